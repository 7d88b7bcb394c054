"""How market shares respond to a column of the data, through every variable derived from it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.choices import covariate_nodes, term_matrix
from ..data.evaluate import evaluate
from ..errors import InputError, suggestion
from ..inference.holdout import draws_for
from ..kernels.predict import Changes
from ..model.model import Model
from ..model.population import Population
from ..runs.stored import StoredRun
from ..spec.algebra import derivative
from ..spec.expression import ALT, Name, names
from ..tables import cells
from .fitted import ROUGH_DRAWS, Analysis, Bound, Fitted, with_intervals
from .predict import market_shares


class _Column(NamedTuple):
    name: str
    terms: np.ndarray  # those it enters
    slopes: np.ndarray  # [rows, those terms]
    values: np.ndarray  # [rows]
    covariates: dict[str, dict[str, np.ndarray]]  # the derivatives of the personal variables, if it moves any
    changed: dict[str, int]  # the label and number of each alternative for which it is changed; -1 is all at once


def _used_columns(bound: Bound) -> dict[str, set[str]]:
    """The spellings of each column that has a derivative."""
    nodes = [node for utility in bound.model.formulas.utilities for node in utility.values()]
    nodes += [node for parts in covariate_nodes(bound.layout).values() for node in parts.values()]
    found: dict[str, set[str]] = {}
    for node in nodes:
        for name in dict.fromkeys(names(node)):
            if derivative(node, {name}) != 0.0:
                found.setdefault(cells.fold(name), set()).add(name)
    return found


def _differentiate(bound: Bound, spellings: set[str], only: Sequence[str]) -> _Column:
    model, layout, data, name = bound.model, bound.layout, bound.model.data, min(spellings)
    utilities = [{term: derivative(node, spellings) for term, node in u.items()} for u in model.formulas.utilities]
    terms = [m for m, term in enumerate(model.formulas.terms) if any(u.get(term, 0.0) != 0.0 for u in utilities)]
    entered = [model.formulas.terms[m] for m in terms]
    slopes = term_matrix(layout, entered, [{term: u[term] for term in entered if term in u} for u in utilities])
    firsts = data.table_row[data.row_start[data.person_start[:-1]]]
    personal = {
        covariate: {part: evaluate(derivative(node, spellings), layout.table, firsts) for part, node in parts.items()}
        for covariate, parts in covariate_nodes(layout).items()
    }
    if not any(slope.any() for parts in personal.values() for slope in parts.values()):
        personal = {}
    values = np.nan_to_num(evaluate(Name(name), layout.table, data.table_row))
    changed = {data.alternatives[j]: j for j in np.unique(data.alt[slopes.any(axis=1)]).tolist()}
    describes_situation = np.array_equal(values, values[data.row_start[:-1]][data.situation_of_row])
    if personal or (describes_situation and len(changed) > 1):
        changed = {"all": -1}
    changed = {label: j for label, j in changed.items() if not only or label in only or j < 0}
    return _Column(name, np.array(terms, dtype=int), slopes, values, personal, changed)


class _Responses:
    def __init__(self, bound: Bound, columns: list[_Column], count: int) -> None:
        self.bound, self.count = bound, count
        self.population = Population(bound.model, count, bound.grid_points).keep_draws()
        ends = np.cumsum([0, *(len(column.terms) for column in columns)])
        each = np.array([(k, j) for k, column in enumerate(columns) for j in column.changed.values()])
        self.columns = [columns[k] for k in each[:, 0]]
        self.changes = Changes(
            np.column_stack([ends[each[:, 0]], ends[each[:, 0] + 1]]),
            each[:, 1].copy(),
            each[:, 0].copy(),
            np.concatenate([column.terms for column in columns]),
            np.hstack([column.slopes for column in columns]),
            np.column_stack([column.values for column in columns]),
            bound.model.data.alt,
        )

    def _through_tastes(self, theta: np.ndarray, column: _Column, base: np.ndarray) -> np.ndarray:
        """[rows]: the derivative of the probabilities through the personal variables."""
        model, data, step = self.bound.model, self.bound.model.data, 1e-7 * (np.abs(column.values).max() or 1)
        moved = {
            name: {k: v + step * column.covariates[name][k] for k, v in parts.items()}
            for name, parts in data.covariates.items()
        }
        other = Model(model.spec, model.formulas, dataclasses.replace(data, covariates=moved), model.parameters.units)
        population, own = Population(other, self.count), other.parameters.theta(model.parameters.raw(theta))
        return (population.probabilities(own, population.sampler(own))[0] - base) / step

    def __call__(self, moves: np.ndarray) -> np.ndarray:
        """[2, changes, alternatives]: elasticities of the shares, and mean marginal effects."""
        bound, theta = self.bound, self.bound.at(moves)
        sampler = self.population.sampler(theta)
        base, sums = (
            self.population.probabilities(theta, sampler)[0],
            self.population.responses(theta, sampler, self.changes),
        )
        for k, column in enumerate(self.columns):
            if column.covariates:
                slope = self._through_tastes(theta, column, base)
                sums[:, k] += market_shares(bound, slope * column.values), market_shares(bound, slope)
        with np.errstate(invalid="ignore"):
            sums[0] /= market_shares(bound, base)
        return sums


def elasticities(
    run: StoredRun, variables: Sequence[str] = (), alternatives: Sequence[str] = (), data: Any = None
) -> Analysis:
    """By default, of every column with a derivative, for every alternative."""
    fitted = Fitted(run, data)
    bound = fitted.bound()
    labels, used = bound.model.data.alternatives, _used_columns(bound)
    for label in alternatives:
        if label not in labels:
            raise InputError(f"--alternative {label}: not an alternative. {suggestion(label, labels)}")
    columns: list[str] = [] if variables else list(used)
    for name in variables:
        found = [key for key in dict.fromkeys(cells.fold(name.replace(ALT, label)) for label in labels) if key in used]
        if not found:
            raise InputError(
                f"--variable {name}: not a data column that the model changes smoothly with. For a dummy or category, "
                f"use `predict --change`. {suggestion(name, map(min, used.values()))}"
            )
        columns += found
    differentiated = [_differentiate(bound, used[column], alternatives) for column in columns]
    changes = [(column.name, label, j) for column in differentiated for label, j in column.changed.items()]
    if not changes:
        raise InputError("no column of the data has an elasticity here. Compare scenarios with `predict --change`.")
    values = _Responses(bound, differentiated, draws_for(bound.model.data.people) // 2)(np.zeros(len(bound.shocks)))
    errors = fitted.delta_errors(_Responses(bound, differentiated, ROUGH_DRAWS // 2), len(bound.shocks))
    table: dict[str, Any] = {
        "variable": [name for name, _, _ in changes for _ in labels],
        "changed": [label for _, label, _ in changes for _ in labels],
        "alternative": labels * len(changes),
        "kind": ["all" if j < 0 else "own" if i == j else "cross" for _, _, j in changes for i in range(len(labels))],
    }
    for name, value, error in zip(("elasticity", "marginal_effect"), values, errors, strict=True):
        table |= {name: value.ravel(), **with_intervals(value.ravel(), error.ravel(), f"{name}_")}
    shown = {name: column for name, column in table.items() if "_ci_" not in name or name.startswith("elasticity")}
    return Analysis(table, {"Response of each alternative's share": shown}, fitted.notes)
