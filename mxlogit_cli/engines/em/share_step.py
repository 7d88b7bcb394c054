"""EM's step for the class shares, or their membership logit; equation (11) of docs/methods/mathematics.md."""

import numpy as np

from ...likelihood.base import Evaluation
from ...likelihood.summed import Summed, Total
from ...model.model import Model
from ...model.parameters.table import NONE, Role
from ...model.parameters.values import Point
from ...optimize import ascent
from ...optimize.curvature import FLAT

_LEAST_MEMBERS = 1e-12  # keeps the logit of an empty class finite
_MEMBERSHIP_STEPS = 5  # they start from the exact curvature, so a few all but reach the top


def _membership_information(shard: Model, point: Point) -> np.ndarray:
    """Return the information matrix of the membership logit, for the raw parameters of every class but the first."""
    shares = shard.at(point).shares[:, 1:]  # the first class is the base
    columns = shard.parameters.membership_columns
    classes = shares.shape[1]
    share_times_column = (shares[:, :, None] * columns[:, None]).reshape(len(shares), -1)
    weighted = share_times_column.T * shard.weights
    is_same_class = np.kron(np.eye(classes), np.ones((columns.shape[1], columns.shape[1])))
    return weighted @ np.tile(columns, classes) * is_same_class - weighted @ share_times_column


def _expected_membership(shard: Model, evaluation: Evaluation, point: Point) -> ascent.Slope:
    """Return the membership logit's log-likelihood of the evaluation's posterior, and its gradient."""
    parameters = shard.parameters
    values = shard.at(point)
    by_natural = np.zeros(len(values.natural))
    surprise = (evaluation.posterior - values.shares).T * shard.weights
    by_natural[parameters.membership_index] = surprise @ parameters.membership_columns
    value = float(shard.weights @ (evaluation.posterior * np.log(values.shares)).sum(axis=1))
    return ascent.Slope(value, values.by_theta(by_natural))


def _fit_membership(likelihood: Summed, theta: np.ndarray, is_moved: np.ndarray, evaluation: Total) -> np.ndarray:
    shards = likelihood.model.shards
    parameters = likelihood.model.parameters

    def objective(membership: np.ndarray) -> ascent.Slope:
        trial = theta.copy()
        trial[is_moved] = membership
        value, gradient = shards.total(_expected_membership, evaluation.parts, likelihood.point(trial))
        return ascent.Slope(value, gradient[is_moved])

    is_free = parameters.place[parameters.membership_index[1:].ravel()] != NONE
    scale = parameters.scale[is_moved]
    information = shards.total(_membership_information, likelihood.point(theta))[np.ix_(is_free, is_free)]
    information = information * np.outer(scale, scale) + FLAT * np.eye(len(scale))
    membership = theta[is_moved]
    return ascent.maximise(objective, membership, objective(membership), information, _MEMBERSHIP_STEPS)


def update_shares(likelihood: Summed, theta: np.ndarray, evaluation: Total) -> np.ndarray:
    """Return theta with the class shares fitted to the evaluation's posterior."""
    parameters = likelihood.model.parameters
    is_moved = parameters.with_role(Role.SHARE, Role.MEMBERSHIP)
    if not is_moved.any():
        return theta
    updated = theta.copy()
    if parameters.has_membership:
        updated[is_moved] = _fit_membership(likelihood, theta, is_moved, evaluation)
    else:
        logs = np.log(np.maximum(evaluation.members, _LEAST_MEMBERS))[parameters.is_open_share]
        updated[is_moved] = logs[1:] - logs[0]
    return updated
