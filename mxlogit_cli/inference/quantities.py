"""Everything that gets an estimate and a standard error.

The reported parameters come first, then each varying coefficient's mean and sd, their correlations, and the
standardised loadings.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from ..engines.solution import Solution
from ..model.mixture import Mixture
from ..model.model import Estimate, Model
from ..results.entry import UNBOUNDED
from ..results.parameter import ParameterEntry
from ..results.run import Histogram, Marginal


class Quantities(ABC):
    """Each estimator has its own kind. Throughout, class order[k] is reported under the label k + 1."""

    varying: Sequence[str]  # the coefficients that differ between people, and then the named tastes
    pairs: Sequence[tuple[str, str]] = ()  # of those that the spec correlates, or makes of the same random coefficient

    def __init__(self, model: Model) -> None:
        self.model = model
        self.parameters = slice(len(model.reported))
        self.moments = slice(self.parameters.stop, self.parameters.stop + 2 * len(self.varying))
        self.correlations = slice(self.moments.stop, self.moments.stop + len(self.pairs))
        loadings = len(model.parameters.measurement.loading_index)
        self.loadings = slice(self.correlations.stop, self.correlations.stop + loadings)
        self.size = self.loadings.stop

    @abstractmethod
    def without_correlations(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        """Return the parameters and the moments, which is what a bootstrap replicate keeps."""

    def at(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        """Return all the values, [size]."""
        return self.without_correlations(estimate, order)

    def completed(self, values: np.ndarray) -> np.ndarray:
        """Return all the values, from those that are `without_correlations`."""
        return values

    def bounds(self, k: int) -> tuple[float, float]:
        """Return the range of quantity k, to which a normal interval is cut."""
        return UNBOUNDED

    def described(self, k: int, entry: ParameterEntry) -> ParameterEntry:
        """Return the entry of parameter k with whatever else the results say of it."""
        return entry

    @abstractmethod
    def marginals(self, mixture: Mixture) -> Mapping[str, Histogram | Marginal]:
        """Return the distribution of each coefficient, for a plot."""

    @abstractmethod
    def lost(self, solution: Solution, order: np.ndarray) -> np.ndarray:
        """Return a mask [size] of those that a converged fit to a bootstrap resample could not estimate."""
