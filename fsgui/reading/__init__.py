"""From files to spectra."""
