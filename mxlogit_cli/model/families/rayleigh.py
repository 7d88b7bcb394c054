"""Rayleigh, with mode `scale`."""

import numpy as np

from .exponential import Exponential


class Rayleigh(Exponential):
    """The square root of an exponential. It has the same parameter and starting value."""

    name = "rayleigh"

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        return np.sqrt(2 * Exponential.standard_quantile(s, shape))

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        return order == 1
