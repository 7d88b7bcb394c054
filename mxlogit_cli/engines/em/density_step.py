"""EM's step for the mixing distribution: maximum likelihood on the weighted draws, through their moments."""

from typing import NamedTuple

import numpy as np

from ...likelihood.base import Evaluation
from ...likelihood.summed import Summed, Total
from ...model.model import Model
from ...model.parameters.free import Parameters
from ...model.parameters.table import NONE, Role
from ...model.parameters.values import Point
from ...optimize import ascent
from ...optimize.curvature import made_positive
from ...optimize.differences import information_along
from ...platform.sharing import Kept, Sharded

_EMPTY_CLASS = 1e-8  # in people: a class with fewer has nothing to be fitted to
# The regression and its covariance are fitted in turn. That converges in a few rounds, to within rounding.
_MOST_REGRESSIONS = 50
_NEGLIGIBLE_GAIN = 1e-20
_LEAST_VARIANCE = 1e-200  # keeps a collapsed spread from dividing by 0
# For the numerical step. It needs no pass over the data, so it can afford to go all the way.
_NUMERICAL_STEPS = 20
_DIFFERENCE = 1e-7


class _Moments(NamedTuple):
    """Of one class's underlying normals, given each person's choices."""

    weights: np.ndarray  # [people]: each person's, times their chance of being in the class
    mean: np.ndarray  # [people, D]
    covariance: np.ndarray  # [people, D, D]


class _Regression(NamedTuple):
    """Weighted sums over the people, for the regression of one class's underlying normals on its slopes' columns."""

    weight: float
    gram: np.ndarray  # [slopes, slopes]: of the columns with themselves
    crossed: np.ndarray  # [slopes, D]: of the columns with the residuals
    squares: np.ndarray  # [D, D]: the expected products of the residuals

    def after(self, change: np.ndarray) -> "_Regression":
        """Return the sums once change[slopes, D] has been added to what the columns predict."""
        crossed = self.crossed - self.gram @ change
        return self._replace(crossed=crossed, squares=self.squares - self.crossed.T @ change - change.T @ crossed)


def _moments(evaluation: Evaluation) -> list[_Moments]:
    by_class = []
    for one_class, posterior in zip(evaluation.classes, evaluation.posterior.T, strict=True):
        normals = one_class.distribution.normals
        root = normals.root
        mean = normals.mean + (root @ one_class.integrals.z_mean[..., None])[..., 0]
        covariance = root @ one_class.integrals.z_covariance @ root.mT
        by_class.append(_Moments(evaluation.weights * posterior, mean, covariance))
    return by_class


def _regressions(shard: Model, evaluation: Evaluation, predictions: np.ndarray) -> list[_Regression]:
    """Return each class's sums, with its residuals from predictions[classes, slopes, D] of the columns."""
    constants = np.ones((shard.data.people, len(shard.parameters.random)))
    columns = np.hstack([constants, shard.parameters.mean_shifts.columns])  # [people, slopes]
    by_class = []
    for moments, prediction in zip(_moments(evaluation), predictions, strict=True):
        residuals = moments.mean - columns @ prediction
        weighted = columns.T * moments.weights
        squares = np.tensordot(moments.weights, moments.covariance, 1) + (residuals.T * moments.weights) @ residuals
        by_class.append(_Regression(moments.weights.sum(), weighted @ columns, weighted @ residuals, squares))
    return by_class


def _expected_log_density(shard: Model, by_class: list[_Moments], point: Point) -> ascent.Slope:
    values = shard.at(point)
    total = 0.0
    gradient = np.zeros(len(values.natural))
    for c, moments in enumerate(by_class):
        distribution = values.distribution(c)
        normals = distribution.normals
        whitening = np.linalg.inv(normals.factor) / normals.spread[:, None]
        z_mean = (whitening @ (moments.mean - normals.mean)[..., None])[..., 0]
        z_covariance = whitening @ moments.covariance @ whitening.mT
        log_volume = np.log(np.abs(np.einsum("nii->ni", whitening))).sum(axis=1)
        squared_length = (z_mean * z_mean).sum(axis=1) + np.einsum("nii->n", z_covariance)
        total += moments.weights @ (log_volume - squared_length / 2)
        by_natural = np.zeros((len(moments.weights), len(values.natural)))
        slopes = normals.log_density_slopes(z_mean, z_covariance)
        values.add_distribution_slopes(by_natural, c, distribution, slopes)
        gradient += moments.weights @ by_natural
    return ascent.Slope(total, values.by_theta(gradient))


def _has_closed_form(parameters: Parameters) -> bool:
    """Return whether each class's covariance is free within its blocks, and the same for everyone."""
    correlated = np.unique(parameters.pairs)
    is_shared = parameters.classes > 1 and (parameters.second_index[0] == parameters.second_index[1]).any()
    holds_spread = parameters.is_held[parameters.second_index[:, correlated]].any()
    holds_correlation = parameters.is_held[parameters.pair_index].any()
    if is_shared or holds_spread or holds_correlation or parameters.spread_shifts.names:
        return False
    return bool(parameters.has_normal[correlated].all())


class DensityStep:
    def __init__(self, likelihood: Summed) -> None:
        self._likelihood = likelihood
        parameters = likelihood.model.parameters
        self._parameters = parameters
        self._is_moved = parameters.in_density & ~parameters.with_role(Role.SHARE, Role.MEMBERSHIP)
        self._has_closed_form = _has_closed_form(parameters)
        dimensions = len(parameters.random)
        # The mean is a regression. Its slopes are a constant for each coefficient, and then the covariates' shifts.
        self._slope_index = np.hstack([parameters.first_index, parameters.mean_shifts.raw_index])  # [classes, slopes]
        self._targets = np.vstack([np.eye(dimensions), parameters.mean_shifts.target])  # [slopes, D]
        self._is_of_normal = self._targets @ parameters.has_normal > 0  # [slopes]
        later, earlier = parameters.pairs.T
        self._can_covary = np.eye(dimensions, dtype=bool)
        self._can_covary[later, earlier] = True
        self._can_covary[earlier, later] = True

    def __call__(self, theta: np.ndarray, evaluation: Total) -> np.ndarray:
        if not self._is_moved.any():
            return theta
        if not self._has_closed_form:
            return self._numerical(theta, Kept(_moments, evaluation.parts))
        parameters = self._parameters
        raw = parameters.raw(theta)
        slopes = np.where(self._is_of_normal, raw[self._slope_index], 0.0)
        by_class = self._likelihood.model.shards.total(
            _regressions, evaluation.parts, slopes[:, :, None] * self._targets
        )
        of_anyone = self._likelihood.values(theta).of(slice(1))
        for c, regression in enumerate(by_class):
            if regression.weight > _EMPTY_CLASS:
                self._update_class(raw, c, regression, slopes[c], of_anyone.distribution(c).normals.root[0])
        return np.where(self._is_moved, parameters.theta(raw), theta)

    def _update_class(
        self, raw: np.ndarray, c: int, regression: _Regression, slopes: np.ndarray, root: np.ndarray
    ) -> None:
        """Write class c's new means, spreads and correlations into `raw`, given its old slopes and root[D, D]."""
        parameters = self._parameters
        slope_index = self._slope_index[c]
        is_free_slope = (parameters.place[slope_index] != NONE) & self._is_of_normal
        is_free_spread = (parameters.place[parameters.second_index[c]] != NONE) & parameters.has_normal
        covariance = self._regress(regression, root @ root.T, slopes, is_free_slope, is_free_spread)

        spreads = np.sqrt(np.maximum(np.diag(covariance), _LEAST_VARIANCE))
        correlations = (covariance / np.outer(spreads, spreads))[tuple(parameters.pairs.T)]
        entries = parameters.correlations(self._likelihood.anchor.orders)[c].entries(correlations)
        raw[slope_index[is_free_slope]] = slopes[is_free_slope]
        raw[parameters.second_index[c][is_free_spread]] = spreads[is_free_spread]
        raw[parameters.pair_index[c]] = np.nan if entries is None else entries

    def _regress(
        self,
        regression: _Regression,
        covariance: np.ndarray,
        slopes: np.ndarray,
        is_free_slope: np.ndarray,
        is_free_spread: np.ndarray,
    ) -> np.ndarray:
        """Update slopes[slopes] by weighted seemingly unrelated regression, and return the new covariance [D, D]."""
        is_plain_mean = is_free_slope.all() and len(slopes) == len(covariance)  # which no covariance changes
        for _ in range(_MOST_REGRESSIONS):
            precision = self._targets @ np.linalg.inv(covariance) / regression.weight  # [slopes, D]
            information = (regression.gram * (precision @ self._targets.T))[np.ix_(is_free_slope, is_free_slope)]
            gradient = (regression.crossed * precision).sum(axis=1)
            change = np.zeros(len(slopes))
            change[is_free_slope] = np.linalg.solve(information, gradient[is_free_slope])
            slopes += change
            regression = regression.after(change[:, None] * self._targets)
            fitted = regression.squares / regression.weight * self._can_covary
            covariance = np.where(np.outer(is_free_spread, is_free_spread), fitted, covariance)
            if is_plain_mean or change @ gradient < _NEGLIGIBLE_GAIN:
                break
        return covariance

    def _numerical(self, theta: np.ndarray, by_class: Sharded[list[_Moments]]) -> np.ndarray:
        def with_moved(moved: np.ndarray) -> np.ndarray:
            trial = theta.copy()
            trial[self._is_moved] = moved
            return trial

        def objective(moved: np.ndarray) -> ascent.Slope:
            point = self._likelihood.point(with_moved(moved))
            value, gradient = self._likelihood.model.shards.total(_expected_log_density, by_class, point)
            return ascent.Slope(value, gradient[self._is_moved])

        start = theta[self._is_moved]
        with np.errstate(all="ignore"):
            current = objective(start)
            curvature = made_positive(information_along(objective, start, current, _DIFFERENCE * np.eye(len(start))))
            return with_moved(ascent.maximise(objective, start, current, curvature, _NUMERICAL_STEPS))
