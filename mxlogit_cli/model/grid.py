"""A fixed grid of coefficient values. What is estimated is the share of people at each point."""

import math

import numpy as np

from ..results.parameter import Meaning
from ..state import State
from .mixture import Mixture
from .parameters.distribution import Distribution
from .parameters.free import Parameters
from .parameters.values import ParameterValues, Point

_ZERO = 1e-12  # relative to its axis: a point that is 0 but for rounding


class GridShares(State):
    """The estimate of a grid. Points that are not listed have no share."""

    points: np.ndarray  # [n]: their numbers on the grid
    shares: np.ndarray  # [n]


class Grid:
    """Points are numbered in C order over the coefficients' axes. A held coefficient has an axis of one value."""

    def __init__(self, parameters: Parameters) -> None:
        held = ParameterValues(parameters, Point(np.zeros(len(parameters))))
        self.no_distribution = held.distribution(0)
        self.axes: dict[str, np.ndarray] = {}
        for k, (name, coefficient) in enumerate(parameters.coefficients.items()):
            if coefficient.bounds and coefficient.points:
                axis = coefficient.signum * np.linspace(*coefficient.bounds, coefficient.points)
                self.axes[name] = np.where(np.abs(axis) < _ZERO * np.abs(axis).max(), 0.0, axis)
            else:
                self.axes[name] = held.fixed[0, [k]]
        self.size = math.prod(len(axis) for axis in self.axes.values())
        self.varying = [name for name, axis in self.axes.items() if len(axis) > 1]
        self.reported = [Meaning(coefficient=name, part=part) for name in self.varying for part in ("mean", "sd")]

    def places(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return where points[n] lie on each coefficient's axis."""
        places = {}
        for name, axis in reversed(self.axes.items()):
            points, places[name] = np.divmod(points, len(axis))
        return places

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """Return the coefficients [n, K] at points[n]."""
        places = self.places(points)
        return np.column_stack([axis[places[name]] for name, axis in self.axes.items()])

    def points_along(self, marked: np.ndarray) -> np.ndarray:
        """Return a point for each combination of the coefficients of a mask marked[K]."""
        points = np.zeros(1, dtype=int)
        for axis, is_marked in zip(self.axes.values(), marked, strict=True):
            points = (points[:, None] * len(axis) + np.arange(len(axis) if is_marked else 1)).ravel()
        return points

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the inverse of `coefficients`."""
        points = np.zeros(len(coefficients), dtype=int)
        for axis, column in zip(self.axes.values(), coefficients.T, strict=True):
            step = axis[1] - axis[0] if len(axis) > 1 else 1
            points = points * len(axis) + np.rint((column - axis[0]) / step).astype(int)
        return points


class GridValues(Mixture):
    """Each point with a share is a component. The parameters reported are each coefficient's mean and sd."""

    def __init__(self, grid: Grid, estimate: GridShares) -> None:
        self.grid = grid
        self.estimate = estimate
        self.fixed = grid.coefficients(estimate.points)
        self.response_values = np.empty(0)
        self.free_count = len(estimate.points) - 1

    @property
    def shares(self) -> np.ndarray:
        return self.estimate.shares[None]

    def distribution(self, c: int) -> Distribution:
        return self.grid.no_distribution

    def class_order(self) -> np.ndarray:
        return np.zeros(1, dtype=int)

    def reported(self, order: np.ndarray | None = None) -> np.ndarray:
        is_varying = [name in self.grid.varying for name in self.grid.axes]
        values = self.fixed[:, is_varying]
        mean = self.estimate.shares @ values
        variance = self.estimate.shares @ (values - mean) ** 2
        return np.column_stack([mean, np.sqrt(variance)]).ravel()

    def draw_components(self, people: int, rng: np.random.Generator) -> np.ndarray:
        shares = self.estimate.shares
        return rng.choice(len(shares), people, p=shares / shares.sum())
