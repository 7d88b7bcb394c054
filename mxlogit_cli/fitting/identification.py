"""What would keep a model from being identified, found before it is fitted. K counts the coefficients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import Key, Problem, counted, listing, refuse
from ..likelihood import plain_logit
from ..model.model import Model
from ..model.parameters.table import Role
from ..spec.expression import show
from . import starting
from .sample_size import size_warnings

# How much a message shows.
_SHOWN_CHARACTERS = 60
_SHOWN_VARIABLES = 8
_SHOWN_PEOPLE = 3

_ZERO_EIGENVALUE = 1e-11  # of columns' correlations: what rounding leaves of an exact dependence
_CLEAR_EIGENVALUE = 1e-8  # so far above that, that rounding cannot make the difference
_LEAST_LOADING = 1e-4  # a column with less weight in a dependence is not part of it
_LEAST_SQUARE = 1e-300  # guards a division for a column of zeros
_INNER_MOVE = 0.03  # in units: off any special value, such as a power of 1, but seldom out of a curve's domain

# Under separation, plain logit's last step still lowers some rejected alternatives' utility by a good amount, and
# raises none by more than a sliver of that.
_LEAST_FALL = 0.1
_RISE_SHARE = 1e-3
_INVOLVED_SHARE = 0.01  # terms and rows with less than this share of the largest change are not named


class Examination(NamedTuple):
    typical: np.ndarray  # [K]: plain logit's coefficients
    warnings: list[str]


class _Tangent(NamedTuple):
    """The utility near some coefficients."""

    coefficients: np.ndarray  # [K]
    slopes: np.ndarray  # [tangent's columns, K]
    gram: np.ndarray  # [tangent's columns, tangent's columns]: their cross products


def _variables(model: Model, terms: np.ndarray) -> str:
    """What the terms of a mask multiply, in the spec's words."""
    texts = (show(node)[:_SHOWN_CHARACTERS] for node in model.utility.expressions(terms))
    return listing(dict.fromkeys(texts), _SHOWN_VARIABLES)


def _at_coefficient(model: Model, name: str, message: str) -> Problem:
    return Problem(("coefficients", model.formulas.declared[name]), message)


def _without_variation(model: Model) -> Iterator[Problem]:
    parameters = model.parameters
    estimated = {parameters.table[k].coefficient for k in parameters.free}
    for k, name in enumerate(parameters.coefficients):
        terms = model.utility.terms_with(k)
        if name in estimated and not model.term_sizes[terms].any() and not model.utility.is_curved[terms].any():
            yield _at_coefficient(
                model,
                name,
                f"`{name}` multiplies {_variables(model, terms) or 'nothing'}, which is the same for all alternatives "
                "of every situation, so it cancels out of every choice. Interact it with an alternative's constant or "
                "with an attribute, or put it in `mean_depends_on` or `membership`.",
            )


def _is_clearly_regular(correlations: np.ndarray) -> bool:
    """Whether no eigenvalue is near 0. A Cholesky factor shows that many times faster than the eigenvalues do."""
    try:
        np.linalg.cholesky(correlations - _CLEAR_EIGENVALUE * np.eye(len(correlations)))
    except np.linalg.LinAlgError:
        return False
    return True


def _dependent_sets(gram: np.ndarray) -> list[np.ndarray]:
    """Small sets of columns that are linearly dependent, given their cross products."""
    sizes = np.sqrt(np.maximum(np.diag(gram), _LEAST_SQUARE))
    correlations = gram / np.outer(sizes, sizes)
    if _is_clearly_regular(correlations):
        return []
    eigenvalues, vectors = np.linalg.eigh(correlations)
    dependences = vectors[:, eigenvalues < _ZERO_EIGENVALUE].T
    for k, row in enumerate(dependences):  # Gauss-Jordan elimination separates unrelated sets
        pivot = np.argmax(np.abs(row))
        row /= row[pivot]
        others = np.arange(len(dependences)) != k
        dependences[others] -= np.outer(dependences[others, pivot], row)
    sets = [np.flatnonzero(np.abs(row) > _LEAST_LOADING) for row in dependences]
    return sorted(sets, key=lambda columns: columns.tolist())


def _collinear_covariates(model: Model) -> Iterator[Problem]:
    lists: dict[Key, tuple[str, ...]] = {}
    for name, coefficient in model.spec.coefficients.items():
        lists["coefficients", name, "mean_depends_on"] = coefficient.mean_depends_on
        lists["coefficients", name, "spread_depends_on"] = coefficient.spread_depends_on
    lists["mixing", "membership"] = model.spec.mixing.membership
    for key, variables in lists.items():
        columns = {"the constant": np.ones(model.data.people)}
        for variable in variables:
            columns |= model.data.covariates[variable]
        matrix = np.array(list(columns.values()))
        for dependent in _dependent_sets(matrix @ matrix.T):
            names = listing(np.array(list(columns))[dependent])
            yield Problem(key, f"in `{key[-1]}`, {names} are collinear, or the same for everyone. Remove one.")


def _has_free_centre(model: Model) -> np.ndarray:
    """A mask[K] of the coefficients whose value, mean or scale is estimated."""
    parameters = model.parameters
    free = {(parameters.table[k].coefficient, parameters.table[k].role) for k in parameters.free}
    centres = dict.fromkeys(parameters.coefficients, Role.FIXED)
    for name, family in zip(parameters.random, parameters.families, strict=True):
        centres[name] = Role.FIRST if family.first else Role.SECOND
    return np.array([centre in free for centre in centres.items()])


def _shifts_freely(model: Model) -> np.ndarray:
    """A mask[K] of the coefficients that can be moved as a whole without changing their distribution's shape."""
    parameters = model.parameters
    shaped = {
        name for name, family in zip(parameters.random, parameters.families, strict=True) if not family.is_centred
    }
    return np.array([name not in shaped for name in parameters.coefficients])


def _standardised(model: Model) -> np.ndarray:
    """A mask[K] of the random coefficients that vary around a held centre, as a factor or a random scale does."""
    parameters = model.parameters
    spreads = zip(parameters.random, parameters.second_index[0].tolist(), strict=True)
    varying = [name for name, place in spreads if parameters.held_values.get(place) != 0]
    return np.isin(model.utility.names, varying) & ~_has_free_centre(model)


def _tangents(model: Model) -> list[_Tangent]:
    """At coefficients with no special values, and again with other values of those that are standardised."""
    utility = model.utility
    known = starting.known_coefficients(model)
    # Roots of different numbers stand in for the unknown, so that nothing cancels by coincidence.
    unrelated = model.parameters.units * np.sqrt(np.arange(2, len(known) + 2))
    plain = np.where((np.isnan(known) | (known == 0)) & ~utility.is_inner, unrelated, known)
    is_standardised = _standardised(model)
    is_moved = utility.is_inner & (_has_free_centre(model) | is_standardised)
    points = [plain + _INNER_MOVE * unrelated * is_moved]
    if is_standardised.any():
        points.append(points[0] + np.where(utility.is_inner, _INNER_MOVE, 1.0) * unrelated * is_standardised)

    tangents: list[_Tangent] = []
    for point in points:
        design = model.tangent_at(point)
        if model.data.curves and not np.isfinite(design.x).all():
            point = plain
            design = model.tangent_at(point)
        is_known = tangents and not model.data.curves
        gram = tangents[0].gram if is_known else plain_logit.bohning_bound(design, model.weights)
        tangents.append(_Tangent(point, utility.tangent_slopes(point[None])[0], gram))
    return tangents


def _why_collinear(model: Model, group: np.ndarray, tangent: _Tangent) -> str:
    """The end of a sentence about the coefficients at some places."""
    utility = model.utility
    terms = np.any([utility.terms_with(k) for k in group], axis=0)
    if utility.is_curved[terms].any():
        if len(group) > 1:
            return "cannot be told apart, since the utility's derivatives in them are collinear. Remove or hold one"
        if utility.names[group[0]] in utility.compared:
            return "stands only in a condition, so utility has no derivative in it. Hold it, or write a smooth step"
        return f"makes no difference between alternatives through {_variables(model, terms)}. Remove or hold it"
    scaled_slopes = tangent.slopes[: len(terms), group] * model.term_sizes[:, None] * tangent.coefficients[group]
    if np.linalg.matrix_rank(scaled_slopes) < len(group):  # no data could tell them apart
        return "appear only in products that fix their scale no further. Hold one, or give one term no coefficient"
    if len(group) > 1 and all(isinstance(node, float) for node in utility.expressions(terms)):
        return "are a full set of constants, and only their differences matter. Remove one, or hold it at 0"
    advice = "Remove one, or hold it at 0"
    if any(model.formulas.declared[utility.names[k]] in model.formulas.coded for k in group):
        advice += ". If a level marks an opt-out, put it in its category's `ignore`"
    return f"multiply collinear terms ({_variables(model, terms)}). {advice}"


def _collinear(model: Model, among: np.ndarray, tangents: list[_Tangent]) -> Iterator[tuple[list[str], str]]:
    """Sets of the coefficients of a mask among[K] that the data cannot tell apart, and the end of a sentence on why."""
    if not among.any():
        return
    products = np.sum([one.slopes[:, among].T @ one.gram @ one.slopes[:, among] for one in tangents], axis=0)
    for dependent in _dependent_sets(products):
        group = np.flatnonzero(among)[dependent]
        yield [model.utility.names[k] for k in group], _why_collinear(model, group, tangents[0])


def _separation_pattern(model: Model, is_ruled_out: np.ndarray, is_affected: np.ndarray) -> str:
    """What the rows of a mask is_ruled_out[rows], in the choices of a mask is_affected[choices], have in common."""
    data = model.data
    if model.design.worst:
        return "the best or the worst is predicted perfectly"
    losers = np.unique(data.alt[model.design.rejected[is_ruled_out]])
    winners = np.unique(data.alt[model.design.chosen[is_affected]])
    if len(losers) == 1:
        return f"`{data.alternatives[losers[0]]}` is never chosen"
    if len(winners) == 1:
        return f"`{data.alternatives[winners[0]]}` is always chosen"
    return "the choice is predicted perfectly"


def _separation(model: Model, fit: plain_logit.PlainFit) -> Iterator[Problem]:
    """Coefficients that would grow without end, because they predict some choices perfectly."""
    design = model.design
    change = design.x @ fit.last_step  # [rows]
    has_no_weight = np.repeat(design.choice_weights(model.weights) == 0, np.diff(design.row_start))
    change[has_no_weight] = 0
    fall = -change.min()
    if fall < _LEAST_FALL or change.max() > _RISE_SHARE * fall:
        return

    reach = np.abs(fit.last_step) * np.maximum(design.x.max(axis=0), -design.x.min(axis=0))
    terms = reach > _INVOLVED_SHARE * reach.max()
    group = np.array(list(model.parameters.coefficients))[model.utility.coefficients_in(terms)].tolist()
    if any(model.parameters.coefficients[name].bounds for name in group):  # bounds stop the growth
        return
    is_ruled_out = change < -_INVOLVED_SHARE * fall
    is_affected = np.add.reduceat(is_ruled_out, design.row_start[:-1]) > 0
    ids = listing(model.data.person_ids[np.unique(design.person_of_choice[is_affected])], _SHOWN_PEOPLE)
    whose = "people" if model.spec.data.person else "ids or rows"
    yield _at_coefficient(
        model,
        group[0],
        f"separation: in {counted(int(is_affected.sum()), 'situations')} (of {whose} {ids}) "
        f"{_separation_pattern(model, is_ruled_out, is_affected)}, as marked out by {_variables(model, terms)}, so "
        f"{listing(group)} would grow without end. Remove or hold it, merge the group with another, or make the "
        "alternative unavailable there.",
    )


def _sign_warnings(model: Model, typical: np.ndarray) -> Iterator[str]:
    parameters = model.parameters
    typical_of = dict(zip(parameters.coefficients, typical, strict=True))
    for name, family in zip(parameters.random, parameters.families, strict=True):
        if family.is_one_signed and typical_of[name] * family.sign < 0:
            sign = parameters.coefficients[name].sign
            advice = "Remove `sign: negative`" if sign == "negative" else "Add `sign: negative`"
            yield (
                f"`{name}` is {family.name}, so it is {sign} for everyone, but plain logit gives it the opposite sign "
                f"({typical_of[name]:.3g}). {advice}, or use a normal."
            )


def examine(model: Model) -> Examination:
    """Refuse a model that is not identified."""
    if not len(model.design.x):
        message = "no situation offers more than one alternative. Check `data.situation` and `available`."
        refuse([Problem(("data",), message)])
    refuse([*_without_variation(model), *_collinear_covariates(model)])

    tangents = _tangents(model)
    is_free = _has_free_centre(model)
    shifts = is_free & _shifts_freely(model)
    refuse(
        _at_coefficient(model, group[-1], f"{listing(group)} {reason}.")
        for group, reason in _collinear(model, shifts, tangents)
    )
    shaped_sets = [] if (shifts == is_free).all() else list(_collinear(model, is_free, tangents))
    warnings = [
        f"{listing(group)} {reason}; as it stands, only the shapes of their distributions tell them apart."
        for group, reason in shaped_sets
    ]

    fit = starting.fit_plain(model)
    refuse(_separation(model, fit))
    typical = starting.plain_coefficients(model, fit)
    return Examination(
        typical,
        [
            *size_warnings(model),
            *warnings,
            *model.response.warnings_about_offers(model.design_offers),
            *_sign_warnings(model, typical),
        ],
    )
