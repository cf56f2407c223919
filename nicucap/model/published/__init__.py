"""The method of the paper, as printed."""
