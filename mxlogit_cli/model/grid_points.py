"""A grid of coefficient values, and people's likelihoods at its points."""

import math

import numpy as np

from .distributions import sign_of
from .model import Model


class Grid:
    """Points are numbered in C order over the coefficients' axes; a held coefficient has an axis of one value."""

    def __init__(self, model: Model) -> None:
        self.model, parameters = model, model.parameters
        held = parameters.fixed_values(parameters.natural(np.zeros(len(parameters))))[0]
        self.axes = {
            name: sign_of(c) * np.linspace(*c.bounds, c.points) if c.bounds and c.points else held[[k]]
            for k, (name, c) in enumerate(parameters.coefficients.items())
        }
        self.size = math.prod(map(len, self.axes.values()))
        self.varying = np.array([len(axis) > 1 for axis in self.axes.values()])
        self.names = [f"{name}.{what}" for name, axis in self.axes.items() if len(axis) > 1 for what in ("mean", "sd")]

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """[points, coefficients]."""
        columns = []
        for axis in reversed(self.axes.values()):
            points, place = np.divmod(points, len(axis))
            columns.append(axis[place])
        return np.column_stack(columns[::-1])

    def numbers(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`."""
        points = np.zeros(len(coefficients), dtype=int)
        for axis, column in zip(self.axes.values(), coefficients.T, strict=True):
            points = points * len(axis) + np.rint(
                (column - axis[0]) / (axis[1] - axis[0] if len(axis) > 1 else 1)
            ).astype(int)
        return points

    def moments(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """A value for each of `names`."""
        values = self.coefficients(points)[:, self.varying]
        mean = shares @ values
        return np.column_stack([mean, np.sqrt(shares @ (values - mean) ** 2)]).ravel()


def log_likelihoods(model: Model, coefficients: np.ndarray) -> np.ndarray:
    """[people, sets] under logit, for coefficients[sets, coefficients]."""
    from ..kernels import lanes, points
    from ..kernels.choice import Panel

    design, kernel = model.design, model.kernel(np.empty(0))
    terms = np.zeros((len(model.members), lanes.padded(len(coefficients))))
    terms[:, : len(coefficients)] = np.vstack([coefficients.T, np.ones(len(coefficients))])[model.members].prod(axis=1)
    found, nothing = np.empty((model.data.people, terms.shape[1])), np.empty((0, 0, 0))
    work = points.make_work(kernel, int(design.rows_per_person.max()), len(terms))
    panel = Panel(design.person_start, design.row_start, design.x)
    points.evaluate(kernel, panel, 0, len(found), terms, np.empty((0, 0)), work, found, nothing, nothing)
    return found[:, : len(coefficients)]
