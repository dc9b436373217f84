"""QU fitting: searches, uncertainties and ranking."""
