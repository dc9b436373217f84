"""Values and sizes beyond which fsgui refuses at once, rather than running out of time or memory."""

FREQ_RANGE_HZ = (1e6, 1e13)
FREQ_RANGE_TEXT = "1 MHz to 10 THz"
MAX_ABS_RM = 1e9
MAX_ABS_ALPHA = 20.0
MIN_CHANNELS = 3
MAX_CHANNELS = 500_000
MAX_TEXT_BYTES = 100 * 2**20
MAX_TABLE_BYTES = 2 * 2**30
MAX_TABLE_ROWS = 20_000_000
MAX_DYNAMIC_VALUES = 100_000_000
MAX_APERTURE_PIXELS = 200
MAX_COLUMNS = 500
MAX_RM_SAMPLES = 2_000_000
MAX_OWN_PARAMETERS = 6
"""Of one component type, beside its amplitude, RM and α."""
MAX_COMPONENTS = 5
MAX_MODELS = 5_000
MAX_RUNS = 1_000_000
MAX_CLEAN_ITERATIONS = 10_000
MAX_PROJECT_SOURCES = 20_000
"""Whose spectra and fits are held at once, as for a table. A catalogue takes any number."""
