"""Figures, and the curves and colours that they share with the window."""
