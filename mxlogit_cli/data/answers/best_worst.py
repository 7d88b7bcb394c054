"""A best and a worst alternative. They stand for two choices, or with `best_worst: paired`, for one of a pair."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...spec.schema import Data
from ..choice_data import ChoiceData
from ..design import Design, Worst, against_the_rest, choices_among, refuse_too_large
from ..layout import Layout
from ..offsets import ranges
from . import picks
from .choice import Choice, Choosers, Possible, Simulated, ranks_within


def _is_worst(source: Layout | ChoiceData) -> np.ndarray:
    """Return a mask [cells], which is empty if there are no answers."""
    return np.zeros(len(source.rank), dtype=bool) if source.is_worst is None else source.is_worst


class BestWorst(Choice):
    defaults = {"best_worst": "sequential"}
    only_under_logit = (
        "worst",
        "best-worst choices are defined only under logit. Use `kernel: logit`, or remove `data.worst`.",
    )

    @staticmethod
    def takes(options: Data) -> bool:
        return bool(options.worst)

    @property
    def _may_be_both(self) -> bool:
        """Whether the worst is chosen from all the alternatives, and not from those that the best leaves."""
        return self.options.best_worst == "marginal"

    def _fill_products(self, layout: Layout) -> None:
        super()._fill_products(layout)
        layout.is_worst = picks.picked(layout, "worst")

    def _firsts(self, layout: Layout) -> np.ndarray:
        return super()._firsts(layout) | _is_worst(layout)

    def _lacks(self, layout: Layout) -> dict[str, np.ndarray]:
        return super()._lacks(layout) | {"worst": ~layout.shares_situation_with(_is_worst(layout))}

    def _refuse_faults(self, layout: Layout) -> None:
        super()._refuse_faults(layout)
        marks = np.bincount(layout.situation, _is_worst(layout))[layout.situation]
        layout.refuse(marks > 1, "has two or more worst alternatives", "Keep one.")
        is_both = _is_worst(layout) & (layout.rank > 0)
        if is_both.any() and not self._may_be_both:
            way_out = layout.leaving_out(is_both)
            advice = f"Only `data.best_worst: marginal` allows that. Otherwise mend it, or {way_out}"
            layout.refuse(is_both, "has the same alternative as best and worst", advice)

    def choices(self, data: ChoiceData) -> Design:
        best = np.flatnonzero(data.rank)  # [situations] into cells
        chosen = np.column_stack([best, np.flatnonzero(_is_worst(data))]).ravel()
        design, is_kept = against_the_rest(data, chosen, left_out=chosen if self._may_be_both else np.repeat(best, 2))
        return replace(design, worst=Worst(is_reversed=np.tile([False, True], len(best))[is_kept]))

    def simulate(self, choosers: Choosers) -> Simulated:
        situations = choosers.data.situation_of_row
        utilities = choosers.utilities()
        is_best = ranks_within(situations, utilities + choosers.rng.gumbel(size=len(utilities))) == 1
        aversions = choosers.rng.gumbel(size=len(utilities)) - utilities
        if not self._may_be_both:
            aversions[is_best] = -np.inf
        return Simulated(is_best, picks={"choice": is_best, "worst": ranks_within(situations, aversions) == 1})

    def every_answer(self, size: int, outside: int | None, depth: int) -> Iterator[Possible]:
        pairs = itertools.product(range(size), repeat=2)
        return (Possible((best,), worst) for best, worst in pairs if best != worst or self._may_be_both)


def _ordered_pairs(data: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the second cell of every pair of two different alternatives in one situation, in order."""
    cell_counts = np.diff(data.row_start)[data.situation_of_row]
    refuse_too_large(data, cell_counts.sum())
    first = np.repeat(np.arange(len(data.x)), cell_counts)
    second = ranges(data.row_start[data.situation_of_row], cell_counts)
    return first[first != second], second[first != second]


class PairedBestWorst(BestWorst):
    note_on_predictions = "The probabilities are those of a plain choice of the best, and not of the best of a pair."

    @staticmethod
    def takes(options: Data) -> bool:
        return bool(options.worst) and options.best_worst == "paired"

    def choices(self, data: ChoiceData) -> Design:
        best = np.flatnonzero(data.rank)  # [situations] into cells
        worst = np.flatnonzero(_is_worst(data))
        first, second = _ordered_pairs(data)
        situations = data.situation_of_row[first]
        is_rejected = (first != best[situations]) | (second != worst[situations])
        sizes = np.bincount(situations[is_rejected], minlength=data.situations)
        design = choices_among(data, best, sizes, first[is_rejected])
        return replace(design, worst=Worst(np.zeros(len(best), dtype=bool), second[is_rejected], worst))

    def simulate(self, choosers: Choosers) -> Simulated:
        utilities = choosers.utilities()
        first, second = _ordered_pairs(choosers.data)
        of_pairs = utilities[first] - utilities[second] + choosers.rng.gumbel(size=len(first))
        is_chosen = ranks_within(choosers.data.situation_of_row[first], of_pairs) == 1
        cells = np.arange(len(utilities))
        is_best = np.isin(cells, first[is_chosen])
        return Simulated(is_best, picks={"choice": is_best, "worst": np.isin(cells, second[is_chosen])})
