"""Sizes past which a request is refused. They are listed in docs/reference/spec.md.

With them, a slip such as an extra zero ends in a message, and not in a run that exhausts time or memory.
"""

import os
import sys

from .platform import control_groups

# Reading a spec. Aliases and variables that refer to each other can make a short text grow exponentially.
SPEC_BYTES = 1_000_000  # a larger file is probably the data
SPEC_VALUES = 200_000  # with YAML aliases written out
NESTING = 60  # of YAML, and of an expression; both are read by recursion, which Python limits
EXPRESSION_SIZE = 50_000  # names, numbers and operators, with variables written out

# The data.
JOINED_ROWS = 500_000_000  # a key that is repeated in both files multiplies their rows

# The model.
TERMS = 5_000  # products of coefficients; each is a column of the data
TERM_DEGREE = 8  # coefficients in one product
PARAMETERS = 5_000  # their covariance grows with the square
RANDOM_COEFFICIENTS = 64  # each is a dimension of the draws
WITHIN = 12  # coefficients that vary within a person; each is a dimension of every situation's integral
IGNORABLE = 10  # each doubles the patterns of what is ignored, whose likelihoods are all worked out
IGNORABLE_WITH_DRAWS = 6  # each pattern then has an integral of its own
INDICATORS = 500  # each has several parameters
LATENT_IN_MEMBERSHIP = 3  # the class shares are integrated over them on a grid
REGRET_ALTERNATIVES = 50  # in one situation; each is compared with every other
PROBIT_ALTERNATIVES = 20  # the errors' covariance grows with the square
ORDERED_LEVELS = 101  # of a rating or an indicator, which allows a scale from 0 to 100
CATEGORY_LEVELS = 1_000  # each but the base gets a coefficient

# The work of a fit.
DRAWS = 1_048_576  # for each person: 2 ** 20
CLASSES = 200
GRID_POINTS = 50_000_000
REPETITIONS = 100_000  # starts, or bootstrap replicates
SWEEP_VALUES = 1_000  # each is a whole run

# What is computed from a fit.
ELASTICITY_ROWS = 1_000_000  # unless the alternatives are named; with all of them, rows grow with their square

# One array may not take all the memory, since the data and working copies need room beside it.
_USABLE_SHARE = 0.5


def _machine_memory() -> int:
    if sys.platform == "linux":  # which spares an import
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return psutil.virtual_memory().total


def usable_memory() -> float:
    """Return the bytes that one array may take: half of what the machine or the job's control group has."""
    limit = control_groups.memory_limit(control_groups.ROOT, control_groups.MEMBERSHIP)
    return min(_machine_memory(), limit) * _USABLE_SHARE
