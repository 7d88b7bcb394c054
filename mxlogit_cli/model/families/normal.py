"""mean + sd * s."""

import numpy as np

from .base import Family, Guess


class Normal(Family):
    name = "normal"
    first = "mean"
    second = "sd"
    is_centred = True

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return guess.value, guess.spread

    def moments(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sign * first, second**2

    def inverse_has_moment(self, first: np.ndarray, second: np.ndarray, order: int) -> bool:
        return not second.any()
