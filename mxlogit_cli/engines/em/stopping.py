"""EM's stopping rules. But for `scores`, they are the papers' and look at the last steps."""

import numpy as np

from ...likelihood.summed import Summed
from ...model.parameters.free import Parameters
from ...model.parameters.values import Point, point_of
from ...optimize.curvature import score_statistic
from ...state import State

_TRAIN_STATISTIC = 1e-4  # Train's (2007) bound on his score statistic, which is ours over the people squared
_LEAST_SIZE = 1e-12  # guards a relative change in a parameter that is 0


class Nearness(State):
    """How near a rule finds the end to be."""

    measure: float = np.inf
    is_ready: bool = True  # any second condition of the rule holds
    # For the vector epsilon rule, in the papers' form of the parameters.
    last_step: np.ndarray | None = None
    limit: np.ndarray | None = None


def _spread_products(parameters: Parameters, values: np.ndarray) -> np.ndarray:
    """Return the product [classes, pairs] of the two spreads of each correlated pair."""
    return values[parameters.second_index[:, parameters.pairs]].prod(axis=2)


def _papers_form(likelihood: Summed, theta: np.ndarray) -> np.ndarray:
    """Return the reported values, with variances and covariances in place of spreads and correlations."""
    parameters = likelihood.model.parameters
    values = np.append(likelihood.values(theta).reported_unsorted(), 0.0)
    values[parameters.pair_index] = values[parameters.pair_index] * _spread_products(parameters, values)
    values[np.unique(parameters.second_index[:, parameters.has_normal])] **= 2
    return values[:-1]


def from_papers_form(likelihood: Summed, values: np.ndarray) -> Point:
    parameters = likelihood.model.parameters
    values = np.append(values, 0.0)
    variances = np.unique(parameters.second_index[:, parameters.has_normal])
    values[variances] = np.sqrt(np.abs(values[variances]))
    values[parameters.pair_index] = values[parameters.pair_index] * (1 / _spread_products(parameters, values))
    return point_of(parameters, values[:-1], likelihood.anchor.orders)


def _inverse(vector: np.ndarray) -> np.ndarray:
    """Samelson's inverse of a vector."""
    return vector / (vector @ vector)


def _vector_epsilon(earlier: Nearness, before: np.ndarray, step: np.ndarray) -> Nearness:
    """Return how much the limit still moves to which the last two steps point."""
    if not step.any():
        return Nearness(0.0, last_step=step, limit=earlier.limit)
    if earlier.last_step is None:
        return Nearness(last_step=step)
    limit = before + _inverse(_inverse(step) - _inverse(earlier.last_step))
    measure = np.inf if earlier.limit is None else float(np.abs(limit - earlier.limit).max())
    return Nearness(measure, last_step=step, limit=limit)


def nearness(rule: str, likelihood: Summed, old_theta: np.ndarray, theta: np.ndarray, earlier: Nearness) -> Nearness:
    """Apply a rule of `algorithm.stopping` after a step."""
    if rule == "scores":
        return Nearness(score_statistic(likelihood(theta)))
    before = _papers_form(likelihood, old_theta)
    step = _papers_form(likelihood, theta) - before
    if rule == "change":
        return Nearness(float(np.abs(step).max()))
    if rule == "relative_change":
        relative = np.abs(step) / np.maximum(np.abs(before), _LEAST_SIZE)
        statistic = score_statistic(likelihood(theta)) / likelihood.model.data.people**2
        return Nearness(float(relative.max()), is_ready=statistic < _TRAIN_STATISTIC)
    return _vector_epsilon(earlier, before, step)
