"""Where a mixing distribution has shrunk to a boundary."""

from typing import NamedTuple

import numpy as np

from .parameters.values import ParameterValues

_TINY_SPREAD = 0.02  # in units of utility: too little to change a choice
_TINY_EIGENVALUE = 1e-3  # of the correlations; for a pair, it is a correlation past 0.999
_LEAST_LOADING = 0.1  # a coefficient that leans less than this on the singular direction is not named


class Collapse(NamedTuple):
    without_spread: list[str]  # coefficients whose estimated spread is about 0
    singular: list[str]  # coefficients whose correlations are nearly singular


def collapse_in(values: ParameterValues, c: int) -> Collapse:
    """What has collapsed in class c."""
    parameters = values.parameters
    distribution = values.distribution(c)
    spreads = np.abs(distribution.second).max(axis=0)
    eigenvalues, axes = np.linalg.eigh(distribution.factor @ distribution.factor.T)
    loadings = np.linalg.norm(axes[:, eigenvalues < _TINY_EIGENVALUE], axis=1)
    collapse = Collapse([], [])
    for d, name in enumerate(parameters.random):
        place = parameters.second_index[c, d]
        if place in parameters.free and spreads[d] < _TINY_SPREAD * parameters.table[place].unit:
            collapse.without_spread.append(name)
        if loadings[d] > _LEAST_LOADING:
            collapse.singular.append(name)
    return collapse


def has_collapsed(values: ParameterValues) -> bool:
    return any(any(collapse_in(values, c)) for c in range(values.parameters.classes))
