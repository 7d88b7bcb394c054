"""The shape of a log-likelihood near a point. Its information is minus its Hessian."""

from typing import NamedTuple, Protocol

import numpy as np

from .ascent import Evaluated

FLAT = 2e-5  # less curvature than this is a standard error of over 200 units
_SLIGHTLY_UPWARD = -1e-3  # curvature between this and 0 is what a differenced Hessian gives along a flat direction

# Along a curved ridge the Hessian is as large as the gradient that is left over, though nobody's score moves. A
# direction is on a ridge if its curvature is within a multiple of that gradient, up to a cap, and the scores' variance
# along it is a small share of the curvature. At a true maximum the two would be about equal.
_RIDGE_GRADIENTS = 10
_MOST_RIDGE_CURVATURE = 0.1
_RIDGE_SCORE_SHARE = 0.01


class Scored(Evaluated, Protocol):
    """A sum of terms at some point, with the outer product of the terms' gradients."""

    @property
    def outer_product(self) -> np.ndarray: ...


class Curvature(NamedTuple):
    """The information along its principal axes, the weakest first."""

    values: np.ndarray  # [axes]
    axes: np.ndarray  # [theta, axes]
    is_flat: np.ndarray  # [axes]
    is_upward: np.ndarray  # [axes]: a saddle, not a maximum


def curvature_of(information: np.ndarray, evaluated: Scored) -> Curvature:
    values, axes = np.linalg.eigh(information)
    sizes = np.abs(values)
    score_variances = np.einsum("ik,ij,jk->k", axes, evaluated.outer_product, axes, optimize=True)
    leftover = min(_RIDGE_GRADIENTS * float(np.linalg.norm(evaluated.gradient)), _MOST_RIDGE_CURVATURE)
    is_ridge = (sizes < leftover) & (score_variances < _RIDGE_SCORE_SHARE * sizes)
    is_flat = (sizes < FLAT) | is_ridge | ((values < 0) & (values > _SLIGHTLY_UPWARD))
    return Curvature(values, axes, is_flat, (values < 0) & ~is_flat)


def made_positive(information: np.ndarray, floor: float = FLAT) -> np.ndarray:
    """The matrix with each eigenvalue replaced by its size, and at least `floor`. Its Newton step then goes uphill."""
    values, axes = np.linalg.eigh(information)
    return (axes * np.maximum(np.abs(values), floor)) @ axes.T


def newton_statistic(gradient: np.ndarray, curvature: Curvature) -> float:
    """g' H⁻¹ g: about twice the log-likelihood that is still to be gained."""
    return float(np.sum((gradient @ curvature.axes) ** 2 / np.maximum(np.abs(curvature.values), FLAT)))


def score_statistic(evaluated: Scored) -> float:
    """The same, with the outer product of the scores in place of H."""
    gradient = evaluated.gradient
    return float(gradient @ np.linalg.solve(evaluated.outer_product + FLAT * np.eye(len(gradient)), gradient))
