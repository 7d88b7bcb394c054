"""Choices as the likelihood wants them: each rejected alternative less the chosen one.

Each kind of answer in data/answers/ says which choices it stands for. A cell is a row of the ChoiceData.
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


class Extent(NamedTuple):
    """How large a design is. Those of several designs add up."""

    rows: int
    choices: int
    with_multiples: int  # how many of the choices have one
    squares: np.ndarray  # [terms]: the sum of each column's

    @property
    def column_sizes(self) -> np.ndarray:
        """[terms]: the typical difference between alternatives, or 0."""
        return np.sqrt(self.squares / max(self.rows, 1))


@dataclass(frozen=True)
class Design:
    """A row for each rejected alternative; rows are grouped by choice, and choices by person.

    A rating counts as a choice with one row, which has its own values. It is compared with nothing but the cuts.
    """

    x: np.ndarray  # [rows, terms]: the rejected alternative's values less the chosen one's
    row_start: np.ndarray  # [choices + 1] into rows
    person_start: np.ndarray  # [people + 1] into choices
    rejected: np.ndarray  # [rows] into cells
    chosen: np.ndarray  # [choices] into cells
    multiples: np.ndarray | None = None  # [choices]: how often each counts within its person's, unless all count once
    worst: Worst | None = None
    levels: np.ndarray | None = None  # [choices], for ratings: the level that was given

    @property
    def column_sizes(self) -> np.ndarray:
        return self.extent.column_sizes

    @property
    def extent(self) -> Extent:
        with_multiples = 0 if self.multiples is None else len(self.multiples)
        return Extent(len(self.x), len(self.chosen), with_multiples, np.einsum("rm,rm->m", self.x, self.x))

    @property
    def rows_per_person(self) -> np.ndarray:
        return np.diff(self.row_start[self.person_start])

    @property
    def person_of_choice(self) -> np.ndarray:
        people = len(self.person_start) - 1
        return np.repeat(np.arange(people), np.diff(self.person_start))

    def choice_weights(self, weights: np.ndarray) -> np.ndarray:
        """Return the weight of each choice, [choices], from weights[people]."""
        by_choice = weights[self.person_of_choice]
        return by_choice if self.multiples is None else by_choice * self.multiples

    def compared_cells(self) -> list[tuple[np.ndarray, ...]]:
        """One or two pairs of cells[rows]. A row is the sum, over the pairs, of the first cell less the second.

        A rating's one pair has no second.
        """
        if self.levels is not None:
            return [(self.chosen,)]
        sizes = np.diff(self.row_start)
        chosen = np.repeat(self.chosen, sizes)
        if self.worst is None:
            return [(self.rejected, chosen)]
        if self.worst.chosen is not None and self.worst.rejected is not None:
            return [(self.rejected, chosen), (np.repeat(self.worst.chosen, sizes), self.worst.rejected)]
        is_reversed = np.repeat(self.worst.is_reversed, sizes)
        return [(np.where(is_reversed, chosen, self.rejected), np.where(is_reversed, self.rejected, chosen))]

    def with_columns(self, x: np.ndarray) -> "Design":
        """Return the same choices, with the differences of x[cells, terms] as their columns."""
        if self.levels is not None:
            return replace(self, x=x[self.chosen])
        (added, subtracted), *other_pairs = self.compared_cells()
        differences = x[added]
        for start in range(0, len(added), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            differences[block] -= x[subtracted[block]]
            for other_added, other_subtracted in other_pairs:
                differences[block] += x[other_added[block]] - x[other_subtracted[block]]
        return replace(self, x=differences)


def refuse_too_large(data: ChoiceData, rows: float) -> None:
    needed = rows * (data.x.shape[1] + _NUMBERS_PER_ROW) * data.x.itemsize
    if rows > len(data.x) and needed > limits.usable_memory():
        raise InputError(
            f"these choices come to {rows:,.0f} comparisons, which need {needed / 1e9:,.1f} GB of memory. Use fewer "
            "situations, or fewer alternatives in each."
        )


def choices_among(data: ChoiceData, chosen: np.ndarray, sizes: np.ndarray, rejected: np.ndarray) -> Design:
    """Return a design without its columns, in which each of chosen[choices] beats sizes[choices] of rejected[rows]."""
    return Design(
        x=np.empty((0, 0)),
        row_start=np.concatenate([[0], np.cumsum(sizes)]),
        person_start=np.searchsorted(data.situation_of_row[chosen], data.person_start),
        rejected=rejected,
        chosen=chosen,
    )


def against_the_rest(data: ChoiceData, chosen: np.ndarray, left_out: np.ndarray) -> tuple[Design, np.ndarray]:
    """Return a design in which each of chosen[choices] beats its situation but for the cell left_out[choices].

    A choice that beats nothing is dropped, so a mask of those that are kept is returned too.
    """
    situations = data.situation_of_row[chosen]
    cell_counts = np.diff(data.row_start)[situations]
    refuse_too_large(data, cell_counts.sum())
    cells = ranges(data.row_start[situations], cell_counts)
    is_rejected = (cells != np.repeat(chosen, cell_counts)) & (cells != np.repeat(left_out, cell_counts))
    sizes = cell_counts - 1 - (left_out != chosen)
    return choices_among(data, chosen[sizes > 0], sizes[sizes > 0], cells[is_rejected]), sizes > 0


def _repeated(data: ChoiceData, design: Design) -> Design:
    """Return the design with each choice repeated as often as it counts, if that is a whole number for all."""
    if design.multiples is None or not np.allclose(design.multiples, design.multiples.round(), rtol=0, atol=_ROUNDING):
        return design
    repeats = design.multiples.round().astype(int)
    refuse_too_large(data, repeats @ np.diff(design.row_start))
    choices = np.repeat(np.arange(len(repeats)), repeats)
    sizes = np.diff(design.row_start)[choices]
    return choices_among(data, design.chosen[choices], sizes, design.rejected[ranges(design.row_start[choices], sizes)])


def make_design(data: ChoiceData, design: Design, repeats: bool = False) -> Design:
    """Return the design of some choices, with its weights and its columns.

    With `repeats`, a choice that has a whole count stands so many times, and has no multiple.
    """
    if data.relative_weights is not None:
        multiples = data.relative_weights[data.situation_of_row[design.chosen]]
        design = replace(design, multiples=multiples * (1.0 if design.multiples is None else design.multiples))
    return (_repeated(data, design) if repeats else design).with_columns(data.x)
