"""A model's rows, cut into shards: each one's choices, design and place. None of it depends on weights or values."""

import dataclasses
import functools
import operator
from typing import NamedTuple

import numpy as np

from ..data.answers.choice import Choice
from ..data.choice_data import ChoiceData
from ..data.design import Design, Extent, make_design
from ..platform import sharing, spilling, threads
from ..platform.sharing import Kept, Pieces, Sharded
from .parameters.centring import Centring


class Place(NamedTuple):
    """Where a shard lies in the whole sample. Its draws are those that its people would have there."""

    first_person: int = 0
    first_situation: int = 0
    first_choice: int = 0
    share: float = 1.0  # of the people
    order_in_file: np.ndarray | None = None  # [people]: each one's place among everyone, if the draws need it


def flat_design(data: ChoiceData, answers: Choice, repeats: bool, centring: Centring | None) -> Design:
    """Return the design with 0 for every curve. `repeats` is as in `make_design`."""
    data = data.plain_copy()  # so that its cached properties do not outlive this
    design = make_design(data, answers.choices(data), repeats)
    spilling.release(data.x)
    return dataclasses.replace(design, x=design.x - centring.means) if centring else design


class ShardRows:
    def __init__(self, data: ChoiceData, count: int, answers: Choice, repeats: bool, centring: Centring | None) -> None:
        self.bounds = threads.slices(data.people, count)  # of each shard's people
        self.data = data.shards(count)
        self.designs: Sharded[Design] = Kept(flat_design, self.data, answers, repeats, centring)
        self._person_start = data.person_start

    @functools.cached_property
    def extents(self) -> tuple[Extent, ...]:
        return sharing.each(operator.attrgetter("extent"), self.designs)

    @functools.cached_property
    def _order_in_file(self) -> np.ndarray:
        """[people]: each one's place among everyone, by where they first appear."""
        return np.argsort(np.argsort(sharing.joined(operator.attrgetter("first_table_rows"), self.data)))

    def places(self, with_order_in_file: bool) -> Pieces[Place]:
        places = []
        first_choice = 0
        for people, extent in zip(self.bounds, self.extents, strict=True):
            share = (people.stop - people.start) / self.bounds[-1].stop
            order = self._order_in_file[people] if with_order_in_file else None
            places.append(Place(people.start, int(self._person_start[people.start]), first_choice, share, order))
            first_choice += extent.choices
        return Pieces(tuple(places))
