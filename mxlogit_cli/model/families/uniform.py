"""Uniform, from mean - spread to mean + spread."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess, normal_cdf


class Uniform(Family):
    name = "uniform"
    first = "mean"
    second = "spread"
    base = Base.TABULATED
    is_centred = True
    can_be_zero_bounded = True
    _spread_per_sd = 1.7  # about √3

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        return 2 * normal_cdf(s) - 1

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return guess.value, guess.spread * self._spread_per_sd

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sign * first, second**2 / 3

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        return bool((first > second).all())
