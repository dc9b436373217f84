"""The compiled loops over pixels."""
