"""The quantities of a parametric model, and which of them a bootstrap resample cannot estimate.

A resample loses a parameter if it lacks the people who show it, or if the parameter runs off. Either way, its
log-likelihood is flat along some axis where its fit ends.
"""

import copy
from collections.abc import Mapping

import numpy as np

from ..engines.solution import Solution, msl_likelihood
from ..likelihood import hessian
from ..model.mixture import Mixture
from ..model.model import Estimate, Model
from ..model.parameters.values import Point, point_of
from ..optimize.curvature import curvature_of
from ..optimize.differences import jacobian
from ..results.entry import UNBOUNDED, two_sided_p_value
from ..results.parameter import ParameterEntry
from ..results.run import Histogram, Marginal
from .implied import Implied
from .named_tastes import NamedTastes
from .quantities import Quantities

# An axis with less curvature has a standard error of over 30 units of utility. A parameter that is running off has
# about as much as the tolerance that stopped it.
_LEAST_CURVATURE = 1e-3
# The scores vary about as much as the log-likelihood curves, or less. Above this, no Hessian need be worked out.
_CLEAR_SCORE_VARIANCE = 1e-2
# A quantity is lost if a step of 1 along a flat axis moves it by this share of its unit, and of its whole slope. One
# that has only come to the end of its range, as a lambda or a share does at 0, is not moved, and keeps its value.
_LEAST_MOVE = 0.02


def _flat_axes(model: Model, solution: Solution) -> np.ndarray:
    """Return the directions [theta, axes] along which the log-likelihood does not change."""
    theta = solution.point.theta
    is_free = solution.pins.is_free
    likelihood = msl_likelihood(model, solution)
    evaluation = likelihood(theta)
    score_variances = np.linalg.eigvalsh(evaluation.outer_product[np.ix_(is_free, is_free)])
    if score_variances.min(initial=np.inf) > _CLEAR_SCORE_VARIANCE:
        return np.empty((len(theta), 0))
    curvature = curvature_of(hessian.information(likelihood, theta), evaluation, is_free=is_free)
    is_still = curvature.score_variances < _CLEAR_SCORE_VARIANCE
    return curvature.axes[:, is_still & (np.abs(curvature.values) < _LEAST_CURVATURE)]


class ParametricQuantities(Quantities):
    def __init__(self, model: Model) -> None:
        self._implied = Implied(model.parameters)
        self._tastes = NamedTastes(model)
        self.varying = [*self._implied.coefficients, *self._tastes.names]
        self.pairs = [*self._implied.pairs, *self._tastes.pairs]
        super().__init__(model)

    def sampled(self) -> "ParametricQuantities":
        """Return the same for taking slopes, with the moments of just a sample of the people if very many differ."""
        other = copy.copy(self)
        other._implied = self._implied.sampled()
        other._tastes = self._tastes.sampled()
        return other

    def without_correlations(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        mixture = self.model.at(estimate)
        return np.concatenate([mixture.reported(order), self._implied.moments(mixture), self._tastes.moments(mixture)])

    def at(self, estimate: Estimate, order: np.ndarray) -> np.ndarray:
        assert isinstance(estimate, Point)
        return np.concatenate([self.without_correlations(estimate, order), self._from_covariance(estimate)])

    def _from_covariance(self, point: Point) -> np.ndarray:
        """Return the correlations and the standardised loadings."""
        values = self.model.at(point)
        correlations = [self._implied.correlations(values), self._tastes.correlations(values)]
        return np.concatenate([*correlations, self._implied.standardised_loadings(values)])

    def completed(self, values: np.ndarray) -> np.ndarray:
        if len(values) == self.size:
            return values
        point = point_of(self.model.parameters, values[self.parameters])
        return np.concatenate([values, self._from_covariance(point)])

    def bounds(self, k: int) -> tuple[float, float]:
        if k < self.parameters.stop:
            return self.model.parameters.bounds(k)
        is_correlation = self.correlations.start <= k < self.correlations.stop
        return (-1.0, 1.0) if is_correlation else UNBOUNDED

    def described(self, k: int, entry: ParameterEntry) -> ParameterEntry:
        parameters = self.model.parameters
        entry = entry.replaced(held=bool(parameters.is_held[k]), free=k in parameters.free)
        if entry.name not in self.model.response.tested_against_one():
            return entry
        z = (entry.estimate - 1) / entry.std_error
        return entry.replaced(z_against_1=z, p_value_against_1=two_sided_p_value(z))

    def marginals(self, mixture: Mixture) -> Mapping[str, Histogram | Marginal]:
        return {**self._implied.marginals(mixture), **self._tastes.marginals(mixture)}

    def _units(self) -> np.ndarray:
        """Return the size [size] at which a change in each matters."""
        parameters = self.model.parameters
        unit_of = dict(zip(parameters.coefficients, parameters.units.tolist(), strict=True))
        units = np.ones(self.size)
        units[self.parameters] = [parameter.unit for parameter in parameters.table]
        # A named taste has no unit, and is judged by its slopes alone.
        units[self.moments] = np.repeat([unit_of.get(name, 0.0) for name in self.varying], 2)
        return units

    def lost(self, solution: Solution, order: np.ndarray) -> np.ndarray:
        axes = _flat_axes(self.model, solution)
        if not axes.size:
            return np.zeros(self.size, dtype=bool)
        point = solution.point
        sampled = self.sampled()
        slopes = jacobian(lambda theta: sampled.at(point.moved_to(theta), order), point.theta)
        sizes = np.maximum(self._units(), np.linalg.norm(slopes, axis=1))
        return np.linalg.norm(slopes @ axes, axis=1) > _LEAST_MOVE * sizes
