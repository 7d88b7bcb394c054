"""Who is in each latent class: people's characteristics, weighted by the probability that they belong to it."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...data.expressions.expansion import expand
from ...data.people import person_covariate
from ...errors import InputError, suggestion
from ...runs.files.stored import StoredRun
from ...spec.expression import quote
from ...tables.values.spelling import fold
from ..attributes.levels import MOST_LEVELS
from ..fitted import Bound, Fitted


class Characteristic(NamedTuple):
    """One characteristic of the classes. Each array is [classes + 1], and ends with the figure for everyone."""

    name: str
    means: np.ndarray | None  # of a number
    by_level: dict[str, np.ndarray]  # the shares of a category
    strength: float  # the share of its variance that lies between the classes; of a category, that of its best level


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


def _strength(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the share of the variance of values[people] that lies between the classes."""
    *by_class, overall = _means(values, weights)
    variance = _means((values - overall) ** 2, weights)[-1]
    sizes = weights[~np.isnan(values)].sum(axis=0)
    return (
        float(np.nansum(sizes[:-1] * (np.array(by_class) - overall) ** 2) / (sizes[-1] * variance)) if variance else 0.0
    )


def _of_number(name: str, values: np.ndarray, weights: np.ndarray) -> Characteristic:
    return Characteristic(name, _means(values, weights), {}, _strength(values, weights))


def _of_column(bound: Bound, name: str, weights: np.ndarray, is_named: bool = False) -> Characteristic:
    """Return a column's characteristic. It must describe people, and unless it `is_named`, vary and be no id."""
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
    if not np.array_equal(by_row[data.table_row], by_cell, equal_nan=True):
        raise InputError(
            f"--members {name}: it differs between one person's rows. Name a column that describes people."
        )
    is_id = labels is None and len(distinct) == data.people and (distinct % 1 == 0).all()
    if not len(distinct) or (not is_named and (len(distinct) < 2 or is_id)):
        raise InputError(f"--members {name}: it says nothing about anyone. Name another column.")
    if labels is None:
        return _of_number(name, values, weights)
    if len(distinct) > MOST_LEVELS:
        raise InputError(f"--members {name}: it has {len(distinct):,} values, and at most {MOST_LEVELS} can be shown.")
    shown = table.value_labels_of(name)
    flags = {}
    for code in distinct.astype(int).tolist():
        level = labels.names[code]
        flags[shown.get(level, level)] = np.where(np.isnan(values), np.nan, values == code)
    by_level = {level: _means(own, weights) for level, own in flags.items()}
    return Characteristic(name, None, by_level, max(_strength(own, weights) for own in flags.values()))


def _other_columns(bound: Bound) -> list[str]:
    """Return the columns that may describe people. With one row a person, none can be told from an attribute."""
    options = bound.model.spec.data
    data = bound.model.data
    table = bound.layout.table
    if len(np.unique(data.table_row)) == data.people:
        return []
    ids = {fold(name) for name in (options.person, options.situation_column, options.cluster, options.weight) if name}
    return [name for name in table.header if name.strip() and table.has_one(name) and fold(name) not in ids]


def _of_covariate(bound: Bound, name: str, weights: np.ndarray) -> list[Characteristic]:
    """Return a personal variable of the model: as its column is, if it is just that, or else as the model has it."""
    if bound.layout.table.has_one(name) and name not in bound.model.spec.definitions:
        with contextlib.suppress(InputError):
            return [_of_column(bound, name, weights)]
    return [_of_number(part, values, weights) for part, values in bound.model.data.covariates[name].items()]


def _named(bound: Bound, name: str, weights: np.ndarray) -> list[Characteristic]:
    table = bound.layout.table
    spec = bound.model.spec
    if name in bound.model.data.covariates:
        return _of_covariate(bound, name, weights)
    if name in spec.definitions:
        values = evaluate(expand(spec, table, "--members", quote(name)), table, bound.model.data.table_row)
        return [_of_number(name, person_covariate(bound.layout, name, values), weights)]
    if not table.has(name):
        raise InputError(f"--members {name}: {table.name} has no such column. {suggestion(name, table.header)}")
    return [_of_column(bound, name, weights, is_named=True)]


def members(run: StoredRun, columns: Sequence[str] = ()) -> list[Characteristic]:
    """Return the named columns or variables; by default the model's personal ones, and any that describe people."""
    if run.spec.classes == 1:
        raise InputError(
            f"--members describes latent classes, and {run.name} has none. Use `mxlogit describe` instead."
        )
    bound = Fitted(run, also=None).as_fitted
    weights = _weights(run, bound)
    if columns:
        return [one for name in dict.fromkeys(columns) for one in _named(bound, name, weights)]
    covariates = bound.model.data.covariates
    found = [one for name in covariates for one in _of_covariate(bound, name, weights)]
    found = [one._replace(strength=math.inf) for one in found]  # so that they are always shown
    for name in _other_columns(bound):
        with contextlib.suppress(InputError):  # a column that the model does not use may hold anything
            found += [_of_column(bound, name, weights)] if fold(name) not in map(fold, covariates) else []
    return found
