"""Random generators for everything but the likelihood's draws. All come from the run's one seed."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers enter the seeds, so changing one changes results."""

    STARTS = 0
    BOOTSTRAP = 1
    FOLDS = 2
    SIMULATION = 3
    INTERVALS = 4
    PILOT = 5
    MOVES = 6
    CHAINS = 7


def generator(seed: int, purpose: Purpose, *number: int) -> np.random.Generator:
    """Return a generator for one purpose, and one start or replicate, so that the order of work does not matter."""
    return np.random.default_rng([seed, purpose.value, *number])
