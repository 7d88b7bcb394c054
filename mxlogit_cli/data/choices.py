"""ChoiceData: the validated numbers that a model is fitted to, or predicts for."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Problem, refuse, spec_error
from ..spec.algebra import Polynomial
from ..spec.expression import ALT, Node, quote
from ..spec.load import covariates
from ..spec.schema import Spec
from ..tables.table import Table
from .formulas import Formulas, dummies, expand, make_formulas, with_levels
from .layout import Layout, Scenario, more_like_it, starts_of


@dataclass(frozen=True)
class ChoiceData:
    """A row for each available alternative; rows are grouped by situation, and situations by person."""

    x: np.ndarray  # [rows, terms]
    alt: np.ndarray  # [rows] into alternatives
    rank: np.ndarray  # [rows]: lowest is best, 0 is not ranked
    table_row: np.ndarray  # [rows]
    row_start: np.ndarray  # [situations + 1]
    person_start: np.ndarray  # [people + 1] into situations
    person_ids: np.ndarray  # [people] of text
    weights: np.ndarray  # [people]
    clusters: np.ndarray  # [people], numbered from 0
    covariates: dict[str, dict[str, np.ndarray]]  # name in the spec -> name of each of its columns -> [people]
    alternatives: list[str]

    @property
    def people(self) -> int:
        return len(self.person_start) - 1

    @property
    def situations(self) -> int:
        return len(self.row_start) - 1

    @functools.cached_property
    def situation_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(self.situations), np.diff(self.row_start))

    @functools.cached_property
    def person_of_situation(self) -> np.ndarray:
        return np.repeat(np.arange(self.people), np.diff(self.person_start))

    @functools.cached_property
    def chosen(self) -> np.ndarray:
        """[rows]: whether it is the best ranked of its situation."""
        rank = np.where(self.rank > 0, self.rank, np.iinfo(np.int32).max)
        return (self.rank > 0) & (rank == np.minimum.reduceat(rank, self.row_start[:-1])[self.situation_of_row])

    def subset(self, situations: np.ndarray) -> "ChoiceData":
        """Only the marked situations[situations], and the people who have any."""
        rows, owner = situations[self.situation_of_row], self.person_of_situation[situations]
        people = np.unique(owner)
        return dataclasses.replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("x", "alt", "rank", "table_row")},
            row_start=np.concatenate([[0], np.cumsum(np.diff(self.row_start)[situations])]),
            person_start=starts_of(owner),
            person_ids=self.person_ids[people],
            weights=self.weights[people],
            clusters=np.unique(self.clusters[people], return_inverse=True)[1],
            covariates={name: {k: v[people] for k, v in parts.items()} for name, parts in self.covariates.items()},
        )

    def split_last(self) -> tuple["ChoiceData", "ChoiceData"]:
        """Everything but each person's last situation, and those."""
        last = np.zeros(self.situations, dtype=bool)
        last[self.person_start[1:] - 1] = True
        if last.all():
            raise spec_error("data.holdout", "everyone has one situation, so holding out the last leaves nothing.")
        return self.subset(~last), self.subset(last)


def term_matrix(layout: Layout, terms: list[tuple[str, ...]], utilities: list[Polynomial]) -> np.ndarray:
    """[cells, terms], given one utility for all alternatives or one each."""
    x = np.zeros((len(layout.row), len(terms)))
    column = {term: m for m, term in enumerate(terms)}
    groups = layout.cells_by_alternative() if len(utilities) > 1 else [np.arange(len(x))]
    for cells, utility in zip(groups, utilities, strict=True):
        for term, node in utility.items():
            x[cells if len(groups) > 1 else slice(None), column[term]] = layout.values(node, cells)
    return x


def covariate_nodes(layout: Layout) -> dict[str, dict[str, Node]]:
    """The expression for each column of each personal variable; a category has one for each level but its base."""
    spec, changes = layout.spec, layout.scenario.changes.get(ALT)
    return {
        name: {f"{name}.{level}": node for level, node in dummies(name, spec.categories[name]).items()}
        if name in spec.categories
        else {name: expand(spec, layout.table, str(key[0]), quote(name), ALT, changes)}
        for key, name in covariates(spec)
    }


def _per_person(layout: Layout, values: np.ndarray, what: str, advice: str) -> np.ndarray:
    starts = starts_of(layout.person)
    first = np.repeat(starts[:-1], np.diff(starts))
    differs = ~np.isclose(values, values[first], rtol=1e-9, atol=0)
    if differs.any():
        cell, table, data = int(differs.argmax()), layout.table, layout.spec.data
        owner = f"person {table.cell(data.person, layout.row[cell])}" if data.person else layout.describe(cell)
        lines = " and ".join(table.where([layout.row[k]]) for k in (first[cell], cell))
        count = len(np.unique(layout.person[differs]))
        raise InputError(f"{table.name}: {what} {owner}: compare {lines}.{more_like_it(count)} {advice}")
    return np.array(values[starts[:-1]])


def _weights(layout: Layout, values: np.ndarray) -> np.ndarray:
    layout.refuse(values < 0, "has a negative weight", "Weights are 0 or more; check `data.weight`.")
    weights = _per_person(layout, values, "the weight varies within", "Give each person one weight.")
    if not weights.any():
        raise spec_error("data.weight", "every weight is 0.")
    return weights


def build_choices(
    spec: Spec, table: Table, scenario: Scenario | None = None, predicting: bool = False
) -> tuple[ChoiceData, Formulas, Layout]:
    """The layout's spec has the categories' levels filled in."""
    layout = Layout(spec, table, scenario or Scenario())
    layout.read_choices()
    layout.keep_offered()
    layout.spec = spec = with_levels(spec, table, layout.row, layout.alt, layout.labels)
    formulas = make_formulas(spec, table, layout.labels, layout.scenario.changes)
    used = {formulas.declared[name] for term in formulas.terms for name in term}
    refuse(
        Problem(("coefficients", name), f"the coefficient `{name}` is never used. Put it in a utility, or remove it.")
        for name in spec.coefficients
        if name not in used and not predicting
    )

    data, everywhere = spec.data, np.arange(len(layout.row))
    x = term_matrix(layout, formulas.terms, formulas.utilities)
    weight = layout.values(expand(spec, table, "data.weight", data.weight), everywhere) if data.weight else None
    personal = {
        name: {part: layout.values(node, everywhere) for part, node in nodes.items()}
        for name, nodes in covariate_nodes(layout).items()
    }
    if data.cluster:
        layout.lacks(
            np.flatnonzero(table.labels(data.cluster).codes[layout.row] < 0),
            expand(spec, table, "data.cluster", quote(data.cluster)),
        )
    kept = layout.drop_lacking()

    row_start, firsts = starts_of(layout.situation), starts_of(layout.person)[:-1]
    clusters = np.arange(len(firsts))
    if data.cluster:
        advice = "A cluster must hold all of a person's choices."
        found = _per_person(
            layout, table.labels(data.cluster).codes[layout.row], f"cluster `{data.cluster}` splits", advice
        )
        clusters = np.unique(found, return_inverse=True)[1]
    id_column = data.person or data.situation
    ids = np.array(table.labels(id_column).names, dtype=object)[layout.person[firsts]] if id_column else None
    advice = "It describes a person, so it needs one value for each; otherwise interact it in the utility."
    choices = ChoiceData(
        x=x if kept.all() else x[kept],
        alt=layout.alt,
        rank=layout.rank,
        table_row=layout.row,
        row_start=row_start,
        person_start=starts_of(layout.person[row_start[:-1]]),
        person_ids=(layout.row[firsts] + 1).astype(str).astype(object) if ids is None else ids,
        weights=np.ones(len(firsts)) if weight is None else _weights(layout, weight[kept]),
        clusters=clusters,
        covariates={
            name: {part: _per_person(layout, v[kept], f"`{name}` varies within", advice) for part, v in parts.items()}
            for name, parts in personal.items()
        },
        alternatives=layout.labels or [str(j + 1) for j in range(layout.alt.max() + 1)],
    )
    return choices, formulas, layout
