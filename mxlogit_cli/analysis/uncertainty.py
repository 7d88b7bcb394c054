"""Standard errors of figures that are computed from a fit, and a measure of what simulation adds to both.

A *move* is a change of the estimates. It has an element for each of some independent directions, in standard errors.
Whatever is simulated is worked out on two independent sets of draws. Their mean is the result, half their difference
measures its error, and the draws are raised while that error is too large.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..integration.draws import Stream

_STEP = 1e-4  # in standard errors: curvature and rounding then both cost less than a thousandth
_GROWTH = 4  # of the draws, which at least halves the error
_ROUNDING = 1e-7  # of a figure, or of 1: what rounding leaves in a difference quotient

# The simulation error that is aimed for, and that gets a warning. The latter are the limits of the fit itself.
_AIM_IN_ERRORS = 0.05  # of a figure, in its standard errors
_LIMIT_IN_ERRORS = 0.1
_AIM_IN_SIZE = 5e-4  # of a figure, as a share of it: this is enough however small its standard error is
_AIM_OF_ERRORS = 0.01  # of a standard error, as a share of it
_LIMIT_OF_ERRORS = 0.03


class Draws(NamedTuple):
    """One set of draws."""

    size: int  # for each person, or in all
    number: int = 0  # among the independent sets
    is_rough: bool = False  # it serves for slopes, which are taken many times and need only two digits

    @property
    def stream(self) -> int:
        """Its own number for seeds. The next is also free, for the draws of a posterior."""
        return Stream.REPEATING + 4 * self.number + 2 * self.is_rough


def rising(first: int, most: float) -> list[int]:
    """The counts of draws to try in turn."""
    counts = [first]
    while counts[-1] * _GROWTH <= most:
        counts.append(counts[-1] * _GROWTH)
    return counts


class DrawPlan(NamedTuple):
    """The counts to try for each set of draws."""

    precise: Sequence[int]
    rough: Sequence[int]
    sets: int = 2


EXACT = DrawPlan(precise=[1], rough=[1], sets=1)  # for figures that take no draws

# From a set of draws and moves[n, directions], to the figures[n, ...] at the moved estimates.
Figures = Callable[[Draws, np.ndarray], np.ndarray]


class Noise(NamedTuple):
    """The largest simulation errors among some figures."""

    of_figures: float = 0.0  # as a multiple of the aim
    of_errors: float = 0.0  # as a share of the standard error

    def warnings(self) -> Iterator[str]:
        in_errors = self.of_figures * _AIM_IN_ERRORS
        if in_errors > _LIMIT_IN_ERRORS:
            yield (
                f"Even with the most draws that are allowed here, simulation may move a figure by {in_errors:.1f} "
                "standard errors. The usual cause is a very wide distribution of tastes, or very many random ones."
            )
        if self.of_errors > _LIMIT_OF_ERRORS:
            yield (
                "Even with the most draws that are allowed here, simulation may move a standard error by "
                f"{self.of_errors:.0%} of itself."
            )


class Measured(NamedTuple):
    values: np.ndarray
    errors: np.ndarray  # NaN without a covariance
    draws: list[Draws]  # the sets over which `values` is the mean
    noise: Noise

    def part(self, which: Any) -> "Measured":
        """Some of the figures, by any index of an array."""
        return self._replace(values=self.values[which], errors=self.errors[which])


def _largest_ratio(errors: np.ndarray, sizes: np.ndarray) -> float:
    ratios = errors / sizes
    return float(ratios.max(initial=0, where=np.isfinite(ratios)))


def slopes(figures: Figures, draws: Draws, axes: np.ndarray) -> np.ndarray:
    """[axes, ...]: how far the figures move for one standard error along each of axes[axes, directions]."""
    unmoved, *moved = figures(draws, np.vstack([np.zeros(axes.shape[1]), _STEP * axes]))
    with np.errstate(invalid="ignore"):
        return (np.reshape(moved, (len(axes), *unmoved.shape)) - unmoved) / _STEP


def _standard_errors(
    figures: Figures, plan: DrawPlan, axes: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, float]:
    """Those of the delta method, and their largest relative simulation error."""
    if not len(axes):
        return np.zeros(rounding.shape), 0.0
    for count in plan.rough:
        by_set = np.array([slopes(figures, Draws(count, number, True), axes) for number in range(plan.sets)])
        errors = np.linalg.norm(by_set.mean(axis=0), axis=0)
        gap = np.ptp(np.linalg.norm(by_set, axis=1), axis=0) / 2
        # Two errors may agree by chance, but then their slopes seldom do. Only a part of the slopes' gap counts.
        gap_of_slopes = np.linalg.norm(by_set[0] - by_set[-1], axis=0) / 2
        noise = _largest_ratio(np.maximum(gap, gap_of_slopes / 2), np.where(errors > rounding, errors, np.inf))
        if noise <= _AIM_OF_ERRORS:
            break
    return errors, noise


def propagate(figures: Figures, plan: DrawPlan, axes: np.ndarray) -> Measured:
    """The figures at the estimates, with their standard errors.

    axes[axes, directions] are orthonormal, and span every move on which the figures depend.
    """
    directions = axes.shape[1]
    errors = None
    noise_of_errors = 0.0
    with np.errstate(all="ignore"):
        for count in plan.precise:
            draws = [Draws(count, number) for number in range(plan.sets)]
            by_set = np.array([figures(one, np.zeros((1, directions)))[0] for one in draws])
            values = by_set.mean(axis=0)
            rounding = _ROUNDING * np.maximum(np.abs(values), 1)
            if errors is None and directions:
                errors, noise_of_errors = _standard_errors(figures, plan, axes, rounding)
                errors[errors < _ROUNDING * np.abs(values)] = 0
                errors[~np.isfinite(values)] = np.nan
            elif errors is None:
                errors = np.full(values.shape, np.nan)
            aim = np.fmax(_AIM_IN_ERRORS * errors, np.maximum(_AIM_IN_SIZE * np.abs(values), rounding))
            noise = _largest_ratio(np.ptp(by_set, axis=0) / 2, aim)
            if noise <= 1:
                break
    assert errors is not None
    return Measured(values, errors, draws, Noise(noise, noise_of_errors))
