"""The rule for the inner integral, over the tastes that vary within a person; equation (34). W counts those.

It is a lattice, which in one dimension is the trapezoidal rule. Each situation and draw moves it by a random shift of
its own, so a person's likelihood has no bias from it, and what error it has shows between sets of draws.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..kernels.forms import Link
from ..kernels.tastes import Tastes
from ..kernels.two_levels.situations import Within
from ..kernels.utility import Panel
from ..model.model import Model
from ..model.parameters.distribution import Distribution


class _Rule(NamedTuple):
    nodes: int
    stretch: float  # a wide one suits a fine lattice; in many dimensions it would waste the nodes on the tails


# By W. With lognormal tastes, these leave a choice's probability about 0.1%, 0.6%, 2% and then 2% to 5% out, at one
# draw. That averages away over a person's draws, and is then less than the noise of the draws themselves.
_RULES = {1: _Rule(8, 1.3), 2: _Rule(21, 1.1), 3: _Rule(31, 0.75)}
_RULE_FOR_MANY = _Rule(53, 0.6)
_INTERACTION_WEIGHT = 0.3  # in judging a lattice, each further dimension of an interaction counts for this share


def _rule(dimensions: int) -> _Rule:
    return _RULES.get(dimensions, _RULE_FOR_MANY)


def node_count(model: Model) -> int:
    """Return how often a situation is worked out for each draw. It is 1 unless tastes vary within a person."""
    dimensions = len(model.parameters.within)
    return _rule(dimensions).nodes if dimensions else 1


@functools.cache
def lattice(nodes: int, dimensions: int) -> np.ndarray:
    """Return the Korobov lattice [nodes, dimensions] with the least worst-case error for a smooth periodic function."""

    def made_by(multiplier: int) -> np.ndarray:
        generator = [pow(multiplier, d, nodes) for d in range(dimensions)]
        return np.outer(np.arange(nodes), generator) % nodes / nodes

    def error(points: np.ndarray) -> float:
        bernoulli = points * points - points + 1 / 6
        # Mirror images tie, and are rounded so that every machine takes the same one.
        return round(float(np.prod(1 + _INTERACTION_WEIGHT * 2 * np.pi**2 * bernoulli, axis=1).mean()), 9)

    return min((made_by(k) for k in range(1, nodes // 2 + 1) if math.gcd(k, nodes) == 1), key=error)


def situations_of(model: Model) -> Panel:
    """Return a panel without columns, whose rows are the design's choices."""
    data = model.data
    situation_of_choice = data.situation_of_row[model.design.chosen]
    situation_start = np.searchsorted(situation_of_choice, np.arange(data.situations + 1))
    return Panel(data.person_start, situation_start, np.empty((0, 0)))


def compiled_within(
    members: np.ndarray,
    tastes: Tastes,
    distribution: Distribution,
    situations: Panel,
    shifts: np.ndarray,
    slots: np.ndarray,
) -> Within:
    """Return the kernel's argument for members[W] of the tastes. Situation t has shifts[slots[t], W, padded count]."""
    rule = _rule(len(members))
    return Within(
        members=members,
        link=tastes.link[members],
        sign=tastes.sign[members],
        bounds=tastes.bounds[members],
        spreads=distribution.within[members],
        lattice=lattice(rule.nodes, len(members)),
        stretch=rule.stretch,
        person_start=situations.person_start,
        situation_start=situations.row_start,
        shifts=shifts,
        slots=slots,
    )


def without_links(members: np.ndarray, tastes: Tastes) -> Tastes:
    """Return the tastes with each of members[W] left as its underlying normal, for the inner integral to finish."""
    is_member = np.isin(np.arange(len(tastes.link)), members)
    return tastes._replace(
        link=np.where(is_member, Link.IDENTITY, tastes.link), sign=np.where(is_member, 1.0, tastes.sign)
    )
