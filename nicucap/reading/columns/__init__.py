"""Where the tables are, and which column is which."""
