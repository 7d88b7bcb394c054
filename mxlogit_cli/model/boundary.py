"""The edge of a model, where a spread is 0 or a covariance is singular; "Boundaries" in docs/methods/mathematics.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..results.parameter import SPREADS
from ..state import State
from .parameters.free import Parameters
from .parameters.table import NONE, Role
from .parameters.values import Point

_RIGHT_ANGLE = np.pi / 2
_RELEASE_STEP = 0.3  # in theta. On an edge the gradient is 0 by symmetry, so a climb has to begin well away from it
_ON_EDGE = 1e-4  # in theta: the angle of a singular correlation keeps only half of its digits when it is stored
FAR_OUT = 4  # in theta, and so in units of utility: odds of over 50 to 1 on a typical difference
# One coefficient that diverges by itself stops mattering at about 20 units. Those that go much further do so together,
# along a line that parts some people's choices from the rest.
SEPARATING_SIZE = 40


class Boundary(State):
    """The elements of theta that are pinned to keep a fit on the boundary. The rest are free."""

    is_edge: np.ndarray  # [theta]: moving it leaves the boundary
    is_idle: np.ndarray  # [theta]: on the boundary it has no effect

    @classmethod
    def none(cls, size: int) -> "Boundary":
        return cls(np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))

    @property
    def is_free(self) -> np.ndarray:
        return ~self.is_edge & ~self.is_idle

    def left_behind(self, point: Point, direction: np.ndarray | None = None) -> Point:
        """Return a point inside the model from which to climb freely: along direction[theta], or off every edge."""
        return point.moved_to(point.theta + _RELEASE_STEP * (self.is_edge if direction is None else direction))


class Edge(NamedTuple):
    """One way of moving onto the boundary."""

    places: np.ndarray  # [n] in theta: what it pins
    values: np.ndarray  # [n]
    idle_places: np.ndarray  # in theta: what then has no effect
    idle_value: float

    def reached_from(self, point: Point, boundary: Boundary) -> tuple[Point, Boundary]:
        theta = point.theta.copy()
        theta[self.places] = self.values
        theta[self.idle_places] = self.idle_value
        is_idle = boundary.is_idle.copy()
        is_idle[self.idle_places] = True
        is_edge = boundary.is_edge & ~is_idle
        is_edge[self.places] = True
        return point.moved_to(theta), Boundary(is_edge, is_idle)


def _without_spread(parameters: Parameters, c: int, members: list[int]) -> Edge | None:
    """Return the edge at which a block's spreads vanish. A coefficient with no correlations is a block too."""
    spreads = parameters.second_index[c, members]
    places = parameters.place[spreads]
    if (places == NONE).any() or parameters.is_logarithmic[spreads].any():
        return None
    shifts = parameters.spread_shifts.raw_index[c, parameters.spread_shifts.target[:, members].any(axis=1)]
    angles = parameters.pair_index[c, np.isin(parameters.pairs[:, 0], members)]
    idle_places = parameters.place[np.concatenate([shifts, angles])]
    return Edge(places, np.zeros(len(places)), idle_places[idle_places != NONE], 0.0)


def _of_rank(parameters: Parameters, point: Point, c: int, members: list[int], rank: int) -> Edge | None:
    """Return the edge at which the first `rank` members of a block, in the order of their angles, explain the rest."""
    place_of_pair = {
        frozenset(pair): parameters.place[index]
        for pair, index in zip(parameters.pairs.tolist(), parameters.pair_index[c], strict=True)
    }
    last_source = members[rank - 1]
    explained = members[rank:]
    places = np.array([place_of_pair[frozenset((last_source, d))] for d in explained])
    idle_places = np.array([place for pair, place in place_of_pair.items() if pair <= set(explained)], dtype=int)
    if (places == NONE).any() or (idle_places == NONE).any():  # a correlation is held
        return None
    nearest_right_angles = (2 * np.floor(point.theta[places] / np.pi) + 1) * _RIGHT_ANGLE
    # With the idle angles right too, all that leaves the edge goes into one new column. The Hessian along the edge
    # then says whether any covariance of higher rank would fit better.
    return Edge(places, nearest_right_angles, idle_places, _RIGHT_ANGLE)


def edges(parameters: Parameters, point: Point) -> Iterator[Edge]:
    """Yield every edge of the model. Those of one block come with the highest rank first."""
    for c, correlations in enumerate(parameters.correlations(point.orders)):
        for block in parameters.blocks:
            members = [d for d in correlations.order.tolist() if d in block]
            for rank in range(len(members) - 1, 0, -1):
                if edge := _of_rank(parameters, point, c, members, rank):
                    yield edge
            if edge := _without_spread(parameters, c, members):
                yield edge
    for place in np.flatnonzero(parameters.with_role(Role.WITHIN, Role.IGNORED)):
        yield Edge(np.array([place]), np.zeros(1), np.empty(0, dtype=int), 0.0)


def reached_boundary(parameters: Parameters, point: Point, has_floor: bool) -> tuple[Point, Boundary]:
    """Return a point that was stored and read back, on the edges that it lies on but for rounding, and those pins."""
    boundary = Boundary.none(len(point.theta))
    for edge in edges(parameters, point):
        if boundary.is_free[edge.places].all() and np.abs(edge.values - point.theta[edge.places]).max() < _ON_EDGE:
            point, boundary = edge.reached_from(point, boundary)
    floor = floors_passed(parameters, point.theta, boundary, share=1 + _ON_EDGE) if has_floor else None
    return floor.reached_from(point, boundary) if floor else (point, boundary)


def is_far_out(parameters: Parameters, theta: np.ndarray) -> np.ndarray:
    """Return a mask[theta] of the parameters that are so large that they may be running off to infinity."""
    can_diverge = parameters.with_role(Role.FIXED, Role.FIRST, Role.MEMBERSHIP, Role.RESPONSE)
    can_diverge |= parameters.with_role(Role.STRUCTURAL, Role.LOADING, Role.CUT)
    is_spread = parameters.with_role(*SPREADS) & ~parameters.is_logarithmic[parameters.free]
    return (can_diverge | is_spread) & (np.abs(theta) > FAR_OUT)


def has_vanished(parameters: Parameters, theta: np.ndarray) -> np.ndarray:
    """Return a mask[theta] of the response's parameters that are under their floors, as they can be with no draws."""
    is_under = np.zeros(len(theta), dtype=bool)
    if edge := floors_passed(parameters, theta, Boundary.none(len(theta))):
        is_under[edge.places] = True
    return is_under & parameters.is_logarithmic[parameters.free]


def ways_off_floors(parameters: Parameters, theta: np.ndarray, boundary: Boundary) -> np.ndarray:
    """Return [theta]: 1 or -1, whichever leads into the model, for parameters pinned at a floor, and otherwise 0."""
    ways = np.zeros(len(theta))
    for k in parameters.response_index[list(parameters.response.floors())].tolist():
        place = parameters.place[k]
        if place != NONE and boundary.is_edge[place]:
            ways[place] = 1.0 if parameters.is_logarithmic[k] else np.sign(theta[place])
    return ways


def floors_passed(parameters: Parameters, theta: np.ndarray, boundary: Boundary, share: float = 1.0) -> Edge | None:
    """Return the edge at the floors of those of the response's free parameters that are under this share of them."""
    floors = {}
    for k, size in parameters.response.floors().items():
        place = parameters.place[parameters.response_index[k]]
        if place == NONE or not boundary.is_free[place]:
            continue
        if parameters.is_logarithmic[parameters.response_index[k]]:
            if theta[place] < np.log(share * size):
                floors[place] = np.log(size)
        elif abs(theta[place]) < share * size:
            floors[place] = np.copysign(size, theta[place])
    if not floors:
        return None
    return Edge(np.array(list(floors)), np.array(list(floors.values())), np.empty(0, dtype=int), 0.0)
