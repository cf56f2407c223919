"""Step 3, for an extract: from tables about patients to stays, and the window of each site."""
