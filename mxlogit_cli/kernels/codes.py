"""Numbers that the kernels and their callers agree on. Importing them does not load numba."""

NORMAL, LOGNORMAL, CENSORED, JOHNSON_SB, TRUNCATED, TABULATED, GAMMA = range(7)
TABLE_EDGE, TABLE_STEPS_PER_UNIT = 12, 32
LARGEST_LOG = 60.0  # a lognormal coefficient stops growing here, so that utilities stay finite
