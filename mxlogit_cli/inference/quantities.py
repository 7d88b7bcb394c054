"""Everything that gets an estimate and a standard error: the parameters, then each coefficient's mean and sd."""

import numpy as np

from ..model.model import Estimate, Model
from .implied import implied_by


class Quantities:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.implied = implied_by(model)
        self.size = len(model.reported_names) + len(self.implied.names)

    def at(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        """[size], with class order[k] under label k + 1."""
        mixture = self.model.at(estimate)
        return np.concatenate([mixture.reported(order), self.implied.moments(mixture)])
