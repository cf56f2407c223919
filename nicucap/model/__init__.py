"""Pure functions on arrays and frames: no files and no plots."""
