"""The Hamiltonian move of each person's z, with the parameters held still; equation (29)."""

from dataclasses import replace

import numpy as np

from ..kernels.chains.people import Moves
from ..model.parameters.distribution import outer
from ..state import State
from .layout import Positions
from .passes import CHAINS
from .target import Target
from .tuning import Pace, reshaped

# After a quarter of a turn, a normal has forgotten where it began. A longer one would leave its square as it was.
_LENGTH = 1.5
_ACCEPTANCE = 0.82
_MOST_STEPS = 48
_USUAL_WIDTH = 1.2  # a logit's posterior is about so much wider than its curvature says, in variance
_SEEDS = 2**63
_NO_SQUARES = np.empty((0, 0, 0))


class PeopleLessons(State):
    """Sums over the chains, and over some moves of warm-up."""

    moves: int
    force_squares: np.ndarray  # [people, D, D]: of the whitened gradient's outer product, in the lower triangle
    z: np.ndarray  # [people, D]
    z_squares: np.ndarray  # [people, D, D]

    @classmethod
    def none(cls, target: Target) -> "PeopleLessons":
        shape = (target.people, target.layout.dimensions, target.layout.dimensions)
        return cls(0, np.zeros(shape), np.zeros(shape[:2]), np.zeros(shape))


class PeopleTuning(State):
    shapes: np.ndarray  # [people, D, D]: roots of the inverse of each one's mean curvature
    pace: Pace

    @classmethod
    def first(cls, target: Target) -> "PeopleTuning":
        shapes = np.tile(np.eye(target.layout.dimensions), (target.people, 1, 1))
        return cls(shapes, Pace.first(target.people, _LENGTH, _ACCEPTANCE, _MOST_STEPS))

    def taught(self, lessons: PeopleLessons) -> "PeopleTuning":
        """Return it with the shapes and lengths that the lessons show.

        A posterior that bends or narrows, as a lognormal's may, is wider than its curvature says. The few people who
        have one get longer trajectories, or they would hold up all the parameters.
        """
        if not lessons.z.size:
            return self
        count = lessons.moves * CHAINS
        shapes = reshaped(self.shapes, lessons.force_squares, count)
        covariance = lessons.z_squares / count - outer(lessons.z, lessons.z) / count**2
        inverse = np.linalg.inv(shapes)
        whitened = inverse @ covariance @ inverse.mT
        widest = (whitened**2).sum(axis=(1, 2)) / np.trace(whitened, axis1=1, axis2=2)  # near the largest eigenvalue
        return PeopleTuning(shapes, replace(self.pace, length=_LENGTH * np.maximum(widest / _USUAL_WIDTH, 1)))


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
    squares: np.ndarray = _NO_SQUARES,
) -> np.ndarray:
    """Return each person's mean probability of acceptance [people], having overwritten their z in `factors`."""
    pace = tuning.pace
    moves = Moves(tuning.shapes, pace.size, pace.steps, int(rng.integers(_SEEDS)), np.ones(target.people), squares)
    if target.layout.dimensions:
        target.passes.move_people(positions, factors, moves)
    return moves.acceptance


def move_and_learn(
    target: Target,
    positions: Positions,
    factors: np.ndarray,
    tuning: PeopleTuning,
    lessons: PeopleLessons,
    rng: np.random.Generator,
) -> tuple[PeopleTuning, PeopleLessons]:
    """Return the tuning with its steps' sizes adapted, and the lessons, after one more `move_people`."""
    force_squares = lessons.force_squares.copy()
    acceptance = move_people(target, positions, factors, tuning, rng, force_squares)
    z = factors[:, :, target.layout.traits.shape[1] :].transpose(1, 2, 0).copy()  # [people, D, chains]
    lessons = PeopleLessons(lessons.moves + 1, force_squares, lessons.z + z.sum(axis=2), lessons.z_squares + z @ z.mT)
    return replace(tuning, pace=tuning.pace.adapted(acceptance)), lessons
