"""Who is in each latent class: people's characteristics, weighted by the probability that they belong to it."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runs.files.stored import StoredRun
from ..tables.values.spelling import fold
from .attributes.levels import MOST_LEVELS
from .fitted import Bound, Fitted


class Characteristic(NamedTuple):
    """One characteristic of the classes. Each array is [classes + 1], and ends with the figure for everyone."""

    name: str
    means: np.ndarray | None  # of a number
    by_level: dict[str, np.ndarray]  # the shares of a category


def _weights(run: StoredRun, bound: Bound) -> np.ndarray:
    """[people, classes + 1]: how much each person counts in each class, and among everyone."""
    data = bound.model.data
    ids = [row[0] for row in run.rows("class_probabilities.csv")]
    by_id = dict(zip(ids, run.numbers("class_probabilities.csv", slice(1, None)), strict=True))
    probabilities = np.zeros((data.people, run.spec.classes + 1))
    for person, name in enumerate(data.person_ids.tolist()):
        if name in by_id:  # someone with no answers can be predicted for, but was not in the fit
            probabilities[person] = [*by_id[name], 1.0]
    return data.weights[:, None] * probabilities


def _means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted means[classes + 1] of those of the values[people] that are not blank."""
    is_known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):  # a class may have nobody
        return values[is_known] @ weights[is_known] / weights[is_known].sum(axis=0)


def _of_column(bound: Bound, name: str, weights: np.ndarray) -> Characteristic | None:
    """Return a column's characteristic, or None unless it has one value per person, varies, and is not an id."""
    data = bound.model.data
    table = bound.layout.table
    first_cells = data.row_start[data.person_start[:-1]]
    categories = map(fold, bound.model.spec.categories)
    is_number = table.is_numeric(name) and not table.value_labels_of(name) and fold(name) not in categories
    labels = None if is_number else table.distinct(name)
    by_row = table.numbers(name) if labels is None else np.where(labels.codes < 0, np.nan, labels.codes)
    values = by_row[data.table_row[first_cells]]
    by_cell = values[data.person_of_situation[data.situation_of_row]]
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2 or not np.array_equal(by_row[data.table_row], by_cell, equal_nan=True):
        return None
    if labels is None:
        is_id = len(distinct) == data.people and (distinct % 1 == 0).all()
        return None if is_id else Characteristic(name, _means(values, weights), {})
    if len(distinct) > MOST_LEVELS:
        return None
    shown = table.value_labels_of(name)
    by_level = {}
    for code in distinct.astype(int).tolist():
        level = labels.names[code]
        by_level[shown.get(level, level)] = _means(np.where(np.isnan(values), np.nan, values == code), weights)
    return Characteristic(name, None, by_level)


def _other_columns(bound: Bound) -> list[str]:
    """Return the columns that may describe people. With one row a person, none can be told from an attribute."""
    options = bound.model.spec.data
    data = bound.model.data
    table = bound.layout.table
    if len(np.unique(data.table_row)) == data.people:
        return []
    ids = {fold(name) for name in (options.person, options.situation_column, options.cluster, options.weight) if name}
    return [name for name in table.header if name.strip() and table.has_one(name) and fold(name) not in ids]


def members(run: StoredRun) -> list[Characteristic]:
    """Return the model's personal variables, and then every other column that describes people."""
    bound = Fitted(run, also=None).as_fitted
    weights = _weights(run, bound)
    covariates = bound.model.data.covariates
    found = []
    for name, parts in covariates.items():
        is_column = bound.layout.table.has_one(name) and name not in bound.model.spec.definitions
        if is_column and (whole := _of_column(bound, name, weights)):
            found.append(whole)
        else:
            found += [Characteristic(part, _means(values, weights), {}) for part, values in parts.items()]
    for name in _other_columns(bound):
        with contextlib.suppress(InputError):  # a column that the model does not use may hold anything
            if fold(name) not in map(fold, covariates) and (whole := _of_column(bound, name, weights)):
                found.append(whole)
    return found
