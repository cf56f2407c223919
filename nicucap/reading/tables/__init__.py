"""Step 2: from sheets to tables whose columns have roles, for stays and a census alike."""
