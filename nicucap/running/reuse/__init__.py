"""What a stage depended on, so that it is rerun only when that changes."""
