"""What a bootstrap resample cannot estimate: it lacks the people who show a parameter, or the parameter runs off.

Either way, the resample's log-likelihood is flat along some axis where its fit ends.
"""

import numpy as np

from ..engines.solution import Solution, msl_likelihood
from ..likelihood import hessian, plain_logit
from ..model.model import Model
from ..optimize.curvature import curvature_of
from ..optimize.differences import jacobian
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
    """[theta, axes] along which the log-likelihood does not change."""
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


def _units(quantities: Quantities) -> np.ndarray:
    """[quantities]: a change of this size matters."""
    parameters = quantities.model.parameters
    unit_of = dict(zip(parameters.coefficients, parameters.units.tolist(), strict=True))
    units = np.ones(quantities.size)
    units[quantities.parameters] = [parameter.unit for parameter in parameters.table]
    units[quantities.moments] = np.repeat([unit_of[name] for name in quantities.implied.coefficients], 2)
    return units


def _lost_on_grid(quantities: Quantities) -> np.ndarray:
    """A mask[quantities] of the moments of coefficients whose columns never differ. Nothing runs off on a grid."""
    model = quantities.model
    varies = np.diag(plain_logit.bohning_bound(model.design, model.weights)) > 0
    seen = np.array(model.utility.names)[model.utility.coefficients_in(varies)]
    is_lost = np.repeat(~np.isin(quantities.implied.coefficients, seen), 2)  # a mean and an sd each
    return np.tile(is_lost, 2)  # a grid's parameters are its moments


def lost_places(quantities: Quantities, solution: Solution, order: np.ndarray) -> tuple[int, ...]:
    """The places of the quantities that a converged fit to a resample leaves open. Classes are in order[classes]."""
    model = quantities.model
    if model.grid:
        return tuple(np.flatnonzero(_lost_on_grid(quantities)).tolist())
    axes = _flat_axes(model, solution)
    if not axes.size:
        return ()
    point = solution.point
    sampled = quantities.sampled()
    slopes = jacobian(lambda theta: sampled.at(point.moved_to(theta), order), point.theta)
    sizes = np.maximum(_units(quantities), np.linalg.norm(slopes, axis=1))
    is_lost = np.linalg.norm(slopes @ axes, axis=1) > _LEAST_MOVE * sizes
    return tuple(np.flatnonzero(is_lost).tolist())
