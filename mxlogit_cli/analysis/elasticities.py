"""How market shares respond to a column of the data, through every variable derived from it."""

import dataclasses
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..data.choice_data import CovariateColumns
from ..data.choices import covariate_nodes
from ..data.curves import Curve
from ..data.evaluate import evaluate
from ..errors import InputError, listing, suggestion
from ..inference.population import Population
from ..kernels.predict import Changes
from ..model.model import Estimate
from ..runs.stored import StoredRun
from ..spec.algebra import derivative
from ..spec.expression import ALT, Name, Node, names, quote
from ..spec.scope import Scope
from ..spec.terms import coefficients_in
from ..tables.spelling import fold
from . import margins
from .attributes import Attribute, Attributes, column_not_variable
from .common import Analysis, market_shares, with_intervals
from .draw_counts import draw_counts
from .fitted import Bound, Fitted
from .markets import as_market

_ALL = -1  # in place of an alternative's number: the column changes for all at once
_COVARIATE_STEP = 1e-7  # of the column's size: about the root of the rounding error, for a one-sided difference
_DRAW_DIVISOR = 2  # every change is worked out for every draw, so elasticities take half the usual draws


class _Column(NamedTuple):
    """A column of the data, and how the model's inputs change with it."""

    name: str
    values: np.ndarray  # [rows]
    terms: np.ndarray  # those that it enters, but for curves
    term_slopes: np.ndarray  # [rows, those terms]
    curve_slopes: Sequence[Curve]
    covariate_slopes: CovariateColumns  # empty unless it moves a personal variable
    changed: dict[str, int]  # the label and number of each alternative for which it is changed
    is_steep: np.ndarray  # [rows]: its slope is infinite there, as that of a square root at 0, and is left out


class _Subject(NamedTuple):
    """A column by all its spellings, or a variable as it is written out."""

    name: str
    nodes: tuple[Node, ...]


def _inputs(bound: Bound) -> list[Node]:
    """Every expression in the data that the model has."""
    covariates = [node for columns in covariate_nodes(bound.layout).values() for node in columns.values()]
    return bound.model.utility.all_expressions() + covariates


def _used_columns(bound: Bound) -> dict[str, _Subject]:
    """Each column that has a derivative, by its name without the case."""
    spellings: dict[str, set[str]] = {}
    for node in _inputs(bound):
        for name in dict.fromkeys(names(node)):
            if name not in bound.model.parameters.coefficients and derivative(node, [Name(name)]) != 0.0:
                spellings.setdefault(fold(name), set()).add(name)
    return {key: _Subject(min(own), tuple(map(Name, sorted(own)))) for key, own in spellings.items()}


def _variables(bound: Bound, name: str) -> list[_Subject]:
    """The variable of this name, for each alternative if it has `{alt}`, so far as the model has a derivative in it."""
    spec = bound.model.spec
    subjects = {}
    for label in bound.model.data.alternatives:
        scope = Scope(spec, label)
        if (spelling := name.replace(ALT, label)) in scope.variables:
            node = scope.expand(quote(spelling))
            if not coefficients_in(node, spec.coefficients):
                subjects[node] = _Subject(spelling, (node,))
    inputs = _inputs(bound)
    return [one for one in subjects.values() if any(derivative(node, one.nodes) != 0.0 for node in inputs)]


def _requested(bound: Bound, variables: Sequence[str], notes: list[str]) -> list[_Subject]:
    """A name is a column if there is one, and otherwise a variable. With `{alt}` it stands for one of each."""
    used = _used_columns(bound)
    requested = [] if variables else list(used.values())
    for name in variables:
        keys = dict.fromkeys(fold(name.replace(ALT, label)) for label in bound.model.data.alternatives)
        subjects = [used[key] for key in keys if key in used] or _variables(bound, name)
        if not subjects:
            raise InputError(
                f"--variable {name}: not a column or variable that the model changes smoothly with. For a dummy or "
                f"category, use `predict --change`. {suggestion(name, [subject.name for subject in used.values()])}"
            )
        requested += subjects
    columns = {subject.nodes[0] for subject in requested}
    for template, definition in bound.model.spec.variables.items():
        if any(Name(template.replace(ALT, label)) in columns for label in bound.model.data.alternatives):
            notes.append(f"{column_not_variable(template, definition)} `predict --change` takes the variable.")
    return requested


def _covariate_slopes(bound: Bound, subject: _Subject) -> tuple[CovariateColumns, np.ndarray]:
    """The slopes, and a mask[people] of those for whom one is infinite and has been set to 0."""
    data = bound.model.data
    first_rows = data.table_row[data.row_start[data.person_start[:-1]]]
    slopes: CovariateColumns = {}
    is_steep = np.zeros(data.people, dtype=bool)
    for covariate, nodes in covariate_nodes(bound.layout).items():
        slopes[covariate] = {}
        for name, node in nodes.items():
            slope = evaluate(derivative(node, subject.nodes), bound.layout.table, first_rows)
            is_steep |= np.isinf(slope)
            slopes[covariate][name] = np.nan_to_num(slope, posinf=0.0, neginf=0.0)
    moves_any = any(slope.any() for columns in slopes.values() for slope in columns.values())
    return slopes if moves_any else {}, is_steep


def _differentiate(bound: Bound, attributes: Attributes, subject: _Subject, only: Sequence[str]) -> _Column:
    """`only` are the alternatives for which the column may change. By default they are all."""
    data = bound.model.data
    attribute = Attribute(subject.name, [subject.nodes] * len(attributes.utilities))
    terms, term_slopes, curves = margins.evaluated(bound, margins.slopes_in(bound, attribute))
    entered = np.unique(data.alt[term_slopes.any(axis=1)]).tolist()
    covariate_slopes, has_steep_tastes = _covariate_slopes(bound, subject)
    is_steep = np.isinf(term_slopes).any(axis=1) | has_steep_tastes[data.person_of_situation[data.situation_of_row]]
    term_slopes[np.isinf(term_slopes)] = 0
    values = np.nan_to_num(evaluate(subject.nodes[0], bound.layout.table, data.table_row))

    is_same_for_all = np.array_equal(values, values[data.row_start[:-1]][data.situation_of_row])
    # In a small design, an attribute may happen to be the same for all the alternatives.
    describes_situation = is_same_for_all and len(entered) > 1 and not attributes.stands_alone_everywhere(attribute)
    if covariate_slopes or describes_situation:
        changed = {"all": _ALL}
    else:
        changed = {data.alternatives[j]: j for j in entered if not only or data.alternatives[j] in only}
    is_flat = ~bound.model.utility.is_curved[terms]
    return _Column(
        subject.name, values, terms[is_flat], term_slopes[:, is_flat], curves, covariate_slopes, changed, is_steep
    )


def _check_size(changes: int, labels: list[str]) -> None:
    """Refuse a table with a row for every pair of too many alternatives."""
    rows = changes * len(labels)
    if rows > limits.ELASTICITY_ROWS:
        raise InputError(
            f"with {len(labels):,} alternatives, the own and cross elasticities of all of them would take {rows:,} "
            f"rows, which is past the limit of {limits.ELASTICITY_ROWS:,}. Name those whose values change, as in "
            f"`--alternative {shlex.quote(labels[0])}`; it can be repeated."
        )


def _changing_columns(bound: Bound, requested: list[_Subject], only: Sequence[str]) -> list[_Column]:
    """The columns that change for any of the alternatives `only`, or by default all."""
    labels = bound.model.data.alternatives
    if not only and len(requested) >= len(labels):  # wide data have so many columns that even their slopes are large
        _check_size(len(requested), labels)
    attributes = Attributes(bound)
    differentiated = (_differentiate(bound, attributes, subject, only) for subject in requested)
    columns = [column for column in differentiated if column.changed]
    if not only:
        _check_size(sum(len(column.changed) for column in columns), labels)
    return columns


def _compiled_changes(columns: list[_Column], alt: np.ndarray) -> Changes:
    column_of_change = np.array([k for k, column in enumerate(columns) for _ in column.changed])
    entry_edges = np.cumsum([0, *(len(column.terms) for column in columns)])
    has_curves = np.array([bool(column.curve_slopes) for column in columns])
    return Changes(
        entries=np.column_stack([entry_edges[column_of_change], entry_edges[column_of_change + 1]]),
        alternative=np.array([j for column in columns for j in column.changed.values()]),
        column=column_of_change,
        term=np.concatenate([column.terms for column in columns]),
        slopes=np.ascontiguousarray(np.hstack([column.term_slopes for column in columns])),
        levels=np.column_stack([column.values for column in columns]),
        alt=alt.astype(np.int64),
        curved_place=np.where(has_curves, np.cumsum(has_curves) - 1, -1),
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
        curve_slopes = [column.curve_slopes for column in self._columns if column.curve_slopes]
        by_log_column, by_column = self._population.responses(sampler, self._changes, curve_slopes)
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


def _undefined(bound: Bound, columns: list[_Column], notes: list[str]) -> np.ndarray:
    """A mask[2, changes] of the elasticities and marginal effects that an infinite slope leaves without a value.

    A value of 0 stays 0 when it rises by 1%, so there an elasticity is whole without it.
    """
    alt = bound.model.data.alt
    by_change = []
    for column in columns:
        for j in column.changed.values():
            is_steep = column.is_steep & ((alt == j) | (j == _ALL))
            by_change.append([column.values[is_steep].any(), is_steep.any()])
    if steep := [column.name for column in columns if column.is_steep.any()]:
        notes.append(
            f"Utility has an infinite slope in {listing(steep)} on some rows, as a square root has at 0, so some "
            "marginal effects do not exist. For a change of a given size, use `predict --change`."
        )
    return np.array(by_change).T


def elasticities(
    run: StoredRun,
    variables: Sequence[str] = (),
    alternatives: Sequence[str] = (),
    data: Any = None,
    label: str | None = None,
) -> Analysis:
    """By default, of every column with a derivative, for every alternative."""
    fitted = Fitted(run, data, also=None if data is not None or label else ())
    as_market(fitted, label, is_new_data=data is not None)
    bound = fitted.bound()
    labels = bound.model.data.alternatives
    for name in alternatives:
        if name not in labels:
            raise InputError(f"--alternative {name}: not an alternative. {suggestion(name, labels)}")
    columns = _changing_columns(bound, _requested(bound, variables, fitted.notes), alternatives)
    if not columns:
        raise InputError("no column of the data has an elasticity here. Compare scenarios with `predict --change`.")

    counts = draw_counts(bound.model.data)
    figures = _Responder(bound, columns, counts.precise // _DRAW_DIVISOR)(np.zeros(bound.directions))
    errors = fitted.linearised(
        figures, _Responder(bound, columns, counts.rough // _DRAW_DIVISOR), bound.directions
    ).errors
    is_undefined = _undefined(bound, columns, fitted.notes)
    figures[is_undefined] = np.nan
    errors[is_undefined] = np.nan
    table = _row_labels(columns, labels)
    for name, figure, error in zip(("elasticity", "marginal_effect"), figures, errors, strict=True):
        table[name] = figure.ravel()
        table |= with_intervals(figure.ravel(), error.ravel(), prefix=f"{name}_")
    slopes = {column.name: margins.Margin(column.terms, column.term_slopes) for column in columns}
    return fitted.analysis(table, {})._replace(stands_for=margins.sole_coefficients(bound, slopes))
