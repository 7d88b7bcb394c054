"""Everything that gets an estimate and a standard error: the parameters, then each coefficient's mean and sd."""

import numpy as np

from ..engines.solution import Solution
from ..model.grid_points import Grid
from ..model.implied import Implied
from ..model.model import Model


class Quantities:
    """A grid's shares have a file of their own, so its means and sds also serve as its parameters."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._grid = Grid(model) if model.spec.is_grid else None
        self.implied = Implied(model.parameters)
        self.parameter_names = self._grid.names if self._grid else model.parameters.names
        self.implied_names = (self._grid or self.implied).names
        self.size = len(self.parameter_names) + len(self.implied_names)

    def at(self, theta: np.ndarray, order: np.ndarray, points: np.ndarray | None = None) -> np.ndarray:
        if self._grid and points is not None:
            return np.tile(self._grid.moments(points, theta), 2)
        return np.concatenate([self.model.parameters.reported(theta, order), self.implied.moments(theta)])


def class_order(model: Model, solution: Solution) -> np.ndarray:
    return np.zeros(1, dtype=int) if model.spec.is_grid else model.parameters.class_order(solution.theta)
