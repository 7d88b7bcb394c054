"""Rayleigh, with mode `scale`."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess
from .exponential import Exponential


class Rayleigh(Family):
    name = "rayleigh"
    first = None
    second = "scale"
    base = Base.TABULATED
    second_is_positive = True
    is_one_signed = True

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        return np.sqrt(2 * Exponential.standard_quantile(s, shape))

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return 0.0, guess.size

    def inverse_has_mean(self, first: np.ndarray, second: np.ndarray) -> bool:
        return True
