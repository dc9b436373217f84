"""Sizes beyond which fsgui refuses at once, rather than running out of time or memory."""

MIN_CHANNELS = 3
MAX_CHANNELS = 500_000
MAX_TEXT_BYTES = 100 * 2**20
MAX_TABLE_BYTES = 2 * 2**30
MAX_COLUMNS = 500
MAX_RM_SAMPLES = 2_000_000
MAX_COMPONENTS = 5
MAX_MODELS = 5_000
MAX_RUNS = 1_000_000
MAX_CLEAN_ITERATIONS = 10_000
