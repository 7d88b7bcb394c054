"""The covariance of the estimates, by person; equation (16) of docs/mathematics.md."""

from typing import NamedTuple

import numpy as np

from ..engines import ascent
from ..engines.accuracy import jacobian
from ..model.likelihood import Evaluation
from ..model.model import Model
from .quantities import Quantities

_LOADING = 0.02  # how far a quantity may lean into a flat direction and still get a standard error


class Uncertainty(NamedTuple):
    covariance: np.ndarray  # [quantities, quantities]; NaN where there is a reason
    reasons: list[str | None]  # why a quantity has no standard error
    intervals: np.ndarray | None = None  # [quantities, 2], if they are not the normal ones


def unknown(size: int, reason: str) -> Uncertainty:
    return Uncertainty(np.full((size, size), np.nan), [reason] * size)


def _cluster_scores(model: Model, here: Evaluation) -> np.ndarray:
    sums = np.zeros((model.data.clusters.max() + 1, here.scores.shape[1]))
    np.add.at(sums, model.data.clusters, here.scores * here.weights[:, None])
    return sums


def analytic(
    kind: str,
    quantities: Quantities,
    theta: np.ndarray,
    order: np.ndarray,
    here: Evaluation,
    information: np.ndarray | None,
) -> Uncertainty:
    """`kind` is hessian, bhhh or robust. The delta method carries the covariance of theta to the quantities."""
    model = quantities.model
    shape = ascent.curvature_of(here.outer_product if kind == "bhhh" or information is None else information, here)
    sound = ~shape.flat & ~shape.upward
    inverse = (shape.axes[:, sound] / shape.values[sound]) @ shape.axes[:, sound].T
    slopes = jacobian(lambda x: quantities.at(x, order), theta)
    if kind == "robust":
        scores = _cluster_scores(model, here)
        if len(scores) < 2:
            return unknown(len(slopes), "there is only one cluster")
        covariance = slopes @ inverse @ (scores.T @ scores) @ inverse @ slopes.T
    else:
        covariance = slopes @ inverse @ slopes.T / model.weight_scale
    size = np.linalg.norm(slopes, axis=1)
    reasons: list[str | None] = [None if moves else "it is held, or follows from what is held" for moves in size > 0]
    flat = "the scores do not vary along it" if kind == "bhhh" else "the log-likelihood is flat along it"
    for axes, reason in ((shape.flat, flat), (shape.upward, "the log-likelihood is not at a maximum along it")):
        for k in np.flatnonzero(np.linalg.norm(slopes @ shape.axes[:, axes], axis=1) > _LOADING * size):
            reasons[k] = reason
    return without(Uncertainty((covariance + covariance.T) / 2, reasons))


def without(found: Uncertainty) -> Uncertainty:
    """With the rows and columns that have a reason blanked."""
    blank = np.array([reason is not None for reason in found.reasons])
    return found._replace(covariance=np.where(blank[:, None] | blank, np.nan, found.covariance))
