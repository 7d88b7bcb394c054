"""Whether a model restricts another, where either is hybrid, has two levels, or lets attributes be ignored.

Parameters are paired by name, and what they compute is compared.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...model.parameters.values import ParameterValues, point_of
from ...results.parameter import SPREADS, Role
from ..population import coefficient_values, systematic_utilities
from .alignment import Alignment
from .requirements import Requirements, insist, is_same
from .sides import Side

_SHRINKING = (0.9, 1.0)  # arbitrary values stay near the estimates, where curves are defined
_UNCHANGED = (Role.CUT, Role.SHARE, Role.RESPONSE)  # these have constraints, and are matched by name alone


def _arbitrary(side: Side, rng: np.random.Generator) -> np.ndarray:
    parameters = side.parameters
    stays = parameters.is_held | np.isin([parameter.role for parameter in parameters.table], _UNCHANGED)
    return side.values[:-1] * np.where(stays, 1.0, rng.uniform(*_SHRINKING, len(stays)))


def _embedded(general: Model, known: Mapping[str, float], needs: Requirements) -> np.ndarray:
    """Return the general model's reported values. Those that the restricted one lacks are 0, unless they are held."""
    parameters = general.parameters
    values = np.zeros(len(parameters.table))
    for k, parameter in enumerate(parameters.table):
        meaning = parameter.meaning
        name = meaning.name
        if name not in known and parameter.role is Role.FIRST and meaning.part == "mean":  # it is fixed there
            name = meaning.replaced(part="").name
        if name in known and not parameter.is_derived:
            needs.set(k, known[name])
        values[k] = needs.value_at(k)
        insist(values[k] > 0 or not parameter.is_logarithmic)
    return values


class _Luck(NamedTuple):
    """One coefficient's random numbers, each [people], which the two models have in common."""

    z: np.ndarray
    within: np.ndarray  # a standard normal
    attention: np.ndarray  # a uniform: it is ignored where this is below its share


def _computed(model: Model, values: ParameterValues, luck: Mapping[str, _Luck], rows: np.ndarray) -> list[np.ndarray]:
    """Return what the likelihood is made of, in every class, for people who have this luck with each coefficient."""
    parameters = model.parameters
    people = np.arange(model.data.people)
    by_person = np.array([luck[name] for name in parameters.coefficients]).T  # [people, 3, K]
    normals, errors, _ = np.moveaxis(by_person[..., parameters.random_places, None], 1, 0)
    attends = np.ones((len(people), len(parameters.coefficients)))
    for covered, share in zip(parameters.attention.covers, parameters.attention.ignoring(values.natural), strict=True):
        attends[:, covered] = by_person[:, -1, [covered.argmax()]] >= share
    loadings = parameters.measurement.loadings(values.natural, len(parameters.random))[
        np.argsort(list(model.spec.indicators))
    ]
    parts = []
    for c in range(model.spec.classes):
        own_errors = errors[:, parameters.within]
        coefficients = coefficient_values(model, values.fixed[c], values.distribution(c), people, normals, own_errors)
        tastes = np.hstack([np.broadcast_to(value, (len(people), 1)) for value in coefficients]) * attends
        by_cell = systematic_utilities(model, tastes[model.data.person_of_situation])
        utilities = model.design.with_columns(by_cell[:, None]).x[rows]
        random = tastes[:, parameters.random_places]
        shares = np.broadcast_to(values.shares_given(people, coefficients)[:, 0, c], len(people))
        parts += [utilities, random @ loadings.T, *([shares] if model.spec.classes > 1 else [])]
    return parts


def match_by_name(
    restricted: Side, general: Side, alignment: Alignment, needs: Requirements, rng: np.random.Generator
) -> bool:
    """Insist that the general model equals the other with its further parameters at 0.

    Return whether one of those is a spread or a share, which is then on its boundary.
    """
    specs = (restricted.model.spec, general.model.spec)
    forms = [{name: (one.type, one.levels) for name, one in spec.indicators.items()} for spec in specs]
    insist(forms[0] == forms[1] and specs[0].latent.keys() == specs[1].latent.keys())
    insist(specs[0].classes == specs[1].classes and np.array_equal(*alignment.people))

    own = _arbitrary(restricted, rng)
    embedded = _embedded(general.model, dict(zip(restricted.parameters.names, own, strict=True)), needs)
    names = dict.fromkeys([*restricted.parameters.coefficients, *general.parameters.coefficients])
    people = restricted.model.data.people
    luck = {name: _Luck(rng.standard_normal(people), rng.standard_normal(people), rng.random(people)) for name in names}
    computed = [
        _computed(side.model, side.model.at(point_of(side.parameters, values)), luck, rows)
        for side, values, rows in zip((restricted, general), (own, embedded), alignment.rows, strict=True)
    ]
    insist(all(map(is_same, *computed)))
    parameters = general.parameters
    return bool((embedded[parameters.free][parameters.with_role(*SPREADS, Role.IGNORED)] == 0).any())
