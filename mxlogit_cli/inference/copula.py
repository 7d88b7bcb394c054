"""The covariance of coefficients whose normals are correlated, by Mehler's formula; equation (18)."""

import functools

import numpy as np

from ..model.families.base import Family

# A rectangular rule in s. It is wide and long enough for a lognormal with a sigma of 5, and fine enough for a
# censored normal's kink to cost under 0.001 in a correlation.
_NODES = np.linspace(-14, 14, 561)
_ORDERS = 64


@functools.cache
def _projections() -> np.ndarray:
    """[nodes, orders]: the orthonormal Hermite polynomials from order 1, times the rule's weights."""
    polynomials = [np.ones(len(_NODES)), _NODES]
    for order in range(1, _ORDERS):
        polynomials.append((_NODES * polynomials[-1] - order**0.5 * polynomials[-2]) / (order + 1) ** 0.5)
    density = np.exp(-_NODES * _NODES / 2)
    return (np.array(polynomials[1:]) * density / density.sum()).T


def hermite_series(family: Family, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[n, orders]: the coefficient as a series in s, for each of first[n] and second[n], without its mean."""
    return family.values(first[:, None], second[:, None], _NODES) @ _projections()


def mean_covariance(series: np.ndarray, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """[D, D]: the covariance, summed with weights[n], given series[D, n, orders] and the factor[D, D] of the s."""
    by_order = series.transpose(2, 0, 1)
    products = (by_order * weights) @ by_order.mT  # [orders, D, D]
    powers = np.cumprod(np.broadcast_to(factor @ factor.T, products.shape), axis=0)
    return (products * powers).sum(axis=0)
