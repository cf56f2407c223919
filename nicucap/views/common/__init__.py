"""What every part of the report shares: words, formats, charts and suppression."""
