"""What single cells and headers say: dates, lengths of stay, counts and ids."""
