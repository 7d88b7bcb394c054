"""Shares on fixed points, stopped by the optimality bound; equation (14) of docs/mathematics.md."""

import numpy as np

from ..kernels import threads
from ..model.grid_points import Grid, log_likelihoods
from ..model.model import Model
from .loop import State, Tracker
from .solution import Solution

_ADDED_PER_STEP = 150
_BLOCK_CELLS = 1 << 20


class _Table:
    """Every person's likelihood at every point, over their best, in single precision."""

    def __init__(self, grid: Grid) -> None:
        self.grid, people = grid, grid.model.data.people
        self.parts = threads.slices(grid.size, grid.size // max(_BLOCK_CELLS // people, 16) + 1)
        self.blocks = [np.empty((part.stop - part.start, people), dtype=np.float32) for part in self.parts]
        tops, places = np.empty((len(self.parts), people)), np.empty((len(self.parts), people), dtype=int)

        def fill(k: int) -> None:
            points = np.arange(self.parts[k].start, self.parts[k].stop)
            logs = log_likelihoods(grid.model, grid.coefficients(points))
            tops[k], places[k] = logs.max(axis=1), points[logs.argmax(axis=1)]
            self.blocks[k][:] = (logs - tops[k][:, None]).T

        def rescale(k: int) -> None:
            block = self.blocks[k]
            block += (tops[k] - self.top).astype(np.float32)
            np.exp(np.maximum(block, -60, out=block), out=block)

        threads.for_each(fill, range(len(self.parts)))
        self.top, self.favourites = tops.max(axis=0), places[tops.argmax(axis=0), np.arange(people)]
        threads.for_each(rescale, range(len(self.parts)))

    def exact(self, points: np.ndarray) -> np.ndarray:
        """[people, points] in double precision."""
        return np.exp(
            np.maximum(log_likelihoods(self.grid.model, self.grid.coefficients(points)) - self.top[:, None], -300)
        )

    def times(self, by_person: np.ndarray) -> np.ndarray:
        """[points]. A double-precision argument gives a double-precision sum, more slowly."""
        out = np.empty(self.grid.size)

        def multiply(k: int) -> None:
            out[self.parts[k]] = self.blocks[k] @ by_person

        threads.for_each(multiply, range(len(self.parts)))
        return out

    def mixed(self, shares: np.ndarray) -> np.ndarray:
        """[people], for shares[points]."""
        return np.sum([shares[part] @ block for part, block in zip(self.parts, self.blocks, strict=True)], axis=0)


def _newton_step(likelihoods: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Better shares[points] for likelihoods[people, points]: towards the quadratic model's best on the simplex."""
    from scipy.optimize import nnls

    mixed = likelihoods @ shares
    system = np.vstack(
        [(likelihoods / mixed[:, None] - 2) * np.sqrt(weights / weights.sum())[:, None], np.ones(len(shares))]
    )
    right = np.eye(1, len(system), len(system) - 1)[0]
    if len(system) > 2 * len(shares):
        reduced = np.asarray(np.linalg.qr(np.column_stack([system, right]), mode="r"))
        system, right = reduced[:, :-1], reduced[:, -1]
    target = nnls(system, right, maxiter=50 * len(shares))[0]
    step = target / target.sum() - shares
    for length in 0.5 ** np.arange(40):
        change = length * (likelihoods @ step) / mixed
        if change.min() > -0.95 and weights @ np.log1p(change) > -1e-13:
            return np.maximum(shares + length * step, 0)
    return shares


def climb(model: Model, start: Solution, tracker: Tracker, effort: str) -> Solution:
    grid, weights, total = Grid(model), model.weights, model.weights.sum()
    table = model.cached("grid", "table", lambda: _Table(grid))
    tolerance = model.spec.algorithm.tolerance or 0.0

    def finished(state: State, mixed: np.ndarray, steepest: float) -> State:
        value, bound = float(weights @ (np.log(mixed) + table.top)), max(float(total * np.log(steepest / total)), 0.0)
        if not tracker.exhausted:
            tracker.record("grid", state["theta"], value, bound, grid.moments(state["points"], state["theta"]))
        return {
            "value": value,
            "measure": bound,
            "converged": bound < tolerance,
            "done": bound < tolerance or tracker.exhausted,
        }

    def active_set_step(state: State) -> State:
        points, shares = state["points"], state["theta"]
        likelihoods = table.exact(points)
        mixed = likelihoods @ shares
        # Single precision finds the points where the slope is steepest; double precision then measures it.
        rough = table.times((weights / mixed).astype(np.float32))
        count = min(grid.size, max(_ADDED_PER_STEP + len(points), int((rough > (1 - 1e-5) * rough.max()).sum())))
        candidates = np.sort(np.argpartition(-rough, count - 1)[:count])
        extra = table.exact(candidates)
        slopes = (weights / mixed) @ extra
        result = finished(state, mixed, slopes.max())
        if result["done"]:
            return result
        new = np.flatnonzero((slopes > total) & ~np.isin(candidates, points))[: 4 * _ADDED_PER_STEP]
        points, shares = np.append(points, candidates[new]), np.append(shares, np.zeros(len(new)))
        shares = _newton_step(np.hstack([likelihoods, extra[:, new]]), weights, shares)
        points, shares = points[shares > 0], shares[shares > 0]
        return {
            **result,
            "points": points,
            "theta": shares / shares.sum(),
            "done": np.array_equal(shares, state["theta"]),
        }

    def em_step(state: State) -> State:
        mixed = table.mixed(state["theta"])
        slopes = table.times(weights / mixed)
        result = finished(state, mixed, slopes.max())
        return result if result["done"] else {**result, "theta": np.maximum(state["theta"] * slopes / total, 1e-100)}

    if not model.spec.algorithm.acceleration:
        first = {"points": np.arange(grid.size), "theta": np.full(grid.size, 1 / grid.size)}
    elif start.points is None:
        points, counts = np.unique(table.favourites, return_counts=True)
        first = {"points": points, "theta": counts / counts.sum()}
    else:
        first = {"points": start.points, "theta": start.theta}
    ended = tracker.loop("shares", first, active_set_step if model.spec.algorithm.acceleration else em_step)
    carrying = ended["theta"] > 1e-12
    return Solution.of(ended).but(points=ended["points"][carrying], theta=ended["theta"][carrying])
