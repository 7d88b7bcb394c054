"""Patterns in a person's answers that may show a lack of care, and how likely each is.

Every pattern is worked out as a probability, for answers that are independent from one situation to the next. What a
person really did is the case in which each probability is 0 or 1, so one formula finds a pattern and gives its chance.
"""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import spec_error
from ..tables.values.labels import combined_codes
from . import preferences
from .profiles import Profiles

LEAST_SITUATIONS = 3  # that could break a pattern, for someone to be said to follow it always

# What is found of each person. `exclude` may use these names.
SAME_POSITION = "same_position"
ALWAYS_OPT_OUT = "always_opt_out"
ONE_ATTRIBUTE = "one_attribute"
DOMINATED = "dominated"
INCONSISTENT = "inconsistent"
FINDINGS = (SAME_POSITION, ALWAYS_OPT_OUT, ONE_ATTRIBUTE, DOMINATED, INCONSISTENT)


class Answers(NamedTuple):
    """Probabilities [cells] of being chosen."""

    first: np.ndarray
    picked: np.ndarray  # the same, except that a dual response has its forced choice here


class Measure(NamedTuple):
    """One pattern under one set of probabilities. Each array is [people]."""

    is_checked: np.ndarray  # whether the person's situations could show it
    probability: np.ndarray  # that it occurs; 0 for someone who is not checked
    times: np.ndarray  # that it is expected to occur


class Check(NamedTuple):
    name: str  # one of FINDINGS
    attribute: str  # that is followed, for ONE_ATTRIBUTE
    found: Measure


class Patterns:
    def __init__(self, profiles: Profiles) -> None:
        if profiles.spec.data.count:
            message = "counts do not show what any one person chose, so their quality cannot be checked."
            raise spec_error("data.count", message)
        self.profiles = profiles
        self._data = profiles.data
        self._offers_a_choice = np.diff(self._data.row_start) > 1
        self.orders, self.plain_logit = preferences.from_choices(profiles)

    # Ways of answering.

    def _by_situation(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._data.row_start[:-1], dtype=float)

    def _scaled(self, odds: np.ndarray) -> np.ndarray:
        """Return odds[cells] scaled to add up to 1 in each situation, or to 0 where they are all 0."""
        totals = self._by_situation(odds)[self._data.situation_of_row]
        return odds / np.where(totals > 0, totals, 1.0)

    @functools.cached_property
    def _given(self) -> Answers:
        first = self._data.chosen.astype(float)
        is_dual = self.profiles.spec.data.dual_response
        return Answers(first, 1.0 * (self._data.rank > 0) * ~self.profiles.layout.is_outside if is_dual else first)

    def _by_odds(self, odds: np.ndarray) -> Answers:
        first = self._scaled(odds)
        is_dual = self.profiles.spec.data.dual_response
        return Answers(first, self._scaled(odds * ~self.profiles.layout.is_outside) if is_dual else first)

    def _at_random(self) -> Answers:
        odds = np.ones(len(self._data.alt))
        if self.profiles.spec.data.dual_response:  # a no is then as likely as a yes
            is_outside = self.profiles.layout.is_outside
            odds = np.where(is_outside, 1.0, self._scaled(1.0 * ~is_outside))
        return self._by_odds(odds)

    # The patterns.

    def _by_person(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        return combine.reduceat(values, self._data.person_start[:-1], dtype=float)

    def _always(self, is_allowed: np.ndarray, is_telling: np.ndarray, probabilities: np.ndarray) -> Measure:
        """Measure always choosing from the cells of one mask, in the situations of another."""
        is_checked = self._by_person(is_telling) >= LEAST_SITUATIONS
        each_time = np.where(is_telling, self._by_situation(probabilities * is_allowed), 1.0)
        probability = self._by_person(each_time, np.multiply) * is_checked
        return Measure(is_checked, probability, probability)

    def _at_each_position(self, answers: Answers) -> list[Measure]:
        positions, names = self.profiles.positions
        at_each = ((positions == place) & self.profiles.is_product for place in range(len(names)))
        is_telling = self._offers_a_choice
        if self.profiles.spec.data.dual_response:
            is_telling = self._by_situation(self.profiles.is_product) > 1
        return [self._always(is_there, is_telling, answers.picked) for is_there in at_each]

    def _same_position(self, answers: Answers) -> Measure:
        measures = self._at_each_position(answers)
        probability = np.sum([measure.probability for measure in measures], axis=0)
        return Measure(measures[0].is_checked, probability, probability)

    def _always_opt_out(self, answers: Answers) -> Measure:
        is_product = self.profiles.is_product
        is_telling = (self._by_situation(is_product) > 0) & (self._by_situation(~is_product) > 0)
        return self._always(~is_product, is_telling, answers.first)

    def _follows(self, attribute: str, answers: Answers) -> Measure:
        """Measure always choosing a product with the best level on offer, wherever the products differ in it."""
        scores = self.orders[attribute].scores
        best = np.fmax.reduceat(scores, self._data.row_start[:-1])
        is_telling = best > np.fmin.reduceat(scores, self._data.row_start[:-1])
        return self._always(scores == best[self._data.situation_of_row], is_telling, answers.picked)

    @functools.cached_property
    def _is_dominated(self) -> np.ndarray:
        return preferences.dominated_cells(self.profiles, self.orders)

    def _dominated(self, answers: Answers) -> Measure:
        each_time = self._by_situation(answers.picked * self._is_dominated)
        is_checked = self._by_person(self._by_situation(self._is_dominated)) > 0
        return Measure(is_checked, 1 - self._by_person(1 - each_time, np.multiply), self._by_person(each_time))

    @functools.cached_property
    def _tasks(self) -> np.ndarray:
        """[situations]: a number that is the same where one person saw the same profiles again, in any order."""
        data = self._data
        profiles = self.profiles
        shown = combined_codes([profiles.codes, *(column.codes for column in profiles.context)])
        in_order = shown[np.lexsort((shown, data.situation_of_row))]
        numbers: dict[bytes, int] = {}
        tasks = [numbers.setdefault(own.tobytes(), len(numbers)) for own in np.split(in_order, data.row_start[1:-1])]
        if not profiles.attributes and not profiles.context and len(numbers) == 1:  # nothing shows what was asked
            return np.arange(data.situations)
        return combined_codes([data.person_of_situation, np.array(tasks)])

    def _inconsistent(self, answers: Answers) -> Measure:
        """Measure giving different answers to a task that was repeated. It counts the tasks."""
        data = self._data
        is_repeated = (np.bincount(self._tasks)[self._tasks] > 1) & self._offers_a_choice
        cells = np.flatnonzero(is_repeated[data.situation_of_row])
        is_checked = self._by_person(is_repeated) > 0
        if not len(cells):
            return Measure(is_checked, np.zeros(data.people), np.zeros(data.people))
        situations = data.situation_of_row[cells]
        # Two alternatives of one situation that have the same profile are the same answer.
        offers = combined_codes([situations, self.profiles.codes[cells]])
        examples = cells[np.unique(offers, return_index=True)[1]]  # [offers]
        tasks = self._tasks[data.situation_of_row[examples]]
        options = combined_codes([tasks, self.profiles.codes[examples]])  # [offers]: the same in each repeat
        every_time = np.ones(options.max() + 1)
        np.multiply.at(every_time, options, np.bincount(offers, answers.picked[cells]))

        task_of_option = tasks[np.unique(options, return_index=True)[1]]
        repeated, firsts = np.unique(self._tasks[is_repeated], return_index=True)
        is_alike = np.bincount(task_of_option, every_time)[repeated]
        people = data.person_of_situation[is_repeated][firsts]
        always_alike = np.ones(data.people)
        np.multiply.at(always_alike, people, is_alike)
        return Measure(is_checked, 1 - always_alike, np.bincount(people, 1 - is_alike, data.people))

    # What is found.

    @property
    def _measures(self) -> list[tuple[str, str, Callable[[Answers], Measure]]]:
        """Each pattern's name, any attribute that it is about, and what measures it."""
        return [
            (SAME_POSITION, "", self._same_position),
            (ALWAYS_OPT_OUT, "", self._always_opt_out),
            *((ONE_ATTRIBUTE, name, functools.partial(self._follows, name)) for name in self.orders),
            (DOMINATED, "", self._dominated),
            (INCONSISTENT, "", self._inconsistent),
        ]

    @functools.cached_property
    def checks(self) -> list[Check]:
        return [Check(name, attribute, measure(self._given)) for name, attribute, measure in self._measures]

    def _expected(self, answers: Answers) -> np.ndarray:
        return np.array([measure(answers).probability.sum() for _, _, measure in self._measures])

    def expected_at_random(self) -> np.ndarray:
        """Return [checks]: how many people would show each pattern, if all answered at random."""
        return self._expected(self._at_random())

    def expected_with(self, probabilities: np.ndarray) -> np.ndarray:
        """Return [checks]: the same, if they chose with these probabilities[cells]."""
        return self._expected(self._by_odds(probabilities))

    def findings(self) -> dict[str, np.ndarray]:
        """Return each of FINDINGS, as whole numbers [people]: a count of choices or of tasks, or else 1 or 0."""
        found = dict.fromkeys(FINDINGS, np.zeros(self._data.people, dtype=int))
        for check in self.checks:
            found[check.name] = np.maximum(found[check.name], check.found.times.round().astype(int))
        return found

    def details(self) -> dict[str, list[str]]:
        """Return which position each person always chose, and which attributes they followed; or blanks."""
        names = self.profiles.positions[1]
        positions = zip(names, self._at_each_position(self._given), strict=True)
        attributes = ((check.attribute, check.found) for check in self.checks if check.attribute)
        details = {}
        for heading, measures in (("position", positions), ("follows", attributes)):
            by_person = defaultdict(list)
            for name, measure in measures:
                for person in np.flatnonzero(measure.probability).tolist():
                    by_person[person].append(name)
            details[heading] = ["; ".join(by_person[person]) for person in range(self._data.people)]
        return details
