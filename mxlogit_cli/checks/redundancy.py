"""Moves of the parameters that change nobody's choices, however their tastes fall.

Coefficients whose derivatives are collinear for one person can still be told apart if they act differently on others:
in another class, or at another value of a random factor. So here the derivatives are taken for many people. K counts
the coefficients, and D the random ones.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..fitting.starts import starting
from ..model.model import Model
from ..model.parameters.table import Role
from ..model.parameters.values import Point
from ..optimize.differences import jacobian
from . import ratings
from .dependence import dependent_sets

# How far theta is moved off any special value, such as a loading of 0 or a power of 1. Inside a curve the move is
# small, so that it seldom leaves the curve's domain.
_MOVE = 0.3
_INNER_MOVE = 0.03
_WIDEST_NORMAL = 2.5  # the people's z lie within this, which is wide enough to tell high powers apart
# One column of data shows one more move with each person, so as many as there are moves would just do.
_SPARE_PEOPLE = 40
_PEOPLE_AT_ONCE = 8  # most models are seen to be identified after so many
_TURN = 1e-7  # in radians: the step of a one-sided difference
_SEED = 0  # the verdict must not depend on the spec's seed


class Redundancy(NamedTuple):
    """One move that leaves the model as it is."""

    coefficients: list[int]  # the places among K of the suspects whose centres it moves
    centres: list[str]  # the same as the names of parameters, which have their classes
    turned: list[str]  # the random coefficients whose normals it rotates into each other


class _People(NamedTuple):
    """The people at whom the derivatives are taken. Each stands in every class."""

    normals: np.ndarray  # [people, D]: their z
    rows: np.ndarray  # [people]: whose covariates they have


class _Moves(NamedTuple):
    """The moves of the parameters that are tried. The derivatives come in the order of these fields."""

    places: np.ndarray  # in theta
    shifted: np.ndarray  # among K: coefficients that are moved as a whole, though no parameter does just that
    turns: list[tuple[int, int]]  # pairs among D. Independent standard normals stay so when they are rotated

    @property
    def size(self) -> int:
        return len(self.places) + len(self.shifted) + len(self.turns)


def _moves(model: Model, is_suspect: np.ndarray, is_shifted: np.ndarray) -> _Moves:
    parameters = model.parameters
    utility = model.utility
    names = np.array(utility.names)
    is_own = np.isin([parameters.table[k].coefficient for k in parameters.free], names[is_suspect])
    if np.isin(parameters.random, names[is_suspect]).any():
        is_own |= parameters.with_role(Role.CORRELATION)
    terms = np.any([utility.terms_with(k) for k in np.flatnonzero(is_suspect).tolist()], axis=0)
    is_nearby = np.isin(parameters.random, names[utility.coefficients_in(terms)]) & ~parameters.is_latent
    is_nearby &= ~np.isin(parameters.random, list(model.spec.measured))  # checks/measurement.py judges those
    nearby = np.flatnonzero(is_nearby).tolist()
    turns = list(itertools.combinations(nearby, 2))
    return _Moves(np.flatnonzero(is_own), np.flatnonzero(is_suspect & is_shifted), turns)


def _varied_rows(model: Model) -> np.ndarray:
    """Return a few people whose covariates differ in every way that anyone's do."""
    parameters = model.parameters
    if not parameters.has_shifts:
        return np.zeros(1, dtype=int)
    from scipy.linalg import qr

    columns = [np.ones((model.data.people, 1)), parameters.mean_shifts.columns, parameters.spread_shifts.columns]
    covariates = np.hstack(columns)
    _, order = qr(covariates.T, mode="r", pivoting=True)
    evenly = np.linspace(0, model.data.people - 1, _PEOPLE_AT_ONCE).astype(int)
    return np.append(order[: covariates.shape[1]], evenly)


def _people(model: Model, moves: _Moves, rng: np.random.Generator) -> _People:
    dimensions = len(model.parameters.random)
    count = moves.size + _SPARE_PEOPLE if dimensions else 1
    normals = rng.uniform(-_WIDEST_NORMAL, _WIDEST_NORMAL, (count, dimensions))
    return _People(normals, np.resize(_varied_rows(model), count))


def _ordinary_point(model: Model, typical: np.ndarray, rng: np.random.Generator) -> Point:
    """Return a point without special values, near the first start from plain coefficients typical[K]."""
    parameters = model.parameters
    start = starting.starting_point(model, typical, 0)
    inner = np.array(model.utility.names)[model.utility.is_inner]
    is_inner = np.isin([parameters.table[k].coefficient for k in parameters.free], inner)
    shares = rng.uniform(0.5, 1.0, len(parameters))
    return start.moved_to(start.theta + shares * np.where(is_inner, _INNER_MOVE, _MOVE))


def _tastes(model: Model, point: Point, people: _People) -> np.ndarray:
    """Return these people's coefficients, [people, classes, K]."""
    parameters = model.parameters
    values = model.at(point)
    tastes = np.tile(values.fixed, (len(people.rows), 1, 1))
    for c in range(parameters.classes if parameters.random else 0):
        distribution = values.distribution(c)
        first, second = (part[people.rows % len(part)] for part in (distribution.first, distribution.second))
        correlated = people.normals @ distribution.factor.T
        for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
            tastes[:, c, model.utility.names.index(name)] = family.values(first[:, d], second[:, d], correlated[:, d])
    return tastes


def _taste_slopes(model: Model, point: Point, people: _People, moves: _Moves) -> np.ndarray:
    """Return the tastes' derivatives, [people, classes, K, moves]. Each turn is a separate move in each class."""
    tastes = _tastes(model, point, people)
    classes, count = tastes.shape[1:]

    def at(elements: np.ndarray) -> np.ndarray:
        theta = point.theta.copy()
        theta[moves.places] = elements
        return _tastes(model, point.moved_to(theta), people).ravel()

    slopes = [jacobian(at, point.theta[moves.places]).reshape(*tastes.shape, -1)]
    slopes.append(np.broadcast_to(np.eye(count)[:, moves.shifted], (*tastes.shape, len(moves.shifted))))
    for one, other in moves.turns:
        turned = people.normals.copy()
        turned[:, one] += _TURN * people.normals[:, other]
        turned[:, other] -= _TURN * people.normals[:, one]
        slope = (_tastes(model, point, people._replace(normals=turned)) - tastes) / _TURN
        slopes.append(slope[..., None] * np.eye(classes)[:, None])
    return np.concatenate(slopes, axis=-1)


def _cross_products(model: Model, point: Point, people: _People, moves: _Moves) -> Iterator[np.ndarray]:
    """Yield the derivatives' cross products[moves, moves] over ever more people, skipping undefined curves."""
    gram = None if model.data.curves else ratings.cross_products(model, model.parameters.units)
    total: np.ndarray | float = 0.0
    for begin in range(0, len(people.rows), _PEOPLE_AT_ONCE):
        some = _People(*(part[begin : begin + _PEOPLE_AT_ONCE] for part in people))
        all_tastes = np.concatenate(_tastes(model, point, some))
        all_slopes = np.concatenate(_taste_slopes(model, point, some, moves))
        for tastes, taste_slopes in zip(all_tastes, all_slopes, strict=True):
            if model.data.curves:
                gram = ratings.cross_products(model, tastes)
            slopes = model.utility.tangent_slopes(tastes[None])[0] @ taste_slopes
            assert gram is not None
            own = ratings.of_moves(gram, slopes)
            if 0 < (size := np.trace(own)) < np.inf:  # someone with huge tastes must not drown the rest
                total = total + own / size
        if isinstance(total, np.ndarray):
            yield total


def _redundancy(model: Model, moves: _Moves, dependent: np.ndarray, is_centre: np.ndarray) -> Redundancy:
    """Return the redundancy that some linearly dependent moves stand for, given their numbers."""
    parameters = model.parameters
    first_turn = len(moves.places) + len(moves.shifted)
    dependent = dependent[dependent < first_turn + len(moves.turns) * parameters.classes]  # less any move of the cuts
    places = moves.places[dependent[dependent < len(moves.places)]]
    centres = [parameters.table[k] for k in parameters.free[places[is_centre[places]]]]
    shifted = moves.shifted[dependent[(dependent >= len(moves.places)) & (dependent < first_turn)] - len(moves.places)]
    coefficients = {*(model.utility.names.index(centre.coefficient) for centre in centres), *shifted.tolist()}
    turns = (dependent[dependent >= first_turn] - first_turn) // parameters.classes
    turned = sorted({d for turn in turns.tolist() for d in moves.turns[turn]})
    names = [centre.meaning.name for centre in centres]
    return Redundancy(sorted(coefficients), names, [parameters.random[d] for d in turned])


def redundancies(
    model: Model, typical: np.ndarray, is_suspect: np.ndarray, is_shifted: np.ndarray, is_centre: np.ndarray
) -> list[Redundancy]:
    """Return the redundant moves of the centres of the coefficients of a mask is_suspect[K], near typical[K].

    Those of is_shifted[K] are taken as free to move as a whole. is_centre[theta] marks values, means and scales.
    """
    rng = np.random.default_rng(_SEED)
    moves = _moves(model, is_suspect, is_shifted)
    point = _ordinary_point(model, typical, rng)
    found: list[Redundancy] = []
    with np.errstate(all="ignore"):
        for products in _cross_products(model, point, _people(model, moves, rng), moves):
            found = [_redundancy(model, moves, dependent, is_centre) for dependent in dependent_sets(products)]
            found = [redundancy for redundancy in found if redundancy.coefficients]
            if not found:
                break
    return found
