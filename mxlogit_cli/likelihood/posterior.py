"""Each person's posterior distribution of coefficients, given their choices."""

from collections.abc import Sequence
from typing import NamedTuple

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
    tastes: np.ndarray | None = None  # [people, D]: in place of those, one draw of everyone's random coefficients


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


class JointPosterior:
    """People's tastes in a Bayesian run: one draw of everyone's goes with each draw of the parameters.

    So a figure's scatter over the draws takes in what is not known of the people, as well as of the parameters.
    """

    def __init__(self, model: Model, points: Sequence[Point], tastes: np.ndarray) -> None:
        """tastes[draws, people, D] go with the points. At any other estimate, people have those of the first."""
        self.model = model
        self._tastes = tastes
        self._numbers = {point.theta.tobytes(): number for number, point in enumerate(points)}

    def at(self, estimate: Estimate) -> Beliefs:
        assert isinstance(estimate, Point)
        tastes = self._tastes[self._numbers.get(estimate.theta.tobytes(), 0)]
        return Beliefs(np.full(len(tastes), np.nan), np.ones((len(tastes), 1)), tastes=tastes)
