"""Choices drawn from a model with known parameters, on a given design."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.formulas import ID_KEYS
from ..errors import InputError, listing, spec_error
from ..model import starting
from ..model.error_structure import Offers
from ..model.grid_points import Grid
from ..model.model import Model
from ..model.population import Component, Population, coefficient_values
from ..runs.stored import open_run
from ..runs.study import read_inputs
from ..spec.defaults import with_defaults
from ..spec.expression import ALT
from ..spec.schema import Data
from ..tables import cells
from .fitted import Analysis, Bound, Fitted, bind_model, for_design
from .predict import market_shares


def _stated_theta(model: Model) -> np.ndarray:
    parameters = model.parameters
    if model.spec.is_grid:
        raise spec_error("coefficients", "a spec cannot state a grid's shares. Simulate from a fitted run instead.")
    given = parameters.resolve("start", model.spec.start) | parameters.held_values
    unstated = [k for k, p in enumerate(parameters.table) if k not in given and not p.derived]
    shares = [k for k in unstated if parameters.table[k].role == "share"]
    if missing := [parameters.names[k] for k in unstated if k not in shares or len(shares) > 1]:
        raise spec_error(
            "start",
            f"to simulate, `start` or `hold` must state every parameter. These have no value: {listing(missing, 30)}.",
        )
    return starting.with_given(model, np.zeros(len(parameters.table)))


def _tastes(bound: Bound, rng: np.random.Generator) -> np.ndarray:
    """[people, coefficients]: one draw for each person."""
    model, parameters, people = bound.model, bound.model.parameters, bound.model.data.people
    if bound.grid_points is not None:
        return Grid(model).coefficients(rng.choice(bound.grid_points, people, p=bound.theta / bound.theta.sum()))
    natural = parameters.natural(bound.theta)
    member = (rng.random((people, 1)) > np.cumsum(parameters.shares(natural), axis=1)[:, :-1]).sum(axis=1)
    z, tastes = (
        rng.standard_normal((people, len(parameters.random), 1)),
        np.empty((people, len(parameters.coefficients))),
    )
    for c, fixed in enumerate(parameters.fixed_values(natural)):
        own = np.flatnonzero(member == c)
        for k, values in enumerate(coefficient_values(model, fixed, parameters.distribution(natural, c), own, z[own])):
            tastes[own, k] = np.ravel(values)
    return tastes


def _ranks(bound: Bound, rng: np.random.Generator) -> np.ndarray:
    """[rows]: each alternative's place in its situation, from 1."""
    model, data, parameters = bound.model, bound.model.data, bound.model.parameters
    tastes, situation = _tastes(bound, rng), data.situation_of_row
    own = np.empty(0) if bound.grid_points is not None else parameters.natural(bound.theta)[parameters.kernel_index]
    shocks = model.errors.shocks(own, Offers(data.row_start, data.alt, None), rng)
    if shocks is None:
        found = Population(model, 1).probabilities(
            bound.theta, lambda people: [Component(list(tastes[people].T[..., None]), np.ones((len(people), 1)))]
        )
        utility = np.log(found[0]) + rng.gumbel(size=len(situation))
    else:
        terms = np.column_stack([tastes, np.ones(len(tastes))])[:, model.members].prod(axis=2)
        utility = np.einsum("rm,rm->r", data.x, terms[data.person_of_situation[situation]]) + shocks
    ranks = np.empty(len(situation), dtype=int)
    ranks[np.lexsort((-utility, situation))] = np.arange(len(situation)) - data.row_start[situation] + 1
    return ranks


def _design_columns(bound: Bound, options: Data, rows: np.ndarray) -> dict[str, Any]:
    """The design's columns on these rows: numbers as numbers, ids and the rest as text."""
    table, ids = bound.layout.table, {cells.fold(getattr(options, key) or "") for key in ID_KEYS}
    columns: dict[str, Any] = {}
    for place, column in table.columns.items():
        name, numbers = (
            table.header[place],
            None if cells.fold(table.header[place]) in ids else cells.plain_numbers(column),
        )
        if (
            numbers is not None
            and cells.is_text(column)
            and (table.semicolons or "," in (table.decimal, table.likely_decimal))
        ):
            numbers = table.numbers(name)
        if numbers is None:
            found = cells.distinct_cells(column, "cp1252")
            columns[name] = np.array(found.names, dtype=object)[found.codes[rows]]
        else:
            whole = np.array_equal(numbers, np.round(numbers)) and np.abs(numbers).max() < 2**53
            columns[name] = numbers[rows].astype(int if whole else float)
    return columns


def _with_choices(bound: Bound, options: Data, ranks: np.ndarray) -> dict[str, Any]:
    data, layout = bound.model.data, bound.layout
    rows, place = np.unique(data.table_row, return_inverse=True)
    columns = _design_columns(bound, options, rows)

    def fill(name: str, marked: np.ndarray, values: np.ndarray) -> None:
        column = np.full(len(rows), None, dtype=object)
        column[place[marked]] = values[marked].tolist()
        columns[layout.table.header[layout.table.place(name)] if layout.table.has(name) else name] = column

    if options.situation:
        fill(options.rank or options.choice or "", ranks > 0, ranks if options.rank else (ranks == 1).astype(int))
    elif options.rank:
        for j, label in enumerate(layout.labels):
            fill(options.rank.replace(ALT, label), data.alt == j, ranks)
    else:
        fill(options.choice or "", ranks == 1, np.array(list(layout.codes.values()), dtype=object)[data.alt])
    return columns


def simulate(
    source: Path | dict[str, Any], data: Any = None, settings: Sequence[str] = (), seed: int | None = None
) -> Analysis:
    """`source` is a spec that states every parameter in `start` or `hold`, or a run directory."""
    if isinstance(source, Path) and source.is_dir():
        if settings:
            raise InputError(
                "--set changes a spec, not a run. Copy the run's spec.yaml and state the values in `start`."
            )
        fitted = Fitted(open_run(source), data, also=None)
        options, notes = fitted.run.spec.data, fitted.notes
        fitted.spec = for_design(fitted.spec, fitted.table, notes)
        bound = fitted.bound()
    else:
        inputs, notes = read_inputs(source, settings, data, choices=False), []
        options = inputs.spec.data
        with inputs.source.locating():
            spec = for_design(with_defaults(inputs.spec), inputs.table, notes)
            model, layout = bind_model(spec, inputs.table)
            bound = Bound(model, layout, _stated_theta(model), None, np.empty(0))
    seed = bound.model.spec.draws.seed if seed is None else seed
    ranks = _ranks(bound, np.random.default_rng([seed, starting.SIMULATION]))
    shares = {"alternative": bound.model.data.alternatives, "share": market_shares(bound, ranks == 1)}
    title = (
        f"Simulated choices of {bound.model.data.people:,} people in {bound.model.data.situations:,} situations (seed "
        f"{seed})"
    )
    return Analysis(_with_choices(bound, options, ranks), {title: shares}, notes)
