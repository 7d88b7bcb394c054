"""The size and shape of Hamiltonian steps, and how warm-up learns them. It serves people and parameters alike.

A *mover* is whatever takes one trajectory: a person, or all the parameters together.
"""

from dataclasses import replace

import numpy as np

from ..state import State

_FIRST_SIZE = 0.3
_LARGEST_SIZE = 1.3  # leapfrog steps on a standard normal run off at 2


class Pace(State):
    """Lengths are in whitened coordinates, in which a trajectory swings a normal posterior right round in 2π."""

    size: np.ndarray  # [movers]: of a step
    length: np.ndarray | float  # that each one's trajectory should have
    acceptance: float  # the probability that is aimed for
    most_steps: int  # where steps must be shorter still, more sweeps do as much good

    @classmethod
    def first(cls, movers: int, length: float, acceptance: float, most_steps: int) -> "Pace":
        return cls(np.full(movers, _FIRST_SIZE), length, acceptance, most_steps)

    @property
    def steps(self) -> np.ndarray:
        """[movers]: in a trajectory."""
        return np.clip(np.round(self.length / self.size), 1, self.most_steps).astype(np.int64)

    def adapted(self, acceptance: np.ndarray | float) -> "Pace":
        """Return it with longer steps where acceptance[movers] was high, and shorter ones where it was low."""
        return replace(self, size=np.minimum(self.size * np.exp(acceptance - self.acceptance), _LARGEST_SIZE))


def reshaped(shapes: np.ndarray, squares: np.ndarray, count: int) -> np.ndarray:
    """Return better roots than shapes[movers, n, n] of the inverse of each mover's mean curvature.

    The lower triangles of squares[movers, n, n] sum the outer products of `count` whitened gradients, whose mean is
    that curvature. The present shape counts as n more gradients, which keeps a few from making a singular matrix.
    """
    dimensions = squares.shape[1]
    level = np.trace(squares, axis1=1, axis2=2) / count
    curvature = (squares + level[:, None, None] * np.eye(dimensions)) / (count + dimensions)
    return shapes @ np.linalg.inv(np.linalg.cholesky(curvature)).mT
