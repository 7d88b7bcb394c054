"""Going uphill on a smooth function: quasi-Newton directions, a line search, and the Hessian."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..model.likelihood import Evaluation, Likelihood
from ..model.model import Model

FLAT = 2e-5  # less curvature than this is a standard error of over 200 units of utility
_MEMORY = 40
_LONGEST_STEP = 4.0


class Point(Protocol):
    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> np.ndarray: ...


class Slope(NamedTuple):
    value: float
    gradient: np.ndarray


P = TypeVar("P", bound=Point)


def positive(information: np.ndarray, floor: float = FLAT) -> np.ndarray:
    """The matrix with each eigenvalue replaced by its size, and at least `floor`."""
    values, vectors = np.linalg.eigh(information)
    return (vectors * np.maximum(np.abs(values), floor)) @ vectors.T


def direction(gradient: np.ndarray, curvature: np.ndarray, secants: np.ndarray) -> np.ndarray:
    """Newton's step for `curvature` after BFGS updates by secants[m, 2, n]: steps, and the gradient's falls."""
    work, weights = gradient.copy(), []
    for step, fall in secants[::-1]:
        weights.append(step @ work / (step @ fall))
        work -= weights[-1] * fall
    work = np.linalg.solve(curvature, work)
    for (step, fall), weight in zip(secants, weights[::-1], strict=True):
        work += (weight - fall @ work / (step @ fall)) * step
    return work


def no_secants(size: int) -> np.ndarray:
    return np.empty((0, 2, size))


def with_secant(secants: np.ndarray, step: np.ndarray, fall: np.ndarray, memory: int = _MEMORY) -> np.ndarray:
    if step @ fall <= 1e-10 * np.linalg.norm(step) * np.linalg.norm(fall):
        return secants
    return np.concatenate([secants, [[step, fall]]])[-memory:]


def line_search(
    objective: Callable[[np.ndarray], P], x: np.ndarray, here: Point, step: np.ndarray
) -> tuple[np.ndarray, P] | None:
    """A point along the step that is higher, or None."""
    step = step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
    slope, length = float(step @ here.gradient), 1.0
    for _ in range(25):
        trial = x + length * step
        there = objective(trial)
        rise = there.value - here.value
        if rise > 0 and rise >= 1e-4 * length * slope and np.isfinite(there.gradient).all():
            return trial, there
        if length * slope < 1e-15 * abs(here.value) and np.isfinite(rise):
            break
        peak = slope * length / (2 * (slope * length - rise)) if np.isfinite(rise) and rise < slope * length else 0.1
        length *= min(max(peak, 0.1), 0.5)
    return None


def maximise(
    objective: Callable[[np.ndarray], Point], x: np.ndarray, here: Point, curvature: np.ndarray, steps: int
) -> np.ndarray:
    """At most `steps` of BFGS from x, where the objective is `here`: an M-step with no closed form."""
    secants = no_secants(len(x))
    for _ in range(steps):
        step = direction(here.gradient, curvature, secants)
        found = line_search(objective, x, here, step) if step @ here.gradient > 1e-13 else None
        if found is None:
            break
        secants = with_secant(secants, found[0] - x, here.gradient - found[1].gradient)
        x, here = found
    return x


def differenced(
    objective: Callable[[np.ndarray], Point], x: np.ndarray, here: Point, steps: np.ndarray, central: bool = False
) -> np.ndarray:
    """Minus the Hessian, from the gradient's change along each column of steps[n, n]."""
    falls = np.empty((len(x), len(x)))
    for k, step in enumerate(steps.T):
        behind = objective(x - step) if central else here
        falls[:, k] = (behind.gradient - objective(x + step).gradient) / (1 + central)
    along, back = steps.T @ falls, np.linalg.inv(steps)
    return np.nan_to_num(back.T @ ((along + along.T) / 2) @ back, posinf=0.0, neginf=0.0)


def has_kinks(model: Model) -> bool:
    return any(c.distribution == "censored_normal" for c in model.formulas.coefficients.values())


def information(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian. Steps are a set fraction of a standard error, so that ill conditioning costs no accuracy.

    A censored normal has a kink at each draw, whose curvature only a long step takes in.
    """
    here, kinks = likelihood(theta), has_kinks(likelihood.model)
    values, vectors = np.linalg.eigh(here.outer_product)
    steps = vectors / np.sqrt(np.maximum(values, 0) + (10.0 if kinks else 0.01))
    return differenced(likelihood, theta, here, steps * (0.2 if kinks else 1e-5), central=kinks)


def sharpened(rough: np.ndarray, likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """A noisy `information` with its weakest axes, where noise matters most, measured again on a better likelihood."""
    values, axes = np.linalg.eigh(rough)
    along, here = np.diag(values), likelihood(theta)
    for k in np.flatnonzero(values < 0.1 * np.median(values))[: 2 + len(values) // 10]:
        step = (0.1 if has_kinks(likelihood.model) else 1e-5) / np.sqrt(abs(values[k]) + 1)
        along[k] = along[:, k] = (here.gradient - likelihood(theta + step * axes[:, k]).gradient) @ axes / step
    return axes @ along @ axes.T


def score_statistic(here: Evaluation) -> float:
    """g' B⁻¹ g, with B the outer product of the scores: about twice the log-likelihood still to be gained."""
    size = len(here.gradient)
    return float(here.gradient @ np.linalg.solve(here.outer_product + FLAT * np.eye(size), here.gradient))


class Curvature(NamedTuple):
    """Minus the Hessian along its principal axes."""

    values: np.ndarray  # [theta]
    axes: np.ndarray  # [theta, axes]
    flat: np.ndarray  # [axes]
    upward: np.ndarray  # [axes]: a saddle, not a maximum


def curvature_of(information: np.ndarray, here: Evaluation) -> Curvature:
    values, axes = np.linalg.eigh(information)
    # Along a curved ridge the Hessian is as large as the gradient left over, but no one's score moves.
    moved = np.einsum("ik,ij,jk->k", axes, here.outer_product, axes, optimize=True)
    leftover = min(10 * float(np.linalg.norm(here.gradient)), 0.1)
    flat = (
        (np.abs(values) < FLAT)
        | ((np.abs(values) < leftover) & (moved < 0.01 * np.abs(values)))
        | ((values < 0) & (values > -1e-3))
    )
    return Curvature(values, axes, flat, (values < 0) & ~flat)
