"""A fitted model's tastes as weighted sets of coefficients, in the population or given a person's choices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..kernels import points, predict, threads
from ..kernels.choice import Panel
from ..kernels.lanes import buffer, padded
from . import distributions
from .adaptation import adapt, adaptive_options
from .draws import PIECE_BYTES, DrawSet
from .error_structure import Offers
from .exact import Exact
from .grid_points import Grid, log_likelihoods
from .integration import ANALYSING, Integrator, with_uniforms
from .likelihood import Evaluation
from .model import Model
from .parameters import Distribution, softmax
from .simulated import Simulated

_KEPT_BYTES = 1e8


class Component(NamedTuple):
    """Each coefficient's values (a number, or [people or 1, sets]) and their weights [people, sets]."""

    values: list[np.ndarray]
    weights: np.ndarray


Sampler = Callable[[np.ndarray], list[Component]]
"""From people to components whose weights add up to 1 for each of them."""


class Posterior:
    """What people's choices say about their tastes, at values of theta near the one given."""

    def __init__(self, model: Model, theta: np.ndarray, grid_points: np.ndarray | None, count: int) -> None:
        """For a grid, theta holds the shares of grid_points."""
        self.model, self.grid_points = model, grid_points
        self.proposals = adapt(model, theta, count=2 * count)
        if model.spec.is_simulated:
            self.integrator = Integrator(model, adaptive_options(model), count, ANALYSING)
            self.integrator.draws.keep(_KEPT_BYTES)

    def at(self, theta: np.ndarray) -> Evaluation:
        model = self.model
        if self.grid_points is not None:
            logs = log_likelihoods(model, Grid(model).coefficients(self.grid_points))
            return Evaluation(model.weights, logs + np.log(theta), lambda posterior: posterior)
        if not model.spec.is_simulated:
            return Exact(model)(theta)
        return Simulated(self.integrator, self.proposals, saving=True)(theta)

    def draws(self, here: Evaluation, c: int, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These people's z [people, D, padded count] in class c, and its weights [people, padded count]."""
        assert self.proposals
        nodes, log_weights, slots = self.integrator.draws.nodes(people)
        centre, root, _ = self.proposals.of_class(c)
        z = centre[people, :, None] + root[people] @ nodes[slots]
        change = ((nodes[slots] ** 2).sum(axis=1) - (z**2).sum(axis=1)) / 2
        return z, softmax(log_weights[slots] + change + here.details[c].saved[people])


class Population:
    """The people of a model, whose data need have no choices."""

    def __init__(
        self, model: Model, count: int, grid_points: np.ndarray | None = None, posterior: Posterior | None = None
    ) -> None:
        """Those whom `posterior` knows, by id, get their tastes from it; it must use the same count."""
        self.model, self.grid_points, self.posterior, data = model, grid_points, posterior, model.data
        self.draws = DrawSet(
            adaptive_options(model), count, len(model.parameters.random), np.arange(data.people), ANALYSING
        )
        self.known = np.full(data.people, -1)
        if posterior:
            place = {name: n for n, name in enumerate(posterior.model.data.person_ids)}
            self.known = np.array([place.get(name, -1) for name in data.person_ids])
        sets = padded(
            count if model.spec.is_simulated else model.parameters.classes if grid_points is None else len(grid_points)
        )
        size = 8 * sets * (data.people * len(model.members) + data.situations * model.errors.simulated_dimensions)
        self.pieces = [np.arange(data.people)[part] for part in threads.slices(data.people, size // PIECE_BYTES + 2)]
        self._kernel = model.errors.bind(Offers(data.row_start, data.alt, None))

    def keep_draws(self) -> "Population":
        """For a population that will be sampled many times."""
        self.draws.keep(_KEPT_BYTES, self.model.data.situations, self.model.errors.simulated_dimensions)
        return self

    def sampler(self, theta: np.ndarray, posterior_theta: np.ndarray | None = None) -> Sampler:
        """`posterior_theta` is the same point in the posterior's model, if that scales its parameters differently."""
        model, parameters = self.model, self.model.parameters
        here = self.posterior.at(theta if posterior_theta is None else posterior_theta) if self.posterior else None
        if self.grid_points is None:
            natural = parameters.natural(theta)
            shares, fixed = parameters.shares(natural), parameters.fixed_values(natural)
            tastes = [parameters.distribution(natural, c) for c in range(parameters.classes)]
        else:
            shares, fixed = theta[None], Grid(model).coefficients(self.grid_points)

        def sample(people: np.ndarray) -> list[Component]:
            known = self.known[people]
            own_shares = shares[people if len(shares) > 1 else np.zeros_like(people)]
            if here:
                own_shares[known >= 0] = here.posterior[known[known >= 0]]
            if not model.spec.is_simulated:
                return [Component(list(fixed.T[:, None]), own_shares)]
            nodes, log_weights, slots = self.draws.nodes(people)
            components = []
            for c, at in enumerate(tastes):
                z, weights = nodes[slots], np.exp(log_weights[np.minimum(slots, len(log_weights) - 1)])
                if here and self.posterior and parameters.random and known.max() >= 0:
                    z[known >= 0], weights[known >= 0] = self.posterior.draws(here, c, known[known >= 0])
                components.append(
                    Component(coefficient_values(model, fixed[c], at, people, z), weights * own_shares[:, [c]])
                )
            return components

        return sample

    def _for_each(self, theta: np.ndarray, work: Callable[[int, np.ndarray, Any, Panel], None]) -> None:
        """Calls work(number, people, kernel, panel) for each piece of the people."""
        model, data, parameters = self.model, self.model.data, self.model.parameters
        own = np.empty(0) if self.grid_points is not None else parameters.natural(theta)[parameters.kernel_index]
        kernel, panel = self._kernel(own), Panel(data.person_start, data.row_start, data.x)

        def piece(k: int) -> None:
            work(k, self.pieces[k], with_uniforms(model, kernel, self.draws, panel, self.pieces[k]), panel)

        threads.for_each(piece, range(len(self.pieces)))

    def probabilities(
        self, theta: np.ndarray, sampler: Sampler, worth: Callable[[Component], np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Probabilities [rows], and expected log-sums [situations], times `worth` if it is given."""
        data = self.model.data
        found, base, surplus = np.zeros(len(data.x)), np.empty(len(data.x)), np.zeros(data.situations)

        def work(number: int, people: np.ndarray, kernel: Any, panel: Panel) -> None:
            rows = slice(*data.row_start[data.person_start[[people[0], people[-1] + 1]]])
            for component in sampler(people):
                constant, terms = _terms(self.model, component, split=True)
                base[rows] = np.einsum("rm,m->r", data.x[rows, : len(constant)], constant)
                weights, unit = (
                    _lanes(component, component.weights),
                    _lanes(component, worth(component) if worth else 1),
                )
                buffers = points.make_work(kernel, len(data.alternatives), terms.shape[1])
                predict.average(kernel, panel, int(people[0]), terms, weights, unit, base, buffers, found, surplus)

        self._for_each(theta, work)
        # Simulated probit probabilities add up to 1 only nearly.
        return found / np.add.reduceat(found, data.row_start[:-1])[data.situation_of_row], surplus

    def responses(self, theta: np.ndarray, sampler: Sampler, changes: predict.Changes) -> np.ndarray:
        """[2, changes, alternatives]: weighted means of the probabilities' derivatives, times the column and not."""
        data = self.model.data
        shape = (2, len(changes.column), len(data.alternatives))
        found = np.zeros((len(self.pieces), *shape))

        def work(number: int, people: np.ndarray, kernel: Any, panel: Panel) -> None:
            sums, spare = buffer(math.prod(shape)), buffer(3 * shape[2])
            sums[:] = 0
            for component in sampler(people):
                terms = _terms(self.model, component, split=False)[1]
                weights = _lanes(component, component.weights * data.weights[people, None])
                buffers = points.make_work(kernel, shape[2], terms.shape[1])
                predict.respond(kernel, panel, int(people[0]), terms, weights, changes, buffers, spare, sums)
            found[number] = sums.sum(axis=1).reshape(shape)

        self._for_each(theta, work)
        return found.sum(axis=0) / data.weights[data.person_of_situation].sum()


def _lanes(component: Component, values: np.ndarray | float) -> np.ndarray:
    """[people, padded sets], with zeros past the component's sets."""
    people, sets = component.weights.shape
    out = np.zeros((people, padded(sets)))
    out[:, :sets] = values
    return out


def coefficient_values(
    model: Model, fixed: np.ndarray, at: Distribution, people: np.ndarray, z: np.ndarray
) -> list[np.ndarray]:
    """Every coefficient in one class, given its fixed[coefficients] and these people's z[people, D, sets]."""
    parameters, values = model.parameters, list(fixed)
    s = at.factor @ z if len(parameters.pairs) else z
    rows = people if len(at.first) > 1 else [0]
    place = list(parameters.coefficients)
    for d, name in enumerate(parameters.random):
        values[place.index(name)] = distributions.values(
            parameters.coefficients[name], at.first[rows, d, None], at.second[rows, d, None], s[:, d]
        )
    return values


def _terms(model: Model, component: Component, split: bool) -> tuple[np.ndarray, np.ndarray]:
    """The terms' coefficients: if `split`, leading plain numbers; then the rest as [people, terms, padded sets]."""
    products = [
        math.prod(component.values[k] for k in row if k < len(component.values)) for row in model.members.tolist()
    ]
    plain = next((m for m, product in enumerate(products) if np.ndim(product) or not split), len(products))
    people, sets = component.weights.shape
    terms = np.zeros((people, len(products) - plain, padded(sets)))
    for m, product in enumerate(products[plain:]):
        terms[:, m, :sets] = product
    return np.array(products[:plain], dtype=float), terms
