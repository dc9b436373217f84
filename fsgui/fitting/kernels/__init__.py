"""Compiled loops of the fit. tests/support/reference.py holds their plain NumPy twins."""
