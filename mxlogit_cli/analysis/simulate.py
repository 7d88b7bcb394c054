"""Choices drawn from a model with known parameters, on a given design."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listing, spec_error
from ..fitting import starting
from ..fitting.curve_checks import refuse_undefined
from ..fitting.defaults import with_defaults
from ..inference.population import Component, Population, Sampler, coefficient_values
from ..model.curves import curved_utility
from ..model.mixture import Mixture
from ..model.model import Model
from ..model.parameters.values import Point
from ..model.seeds import Purpose, generator
from ..runs.stored import StoredRun
from ..runs.study import read_inputs
from ..spec.expression import ALT
from ..spec.schema import Data
from .common import Analysis, market_shares
from .copied_columns import copied_columns
from .fitted import Bound, Fitted, bind_model
from .new_data import for_design

_LISTED_PARAMETERS = 30
_KEYS_OF_ONE_FILE = ("format", "encoding", "delimiter", "header_line", "sheet")


class _Source(NamedTuple):
    bound: Bound
    options: Data  # as they were written, with the columns that the choices go to
    notes: list[str]
    warnings: Sequence[str] = ()


def _stated_point(model: Model) -> Point:
    parameters = model.parameters
    if model.grid:
        raise spec_error("coefficients", "a spec cannot state a grid's shares. Simulate from a fitted run instead.")
    given = parameters.started_values() | parameters.held_values
    unstated = [k for k, parameter in enumerate(parameters.table) if k not in given and not parameter.is_derived]
    for group in parameters.share_groups:
        if len(left_out := set(unstated).intersection(group.tolist())) == 1:  # it takes what the others leave
            unstated.remove(left_out.pop())
    if unstated:
        names = listing([parameters.names[k] for k in unstated], _LISTED_PARAMETERS)
        message = f"to simulate, `start` or `hold` must state every parameter. These have no value: {names}."
        raise spec_error("start", message)
    return starting.with_given(model, np.zeros(len(parameters.table)))


def _from_run(run: StoredRun, data: Any, settings: Sequence[str]) -> _Source:
    if settings:
        raise InputError("--set changes a spec, not a run. Copy the run's spec.yaml and state the values in `start`.")
    fitted = Fitted(run, data, also=None)
    fitted.spec = for_design(fitted.spec, fitted.table, fitted.notes)
    return _Source(fitted.bound(), fitted.run.spec.data, fitted.notes, fitted.warnings)


def _from_spec(spec: Path, data: Any, settings: Sequence[str]) -> _Source:
    inputs = read_inputs(spec, settings, data, has_choices=False)
    notes: list[str] = []
    with inputs.source.locating():
        model, layout = bind_model(for_design(with_defaults(inputs.spec), inputs.table, notes), inputs.table)
        point = _stated_point(model)
        refuse_undefined(model, inputs.table, model.at(point), with_slopes=False)
        return _Source(Bound(model, layout, point, shocks=np.empty((0, 0))), inputs.spec.data, notes)


def _draw_tastes(model: Model, mixture: Mixture, rng: np.random.Generator) -> np.ndarray:
    """[people, K]: one draw for each person."""
    people = model.data.people
    component = mixture.draw_components(people, rng)
    z = rng.standard_normal((people, len(model.parameters.random), 1))
    tastes = np.empty((people, len(model.parameters.coefficients)))
    for c in np.unique(component):
        members = np.flatnonzero(component == c)
        values = coefficient_values(model, mixture.fixed[c], mixture.distribution(c), members, z[members])
        for k, value in enumerate(values):
            tastes[members, k] = np.ravel(value)
    return tastes


def _draw_utilities(model: Model, mixture: Mixture, rng: np.random.Generator) -> np.ndarray:
    """[rows]: utilities with their errors, or anything else that is highest for the alternative chosen."""
    data = model.data
    tastes = _draw_tastes(model, mixture, rng)
    errors = model.response.draw_errors(mixture.response_values, model.offers, rng)
    if errors is not None:
        by_row = tastes[data.person_of_situation[data.situation_of_row]]
        curved = curved_utility(data.curves, model.utility, list(by_row.T[..., None]))
        return np.einsum("rm,rm->r", data.x, model.utility.values(by_row)) + curved[:, 0] + errors

    def own_tastes(people: np.ndarray) -> list[Component]:
        return [Component(list(tastes[people].T[..., None]), np.ones((len(people), 1)))]

    probabilities = Population(model, count=1).predict(Sampler(mixture, own_tastes)).probabilities
    return np.log(probabilities) + rng.gumbel(size=len(probabilities))  # the highest has just those probabilities


def _ranks(model: Model, utilities: np.ndarray) -> np.ndarray:
    """[rows]: each alternative's place in its situation, from 1."""
    situation = model.data.situation_of_row
    ranks = np.empty(len(situation), dtype=int)
    ranks[np.lexsort((-utilities, situation))] = np.arange(len(situation)) - model.data.row_start[situation] + 1
    return ranks


def _with_choices(source: _Source, ranks: np.ndarray) -> dict[str, Any]:
    """The design's rows that are in use, with the choices or ranks in the columns that the spec names."""
    data = source.bound.model.data
    layout = source.bound.layout
    table = layout.table
    options = source.options
    rows, place_of_row = np.unique(data.table_row, return_inverse=True)
    columns = copied_columns(table, options, rows)

    def fill(name: str, marked: np.ndarray, values: np.ndarray) -> None:
        """Put values[rows], where marked[rows], into a column. Its other cells are blank."""
        column = np.full(len(rows), None, dtype=object)
        column[place_of_row[marked]] = values[marked].tolist()
        columns[table.header[table.place(name)] if table.has(name) else name] = column

    is_chosen = ranks == 1
    everywhere = np.ones(len(ranks), dtype=bool)
    if options.situation and options.rank:
        fill(options.rank, everywhere, ranks)
    elif options.situation:
        fill(options.choice or "", everywhere, is_chosen.astype(int))
    elif options.rank:
        for j, label in enumerate(layout.labels):
            fill(options.rank.replace(ALT, label), data.alt == j, ranks)
    else:
        fill(options.choice or "", is_chosen, np.array(list(layout.codes.values()), dtype=object)[data.alt])
    return columns


def _reading_notes(options: Data) -> list[str]:
    """Say which of the spec's keys describe the design's file, and would not fit the one that is written."""
    keys = [key for key in _KEYS_OF_ONE_FILE if getattr(options, key)]
    if not keys:
        return []
    settings = " ".join(f"--set data.{key}=" for key in keys)
    return [f"The simulated data are not laid out as the design's file is. To estimate from them, add `{settings}`."]


def simulate(
    origin: Path | StoredRun, data: Any = None, settings: Sequence[str] = (), seed: int | None = None
) -> Analysis:
    """`origin` is a spec that states every parameter in `start` or `hold`, or a run."""
    source = _from_spec(origin, data, settings) if isinstance(origin, Path) else _from_run(origin, data, settings)
    model = source.bound.model
    seed = model.spec.draws.seed if seed is None else seed
    utilities = _draw_utilities(model, model.at(source.bound.estimate), generator(seed, Purpose.SIMULATION))
    ranks = _ranks(model, utilities)
    shares = {"alternative": model.data.alternatives, "share": market_shares(model.data, ranks == 1)}
    title = f"Simulated choices of {model.data.people:,} people in {model.data.situations:,} situations (seed {seed})"
    notes = [*source.notes, *_reading_notes(source.options)]
    return Analysis(_with_choices(source, ranks), {title: shares}, notes, source.warnings)
