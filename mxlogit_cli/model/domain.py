"""Whether the curves are defined for all the tastes that an estimate allows. K counts the coefficients."""

import numpy as np

from ..data.curves import Curve
from .curves import curve_values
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
    """[K]: the coefficients of component c with every normal at 0, for the person in the middle."""
    parameters = model.parameters
    tastes = mixture.fixed[c].copy()
    if parameters.random:
        distribution = mixture.distribution(c)
        for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
            values = family.values(distribution.first[:, d], distribution.second[:, d], np.zeros(1))
            tastes[model.utility.names.index(name)] = np.median(values)
    return tastes


def _ends(family: Family, distribution: Distribution, d: int) -> list[float]:
    """The least and the greatest value of random coefficient d."""
    if family.has_underlying_normal:
        reach = _FAR_LOG if family.has_unitless_parameters else _FAR_VALUE
        values = family.values(np.zeros(1), np.ones(1), reach * _BOTH_WAYS)
    else:
        values = family.values(distribution.first[:, [d]], distribution.second[:, [d]], _FAR_NORMAL * _BOTH_WAYS)
    return [values.min(), values.max()]


def extreme_tastes(model: Model, mixture: Mixture, c: int) -> np.ndarray:
    """[sets, K]: the median tastes, and then each random inner coefficient at each end of its range."""
    parameters = model.parameters
    median = median_tastes(model, mixture, c)
    sets = [median]
    for d, name in enumerate(parameters.random):
        k = model.utility.names.index(name)
        if model.utility.is_inner[k]:
            for end in _ends(parameters.families[d], mixture.distribution(c), d):
                sets.append(np.where(np.arange(len(median)) == k, end, median))
    return np.array(sets)


def undefined_cells(model: Model, curves: list[Curve], tastes: np.ndarray) -> np.ndarray:
    """A mask[cells, sets] of where any of some curves is not finite, at tastes[sets, K]."""
    # A coefficient that is the same in every set stays a number, which spares work.
    coefficients = [column[None] if np.ptp(column) else column[0] for column in tastes.T]
    is_undefined = np.zeros((len(model.data.x), len(tastes)), dtype=bool)
    for curve in curves:
        is_undefined |= ~np.isfinite(curve_values(curve, model.utility, coefficients))
    return is_undefined


def is_defined(model: Model, mixture: Mixture) -> bool:
    for c in range(len(mixture.fixed) if model.data.curves else 0):
        if undefined_cells(model, model.data.curves, extreme_tastes(model, mixture, c)).any():
            return False
    return True
