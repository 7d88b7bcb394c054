"""Whether the curves are defined for all the tastes that an estimate allows. K counts the coefficients."""

import itertools
from typing import NamedTuple

import numpy as np

from ..data.expressions.curves import Curve
from ..kernels.forms import TABLE_EDGE
from .curves import curve_values, is_rounded_away
from .families.base import Family
from .mixture import Mixture
from .model import Model
from .parameters.distribution import Distribution

_BOTH_WAYS = np.array([-1.0, 1.0])
# Stand-ins for infinity. A function of a normal is tried at the ends of its range, whatever its parameters are.
_FAR_LOG = 30.0
_FAR_VALUE = 1e9
_FAR_NORMAL = 6.0  # for the other distributions, whose quantiles are less exact farther out


def median_tastes(model: Model, mixture: Mixture, c: int) -> np.ndarray:
    """Return the coefficients [K] of component c with every normal at 0, for the person in the middle."""
    parameters = model.parameters
    tastes = mixture.fixed[c].copy()
    if parameters.random:
        distribution = mixture.distribution(c)
        for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
            values = family.values(distribution.first[:, d], distribution.second[:, d], np.zeros(1))
            tastes[model.utility.names.index(name)] *= np.median(values)
    return tastes


class End(NamedTuple):
    """One end of the range of a random inner coefficient, with the others at their medians."""

    place: int  # among K
    is_lowest: bool
    farthest: np.ndarray  # [K]
    reached: np.ndarray  # [K]: about as far as draws go


def _range(family: Family, distribution: Distribution, d: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value of random coefficient d, and then those that its draws reach."""
    normals = (TABLE_EDGE if family.has_underlying_normal else _FAR_NORMAL) * _BOTH_WAYS
    reached = family.values(distribution.first[:, [d]], distribution.overall_second[:, [d]], normals)
    farthest = reached
    if family.has_underlying_normal:
        reach = _FAR_LOG if family.has_unitless_parameters else _FAR_VALUE
        farthest = family.values(np.zeros(1), np.ones(1), reach * _BOTH_WAYS)
    return np.array([farthest.min(), farthest.max()]), np.array([reached.min(), reached.max()])


def ends_of_tastes(model: Model, mixture: Mixture, c: int) -> list[End]:
    """Return both ends of each random inner coefficient of component c."""
    parameters = model.parameters
    median = median_tastes(model, mixture, c)
    ends = []
    for d, name in enumerate(parameters.random):
        k = model.utility.names.index(name)
        if model.utility.is_inner[k]:
            is_moved = np.arange(len(median)) == k
            farthest, reached = _range(parameters.families[d], mixture.distribution(c), d)
            for is_lowest, far, near in zip((True, False), farthest, reached, strict=True):
                ends.append(End(k, is_lowest, np.where(is_moved, far, median), np.where(is_moved, near, median)))
    return ends


def undefined_cells(model: Model, curves: list[Curve], tastes: np.ndarray) -> np.ndarray:
    """Return a mask[cells, sets] of where any of some curves is not finite, at tastes[sets, K]."""
    # A coefficient that is the same in every set stays a number, which spares work.
    coefficients = [column[None] if np.ptp(column) else column[0] for column in tastes.T]
    is_undefined = np.zeros((len(model.data.x), len(tastes)), dtype=bool)
    for curve in curves:
        is_undefined |= ~np.isfinite(curve_values(curve, model.utility, coefficients))
    return is_undefined


def faulty_tastes(model: Model, curves: list[Curve], end: End) -> np.ndarray | None:
    """Return coefficients [K] towards an end at which some of the curves are not finite, or None if there are none.

    Farther out than draws go, it does not count if rounding is the cause.
    """
    is_rounded = False
    for curve in curves:
        is_faulty = ~np.isfinite(curve_values(curve, model.utility, end.farthest))
        if is_faulty.any():
            if (is_faulty & ~is_rounded_away(curve, model.utility, end.farthest)).any():
                return end.farthest
            is_rounded = True
    return end.reached if is_rounded and undefined_cells(model, curves, end.reached[None]).any() else None


def is_defined(model: Model, mixture: Mixture) -> bool:
    curves = model.data.curves
    for c in range(len(mixture.fixed) if curves else 0):
        ends = ends_of_tastes(model, mixture, c)
        tastes = np.array([median_tastes(model, mixture, c), *(end.farthest for end in ends)])
        is_faulty = undefined_cells(model, curves, tastes).sum(axis=0) > 0
        doubtful = itertools.compress(ends, is_faulty[1:])
        if is_faulty[0] or any(faulty_tastes(model, curves, end) is not None for end in doubtful):
            return False
    return True
