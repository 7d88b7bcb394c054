"""ChoiceData: the validated numbers that a model is fitted to, or predicts for."""

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import Problem, refuse, spec_error
from ..spec.expression import ALT, Name, Node, quote
from ..spec.schema import Spec
from ..spec.terms import Term, TermSum
from ..spec.uses import covariates
from ..tables.table import Table
from .arrangement import lay_out
from .categories import dummies, with_levels
from .choice_sets import keep_offered
from .curves import Curve, make_curves
from .evaluate import evaluate
from .expansion import expand
from .formulas import Formulas, make_formulas
from .layout import Layout, Scenario, starts_of
from .means import with_means
from .outcomes import read_outcomes
from .people import person_clusters, person_covariate, person_ids, person_weights
from .row_faults import refuse_error_cells

# By a covariate's name in the spec, and then by the name of each of its columns. A category has several.
CovariateColumns = dict[str, dict[str, np.ndarray]]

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
    weights: np.ndarray  # [people]
    clusters: np.ndarray  # [people], numbered from 0
    covariates: CovariateColumns  # each column is [people]
    alternatives: list[str]
    acts_as: np.ndarray  # [alternatives]: its own number, or for a new one, that of the one that it is like

    @property
    def people(self) -> int:
        return len(self.person_start) - 1

    @property
    def situations(self) -> int:
        return len(self.row_start) - 1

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
        rank = self.rank_with_unranked_last()
        best_rank = np.minimum.reduceat(rank, self.row_start[:-1])
        return (self.rank > 0) & (rank == best_rank[self.situation_of_row])

    @property
    def is_last_of_person(self) -> np.ndarray:
        """[situations]."""
        is_last = np.zeros(self.situations, dtype=bool)
        is_last[self.person_start[1:] - 1] = True
        return is_last

    def rank_with_unranked_last(self) -> np.ndarray:
        """Return [rows]: ranks by which the rows that are not ranked sort after all the others."""
        return np.where(self.rank > 0, self.rank, _AFTER_EVERY_RANK)

    def is_same_as(self, other: "ChoiceData") -> bool:
        return all(_are_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))

    def subset(self, situations: np.ndarray) -> "ChoiceData":
        """Keep only the situations that a boolean array[situations] marks, and the people who have any."""
        rows = situations[self.situation_of_row]
        sizes = np.diff(self.row_start)[situations]
        person_of_situation = self.person_of_situation[situations]
        people = np.unique(person_of_situation)
        _, clusters = np.unique(self.clusters[people], return_inverse=True)
        kept_covariates = {}
        for name, columns in self.covariates.items():
            kept_covariates[name] = {column: values[people] for column, values in columns.items()}
        return ChoiceData(
            x=self.x[rows],
            curves=[curve.on(rows) for curve in self.curves],
            alt=self.alt[rows],
            rank=self.rank[rows],
            table_row=self.table_row[rows],
            row_start=np.concatenate([[0], np.cumsum(sizes)]),
            person_start=starts_of(person_of_situation),
            person_ids=self.person_ids[people],
            weights=self.weights[people],
            clusters=clusters,
            covariates=kept_covariates,
            alternatives=self.alternatives,
            acts_as=self.acts_as,
        )

    def split_last(self) -> tuple["ChoiceData", "ChoiceData"]:
        """Return everything but each person's last situation, and then those last situations."""
        is_last = self.is_last_of_person
        if is_last.all():
            raise spec_error("data.holdout", "everyone has one situation, so holding out the last leaves nothing.")
        return self.subset(~is_last), self.subset(is_last)


def _are_equal(one: Any, other: Any) -> bool:
    """Compare arrays, lists, or mappings of them."""
    if isinstance(one, list) and any(isinstance(item, Curve) for item in [*one, *other]):
        return len(one) == len(other) and all(map(Curve.is_same_as, one, other))
    if isinstance(one, dict):
        return list(one) == list(other) and all(_are_equal(one[key], other[key]) for key in one)
    return np.array_equal(one, other)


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
    read_outcomes(layout)
    keep_offered(layout)
    without_means = with_levels(layout)
    layout.spec = with_means(without_means, layout)
    formulas = make_formulas(layout.spec, table, layout.labels, layout.scenario)
    if not predicting:
        _refuse_unused_coefficients(layout.spec, formulas)
    cells = len(layout.row)
    data = _choice_data(layout, formulas)
    if layout.spec is not without_means and len(layout.row) < cells:  # the means took in rows that are now dropped
        layout.spec = with_means(without_means, layout)
        formulas = make_formulas(layout.spec, table, layout.labels, layout.scenario)
        data = _choice_data(layout, formulas)
    refuse_error_cells(table, layout.row)
    return data, formulas, layout


def _refuse_unused_coefficients(spec: Spec, formulas: Formulas) -> None:
    used = {formulas.declared[name] for term in formulas.terms for name in term.coefficients}
    refuse(
        Problem(("coefficients", name), f"the coefficient `{name}` is never used. Put it in a utility, or remove it.")
        for name in spec.coefficients
        if name not in used
    )


def _choice_data(layout: Layout, formulas: Formulas) -> ChoiceData:
    """Evaluate all that the model uses, and drop from the layout the situations in which any of it is missing."""
    x = term_matrix(layout, formulas.terms, formulas.utilities)
    curves = make_curves(layout, list(enumerate(formulas.terms)), formulas.utilities)
    cell_weights = _cell_weights(layout)
    cell_covariates = _cell_covariates(layout)
    _note_missing_clusters(layout)

    kept = layout.drop_lacking()
    if not kept.all():
        x = x[kept]
        curves = [curve.on(kept) for curve in curves]
        if cell_weights is not None:
            cell_weights = cell_weights[kept]

    clusters = person_clusters(layout)
    weights = person_weights(layout, cell_weights)
    personal_covariates: CovariateColumns = {}
    for name, columns in cell_covariates.items():
        personal_covariates[name] = {
            column: person_covariate(layout, name, values[kept]) for column, values in columns.items()
        }

    row_start = starts_of(layout.situation)
    person_of_situation = layout.person[row_start[:-1]]
    alternatives = layout.labels or _numbered_alternatives(layout)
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
        clusters=clusters,
        covariates=personal_covariates,
        alternatives=alternatives,
        acts_as=np.array([number_of[layout.scenario.like(label)] for label in alternatives], dtype=np.int32),
    )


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
        for term, node in utility.items():
            if term.inner:
                continue
            values = layout.values(node, cells) if must_be_finite else evaluate(node, layout.table, layout.row[cells])
            x[rows, column_of_term[term]] = values
    return x


def covariate_nodes(layout: Layout) -> dict[str, dict[str, Node]]:
    """Return the expression for each column of each covariate. A category has one for each level but its base."""
    spec = layout.spec
    changes = layout.scenario.changes.get(ALT, {})
    nodes = {}
    for key, name in covariates(spec):
        section = str(key[0])
        if name in spec.categories:
            value = expand(spec, layout.table, section, changes[name]) if name in changes else Name(name)
            dummy_of_level = dummies(value, spec.categories[name])
            nodes[name] = {f"{name}.{level}": dummy for level, dummy in dummy_of_level.items()}
        else:
            nodes[name] = {name: expand(spec, layout.table, section, quote(name), ALT, changes)}
    return nodes


def _cell_weights(layout: Layout) -> np.ndarray | None:
    """Return [cells], or None if the spec has no weight."""
    text = layout.spec.data.weight
    if not text:
        return None
    node = expand(layout.spec, layout.table, "data.weight", text)
    return layout.values(node, np.arange(len(layout.row)))


def _cell_covariates(layout: Layout) -> CovariateColumns:
    """Return each covariate's columns, as [cells]."""
    every_cell = np.arange(len(layout.row))
    values = {}
    for name, nodes in covariate_nodes(layout).items():
        values[name] = {column: layout.values(node, every_cell) for column, node in nodes.items()}
    return values


def _note_missing_clusters(layout: Layout) -> None:
    column = layout.spec.data.cluster
    if column:
        is_missing = layout.table.is_missing(column)[layout.row]
        node = expand(layout.spec, layout.table, "data.cluster", quote(column))
        layout.note_lacking(np.flatnonzero(is_missing), node)


def _numbered_alternatives(layout: Layout) -> list[str]:
    """Name unlabelled alternatives by their places in a situation, from 1."""
    return [str(place + 1) for place in range(layout.alt.max() + 1)]
