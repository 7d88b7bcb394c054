"""Choices as the likelihood wants them: each rejected alternative less the chosen one. A ranking becomes a sequence."""

from dataclasses import dataclass

import numpy as np

from .choices import ChoiceData

# The chosen rows are subtracted in blocks, so that they never make a second array as large as the design.
_BLOCK_ROWS = 1 << 16


@dataclass(frozen=True)
class Design:
    """A row for each rejected alternative; rows are grouped by choice, and choices by person.

    A ranking gives several choices: the best from all the alternatives, the second from those left, and so on.
    """

    x: np.ndarray  # [rows, terms]: the rejected alternative's values less the chosen one's
    row_start: np.ndarray  # [choices + 1] into rows
    person_start: np.ndarray  # [people + 1] into choices
    rejected: np.ndarray  # [rows]: row of the ChoiceData
    chosen: np.ndarray  # [choices]: row of the ChoiceData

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


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the ranges that start at starts[k] and have sizes[k] items, end to end."""
    starts_in_result = np.cumsum(sizes) - sizes
    return np.arange(sizes.sum()) + np.repeat(starts - starts_in_result, sizes)


def make_design(data: ChoiceData) -> Design:
    """Take the differences. A choice from one alternative says nothing, and is left out."""
    # Sort each situation's rows from best to worst. A ranked row is then chosen over all that follow it there.
    situation_of_row = data.situation_of_row
    best_first = np.lexsort((data.rank_with_unranked_last(), situation_of_row))
    chosen_places = np.flatnonzero(data.rank[best_first])  # [choices] into best_first
    rejected_counts = data.row_start[situation_of_row[chosen_places] + 1] - chosen_places - 1

    is_informative = rejected_counts > 0
    chosen_places = chosen_places[is_informative]
    rejected_counts = rejected_counts[is_informative]

    rejected = best_first[ranges(chosen_places + 1, rejected_counts)]
    chosen = best_first[chosen_places]
    x = _differences(data.x, rejected, np.repeat(chosen, rejected_counts))
    return Design(
        x=x,
        row_start=np.concatenate([[0], np.cumsum(rejected_counts)]),
        person_start=np.searchsorted(situation_of_row[chosen_places], data.person_start),
        rejected=rejected,
        chosen=chosen,
    )


def _differences(x: np.ndarray, rows: np.ndarray, subtracted_rows: np.ndarray) -> np.ndarray:
    """Return x[rows] - x[subtracted_rows]."""
    differences = x[rows]
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        differences[block] -= x[subtracted_rows[block]]
    return differences
