"""Johnson's S_B: the logistic function of mu + sigma * s, stretched between two bounds."""

import math

import numpy as np

from ...kernels.forms import Link
from .base import Family, Guess

# Where the start may lie between the bounds. Nearer to one, the logistic function is too flat to climb away.
_LOWEST_SHARE = 0.02
_HIGHEST_SHARE = 0.98
_STARTING_SIGMA = 0.8  # wide, but with a single peak


class JohnsonSb(Family):
    name = "johnson_sb"
    first = "mu"
    second = "sigma"
    link = Link.LOGISTIC

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        low, high = self.bounds
        share = min(max((guess.value - low) / (high - low), _LOWEST_SHARE), _HIGHEST_SHARE)
        return math.log(share / (1 - share)), _STARTING_SIGMA

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        low, high = self.bounds
        return low * high >= 0
