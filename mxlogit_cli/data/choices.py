"""From a table and a spec to ChoiceData."""

import dataclasses

import numpy as np

from ..errors import Problem, refuse
from ..platform import threads
from ..spec.expression import ALT, Name, Node, quote
from ..spec.schema import Spec
from ..spec.terms import Term, TermSum
from ..spec.uses import covariates
from ..tables.table import Table
from .answers import kind_of
from .arrangement import lay_out
from .checks.advice import DROP
from .checks.coding_checks import with_outside_levels
from .checks.row_faults import is_computable, refuse_error_cells
from .choice_data import ChoiceData, CovariateColumns
from .expressions.categories import dummies, with_levels
from .expressions.curves import make_curves
from .expressions.evaluate import evaluate
from .expressions.expansion import expand
from .expressions.formulas import Formulas, make_formulas
from .expressions.means import with_means
from .expressions.regret import left_out_warnings
from .holdout import held_out_cells
from .indicators import read_indicators
from .layout import Layout, Scenario
from .offsets import starts_of
from .people import person_clusters, person_covariate, person_ids, stated_weights
from .product_columns import columns_outside_lacks, opt_out_with_rows

_ROWS_AT_ONCE = 1 << 14  # of the columns, which then stay in the cache


def build_choices(
    spec: Spec,
    table: Table,
    scenario: Scenario | None = None,
    predicting: bool = False,
) -> tuple[ChoiceData, Formulas, Layout]:
    """Check the table against the spec, and compute the numbers that the model needs.

    The layout has a cell for each row of the ChoiceData, and its spec has the means and the categories' levels filled
    in. When `predicting`, a coefficient may go unused.
    """
    layout = lay_out(spec, table, scenario or Scenario())
    kind_of(spec.data).read(layout)
    settles_outside = bool(spec.data.outside) and not spec.is_of_a_run
    if settles_outside:
        _warn_of_second_opt_out(layout)
        if spec.data.outside_lacks is None:
            layout.spec = spec.updated(data={"outside_lacks": columns_outside_lacks(layout)})

    data, formulas = _numbers(layout, with_levels(layout), predicting)
    if settles_outside:
        if categories := with_outside_levels(spec, layout, formulas, data):
            data, formulas = _numbers(layout, layout.spec.model_copy(update={"categories": categories}), predicting)
        if spec.data.outside_lacks is None:
            _forget_idle_lacks(layout, formulas)
    if spec.indicators:
        data = dataclasses.replace(data, indicators=read_indicators(layout))
    refuse_error_cells(table, layout.row)
    return data, formulas, layout


def _numbers(layout: Layout, spec: Spec, predicting: bool) -> tuple[ChoiceData, Formulas]:
    """Return the data and the formulas of a spec that has its levels. It becomes the layout's, with its means."""
    layout.spec = with_means(spec, layout)
    formulas = make_formulas(layout.spec, layout.table, layout.labels, layout.scenario)
    if not predicting:
        _refuse_unused_coefficients(layout.spec, formulas)
        layout.table.warnings.extend(left_out_warnings(layout.labels, formulas.utilities))
    cells = len(layout.row)
    data = _choice_data(layout, formulas)
    if layout.spec is not spec and len(layout.row) < cells:  # the means took in rows that are now dropped
        return _numbers(layout, spec, predicting)
    return data, formulas


def _forget_idle_lacks(layout: Layout, formulas: Formulas) -> None:
    """Take `outside_lacks` out of the spec again if it changes nothing, so that the spec keeps its hash."""
    without = layout.spec.updated(data={"outside_lacks": None})
    if make_formulas(without, layout.table, layout.labels, layout.scenario) == formulas:
        layout.spec = without


def _warn_of_second_opt_out(layout: Layout) -> None:
    if label := opt_out_with_rows(layout):
        layout.table.warnings.append(
            f"`{label}` has no attributes, so it looks like an opt-out, and `data.outside` adds a second. If the "
            f"situations without a choice were not answered, remove `data.outside` and set {DROP}."
        )


def _refuse_unused_coefficients(spec: Spec, formulas: Formulas) -> None:
    used = {formulas.declared[name] for term in formulas.terms for name in term.coefficients}
    used |= spec.measured
    refuse(
        Problem(("coefficients", name), f"the coefficient `{name}` is never used. Put it in a utility, or remove it.")
        for name in spec.coefficients
        if name not in used
    )


def _personal_values(layout: Layout) -> tuple[np.ndarray | None, CovariateColumns]:
    """Return the weights, if any, and the covariates' columns, each [cells]. Note where they or a cluster are blank."""
    spec = layout.spec
    every_cell = np.arange(len(layout.row))
    weights = None
    if spec.data.weight:
        weights = layout.values(expand(spec, layout.table, "data.weight", spec.data.weight), every_cell)
    columns = {}
    for name, nodes in covariate_nodes(layout).items():
        columns[name] = {column: layout.values(node, every_cell) for column, node in nodes.items()}
    if cluster := spec.data.cluster:
        is_missing = layout.table.is_missing(cluster)[layout.row]
        layout.note_lacking(np.flatnonzero(is_missing), expand(spec, layout.table, "data.cluster", quote(cluster)))
    return weights, columns


def _choice_data(layout: Layout, formulas: Formulas) -> ChoiceData:
    """Evaluate all that the model uses, and drop from the layout the situations in which any of it is missing."""
    x = term_matrix(layout, formulas.terms, formulas.utilities)
    curves = make_curves(layout, list(enumerate(formulas.terms)), formulas.utilities)
    cell_weights, cell_covariates = _personal_values(layout)
    held_out_cells(layout)  # which notes where its condition is blank

    kept = layout.drop_lacking()
    if not kept.all():
        x = x[kept]
        curves = [curve.on(kept) for curve in curves]
        if cell_weights is not None:
            cell_weights = cell_weights[kept]

    clusters = person_clusters(layout)
    weights, relative_weights = stated_weights(layout, cell_weights)
    personal_covariates: CovariateColumns = {}
    for name, columns in cell_covariates.items():
        personal_covariates[name] = {
            column: person_covariate(layout, name, values[kept]) for column, values in columns.items()
        }

    row_start = starts_of(layout.situation)
    person_of_situation = layout.person[row_start[:-1]]
    by_situation = np.ones(len(row_start) - 1) if cell_weights is None else cell_weights[row_start[:-1]]
    totals = layout.total_count[layout.situation[row_start[:-1]]] if layout.spec.data.count else None
    if totals is not None and layout.spec.data.person:
        relative_weights = totals if relative_weights is None else relative_weights * totals
    elif totals is not None:
        weights = weights * totals
    alternatives = list(layout.codes_or_numbers)
    number_of = {label: number for number, label in enumerate(alternatives)}
    return ChoiceData(
        x=x,
        curves=curves,
        alt=layout.alt,
        rank=layout.rank,
        table_row=layout.row,
        row_start=row_start,
        person_start=starts_of(person_of_situation),
        person_ids=person_ids(layout),
        weights=weights,
        stated_weights=by_situation,
        clusters=clusters,
        covariates=personal_covariates,
        alternatives=alternatives,
        acts_as=np.array([number_of[layout.scenario.like(label)] for label in alternatives], dtype=np.int32),
        relative_weights=relative_weights,
        is_worst=layout.is_worst,
        shares=None if layout.count is None else layout.count / layout.total_count[layout.situation],
        total_counts=totals,
        is_held_out=held_out_cells(layout)[row_start[:-1]] if layout.spec.data.holdout else None,
    )


def _is_sound_column(table: Table, node: Node) -> bool:
    """Return whether an expression is just a long column, in which nothing is missing or huge and so needs no check."""
    return isinstance(node, Name) and len(table) > _ROWS_AT_ONCE and is_computable(table.numbers(node.name))


def _copy_columns(layout: Layout, nodes: dict[int, Node], x: np.ndarray) -> None:
    """Fill some columns of x[cells, terms], by blocks of cells. One column at a time would pass over all of x each."""
    numbers = {column: layout.table.numbers(node.name) for column, node in nodes.items() if isinstance(node, Name)}

    def copy(cells: slice) -> None:
        rows = layout.row[cells].astype(np.intp)
        for column, values in numbers.items():
            x[cells, column] = values[rows]

    threads.for_each(copy, threads.slices(len(x), len(x) // _ROWS_AT_ONCE) if numbers else [])


def term_matrix(
    layout: Layout,
    terms: list[Term],
    utilities: list[TermSum],
    must_be_finite: bool = True,
) -> np.ndarray:
    """Return [cells, terms]: each term's column, or 0 for a curve. There is one utility for all, or one for each."""
    x = np.zeros((len(layout.row), len(terms)))
    column_of_term = {term: column for column, term in enumerate(terms)}
    for cells, utility in zip(layout.cells_by_utility(len(utilities)), utilities, strict=True):
        rows = slice(None) if len(utilities) == 1 else cells  # a slice is faster to write through
        left = {term: node for term, node in utility.items() if not term.inner}
        if len(utilities) == 1:
            plain = {term: node for term, node in left.items() if _is_sound_column(layout.table, node)}
            _copy_columns(layout, {column_of_term[term]: node for term, node in plain.items()}, x)
            left = {term: node for term, node in left.items() if term not in plain}
        for term, node in left.items():
            values = layout.values(node, cells) if must_be_finite else evaluate(node, layout.table, layout.row[cells])
            x[rows, column_of_term[term]] = values
    return x


def covariate_nodes(layout: Layout) -> dict[str, dict[str, Node]]:
    """Return the expression for each column of each covariate. A category has one for each coded level."""
    spec = layout.spec
    changes = layout.scenario.changes.get(ALT, {})
    nodes = {}
    for key, name in covariates(spec):
        section = str(key[0])
        value = expand(spec, layout.table, section, quote(name), ALT, changes)
        if name in spec.categories:
            dummy_of_level = dummies(value, spec.categories[name])
            nodes[name] = {f"{name}.{level}": dummy for level, dummy in dummy_of_level.items()}
        else:
            nodes[name] = {name: value}
    return nodes
