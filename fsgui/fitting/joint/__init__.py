"""One model for several spectra, with some of its parameters shared."""
