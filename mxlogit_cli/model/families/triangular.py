"""Triangular and symmetric, from mean - spread to mean + spread."""

import numpy as np

from .base import normal_cdf
from .uniform import Uniform


class Triangular(Uniform):
    """The mean of two independent uniforms. It has the same parameters and range."""

    name = "triangular"
    _spread_per_sd = 2.4  # about √6

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        return np.sign(s) * (1 - np.sqrt(2 * normal_cdf(-np.abs(s))))

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sign * first, second**2 / 6

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        """For a mean, its range may just touch 0, since its density vanishes there."""
        return bool((first >= second if order == 1 else first > second).all())
