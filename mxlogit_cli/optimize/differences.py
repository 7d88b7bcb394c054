"""Derivatives by finite differences."""

from collections.abc import Callable

import numpy as np

from .ascent import Evaluated, Objective
from .curvature import Scored

_JACOBIAN_STEP = 1e-7  # about the root of the rounding error, which suits a one-sided difference

# The Hessian's steps are a fraction of a standard error along each axis, so that ill conditioning costs no accuracy.
# The ridge bounds them where the scores do not vary.
_SMOOTH_STEP = 1e-5
_SMOOTH_RIDGE = 0.01
# A function with many kinks has its curvature in them, and only a long step takes that in.
_KINKED_STEP = 0.2
_KINKED_RIDGE = 10.0
_KINKED_SHARPENING_STEP = 0.1  # shorter, since that difference is one-sided

# Sharpening costs an evaluation for each axis, so it takes those under a share of the median curvature, and at most
# two and a tenth of all.
_WEAK_SHARE = 0.1
_ALWAYS_SHARPENED = 2
_AXES_PER_SHARPENED = 10


def jacobian(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """[outputs, x]. The steps lead away from zero, where an absolute value has its corner."""
    current = function(x)
    steps = np.where(x < 0, -_JACOBIAN_STEP, _JACOBIAN_STEP)
    columns = [(function(x + step * axis) - current) / step for step, axis in zip(steps, np.eye(len(x)), strict=True)]
    return np.array(columns).reshape(len(x), len(current)).T


def information_along(
    objective: Objective,
    x: np.ndarray,
    current: Evaluated,
    steps: np.ndarray,
    central: bool = False,
) -> np.ndarray:
    """Minus the Hessian at x, where the objective is `current`, from the gradient's fall along each of steps[:, k]."""
    falls = np.empty((len(x), len(x)))
    for k, step in enumerate(steps.T):
        if central:
            falls[:, k] = (objective(x - step).gradient - objective(x + step).gradient) / 2
        else:
            falls[:, k] = current.gradient - objective(x + step).gradient
    along_steps = steps.T @ falls
    inverse = np.linalg.inv(steps)
    return np.nan_to_num(inverse.T @ ((along_steps + along_steps.T) / 2) @ inverse, posinf=0.0, neginf=0.0)


def information(objective: Callable[[np.ndarray], Scored], x: np.ndarray, has_kinks: bool) -> np.ndarray:
    """Minus the Hessian of a log-likelihood."""
    current = objective(x)
    variances, axes = np.linalg.eigh(current.outer_product)
    standard_errors = axes / np.sqrt(np.maximum(variances, 0) + (_KINKED_RIDGE if has_kinks else _SMOOTH_RIDGE))
    steps = standard_errors * (_KINKED_STEP if has_kinks else _SMOOTH_STEP)
    return information_along(objective, x, current, steps, central=has_kinks)


def sharpened(noisy: np.ndarray, objective: Objective, x: np.ndarray, has_kinks: bool) -> np.ndarray:
    """A noisy information, with its weakest axes, where noise matters most, measured again on a better objective."""
    values, axes = np.linalg.eigh(noisy)
    along_axes = np.diag(values)
    gradient = objective(x).gradient
    weak = np.flatnonzero(values < _WEAK_SHARE * np.median(values))
    for k in weak[: _ALWAYS_SHARPENED + len(values) // _AXES_PER_SHARPENED]:
        step = (_KINKED_SHARPENING_STEP if has_kinks else _SMOOTH_STEP) / np.sqrt(abs(values[k]) + 1)
        fall = (gradient - objective(x + step * axes[:, k]).gradient) @ axes / step
        along_axes[k] = fall
        along_axes[:, k] = fall
    return axes @ along_axes @ axes.T
