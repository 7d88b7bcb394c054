"""Choices as the likelihood wants them: each rejected alternative less the chosen one.

A ranking becomes a sequence of choices, and so does a best and a worst. Counts give a choice for each alternative that
has any. A cell is a row of the ChoiceData.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from .choice_data import ChoiceData
from .offsets import ranges

# The chosen rows are subtracted in blocks, so that they never make a second array as large as the design.
_BLOCK_ROWS = 1 << 16
_NUMBERS_PER_ROW = 4  # besides its terms
_ROUNDING = 1e-6  # of a whole count


class Worst(NamedTuple):
    """What best-worst data add to a design."""

    is_reversed: np.ndarray  # [choices]: it is of the worst, and so goes by minus the utility
    # If a pair is chosen, `rejected` and `chosen` are the pairs' best, and these their worst.
    rejected: np.ndarray | None = None  # [rows] into cells
    chosen: np.ndarray | None = None  # [choices] into cells


@dataclass(frozen=True)
class Design:
    """A row for each rejected alternative; rows are grouped by choice, and choices by person."""

    x: np.ndarray  # [rows, terms]: the rejected alternative's values less the chosen one's
    row_start: np.ndarray  # [choices + 1] into rows
    person_start: np.ndarray  # [people + 1] into choices
    rejected: np.ndarray  # [rows] into cells
    chosen: np.ndarray  # [choices] into cells
    multiples: np.ndarray | None = None  # [choices]: how often each counts within its person's, unless all count once
    worst: Worst | None = None

    @property
    def column_sizes(self) -> np.ndarray:
        """[terms]: the typical difference between alternatives, or 0."""
        return np.sqrt(np.einsum("rm,rm->m", self.x, self.x) / max(len(self.x), 1))

    @property
    def rows_per_person(self) -> np.ndarray:
        return np.diff(self.row_start[self.person_start])

    @property
    def person_of_choice(self) -> np.ndarray:
        people = len(self.person_start) - 1
        return np.repeat(np.arange(people), np.diff(self.person_start))

    def choice_weights(self, weights: np.ndarray) -> np.ndarray:
        """[choices], from weights[people]."""
        by_choice = weights[self.person_of_choice]
        return by_choice if self.multiples is None else by_choice * self.multiples

    def compared_cells(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """One or two pairs of cells[rows]. A row is the sum, over the pairs, of the first cell less the second."""
        sizes = np.diff(self.row_start)
        chosen = np.repeat(self.chosen, sizes)
        if self.worst is None:
            return [(self.rejected, chosen)]
        if self.worst.chosen is not None and self.worst.rejected is not None:
            return [(self.rejected, chosen), (np.repeat(self.worst.chosen, sizes), self.worst.rejected)]
        is_reversed = np.repeat(self.worst.is_reversed, sizes)
        return [(np.where(is_reversed, chosen, self.rejected), np.where(is_reversed, self.rejected, chosen))]

    def with_columns(self, x: np.ndarray) -> "Design":
        """The same choices, with the differences of x[cells, terms]."""
        (added, subtracted), *other_pairs = self.compared_cells()
        differences = x[added]
        for start in range(0, len(added), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            differences[block] -= x[subtracted[block]]
            for other_added, other_subtracted in other_pairs:
                differences[block] += x[other_added[block]] - x[other_subtracted[block]]
        return replace(self, x=differences)


def _refuse_too_large(data: ChoiceData, rows: float) -> None:
    needed = rows * (data.x.shape[1] + _NUMBERS_PER_ROW) * data.x.itemsize
    if rows > len(data.x) and needed > limits.usable_memory():
        raise InputError(
            f"these choices come to {rows:,.0f} comparisons, which need {needed / 1e9:,.1f} GB of memory. Use fewer "
            "situations, or fewer alternatives in each."
        )


def _design(data: ChoiceData, chosen: np.ndarray, sizes: np.ndarray, rejected: np.ndarray) -> Design:
    """Without its columns. Each of chosen[choices] has sizes[choices] of rejected[rows]."""
    return Design(
        x=np.empty((0, 0)),
        row_start=np.concatenate([[0], np.cumsum(sizes)]),
        person_start=np.searchsorted(data.situation_of_row[chosen], data.person_start),
        rejected=rejected,
        chosen=chosen,
    )


def _of_ranks(data: ChoiceData) -> Design:
    # Sort each situation's rows from best to worst. A ranked row is then chosen over all that follow it there.
    situation_of_row = data.situation_of_row
    best_first = np.lexsort((data.rank_with_unranked_last(), situation_of_row))
    chosen_places = np.flatnonzero(data.rank[best_first])  # [choices] into best_first
    sizes = data.row_start[situation_of_row[chosen_places] + 1] - chosen_places - 1
    chosen_places = chosen_places[sizes > 0]
    sizes = sizes[sizes > 0]
    _refuse_too_large(data, sizes.sum())
    return _design(data, best_first[chosen_places], sizes, best_first[ranges(chosen_places + 1, sizes)])


def _against_the_rest(data: ChoiceData, chosen: np.ndarray, left_out: np.ndarray) -> tuple[Design, np.ndarray]:
    """Each of chosen[choices] against its situation, but for the cell left_out[choices]; and a mask of those kept."""
    situations = data.situation_of_row[chosen]
    cell_counts = np.diff(data.row_start)[situations]
    _refuse_too_large(data, cell_counts.sum())
    cells = ranges(data.row_start[situations], cell_counts)
    is_rejected = (cells != np.repeat(chosen, cell_counts)) & (cells != np.repeat(left_out, cell_counts))
    sizes = cell_counts - 1 - (left_out != chosen)
    return _design(data, chosen[sizes > 0], sizes[sizes > 0], cells[is_rejected]), sizes > 0


def _of_best_and_worst(data: ChoiceData, best: np.ndarray, worst: np.ndarray) -> Design:
    """From the cells best[situations] and worst[situations]."""
    chosen = np.column_stack([best, worst]).ravel()
    left_out = np.repeat(best, 2) if data.best_worst == "sequential" else chosen
    design, is_kept = _against_the_rest(data, chosen, left_out)
    return replace(design, worst=Worst(is_reversed=np.tile([False, True], len(best))[is_kept]))


def ordered_pairs(data: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
    """The first and the second cell of every pair of two different alternatives in one situation, in order."""
    cell_counts = np.diff(data.row_start)[data.situation_of_row]
    _refuse_too_large(data, cell_counts.sum())
    first = np.repeat(np.arange(len(data.x)), cell_counts)
    second = ranges(data.row_start[data.situation_of_row], cell_counts)
    return first[first != second], second[first != second]


def _of_pairs(data: ChoiceData, best: np.ndarray, worst: np.ndarray) -> Design:
    first, second = ordered_pairs(data)
    situations = data.situation_of_row[first]
    is_rejected = (first != best[situations]) | (second != worst[situations])
    sizes = np.bincount(situations[is_rejected], minlength=data.situations)
    design = _design(data, best, sizes, first[is_rejected])
    return replace(design, worst=Worst(np.zeros(len(best), dtype=bool), second[is_rejected], worst))


def _repeated(data: ChoiceData, design: Design) -> Design:
    """With each choice as often as it counts, if that is a whole number for all."""
    if design.multiples is None or not np.allclose(design.multiples, design.multiples.round(), rtol=0, atol=_ROUNDING):
        return design
    repeats = design.multiples.round().astype(int)
    _refuse_too_large(data, repeats @ np.diff(design.row_start))
    choices = np.repeat(np.arange(len(repeats)), repeats)
    sizes = np.diff(design.row_start)[choices]
    return _design(data, design.chosen[choices], sizes, design.rejected[ranges(design.row_start[choices], sizes)])


def make_design(data: ChoiceData, repeats: bool = False) -> Design:
    """Take the differences. A choice from one alternative says nothing, and is left out.

    With `repeats`, a choice that has a whole count stands so many times, and has no multiple.
    """
    if data.is_worst is not None:
        make = _of_pairs if data.best_worst == "paired" else _of_best_and_worst
        design = make(data, np.flatnonzero(data.rank), np.flatnonzero(data.is_worst))
    elif data.shares is not None:
        counted = np.flatnonzero(data.shares)
        design, _ = _against_the_rest(data, counted, counted)
        design = replace(design, multiples=data.shares[design.chosen])
    else:
        design = _of_ranks(data)
    if data.relative_weights is not None:
        multiples = data.relative_weights[data.situation_of_row[design.chosen]]
        design = replace(design, multiples=multiples * (1.0 if design.multiples is None else design.multiples))
    return (_repeated(data, design) if repeats else design).with_columns(data.x)
