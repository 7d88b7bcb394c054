"""ChoiceData: the validated numbers that a model is fitted to, or predicts for."""

import functools
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..platform import spilling, threads
from ..platform.sharing import Pieces, Sharded
from .expressions.curves import Curve
from .offsets import ranges, starts_of

# By a covariate's name in the spec, and then by the name of each of its columns. A category has several.
CovariateColumns = dict[str, dict[str, np.ndarray]]
_Index = np.ndarray | slice

# The plain arrays of a ChoiceData, by what they have an item for.
BY_ROW = ("alt", "rank", "table_row", "is_worst", "shares")
BY_SITUATION = ("stated_weights", "relative_weights", "total_counts", "is_held_out")
BY_PERSON = ("person_ids", "weights", "indicators")

_COUNT_ROUNDING = 1e-6
_AFTER_EVERY_RANK = np.iinfo(np.int32).max


@dataclass(frozen=True)
class ChoiceData:
    """A row for each available alternative; rows are grouped by situation, and situations by person."""

    x: np.ndarray  # [rows, terms]: what multiplies each product of coefficients; 0 for a term that has curves
    curves: list[Curve]
    alt: np.ndarray  # [rows] into alternatives
    rank: np.ndarray  # [rows]: lowest is best, 0 is not ranked
    table_row: np.ndarray  # [rows] into the table that was read
    row_start: np.ndarray  # [situations + 1] into rows
    person_start: np.ndarray  # [people + 1] into situations
    person_ids: np.ndarray  # [people] of text
    weights: np.ndarray  # [people]; for counts without people, each is multiplied by its situation's total
    stated_weights: np.ndarray  # [situations]: as the spec gives them
    clusters: np.ndarray  # [people], numbered from 0
    covariates: CovariateColumns  # each column is [people]
    alternatives: list[str]
    acts_as: np.ndarray  # [alternatives]: its own number, or for a new one, that of the one that it is like
    relative_weights: np.ndarray | None = None  # [situations]: what each counts for within its person's, if not 1
    is_worst: np.ndarray | None = None  # [rows]
    shares: np.ndarray | None = None  # [rows]: of its situation's counts
    total_counts: np.ndarray | None = None  # [situations]
    is_held_out: np.ndarray | None = None  # [situations], if the spec has a holdout
    # [people, indicators]: a continuous answer, or an ordered one's place among its levels; NaN where there is none.
    indicators: np.ndarray | None = None
    grouped: "ChoiceData | None" = None  # the counts that these were made from, by `ungrouped`

    @property
    def as_given(self) -> "ChoiceData":
        """The data with the people and situations that the user knows, before any `ungrouped`."""
        return self.grouped or self

    @property
    def observed(self) -> np.ndarray:
        """[rows]: its share of what was chosen in its situation. Of a ranking, that is the first choice."""
        return self.chosen.astype(float) if self.shares is None else self.shares

    @property
    def has_whole_counts(self) -> bool:
        """Whether its answers are whole numbers of choices, and not shares or allocations."""
        if self.shares is None or self.total_counts is None:
            return True
        counts = self.shares * self.total_counts[self.situation_of_row]
        return bool(abs(counts - counts.round()).max() < _COUNT_ROUNDING)

    @property
    def situation_weights(self) -> np.ndarray:
        """[situations]: how many choices each stands for."""
        weights = self.weights[self.person_of_situation]
        return weights if self.relative_weights is None else weights * self.relative_weights

    @property
    def has_one_weight_each(self) -> bool:
        """Whether a person's weight is the stated weight of all their situations."""
        return self.relative_weights is None and self.total_counts is None and self.grouped is None

    @functools.cached_property
    def stated_person_weights(self) -> np.ndarray:
        """[people]: the mean of the stated weights of each person's situations."""
        if self.has_one_weight_each:
            return self.weights
        return np.add.reduceat(self.stated_weights, self.person_start[:-1]) / np.diff(self.person_start)

    @property
    def people(self) -> int:
        return len(self.person_start) - 1

    @property
    def situations(self) -> int:
        return int(self.person_start[-1])

    @property
    def cells(self) -> int:
        return len(self.x)

    @property
    def is_here(self) -> bool:
        """Whether this process holds its rows. If not, Dask's workers do."""
        return True

    @property
    def first_table_rows(self) -> np.ndarray:
        """[people]: where each first appears in the table."""
        return np.minimum.reduceat(self.table_row, self.row_start[self.person_start[:-1]])

    @property
    def cluster_count(self) -> int:
        return int(self.clusters.max()) + 1

    @functools.cached_property
    def situation_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(self.situations), np.diff(self.row_start))

    @functools.cached_property
    def person_of_situation(self) -> np.ndarray:
        return np.repeat(np.arange(self.people), np.diff(self.person_start))

    @functools.cached_property
    def chosen(self) -> np.ndarray:
        """[rows]: whether it is the best ranked of its situation."""
        if self.rank.max(initial=0) <= 1:  # as for any answer but a ranking
            return self.rank > 0
        rank = self.rank_with_unranked_last()
        best_rank = np.minimum.reduceat(rank, self.row_start[:-1])
        return (self.rank > 0) & (rank == best_rank[self.situation_of_row])

    def plain_copy(self) -> "ChoiceData":
        """Return the same arrays, all in this process, without the cached properties."""
        return replace(self)

    def at_rest(self) -> "ChoiceData":
        """A copy that holds less memory, since a fit reads the columns only to make its design."""
        return replace(self, x=spilling.spilled(self.x))  # that also leaves the cached properties behind

    def rank_with_unranked_last(self) -> np.ndarray:
        """Return [rows]: ranks by which the rows that are not ranked sort after all the others."""
        return np.where(self.rank > 0, self.rank, _AFTER_EVERY_RANK)

    def is_same_as(self, other: "ChoiceData") -> bool:
        return all(_are_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))

    def _sizes(self, situations: _Index) -> np.ndarray:
        """Return the number of rows of each of some situations."""
        return self.row_start[1:][situations] - self.row_start[:-1][situations]

    def _taken(self, rows: _Index, situations: _Index, people: _Index) -> dict[str, Any]:
        """Return the fields for some rows, situations and people. The caller adds `person_start`."""
        indices = dict.fromkeys(BY_ROW, rows) | dict.fromkeys(BY_SITUATION, situations)
        indices |= dict.fromkeys(BY_PERSON, people)
        taken = {name: getattr(self, name)[index] for name, index in indices.items() if getattr(self, name) is not None}
        covariates = {}
        for name, columns in self.covariates.items():
            covariates[name] = {column: values[people] for column, values in columns.items()}
        return taken | {
            "x": spilling.taken(self.x, rows),
            "curves": [curve.on(rows) for curve in self.curves],
            "row_start": np.concatenate([[0], np.cumsum(self._sizes(situations))]),
            "clusters": np.unique(self.clusters[people], return_inverse=True)[1],
            "covariates": covariates,
        }

    def subset(self, situations: np.ndarray) -> "ChoiceData":
        """Keep only the situations that a boolean array[situations] marks, and the people who have any."""
        person_of_situation = self.person_of_situation[situations]
        taken = self._taken(situations[self.situation_of_row], situations, np.unique(person_of_situation))
        return replace(self, **taken, person_start=starts_of(person_of_situation))

    def weighted(self, stated: np.ndarray, has_people: bool) -> "ChoiceData":
        """Return the same with other stated weights[situations]. Counts still multiply them."""
        by_person = np.add.reduceat(stated, self.person_start[:-1]) / np.diff(self.person_start)
        relative = stated / np.where(by_person > 0, by_person, 1.0)[self.person_of_situation]
        if self.total_counts is not None and has_people:
            relative = relative * self.total_counts
        elif self.total_counts is not None:
            by_person = by_person * self.total_counts
        return replace(self, weights=by_person, stated_weights=stated, relative_weights=relative)

    def of_people(self, people: np.ndarray) -> "ChoiceData":
        """Keep only these people, who are in rising order. Nothing is made that is as long as all the rows."""
        situation_counts = np.diff(self.person_start)[people]
        situations = ranges(self.person_start[people], situation_counts)
        rows = ranges(self.row_start[situations], self._sizes(situations))
        person_start = np.concatenate([[0], np.cumsum(situation_counts)])
        return replace(self, **self._taken(rows, situations, people), person_start=person_start)

    def _run_of(self, people: slice) -> "ChoiceData":
        """Keep only a run of the people. Its long arrays are views of these."""
        person_start = self.person_start[people.start : people.stop + 1]
        situations = slice(person_start[0], person_start[-1])
        rows = slice(self.row_start[situations.start], self.row_start[situations.stop])
        taken = self._taken(rows, situations, people)
        return replace(self, **taken, person_start=person_start - person_start[0], grouped=None)

    def shards(self, count: int) -> Sharded["ChoiceData"]:
        """Return the data of so many even runs of the people."""
        return Pieces((self,) if count == 1 else tuple(map(self._run_of, threads.slices(self.people, count))))

    def as_people(self, situations: np.ndarray) -> "ChoiceData":
        """Return these situations, which may be repeated, each as the only one of a person who is like its own."""
        rows = ranges(self.row_start[situations], self._sizes(situations))
        taken = self._taken(rows, situations, self.person_of_situation[situations])
        return replace(self, **taken, person_start=np.arange(len(situations) + 1))

    def ungrouped(self) -> "ChoiceData":
        """Return counts without people as different people's choices. Those who chose alike are one, with a weight."""
        assert self.shares is not None and self.people == self.situations
        picks = np.flatnonzero(self.shares)
        situations = self.situation_of_row[picks]
        each = self.as_people(situations)
        rows = ranges(self.row_start[situations], np.diff(each.row_start))
        rank = (rows == picks[each.situation_of_row]).astype(np.int32)
        return replace(each, rank=rank, weights=each.weights * self.shares[picks], shares=None, grouped=self)

    def regrouped(self, values: np.ndarray) -> np.ndarray:
        """Return the means of values[people, n] for the people of `as_given`."""
        if self.grouped is None:
            return values
        picks = np.flatnonzero(self.grouped.observed)
        means = np.zeros((self.grouped.people, values.shape[1]))
        np.add.at(means, self.grouped.situation_of_row[picks], values * self.grouped.observed[picks, None])
        return means


def _are_equal(one: Any, other: Any) -> bool:
    """Compare arrays, lists, or mappings of them."""
    if isinstance(one, ChoiceData) or isinstance(other, ChoiceData):
        return type(one) is type(other) and one.is_same_as(other)
    if isinstance(one, list) and any(isinstance(item, Curve) for item in [*one, *other]):
        return len(one) == len(other) and all(map(Curve.is_same_as, one, other))
    if isinstance(one, dict):
        return list(one) == list(other) and all(_are_equal(one[key], other[key]) for key in one)
    return np.array_equal(one, other, equal_nan=np.asarray(one).dtype == np.asarray(other).dtype == float)
