"""What the rows and columns of the kernels' arrays hold."""

# Rows of `channels`. The weights are inverse errors; the data are multiplied by them.
LAMBDA_SQ, LOG_FREQ, Q_WEIGHT, U_WEIGHT, Q_DATA, U_DATA = range(6)
N_CHANNEL_ROWS = 6
# Channels are padded with zero weights to a multiple of this, so that no loop has a scalar tail.
LANES = 16

# Columns of `parameters`, a row per component. Dispersions are held as variances, which keeps a
# gradient at zero width. For the same reason DELTA is ΔRM² in types 3 and 4; it is ΔRM in 5 and 6.
RM, ALPHA, VAR_EXT, VAR_INT, DELTA = range(5)
N_SLOTS = 5

# Rows of `shapes`, for each component: its unit spectrum, and the part of its derivatives that
# comes from its internal structure.
REAL, IMAG, SLOPE_REAL, SLOPE_IMAG = range(4)
N_SHAPE_ROWS = 4
