"""The Hamiltonian move of each person's z, with the parameters held still; equation (27)."""

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.chains.people import Moves
from ..state import State
from .layout import Positions
from .passes import CHAINS
from .target import Target
from .tuning import Pace, reshaped

# After a quarter of a turn, a normal has forgotten where it began. A longer one would leave its square as it was.
_LENGTH = 1.5
_ACCEPTANCE = 0.8
_SEEDS = 2**63
_NO_SQUARES = np.empty((0, 0, 0))


@dataclass(frozen=True)
class PeopleTuning(State):
    shapes: np.ndarray  # [people, D, D]: roots of the inverse of each one's mean curvature
    pace: Pace

    @classmethod
    def first(cls, target: Target) -> "PeopleTuning":
        shapes = np.tile(np.eye(target.layout.dimensions), (target.people, 1, 1))
        return cls(shapes, Pace.first(target.people, _LENGTH, _ACCEPTANCE))

    def adapted(self, acceptance: np.ndarray) -> "PeopleTuning":
        return replace(self, pace=self.pace.adapted(acceptance))

    def reshaped(self, squares: np.ndarray, sweeps: int) -> "PeopleTuning":
        """Return it with the shapes that so many moves have shown, by adding to squares[people, D, D]."""
        return replace(self, shapes=reshaped(self.shapes, squares, sweeps * CHAINS))


def first_factors(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Return factors[chains, people, factors] whose z are drawn with no regard to anyone's choices."""
    z = rng.standard_normal((CHAINS, target.people, target.layout.dimensions))
    return np.concatenate([np.tile(target.layout.traits, (CHAINS, 1, 1)), z], axis=2)


def move_people(
    target: Target,
    positions: Positions,
    factors: np.ndarray,
    tuning: PeopleTuning,
    rng: np.random.Generator,
    squares: np.ndarray | None = None,
) -> np.ndarray:
    """Return each person's mean probability of acceptance [people], having overwritten their z in `factors`."""
    seed = int(rng.integers(_SEEDS))
    pace = tuning.pace
    noted = _NO_SQUARES if squares is None else squares
    moves = Moves(tuning.shapes, pace.size, pace.steps, seed, np.ones(target.people), noted)
    if target.layout.dimensions:
        target.passes.move_people(positions, factors, moves)
    return moves.acceptance
