"""Gamma, with mean shape * scale."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess, normal_cdf

_STARTING_SHAPE = 3.0  # a standard deviation of a little over half the mean, as the other families start with


class Gamma(Family):
    name = "gamma"
    first = "shape"
    second = "scale"
    base = Base.SHAPED
    first_is_positive = True
    second_is_positive = True
    is_one_signed = True

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        """Each half is worked from its own tail, where the probability keeps its digits."""
        from scipy.special import gammainccinv, gammaincinv

        tail = normal_cdf(-np.abs(s))
        return np.where(s < 0, gammaincinv(shape, tail), gammainccinv(shape, tail))

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return _STARTING_SHAPE, guess.size / _STARTING_SHAPE

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sign * first * second, first * second**2

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        return bool((first > order).all())
