"""Starting values: from plain logit, and at random around it. K counts the coefficients."""

import numpy as np

from ...engines import engine_of
from ...likelihood import plain_logit
from ...model.domain import is_defined
from ...model.model import Model
from ...model.parameters.table import NONE, Role
from ...model.parameters.values import ParameterValues, Point, point_of
from ...model.seeds import Purpose, generator
from ...state import State
from . import plain
from .cut_starts import with_starting_cuts
from .indicator_starts import hybrid_values
from .splitting import personal_terms, split_people

# A random start scales each class's coefficients together. The range leans upward, because plain logit understates
# coefficients where tastes vary.
_SCALE_RANGE = (0.7, 1.6)
# It then moves each by a normal. Its sd is a share of the coefficient's unit plus a share of its size, up to a cap in
# units, so that one large coefficient does not saturate the probabilities.
_NOISE_PER_UNIT = 0.5
_NOISE_PER_SIZE = 0.2
_LARGEST_SIZE = 3
# A wide start has so many times that noise, and a scale whose logarithm has this sd. Where classes differ much, it
# found the best maximum up to twice as often.
_WIDENING = 2.0
_WIDE_SCALE_NOISE = 0.7
_SPREAD_NOISE = 0.6  # in logarithms: most spreads land within a factor of 2 of the default
_IGNORING_START = 0.25  # the share who ignore an attribute, in the first start
_IGNORING_RANGE = (0.05, 0.7)  # and in the others
_RESPONSE_NOISE = 0.2  # small, since these parameters change the scale of all the others
# With random coefficients, a split of the people found the best maximum twice as often as noise did, so all but one
# start in this many is a split. Without, a split costs more than the climb, and does no better than the rest.
_STARTS_PER_SCATTERED = 4
# In units: where the effect of a latent variable starts. Its sign is unknown, and a large start of the wrong sign would
# turn the variable against its indicators. At 0 itself, a product of two such effects could not move.
LATENT_EFFECT = 0.02

_MOST_RETREATS = 12  # each halves the way from plain logit to a start at which a curve is undefined
# Given a fit with one class fewer, each of its classes is split in so many ways. The halves move apart by a share of
# the usual noise. On folds of the Electricity data, that found maxima as high as the usual starts did.
SPLITS_PER_CLASS = 3
_HALVES_NOISE = 0.7
_LEAST_SHARE = 0.1  # of an equal share. A class with less has too few people to learn from


class Classes(State):
    """A fit of latent classes with no random coefficients."""

    coefficients: np.ndarray  # [classes, K]
    shares: np.ndarray  # [classes]

    @classmethod
    def of(cls, values: ParameterValues) -> "Classes":
        return cls(values.fixed, values.mean_shares())

    @classmethod
    def of_reported(cls, model: Model, values: np.ndarray) -> "Classes":
        """Return the classes of some reported values, to start again from. An empty class gets a small share."""
        parameters = model.parameters
        shares = np.maximum(values[parameters.share_index], _LEAST_SHARE / parameters.classes)
        return cls(values[parameters.fixed_index] * parameters.signs, shares)

    def with_class_halved(self, model: Model, halved: int, freed: int, rng: np.random.Generator) -> "Classes":
        """Return the classes with `halved` split in two. Its second half replaces the class `freed`."""
        centre = self.coefficients[[halved]]
        move = _HALVES_NOISE * (scattered(model, centre, rng) - centre)
        coefficients = self.coefficients.copy()
        coefficients[[halved, freed]] = np.vstack([centre - move, centre + move])
        shares = self.shares.copy()
        shares[[halved, freed]] = self.shares[halved] / 2
        return Classes(coefficients, shares)


def known_coefficients(model: Model) -> np.ndarray:
    """Return [K]: each coefficient's value if its centre is held at the same value in every class, else NaN.

    Inner coefficients count as held at the model's reference, where its design has the curves.
    """
    parameters = model.parameters
    known = np.full(len(parameters.coefficients), np.nan)
    for k, name in enumerate(parameters.coefficients):
        index = parameters.fixed_index[:, k]
        if name in parameters.random:
            d = parameters.random.index(name)
            if parameters.families[d].is_centred:
                index = parameters.first_index[:, d]
        value, *others = (parameters.held_values.get(place) for place in index.tolist())
        if value is not None and all(other == value for other in others):
            known[k] = value * parameters.signs[k]
    known[model.utility.is_latent] = 0.0
    return known if model.reference is None else np.where(model.utility.is_inner, model.reference, known)


def stated_centres(model: Model) -> np.ndarray:
    """Return [K]: each coefficient's median in the first class if `start` or `hold` determines it, else NaN."""
    parameters = model.parameters
    stated = np.full(len(parameters.table) + 1, np.nan)
    for place, value in (parameters.started_values() | parameters.held_values).items():
        stated[place] = value
    centres = stated[parameters.fixed_index[0]] * parameters.signs
    for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
        first = stated[parameters.first_index[0, [d]]] if family.first else np.zeros(1)
        is_symmetric = family.is_centred or family.has_underlying_normal
        second = np.zeros(1) if is_symmetric else stated[parameters.second_index[0, [d]]]
        if not np.isnan(first + second).any():
            centres[model.utility.names.index(name)] = family.values(first, second, np.zeros(1))[0]
    return np.where(model.utility.is_latent, 0.0, centres)


def fit_plain(model: Model) -> plain_logit.PlainFit:
    """Fit plain logit with a coefficient on each term. For willingness-to-pay space, that is preference space."""
    known_terms = model.utility.known_values(known_coefficients(model))
    return plain.fit_terms(model, model.weights, known_terms)


def matching_coefficients(model: Model, fit: plain_logit.PlainFit, known: np.ndarray) -> np.ndarray:
    """Return coefficients [K] that reproduce the best-measured terms' estimates. known[K] are kept unless NaN."""
    with np.errstate(all="ignore"):
        z_values = np.nan_to_num(np.abs(fit.terms) / np.sqrt(np.diag(fit.covariance)))
    fallback = model.parameters.units * model.parameters.signs
    fallback[model.utility.only_meets_latent] *= LATENT_EFFECT
    return model.utility.solve(fit.terms, z_values, known, fallback)


def plain_coefficients(model: Model, fit: plain_logit.PlainFit) -> np.ndarray:
    """Return `matching_coefficients` for a plain logit, rescaled to the units of the model's response."""
    scaled = fit._replace(terms=fit.terms * model.response.utility_scale)
    return matching_coefficients(model, scaled, known_coefficients(model))


def _default_values(model: Model, centres: np.ndarray) -> np.ndarray:
    """Return reported values that centre each coefficient on centres[classes, K]."""
    parameters = model.parameters
    values = np.zeros(len(parameters.table) + 1)
    for c in reversed(range(model.spec.classes)):  # what is shared ends with the first class's value
        for k, name in enumerate(parameters.coefficients):
            if name in parameters.random:
                d = parameters.random.index(name)
                first, second = parameters.families[d].start_near(centres[c, k], parameters.units[k])
                values[parameters.first_index[c, d]] = first
                values[parameters.second_index[c, d]] = second
                values[parameters.within_index[c, d]] = second
            else:
                values[parameters.fixed_index[c, k]] = centres[c, k] * parameters.signs[k]
    values[np.unique(parameters.second_index[:, parameters.has_normal])] *= engine_of(model.spec).start_widening
    values[parameters.share_index] = 1 / parameters.classes
    values[parameters.response_index] = list(model.response.starting_values.values())
    if model.spec.is_hybrid:
        hybrid = hybrid_values(model)
        values[list(hybrid)] = list(hybrid.values())
    return values[:-1]


def with_given(model: Model, values: np.ndarray) -> Point:
    """Return the point of some reported values, overridden by the spec's `start`. Unstated shares split the rest."""
    parameters = model.parameters
    given = parameters.started_values()
    values = values.copy()
    values[list(given)] = list(given.values())
    for group in parameters.share_groups:
        stated = given if group is parameters.share_index else given | parameters.held_values
        unset = [k for k in group.tolist() if k not in stated]
        if unset:
            values[unset] = (1 - sum(stated.get(k, 0.0) for k in group.tolist())) / len(unset)
    return point_of(parameters, with_starting_cuts(model, values, given))


def scattered(model: Model, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return random coefficients [classes, K] around centres[classes, K]."""
    units = model.parameters.units
    noise = _NOISE_PER_UNIT * units + _NOISE_PER_SIZE * np.minimum(np.abs(centres), _LARGEST_SIZE * units)
    scales = rng.uniform(*_SCALE_RANGE, (len(centres), 1))
    return centres * scales + noise * rng.standard_normal(centres.shape)


def widely_scattered(model: Model, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return coefficients as `scattered` does but farther out, except the inner ones, whose curves may overflow."""
    near = scattered(model, centres, rng)
    scales = rng.lognormal(0.0, _WIDE_SCALE_NOISE, (len(centres), 1))
    return np.where(model.utility.is_inner, near, centres * scales + _WIDENING * (near - centres))


def _pooled(model: Model) -> plain_logit.PlainFit:
    return model.cached("plain logit", model.weights.tobytes(), lambda: fit_plain(model))


def of_some_people(model: Model, count: int, rng: np.random.Generator, scale: float = 1.0) -> np.ndarray:
    """Return rough coefficients [count, K] for `count` random people, with their utilities multiplied by `scale`."""
    pooled = _pooled(model)
    terms = scale * personal_terms(model, pooled, count, rng)
    return np.array([plain_coefficients(model, pooled._replace(terms=own)) for own in terms])


def _split_classes(model: Model, rng: np.random.Generator) -> Classes:
    """Return classes that are each centred on the plain logit of one part of a random split of the people."""
    pooled = _pooled(model)
    split = split_people(model, pooled, model.utility.known_values(known_coefficients(model)), rng)
    centres = np.array([plain_coefficients(model, pooled._replace(terms=terms)) for terms in split.terms])
    return Classes(centres * rng.uniform(*_SCALE_RANGE, (len(centres), 1)), split.shares)


def _starting_classes(
    model: Model,
    typical: np.ndarray,
    number: int,
    smaller: Classes | None,
    rng: np.random.Generator,
) -> Classes:
    """Return the centres and shares of start `number`. The kinds of start take turns."""
    count = model.spec.classes
    centres = np.tile(typical, (count, 1))
    equal = np.full(count, 1 / count)
    if count == 1:
        return Classes(scattered(model, centres, rng) if number else centres, equal)
    if smaller and 0 < number <= SPLITS_PER_CLASS * (count - 1):
        with_empty = Classes(np.vstack([smaller.coefficients, typical]), np.append(smaller.shares, 0.0))
        return with_empty.with_class_halved(model, number % (count - 1), count - 1, rng)
    if model.is_simulated:
        is_split = number % _STARTS_PER_SCATTERED != 0
        return _split_classes(model, rng) if is_split else Classes(scattered(model, centres, rng), equal)
    kinds = (
        lambda: scattered(model, centres, rng),
        lambda: of_some_people(model, count, rng),
        lambda: widely_scattered(model, centres, rng),
    )
    return Classes(kinds[number % len(kinds)](), equal)


def _point_of_start(model: Model, values: np.ndarray, number: int, nudge: np.ndarray) -> Point:
    if number == 0:
        return with_given(model, values)
    return Point(point_of(model.parameters, with_starting_cuts(model, values, {})).theta + nudge)


def _retreated(model: Model, values: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Return reported values whose inner coefficients are half as far from typical[K], and half as spread out."""
    parameters = model.parameters
    nearby = _default_values(model, np.tile(typical, (parameters.classes, 1)))
    for d, family in enumerate(parameters.families):
        if family.has_location() and not parameters.is_latent[d]:
            nearby[parameters.second_index[:, d]] = 0
    nearby[parameters.within_index[:, parameters.within]] = 0
    inner = np.array(model.utility.names)[model.utility.is_inner]
    is_inner = np.isin([parameter.coefficient or "" for parameter in parameters.table], inner)
    return np.where(is_inner, (values + nearby) / 2, values)


def starting_point(
    model: Model,
    typical: np.ndarray,
    number: int,
    smaller: Classes | None = None,
    peak: Classes | None = None,
) -> Point:
    """Return the point of start `number`, around plain logit's typical[K]. Start 0 is that fit, or the spec's.

    Classes always start apart. Given a `smaller` fit, with one class fewer, the next few starts split its classes.
    Given the `peak` of a simpler model, the classes start there instead.
    """
    parameters = model.parameters
    rng = generator(model.spec.draws.seed, Purpose.STARTS, number)
    classes = peak or _starting_classes(model, typical, number, smaller, rng)
    # Plain logit finds about the mean over those who attend and those who do not.
    ignoring = rng.uniform(*_IGNORING_RANGE, len(model.spec.ignorable)) if number else _IGNORING_START
    attending = 1 - (ignoring * parameters.attention.covers.T).sum(axis=1)
    values = _default_values(model, classes.coefficients / attending)
    values[parameters.attention.index] = ignoring
    if model.spec.classes > 1:
        values[parameters.share_index] = classes.shares

    if number > 0:
        spreads = np.setdiff1d([parameters.second_index, parameters.within_index], NONE)
        values[spreads] *= np.exp(_SPREAD_NOISE * rng.standard_normal(len(spreads)))
        for k, value in parameters.started_values().items():
            if parameters.table[k].role is Role.CORRELATION:  # it may be needed to make a valid matrix with held ones
                values[k] = value
    nudge = _RESPONSE_NOISE * rng.standard_normal(len(parameters)) * parameters.with_role(Role.RESPONSE)

    for _ in range(_MOST_RETREATS):
        point = _point_of_start(model, values, number, nudge)
        if not model.data.curves or is_defined(model, model.at(point)):
            return point
        values = _retreated(model, values, typical)
    return point if number == 0 else starting_point(model, typical, 0)  # start 0 was checked before the fit
