"""Where a mixing distribution has shrunk to a boundary."""

from typing import NamedTuple

import numpy as np

from .parameters.values import ParameterValues

_TINY_SPREAD = 0.02  # in units of utility: too little to change a choice
_TINY_EIGENVALUE = 1e-3  # of the correlations; for a pair, it is a correlation past 0.999
_ZERO_EIGENVALUE = 1e-12  # this and the next are what rounding leaves
_ZERO_LOADING = 1e-6
_LEAST_LOADING = 0.1  # a coefficient that leans less than this on a nearly singular direction is not named


class SingularBlock(NamedTuple):
    names: list[str]  # the coefficients that take part
    rank: int | None  # in how many independent ways those vary; None if it is only nearly singular


class Collapse(NamedTuple):
    """Of coefficients whose spreads are estimated, and of correlated blocks."""

    zero_spreads: list[str]
    tiny_spreads: list[str]
    steady: list[str]  # those whose spread within a person is 0, or tiny
    singular_blocks: list[SingularBlock]


def _singular_block(names: list[str], correlations: np.ndarray) -> SingularBlock | None:
    eigenvalues, axes = np.linalg.eigh(correlations)
    lost = eigenvalues < _ZERO_EIGENVALUE
    weak = lost if lost.any() else eigenvalues < _TINY_EIGENVALUE
    if not weak.any():
        return None
    loadings = np.linalg.norm(axes[:, weak], axis=1)
    least_loading = _ZERO_LOADING if lost.any() else _LEAST_LOADING
    involved = [name for name, loading in zip(names, loadings, strict=True) if loading > least_loading]
    return SingularBlock(involved, len(involved) - int(lost.sum()) if lost.any() else None)


def collapse_in(values: ParameterValues, c: int) -> Collapse:
    """Return what has collapsed in class c."""
    parameters = values.parameters
    distribution = values.own_distribution(c)
    spreads = np.abs(distribution.second).max(axis=0)
    collapse = Collapse([], [], [], [])
    for name, spread, place in zip(parameters.random, spreads, parameters.second_index[c], strict=True):
        if place in parameters.free and spread < _TINY_SPREAD * parameters.table[place].unit:
            (collapse.tiny_spreads if spread else collapse.zero_spreads).append(name)
    for d, place in zip(parameters.within, parameters.within_index[c, parameters.within], strict=True):
        if place in parameters.free and abs(distribution.within[d]) < _TINY_SPREAD * parameters.table[place].unit:
            collapse.steady.append(parameters.random[d])
    correlations = distribution.factor @ distribution.factor.T
    for block in parameters.blocks:
        if singular := _singular_block([parameters.random[d] for d in block], correlations[np.ix_(block, block)]):
            collapse.singular_blocks.append(singular)
    return collapse


def has_collapsed(values: ParameterValues) -> bool:
    return any(any(collapse_in(values, c)) for c in range(values.parameters.classes))
