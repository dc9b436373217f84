"""Signs that a result comes from the telescope or the calibration, and not from the source."""
