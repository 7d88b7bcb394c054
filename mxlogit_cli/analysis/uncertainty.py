"""Errors and intervals of figures that are computed from a fit, and a measure of what simulation adds to them.

A *move* is a change of theta, without the scale that the data give it. The estimates' uncertainty is a set of moves:
along the axes of their covariance, for the delta method, or to their replicates. Those may be a bootstrap's, draws from
a posterior, or Krinsky and Robb's draws.

Whatever is simulated is worked out on a few independent sets of draws. Their mean is the result, their scatter
measures its error, and the draws are raised while that error is too large.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..integration.draws import Stream
from ..results.entry import INTERVAL_QUANTILES, UNBOUNDED, Z_95

_LEAST_ERROR = 1e-7  # of a figure: a smaller standard error is only rounding
_GROWTH = 4  # of the draws, which at least halves the error
_ROUNDING = 1e-8  # relative: what rounding leaves in a difference quotient

# The simulation errors that are aimed for. Some multiple of each gets a warning, at the limit of the fit itself.
_AIM_IN_ERRORS = 0.05  # of a figure, in its standard errors
_AIM_IN_SIZE = 5e-4  # of a figure, as a share of it: this is enough however small its standard error is
_AIM_WITHOUT_ERROR = 2e-3  # the same if it has none
_LEAST_SIZE = 0.05  # of the largest figure: one that has no standard error counts as at least so large
_AIMS_OF_FIGURES = 2
_AIM_OF_ERRORS = 0.015  # of a standard error, as a share of it
_AIM_OF_SMALL_ERRORS = 5e-5  # the same as a share of its figure, which is enough however small the error is
_AIMS_OF_ERRORS = 2
_AIM_OF_REPLICATED_ERRORS = 0.03  # a thousand replicates themselves leave an error good only to 2%
_TRIED_REPLICATES = 16  # every set of draws is tried on these, to see whether the draws suffice
_REPLICATES_PER_MOVE = 16  # the sets share the replicates out, and may work longer on them than on slopes
_SHARE_OF_SLOPES = 1 / 3  # of the slopes' simulation error, that passes into a standard error on real data


T = TypeVar("T")


class Draws(NamedTuple):
    """One set of draws."""

    size: int  # for each person, or in all
    number: int = 0  # among the independent sets
    is_rough: bool = False  # it serves for slopes, which are taken many times and need only two digits

    @property
    def stream(self) -> int:
        """The number of its stream of seeds. The next number is also free, for the draws of a posterior."""
        return Stream.REPEATING + 4 * self.number + 2 * self.is_rough


def rising(first: int, most: float) -> list[int]:
    """The counts of draws to try in turn."""
    counts = [first]
    while counts[-1] * _GROWTH <= most:
        counts.append(counts[-1] * _GROWTH)
    return counts


class Step(NamedTuple):
    """The step of the finite differences that give slopes."""

    size: float = 1e-4  # in standard errors: curvature and rounding then both cost less than a thousandth
    is_central: bool = False


USUAL_STEP = Step()


class DrawPlan(NamedTuple):
    """The counts to try for each set of draws."""

    precise: Sequence[int]
    rough: Sequence[int]  # with none, there are no standard errors
    sets: int = 2
    rough_sets: int = 4  # two errors would too often agree by chance
    step: Step = USUAL_STEP


EXACT = DrawPlan(precise=[1], rough=[1], sets=1, rough_sets=1)  # for figures that take no draws

# From a set of draws and moves[n, theta], to the figures[n, ...] at the moved estimates.
Figures = Callable[[Draws, np.ndarray], np.ndarray]


def remembered(function: Callable[[Draws, np.ndarray], T]) -> Callable[[Draws, np.ndarray], T]:
    """Return a function of draws and moves that is worked out only once for each."""
    known: dict[tuple[Draws, tuple[int, ...], bytes], T] = {}

    def recalled(draws: Draws, moves: np.ndarray) -> T:
        key = (draws, moves.shape, moves.tobytes())
        if key not in known:
            known[key] = function(draws, moves)
        return known[key]

    return recalled


class Variation(NamedTuple):
    """How the estimates might have differed."""

    axes: np.ndarray  # [axes, theta]: independent moves of one standard error. It has no columns without a covariance
    replicates: np.ndarray | None = None  # [replicates, theta]: if there are these, they serve instead
    is_posterior: bool = False  # a figure is then its mean over the replicates
    is_drawn: bool = False  # the replicates are Krinsky and Robb's draws

    @property
    def size(self) -> int:
        """How many moves each set of rough draws is tried on."""
        return len(self.axes) if self.replicates is None else len(self.replicates) // _REPLICATES_PER_MOVE


class Noise(NamedTuple):
    """The simulation error of the worst of some numbers."""

    aims: float = 0.0  # as a multiple of what is aimed for
    number: float = 0.0
    error: float = 0.0

    @classmethod
    def of(cls, numbers: np.ndarray, errors: np.ndarray, aims: np.ndarray, bounds: np.ndarray | None = None) -> "Noise":
        """Return the worst of the likely `errors` against its aim. A warning states its `bounds`, if there are any."""
        ratios = np.nan_to_num(errors / aims, nan=0.0, posinf=0.0)
        worst = ratios.argmax()
        stated = errors if bounds is None else bounds
        return cls(float(ratios.flat[worst]), float(numbers.flat[worst]), float(stated.flat[worst]))


def noise_warnings(of_figures: Noise, of_errors: Noise) -> Iterator[str]:
    for noise, limit, what in (
        (of_figures, _AIMS_OF_FIGURES, "figure"),
        (of_errors, _AIMS_OF_ERRORS, "standard error"),
    ):
        if noise.aims > limit:
            yield (
                f"Even with the most draws that are allowed here, simulation may move a {what} by "
                f"{noise.error / max(abs(noise.number), noise.error):.1%} of itself. The usual cause is a very wide "
                "distribution of tastes, or very many random ones."
            )


class Measured(NamedTuple):
    values: np.ndarray
    errors: np.ndarray  # NaN without a covariance
    low: np.ndarray  # the ends of their 95% intervals
    high: np.ndarray
    plan: DrawPlan  # with just the counts of draws that were enough
    noise: Noise  # of the values
    noise_of_errors: Noise
    replicated: np.ndarray | None = None  # [replicates, ...]: the figures at each, if the errors come from those

    @property
    def draws(self) -> list[Draws]:
        """The sets over which `values` is the mean."""
        return [Draws(self.plan.precise[0], number) for number in range(self.plan.sets)]

    def rearranged(self, arrange: Callable[[np.ndarray], np.ndarray]) -> "Measured":
        """Return the figures with their errors and intervals, all picked out or reshaped in one way."""
        values, errors, low, high = map(arrange, (self.values, self.errors, self.low, self.high))
        return self._replace(values=values, errors=errors, low=low, high=high, replicated=None)

    def part(self, which: Any) -> "Measured":
        """Some of the figures, by any index of an array."""
        return self.rearranged(lambda figures: figures[which])

    def intervals(self, prefix: str = "", bounds: tuple[float, float] = UNBOUNDED) -> dict[str, np.ndarray]:
        """Return the columns of standard errors and 95% intervals that go beside the figures."""
        return {
            f"{prefix}std_error": self.errors.ravel(),
            f"{prefix}ci_low": np.maximum(self.low, bounds[0]).ravel(),
            f"{prefix}ci_high": np.minimum(self.high, bounds[1]).ravel(),
        }


def slopes(figures: Figures, draws: Draws, axes: np.ndarray, step: Step = USUAL_STEP) -> np.ndarray:
    """[axes, ...]: how far the figures move for one standard error along each of axes[axes, theta]."""
    moves = [np.zeros((1, axes.shape[1])), step.size * axes, *[-step.size * axes] * step.is_central]
    unmoved, ahead, behind = np.split(figures(draws, np.vstack(moves)), [1, 1 + len(axes)])
    with np.errstate(invalid="ignore"):
        return (ahead - behind) / (2 * step.size) if step.is_central else (ahead - unmoved) / step.size


def error_of_mean(by_set: np.ndarray) -> np.ndarray:
    """[...]: the simulation error of the mean of by_set[sets, ...]. It is 0 for a single set, which is exact."""
    return by_set.std(axis=0) / np.sqrt(max(len(by_set) - 1, 1))


def _rounding(values: np.ndarray) -> np.ndarray:
    """What counts as 0 beside the figures of each row, in whatever units they are. Shares may stand among them."""
    return _ROUNDING * np.minimum(np.abs(values).max(axis=-1, keepdims=True, initial=0, where=np.isfinite(values)), 1)


def _enough_draws(
    moved: Callable[[Draws], np.ndarray], plan: DrawPlan, values: np.ndarray, aim: float
) -> tuple[list[Draws], np.ndarray, Noise]:
    """Return sets of rough draws that give standard errors within a relative `aim`, those errors, and their noise.

    `moved` gives changes [moves, ...] of the figures, whose squares add up to their variances.
    """
    for count in plan.rough:
        draws = [Draws(count, number, is_rough=True) for number in range(plan.rough_sets)]
        by_set = np.array([moved(one) for one in draws])
        errors = np.where(np.isfinite(values), np.linalg.norm(by_set.mean(axis=0), axis=0), np.nan)
        scatter = error_of_mean(np.linalg.norm(by_set, axis=1))
        # The sets' errors may agree by chance, but then their slopes seldom do.
        scatter_of_slopes = np.linalg.norm(error_of_mean(by_set), axis=0)
        aims = np.maximum(aim * errors, np.maximum(_AIM_OF_SMALL_ERRORS * np.abs(values), _rounding(values)))
        likely = np.maximum(scatter, _SHARE_OF_SLOPES * scatter_of_slopes)
        noise = Noise.of(errors, likely, aims, bounds=scatter_of_slopes)
        if noise.aims <= 1:
            break
    return draws, errors, noise


class _Spread(NamedTuple):
    """How figures vary about their values at the estimates."""

    errors: np.ndarray
    ends: np.ndarray  # [2, ...]: of their intervals, less those values
    noise: Noise
    rough: list[int]  # the count of draws that was enough, if any were taken
    changes: np.ndarray | None = None  # [replicates, ...]

    @property
    def mean_change(self) -> np.ndarray | float:
        return 0.0 if self.changes is None else np.nan_to_num(self.changes.mean(axis=0), posinf=0.0, neginf=0.0)


def _by_delta_method(figures: Figures, plan: DrawPlan, axes: np.ndarray, values: np.ndarray) -> _Spread:
    if not plan.rough or not axes.shape[1]:
        return _Spread(np.full(values.shape, np.nan), np.full((2, *values.shape), np.nan), Noise(), rough=[])
    draws, errors, noise = _enough_draws(
        lambda one: slopes(figures, one, axes, plan.step), plan, values, _AIM_OF_ERRORS
    )
    errors = np.where(errors < _LEAST_ERROR * np.abs(values), 0.0, errors)
    return _Spread(errors, np.array([-Z_95 * errors, Z_95 * errors]), noise, [draws[0].size])


def _changes(figures: Figures, draws: Draws, moves: np.ndarray) -> np.ndarray:
    """Return how far each of moves[n, theta] changes the figures, [n, ...]. Most of the draws' own error cancels."""
    unmoved, moved = np.split(figures(draws, np.vstack([np.zeros(moves.shape[1]), moves])), [1])
    return moved - unmoved


def _by_replicates(figures: Figures, plan: DrawPlan, replicates: np.ndarray, values: np.ndarray) -> _Spread:
    tried = replicates[:_TRIED_REPLICATES]
    draws, _, noise = _enough_draws(
        lambda one: _changes(figures, one, tried) / np.sqrt(len(tried)), plan, values, _AIM_OF_REPLICATED_ERRORS
    )
    shares = zip(draws, np.array_split(replicates, len(draws)), strict=True)
    changes = np.concatenate([_changes(figures, one, moves) for one, moves in shares if len(moves)])
    changes[:, ~np.isfinite(values)] = np.nan
    changes[:, np.abs(changes).max(axis=0) < _LEAST_ERROR * np.abs(values)] = 0.0
    ends = np.quantile(changes, INTERVAL_QUANTILES, axis=0)
    return _Spread(changes.std(axis=0, ddof=1), ends, noise, [draws[0].size], changes)


def _aims(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The simulation error that each figure may have."""
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    with_error = np.maximum(_AIM_IN_ERRORS * errors, _AIM_IN_SIZE * sizes)
    without_error = _AIM_WITHOUT_ERROR * np.maximum(sizes, _LEAST_SIZE * sizes.max())
    return np.maximum(np.where(np.isnan(errors), without_error, with_error), _rounding(values))


def propagate(figures: Figures, plan: DrawPlan, variation: Variation) -> Measured:
    """Return the figures with their errors and intervals. The axes span every move on which the figures depend."""
    unmoved = np.zeros((1, variation.axes.shape[1]))
    with np.errstate(all="ignore"):
        for count in plan.precise:
            draws = [Draws(count, number) for number in range(plan.sets)]
            by_set = np.array([figures(one, unmoved)[0] for one in draws])
            values = by_set.mean(axis=0)
            if count == plan.precise[0] and variation.replicates is not None and plan.rough:
                spread = _by_replicates(figures, plan, variation.replicates, values)
            elif count == plan.precise[0]:
                spread = _by_delta_method(figures, plan, variation.axes, values)
            noise = Noise.of(values, error_of_mean(by_set), _aims(values, spread.errors))
            if noise.aims <= 1:
                break
        low, high = values + spread.ends
        replicated = None if spread.changes is None else values + spread.changes
        values = values + spread.mean_change if variation.is_posterior else values
    settled = plan._replace(precise=[count], rough=spread.rough)
    return Measured(values, spread.errors, low, high, settled, noise, spread.noise, replicated)


def propagate_beside(figures: Figures, main: Measured, variation: Variation) -> Measured:
    """Return further figures on the draws that were enough for the main ones. They should be `remembered` together.

    They get no more draws, so their simulation error is added to their standard errors, and widens their intervals.
    """
    measured = propagate(figures, main.plan, variation)
    unmoved = np.zeros((1, variation.axes.shape[1]))
    with np.errstate(all="ignore"):
        noise = error_of_mean(np.array([figures(one, unmoved)[0] for one in main.draws]))
        errors = np.hypot(measured.errors, noise)
        widening = Z_95 * (errors - measured.errors)
    return measured._replace(errors=errors, low=measured.low - widening, high=measured.high + widening)
