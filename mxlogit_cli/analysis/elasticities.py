"""How market shares respond to a column of the data, through every variable derived from it."""

import dataclasses
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..data.choices import CovariateColumns, covariate_nodes, term_matrix
from ..data.evaluate import evaluate
from ..errors import InputError, suggestion
from ..inference.population import Population
from ..integration.draws import analysis_count
from ..kernels.predict import Changes
from ..model.model import Estimate
from ..runs.stored import StoredRun
from ..spec.algebra import derivative
from ..spec.expression import ALT, Name, names
from ..tables.spelling import fold
from .common import ROUGH_DRAWS, Analysis, market_shares, with_intervals
from .fitted import Bound, Fitted

_ALL = -1  # in place of an alternative's number: the column changes for all at once
_COVARIATE_STEP = 1e-7  # of the column's size: about the root of the rounding error, for a one-sided difference
_DRAW_DIVISOR = 2  # every change is worked out for every draw, so elasticities take half the usual draws


class _Column(NamedTuple):
    """A column of the data, and how the model's inputs change with it."""

    name: str
    values: np.ndarray  # [rows]
    terms: np.ndarray  # those that it enters
    term_slopes: np.ndarray  # [rows, those terms]
    covariate_slopes: CovariateColumns  # empty unless it moves a personal variable
    changed: dict[str, int]  # the label and number of each alternative for which it is changed


def _used_columns(bound: Bound) -> dict[str, set[str]]:
    """The spellings of each column that has a derivative, by its name without the case."""
    nodes = bound.model.utility.all_expressions()
    nodes += [node for columns in covariate_nodes(bound.layout).values() for node in columns.values()]
    spellings: dict[str, set[str]] = {}
    for node in nodes:
        for name in dict.fromkeys(names(node)):
            if derivative(node, {name}) != 0.0:
                spellings.setdefault(fold(name), set()).add(name)
    return spellings


def _requested_columns(used: dict[str, set[str]], variables: Sequence[str], labels: list[str]) -> list[str]:
    """Keys of `used`. A variable with `{alt}` stands for a column of each alternative."""
    if not variables:
        return list(used)
    requested = []
    for name in variables:
        keys = [key for key in dict.fromkeys(fold(name.replace(ALT, label)) for label in labels) if key in used]
        if not keys:
            raise InputError(
                f"--variable {name}: not a data column that the model changes smoothly with. For a dummy or category, "
                f"use `predict --change`. {suggestion(name, map(min, used.values()))}"
            )
        requested += keys
    return requested


def _covariate_slopes(bound: Bound, spellings: set[str]) -> CovariateColumns:
    data = bound.model.data
    first_rows = data.table_row[data.row_start[data.person_start[:-1]]]
    slopes = {}
    for covariate, nodes in covariate_nodes(bound.layout).items():
        slopes[covariate] = {
            name: evaluate(derivative(node, spellings), bound.layout.table, first_rows) for name, node in nodes.items()
        }
    moves_any = any(slope.any() for columns in slopes.values() for slope in columns.values())
    return slopes if moves_any else {}


def _differentiate(bound: Bound, spellings: set[str], only: Sequence[str]) -> _Column:
    """`only` are the alternatives for which the column may change. By default they are all."""
    data = bound.model.data
    name = min(spellings)
    in_utility = bound.model.utility.column_slopes(spellings)
    term_slopes = term_matrix(bound.layout, in_utility.keys, in_utility.utilities)
    covariate_slopes = _covariate_slopes(bound, spellings)
    values = np.nan_to_num(evaluate(Name(name), bound.layout.table, data.table_row))

    entered = np.unique(data.alt[term_slopes.any(axis=1)]).tolist()
    describes_situation = np.array_equal(values, values[data.row_start[:-1]][data.situation_of_row])
    if covariate_slopes or (describes_situation and len(entered) > 1):
        changed = {"all": _ALL}
    else:
        changed = {data.alternatives[j]: j for j in entered if not only or data.alternatives[j] in only}
    return _Column(name, values, in_utility.terms, term_slopes, covariate_slopes, changed)


def _check_size(changes: int, labels: list[str]) -> None:
    """Refuse a table with a row for every pair of too many alternatives."""
    rows = changes * len(labels)
    if rows > limits.ELASTICITY_ROWS:
        raise InputError(
            f"with {len(labels):,} alternatives, the own and cross elasticities of all of them would take {rows:,} "
            f"rows, which is past the limit of {limits.ELASTICITY_ROWS:,}. Name those whose values change, as in "
            f"`--alternative {shlex.quote(labels[0])}`; it can be repeated."
        )


def _changing_columns(bound: Bound, requested: list[set[str]], only: Sequence[str]) -> list[_Column]:
    """The columns, each given by its spellings, that change for any of the alternatives `only`, or by default all."""
    labels = bound.model.data.alternatives
    if not only and len(requested) >= len(labels):  # wide data have so many columns that even their slopes are large
        _check_size(len(requested), labels)
    differentiated = (_differentiate(bound, spellings, only) for spellings in requested)
    columns = [column for column in differentiated if column.changed]
    if not only:
        _check_size(sum(len(column.changed) for column in columns), labels)
    return columns


def _compiled_changes(columns: list[_Column], alt: np.ndarray) -> Changes:
    column_of_change = np.array([k for k, column in enumerate(columns) for _ in column.changed])
    entry_edges = np.cumsum([0, *(len(column.terms) for column in columns)])
    return Changes(
        entries=np.column_stack([entry_edges[column_of_change], entry_edges[column_of_change + 1]]),
        alternative=np.array([j for column in columns for j in column.changed.values()]),
        column=column_of_change,
        term=np.concatenate([column.terms for column in columns]),
        slopes=np.hstack([column.term_slopes for column in columns]),
        levels=np.column_stack([column.values for column in columns]),
        alt=alt,
    )


class _Responder:
    """The responses to every change, as the estimates are moved."""

    def __init__(self, bound: Bound, columns: list[_Column], count: int) -> None:
        self._bound = bound
        self._columns = columns
        self._count = count
        self._population = Population(bound.model, count).keep_draws()
        self._changes = _compiled_changes(columns, bound.model.data.alt)

    def _through_tastes(self, estimate: Estimate, column: _Column, probabilities: np.ndarray) -> np.ndarray:
        """[rows]: the derivative of probabilities[rows] through the personal variables."""
        model = self._bound.model
        step = _COVARIATE_STEP * (np.abs(column.values).max() or 1)
        covariates = {}
        for covariate, columns in model.data.covariates.items():
            slopes = column.covariate_slopes[covariate]
            covariates[covariate] = {name: values + step * slopes[name] for name, values in columns.items()}
        changed_model = model.on_data(dataclasses.replace(model.data, covariates=covariates))
        population = Population(changed_model, self._count)
        prediction = population.predict(population.sampler(model.carry(estimate, changed_model)))
        return (prediction.probabilities - probabilities) / step

    def __call__(self, moves: np.ndarray) -> np.ndarray:
        """[2, changes, alternatives]: the elasticities of the shares, and the mean marginal effects."""
        data = self._bound.model.data
        estimate = self._bound.moved(moves)
        sampler = self._population.sampler(estimate)
        probabilities = self._population.predict(sampler).probabilities
        by_log_column, by_column = self._population.responses(sampler, self._changes)
        for change, k in enumerate(self._changes.column):
            column = self._columns[k]
            if column.covariate_slopes:
                slopes = self._through_tastes(estimate, column, probabilities)
                by_log_column[change] += market_shares(data, slopes * column.values)
                by_column[change] += market_shares(data, slopes)
        with np.errstate(invalid="ignore"):  # an alternative may never be on offer
            return np.array([by_log_column / market_shares(data, probabilities), by_column])


def _kind(changed: int, responding: int) -> str:
    if changed == _ALL:
        return "all"
    return "own" if changed == responding else "cross"


def _row_labels(columns: list[_Column], labels: list[str]) -> dict[str, Any]:
    """The table's first columns: a row for each change and each alternative that responds."""
    table: dict[str, Any] = {"variable": [], "changed": [], "alternative": [], "kind": []}
    for column in columns:
        for changed_label, changed in column.changed.items():
            table["variable"] += [column.name] * len(labels)
            table["changed"] += [changed_label] * len(labels)
            table["alternative"] += labels
            table["kind"] += [_kind(changed, responding) for responding in range(len(labels))]
    return table


def elasticities(
    run: StoredRun,
    variables: Sequence[str] = (),
    alternatives: Sequence[str] = (),
    data: Any = None,
) -> Analysis:
    """By default, of every column with a derivative, for every alternative."""
    fitted = Fitted(run, data)
    bound = fitted.bound()
    labels = bound.model.data.alternatives
    for label in alternatives:
        if label not in labels:
            raise InputError(f"--alternative {label}: not an alternative. {suggestion(label, labels)}")
    used = _used_columns(bound)
    requested = [used[key] for key in _requested_columns(used, variables, labels)]
    columns = _changing_columns(bound, requested, alternatives)
    if not columns:
        raise InputError("no column of the data has an elasticity here. Compare scenarios with `predict --change`.")

    count = analysis_count(bound.model.data.people) // _DRAW_DIVISOR
    figures = _Responder(bound, columns, count)(np.zeros(bound.directions))
    errors = fitted.delta_errors(_Responder(bound, columns, ROUGH_DRAWS // _DRAW_DIVISOR), bound.directions)
    table = _row_labels(columns, labels)
    for name, figure, error in zip(("elasticity", "marginal_effect"), figures, errors, strict=True):
        table[name] = figure.ravel()
        table |= with_intervals(figure.ravel(), error.ravel(), prefix=f"{name}_")
    shown = {name: column for name, column in table.items() if not name.startswith("marginal_effect_ci")}
    return Analysis(table, {"Response of each alternative's share": shown}, fitted.notes)
