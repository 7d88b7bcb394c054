"""Each person's posterior distribution of coefficients, given their choices."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..integration.draws import Stream, adaptive_options
from ..integration.integrator import Integrator
from ..integration.proposals.adaptation import adapt
from ..model.mixture import softmax
from ..model.model import Estimate, Model
from ..model.parameters.values import Point
from .base import ClassIntegrals, mix
from .coefficient_sets import log_likelihoods_at
from .simulated import Simulated

KEPT_DRAW_BYTES = 1e8  # for draws that are used again after the fit; the rest are remade


class Beliefs(NamedTuple):
    """Everyone's posterior at one estimate."""

    log_likelihoods: np.ndarray  # [people]
    shares: np.ndarray  # [people, components]: the posterior probability of each class or grid point
    classes: Sequence[ClassIntegrals] = ()  # if there are draws
    z: np.ndarray | None = None  # [people, D]: in place of those, one draw of each person's normals


class Knowledge(Protocol):
    """What is known of the tastes of a model's people. `Posterior` describes its methods."""

    model: Model

    def at(self, estimate: Estimate) -> Beliefs: ...

    def draws(self, beliefs: Beliefs, c: int, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


class Posterior:
    def __init__(self, model: Model, estimate: Estimate, count: int, stream: int = Stream.ANALYSING) -> None:
        """Any proposals are fitted at this estimate, and serve for estimates near it."""
        self.model = model
        if model.is_simulated:
            assert isinstance(estimate, Point)
            self._proposals = adapt(model, estimate, 2 * count)  # as for more draws, which covers the tails better
            self._integrator = Integrator(model, adaptive_options(model.spec), count, stream, KEPT_DRAW_BYTES)

    def at(self, estimate: Estimate) -> Beliefs:
        if self.model.is_simulated:
            assert isinstance(estimate, Point)
            evaluation = Simulated(self._integrator, estimate, self._proposals, saves=True)(estimate.theta)
            return Beliefs(evaluation.by_person, evaluation.posterior, evaluation.classes)
        mixture = self.model.at(estimate)
        log_likelihoods = log_likelihoods_at(self.model, mixture.fixed, mixture.response_values)
        return Beliefs(*mix(log_likelihoods + np.log(mixture.shares)))

    def draws(self, beliefs: Beliefs, c: int, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return these people's z[people, D, padded count] in class c, and posterior weights[people, padded count]."""
        draws = self._integrator.draw_sets(self._proposals[c].parts)[self._integrator.count].of(people)
        z, log_weights = self._proposals[c].place(people, draws.nodes[draws.slots])
        return z, softmax(draws.log_weights[draws.slots] + log_weights + beliefs.classes[c].saved[people])
