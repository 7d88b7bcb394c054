"""The distribution of each coefficient over the whole population, with classes and covariates included."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from ..model.families.base import Family
from ..model.mixture import Mixture
from ..model.parameters.free import Parameters
from ..model.parameters.values import ParameterValues
from ..results.run import Histogram, Marginal

# The slopes behind the standard errors, and the histograms, come from an even sample of so many profiles.
_SAMPLED_PROFILES = 512
_BLOCK = 4096  # profiles whose quadrature is held at once
_ROUNDING = 1e-12

# A histogram comes from a rectangular rule in s, with about this many nodes over all classes and profiles.
_HISTOGRAM_EDGE = 4.5
_HISTOGRAM_NODES = 20_001
_LEAST_HISTOGRAM_NODES = 201
_BINS = 60
_SHOWN_QUANTILES = (0.005, 0.995)  # a long tail would squeeze everyone else into one bin
_LEAST_RANGE = 1e-6  # relative: gives a coefficient without spread a bin to be in

# A rectangular rule in s. It is wide and long enough for a lognormal with a sigma of 5, and fine enough for a
# censored normal's kink to cost under 0.001 in a correlation.
_NODES = np.linspace(-14, 14, 561)
_ORDERS = 64


@functools.cache
def _projections() -> np.ndarray:
    """Return the orthonormal Hermite polynomials [nodes, orders] from order 1, times the rule's weights."""
    polynomials = [np.ones(len(_NODES)), _NODES]
    for order in range(1, _ORDERS):
        polynomials.append((_NODES * polynomials[-1] - order**0.5 * polynomials[-2]) / (order + 1) ** 0.5)
    density = np.exp(-_NODES * _NODES / 2)
    return (np.array(polynomials[1:]) * density / density.sum()).T


def hermite_series(family: Family, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the coefficient's Hermite series [n, orders] in s, without its mean, for each first[n] and second[n]."""
    return family.values(first[:, None], second[:, None], _NODES) @ _projections()


def mean_covariance(series: np.ndarray, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return the covariance [D, D] of coefficients whose normals are correlated, by Mehler's formula; equation (18).

    It is summed with weights[n]. `series` is [D, n, orders], and `factor` [D, D] a root of the normals' correlation.
    """
    by_order = series.transpose(2, 0, 1)
    products = (by_order * weights) @ by_order.mT  # [orders, D, D]
    powers = np.cumprod(np.broadcast_to(factor @ factor.T, products.shape), axis=0)
    return (products * powers).sum(axis=0)


def _class_covariance(series: np.ndarray, parts: np.ndarray, weights: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Return `mean_covariance`, where the normals are correlated only through their parts[n, D]."""
    covariance = mean_covariance(series * parts.T[..., None] ** np.arange(1, _ORDERS + 1), weights, factor)
    np.fill_diagonal(covariance, (series**2).sum(axis=2) @ weights)
    return covariance


class _Cells(NamedTuple):
    """A cell is a class and a profile."""

    weights: np.ndarray  # [classes, profiles]
    first: np.ndarray  # [classes, profiles, D]
    second: np.ndarray  # [classes, profiles, D], with any spread within a person
    personal_part: np.ndarray  # [classes, profiles, D], as in `Distribution`


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


class Implied:
    """The moments and histograms of a parametric model. People with the same covariates count as one profile."""

    def __init__(self, parameters: Parameters) -> None:
        differs_by_class = (parameters.fixed_index != parameters.fixed_index[0]) | (parameters.attention.attends == 0)
        by_name = zip(parameters.coefficients, differs_by_class.any(axis=0).tolist(), strict=True)
        self.coefficients = [name for name, differs in by_name if differs or name in parameters.random]
        self.pairs = [(parameters.random[earlier], parameters.random[later]) for later, earlier in parameters.pairs]
        self._parameters = parameters
        self._people: np.ndarray = np.zeros(1, dtype=int)  # [profiles]: someone who has each
        self._weights: np.ndarray = np.ones(1)  # [profiles]
        covariates = np.hstack(
            [parameters.mean_shifts.columns, parameters.spread_shifts.columns, parameters.membership_columns]
        )
        if covariates.size:
            _, self._people, profile = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
            self._weights = np.bincount(profile.ravel(), parameters.people_weights)

    def sampled(self) -> "Implied":
        """Return the same for a sample of the profiles, if there are so many that slopes would be slow to take."""
        if len(self._people) <= _SAMPLED_PROFILES:
            return self
        other = copy.copy(self)
        other._people = self._people[even_sample(self._weights, _SAMPLED_PROFILES)]
        other._weights = np.full(_SAMPLED_PROFILES, 1 / _SAMPLED_PROFILES)
        return other

    def _by_profile(self, array: np.ndarray) -> np.ndarray:
        """Return the rows [profiles, ...] of array[people or 1, ...]."""
        return array[self._people if len(array) > 1 else np.zeros_like(self._people)]

    def _cells(self, mixture: Mixture) -> _Cells:
        classes = self._parameters.classes if self._parameters.random else 0
        distributions = [mixture.distribution(c) for c in range(classes)]
        return _Cells(
            weights=self._by_profile(mixture.shares).T * self._weights,
            first=np.array([self._by_profile(distribution.first) for distribution in distributions]),
            second=np.array([self._by_profile(distribution.overall_second) for distribution in distributions]),
            personal_part=np.array([self._by_profile(distribution.personal_part) for distribution in distributions]),
        )

    def moments(self, mixture: Mixture) -> np.ndarray:
        """Return the mean and then the sd of each of `coefficients`."""
        parameters = self._parameters
        cells = self._cells(mixture)
        weights = cells.weights.ravel()
        moments = []
        for name in self.coefficients:
            of_class = np.repeat(mixture.fixed[:, list(parameters.coefficients).index(name)], len(self._people))
            if name in parameters.random:
                d = parameters.random.index(name)
                first = cells.first[..., d].ravel()
                second = cells.second[..., d].ravel()
                by_block = [
                    parameters.families[d].moments(first[block], second[block]) for block in _blocks(len(first))
                ]
                means, variances = np.hstack(by_block) * of_class  # which is 0 where it is ignored
            else:
                means = of_class
                variances = np.zeros(len(weights))
            mean = weights @ means
            moments += [mean, np.sqrt(weights @ (variances + (means - mean) ** 2))]
        return np.array(moments)

    def _covariance(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return the random coefficients' covariance [D, D], and the size [D] of the largest of each one's means."""
        parameters = self._parameters
        cells = self._cells(mixture)
        attends = mixture.fixed[:, parameters.random_places]  # [classes, D]
        means = np.empty(cells.first.shape)
        within = np.zeros((len(parameters.random), len(parameters.random)))
        for c, weights in enumerate(cells.weights):
            factor = mixture.distribution(c).factor
            for block in _blocks(len(weights)):
                series = []
                for d, family in enumerate(parameters.families):
                    first = cells.first[c, block, d]
                    second = cells.second[c, block, d]
                    means[c, block, d], _ = family.moments(first, second)
                    series.append(hermite_series(family, first, second))
                own = _class_covariance(np.array(series), cells.personal_part[c, block], weights[block], factor)
                within += own * np.outer(attends[c], attends[c])
        means *= attends[:, None]
        weights = cells.weights.ravel()
        deviations = means.reshape(len(weights), -1) - np.einsum("cp,cpd->d", cells.weights, means)
        return within + (deviations.T * weights) @ deviations, np.abs(means).max(axis=(0, 1))

    def correlations(self, mixture: Mixture) -> np.ndarray:
        """Return the correlation of each of `pairs`: that of the coefficients themselves, with their signs."""
        if not self.pairs:
            return np.empty(0)
        covariance, largest_means = self._covariance(mixture)
        # What rounding leaves of a spread of 0 is no variation.
        sizes = np.sqrt(np.diag(covariance))
        sizes[sizes <= _ROUNDING * largest_means] = np.nan
        return (covariance / np.outer(sizes, sizes))[tuple(self._parameters.pairs.T)]

    def standardised_loadings(self, values: ParameterValues) -> np.ndarray:
        """Return each loading times the sd of what it measures, over that of its indicator; equation (24)."""
        measurement = self._parameters.measurement
        if not measurement.measures:
            return np.empty(0)
        covariance, _ = self._covariance(values)
        loadings = measurement.loadings(values.natural, len(covariance))
        variances = np.einsum("id,de,ie->i", loadings, covariance, loadings) + measurement.error_variances(
            values.natural
        )
        standardised = loadings * np.sqrt(np.diag(covariance) / variances[:, None])
        return np.concatenate([row[one.measured] for row, one in zip(standardised, measurement.measures, strict=True)])

    def marginals(self, mixture: Mixture) -> dict[str, Histogram | Marginal]:
        """Return a histogram of each random coefficient, and the two values of each fixed one that is ignorable."""
        parameters = self._parameters
        cells = self.sampled()._cells(mixture)
        nodes = max(_LEAST_HISTOGRAM_NODES, _HISTOGRAM_NODES // cells.weights.size)
        s = np.linspace(-_HISTOGRAM_EDGE, _HISTOGRAM_EDGE, nodes)
        density = np.exp(-s * s / 2)
        mass = (cells.weights[..., None] * density).ravel() / density.sum()
        marginals: dict[str, Histogram | Marginal] = {}
        for k, name in enumerate(parameters.coefficients):
            if parameters.attention.covers[:, k].any():
                attending = float(mixture.shares[0] @ parameters.attention.attends[:, k])
                marginals[name] = Marginal(values=[0.0, mixture.fixed[0, k]], shares=[1 - attending, attending])
        for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
            by_class = zip(cells.first[..., [d]], cells.second[..., [d]], strict=True)
            values = np.array([family.values(first, second, s) for first, second in by_class])
            marginals[name] = histogram((values.T * mixture.fixed[:, parameters.random_places[d]]).T.ravel(), mass)
        return marginals


def histogram(values: np.ndarray, mass: np.ndarray) -> Histogram:
    """Return the histogram of values[n] that have mass[n], without their far tails."""
    low, high = np.quantile(values, _SHOWN_QUANTILES, weights=mass, method="inverted_cdf")
    high = max(high, low + _LEAST_RANGE * max(abs(low), _LEAST_RANGE))
    shares, edges = np.histogram(values, _BINS, (low, high), weights=mass)
    return Histogram(edges=edges.tolist(), shares=shares.tolist())


def even_sample(weights: np.ndarray, size: int, offset: float = 0.5) -> np.ndarray:
    """Return `size` places at even quantiles of weights[n], which add up to 1. The offset is a share of a step."""
    places = np.searchsorted(np.cumsum(weights), (np.arange(size) + offset) / size)
    return np.minimum(places, len(weights) - 1)
