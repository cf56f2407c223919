"""Any kind of file, as a sheet of text cells."""
