"""What a layout says of each person: an id, a weight, a cluster and covariates, each the same on all their cells."""

import numpy as np

from ..errors import InputError, spec_error
from ..spec.schema import Data
from ..tables.table import Table
from ..tables.values.labels import Labels
from .checks.row_faults import more_like_it
from .layout import Layout
from .offsets import starts_of

# Values this close, relative to their size, differ only by rounding.
_SAME_VALUE_TOLERANCE = 1e-9


def people_of_rows(table: Table, options: Data) -> Labels:
    """Return whose each row is: by the person's id, or else the situation's, or else the row's number from 1."""
    if column := options.person or options.situation_column:
        return table.labels(column)
    return Labels(np.arange(len(table)), (np.arange(len(table)) + 1).astype(str).tolist())


def person_ids(layout: Layout) -> np.ndarray:
    """Return the ids [people], as text."""
    people = people_of_rows(layout.table, layout.spec.data)
    return np.array(people.names, dtype=object)[layout.person[starts_of(layout.person)[:-1]]]


def person_clusters(layout: Layout) -> np.ndarray:
    """Return [people]: the cluster, numbered from 0. Without `data.cluster`, each person is one."""
    column = layout.spec.data.cluster
    if not column:
        return np.arange(len(starts_of(layout.person)) - 1)
    by_cell = layout.table.labels(column).codes[layout.row]
    advice = "A cluster must hold all of a person's choices."
    codes = _one_per_person(layout, by_cell, f"cluster `{column}` splits", advice)
    _, clusters = np.unique(codes, return_inverse=True)
    return clusters


def stated_weights(layout: Layout, values: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each person's mean of values[cells], [people], and each situation's weight over that, [situations].

    The latter is None if it would be all 1. Without any values, everyone has a weight of 1.
    """
    if values is None:
        return np.ones(len(starts_of(layout.person)) - 1), None
    layout.refuse(values < 0, "has a negative weight", "Weights are 0 or more; check `data.weight`.")
    if not values.any():
        raise spec_error("data.weight", "every weight is 0.")
    if layout.spec.tastes_vary or not differs_from_first(values, starts_of(layout.person)).any():
        advice = "A person's choices share their tastes in this model, so give each person one weight."
        if not layout.spec.data.person:
            advice = "Give each situation one weight."
        return _one_per_person(layout, values, "the weight varies within", advice), None

    starts = starts_of(layout.situation)
    layout.refuse(differs_from_first(values, starts), "has rows of different weights", "Give it one weight.")
    by_situation = values[starts[:-1]]
    _, person = np.unique(layout.person[starts[:-1]], return_inverse=True)
    by_person = np.bincount(person, by_situation) / np.bincount(person)
    return by_person, by_situation / np.where(by_person > 0, by_person, 1.0)[person]


def differs_from_first(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return [cells]: whether it differs from the first of its run, given starts[runs + 1]."""
    first_cells = np.repeat(starts[:-1], np.diff(starts))
    return ~np.isclose(values, values[first_cells], rtol=_SAME_VALUE_TOLERANCE, atol=0)


def person_covariate(layout: Layout, name: str, values: np.ndarray) -> np.ndarray:
    """Return [people] from values[cells], for a column of the covariate that the spec calls `name`."""
    advice = "It describes a person, so it needs one value for each; otherwise interact it in the utility."
    return _one_per_person(layout, values, f"`{name}` varies within", advice)


def _one_per_person(layout: Layout, values: np.ndarray, fault: str, advice: str) -> np.ndarray:
    """Return [people] from values[cells], or refuse a person who has two. The message names them after `fault`."""
    starts = starts_of(layout.person)
    differs = differs_from_first(values, starts)
    if not differs.any():
        return values[starts[:-1]]

    table = layout.table
    cell = int(differs.argmax())
    first_line = table.where([layout.row[starts[np.searchsorted(starts, cell, side="right") - 1]]])
    other_line = table.where([layout.row[cell]])
    count = len(np.unique(layout.person[differs]))
    column = layout.spec.data.person
    who = f"person {table.cell(column, layout.row[cell])}" if column else layout.describe(cell)
    raise InputError(
        f"{table.name}: {fault} {who}: compare {first_line} and {other_line}.{more_like_it(count)} {advice}"
    )
