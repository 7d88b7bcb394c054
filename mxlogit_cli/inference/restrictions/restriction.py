"""The whole decision: the kernel, the class shares, and each class's tastes."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...model.parameters.table import NONE
from .alignment import Alignment
from .by_name import match_by_name
from .requirements import NotNestedError, Requirements, insist, is_same
from .sides import Side, reduce_designs
from .variation import ClassOf, Variation, check_joint_moves, find_loads

_MOST_PERMUTED_CLASSES = 4  # with more, classes that the specs tell apart are paired only by their numbers

# For solving for the general model's centres.
_MOST_STEPS = 50  # Gauss-Newton takes one for a linear utility, and under ten for products
_MOST_HALVINGS = 20
_SETTLED = 1e-12  # of the utilities' size: only rounding is left
_LEAST_PROGRESS = 1e-3  # a step that removes a smaller share of the misfit shows that there is no exact solution
_RANK_TOLERANCE = 1e-9


class Restriction(NamedTuple):
    is_on_boundary: bool  # a spread or the share who ignore an attribute is 0, or a covariance singular
    has_fewer_classes: bool


def _match_kernels(restricted: Side, general: Side, alignment: Alignment, needs: Requirements) -> None:
    places = general.parameters.response_index
    reported = restricted.values[restricted.parameters.response_index]
    values = general.model.response.values_to_equal(restricted.model.response, reported, alignment.labels)
    insist(values is not None)
    for place, value in values or ():
        needs.set(places[place], value, size=1.0)
    unstated = np.delete(places, [place for place, _ in values or ()])
    insist(not general.parameters.is_held[unstated].any())


def _log_odds(side: Side) -> np.ndarray:
    """Return the classes' log odds, [people, classes], up to a constant for each person."""
    parameters = side.parameters
    if parameters.has_membership:
        return parameters.membership_columns @ side.values[parameters.membership_index].T
    return np.tile(np.log(side.values[parameters.share_index]), (side.model.data.people, 1))


def _match_shares(
    restricted: Side,
    general: Side,
    source: Sequence[int],
    alignment: Alignment,
    needs: Requirements,
) -> None:
    parameters = general.parameters
    log_odds = _log_odds(restricted)[alignment.people[0]][:, source]
    log_odds = log_odds - log_odds[:, [0]]
    if parameters.has_membership:
        columns = parameters.membership_columns[alignment.people[1]]
        for c in range(1, parameters.classes):
            needs.fit(parameters.membership_index[c], columns, log_odds[:, c], has_free_constant=False)
        return
    insist(is_same(log_odds, np.broadcast_to(log_odds[0], log_odds.shape)))
    odds = np.exp(log_odds[0])
    for place, share in zip(parameters.share_index, odds / odds.sum(), strict=True):
        needs.set(place, share)


def _solve_centres(general: Side, centres: np.ndarray, places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return centres[classes, centre] whose utilities are wanted[classes, reduced rows], starting from `centres`.

    Elements with the same one of places[classes, centre] move together, and those with NONE stay.
    """
    unknowns = np.unique(places[places != NONE])
    spread = (places[..., None] == unknowns) * general.units[:, None]  # [classes, centre, unknowns]

    def misfit(trial: np.ndarray) -> np.ndarray:
        return general.beyond_cuts((wanted - [general.utilities(centre) for centre in trial]).ravel())

    left = misfit(centres)
    for _ in range(_MOST_STEPS):
        size = np.linalg.norm(left)
        if not len(unknowns) or size <= _SETTLED * np.linalg.norm(wanted):
            break
        slopes = np.vstack([general.slopes(centre) @ moves for centre, moves in zip(centres, spread, strict=True)])
        step = spread @ np.linalg.lstsq(general.beyond_cuts(slopes), left, rcond=_RANK_TOLERANCE)[0]
        for _ in range(_MOST_HALVINGS):
            left = misfit(centres + step)
            if np.linalg.norm(left) < size:
                break
            step = step / 2
        centres = centres + step
        if not np.linalg.norm(left) < (1 - _LEAST_PROGRESS) * size:
            break
    # The 1 stands for a typical utility, where the restricted model has none at all.
    insist(is_same(np.append(wanted.ravel() - misfit(centres), 1.0), np.append(wanted.ravel(), 1.0)))
    return centres


def _match_tastes(
    restricted: Side,
    general: Side,
    source: Sequence[int],
    alignment: Alignment,
    needs: Requirements,
    rng: np.random.Generator,
) -> bool:
    """Make general class c equal to restricted class source[c]. Returns whether that puts any on a boundary."""
    classes = range(len(source))
    targets = [ClassOf(restricted, c, restricted.centre(c)) for c in source]
    wanted = np.array([restricted.utilities(target.centre) for target in targets])
    places = np.array([general.centre_places(c) for c in classes])
    centres = _solve_centres(general, np.array([general.centre(c) for c in classes]), places, wanted)
    loads = [find_loads(targets[c], ClassOf(general, c, centres[c])) for c in classes]

    # A coefficient such as a lognormal can be scaled to match another, but not shifted.
    for c in classes:
        for e, k in enumerate(general.random_places):
            if loads[c][e].any() and not general.can_shift(e):
                centres[c, k] = loads[c][e] @ targets[c].centre[restricted.random_places]
                places[c, k] = NONE
    centres = _solve_centres(general, centres, places, wanted)

    is_on_boundary = False
    for c in classes:
        general.check_curves_matter(c, centres[c])
        matched = ClassOf(general, c, centres[c])
        check_joint_moves(targets[c], matched, loads[c], rng)
        is_on_boundary |= Variation(targets[c], matched, needs, alignment).match(loads[c])
    return is_on_boundary


def _pairings(restricted: Side, general: Side) -> Iterator[Sequence[int]]:
    """Ways to give each general class a restricted one. Classes that are alike in the spec need only one."""
    own = restricted.parameters
    other = general.parameters
    plain = [min(c, own.classes - 1) for c in range(other.classes)]
    yield plain
    if other.spec_names_classes and other.classes <= _MOST_PERMUTED_CLASSES:
        yield from sorted(set(itertools.permutations(plain)) - {tuple(plain)})


def _by_name(restricted: Side, general: Side, alignment: Alignment, rng: np.random.Generator) -> Restriction | None:
    with contextlib.suppress(NotNestedError):
        needs = Requirements(general.parameters)
        _match_kernels(restricted, general, alignment, needs)
        return Restriction(match_by_name(restricted, general, alignment, needs, rng), has_fewer_classes=False)
    return None


def find_restriction(
    models: tuple[Model, Model],
    estimates: tuple[Mapping[str, float], Mapping[str, float]],
    alignment: Alignment,
) -> Restriction | None:
    """How the first model restricts the second, or None if it does not."""
    if any(model.spec.is_grid for model in models) or models[0].spec.classes > models[1].spec.classes:
        return None
    restricted, general = map(Side, models, estimates)
    rng = np.random.default_rng(0)
    if any(model.spec.is_hybrid or model.spec.varying_within or model.spec.ignorable for model in models):
        return _by_name(restricted, general, alignment, rng)
    restricted.make_arbitrary(rng)
    first_class = ClassOf(restricted, 0, restricted.centre(0))
    has_spread = any(map(first_class.varies, range(len(restricted.random_places))))
    if (has_spread or restricted.parameters.classes > 1) and not alignment.has_same_people:
        return None
    reduce_designs(restricted, general, alignment)

    has_fewer_classes = restricted.parameters.classes < general.parameters.classes
    for source in _pairings(restricted, general):
        with contextlib.suppress(NotNestedError):
            needs = Requirements(general.parameters)
            _match_kernels(restricted, general, alignment, needs)
            if len(source) > 1 and not has_fewer_classes:
                _match_shares(restricted, general, source, alignment, needs)
            return Restriction(_match_tastes(restricted, general, source, alignment, needs, rng), has_fewer_classes)
    return None
