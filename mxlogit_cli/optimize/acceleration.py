"""Anderson and SQUAREM acceleration of a fixed-point iteration such as EM, which keep its ascent monotone."""

from collections.abc import Callable

import numpy as np

from ..state import State

Update = Callable[[np.ndarray], np.ndarray]

_ANDERSON_MEMORY = 16  # older steps describe another region, and are nearly collinear with the newer
_ANDERSON_RANK = 1e-7  # directions weaker than this share of the strongest are rounding
_LONGEST_ANDERSON_JUMP = 2
# SQUAREM's jump may be longer, because a plain step follows it before it is judged.
_LONGEST_SQUAREM_JUMP = 4
# The bound on SQUAREM's step length starts here. It is multiplied by this when it binds, and divided on a failure.
_REACH = 4.0
_TINY = 1e-300  # guards a division where a step is exactly 0


class Momentum(State):
    history: np.ndarray  # [steps, 2, size]: where each recent update ended, and how far it moved
    reach: float = _REACH

    @classmethod
    def at_rest(cls, size: int) -> "Momentum":
        return cls(np.empty((0, 2, size)))


def _shortened(jump: np.ndarray, longest: float) -> np.ndarray:
    return jump / max(1.0, np.abs(jump).max() / longest)


def _anderson_jump(history: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return Anderson's step: the combination of recent moves whose changes in residual best cancel the present one."""
    moves, changes = np.diff(history, axis=0).transpose(1, 2, 0)
    sizes = np.maximum(np.linalg.norm(changes, axis=0), _TINY)
    mix = np.linalg.lstsq(changes / sizes, -residual, rcond=_ANDERSON_RANK)[0]
    return _shortened(moves / sizes @ mix, _LONGEST_ANDERSON_JUMP)


def accelerated_step(
    x: np.ndarray,
    momentum: Momentum,
    update: Update,
    height: Callable[[np.ndarray], float],
    is_trusted: Callable[[np.ndarray], bool],
) -> tuple[np.ndarray, Momentum]:
    """Return the next point and momentum, from one to three updates of x extrapolated by Anderson or else SQUAREM.

    An extrapolated point is kept only if it `is_trusted`, and its `height` is no less than that of the plain updates.
    """
    once = update(x)
    height_once = height(once)
    history = np.concatenate([momentum.history, [[once, once - x]]])[-_ANDERSON_MEMORY:]
    if len(history) > 1:
        trial = once + _anderson_jump(history, once - x)
        if height(trial) >= height_once and is_trusted(trial):
            return trial, Momentum(history, momentum.reach)

    twice = update(once)
    height_twice = height(twice)
    history = np.concatenate([history, [[twice, twice - once]]])
    first_step = once - x
    bend = twice - 2 * once + x
    length = min(float(np.linalg.norm(first_step) / (np.linalg.norm(bend) + _TINY)), momentum.reach)
    if length > 1:
        jump = x + 2 * length * first_step + length**2 * bend - twice
        trial = twice + _shortened(jump, _LONGEST_SQUAREM_JUMP)
        if is_trusted(trial):
            trial = update(trial)
            if height(trial) >= height_twice:
                reach = momentum.reach * _REACH if length == momentum.reach else momentum.reach
                return trial, Momentum(history, reach)
    return twice, Momentum(history[-2:], max(momentum.reach / _REACH, _REACH))
