"""The dates for which an extract is whole, and how it was selected."""
