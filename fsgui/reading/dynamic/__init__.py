"""Dynamic spectra: their files, and the spectrum of a window in time."""
