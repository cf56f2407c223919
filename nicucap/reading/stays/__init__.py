"""From rows to stays: their dates, their faults and their repeats."""
