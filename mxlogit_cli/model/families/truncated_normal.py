"""A normal with parameters mu and sigma, given that it is above 0."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess


class TruncatedNormal(Family):
    name = "truncated_normal"
    first = "mu"
    second = "sigma"
    base = Base.TRUNCATED
    second_is_positive = True
    is_one_signed = True

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return guess.size, guess.spread

    def base_values(self, first: np.ndarray, second: np.ndarray, s: np.ndarray) -> np.ndarray:
        from scipy.special import log_ndtr, ndtri_exp

        return first - second * ndtri_exp(log_ndtr(first / second) + log_ndtr(-s))
