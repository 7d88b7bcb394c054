"""Choices as the likelihood wants them: each rejected alternative less the chosen one. A ranking becomes a sequence."""

from dataclasses import dataclass

import numpy as np

from .choices import ChoiceData


@dataclass(frozen=True)
class Design:
    x: np.ndarray  # [rows, terms]
    row_start: np.ndarray  # [choices + 1]
    person_start: np.ndarray  # [people + 1] into choices
    rejected: np.ndarray  # [rows]: row of the ChoiceData
    chosen: np.ndarray  # [choices]: row of the ChoiceData

    @property
    def rows_per_person(self) -> np.ndarray:
        return np.diff(self.row_start[self.person_start])

    @property
    def person_of_choice(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.person_start) - 1), np.diff(self.person_start))


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The ranges from starts[k] of length sizes[k], end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)


def make_design(data: ChoiceData) -> Design:
    """A choice from one alternative says nothing, and is left out."""
    situation = data.situation_of_row
    order = np.lexsort((np.where(data.rank > 0, data.rank, np.iinfo(np.int32).max), situation))
    places = np.flatnonzero(data.rank[order])
    sizes = data.row_start[situation[places] + 1] - places - 1
    places, sizes = places[sizes > 0], sizes[sizes > 0]
    rejected, chosen = order[ranges(places + 1, sizes)], order[places]
    x = data.x[rejected]
    partner = np.repeat(chosen, sizes)
    for begin in range(0, len(x), 1 << 16):
        x[begin : begin + (1 << 16)] -= data.x[partner[begin : begin + (1 << 16)]]
    return Design(
        x=x,
        row_start=np.concatenate([[0], np.cumsum(sizes)]),
        person_start=np.searchsorted(situation[places], data.person_start),
        rejected=rejected,
        chosen=chosen,
    )
