"""A choice of one alternative. It is the plainest kind of answer, and the base of the others."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...errors import Problem
from ...spec.schema import Data, Spec
from ...tables.values.spelling import fold
from ..checks.advice import DROP
from ..choice_data import ChoiceData
from ..choice_sets import offered_cells, passing_cells
from ..design import Design, choices_among, refuse_too_large
from ..layout import Layout
from ..offsets import places_in_runs, ranges
from ..product_columns import opt_out_with_rows
from . import picks

CHOSEN_BUT_FILTERED = "situations whose chosen row the filter removed"


class Choosers(NamedTuple):
    """Simulated people, whose tastes have been drawn. Each function returns [cells]."""

    data: ChoiceData
    rng: np.random.Generator
    utilities: Callable[[], np.ndarray]  # without their errors
    drawn_utilities: Callable[[], np.ndarray]  # with new errors; or anything else that is highest for the one chosen
    probabilities: Callable[[], np.ndarray]
    notes: list[str]  # for the user


class Simulated(NamedTuple):
    """Answers to be written. Each array is [cells], and each mapping is by the key of `data` that names the column."""

    shares: np.ndarray  # of its situation's choices
    picks: Mapping[str, np.ndarray] = {}  # masks of one cell in each situation
    values: Mapping[str, np.ndarray] = {}
    ranks: np.ndarray | None = None  # from 1
    of_situations: Mapping[str, np.ndarray] = {}  # values that are the same on all of a situation's cells


class Possible(NamedTuple):
    """One answer that a situation could get, by the places of its alternatives."""

    ranked: tuple[int, ...]  # from the first choice down
    worst: int | None = None


def ranks_within(groups: np.ndarray, utilities: np.ndarray) -> np.ndarray:
    """Return each item's place in its group, from 1 for the highest utility. The groups are in order."""
    ranks = np.empty(len(groups), dtype=int)
    ranks[np.lexsort((-utilities, groups))] = places_in_runs(groups) + 1
    return ranks


class Choice:
    """A kind of answer knows how it is read, which choices it stands for in the likelihood, and how it is simulated."""

    defaults: ClassVar[dict[str, Any]] = {}  # of keys of `data`
    only_under_logit: ClassVar[tuple[str, str] | None] = None  # the key to blame under another kernel, and why
    note_on_predictions: ClassVar[str | None] = None
    tie_fault: ClassVar[str] = "has two or more chosen alternatives"  # what is said of a situation with a tie

    def __init__(self, options: Data) -> None:
        self.options = options

    @staticmethod
    def takes(options: Data) -> bool:
        """Return whether the spec's answers are of this kind."""
        return True

    def spec_problems(self, spec: Spec) -> Iterator[Problem]:
        """Yield the problems that keep a spec from working with this kind of answer."""
        return iter(())

    # Reading.

    def read(self, layout: Layout) -> None:
        """Fill in the layout's answers, check them, and narrow it to what is on offer. Without answers, ranks are 0."""
        self._fill(layout)
        layout.drop_situations(self._firsts(layout) & ~passing_cells(layout), CHOSEN_BUT_FILTERED)
        layout.keep(passing_cells(layout))
        offered = offered_cells(layout)
        offered = offered[layout.drop_lacking()]
        _refuse_duplicate_rows(layout)
        _refuse_unavailable(layout, ((layout.rank > 0) | self._firsts(layout)) & ~offered)
        self._keep_answered(layout, offered)

    def _fill(self, layout: Layout) -> None:
        if not layout.has_outcomes:
            return
        self._fill_products(layout)
        if self.options.outside:
            layout.rank[layout.is_outside & ~layout.shares_situation_with(layout.rank > 0)] = 1

    def _fill_products(self, layout: Layout) -> None:
        """Fill in the answers that the data state. The outside option is chosen where they state none."""
        layout.rank[picks.picked(layout, "choice")] = 1

    def _firsts(self, layout: Layout) -> np.ndarray:
        """Return a mask [cells] of those without which their situation's answer means nothing."""
        return layout.rank == 1

    def _keep_answered(self, layout: Layout, offered: np.ndarray) -> None:
        """Keep the cells of a mask offered[cells], and refuse or drop the situations that lack a proper answer."""
        if layout.has_outcomes:
            offered = offered[_drop_unanswered(layout, self._lacks(layout))]
            self._refuse_faults(layout)
        layout.keep(offered)

    def _lacks(self, layout: Layout) -> dict[str, np.ndarray]:
        """Return masks [cells] of the situations that lack a part of their answer, by the words for that part."""
        return {"chosen": ~layout.shares_situation_with(layout.rank > 0)}

    def _refuse_faults(self, layout: Layout) -> None:
        """Refuse a rank that occurs twice in a situation. Two chosen alternatives are a tie for rank 1."""
        ranked_cells = np.flatnonzero(layout.rank)
        order = np.lexsort((layout.rank[ranked_cells], layout.situation[ranked_cells]))
        ranked_cells = ranked_cells[order]
        same_situation = np.diff(layout.situation[ranked_cells]) == 0
        same_rank = np.diff(layout.rank[ranked_cells]) == 0
        is_tied = np.zeros(len(layout.row), dtype=bool)
        is_tied[ranked_cells[1:]] = same_situation & same_rank
        layout.refuse(is_tied, self.tie_fault, f"Keep one{_about_restarting_ids(layout)}.")

    # Fitting and simulating.

    def for_fitting(self, data: ChoiceData) -> ChoiceData:
        """Return the data as the likelihood takes them, in which each person's choices share their tastes."""
        return data

    def choices(self, data: ChoiceData) -> Design:
        """Return the choices that the answers stand for, without columns. One from a single alternative is left out."""
        # Sort each situation's rows from best to worst. A ranked row is then chosen over all that follow it there.
        situation_of_row = data.situation_of_row
        best_first = np.lexsort((data.rank_with_unranked_last(), situation_of_row))
        chosen_places = np.flatnonzero(data.rank[best_first])  # [choices] into best_first
        sizes = data.row_start[situation_of_row[chosen_places] + 1] - chosen_places - 1
        chosen_places = chosen_places[sizes > 0]
        sizes = sizes[sizes > 0]
        refuse_too_large(data, sizes.sum())
        return choices_among(data, best_first[chosen_places], sizes, best_first[ranges(chosen_places + 1, sizes)])

    def options_per_choice(self, data: ChoiceData, design: Design) -> np.ndarray:
        """Return [choices]: how many answers each of a design's choices could have had."""
        return np.diff(design.row_start) + 1

    def simulate(self, choosers: Choosers) -> Simulated:
        is_chosen = ranks_within(choosers.data.situation_of_row, choosers.drawn_utilities()) == 1
        return Simulated(is_chosen, picks={"choice": is_chosen})

    def recorded(self, data: ChoiceData, answers: Simulated, depths: np.ndarray) -> ChoiceData:
        """Return the data with simulated answers, as if they had been read. A ranking stops at depths[situations]."""
        return replace(data, rank=answers.shares.astype(np.int32), is_worst=answers.picks.get("worst"))

    def every_answer(self, size: int, outside: int | None, depth: int) -> Iterator[Possible]:
        """Yield each answer to a situation of `size` alternatives, with any outside option at the place `outside`."""
        return (Possible((place,)) for place in range(size))


def _about_restarting_ids(layout: Layout) -> str:
    """Return a further clause of advice, if situations may have been taken for one for want of `person`."""
    options = layout.spec.data
    could_restart = isinstance(options.situation, str) and not options.person
    return "; if situation ids restart for each person, give `data.person`" if could_restart else ""


def _refuse_duplicate_rows(layout: Layout) -> None:
    same_as_next = (np.diff(layout.situation) == 0) & (np.diff(layout.alt) == 0)
    is_duplicated = np.append(same_as_next, False)
    if is_duplicated.any():
        fault = f"has duplicate rows for alternative `{layout.labels[layout.alt[is_duplicated][0]]}`"
        layout.refuse(is_duplicated, fault, f"Remove the duplicate rows{_about_restarting_ids(layout)}.")


def _refuse_unavailable(layout: Layout, chosen_but_unavailable: np.ndarray) -> None:
    if chosen_but_unavailable.any():
        fault = "has a chosen alternative that is unavailable"
        if layout.labels:
            fault += f" (`{layout.labels[layout.alt[chosen_but_unavailable][0]]}`)"
        layout.refuse(chosen_but_unavailable, fault, "Check `data.available`.")


def _drop_unanswered(layout: Layout, lacks: Mapping[str, np.ndarray]) -> np.ndarray:
    """Refuse the situations that lack an answer, or drop them if the spec says so. Return [cells before]: the kept."""
    is_unanswered = np.any(list(lacks.values()), axis=0)
    if not is_unanswered.any():
        return ~is_unanswered
    if layout.situation_count == len(layout.row):
        advice = "Every situation has one row. Check `data.situation`, which can also be so many rows: `{rows: 4}`."
        layout.refuse(lacks["chosen"], "has no chosen alternative", advice)
    if layout.spec.data.missing == "error":
        advice = f"If it was not answered, set {DROP} to leave such situations out."
        advice += _about_an_opt_out(layout) if len(lacks) == 1 else ""  # an answer of several parts has no opt-out
        for part, marked in lacks.items():
            layout.refuse(marked, f"has no {part} alternative", advice)
    layout.drop_situations(is_unanswered, "situations with no answer")
    return ~is_unanswered


def _about_an_opt_out(layout: Layout) -> str:
    """Return a further sentence of advice, with a space before it, unless the data have an opt-out already."""
    if "none" in map(fold, layout.labels) or opt_out_with_rows(layout):
        return ""
    return " If these people chose an opt-out that has no data of its own, set `data.outside: none` instead."
