"""Margins over people and their tastes, for figures that depend on both. A row is a cell of the data, or a person.

A set is a class, a pattern of ignored attributes, or a grid point. K counts the coefficients.
"""

from collections.abc import Sequence

import numpy as np

from ..inference.implied import even_sample
from ..integration.draws import DrawSet
from ..model.mixture import Mixture
from ..model.model import Model
from .attributes.margins import Margin
from .fitted import Bound
from .uncertainty import EXACT, DrawPlan, Draws, Variation, rising

# The points in one set of draws, at first and at most. Estimates want three digits, and their slopes two.
_PRECISE_POINTS = (1 << 16, 1 << 20)
_ROUGH_POINTS = (1 << 11, 1 << 17)
_MOST_VALUES = 1 << 24  # points times sets times margins, which must fit in memory
_MOST_ROUGH_WORK = 1 << 22  # the same times the directions, beyond which the points do not rise: about a second
_VALUES_WITHOUT_DRAWS = 1 << 18  # rows times sets: up to this, even the slopes go through every row
_LEAST_POINTS = 256  # for a grid of very many sets
_OFFSETS = (0.375, 0.875, 0.125, 0.625)  # of the even sample of rows in each set of draws, in steps
_LEAST_WEIGHT = 1e-20  # a draw farther out adds nothing, and may round a coefficient that only nears 0 to 0
_RIDGE = 1e-10  # lets singular correlations be factored
_RANK_TOLERANCE = 1e-10  # relative: a direction that adds less to the others is only rounding


def distinct_rows(columns: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each distinct combination of some columns[rows], in sorted order, and its share of weights[rows]."""
    columns = [column for column in columns if column.min() < column.max()]
    order = np.lexsort(columns[::-1]) if columns else np.arange(len(weights))
    is_new = np.arange(len(order)) == 0
    for column in columns:
        in_order = column[order]
        is_new[1:] |= in_order[1:] != in_order[:-1]
    return order[is_new], np.add.reduceat(weights[order], np.flatnonzero(is_new)) / weights.sum()


class Profiles:
    """The distinct rows of some margins, with all that their people's tastes depend on."""

    def __init__(
        self,
        bound: Bound,
        margins: Sequence[Margin],
        people: np.ndarray,
        weights: np.ndarray,
        kept_sets: np.ndarray | int | None = None,
    ) -> None:
        """The margins' rows belong to people[rows], and have weights[rows]. Only some `kept_sets` may count."""
        self.kept_sets = kept_sets
        model = bound.model
        parameters = model.parameters
        self.bound = bound
        self.sets = len(model.at(bound.estimate).fixed)
        is_needed = model.utility.coefficients_in(np.concatenate([margin.terms for margin in margins]))
        places = parameters.random_places
        is_needed[np.array(places, dtype=int)[parameters.membership_latent]] = True
        # The random coefficients that the margins need: each one's place among all K, by its place among the random.
        # The last margin's come first, where draws are most even. It is the divisor, if there is one.
        is_first = model.utility.coefficients_in(margins[-1].terms)
        self.drawn = {
            d: k for d, k in sorted(enumerate(places), key=lambda pair: not is_first[pair[1]]) if is_needed[k]
        }

        covariates = [parameters.membership_columns]
        for shifts in (parameters.mean_shifts, parameters.spread_shifts):
            covariates.append(shifts.columns[:, shifts.target[:, self._with_sources].any(axis=1)])
        present = np.flatnonzero(weights)
        columns = [column[present] for margin in margins for column in margin.data_columns]
        columns += [column[people[present]] for group in covariates for column in group.T]
        rows, self.weights = distinct_rows(columns, weights[present])
        self.people = people[present[rows]]
        self.margins = [margin.on(present[rows]) for margin in margins]

    @property
    def _with_sources(self) -> list[int]:
        """The places among D of the drawn coefficients, and of the latent variables that any may depend on."""
        return sorted({*self.drawn, *self.bound.model.parameters.paths[:, 1].tolist()})

    def plan(self, directions: int) -> DrawPlan:
        """The counts of points, for figures that move in so many directions."""
        if not self.drawn and len(self.weights) * self.sets <= _VALUES_WITHOUT_DRAWS:
            return EXACT._replace(precise=[len(self.weights)], rough=[len(self.weights)])
        values = self.sets * len(self.margins)
        most = max(_MOST_VALUES // values, _LEAST_POINTS)
        most_rough = min(_ROUGH_POINTS[1], most, _MOST_ROUGH_WORK / (values * (directions + 1)))
        first = _PRECISE_POINTS[0] if self.drawn else max(_PRECISE_POINTS[0], len(self.weights))
        precise = rising(min(first, most), min(_PRECISE_POINTS[1], most))
        return DrawPlan(precise, rising(min(_ROUGH_POINTS[0], most), most_rough))

    def variation(self) -> Variation:
        """Return the estimates' variation along just what the margins depend on, which may be very little."""
        bound = self.bound
        if not bound.directions:
            return bound.variation
        utility = bound.model.utility
        parameters = bound.model.parameters
        spanned = []
        is_needed = np.zeros(len(utility.names), dtype=bool)
        for margin in self.margins:
            if len(margin.terms) > 1 and margin.is_plain(utility):  # as under effects coding: only their sum matters
                spanned.append(margin.columns[0] @ bound.term_shocks[:, margin.terms])
            else:
                is_needed |= utility.coefficients_in(margin.terms)
        needed = {utility.names[k] for k in np.flatnonzero(is_needed)}
        needed |= {parameters.random[d] for d in self._with_sources}
        places = [k for name in needed for k in parameters.places_by_coefficient[name]]
        places += parameters.pair_index[:, np.isin(parameters.pairs, self._with_sources).all(axis=1)].ravel().tolist()
        places += parameters.attention.index.tolist()
        if bound.model.spec.classes > 1:
            places += [*parameters.share_index, *parameters.membership_index[1:].ravel()]
        moves = np.vstack([*spanned, bound.parameter_shocks[:, sorted(set(places))].T])
        sizes = np.linalg.norm(moves, axis=1, keepdims=True)
        _, strengths, axes = np.linalg.svd(moves / np.where(sizes > 0, sizes, 1), full_matrices=False)
        return bound.variation._replace(axes=axes[strengths > _RANK_TOLERANCE] @ bound.variation.axes)


class TasteSample:
    """Weighted points, each a profile with tastes in every set.

    Without random coefficients, the points are the profiles themselves, if `draws.size` allows. Otherwise they are an
    even sample of the profiles, paired with one Sobol sequence.
    """

    def __init__(self, profiles: Profiles, draws: Draws, has_heavy_tails: bool = True) -> None:
        """Draw the points. Heavy tails suit a mean; plain draws, more even in the middle, suit percentiles."""
        self._model: Model = profiles.bound.model
        self.drawn = profiles.drawn
        self._kept_sets = profiles.kept_sets
        self._weights = profiles.weights
        rows: np.ndarray | slice = slice(None)
        if self.drawn or len(profiles.weights) > draws.size:
            rows = even_sample(profiles.weights, draws.size, _OFFSETS[draws.number])
            self._weights = np.full(draws.size, 1 / draws.size)
        self._people = profiles.people[rows]
        self._margins = [margin.on(rows) for margin in profiles.margins]
        # The margins that are the same sum of fixed terms for everyone, of which there may be hundreds, go in one step.
        utility = self._model.utility
        self._plain = {place: own for place, own in enumerate(self._margins) if own.is_plain(utility)}
        self._others = [place for place in range(len(self._margins)) if place not in self._plain]
        self._plain_terms = np.concatenate([np.empty(0, dtype=int), *(own.terms for own in self._plain.values())])
        self._plain_factors = np.concatenate([np.empty(0), *(own.columns[0] for own in self._plain.values())])
        self._plain_starts = np.cumsum([0, *(len(own.terms) for own in self._plain.values())])[:-1]
        if self.drawn:
            options = self._model.spec.draws.model_copy(update={"type": "adaptive" if has_heavy_tails else "sobol"})
            only = np.zeros(1, dtype=int)
            within = [d for d in self.drawn if d in self._model.parameters.within]
            nodes = DrawSet(options, draws.size, len(self.drawn) + len(within), only, draws.stream).of(only)
            self._z = nodes.nodes[0, : len(self.drawn), : draws.size]  # [drawn coefficients, points]
            # A situation's own normals [points], by the places among D of the coefficients that have one.
            self._errors = dict(zip(within, nodes.nodes[0, len(self.drawn) :, : draws.size], strict=True))
            self._weights = np.exp(nodes.log_weights[0, : draws.size])
            self._weights[self._weights < _LEAST_WEIGHT] = 0

    def _by_point(self, array: np.ndarray) -> np.ndarray:
        return array[self._people] if len(array) > 1 else array

    def _normals(self, factor: np.ndarray) -> np.ndarray:
        """[drawn coefficients, points]: the correlated normals, given the factor[D, D] of all the random ones."""
        own_rows = factor[list(self.drawn)]
        return np.linalg.cholesky(own_rows @ own_rows.T + _RIDGE * np.eye(len(own_rows))) @ self._z

    def _coefficients(self, mixture: Mixture, s: np.ndarray | None) -> list[np.ndarray]:
        """Return a list [K] of the coefficients' values, each [points or 1, sets]."""
        coefficients = list(mixture.fixed.T[:, None])
        by_class = []
        for c in range(len(mixture.fixed) if self.drawn else 0):
            distribution = mixture.distribution(c)
            normals = self._normals(distribution.factor) if s is None else s[:, None]
            values = []
            for d, own in zip(self.drawn, normals, strict=True):
                first = self._by_point(distribution.first[:, d])
                if d in self._errors:
                    first = first + distribution.within[d] * (self._errors[d] if s is None else own)
                second = self._by_point(distribution.second[:, d])
                values.append(self._model.parameters.families[d].values(first, second, own))
            by_class.append(values)
        for place, k in enumerate(self.drawn.values()):
            # What is fixed of a random coefficient is 1, or 0 where it is ignored.
            coefficients[k] = np.column_stack([values[place] for values in by_class]) * coefficients[k]
        return coefficients

    def at(self, mixture: Mixture, s: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The values[margins, points, sets], and their weights[points, sets].

        With s[drawn coefficients], everyone has those normals in place of the draws.
        """
        coefficients = self._coefficients(mixture, s)
        # The latent variables are the same in every set, so the first's serve.
        shares = mixture.shares_given(self._people, [values[:, :1] for values in coefficients])[:, 0]
        weights = self._weights[:, None] * shares
        if self._kept_sets is not None:
            is_kept = np.isin(np.arange(shares.shape[1]), self._kept_sets)
            weights = weights * is_kept / weights[:, self._kept_sets].sum()
        utility = self._model.utility
        values = np.empty((len(self._margins), *weights.shape))
        if self._plain:
            addends = utility.values(mixture.fixed).T[self._plain_terms] * self._plain_factors[:, None]
            values[list(self._plain)] = np.add.reduceat(addends, self._plain_starts)[:, None]
        for place in self._others:
            values[place] = self._margins[place].at(utility, coefficients)
        return values, weights


def person_weights(model: Model) -> np.ndarray:
    """[people]: the mean weight of their situations. Without `data.person`, each unit of a count is a person."""
    return model.data.stated_person_weights if model.spec.data.person else model.data.weights


def cell_weights(model: Model, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The people[cells] and weights[cells] that share each person's weight among their cells of a mask[cells]."""
    data = model.data
    people = data.person_of_situation[data.situation_of_row]
    shares = counts if data.relative_weights is None else counts * data.relative_weights[data.situation_of_row]
    per_person = np.bincount(people, shares, data.people)
    return people, shares * (person_weights(model) / np.where(per_person > 0, per_person, 1))[people]
