"""Each module measures one topic, and lists in `PARTS` the functions that print its tables."""
