"""RM synthesis: weights, the RM spectrum and RMSF, RMClean and the Hoyt ellipse."""
