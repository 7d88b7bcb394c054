"""A search for the global maximum of a model with classes and no draws: starts climb, and the best are moved at random.

A move is made from one start's own peak, and replaces only that start. Starts learn nothing of each other's values of
the parameters, so those that end at the same height found it independently.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...engines.solution import Solution
from ...likelihood.stacked import Stacked
from ...model.model import Model
from ...model.parameters.values import Point
from ...model.seeds import Purpose, generator
from ...optimize.stacked_ascent import climb_together
from ...platform import clock
from ...state import State
from ..journal.states import Standing
from ..journal.tasks import Journal, Record, Row, Task
from .moves import moved
from .ranking import SAME_MAXIMUM

ENGINE_NAME = "search"  # in the iteration log
STARTS_PER_SEARCH = 16  # enough to fill the kernel's lanes, and to share numpy's overhead

_MOST_STEPS = 120  # of one climb, which takes about 35 unless it is on a ridge
_SHARE_OF_ITERATIONS = 0.5  # of a start's `max_iterations`. The rest are left for the engine that finishes it
_MOST_CURVATURE_CELLS = 4_000_000  # of the climbs that go in step, which bounds their memory

# How many of a wave's moves go to each of the three highest peaks. A lower one is often nearer the global maximum.
_MOVES_BY_RANK = (8, 5, 3)
_OTHER_PEAK = 0.2  # of log-likelihood: more than is left on a climb that was ended early
# A search ends when so many waves in a row have found no higher peak. One will do if this share of its starts agree.
_MOST_IDLE_WAVES = 2
_AMPLE_AGREEMENT = 0.5
# With dozens of classes there is always a little more to gain, and each wave is dear. So the waves are bounded, and so
# are the waves times the classes.
_MOST_WAVES = 8
_MOST_CLASS_WAVES = 64


class Searched(State):
    """The state of a search. Its fields are part of the checkpoint's format; see docs/reference/versions.md.

    It is all that passes from wave to wave, so a search that resumes from it gives identical results.
    """

    numbers: tuple[int, ...]  # of its starts
    standings: tuple[Standing, ...]
    waves: int = 0  # of moves
    idle_waves: int = 0  # in a row, that found no higher peak


class Origin(NamedTuple):
    """Where a climb begins."""

    number: int  # of its start
    point: Point
    iterations: int = 0  # that the start has had so far


def different_peaks(model: Model, standings: dict[int, Standing]) -> list[int]:
    """Return the number of one start at each distinct local maximum that these have reached, the highest first."""
    numbers = []
    ceiling = np.inf
    for number in sorted(standings, key=lambda number: -standings[number].log_likelihood):
        if -np.inf < standings[number].log_likelihood < ceiling:
            numbers.append(number)
            ceiling = standings[number].log_likelihood - _OTHER_PEAK * model.weight_scale
    return numbers


class Search:
    def __init__(self, model: Model, typical: np.ndarray, journal: Journal, task: Task) -> None:
        """typical[K] are plain logit's coefficients."""
        self._model = model
        self._typical = typical
        self._journal = journal
        self._task = task
        self._likelihood = Stacked(model)
        self._most_iterations = int(_SHARE_OF_ITERATIONS * model.spec.algorithm.max_iterations)
        self._began = clock.now()

    def _standing(self, theta: np.ndarray, value: float, measure: float, iterations: int) -> Standing:
        seconds = clock.now() - self._began
        end = Solution(Point(theta), float(value), measure=float(measure), iterations=int(iterations), seconds=seconds)
        return Standing.of(self._model, end)

    def _climbed(self, origins: list[Origin], highest_known: float = -np.inf) -> list[Standing]:
        """Climb from each origin, and return where each ends. `highest_known` is a log-likelihood as it is reported."""
        model = self._model
        thetas = np.array([origin.point.theta for origin in origins])
        iterations = np.array([origin.iterations for origin in origins])
        most_steps = np.minimum(self._most_iterations - iterations, _MOST_STEPS)
        together = max(1, _MOST_CURVATURE_CELLS // len(model.parameters) ** 2)
        standings: list[Standing] = []
        for first in range(0, len(origins), together):
            part = slice(first, first + together)
            ends = climb_together(self._likelihood, thetas[part], most_steps[part], highest_known / model.weight_scale)
            standings += map(self._standing, ends.points, ends.values, ends.measures, iterations[part] + ends.steps)
        return standings

    def _save(self, searched: Searched, changed: dict[int, Standing]) -> None:
        rows = [
            Row(
                start=number + 1,
                iteration=standing.iterations,
                log_likelihood=standing.log_likelihood,
                measure=standing.measure,
                seconds=standing.seconds,
                values=standing.values.tolist(),
                engine=ENGINE_NAME,
                draws=0,
                round=0,
            )
            for number, standing in changed.items()
            if np.isfinite(standing.log_likelihood)
        ]
        self._journal.commit(self._task, Record(searched), rows)

    def _moves(self, standings: dict[int, Standing], wave: int) -> list[Origin]:
        """Return a wave's origins: random moves from the leading starts that have iterations left."""
        movable = {k: standing for k, standing in standings.items() if standing.iterations < self._most_iterations}
        leaders = different_peaks(self._model, movable)
        origins: list[Origin] = []
        for number, count in zip(itertools.cycle(leaders), _MOVES_BY_RANK, strict=False):
            standing = standings[number]
            rng = generator(self._model.spec.draws.seed, Purpose.MOVES, number, wave, len(origins))
            for _ in range(count):
                point = moved(self._model, self._typical, standing.values, wave + len(origins), rng)
                origins.append(Origin(number, point, standing.iterations))
        return origins

    def _wave(self, searched: Searched) -> Searched:
        """Return the search after one more wave of moves. Each start keeps the highest peak of its own moves."""
        scale = self._model.weight_scale
        standings = dict(zip(searched.numbers, searched.standings, strict=True))
        highest = max(standing.log_likelihood for standing in searched.standings)
        origins = self._moves(standings, searched.waves)
        changed = {}
        for origin, end in zip(origins, self._climbed(origins, highest), strict=True):
            if end.log_likelihood > standings[origin.number].log_likelihood + SAME_MAXIMUM * scale:
                standings[origin.number] = changed[origin.number] = end
        has_risen = any(end.log_likelihood > highest + _OTHER_PEAK * scale for end in changed.values())
        idle_waves = 0 if has_risen else searched.idle_waves + 1
        searched = Searched(searched.numbers, tuple(standings.values()), searched.waves + 1, idle_waves)
        self._save(searched, changed)
        return searched

    def _begin(self, origins: list[Origin]) -> Searched:
        searched = Searched(tuple(origin.number for origin in origins), tuple(self._climbed(origins)))
        self._save(searched, dict(zip(searched.numbers, searched.standings, strict=True)))
        return searched

    def _is_over(self, searched: Searched) -> bool:
        values = np.array([standing.log_likelihood for standing in searched.standings]) / self._model.weight_scale
        agreement = np.mean(values >= values.max() - SAME_MAXIMUM)
        patience = 1 if agreement >= _AMPLE_AGREEMENT else _MOST_IDLE_WAVES
        most_waves = min(_MOST_WAVES, _MOST_CLASS_WAVES // self._model.parameters.classes)
        return searched.idle_waves >= patience or searched.waves >= most_waves

    def run(self, origins: list[Origin]) -> Searched:
        """Search from these starts, or resume the search that the journal has under way, and return its final state."""
        searched = self._journal.under_way.get(self._task, Record(None)).result or self._begin(origins)
        while not self._is_over(searched):
            searched = self._wave(searched)
        return searched
