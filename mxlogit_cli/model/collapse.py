"""Where a mixing distribution has shrunk to a boundary."""

import numpy as np

from .parameters import Parameters


def collapsed(parameters: Parameters, theta: np.ndarray, c: int) -> tuple[list[str], list[str]]:
    """Class c's coefficients whose estimated spread is about 0, and those whose correlations are nearly singular."""
    at = parameters.distribution(parameters.natural(theta), c)
    spreads = zip(parameters.random, parameters.second_index[c], np.abs(at.second).max(axis=0), strict=True)
    values, axes = np.linalg.eigh(at.factor @ at.factor.T)
    loadings = np.linalg.norm(axes[:, values < 1e-3], axis=1)
    return (
        [name for name, k, spread in spreads if k in parameters.free and spread < 0.02 * parameters.table[k].unit],
        [name for name, loading in zip(parameters.random, loadings, strict=True) if loading > 0.1],
    )


def has_collapsed(parameters: Parameters, theta: np.ndarray) -> bool:
    return any(any(collapsed(parameters, theta, c)) for c in range(parameters.classes))
