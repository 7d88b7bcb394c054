"""An example of a distribution, for mxlogit_cli/model/families: the logistic."""

import numpy as np

from ...kernels.forms import Base
from .base import Family, Guess

_SD_PER_SCALE = np.pi / np.sqrt(3)


class Logistic(Family):
    name = "logistic"
    first = "mean"
    second = "scale"
    base = Base.TABULATED
    is_centred = True

    @staticmethod
    def standard_quantile(s: np.ndarray, shape: float) -> np.ndarray:
        from scipy.special import log_ndtr

        return log_ndtr(s) - log_ndtr(-s)

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return guess.value, guess.spread / _SD_PER_SCALE
