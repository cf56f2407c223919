"""Step 3, for a census: from tables of counts to the days that can be believed."""
