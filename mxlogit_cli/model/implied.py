"""The distribution of each coefficient over the whole population: classes and covariates included."""

import numpy as np

from . import distributions
from .parameter_table import NONE
from .parameters import Parameters

_MOST_PROFILES = 500


class Implied:
    """People with the same covariates count as one profile. Past a number of profiles, an even sample stands in."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.coefficients = [
            (k, name)
            for k, name in enumerate(parameters.coefficients)
            if name in parameters.random or len(set(parameters.fixed_index[:, k])) > 1
        ]
        self.names = [f"{name}.{what}" for _, name in self.coefficients for what in ("mean", "sd")]
        columns = np.hstack(
            [parameters.mean_shifts.columns, parameters.spread_shifts.columns, parameters.membership_columns]
        )
        self.people: np.ndarray = np.zeros(1, dtype=int)
        self.weights: np.ndarray = np.ones(1)
        if columns.size:
            _, self.people, profile = np.unique(columns, axis=0, return_index=True, return_inverse=True)
            self.weights = np.bincount(profile.ravel(), parameters.people_weights)
        if len(self.people) > _MOST_PROFILES:
            picks = np.searchsorted(np.cumsum(self.weights), (np.arange(_MOST_PROFILES) + 0.5) / _MOST_PROFILES)
            self.people, self.weights = self.people[picks], np.full(_MOST_PROFILES, 1 / _MOST_PROFILES)

    def _rows(self, array: np.ndarray) -> np.ndarray:
        return array[self.people if len(array) > 1 else np.zeros_like(self.people)]

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By class: weights [profiles], fixed values [coefficients], and first and second [profiles, D]."""
        parameters = self.parameters
        natural = parameters.natural(theta)
        found = [parameters.distribution(natural, c) for c in range(parameters.classes if parameters.random else 0)]
        first, second = (np.array([self._rows(at[k]) for at in found]) for k in (0, 1))
        return self._rows(parameters.shares(natural)).T * self.weights, parameters.fixed_values(natural), first, second

    def moments(self, theta: np.ndarray) -> np.ndarray:
        """A value for each of `names`."""
        weights, fixed, first, second = self._parts(theta)
        weights, values = weights.ravel(), []
        for k, name in self.coefficients:
            means, variances = np.repeat(fixed[:, k], len(self.people)), np.zeros(len(weights))
            if self.parameters.fixed_index[0, k] == NONE:
                d, coefficient = self.parameters.random.index(name), self.parameters.coefficients[name]
                means, variances = distributions.moments(coefficient, first[..., d].ravel(), second[..., d].ravel())
            mean = weights @ means
            values += [mean, np.sqrt(weights @ (variances + (means - mean) ** 2))]
        return np.array(values)

    def histograms(self, theta: np.ndarray, bins: int = 60) -> dict[str, dict[str, list[float]]]:
        """For each random coefficient, bin `edges` over the middle 99% of people, and the `shares` in the bins."""
        weights, _, first, second = self._parts(theta)
        s = np.linspace(-4.5, 4.5, max(201, 20_001 // weights.size))
        mass = (weights[..., None] * np.exp(-s * s / 2)).ravel() / np.exp(-s * s / 2).sum()
        found = {}
        for d, name in enumerate(self.parameters.random):
            coefficient = self.parameters.coefficients[name]
            drawn = np.array(
                [distributions.values(coefficient, a[:, [d]], b[:, [d]], s) for a, b in zip(first, second, strict=True)]
            ).ravel()
            low, high = np.quantile(drawn, [0.005, 0.995], weights=mass, method="inverted_cdf")
            shares, edges = np.histogram(drawn, bins, (low, max(high, low + 1e-6 * max(abs(low), 1e-6))), weights=mass)
            found[name] = {"edges": edges.tolist(), "shares": shares.tolist()}
        return found
