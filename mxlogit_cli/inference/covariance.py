"""The covariance of the estimates; equation (16) of docs/methods/mathematics.md."""

from typing import NamedTuple

import numpy as np

from ..fitting.accuracy import std_errors
from ..fitting.verdict import Top
from ..model.model import Model
from ..optimize.differences import jacobian
from ..results.entry import HELD, ON_BOUNDARY
from .parametric_quantities import ParametricQuantities


class RobustErrors(NamedTuple):
    """They are shown beside the Hessian's, or those of the outer product."""

    errors: np.ndarray  # [parameters]; NaN where the Hessian gives none
    noise: float  # the largest simulation error, as a share of the standard error; NaN if it was not measured


class Uncertainty(NamedTuple):
    covariance: np.ndarray  # [quantities, quantities]; NaN where there is a reason
    reasons: list[str | None]  # why a quantity has no standard error
    intervals: np.ndarray | None = None  # [quantities, 2], if they are not the normal ones
    robust: RobustErrors | None = None
    means: np.ndarray | None = None  # [quantities] of a posterior, which are then the estimates

    @classmethod
    def unknown(cls, size: int, reason: str) -> "Uncertainty":
        return cls(np.full((size, size), np.nan), [reason] * size)

    @classmethod
    def of(
        cls, covariance: np.ndarray, reasons: list[str | None], intervals: np.ndarray | None = None
    ) -> "Uncertainty":
        """Return an uncertainty in which the rows and columns that have a reason are blank."""
        is_blank = np.array([reason is not None for reason in reasons])
        return cls(np.where(is_blank[:, None] | is_blank, np.nan, covariance), reasons, intervals)


def _robust_errors(model: Model, top: Top, slopes: np.ndarray, has_error: np.ndarray) -> RobustErrors | None:
    """Return robust errors for the parameters of the mask has_error[parameters], from slopes[parameters, theta]."""
    if model.spec.standard_errors.type == "robust" or model.data.cluster_count <= len(model.parameters):
        return None  # with no more people than parameters, the sandwich is singular
    errors = np.sqrt(np.diag(std_errors.sandwich(model, slopes, top.curvature, top.information)))
    noise = np.nan
    if top.information.is_noisy:
        by_parameter = std_errors.relative_noise(model, "robust", slopes, top.curvature, top.information)
        noise = float(by_parameter[has_error].max(initial=0))
    return RobustErrors(np.where(has_error, errors, np.nan), noise)


def analytic(quantities: ParametricQuantities, top: Top, order: np.ndarray) -> Uncertainty:
    """Return the Hessian, BHHH or robust covariance of the quantities, from that of theta by the delta method."""
    model = quantities.model
    quantities = quantities.sampled()
    kind = model.spec.standard_errors.type
    if kind == "robust" and model.data.cluster_count < 2:
        return Uncertainty.unknown(quantities.size, "there is only one cluster")
    point = top.solution.point
    is_free = top.solution.pins.is_free
    slopes = jacobian(lambda theta: quantities.at(point.moved_to(theta), order), point.theta)
    curvature = std_errors.curvature_for_errors(model, top.information, is_free)
    covariance = std_errors.covariance_of(model, slopes, curvature, top.information)

    flat_reason = "the scores do not vary along it" if kind == "bhhh" else "the log-likelihood is flat along it"
    is_resting = np.zeros(quantities.size, dtype=bool)
    is_resting[std_errors.resting_places(model, point)] = True
    marked_by_reason = {  # a later reason outweighs an earlier one
        "simulation noise hides the curvature along it": std_errors.leans_on(slopes, curvature, curvature.is_hidden),
        flat_reason: std_errors.leans_on(slopes, curvature, curvature.is_flat),
        "the log-likelihood is not at a maximum along it": std_errors.leans_on(slopes, curvature, curvature.is_upward),
        ON_BOUNDARY: std_errors.is_pinned(slopes, is_free, quantities.at(point, order)) | is_resting,
        HELD: ~slopes.any(axis=1) & ~is_resting,
    }
    reasons: list[str | None] = [None] * quantities.size
    for reason, is_marked in marked_by_reason.items():
        for k in np.flatnonzero(is_marked):
            reasons[k] = reason
    has_error = np.array([reason is None for reason in reasons[quantities.parameters]])
    robust = _robust_errors(model, top, slopes[quantities.parameters], has_error)
    return Uncertainty.of((covariance + covariance.T) / 2, reasons)._replace(robust=robust)
