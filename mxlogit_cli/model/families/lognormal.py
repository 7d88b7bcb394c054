"""exp(mu + sigma * s)."""

import math

import numpy as np

from ...kernels.forms import Link
from .base import Family, Guess

_STARTING_SIGMA = 0.5
_LARGE_SIZE = 2  # in units: a larger coefficient starts with a smaller sigma, or its utilities would vary wildly
_LARGEST_EXPONENT = 150  # keeps the variance, a product of three such powers, finite


class Lognormal(Family):
    name = "lognormal"
    first = "mu"
    second = "sigma"
    link = Link.EXPONENTIAL
    is_one_signed = True

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return math.log(guess.size), _STARTING_SIGMA * min(1.0, _LARGE_SIZE * guess.unit / guess.size)

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(np.minimum(first + second**2 / 2, _LARGEST_EXPONENT))
        return self.sign * mean, mean**2 * np.expm1(np.minimum(second**2, _LARGEST_EXPONENT))

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        return True
