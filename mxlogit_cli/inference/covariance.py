"""The covariance of the estimates; equation (16) of docs/mathematics.md."""

from typing import NamedTuple

import numpy as np

from ..fitting.verdict import Top
from ..likelihood.base import Evaluation
from ..model.model import Model
from ..optimize.curvature import curvature_of
from ..optimize.differences import jacobian
from .quantities import Quantities

Z_95 = 1.959963984540054  # the normal quantile behind a 95% interval
ANALYTIC_TYPES = ("hessian", "bhhh", "robust")
_MOST_LOADING = 0.02  # how far a quantity may lean into a flat direction and still get a standard error


class Uncertainty(NamedTuple):
    covariance: np.ndarray  # [quantities, quantities]; NaN where there is a reason
    reasons: list[str | None]  # why a quantity has no standard error
    intervals: np.ndarray | None = None  # [quantities, 2], if they are not the normal ones

    @classmethod
    def unknown(cls, size: int, reason: str) -> "Uncertainty":
        return cls(np.full((size, size), np.nan), [reason] * size)

    @classmethod
    def of(
        cls, covariance: np.ndarray, reasons: list[str | None], intervals: np.ndarray | None = None
    ) -> "Uncertainty":
        """With the rows and columns that have a reason blanked."""
        is_blank = np.array([reason is not None for reason in reasons])
        return cls(np.where(is_blank[:, None] | is_blank, np.nan, covariance), reasons, intervals)


def _cluster_scores(model: Model, evaluation: Evaluation) -> np.ndarray:
    """[clusters, theta]."""
    sums = np.zeros((model.data.cluster_count, evaluation.scores.shape[1]))
    np.add.at(sums, model.data.clusters, evaluation.scores * evaluation.weights[:, None])
    return sums


def analytic(quantities: Quantities, top: Top, order: np.ndarray) -> Uncertainty:
    """Of one of the ANALYTIC_TYPES. The delta method carries the covariance of theta to the quantities."""
    model = quantities.model
    kind = model.spec.standard_errors.type
    curvature = top.curvature
    if kind == "bhhh" or curvature is None:
        curvature = curvature_of(top.evaluation.outer_product, top.evaluation)
    is_sound = ~curvature.is_flat & ~curvature.is_upward
    axes = curvature.axes[:, is_sound]
    inverse = (axes / curvature.values[is_sound]) @ curvature.axes[:, is_sound].T

    point = top.solution.point
    slopes = jacobian(lambda theta: quantities.at(point.moved_to(theta), order), point.theta)
    if kind == "robust":
        scores = _cluster_scores(model, top.evaluation)
        if len(scores) < 2:
            return Uncertainty.unknown(len(slopes), "there is only one cluster")
        covariance = slopes @ inverse @ (scores.T @ scores) @ inverse @ slopes.T
    else:
        covariance = slopes @ inverse @ slopes.T / model.weight_scale

    sizes = np.linalg.norm(slopes, axis=1)
    reasons: list[str | None] = [None if size > 0 else "it is held, or follows from what is held" for size in sizes]
    flat_reason = "the scores do not vary along it" if kind == "bhhh" else "the log-likelihood is flat along it"
    upward_reason = "the log-likelihood is not at a maximum along it"
    for is_unsound, reason in ((curvature.is_flat, flat_reason), (curvature.is_upward, upward_reason)):
        loadings = np.linalg.norm(slopes @ curvature.axes[:, is_unsound], axis=1)
        for k in np.flatnonzero(loadings > _MOST_LOADING * sizes):
            reasons[k] = reason
    return Uncertainty.of((covariance + covariance.T) / 2, reasons)
