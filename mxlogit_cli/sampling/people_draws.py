"""Each person's tastes at each of some draws of the parameters, which together are draws of the whole posterior.

A run keeps no draws of people, since they would grow with people times draws. They are made again when they are
needed, by moving people along the stored draws of the parameters, one of those in each chain.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..likelihood.posterior import KEPT_DRAW_BYTES, Beliefs
from ..model.model import Estimate, Model
from ..model.parameters.values import Point
from ..model.seeds import Purpose, generator
from .layout import Positions
from .passes import CHAINS
from .people_move import PeopleTuning, first_factors, move_people
from .target import Target

_WINDOWS = (10, 10, 20, 10)  # of warm-up, in moves. The steps are reshaped before each but the first
# After the parameters change. Their change is a small part of a person's own uncertainty, and each move leaves about a
# third of it to be made up.
_MOVES_PER_DRAW = 3


class PeopleDraws:
    def __init__(self, model: Model, draws: np.ndarray) -> None:
        """draws[draws, parameters] are as in estimates.csv. They are taken in blocks of one for each chain."""
        self.model = model
        self._target = Target(model)
        self._blocks = np.resize(draws, (-(-len(draws) // CHAINS), CHAINS, draws.shape[1]))

    def _moved(self) -> Iterator[tuple[Positions, np.ndarray]]:
        """Yield each block's positions, and factors[chains, people, factors] that are overwritten for the next."""
        target = self._target
        rng = generator(self.model.spec.draws.seed, Purpose.PEOPLE)
        factors = first_factors(target, rng)
        tuning = PeopleTuning.first(target)
        positions = target.layout.positions_of(self._blocks[0])
        for number, moves in enumerate(_WINDOWS, 1):
            squares = np.zeros_like(tuning.shapes)
            for _ in range(moves):
                tuning = tuning.adapted(move_people(target, positions, factors, tuning, rng, squares))
            tuning = tuning.reshaped(squares, moves) if number < len(_WINDOWS) else tuning

        for block in self._blocks:
            positions = target.layout.positions_of(block)
            for _ in range(_MOVES_PER_DRAW):
                move_people(target, positions, factors, tuning, rng)
            yield positions, factors

    def normals(self) -> Iterator[np.ndarray]:
        """Yield z[people, random coefficients] for each draw. It is 0 for one whose spread is held at 0."""
        layout = self._target.layout
        has_normal = np.isin(self.model.parameters.random_places, layout.varying_rows)
        for _, factors in self._moved():
            z = np.zeros((CHAINS, self._target.people, len(has_normal)))
            z[:, :, has_normal] = factors[:, :, layout.traits.shape[1] :]
            yield from z

    def coefficients(self) -> Iterator[np.ndarray]:
        """Yield the random coefficients [random coefficients, chains, people] for each block."""
        layout = self._target.layout
        parameters = self.model.parameters
        origin, size = layout.units
        for positions, factors in self._moved():
            standard = factors @ layout.matrix(positions).mT
            by_place = zip(parameters.random_places, parameters.families, strict=True)
            yield np.array([family.values(origin[k], size[k], standard[:, :, k]) for k, family in by_place])


class JointPosterior:
    """It serves a `Population` as a `Posterior` does, but gives each person one draw of tastes at each estimate.

    So a figure's scatter over the estimates takes in what is not known of the people, as well as of the parameters.
    """

    def __init__(self, model: Model, points: Sequence[Point]) -> None:
        """`points` are draws from the posterior. At any other estimate, people have the z of the first."""
        self.model = model
        self._people = PeopleDraws(model, np.array([model.at(point).reported() for point in points]))
        self._numbers = {point.theta.tobytes(): number for number, point in enumerate(points)}
        self._kept: dict[int, np.ndarray] = {}
        self._coming = enumerate(self._people.normals())
        self._reached = -1

    def _normals(self, wanted: int) -> np.ndarray:
        """Return the z of a draw. They are the same each time, whether they have been kept or are made again."""
        if wanted in self._kept:
            return self._kept[wanted]
        if wanted <= self._reached:
            self._coming = enumerate(self._people.normals())
        for self._reached, z in self._coming:  # noqa: B020
            if self._reached * z.nbytes < KEPT_DRAW_BYTES:
                self._kept[self._reached] = z
            if self._reached == wanted:
                break
        return z

    def at(self, estimate: Estimate) -> Beliefs:
        assert isinstance(estimate, Point)
        z = self._normals(self._numbers.get(estimate.theta.tobytes(), 0))
        return Beliefs(np.full(len(z), np.nan), np.ones((len(z), 1)), z=z)

    def draws(self, beliefs: Beliefs, c: int, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return these people's z[people, D, 1] and weights[people, 1], which stand for as many draws as are wanted."""
        assert beliefs.z is not None
        return beliefs.z[people, :, None], np.ones((len(people), 1))
