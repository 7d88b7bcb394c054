"""Sweeps of every chain, and what warm-up learns from them.

A sweep moves each person, then stretches and turns the parameters, and then takes Gibbs's step. Each of those leaves
the posterior as it is, and each is quick where another is slow.
"""

from dataclasses import replace

import numpy as np

from ..state import State
from .gibbs import draw_given_tastes
from .layout import Positions
from .parameter_moves import Curvature, Evaluation, Stretch, Turn
from .passes import CHAINS
from .people_move import PeopleLessons, PeopleTuning, move_and_learn, move_people
from .prior import HalfT
from .target import Target
from .tuning import Pace, reshaped

# The length, acceptance and most steps of trajectories. They swing past the middle of the posterior given z, which
# takes the parameters farther before people's z catch up. That about halves the passes for an effective draw.
_STRETCH = (2.6, 0.85, 8)
_TURN = (2.3, 0.75, 8)


class Tuning(State):
    people: PeopleTuning
    stretch: Pace
    turn: Pace
    curvature: Curvature

    @classmethod
    def first(cls, target: Target) -> "Tuning":
        """Return the tuning for data in which every choice says as much about every parameter."""
        identity = np.eye(target.layout.dimensions)
        location_shape = np.eye(target.layout.is_free_location.sum()) / np.sqrt(target.choices)
        curvature = Curvature(location_shape, target.choices * identity, identity, identity.diagonal().copy())
        return cls(PeopleTuning.first(target), Pace.first(1, *_STRETCH), Pace.first(1, *_TURN), curvature)


class Lessons(State):
    """Sums over some sweeps of warm-up. The last three are as in a `Curvature`."""

    people: PeopleLessons
    locations: np.ndarray  # [free locations, free locations]: of the whitened gradient's outer product
    of_choices: np.ndarray
    of_wishart: np.ndarray
    of_spread_prior: np.ndarray

    @classmethod
    def none(cls, target: Target, tuning: Tuning) -> "Lessons":
        return cls(PeopleLessons.none(target), *map(np.zeros_like, vars(tuning.curvature).values()))

    @property
    def sweeps(self) -> int:
        return self.people.moves

    def applied_to(self, tuning: Tuning) -> Tuning:
        location_shape = reshaped(tuning.curvature.location_shape[None], self.locations[None], self.sweeps * CHAINS)[0]
        means = (total / self.sweeps for total in (self.of_choices, self.of_wishart, self.of_spread_prior))
        people = tuning.people.taught(self.people)
        return replace(tuning, people=people, curvature=Curvature(location_shape, *means))


class Sweeper:
    """The chains while they run. It changes nothing that it is given, which may stand in a checkpoint meanwhile."""

    def __init__(
        self, target: Target, positions: Positions, factors: np.ndarray, tuning: Tuning, lessons: Lessons | None
    ) -> None:
        """With `lessons`, it adds to those, and adapts the sizes of the steps."""
        self._target = target
        self.positions = positions
        self.factors = factors.copy()
        self.tuning = tuning
        self.lessons = lessons
        self.passes = 0.0  # over the data, so far
        self.log_likelihood = np.nan  # the chains' mean, given people's tastes

        sizes = target.layout.block_sizes
        self._turns = bool((sizes > 1).any())
        # A turn changes a block's spreads too, but within the bounds of a scale that it holds.
        has_loose_spreads = isinstance(target.priors.wishart, HalfT) or (sizes == 1).any()
        self._stretches = has_loose_spreads or not self._turns

    def _learn(self, positions: Positions, first: Evaluation, rng: np.random.Generator) -> None:
        """Add to the lessons what a move found at the positions where it began."""
        assert self.lessons
        wishart = self._target.priors.wishart
        sizes = self._target.layout.block_sizes
        on_locations = first.force[:, : len(self.lessons.locations)]
        # The variance of the log-likelihood's slopes is its mean curvature.
        deviations = first.slopes.root - first.slopes.root.mean(axis=0)
        inverse = np.linalg.inv(positions.root)
        precisions = (inverse**2).sum(axis=1)
        scaled = inverse * np.sqrt(wishart.drawn_scale(precisions, rng))[:, None]
        spreads = np.linalg.norm(positions.root, axis=2)
        of_spreads = wishart.of_spreads(spreads, precisions * spreads**2)
        self.lessons = replace(
            self.lessons,
            locations=self.lessons.locations + on_locations.T @ on_locations,
            of_choices=self.lessons.of_choices + (deviations @ deviations.mT).mean(axis=0) / sizes,
            of_wishart=self.lessons.of_wishart + (wishart.df + sizes) * (scaled.mT @ scaled).mean(axis=0),
            of_spread_prior=self.lessons.of_spread_prior + of_spreads.curvature.mean(axis=0),
        )

    def sweep(self, rng: np.random.Generator) -> None:
        target = self._target
        people, stretch, turn, curvature = vars(self.tuning).values()
        self.passes += (people.pace.steps.mean() + 1) * bool(target.layout.dimensions)
        if self.lessons:
            people, learnt = move_and_learn(target, self.positions, self.factors, people, self.lessons.people, rng)
            self.lessons = replace(self.lessons, people=learnt)
        else:
            move_people(target, self.positions, self.factors, people, rng)

        positions = self.positions
        if self._stretches:
            began = positions
            moved = Stretch(target, began, curvature).run(self.factors, stretch, rng)
            positions = moved.positions
            self.passes += stretch.steps[0] + 1
            stretch = stretch.adapted(moved.acceptance)
        if self._turns:
            began = positions
            moved = Turn(target, began, curvature, rng).run(self.factors, turn, rng)
            positions = moved.positions
            self.passes += turn.steps[0] + 1
            turn = turn.adapted(moved.acceptance)

        self.log_likelihood = float(moved.log_likelihood.mean())
        self.positions = draw_given_tastes(target, positions, self.factors, rng)
        if self.lessons:
            self._learn(began, moved.first, rng)
            self.tuning = Tuning(people, stretch, turn, curvature)
