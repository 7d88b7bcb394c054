"""Coefficients that the data cannot tell apart. K counts the coefficients.

The utility's derivatives are first taken at one point, which clears nearly every model. Where tastes vary, what looks
collinear there is only a suspect, and checks/redundancy.py decides.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import listing
from ..fitting.starts import starting
from ..model.model import Model
from ..model.parameters.table import Role
from ..spec.expression import show
from . import ratings
from .dependence import dependent_sets
from .redundancy import Redundancy, redundancies

# How much a message shows.
_SHOWN_CHARACTERS = 60
_SHOWN_VARIABLES = 8

_INNER_MOVE = 0.03  # in units: off any special value, such as a power of 1, but seldom out of a curve's domain


class Collinear(NamedTuple):
    coefficients: list[str]
    sentence: str  # on why they cannot be told apart, and what to do. It has no full stop


class _Tangent(NamedTuple):
    """The utility near some coefficients."""

    coefficients: np.ndarray  # [K]
    slopes: np.ndarray  # [tangent's columns, K]
    gram: np.ndarray  # the cross products of the tangent's columns, and of any for a rating's cuts


def variables(model: Model, terms: np.ndarray) -> str:
    """What the terms of a mask multiply, in the spec's words."""
    texts = (show(node)[:_SHOWN_CHARACTERS] for node in model.utility.expressions(terms))
    return listing(dict.fromkeys(texts), _SHOWN_VARIABLES)


def _is_centre(model: Model) -> np.ndarray:
    """A mask[theta] of the coefficients' values, means or scales."""
    parameters = model.parameters
    roles = dict.fromkeys(parameters.coefficients, Role.FIXED)
    for name, family in zip(parameters.random, parameters.families, strict=True):
        roles[name] = Role.FIRST if family.first else Role.SECOND
    free = (parameters.table[k] for k in parameters.free)
    return np.array([roles.get(parameter.coefficient) is parameter.role for parameter in free], dtype=bool)


def _has_free_centre(model: Model) -> np.ndarray:
    """A mask[K] of the coefficients whose value, mean or scale is estimated."""
    parameters = model.parameters
    estimated = [parameters.table[k].coefficient for k in parameters.free[_is_centre(model)]]
    return np.isin(model.utility.names, estimated)


def _is_shaped(model: Model) -> np.ndarray:
    """A mask[K] of the coefficients that cannot be moved as a whole without changing their distribution's shape."""
    parameters = model.parameters
    families = zip(parameters.random, parameters.families, strict=True)
    return np.isin(model.utility.names, [name for name, family in families if not family.is_centred])


def _is_held_in_some_class(model: Model) -> np.ndarray:
    """A mask[K] of the coefficients whose centre is estimated in one class and held in another."""
    parameters = model.parameters
    held = {(parameters.table[k].coefficient, parameters.table[k].role) for k in parameters.held_values}
    centres = (parameters.table[k] for k in parameters.free[_is_centre(model)])
    return np.isin(model.utility.names, [one.coefficient for one in centres if (one.coefficient, one.role) in held])


def _tangent(model: Model) -> _Tangent:
    """Return the utility's tangent, at coefficients that have no special values."""
    utility = model.utility
    known = starting.known_coefficients(model)
    # Roots of different numbers stand in for the unknown, so that nothing cancels by coincidence.
    unrelated = model.parameters.units * np.sqrt(np.arange(2, len(known) + 2))
    plain = np.where((np.isnan(known) | (known == 0)) & ~utility.is_inner, unrelated, known)
    is_moved = utility.is_inner & (_has_free_centre(model) | np.isin(utility.names, model.parameters.random))
    point = plain + _INNER_MOVE * unrelated * is_moved
    gram = ratings.cross_products(model, point)
    if model.data.curves and np.isnan(gram).all():
        point = plain
        gram = ratings.cross_products(model, point)
    return _Tangent(point, utility.tangent_slopes(point[None])[0], gram)


def _terms_of(model: Model, group: np.ndarray) -> np.ndarray:
    """A mask[terms] of those that the coefficients at some places enter."""
    return np.any([model.utility.terms_with(k) for k in group], axis=0)


def _why_collinear(model: Model, group: np.ndarray, tangent: _Tangent) -> str:
    """Return the end of a sentence on why the coefficients at the places in `group` cannot be told apart."""
    utility = model.utility
    terms = _terms_of(model, group)
    if len(group) == 1 and ratings.is_constant(model, terms):
        return ratings.why_constant(model, utility.names[group[0]])
    if utility.is_curved[terms].any():
        if len(group) > 1:
            return "cannot be told apart, since the utility's derivatives in them are collinear. Remove or hold one"
        if utility.names[group[0]] in utility.compared:
            return "stands only in a condition, so utility has no derivative in it. Hold it, or write a smooth step"
        between = "ratings" if model.spec.data.rating else "alternatives"
        return f"makes no difference between {between} through {variables(model, terms)}. Remove or hold it"
    scaled_slopes = tangent.slopes[: len(terms), group] * model.term_sizes[:, None] * tangent.coefficients[group]
    if np.linalg.matrix_rank(scaled_slopes) < len(group):  # no data could tell them apart
        return "appear only in products that fix their scale no further. Hold one, or give one term no coefficient"
    if len(group) > 1 and all(isinstance(node, float) for node in utility.expressions(terms)):
        return "are a full set of constants, and only their differences matter. Remove one, or hold it at 0"
    advice = "Remove one, or hold it at 0"
    if model.has_free_cuts:
        return f"multiply terms ({variables(model, terms)}) that are collinear, or add up to a constant. {advice}"
    if any(model.formulas.declared[utility.names[k]] in model.formulas.coded for k in group):
        advice += ". If a level marks an opt-out, put it in its category's `ignore`"
    return f"multiply collinear terms ({variables(model, terms)}). {advice}"


def _is_same_for_everyone(model: Model, group: np.ndarray) -> bool:
    """Whether the coefficients at some places have the same derivatives for every person and in every class."""
    if not model.spec.has_random and model.spec.classes == 1:
        return True
    return model.utility.is_linear(_terms_of(model, group)) and not _is_held_in_some_class(model)[group].any()


def _is_only_idle(model: Model, redundancy: Redundancy) -> bool:
    """Whether it is one coefficient that is multiplied by a held 0. That harms no other, and the fit names it."""
    is_alone = len(redundancy.coefficients) == 1 and not redundancy.turned
    terms = _terms_of(model, np.array(redundancy.coefficients))
    return is_alone and not model.utility.is_curved[terms].any() and not ratings.is_constant(model, terms)


def _described(model: Model, redundancy: Redundancy, tangent: _Tangent) -> Collinear:
    group = np.array(redundancy.coefficients)
    names = [model.utility.names[k] for k in group]
    subjects = redundancy.centres if model.parameters.spec_names_classes else names
    reason = _why_collinear(model, group, tangent)
    if redundancy.turned:
        reason = (
            f"cannot be identified, since {listing(redundancy.turned)} can be rotated into each other without changing "
            "the distribution of tastes. Hold a loading at 0, as in a Cholesky factor, or remove a correlation"
        )
    return Collinear(names, f"{listing(subjects or names)} {reason}")


def _collinear(model: Model, among: np.ndarray, tangent: _Tangent) -> Iterator[Collinear]:
    """Yield the collinear sets of the coefficients of a mask among[K], taking each as free to move as a whole."""
    if not among.any():
        return
    is_suspect = np.zeros(len(among), dtype=bool)
    slopes = tangent.slopes[:, among]
    for dependent in dependent_sets(ratings.of_moves(tangent.gram, slopes)):
        group = np.flatnonzero(among)[dependent[dependent < among.sum()]]  # less any move of the cuts
        if _is_same_for_everyone(model, group):
            yield _described(model, Redundancy(group.tolist(), [], []), tangent)
        else:
            is_suspect[group] = True
    if is_suspect.any():
        found = redundancies(model, tangent.coefficients, is_suspect, _is_shaped(model), _is_centre(model))
        found = [one for one in found if not _is_only_idle(model, one)]
        by_group = {tuple(one.coefficients): one for one in reversed(found)}  # each class may have the same
        yield from (_described(model, by_group[group], tangent) for group in sorted(by_group))


def collinear_sets(model: Model) -> tuple[list[Collinear], list[Collinear]]:
    """The sets that are not identified, and if there are none, those that only their distributions' shapes identify."""
    tangent = _tangent(model)
    is_free = _has_free_centre(model)
    is_shaped = _is_shaped(model)
    unidentified = list(_collinear(model, is_free & ~is_shaped, tangent))
    if unidentified or not (is_free & is_shaped).any():
        return unidentified, []
    shaped = set(np.array(model.utility.names)[is_shaped].tolist())
    sets = _collinear(model, is_free, tangent)
    least = 1 if model.has_free_cuts else 2  # one alone may be collinear with the cuts
    return [], [one for one in sets if len(one.coefficients) >= least and shaped.intersection(one.coefficients)]
