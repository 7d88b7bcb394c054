"""What an engine needs of a model that only the data can show. Checked before anything is fitted."""

from collections.abc import Iterator

import numpy as np

from .. import limits
from ..errors import Problem, listing
from ..model.grid_points import Grid
from ..model.model import Model
from ..model.parameter_table import NONE
from ..spec.defaults import MIXED_EM


def constant_terms(model: Model) -> dict[int, int]:
    """Place in theta to term, for fixed coefficients that are the constants of different alternatives."""
    parameters, found = model.parameters, {}
    taken = np.zeros(len(model.data.x))
    for k, place in enumerate(parameters.place[parameters.fixed_index[0]].tolist()):
        terms = np.flatnonzero(model.powers[:, k])
        if place != NONE and len(terms) == 1 and model.powers[terms[0]].sum() == 1 and parameters.signs[k] > 0:
            column = model.data.x[:, terms[0]]
            alts = np.unique(model.data.alt[column != 0])
            if np.array_equal(column, np.isin(model.data.alt, alts)) and not taken @ column:
                found[place] = int(terms[0])
                taken += column
    return found


def memory_needed(model: Model) -> float:
    """Roughly, in bytes: the data, the draws or grid that are kept, and each person's scores and proposal."""
    spec, parameters, people = model.spec, model.parameters, model.data.people
    needed = (
        2.5e8
        + 2.0 * model.data.x.nbytes
        + 8.0 * people * (6 * len(parameters) + 12 * parameters.classes * len(parameters.random) ** 2)
    )
    if spec.is_grid:
        return needed + 4.0 * people * Grid(model).size
    count = spec.draws.count or 1024
    if spec.is_simulated:
        needed += min(8.0 * people * count * (len(parameters.random) + 1), (spec.draws.memory_mb or 0) * 1e6)
    return needed + saved_bytes(model, count)


def saved_bytes(model: Model, count: int) -> float:
    """What EM's numerical step keeps: the log-likelihood of every draw, for the last few evaluations."""
    parameters, engine = model.parameters, model.spec.algorithm.name
    numerical = ~parameters.in_density & ~(parameters.with_role("fixed") & (engine == "gem"))
    return 24.0 * model.data.people * count * parameters.classes * (engine in MIXED_EM and numerical.any())


def unmet(model: Model) -> Iterator[Problem]:
    spec, parameters, engine = model.spec, model.parameters, model.spec.algorithm.name
    key = ("algorithm", "name")
    if (needed := memory_needed(model)) > 1.6 * limits.usable_memory():
        what = (
            f"the grid of {Grid(model).size:,} points for {model.data.people:,} people" if spec.is_grid else "this fit"
        )
        yield Problem(
            ("coefficients",),
            f"{what} needs {needed / 1e9:,.1f} GB of memory, and there are {2 * limits.usable_memory() / 1e9:,.1f} GB. "
            f"Use fewer {'points' if spec.is_grid else 'draws or classes, or `msl`'}.",
        )
    if engine not in MIXED_EM:
        return
    pinned = [
        parameters.names[k]
        for k, value in parameters.held_values.items()
        if (parameters.table[k].role, abs(value)) in (("second", 0), ("correlation", 1))
    ]
    if pinned:
        yield Problem(
            key,
            f"`{engine}` needs a covariance of full rank, and {listing(pinned)} is held at its edge. `msl` can fit "
            "this model.",
        )
    moving = (parameters.place[parameters.fixed_index] != NONE).any(axis=0)
    random = parameters.fixed_index[0] == NONE
    products = (model.powers @ moving > 0) & (model.powers @ (moving | random) > 1)
    if engine == "gem" and products.any():
        term = " * ".join(model.formulas.terms[int(products.argmax())])
        able = "`recursive_em` and `msl`" if spec.has_random else "`msl`"
        yield Problem(
            key,
            f"`gem` needs utility to be linear in the fixed coefficients, and it has `{term}`. {able} can fit this "
            "model.",
        )
    if spec.algorithm.constants == "contraction" and (
        spec.classes > 1 or spec.kernel.type != "logit" or not constant_terms(model)
    ):
        yield Problem(
            ("algorithm", "constants"),
            "the share contraction needs fixed alternative-specific constants, the logit kernel and one class. Use "
            "`logit`.",
        )
