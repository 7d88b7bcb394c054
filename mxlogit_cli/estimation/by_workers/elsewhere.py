"""Choices whose rows are held by Dask's workers. This process has only what there is one of for each person."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...data.choice_data import BY_PERSON, BY_ROW, BY_SITUATION, ChoiceData
from ...platform import sharing, threads
from ...platform.sharing import Pieces, Sharded

_ONLY_ON_WORKERS = ("x", "row_start", *BY_ROW, *BY_SITUATION)


def without_rows(data: ChoiceData) -> dict[str, Any]:
    """Return the fields that are not as long as the rows or the situations."""
    names = (field.name for field in dataclasses.fields(data))
    return {name: getattr(data, name) for name in names if name not in _ONLY_ON_WORKERS}


def _starts(by_part: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.concatenate([np.diff(starts) for starts in by_part]))])


def end_to_end(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the fields of one ChoiceData, from those of runs of its people. Each run keeps its clusters' numbers."""
    fields = dict(max(parts, key=lambda part: len(part["alternatives"])))  # unlabelled ones are as many as there are
    for name in fields.keys() & {"x", "clusters", *BY_ROW, *BY_SITUATION, *BY_PERSON}:
        if fields[name] is not None:
            fields[name] = np.concatenate([part[name] for part in parts])
    for name in fields.keys() & {"row_start", "person_start"}:
        fields[name] = _starts([part[name] for part in parts])
    fields["covariates"] = {
        name: {column: np.concatenate([part["covariates"][name][column] for part in parts]) for column in columns}
        for name, columns in fields["covariates"].items()
    }
    return fields


def _fields_of_people(data: ChoiceData, people: np.ndarray) -> dict[str, Any]:
    return vars(data.of_people(people))


def _gathered(name: str) -> Any:
    return property(lambda self: getattr(self._whole, name))


class ChoicesElsewhere(ChoiceData):
    """It serves a fit, which reads rows only through `shards`. Anything else, such as an error, has them gathered."""

    # Their situations have one weight for each person, and no counts or holdout, so the other fields are None.
    x = _gathered("x")
    alt = _gathered("alt")
    rank = _gathered("rank")
    table_row = _gathered("table_row")
    row_start = _gathered("row_start")
    stated_weights = _gathered("stated_weights")
    is_worst = _gathered("is_worst")

    _cells: int
    _read: Callable[[int], Sharded[ChoiceData]]
    _by_count: dict[int, Sharded[ChoiceData]]

    def __init__(self, fields: dict[str, Any], cells: int, read: Callable[[int], Sharded[ChoiceData]]) -> None:
        """`fields` are those `without_rows`. `read` gives so many shards."""
        vars(self).update(fields, _cells=cells, _read=read, _by_count={})

    @property
    def cells(self) -> int:
        return self._cells

    @property
    def is_here(self) -> bool:
        return False

    def plain_copy(self) -> ChoiceData:
        return self._whole.plain_copy()

    def shards(self, count: int) -> Sharded[ChoiceData]:
        if count not in self._by_count:
            self._by_count[count] = self._read(count)
        return self._by_count[count]

    def of_people(self, people: np.ndarray) -> ChoiceData:
        shards = next(iter(self._by_count.values()))
        runs = threads.slices(self.people, len(shards))
        own = Pieces(tuple(people[(people >= run.start) & (people < run.stop)] - run.start for run in runs))
        fields = end_to_end(sharing.each(_fields_of_people, shards, own))
        fields["clusters"] = np.unique(self.clusters[people], return_inverse=True)[1]
        return ChoiceData(**fields)

    @functools.cached_property
    def _whole(self) -> ChoiceData:
        return self.of_people(np.arange(self.people))
