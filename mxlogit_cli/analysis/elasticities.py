"""How market shares respond to a column of the data, through every variable derived from it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data import cells
from ..data.choices import covariate_nodes, term_matrix
from ..data.evaluate import evaluate
from ..errors import InputError, suggestion
from ..inference.holdout import draws_for
from ..model.model import Model
from ..model.population import Population
from ..runs.stored import StoredRun
from ..spec.algebra import derivative
from ..spec.expression import ALT, Name, names
from .fitted import ROUGH_DRAWS, Analysis, Bound, Fitted, with_intervals
from .predict import market_shares

_STEP = 1e-4  # of utility


class _Change(NamedTuple):
    """A small step in a column, for one alternative or for all."""

    column: str
    changed: str
    size: float
    x: np.ndarray  # [rows, terms]: the derivative, shared by a column's changes
    rows: np.ndarray  # [rows]: where it applies
    covariates: dict[str, dict[str, np.ndarray]]  # their derivatives, if any depends on the column
    level: np.ndarray  # [situations]: the column's value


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


def _changes(bound: Bound, spellings: set[str], only: Sequence[str]) -> Iterator[_Change]:
    model, layout, data, column = bound.model, bound.layout, bound.model.data, min(spellings)
    utilities = [
        {term: derivative(node, spellings) for term, node in utility.items()} for utility in model.formulas.utilities
    ]
    slopes = term_matrix(layout, model.formulas.terms, utilities)
    firsts = data.table_row[data.row_start[data.person_start[:-1]]]
    personal = {
        name: {part: evaluate(derivative(node, spellings), layout.table, firsts) for part, node in parts.items()}
        for name, parts in covariate_nodes(layout).items()
    }
    is_personal = any(slope.any() for parts in personal.values() for slope in parts.values())
    values = np.nan_to_num(evaluate(Name(column), layout.table, data.table_row))
    reach = (np.abs(slopes) @ (1 / np.maximum(data.x.std(axis=0), 1e-300))).max()
    size = _STEP / max(reach, 1 / max(np.abs(values).max(), 1e-300) if is_personal else 0.0, 1e-100)
    level = values[data.row_start[:-1]]
    if not model.spec.data.situation or np.array_equal(values, level[data.situation_of_row]):
        entered = np.unique(data.alt[slopes.any(axis=1)])
        changed = data.alternatives[entered[0]] if len(entered) == 1 and not is_personal else "all"
        if not only or changed in (*only, "all"):
            yield _Change(
                column, changed, size, slopes, np.ones(len(values), dtype=bool), personal if is_personal else {}, level
            )
        return
    for j, label in enumerate(data.alternatives):
        if (not only or label in only) and slopes[rows := data.alt == j].any():
            yield _Change(
                column,
                label,
                size,
                slopes,
                rows,
                {},
                np.bincount(data.situation_of_row, values * rows, data.situations),
            )


class _Responses:
    def __init__(self, bound: Bound, changes: list[_Change], count: int, sides: tuple[int, ...]) -> None:
        """`sides` is (1, -1) for central differences, or (1,) for forward ones."""
        self.bound, self.changes, self.count, self.sides = bound, changes, count, sides
        self.population = Population(bound.model, count, bound.grid_points).keep_draws()

    def _stepped(self, change: _Change, side: int) -> np.ndarray:
        return self.bound.model.data.x + change.x * (change.rows * (side * change.size))[:, None]

    def _with_covariates(self, theta: np.ndarray, change: _Change, side: int) -> np.ndarray:
        model, data = self.bound.model, self.bound.model.data
        moved = {
            name: {k: v + side * change.size * change.covariates[name][k] for k, v in parts.items()}
            for name, parts in data.covariates.items()
        }
        other = Model(
            model.spec,
            model.formulas,
            dataclasses.replace(data, x=self._stepped(change, side), covariates=moved),
            model.parameters.units,
        )
        population, own = Population(other, self.count), other.parameters.theta(model.parameters.raw(theta))
        return population.probabilities(own, population.sampler(own))[0][0]

    def __call__(self, moves: np.ndarray) -> np.ndarray:
        """[2, changes, alternatives]: elasticities of the shares, and mean marginal effects."""
        bound, data, theta = self.bound, self.bound.model.data, self.bound.at(moves)
        sampler = self.population.sampler(theta)
        steps = [(change, side) for change in self.changes for side in self.sides]
        base = self.population.probabilities(theta, sampler)[0][0]
        sums = np.zeros((2, len(steps), len(data.alternatives)))
        batch = max(1, int(2e8 // data.x.nbytes))
        for begin in range(0, len(steps), batch):
            some = steps[begin : begin + batch]
            found = self.population.probabilities(theta, sampler, [self._stepped(*step) for step in some])[0]
            for k, ((change, side), moved) in enumerate(zip(some, found, strict=True), begin):
                moved = self._with_covariates(theta, change, side) if change.covariates else moved
                slope = (moved - base) / (side * change.size)
                sums[:, k] = (
                    market_shares(bound, slope * change.level[data.situation_of_row]),
                    market_shares(bound, slope),
                )
        with np.errstate(invalid="ignore"):
            sums[0] /= market_shares(bound, base)
        return sums.reshape(2, len(self.changes), len(self.sides), -1).mean(axis=2)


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
    changes = [change for column in columns for change in _changes(bound, used[column], alternatives)]
    if not changes:
        raise InputError("no column of the data has an elasticity here. Compare scenarios with `predict --change`.")
    values = _Responses(bound, changes, draws_for(bound.model.data.people) // 4, (1, -1))(np.zeros(len(bound.shocks)))
    errors = fitted.delta_errors(_Responses(bound, changes, ROUGH_DRAWS // 2, (1,)), len(bound.shocks))
    table: dict[str, Any] = {
        "variable": [change.column for change in changes for _ in labels],
        "changed": [change.changed for change in changes for _ in labels],
        "alternative": labels * len(changes),
        "kind": [
            "all" if c.changed == "all" else "own" if c.changed == label else "cross"
            for c in changes
            for label in labels
        ],
    }
    for name, value, error in zip(("elasticity", "marginal_effect"), values, errors, strict=True):
        table |= {name: value.ravel(), **with_intervals(value.ravel(), error.ravel(), f"{name}_")}
    shown = {name: column for name, column in table.items() if "_ci_" not in name or name.startswith("elasticity")}
    return Analysis(table, {"Response of each alternative's share": shown}, fitted.notes)
