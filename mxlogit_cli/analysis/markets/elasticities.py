"""How market shares respond to a column of the data, through every variable derived from it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...data.choice_data import CovariateColumns
from ...data.choices import covariate_nodes
from ...data.expressions.curves import Curve
from ...data.expressions.evaluate import evaluate
from ...errors import InputError, listing, suggestion
from ...inference.population import Population, Sampler
from ...kernels.predict import Changes
from ...platform.console import quoted
from ...runs.files.stored import StoredRun
from ...spec.algebra import derivative
from ...spec.expression import ALT, Name, Node, names, quote
from ...spec.scope import Scope
from ...spec.terms import coefficients_in
from ...tables.values.spelling import fold
from ..attributes import margins, rivalry
from ..attributes.lookup import Attribute, column_not_variable
from ..attributes.roles import Describes, Roles
from ..common import Analysis, market_shares
from ..fitted import Bound
from ..people.audience import Audience
from ..people.groups import Group
from ..uncertainty import Draws, Step
from .extrapolation import extrapolation_warnings
from .forecasts import Forecaster, tastes_in, with_shifts
from .market_table import AS_FITTED, Setting, on_offer

_ALL = -1  # in place of an alternative's number: the column changes for all at once
_STEP = Step(1e-3)  # longer than usual, since these figures are themselves differences, and keep fewer digits
_COVARIATE_STEP = 1e-6  # of the column's size: the slopes of this difference must still stand clear of rounding
_Tastes = tuple[Population, Sampler]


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
    reaches_rivals: bool = False  # it changes for just one alternative, but its slopes are those of every row


class _Subject(NamedTuple):
    """A column by all its spellings, or a variable as it is written out."""

    name: str
    nodes: tuple[Node, ...]


def _inputs(bound: Bound) -> list[Node]:
    """Return every expression in the data that the model uses, in utilities or covariates."""
    covariates = [node for columns in covariate_nodes(bound.layout).values() for node in columns.values()]
    return bound.model.utility.all_expressions() + covariates


def _used_columns(bound: Bound) -> dict[str, _Subject]:
    """Return each column that the model has a derivative in, by its name in folded case."""
    spellings: dict[str, set[str]] = {}
    for node in _inputs(bound):
        for name in dict.fromkeys(names(node)):
            if name not in bound.model.parameters.coefficients and derivative(node, [Name(name)]) != 0.0:
                spellings.setdefault(fold(name), set()).add(name)
    return {key: _Subject(min(own), tuple(map(Name, sorted(own)))) for key, own in spellings.items()}


def _variables(bound: Bound, name: str) -> list[_Subject]:
    """Return the variable of this name, for each alternative if it has `{alt}`, where the model has a slope in it."""
    spec = bound.model.spec
    subjects = {}
    for label in bound.model.data.alternatives:
        scope = Scope(spec, label)
        if (spelling := name.replace(ALT, label)) in scope.variables:
            node = scope.expand(quote(spelling))
            if not coefficients_in(node, spec.unobserved):
                subjects[node] = _Subject(spelling, (node,))
    inputs = _inputs(bound)
    return [one for one in subjects.values() if any(derivative(node, one.nodes) != 0.0 for node in inputs)]


def _requested(bound: Bound, variables: Sequence[str], notes: list[str]) -> list[_Subject]:
    """Return the named columns, or else variables; by default all columns. `{alt}` gives one for each alternative."""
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
    for template, definition in bound.model.spec.definitions.items():
        if any(Name(template.replace(ALT, label)) in columns for label in bound.model.data.alternatives):
            notes.append(f"{column_not_variable(template, definition)} `predict --change` takes the variable.")
    return requested


def _covariate_slopes(bound: Bound, subject: _Subject) -> tuple[CovariateColumns, np.ndarray]:
    """Return the covariates' derivatives in the subject, and a mask[people] of where an infinite one was set to 0."""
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


def _of_situations(roles: Roles, values: np.ndarray) -> np.ndarray:
    """Return a trait's values[rows] as each situation's products have it, since an opt-out's row may hold 0."""
    data = roles.attributes.data
    by_situation = values[data.row_start[:-1]]
    by_situation[data.situation_of_row[roles.is_product]] = values[roles.is_product]
    return by_situation[data.situation_of_row]


def _with_regret(bound: Bound, subject: _Subject, column: _Column) -> list[_Column]:
    """Return the column with the slopes of regret added. That takes one for each alternative that it changes for."""
    data = bound.model.data
    columns = []
    for label, j in column.changed.items():
        is_changed = (data.alt == j) | (j == _ALL)
        of_regret = rivalry.regret_slopes(bound, subject.nodes, is_changed, np.abs(column.values).max() or 1.0)
        own = [curve._replace(weights=curve.weights * is_changed) for curve in column.curve_slopes]
        changed_values = np.add.reduceat(column.values * is_changed, data.row_start[:-1])[data.situation_of_row]
        columns.append(
            column._replace(
                values=column.values if j == _ALL else changed_values,
                term_slopes=column.term_slopes * is_changed[:, None],
                curve_slopes=(*own, *of_regret),
                changed={label: j},
                reaches_rivals=True,
            )
        )
    return columns


def _differentiate(roles: Roles, subject: _Subject, only: Sequence[str]) -> list[_Column]:
    """Return how the model's inputs change with the subject, for the alternatives `only`, or by default all."""
    attributes = roles.attributes
    bound = attributes.bound
    data = bound.model.data
    attribute = Attribute(subject.name, [subject.nodes] * len(attributes.utilities))
    is_regret = bound.model.utility.is_regret
    uses = list(margins.slopes_in(attributes, attribute))
    expressions = bound.model.utility.with_columns((number, m, node) for number, m, node in uses if not is_regret[m])
    terms, term_slopes, curves = margins.evaluated(bound, expressions)
    is_entered = np.count_nonzero(term_slopes, axis=1) > 0
    in_regret = {number for number, m, node in uses if is_regret[m] and node != 0.0}
    for number in in_regret:
        is_entered[attributes.cells[number]] |= roles.is_product[attributes.cells[number]]
    entered = np.unique(data.alt[is_entered]).tolist()
    covariate_slopes, has_steep_tastes = _covariate_slopes(bound, subject)
    is_steep = np.isinf(term_slopes).any(axis=1) | has_steep_tastes[data.person_of_situation[data.situation_of_row]]
    is_steep |= rivalry.steep_cells(bound, subject.nodes)
    term_slopes[np.isinf(term_slopes)] = 0
    values = np.nan_to_num(evaluate(subject.nodes[0], bound.layout.table, data.table_row))

    changed = {data.alternatives[j]: j for j in entered if not only or data.alternatives[j] in only}
    if covariate_slopes or len(entered) > 1:
        shared = _of_situations(roles, values)
        # One column of wide data may serve several alternatives, and then changes for them all as a trait does.
        is_one_column = not bound.model.spec.data.is_long or roles.describes(attribute) is Describes.PERSON
        if covariate_slopes or (is_one_column and np.array_equal(shared[roles.is_product], values[roles.is_product])):
            changed = {"all": _ALL}
            term_slopes[values != shared] = 0
            curves = tuple(curve._replace(weights=curve.weights * (values == shared)) for curve in curves)
            values = shared
    is_flat = ~bound.model.utility.is_curved[terms]
    column = _Column(
        subject.name, values, terms[is_flat], term_slopes[:, is_flat], curves, covariate_slopes, changed, is_steep
    )
    return _with_regret(bound, subject, column) if in_regret else [column]


def _check_size(changes: int, labels: list[str]) -> None:
    """Refuse a table with a row for every pair of too many alternatives."""
    rows = changes * len(labels)
    if rows > limits.ELASTICITY_ROWS:
        raise InputError(
            f"with {len(labels):,} alternatives, the own and cross elasticities of all of them would take {rows:,} "
            f"rows, which is past the limit of {limits.ELASTICITY_ROWS:,}. Name those whose values change, as in "
            f"`--alternative {quoted(labels[0])}`; it can be repeated."
        )


def _changing_columns(roles: Roles, requested: list[_Subject], only: Sequence[str]) -> list[_Column]:
    """Return the columns that change for any of the alternatives `only`, or by default for any at all."""
    labels = roles.attributes.data.alternatives
    if not only and len(requested) >= len(labels):  # wide data have so many columns that even their slopes are large
        _check_size(len(requested), labels)
    differentiated = (column for subject in requested for column in _differentiate(roles, subject, only))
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
        alternative=np.array([_ALL if one.reaches_rivals else j for one in columns for j in one.changed.values()]),
        column=column_of_change,
        term=np.concatenate([column.terms for column in columns]),
        slopes=np.ascontiguousarray(np.hstack([column.term_slopes for column in columns])),
        levels=np.column_stack([column.values for column in columns]),
        alt=alt.astype(np.int64),
        curved_place=np.where(has_curves, np.cumsum(has_curves) - 1, -1),
    )


class _Responder:
    """Called with draws and moves, it returns the responses to every change."""

    def __init__(self, forecaster: Forecaster, columns: list[_Column]) -> None:
        self._forecaster = forecaster
        self._bound = forecaster.audience.bound
        self.changes = _compiled_changes(columns, self._bound.model.data.alt)
        self._curve_slopes = [column.curve_slopes for column in columns if column.curve_slopes]
        self._by_change = [columns[k] for k in self.changes.column]

    def _with_other_traits(self, column: _Column, draws: Draws) -> tuple[Population, float]:
        """Return the population after a small step in a column that covariates depend on, and that step."""
        model = self._bound.model
        step = _COVARIATE_STEP * (np.abs(column.values).max() or 1)
        covariates = {}
        for covariate, columns in model.data.covariates.items():
            slopes = column.covariate_slopes[covariate]
            covariates[covariate] = {name: values + step * slopes[name] for name, values in columns.items()}
        changed_model = model.on_data(dataclasses.replace(model.data, covariates=covariates))
        return Population(changed_model, draws.size, stream=draws.stream), step

    def _of_group(self, group: Group, now: _Tastes, stepped: dict[int, tuple[_Tastes, float]]) -> list[np.ndarray]:
        """Return [2, changes, alternatives]. `stepped` has the tastes after a step in a trait, and that step."""
        data = self._bound.model.data
        population, sampler = now
        sampler = tastes_in(group, population, sampler)
        probabilities, _, masses = population.predict(sampler)
        weights = data.situation_weights * group.situations
        responses = population.responses(sampler, self.changes, self._curve_slopes, weights)
        weights = weights if group.latent_class is None else weights * masses
        by_log_column, by_column = np.array(responses) / weights.sum()
        for change, ((other, tastes), step) in stepped.items():  # what runs through people's tastes
            slopes = (other.predict(tastes_in(group, other, tastes)).probabilities - probabilities) / step
            by_log_column[change] += market_shares(data, slopes * self._by_change[change].values, weights)
            by_column[change] += market_shares(data, slopes, weights)
        return [by_log_column / market_shares(data, probabilities, weights), by_column]

    def __call__(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return [moves, groups, 2, changes, alternatives]: the shares' elasticities, and the mean marginal effects."""
        bound = self._bound
        shifts = self._forecaster.shifts_in(bound, draws, moves)
        population = self._forecaster.population(bound, draws).keep_draws()
        others = {
            k: self._with_other_traits(one, draws) for k, one in enumerate(self._by_change) if one.covariate_slopes
        }
        by_move = []
        for move, own_shifts in zip(moves, shifts, strict=True):
            estimate = bound.moved(move)
            now = population, with_shifts(population.sampler(estimate), bound, own_shifts)
            stepped = {}
            for change, (other, step) in others.items():
                sampler = other.sampler(bound.model.carry(estimate, other.model))
                stepped[change] = (other, with_shifts(sampler, bound, own_shifts)), step
            by_move.append([self._of_group(group, now, stepped) for group in self._forecaster.audience.groups])
        return np.array(by_move)


def _kind(changed: int, responding: int) -> str:
    if changed == _ALL:
        return "all"
    return "own" if changed == responding else "cross"


def _row_labels(columns: list[_Column], shown: np.ndarray, labels: list[str]) -> dict[str, Any]:
    """Return the table's first columns, with a row for each change and each of the alternatives `shown`."""
    table: dict[str, Any] = {"variable": [], "changed": [], "alternative": [], "kind": []}
    for column in columns:
        for changed_label, changed in column.changed.items():
            table["variable"] += [column.name] * len(labels)
            table["changed"] += [changed_label] * len(labels)
            table["alternative"] += labels
            table["kind"] += [_kind(changed, responding) for responding in shown.tolist()]
    return table


def _undefined(bound: Bound, columns: list[_Column], notes: list[str]) -> np.ndarray:
    """Return a mask[2, changes] of the elasticities and marginal effects that an infinite slope leaves undefined.

    A value of 0 stays 0 when it rises by 1%, so an infinite slope at 0 does not affect an elasticity.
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
    run: StoredRun, variables: Sequence[str] = (), alternatives: Sequence[str] = (), setting: Setting = AS_FITTED
) -> Analysis:
    """Return elasticities and marginal effects: by default, of every column with a derivative, for all alternatives."""
    if alternatives and run.spec.data.rating:
        raise InputError("--alternative names those whose values change, and a rating has none. Leave it out.")
    targets = setting.targets(run.spec)
    fitted, _ = setting.opened(run, also=None if setting.label and setting.market is None else ())
    audience = Audience(fitted, fitted.bound())
    bound = audience.bound
    labels = bound.model.data.alternatives
    for name in alternatives:
        if name not in labels:
            raise InputError(f"--alternative {name}: not an alternative. {suggestion(name, labels)}")
    columns = _changing_columns(audience.roles, _requested(bound, variables, fitted.notes), alternatives)
    if not columns:
        raise InputError("no column of the data has an elasticity here. Compare scenarios with `predict --change`.")
    fitted.warnings += extrapolation_warnings(fitted, audience)

    forecaster = Forecaster(fitted, audience, targets)
    responder = _Responder(forecaster, columns)
    plan = forecaster.plan(forecasts=2 + len(responder.changes.column))._replace(step=_STEP)
    shown, labels = on_offer(fitted, [bound])
    fitted.note_if_no_intervals(bound)
    is_undefined = _undefined(bound, columns, fitted.notes)[..., None]
    measured = audience.measured(responder, plan, bound.variation).part(..., shown)
    measured = measured.rearranged(lambda figures: np.where(is_undefined, np.nan, figures))
    table = measured.part(0).rows(**_row_labels(columns, shown, labels))
    for place, name in enumerate(("elasticity", "marginal_effect")):
        table |= measured.part(place).columns(name, prefix=f"{name}_")
    slopes = {column.name: margins.Margin(column.terms, column.term_slopes) for column in columns}
    return fitted.analysis(table, {})._replace(stands_for=margins.sole_coefficients(bound, slopes))
