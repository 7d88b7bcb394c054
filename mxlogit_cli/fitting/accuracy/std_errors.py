"""The covariance of theta, and how much simulation moves the standard errors; equations (16) and (17)."""

from typing import NamedTuple

import numpy as np

from ...engines.solution import Solution
from ...model.model import Model
from ...model.parameters.values import Point
from ...optimize.curvature import Curvature, curvature_of
from ...optimize.differences import jacobian
from .measured_hessian import Information, group_sums

ANALYTIC_TYPES = ("hessian", "bhhh", "robust")
_MOST_LOADING = 0.02  # how far a quantity may lean into an unsound direction and still get a standard error
_SANDWICH_BIAS = 3  # times that of one inverse: each of the two has it, and so has their product
_ROUNDING_SLOPE = 1e-7  # relative to a quantity: what rounding leaves in its differences


class Noise(NamedTuple):
    """The simulation error of the standard errors."""

    largest: float  # relative to the standard error; infinite if noise hides the curvature along some axis
    noisiest: int  # which reported parameter that is


def reported_slopes(model: Model, solution: Solution) -> np.ndarray:
    """Return the Jacobian [reported, theta] of the reported parameters."""
    point = solution.point
    order = model.at(point).class_order()
    return jacobian(lambda theta: model.at(point.moved_to(theta)).reported(order), point.theta)


def is_pinned(slopes: np.ndarray, is_free: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return a mask of the values[quantities] that the boundary fixes, in that no free element of theta moves them."""
    if is_free.all():
        return np.zeros(len(slopes), dtype=bool)
    return np.linalg.norm(slopes[:, is_free], axis=1) <= _ROUNDING_SLOPE * np.abs(values)


def leans_on(slopes: np.ndarray, curvature: Curvature, axes: np.ndarray) -> np.ndarray:
    """Return a mask of the quantities that move along the axes of a mask, given their slopes[quantities, theta]."""
    along_axes = slopes @ curvature.axes
    return np.linalg.norm(along_axes[:, axes], axis=1) > _MOST_LOADING * np.linalg.norm(along_axes, axis=1)


def resting_places(model: Model, point: Point) -> np.ndarray:
    """Return the places of the parameters that lie at the end of their range, whether or not they are pinned."""
    parameters = model.parameters
    values = model.at(point)
    of_response = parameters.response_index[model.response.on_boundary(values.response_values)]
    of_attention = parameters.attention.index[parameters.attention.on_boundary(values.natural)]
    return np.append(of_response, of_attention[~parameters.is_held[of_attention]])


def has_std_error(model: Model, solution: Solution, slopes: np.ndarray, curvature: Curvature) -> np.ndarray:
    """Return a mask [reported] of the parameters that get a standard error, given their `reported_slopes`."""
    is_fixed = ~slopes.any(axis=1) | is_pinned(slopes, solution.pins.is_free, model.at(solution.point).reported())
    is_fixed[resting_places(model, solution.point)] = True
    return ~is_fixed & ~leans_on(slopes, curvature, ~curvature.is_sound)


def curvature_for_errors(model: Model, information: Information, is_free: np.ndarray) -> Curvature:
    """Return the curvature that the spec's standard errors invert: the Hessian's, or the scores' outer product."""
    if model.spec.standard_errors.type != "bhhh":
        return information.curvature(model, is_free)
    evaluation = information.evaluation(model)
    return curvature_of(evaluation.outer_product, evaluation, is_free=is_free)


def cluster_sums(model: Model, by_person: np.ndarray) -> np.ndarray:
    """Return the weighted sums [clusters, n] of by_person[people, n]."""
    weighted = by_person * model.weights[:, None]
    if np.array_equal(model.data.clusters, np.arange(len(weighted))):  # as without `data.cluster`
        return weighted
    sums = np.zeros((model.data.cluster_count, by_person.shape[1]))
    np.add.at(sums, model.data.clusters, weighted)
    return sums


def sandwich(model: Model, slopes: np.ndarray, curvature: Curvature, information: Information) -> np.ndarray:
    """Return the robust covariance [quantities, quantities], given the Hessian's curvature."""
    influences = cluster_sums(model, information.scores @ (slopes @ curvature.inverse()).T)
    return influences.T @ influences


def covariance_of(model: Model, slopes: np.ndarray, curvature: Curvature, information: Information) -> np.ndarray:
    """Return the covariance [quantities, quantities] by the delta method. Axes that are not sound are left out."""
    if model.spec.standard_errors.type == "robust":
        return sandwich(model, slopes, curvature, information)
    return slopes @ curvature.inverse() @ slopes.T / model.weight_scale


def _variance_errors(
    model: Model,
    kind: str | None,
    slopes: np.ndarray,
    curvature: Curvature,
    information: Information,
) -> np.ndarray:
    """Return samples [sources, quantities] of the relative simulation error of each variance, which add up."""
    inverse = curvature.inverse()
    by_gradient = slopes @ inverse
    influences = information.scores @ by_gradient.T  # [people, quantities]
    influence_errors = information.score_errors @ by_gradient.T
    moved = by_gradient @ information.errors  # [sources, quantities, theta]
    inversion_bias = ((moved @ inverse) * moved).sum(axis=(0, 2))  # noise in a matrix makes its inverse too large
    if kind == "hessian":
        through_hessian = (moved * by_gradient).sum(axis=2)
        return np.vstack([through_hessian, inversion_bias]) / (by_gradient * slopes).sum(axis=1)
    if kind == "bhhh":
        return group_sums(2 * model.weights[:, None] * influences * influence_errors) / (model.weights @ influences**2)

    by_cluster = cluster_sums(model, influences)
    sandwiched = by_cluster.T @ cluster_sums(model, information.scores) @ inverse
    through_hessian = 2 * (moved * sandwiched).sum(axis=2)
    through_scores = group_sums(2 * by_cluster * cluster_sums(model, influence_errors))
    relative_bias = _SANDWICH_BIAS * inversion_bias / (by_gradient * slopes).sum(axis=1)
    return np.vstack([np.vstack([through_hessian, through_scores]) / (by_cluster**2).sum(axis=0), relative_bias])


def relative_noise(
    model: Model,
    kind: str | None,
    slopes: np.ndarray,
    curvature: Curvature,
    information: Information,
) -> np.ndarray:
    """Return the simulation error [quantities] of each standard error of one `kind`, as a share of it."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.linalg.norm(_variance_errors(model, kind, slopes, curvature, information), axis=0) / 2)


def std_error_noise(model: Model, solution: Solution, information: Information) -> Noise:
    """Return the largest simulation error of a standard error, given a Hessian that was measured on fresh draws."""
    is_free = solution.pins.is_free
    slopes = reported_slopes(model, solution)
    hessian = information.curvature(model, is_free)
    if hessian.is_hidden.any():
        return Noise(np.inf, int(leans_on(slopes, hessian, hessian.is_hidden).argmax()))
    if model.spec.standard_errors.type not in ANALYTIC_TYPES:
        return Noise(0.0, 0)
    curvature = curvature_for_errors(model, information, is_free)
    errors = relative_noise(model, model.spec.standard_errors.type, slopes, curvature, information)
    errors = np.where(has_std_error(model, solution, slopes, curvature), errors, 0.0)
    return Noise(float(errors.max()), int(errors.argmax()))


def difference_in_std_errors(model: Model, solution: Solution, used: Information, accurate: Information) -> Noise:
    """Return how far the standard errors from one information are from those of a better, where both give one."""
    is_free = solution.pins.is_free
    slopes = reported_slopes(model, solution)
    variances = []
    for information in (used, accurate):
        curvature = curvature_for_errors(model, information, is_free)
        variance = np.diag(covariance_of(model, slopes, curvature, information))
        variances.append(np.where(has_std_error(model, solution, slopes, curvature), variance, np.nan))
    errors = np.nan_to_num(np.abs(np.sqrt(variances[0] / variances[1]) - 1))
    return Noise(float(errors.max()), int(errors.argmax()))
