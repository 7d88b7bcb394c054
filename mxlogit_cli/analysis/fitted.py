"""A stored run joined to data again: its estimates as theta, and intervals for whatever is computed from them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..data.choices import build_choices
from ..data.formulas import name_problems, wanted_columns
from ..data.layout import Layout, Scenario
from ..engines.accuracy import jacobian
from ..errors import InputError, listing, refuse
from ..model.grid_points import Grid
from ..model.model import Model
from ..runs.stored import StoredRun
from ..runs.tables import Columns
from ..spec.algebra import Scope
from ..spec.expression import Apply, combine, names, parse, show
from ..spec.schema import Spec
from ..tables import files
from ..tables.table import Table

Z_95 = 1.959963984540054
ROUGH_DRAWS = 32  # for the slopes behind an interval, which need only two digits


class Analysis(NamedTuple):
    table: Columns  # for the file
    summaries: dict[str, Columns]  # for the screen, by title
    notes: list[str]


@dataclass
class Bound:
    """The run's model on some data."""

    model: Model
    layout: Layout
    theta: np.ndarray
    grid_points: np.ndarray | None
    shocks: np.ndarray  # [directions, theta]: moves of one standard error, which together give the covariance

    def at(self, moves: np.ndarray) -> np.ndarray:
        """Theta after moves[directions] along the shocks."""
        return self.theta + moves @ self.shocks


def with_intervals(estimate: np.ndarray, errors: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    return {
        f"{prefix}std_error": errors,
        f"{prefix}ci_low": estimate - Z_95 * errors,
        f"{prefix}ci_high": estimate + Z_95 * errors,
    }


def bind_model(spec: Spec, table: Table, scenario: Scenario | None = None) -> tuple[Model, Layout]:
    """A model for predicting, not for fitting: its data need no choices."""
    refuse(name_problems(spec, table))
    data, formulas, layout = build_choices(spec, table, scenario, predicting=True)
    return Model(layout.spec, formulas, data, np.ones(len(formulas.coefficients))), layout


def for_design(spec: Spec, table: Table, notes: list[str]) -> Spec:
    """The spec, less whatever refers to choices or to optional columns that a new table lacks."""
    data = spec.data

    def usable(text: str) -> bool:
        return all(map(table.has, names(Scope(spec.variables).expand(text))))

    changes: dict[str, Any] = {"choice": None, "rank": None, "holdout": None, "cluster": None}
    if data.person and not table.has(data.person):
        changes["person"] = None
        notes.append(f"{table.name} has no `{data.person}`, so each situation is taken as a person.")
    if data.weight and not usable(data.weight):
        changes["weight"] = None
        notes.append(f"{table.name} lacks the columns of the weight, so everyone counts the same.")
    if data.filter and not usable(data.filter):
        tree = parse(data.filter)
        clauses = tree.arguments if isinstance(tree, Apply) and tree.operator == "and" else (tree,)
        kept = [clause for clause in clauses if usable(show(clause))]
        changes["filter"] = show(combine("and", kept)) if kept else None
        notes.append(
            f"{table.name} lacks the columns for {listing(show(c) for c in clauses if c not in kept)} in the filter, "
            "so that is not applied."
        )
    spec = spec.updated(data=changes)
    if (
        data.alternative
        and table.has(data.alternative)
        and isinstance(spec.utility, str)
        and spec.kernel.type != "probit"
    ):
        found, codes = table.labels(data.alternative).ignoring_case(), spec.alternatives or {}
        unknown = (table.places(data.alternative, list(codes.values())) < 0) & (
            table.places(data.alternative, list(codes)) < 0
        )
        new = [found.names[k] for k in np.unique(found.codes[unknown]) if k >= 0]
        spec = spec.model_copy(update={"alternatives": codes | {label: label for label in new}})
    return spec


class Fitted:
    def __init__(self, run: StoredRun, data: Any = None, also: Sequence[str] | None = ()) -> None:
        """`data`, a path or frame, replaces the run's. The expressions `also` name more columns; None is all."""
        self.run, self.notes = run, list[str]()
        self._wanted = None if also is None else wanted_columns(run.spec, also)
        if not run.results["converged"]:
            self.notes.append(f"{run.name} did not converge, so these figures should not be reported.")
        self.table = (
            self._own_table
            if data is None
            else files.read_table(data, files.options_for(data, run.spec.data), self._wanted)
        )
        self.spec = run.spec if data is None else for_design(run.spec, self.table, self.notes)

    @functools.cached_property
    def _own_table(self) -> Table:
        source = self.run.data_source
        if isinstance(source, Path) and not source.exists():
            raise InputError(
                f"{self.run.name} was fitted to {source}, which is no longer there. Put it back, or mend `data.path` "
                "in the run's spec.yaml."
            )
        if files.fingerprint(source) != self.run.results["data"]["sha256"]:
            raise InputError(
                f"{source if isinstance(source, Path) else 'The data'} has changed since {self.run.name} was fitted "
                "(its SHA-256 differs). "
                "Restore it or fit again; to apply the old estimates to it on purpose, pass it with --data."
            )
        return files.read_table(source, self.run.spec.data, self._wanted)

    def bound(self, scenario: Scenario | None = None) -> Bound:
        return self.rebound(*bind_model(self.spec, self.table, scenario))

    @functools.cached_property
    def as_fitted(self) -> Bound:
        """On the choices that the run was fitted to."""
        model, layout = bind_model(self.run.spec, self._own_table)
        if model.spec.data.holdout:
            model = Model(model.spec, model.formulas, model.data.split_last()[0], model.parameters.units)
        return self.rebound(model, layout)

    def rebound(self, model: Model, layout: Layout) -> Bound:
        if model.spec.is_grid:
            rows = np.array(self.run.numbers("grid.csv", slice(None)))
            return Bound(model, layout, rows[:, -1], Grid(model).numbers(rows[:, :-1]), np.empty((0, len(rows))))
        parameters, stored = model.parameters, self.run.results["parameters"]
        if list(stored) != parameters.names:
            raise InputError(
                f"{self.run.name}: spec.yaml and results.json no longer describe the same model. Fit it again."
            )
        theta = parameters.from_reported(np.array([entry["estimate"] for entry in stored.values()], dtype=float))
        labels, root = np.arange(parameters.classes), self._root[parameters.free]
        slopes = jacobian(lambda x: parameters.reported(x, labels)[parameters.free], theta) / parameters.scale[:, None]
        shocks = np.linalg.lstsq(
            slopes, root / parameters.scale[:, None], rcond=1e-5 / max(1.0, np.abs(slopes).max(initial=0))
        )[0].T
        return Bound(model, layout, theta, None, shocks)

    @functools.cached_property
    def _root(self) -> np.ndarray:
        """[parameters, directions], whose square is the covariance of the free parameters that have one."""
        stored = self.run.results["parameters"]
        covariance = np.array(self.run.numbers("covariance.csv", slice(1, None)))
        free = np.array([entry["free"] for entry in stored.values()])
        known = free & (np.diag(covariance) > 0)
        if known.any() and (lacking := [name for name, lacks in zip(stored, free & ~known, strict=True) if lacks]):
            self.notes.append(f"The intervals treat {listing(lacking)} as known, since they have no standard error.")
        errors = np.sqrt(np.diag(covariance)[known])
        values, axes = np.linalg.eigh(covariance[np.ix_(known, known)] / np.outer(errors, errors))
        root = np.zeros((len(stored), known.sum()))
        root[known] = errors[:, None] * axes * np.sqrt(np.maximum(values, 0))
        return root

    def delta_errors(self, function: Callable[[np.ndarray], np.ndarray], directions: int) -> np.ndarray:
        """Standard errors of function(moves), where moves[directions] are multiples of a Bound's shocks."""
        here = function(np.zeros(directions))
        if not directions:
            self.notes.append("The run has no covariance of its parameters, so there are no intervals.")
            return np.full(here.shape, np.nan)
        with np.errstate(invalid="ignore"):
            return np.sqrt(sum((function(move) - here) ** 2 for move in 1e-3 * np.eye(directions))) / 1e-3
