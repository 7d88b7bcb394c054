"""Everything that gets an estimate and a standard error.

The parameters come first, then each coefficient's mean and sd, and then the correlations of the coefficients.
"""

import copy

import numpy as np

from ..model.model import Estimate, Model
from ..model.parameters.values import point_of
from .implied import implied_by


class Quantities:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.implied = implied_by(model)
        self.parameters = slice(len(model.reported_names))
        self.moments = slice(self.parameters.stop, self.parameters.stop + len(self.implied.names))
        self.correlations = slice(self.moments.stop, self.moments.stop + len(self.implied.pairs))
        self.size = self.correlations.stop

    def sampled(self) -> "Quantities":
        """The same for taking slopes, with the moments of just a sample of the people if very many differ."""
        other = copy.copy(self)
        other.implied = self.implied.sampled()
        return other

    def without_correlations(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        """What a bootstrap replicate keeps, with class order[k] under label k + 1."""
        mixture = self.model.at(estimate)
        return np.concatenate([mixture.reported(order), self.implied.moments(mixture)])

    def at(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        """[size], likewise."""
        correlations = self.implied.correlations(self.model.at(estimate))
        return np.concatenate([self.without_correlations(estimate, order), correlations])

    def completed(self, values: np.ndarray) -> np.ndarray:
        """[size], from values that are `without_correlations`."""
        if not self.implied.pairs:
            return values
        point = point_of(self.model.parameters, values[self.parameters])
        return np.concatenate([values, self.implied.correlations(self.model.at(point))])
