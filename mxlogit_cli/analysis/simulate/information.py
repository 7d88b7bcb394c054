"""The information that one person's answers to a design are expected to give, as a mean over its versions.

It is the expected outer product of the person's scores; equation (25). Where people's answers are independent, the
expectation is a sum over every answer that each situation could get. Otherwise it is a mean over simulated people.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...data import holdout
from ...data.choice_data import ChoiceData
from ...data.offsets import places_in_runs
from ...errors import spec_error
from ...estimation.defaults import with_defaults
from ...integration.draws import CHECKING_STREAMS
from ...integration.proposals.adaptation import adapt
from ...likelihood.base import summed_outer
from ...likelihood.exact import Exact
from ...likelihood.pooled import Pooled
from ...model.model import Model
from ...model.parameters.values import Point
from ...model.seeds import Purpose, generator
from ...optimize.differences import jacobian
from ...spec.schema import OUTCOME_KEYS
from .choosers import choosers_of, draw_tastes
from .indicators import drawn_indicators
from .stated import Stated

_MOST_EXACT_CELLS = 2_000_000  # of all the possible answers together, which take about a second
_LEAST_BATCH = 500  # people who are simulated at once, rounded up to a multiple of the versions
_DRAWS = 128  # in each of two sets. Their noise only adds to that of the simulated people, which is measured


class Information(NamedTuple):
    """Of the free parameters as they are reported."""

    by_batch: np.ndarray  # [batches, free, free]; an exact one has a single batch
    simulated_people: int = 0

    @property
    def mean(self) -> np.ndarray:
        return self.by_batch.mean(axis=0)


class Questionnaire:
    """A model on one person for each version of a design, with the kind of answer that its spec asks for."""

    def __init__(self, stated: Stated) -> None:
        design = stated.bound.model
        written = stated.spec.data
        if written.count:
            raise spec_error("data.count", "a design does not say how many would be counted. Write `choice` instead.")
        keys = {key: getattr(written, key) for key in (*OUTCOME_KEYS, "best_worst") if key != "rating"}
        spec = with_defaults(design.spec.updated(data=keys))
        data = holdout.split(design.data, spec.data.holdout)[0] if spec.data.holdout else design.data
        # Simulated people stand for themselves.
        self.data = dataclasses.replace(data, weights=np.ones(data.people), relative_weights=None)
        self.model = Model(spec, design.formulas, self.data, design.parameters.units)
        point = design.carry(stated.bound.estimate, self.model)
        assert isinstance(point, Point)
        self.point = point
        self._depth = len(written.rank) if isinstance(written.rank, tuple) else len(self.data.alternatives)
        self._rng = generator(spec.draws.seed, Purpose.SIMULATION)

    def _on(self, data: ChoiceData) -> tuple[Model, Point]:
        model = self.model.on_data(data)
        point = self.model.carry(self.point, model)
        assert isinstance(point, Point)
        return model, point

    @staticmethod
    def _in_reported_terms(model: Model, point: Point, information: np.ndarray) -> np.ndarray:
        """Return the information [free, free] of the reported parameters, from that of theta."""
        free = model.parameters.free
        by_theta = jacobian(lambda theta: model.at(point.moved_to(theta)).reported_unsorted()[free], point.theta)
        by_reported = np.linalg.pinv(by_theta)
        return by_reported.T @ information @ by_reported

    def _every_answer(self) -> ChoiceData | None:
        """Return data with a person for each answer that each situation could get, or None if there are too many."""
        data = self.data
        outside = self.model.spec.data.outside
        is_outside = data.alt == (data.alternatives.index(outside) if outside else -1)
        sizes = np.diff(data.row_start)
        outside_places = np.full(data.situations, -1)
        outside_places[data.situation_of_row[is_outside]] = places_in_runs(data.situation_of_row)[is_outside]

        situations, ranks, worsts = [], [], []
        room = _MOST_EXACT_CELLS
        for size, place in np.unique(np.column_stack([sizes, outside_places]), axis=0).tolist():
            alike = np.flatnonzero((sizes == size) & (outside_places == place))
            possible = self.model.answers.every_answer(size, None if place < 0 else place, self._depth)
            for answer in possible:
                room -= size * len(alike)
                if room < 0:
                    return None
                rank = np.zeros(size, dtype=np.int32)
                rank[list(answer.ranked)] = np.arange(len(answer.ranked)) + 1
                situations.append(alike)
                ranks.append(np.tile(rank, len(alike)))
                worsts.append(np.tile(np.arange(size) == answer.worst, len(alike)))
        each = data.as_people(np.concatenate(situations))
        is_worst = np.concatenate(worsts)
        return dataclasses.replace(each, rank=np.concatenate(ranks), is_worst=is_worst if is_worst.any() else None)

    def exact(self) -> Information | None:
        """Return the exact information, or None if it has to be simulated."""
        if self.model.spec.tastes_vary or self.model.is_simulated or not (answers := self._every_answer()):
            return None
        model, point = self._on(answers)
        evaluation = Exact(model, point)(point.theta)
        information = summed_outer(evaluation.scores, np.exp(evaluation.by_person)) / self.data.people
        return Information(self._in_reported_terms(model, point, information)[None])

    def _simulated_people(self, count: int) -> ChoiceData:
        """Return the answers of so many new people, who share the versions evenly."""
        model, point = self._on(self.data.of_people(np.arange(count) * self.data.people // count))
        tastes = draw_tastes(model, point, self._rng)
        answers = model.answers.simulate(choosers_of(model, point, tastes, self._rng, []))
        data = model.answers.recorded(model.data, answers, np.full(model.data.situations, self._depth))
        indicators = []
        for name, values in drawn_indicators(model, point, tastes, self._rng).items():
            levels = model.spec.indicators[name].levels
            indicators.append(list(map(levels.index, values)) if levels else values)
        return dataclasses.replace(data, indicators=np.array(indicators, dtype=float).T) if indicators else data

    def simulated(self, earlier: Information | None = None) -> Information:
        """Return the information with one more batch of simulated people."""
        count = math.ceil(_LEAST_BATCH / self.data.people) * self.data.people
        model, point = self._on(self._simulated_people(count))
        if model.is_simulated:
            # The noise of one set of draws would add to its own square, but not to its product with another's.
            pooled = Pooled(model, point, model.shards.keep(adapt, point, _DRAWS), _DRAWS, CHECKING_STREAMS[:2])
            first, second = pooled(point.theta).set_scores.swapaxes(0, 1)
        else:
            first = second = Exact(model, point)(point.theta).scores
        product = first.T @ second / count
        batch = self._in_reported_terms(model, point, (product + product.T) / 2)[None]
        if not earlier:
            return Information(batch, count)
        return Information(np.concatenate([earlier.by_batch, batch]), earlier.simulated_people + count)
