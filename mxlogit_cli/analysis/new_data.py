"""Fitting a run's spec to a table that it was not written for, such as a design without choices."""

import numpy as np

from ..data.checks.name_checks import name_problems
from ..data.columns import alternative_codes, is_expression, wanted_columns
from ..errors import listing
from ..model.responses import response_type
from ..spec.expression import ALT, Apply, combine, names, parse, show
from ..spec.schema import LAST, Data, Spec
from ..spec.scope import Scope
from ..spec.uses import names_used
from ..tables.table import Table, Wanted


def _is_usable(spec: Spec, table: Table, expression: str) -> bool:
    return all(table.has(name) for name in names(Scope(spec).expand(expression)))


def _usable_filter(spec: Spec, table: Table, text: str, notes: list[str]) -> str | None:
    """The parts of a filter, between its `and`s, whose columns the table has."""
    tree = parse(text)
    clauses = tree.arguments if isinstance(tree, Apply) and tree.operator == "and" else (tree,)
    kept = [clause for clause in clauses if _is_usable(spec, table, show(clause))]
    dropped = listing(show(clause) for clause in clauses if clause not in kept)
    notes.append(f"{table.name} lacks the columns for {dropped} in the filter, so that is not applied.")
    return show(combine("and", kept)) if kept else None


def _with_new_alternatives(spec: Spec, table: Table) -> Spec:
    """Where one utility serves for all, the table may bring alternatives of its own."""
    column = spec.data.alternative
    is_open = isinstance(spec.utility, str) and response_type(spec).takes_new_alternatives
    if not column or not table.has(column) or not is_open:
        return spec
    codes = spec.alternatives or {}
    is_unknown = (table.places(column, list(codes.values())) < 0) & (table.places(column, list(codes)) < 0)
    labels = table.distinct(column)
    new_labels = [labels.names[code] for code in np.unique(labels.codes[is_unknown]) if code >= 0]
    return spec.model_copy(update={"alternatives": codes | {label: label for label in new_labels}})


def _has_counts(spec: Spec, table: Table) -> bool:
    text = spec.data.count or ""
    labels = list(alternative_codes(spec, table)) or [ALT]
    columns = [text.replace(ALT, label) for label in labels]
    if not all(map(table.has, columns)):
        return is_expression(spec, table, text, labels)
    return any((table.numbers(column) > 0).any() for column in columns)


def columns_for_prediction(spec: Spec) -> Wanted:
    """Make a test of whether a column is one that no prediction can do without."""
    data = Data(available=spec.data.available)
    return wanted_columns(spec.model_copy(update={"data": data, "indicators": {}}))


def _without_idle_variables(spec: Spec, table: Table) -> Spec:
    """Return the spec without the variables that lack their columns, if only answers or exclusions used them."""
    rest = spec
    while lacking := {problem.key[1] for problem in name_problems(rest, table) if problem.key[0] == "variables"}:
        if not lacking.isdisjoint(names_used(rest.model_copy(update={"variables": {}, "indicators": {}}))):
            return spec  # the model needs one, and the checks will say what it lacks
        variables = {name: one for name, one in rest.variables.items() if name not in lacking}
        rest = rest.model_copy(update={"variables": variables})
    return rest


def for_design(spec: Spec, table: Table, notes: list[str], keeps_holdout: bool = False) -> Spec:
    """The spec, less whatever refers to choices or to optional columns that the table lacks. It adds to `notes`."""
    data = spec.data
    changes: dict[str, str | None] = dict.fromkeys(["best_worst", "holdout", "cluster", "exclude"])
    if keeps_holdout and data.holdout and (data.holdout == LAST or _is_usable(spec, table, data.holdout)):
        changes["holdout"] = data.holdout
    elif keeps_holdout and data.holdout:
        notes.append(f"{table.name} lacks the columns of `data.holdout`, so no situation is held out.")
    if data.count and _has_counts(spec, table):
        changes["count"] = data.count
    elif data.count:
        notes.append(f"{table.name} has no counts in `{data.count}`, so each situation counts as one choice.")
    if data.person and not table.has(data.person):
        changes["person"] = None
        notes.append(f"{table.name} has no `{data.person}`, so each situation is taken as a person.")
    if data.weight and not _is_usable(spec, table, data.weight):
        changes["weight"] = None
        notes.append(f"{table.name} lacks the columns of the weight, so everyone counts the same.")
    if data.filter and not _is_usable(spec, table, data.filter):
        changes["filter"] = _usable_filter(spec, table, data.filter, notes)
    design = spec.model_copy(update={"data": data.without_answers()}).updated(data=changes)
    return _with_new_alternatives(_without_idle_variables(design, table), table)
