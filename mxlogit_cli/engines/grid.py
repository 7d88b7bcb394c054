"""Shares on fixed points, stopped by the optimality bound; equation (14) of docs/methods/mathematics.md.

A point's slope is the derivative of the log-likelihood in its share. At the maximum, none exceeds the total weight.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import Problem
from ..likelihood.grid import GridTable
from ..model.grid import GridShares
from ..model.model import Model
from ..optimize.loop import Loop, LoopState
from ..spec.schema import Spec
from .base import Effort, Engine, Options
from .solution import Solution

_PLAIN_EM_ITERATIONS = 100_000  # it closes the bound only as one over their number
_BYTES_PER_CELL = 4  # the table is in single precision
_LEAST_EM_SHARE = 1e-100  # keeps slow subnormal numbers out
_LEAST_REPORTED_SHARE = 1e-12

# Each Newton step looks at this many more points than are in use, and takes on at most so many. More would make
# fewer steps, but each step's least squares costs the cube of the points.
_NEW_CANDIDATES = 150
_MOST_ADDED = 600
_SINGLE_PRECISION = 1e-5  # slopes this near the steepest, relatively, cannot be told from it in the table

_SOLVER_STEPS_PER_POINT = 50  # scipy's default of 3 can run out on nearly collinear points
_MOST_HALVINGS = 40
_LARGEST_LOSS = 0.95  # no step may take more than this share of anyone's likelihood, where the quadratic model fails
_ROUNDING = 1e-13  # a fall this small is not one


class GridState(LoopState):
    estimate: GridShares
    value: float = -np.inf
    bound: float = np.inf  # on the log-likelihood that is left to gain
    converged: bool = False


def _newton_step(likelihoods: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return shares[points] after a Newton step on the simplex, given likelihoods[people, points]."""
    from scipy.optimize import nnls

    # That best is a non-negative least squares solution, whose last row asks for shares that add up to 1.
    mixed = likelihoods @ shares
    by_person = (likelihoods / mixed[:, None] - 2) * np.sqrt(weights / weights.sum())[:, None]
    system = np.vstack([by_person, np.ones(len(shares))])
    right_side = np.append(np.zeros(len(by_person)), 1.0)
    if len(system) > 2 * len(shares):  # a tall system is quicker to solve once it is triangular
        triangle = np.asarray(np.linalg.qr(np.column_stack([system, right_side]), mode="r"))
        system = triangle[:, :-1]
        right_side = triangle[:, -1]
    target = nnls(system, right_side, maxiter=_SOLVER_STEPS_PER_POINT * len(shares))[0]

    step = target / target.sum() - shares
    for length in 0.5 ** np.arange(_MOST_HALVINGS):
        relative_change = length * (likelihoods @ step) / mixed
        if relative_change.min() > -_LARGEST_LOSS and weights @ np.log1p(relative_change) > -_ROUNDING:
            return np.maximum(shares + length * step, 0)
    return shares


class _Climber:
    def __init__(self, model: Model, loop: Loop) -> None:
        self.size = model.grid.size
        self.table = model.cached("grid", "table", lambda: GridTable(model, model.grid))
        self.loop = loop
        self.weights = model.weights
        self.total_weight = model.weights.sum()
        self.tolerance = model.spec.algorithm.tolerance

    def _judge(self, estimate: GridShares, mixed: np.ndarray, steepest: float) -> GridState:
        """Return the state at an estimate, where people's likelihoods are mixed[people]."""
        value = float(self.weights @ (np.log(mixed) + self.table.highest))
        bound = max(float(self.total_weight * np.log(steepest / self.total_weight)), 0.0)
        if not self.loop.is_exhausted:
            self.loop.record(GridEngine.name, estimate, value, bound)
        converged = bound < self.tolerance
        return GridState(estimate, value, bound, converged, is_done=converged or self.loop.is_exhausted)

    def _candidates(self, estimate: GridShares, mixed: np.ndarray) -> np.ndarray:
        """Return the points of steepest slope, found in single precision."""
        slopes = self.table.sum_over_people((self.weights / mixed).astype(np.float32))
        near_steepest = int((slopes > (1 - _SINGLE_PRECISION) * slopes.max()).sum())
        count = min(self.size, max(_NEW_CANDIDATES + len(estimate.points), near_steepest))
        return np.sort(np.argpartition(-slopes, count - 1)[:count])

    def active_set_step(self, state: GridState) -> GridState:
        estimate = state.estimate
        likelihoods = self.table.exact(estimate.points)
        mixed = likelihoods @ estimate.shares
        candidates = self._candidates(estimate, mixed)
        candidate_likelihoods = self.table.exact(candidates)
        slopes = (self.weights / mixed) @ candidate_likelihoods
        state = self._judge(estimate, mixed, slopes.max())
        if state.is_done:
            return state

        added = np.flatnonzero((slopes > self.total_weight) & ~np.isin(candidates, estimate.points))[:_MOST_ADDED]
        points = np.append(estimate.points, candidates[added])
        likelihoods = np.hstack([likelihoods, candidate_likelihoods[:, added]])
        shares = _newton_step(likelihoods, self.weights, np.append(estimate.shares, np.zeros(len(added))))
        is_kept = shares > 0
        shares = shares[is_kept]
        has_stalled = np.array_equal(shares, estimate.shares)
        return replace(state, estimate=GridShares(points[is_kept], shares / shares.sum()), is_done=has_stalled)

    def em_step(self, state: GridState) -> GridState:
        estimate = state.estimate
        mixed = self.table.sum_over_points(estimate.shares)
        slopes = self.table.sum_over_people(self.weights / mixed)
        state = self._judge(estimate, mixed, slopes.max())
        if state.is_done:
            return state
        shares = np.maximum(estimate.shares * slopes / self.total_weight, _LEAST_EM_SHARE)
        return replace(state, estimate=GridShares(estimate.points, shares))


@dataclass(frozen=True)
class GridOptions(Options):
    acceleration: bool = True  # by Newton's steps on an active set; without it, the method is plain EM


class GridEngine(Engine):
    name = "grid"
    title = "shares on a fixed grid"
    options = GridOptions
    fits_grids = True

    def defaults(self, spec: Spec) -> dict[str, Any]:
        is_plain_em = spec.algorithm.acceleration is False
        return super().defaults(spec) | ({"max_iterations": _PLAIN_EM_ITERATIONS} if is_plain_em else {})

    def option_problems(self, spec: Spec) -> Iterator[Problem]:
        for key in ("starts", "max_starts"):
            if (getattr(spec.algorithm, key) or 1) > 1:
                yield Problem(("algorithm", key), "a grid has one maximum, so it takes one start.")

    def extra_bytes(self, model: Model, count: int) -> float:
        return float(_BYTES_PER_CELL * model.data.people * model.grid.size)

    def memory_advice(self, model: Model) -> tuple[str, str]:
        return f"the grid of {model.grid.size:,} points for {model.data.people:,} people", "Use fewer points."

    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        climber = _Climber(model, loop)
        estimate = start.estimate
        assert isinstance(estimate, GridShares)
        if GridOptions.of(model).acceleration:
            step = climber.active_set_step
            if not len(estimate.points):  # begin with everyone at their own best point
                points, counts = np.unique(climber.table.favourites, return_counts=True)
                estimate = GridShares(points, counts / counts.sum())
        else:
            step = climber.em_step
            # EM is slow to revive a point that has lost its share, so it goes on only from shares that are under way.
            if start.converged or len(estimate.points) < climber.size:
                estimate = GridShares(np.arange(climber.size), np.full(climber.size, 1 / climber.size))

        state = loop.run(GridState(estimate), step)
        is_kept = state.estimate.shares > _LEAST_REPORTED_SHARE
        return start.climbed(
            GridShares(state.estimate.points[is_kept], state.estimate.shares[is_kept]),
            value=state.value,
            gain=state.value - start.value,
            measure=state.bound,
            converged=state.converged,
        )
