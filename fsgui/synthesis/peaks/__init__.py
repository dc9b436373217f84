"""Finding the peaks of an RM spectrum, and measuring them."""
