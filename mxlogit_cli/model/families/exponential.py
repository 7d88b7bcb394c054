"""Exponential, with mean `scale`."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess


class Exponential(Family):
    name = "exponential"
    first = None
    second = "scale"
    base = Base.TABULATED
    second_is_positive = True
    is_one_signed = True

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        from scipy.special import log_ndtr

        return -log_ndtr(-s)

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return 0.0, guess.size
