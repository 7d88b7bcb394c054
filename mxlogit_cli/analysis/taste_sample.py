"""A weighted sample of rows with tastes, for figures that depend on both. A row is a cell of the data, or a person."""

from collections.abc import Sequence

import numpy as np

from ..inference.implied import even_sample
from ..integration.draws import DrawSet, Stream, adaptive_options
from ..model.mixture import Mixture
from ..model.model import Model
from .fitted import Bound
from .margins import Margin

_SETS_PER_POINT = 8  # without draws a point costs little, so the size allows this many times more
_LEAST_POINTS = 256  # for a grid of very many sets


def _profiles(columns: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each distinct combination of some columns[rows], and its share of weights[rows].

    They are in the order of one blend of the columns, so that an even sample of them is even in the columns too.
    """
    blend = np.zeros(len(weights))
    for number, column in enumerate(columns):
        if spread := np.ptp(column):
            blend += column * (np.log(number + 2) / spread)  # logarithms, so that no two combinations coincide
    _, rows, profile = np.unique(blend, return_index=True, return_inverse=True)
    return rows, np.bincount(profile, weights) / weights.sum()


class TasteSample:
    """Without random coefficients it has every distinct row, with each class or grid point.

    With them, it pairs one Sobol sequence with an even sample of the rows.
    """

    def __init__(
        self, bound: Bound, margins: Sequence[Margin], people: np.ndarray, weights: np.ndarray, size: int
    ) -> None:
        """The margins' rows belong to people[rows], and have weights[rows]. `size` is the number of draws."""
        model = bound.model
        parameters = model.parameters
        sets = len(model.at(bound.estimate).fixed)
        self._model = model
        is_needed = model.utility.coefficients_in(np.concatenate([margin.terms for margin in margins]))
        place_of = {name: k for k, name in enumerate(parameters.coefficients)}
        # The random coefficients that the margins need: each one's place among all K, by its place among the D.
        self.drawn = {d: place_of[name] for d, name in enumerate(parameters.random) if is_needed[place_of[name]]}

        present = np.flatnonzero(weights)
        columns = [column[present] for margin in margins for column in margin.data_columns]
        columns += [column[people[present]] for group in model.data.covariates.values() for column in group.values()]
        rows, self._weights = _profiles(columns, weights[present])
        count = size if self.drawn else max(size * _SETS_PER_POINT // sets, _LEAST_POINTS)
        if self.drawn or len(rows) > count:
            rows = rows[np.minimum(even_sample(self._weights, count), len(rows) - 1)]
            self._weights = np.full(count, 1 / count)
        self._people = people[present[rows]]
        self._margins = [margin.on(present[rows]) for margin in margins]
        if self.drawn:
            only = np.zeros(1, dtype=int)
            draws = DrawSet(adaptive_options(model.spec), size, len(parameters.random), only, Stream.ANALYSING).of(only)
            self._z = draws.nodes[0, :, :size]  # [D, points]
            self._weights = np.exp(draws.log_weights[0, :size])

    def _by_point(self, array: np.ndarray) -> np.ndarray:
        return array[self._people] if len(array) > 1 else array

    def _coefficients(self, mixture: Mixture, s: np.ndarray | None) -> list[np.ndarray]:
        """[K]: each is [points or 1, sets]."""
        coefficients = list(mixture.fixed.T[:, None])
        distributions = [mixture.distribution(c) for c in range(len(mixture.fixed) if self.drawn else 0)]
        for d, k in self.drawn.items():
            by_class = []
            for distribution in distributions:
                first = self._by_point(distribution.first[:, d])
                second = self._by_point(distribution.second[:, d])
                own_s = distribution.factor[d] @ self._z if s is None else s[[d]]
                by_class.append(self._model.parameters.families[d].values(first, second, own_s))
            coefficients[k] = np.column_stack(by_class)
        return coefficients

    def at(self, mixture: Mixture, s: np.ndarray | None = None) -> tuple[list[np.ndarray], np.ndarray]:
        """The value of each margin, and their weights, all [points, sets]. A set is a class or a grid point.

        With s[D], everyone has those normals in place of the draws.
        """
        coefficients = self._coefficients(mixture, s)
        weights = self._weights[:, None] * self._by_point(mixture.shares)
        values = [margin.at(self._model.utility, coefficients) for margin in self._margins]
        return [np.broadcast_to(value, weights.shape) for value in values], weights


def cell_weights(model: Model, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The people[cells] and weights[cells] that share each person's weight among their cells of a mask[cells]."""
    data = model.data
    people = data.person_of_situation[data.situation_of_row]
    shares = counts if data.relative_weights is None else counts * data.relative_weights[data.situation_of_row]
    per_person = np.bincount(people, shares, data.people)
    return people, shares * (data.weights / np.where(per_person > 0, per_person, 1))[people]
