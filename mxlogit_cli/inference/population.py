"""A fitted model's tastes as weighted sets of coefficients, and the choice probabilities that they give.

A set is a draw, a class or a grid point. K counts the coefficients.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.expressions.curves import Curve
from ..integration.draws import PIECE_BYTES, DrawSet, Stream
from ..kernels import points
from ..kernels.predict import Changes, average, respond
from ..kernels.response import ResponseArgument
from ..kernels.utility import Panel
from ..likelihood.posterior import KEPT_DRAW_BYTES, Beliefs, JointPosterior, Posterior
from ..model.curves import curved_utility
from ..model.mixture import Mixture
from ..model.model import Estimate, Model
from ..model.parameters.distribution import Distribution
from ..model.responses.logit import LogitArgument
from ..native.buffers import DOUBLE_BYTES, WIDTH, buffer, pad, padded
from ..platform import threads

_LEAST_PIECES = 2  # so that even a small job uses a second thread
_SUMS_PER_BATCH = 4_000_000  # 32 MB: little beside the data, yet enough that making the draws again costs little
_WIDENING = 0.6  # of the normals within a person, shared among them: a lognormal's variance lies far out in the tail
_UNKNOWN = -1
# Heavy-tailed draws have weights that are made to add up to 1, which biases a mean over fewer draws than this.
_LEAST_HEAVY_TAILED = 128
# With more terms, classes are taken in turn, and a column that is mostly zeros is held by its other cells alone.
_MANY_TERMS = 32
_SPARSE_SHARE = 0.1  # of cells that are not 0
# A logit of utilities that are so many times as large picks the best alternative, and shares a tie equally.
_FIRST_CHOICE_SCALE = 1e9


class Component(NamedTuple):
    """Some people's sets of coefficients."""

    values: list[np.ndarray]  # [K]: each a number, or [people or 1, sets]
    weights: np.ndarray  # [people, sets]
    # [all rows]: what the terms without random coefficients add to utility, if they are the same in every set.
    fixed_utility: np.ndarray | None = None

    def values_of(self, turns: np.ndarray) -> list[np.ndarray]:
        """Return the coefficients. Those that differ by person get a row for each place among the people, turns[n]."""
        return [value[turns] if np.ndim(value) and len(value) > 1 else value for value in self.values]


class Sampler(NamedTuple):
    """Everyone's tastes at one estimate."""

    mixture: Mixture
    components: Callable[[np.ndarray], list[Component]]  # from people, to components whose weights add up to 1 for each
    shifts: np.ndarray | None = None  # [rows]: added to everyone's utility


# What a unit of log-sum counts for in some situations[n], as [n, sets], given the K coefficients there.
Worth = Callable[[slice, list[np.ndarray]], np.ndarray]


class Prediction(NamedTuple):
    probabilities: np.ndarray  # [rows]
    log_sums: np.ndarray  # [situations]: expected, and times any worth and the mass
    masses: np.ndarray  # [situations]: the chance of having the sampler's tastes, which is 1 but for one class's


class Responses(NamedTuple):
    """Weighted sums of the probabilities' derivatives, each [changes, alternatives]."""

    by_log_column: np.ndarray
    by_column: np.ndarray


def coefficient_values(
    model: Model,
    fixed: np.ndarray,
    distribution: Distribution,
    people: np.ndarray,
    z: np.ndarray,
    errors: np.ndarray,
) -> list[np.ndarray]:
    """Return the K coefficients of one class, given its fixed[K] and these people's z[people, D, sets].

    errors[people, W, sets] are a situation's standard normals, for the W coefficients that vary within a person.
    """
    parameters = model.parameters
    values = dict(zip(parameters.coefficients, fixed, strict=True))
    s = distribution.factor @ z if parameters.is_correlated else z
    rows = people if len(distribution.first) > 1 else [0]
    firsts = list(distribution.first[rows].T[..., None])
    for w, d in enumerate(parameters.within.tolist()):
        firsts[d] = firsts[d] + distribution.within[d] * errors[:, w]
    for d, (name, family) in enumerate(zip(parameters.random, parameters.families, strict=True)):
        drawn = family.values(firsts[d], distribution.second[rows, d, None], s[:, d])
        values[name] = drawn if values[name] else np.zeros_like(drawn)  # it is ignored in this class
    return list(values.values())


def systematic_utilities(model: Model, tastes: np.ndarray) -> np.ndarray:
    """Return the utilities[rows] without their errors, for tastes[situations, K]."""
    data = model.data
    by_row = tastes[data.situation_of_row]
    curved = curved_utility(data.curves, model.utility, list(by_row.T[..., None]))
    return np.einsum("rm,rm->r", data.x, model.utility.values(by_row)) + curved[:, 0]


def _stacked(terms: list[np.ndarray | float], component: Component) -> np.ndarray:
    """Return the terms' values as one array [people, terms, padded sets], for the kernels."""
    people, sets = component.weights.shape
    stacked = np.zeros((people, len(terms), padded(sets)))
    for m, term in enumerate(terms):
        stacked[:, m, :sets] = term
    return stacked


def _fixed_part(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from coefficients[K] to what the terms without random coefficients add to utility[rows]."""
    count = model.utility.fixed_term_count
    x = model.centred(model.data.x)[:, :count]
    if count <= _MANY_TERMS or np.count_nonzero(x) > _SPARSE_SHARE * x.size:
        return lambda fixed: np.einsum("rm,m->r", x, model.utility.values(fixed)[:count])
    rows, terms = np.nonzero(x)
    cells = x[rows, terms]
    return lambda fixed: np.bincount(rows, cells * model.utility.values(fixed)[terms], len(x))


class Population:
    """The people of a model, whose data need have no choices."""

    def __init__(
        self,
        model: Model,
        count: int,
        posterior: Posterior | JointPosterior | None = None,
        stream: int = Stream.ANALYSING,
        is_for_moments: bool = False,
    ) -> None:
        """Those whom `posterior` knows, by id, get their tastes from it. It must have the same count of draws.

        If it `is_for_moments`, more draws go to the tails within a person, and the weights add up to only about 1.
        """
        self._widening = 1 + is_for_moments * _WIDENING / max(len(model.parameters.within), 1)
        data = model.data
        self.model = model
        self._posterior = posterior
        options = model.spec.draws.model_copy(update={"type": "adaptive" if count >= _LEAST_HEAVY_TAILED else "sobol"})
        self._draws = DrawSet(options, count, len(model.parameters.random), np.arange(data.people), stream)
        # Classes without draws, and grid points, otherwise go through the kernels side by side.
        is_long = model.utility.term_count > _MANY_TERMS
        self._takes_classes_in_turn = model.is_simulated or (
            not model.spec.is_grid and (model.parameters.classes == 1 or is_long)
        )
        self._panel = Panel(data.person_start, data.row_start, model.centred(data.x))
        self._no_utility = np.zeros(len(data.x))
        self._response_argument = model.response.bind(model.offers)
        self._place_in_posterior = np.full(data.people, _UNKNOWN)
        if posterior:
            place_of_id = {name: n for n, name in enumerate(posterior.model.data.person_ids)}
            self._place_in_posterior = np.array([place_of_id.get(name, _UNKNOWN) for name in data.person_ids])

    def keep_draws(self) -> "Population":
        """Keep the draws in memory, for a population that will be sampled many times, and return it."""
        everyone = np.arange(self.model.data.people)
        self._draws.keep(KEPT_DRAW_BYTES, everyone, self._panel, self.model.response.simulated_dimensions)
        return self

    def pieces(self, mixture: Mixture) -> list[np.ndarray]:
        """Return the people, in runs whose sets fit the cache."""
        model = self.model
        sets = padded(self._draws.count if model.is_simulated else len(mixture.fixed))
        terms = max(model.utility.term_count - model.utility.fixed_term_count * self._takes_classes_in_turn, 1)
        rows = model.data.people * terms + model.data.situations * model.response.simulated_dimensions
        if model.data.curves:
            rows += len(model.data.x)
        people = np.arange(model.data.people)
        pieces = DOUBLE_BYTES * sets * rows // PIECE_BYTES + _LEAST_PIECES
        return [people[piece] for piece in threads.slices(len(people), pieces)]

    def sampler(self, estimate: Estimate, posterior_estimate: Estimate | None = None) -> Sampler:
        """Return the tastes at an estimate. `posterior_estimate` is the same in the posterior's model, if another."""
        model = self.model
        mixture = model.at(estimate)
        beliefs = self._posterior.at(posterior_estimate or estimate) if self._posterior else None
        distributions = [mixture.distribution(c) for c in range(model.parameters.classes)]
        fixed_utilities = []
        if self._takes_classes_in_turn:
            fixed_part = model.cached("fixed part", None, lambda: _fixed_part(model))
            fixed_utilities = [fixed_part(fixed) for fixed in mixture.fixed]

        def components(people: np.ndarray) -> list[Component]:
            shares = mixture.shares[people if len(mixture.shares) > 1 else np.zeros_like(people)]
            places = self._place_in_posterior[people]
            if beliefs:
                shares[places != _UNKNOWN] = beliefs.shares[places[places != _UNKNOWN]]
            if not self._takes_classes_in_turn:
                return [Component(list(mixture.fixed.T[:, None]), shares)]
            if not model.is_simulated:
                return [Component(list(mixture.fixed[c]), shares[:, [c]], own) for c, own in enumerate(fixed_utilities)]
            by_class = []
            errors, error_weights = self._errors_within(people)
            for c, (z, weights) in enumerate(self._draws_by_class(people, beliefs)):
                values = coefficient_values(model, mixture.fixed[c], distributions[c], people, z, errors)
                if beliefs and beliefs.tastes is not None:
                    for k, own in zip(model.parameters.random_places, beliefs.tastes[places].T, strict=True):
                        values[k] = np.where(places[:, None] == _UNKNOWN, values[k], own[:, None])
                share = shares[:, [c]]
                if len(model.parameters.membership_latent):  # a posterior's draws allow for that already
                    share = np.where(places[:, None] == _UNKNOWN, mixture.shares_given(people, values)[..., c], share)
                by_class.append(Component(values, weights * (share * error_weights), fixed_utilities[c]))
            return by_class

        return Sampler(mixture, components)

    def _errors_within(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return a situation's normals [people, W, padded count], and their weights [people, padded count] or 1."""
        normals = self._draws.further_normals(people, len(self.model.parameters.within))
        if self._widening == 1 or not normals.size:
            return normals, 1.0
        errors = self._widening * normals
        return errors, np.prod(self._widening * np.exp((normals**2 - errors**2) / 2), axis=1)

    def of_class(self, sampler: Sampler, c: int | np.ndarray) -> Sampler:
        """Return the part of the tastes in one class, or some. Its weights add up to a person's chance of that."""

        def components(people: np.ndarray) -> list[Component]:
            every = sampler.components(people)
            if self._takes_classes_in_turn:
                return [every[one] for one in np.atleast_1d(c)]
            (whole,) = every
            return [whole._replace(weights=whole.weights * np.isin(np.arange(whole.weights.shape[1]), c))]

        return sampler._replace(components=components)

    def _draws_by_class(self, people: np.ndarray, beliefs: Beliefs | None) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each class's z[people, D, padded count] and weights[people, padded count], from any posterior."""
        draws = self._draws.of(people)
        places = self._place_in_posterior[people]
        is_known = places != _UNKNOWN
        by_class = []
        for c in range(self.model.parameters.classes):
            z = draws.nodes[draws.slots]
            weights = np.exp(draws.log_weights[np.minimum(draws.slots, len(draws.log_weights) - 1)])
            if isinstance(self._posterior, Posterior) and beliefs and self.model.parameters.random and is_known.any():
                z[is_known], weights[is_known] = self._posterior.draws(beliefs, c, places[is_known])
            by_class.append((z, weights))
        return by_class

    def _response(self, argument: ResponseArgument, people: np.ndarray) -> ResponseArgument:
        return self._draws.supply(self.model.response, argument, self._panel, people)

    def _worth(self, worth: Worth | None, component: Component, people: np.ndarray) -> np.ndarray:
        """Return what utility is worth for each set of tastes, as [these people's situations or 1, sets]."""
        sets = component.weights.shape[1]
        if not worth:
            return np.ones((1, sets))
        data = self.model.data
        situations = slice(*data.person_start[[people[0], people[-1] + 1]])
        turns = data.person_of_situation[situations] - people[0]
        return np.broadcast_to(worth(situations, component.values_of(turns)), (len(turns), sets))

    def _rows(self, people: np.ndarray) -> slice:
        data = self.model.data
        return slice(*data.row_start[data.person_start[[people[0], people[-1] + 1]]])

    def _curved(self, by_sum: Sequence[Sequence[Curve]], component: Component, people: np.ndarray) -> np.ndarray:
        """Return what each list of curves comes to, as [sums, these people's rows, padded sets]; empty if none."""
        if not any(by_sum):
            return np.empty((len(by_sum), 0, 0))
        data = self.model.data
        rows = self._rows(people)
        turns = data.person_of_situation[data.situation_of_row[rows]] - people[0]
        values = component.values_of(turns)
        sets = component.weights.shape[1]
        sums = np.zeros((len(by_sum), len(turns), padded(sets)))
        for total, curves in zip(sums, by_sum, strict=True):
            total[:, :sets] = curved_utility([curve.on(rows) for curve in curves], self.model.utility, values)
        return sums

    def _split(self, sampler: Sampler, component: Component, people: np.ndarray) -> tuple[int, np.ndarray]:
        """Return how many leading terms need not go through every set, and what they and any shifts add to utility.

        That is [all rows], and may be filled in for just these people's.
        """
        count, utility = 0, self._no_utility
        if component.fixed_utility is not None:
            count, utility = self.model.utility.fixed_term_count, component.fixed_utility
        if sampler.shifts is None:
            return count, utility
        rows = self._rows(people)
        shifted = np.zeros(len(utility))
        shifted[rows] = utility[rows] + sampler.shifts[rows]
        return count, shifted

    def predict(self, sampler: Sampler, worth: Worth | None = None, by_first_choice: bool = False) -> Prediction:
        """Return the prediction. `by_first_choice`, each set of tastes takes its best alternative, with no error."""
        data = self.model.data
        argument = self._response_argument(sampler.mixture.response_values)
        probabilities = np.zeros(len(data.x))
        log_sums = np.zeros(data.situations)

        def work(people: np.ndarray) -> None:
            response = LogitArgument() if by_first_choice else self._response(argument, people)
            for component in sampler.components(people):
                fixed_terms, fixed_utility = self._split(sampler, component, people)
                terms = self.model.utility.broadcast_values(component.values, slice(fixed_terms, None))
                stacked = _stacked(terms, component)
                curved = self._curved([data.curves], component, people)[0]
                if by_first_choice:
                    stacked, fixed_utility, curved = (
                        _FIRST_CHOICE_SCALE * part for part in (stacked, fixed_utility, curved)
                    )
                average(
                    response,
                    self._panel,
                    int(people[0]),
                    stacked,
                    pad(component.weights),
                    pad(self._worth(worth, component, people)),
                    fixed_utility,
                    curved,
                    points.work_buffers(response, len(data.alternatives), len(terms)),
                    probabilities,
                    log_sums,
                )

        threads.for_each(work, self.pieces(sampler.mixture))
        masses = np.add.reduceat(probabilities, data.row_start[:-1])  # simulated ones add up to 1 only nearly
        return Prediction(probabilities / np.where(masses == 0, 1.0, masses)[data.situation_of_row], log_sums, masses)

    def responses(
        self, sampler: Sampler, changes: Changes, curved_slopes: Sequence[Sequence[Curve]], weights: np.ndarray
    ) -> Responses:
        """Return how probabilities respond to the changes, summed over the situations with weights[situations].

        `curved_slopes` are the curves' derivatives in each column. The changes are taken in batches, since each has
        sums for every alternative, piece and lane.
        """
        pieces = self.pieces(sampler.mixture)
        sums_per_change = len(Responses._fields) * len(self.model.data.alternatives) * (len(pieces) + WIDTH)
        count = len(changes.column)
        batches = threads.slices(count, count * sums_per_change // _SUMS_PER_BATCH + 1)
        panel = self._panel._replace(multiples=weights)
        by_batch = [self._batch_responses(sampler, changes.part(one), curved_slopes, panel, pieces) for one in batches]
        return Responses(*np.concatenate(by_batch, axis=1))

    def _batch_responses(
        self,
        sampler: Sampler,
        changes: Changes,
        curved_slopes: Sequence[Sequence[Curve]],
        panel: Panel,
        pieces: list[np.ndarray],
    ) -> np.ndarray:
        """Return the two fields of `Responses`, as [2, changes, alternatives]."""
        data = self.model.data
        alternatives = len(data.alternatives)
        argument = self._response_argument(sampler.mixture.response_values)
        shape = (len(Responses._fields), len(changes.column), alternatives)
        by_piece = np.zeros((len(pieces), *shape))

        def work(number: int) -> None:
            people = pieces[number]
            response = self._response(argument, people)
            scratch = buffer(2 * alternatives).reshape(2, alternatives, WIDTH)
            sums = buffer(by_piece[number].size).reshape(*shape, WIDTH)
            sums[:] = 0
            for component in sampler.components(people):
                fixed_terms, fixed_utility = self._split(sampler, component, people)
                # The kernel gets the terms that vary, and after them the fixed ones that the changes enter.
                varying = np.arange(fixed_terms, self.model.utility.term_count)
                needed = np.concatenate([varying, np.unique(changes.term[changes.term < fixed_terms])])
                place_of_term = np.zeros(self.model.utility.term_count, dtype=np.int64)
                place_of_term[needed] = np.arange(len(needed))
                terms = self.model.utility.broadcast_values(component.values, needed)
                respond(
                    response,
                    panel,
                    int(people[0]),
                    _stacked(terms, component),
                    fixed_terms,
                    pad(component.weights),
                    fixed_utility,
                    self._curved([data.curves], component, people)[0],
                    changes._replace(term=place_of_term[changes.term]),
                    self._curved(curved_slopes, component, people),
                    points.work_buffers(response, alternatives, len(terms)),
                    scratch,
                    *sums,
                )
            by_piece[number] = sums.sum(axis=-1)

        threads.for_each(work, range(len(pieces)))
        return by_piece.sum(axis=0)
