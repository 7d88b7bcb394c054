"""Some people's log-likelihoods and scores at a point; equations (2) and (3)."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..integration.proposals.affine import Integrals
from ..model.model import Model
from ..model.parameters.distribution import Distribution
from ..model.parameters.values import ParameterValues, Point
from ..platform import threads


class ClassIntegrals(NamedTuple):
    """The results of one class's pass over the draws."""

    integrals: Integrals
    distribution: Distribution
    saved: np.ndarray  # [people, padded count]: each draw's log-likelihood, or empty if that was not saved
    sensitivity: np.ndarray | None  # [people, D, D]: minus the derivative of z in the normals' mean, if draws follow


def mix(joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log-likelihoods and posteriors, from the logs of share times likelihood, joint[n, components, ...]."""
    if joint.shape[1] == 1:
        return joint[:, 0], np.ones(joint.shape)
    highest = joint.max(axis=1, keepdims=True)
    odds = np.exp(joint - highest)
    total = odds.sum(axis=1, keepdims=True)
    odds /= total
    return (highest + np.log(total))[:, 0], odds


def summed_outer(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sum [..., size, size] of the outer products of vectors[..., n, size] under weights[..., n] >= 0.

    On scores, it is the BHHH matrix. On the deviations of components' scores from their posterior mean, it is what
    mixing adds to the components' own Hessians in equation (16b).
    """
    rooted = vectors * np.sqrt(weights)[..., None]
    return rooted.mT @ rooted


class Evaluation:
    """The log-likelihood and scores at one point. `value` is the weighted total, or -inf outside the model."""

    def __init__(self, weights: np.ndarray, joint: np.ndarray, make_scores: Callable[[np.ndarray], np.ndarray]) -> None:
        """joint[people, classes] is the log of share times likelihood. `make_scores` maps the posterior to scores."""
        self.weights = weights
        self.by_person, self.posterior = mix(joint)
        value = float(weights @ self.by_person)
        self.value = value if np.isfinite(value) else -np.inf
        self.effective_draws = np.empty(0)  # [people], if there are draws
        self.classes: Sequence[ClassIntegrals] = ()  # kept only for EM and for posteriors
        self._scores: Callable[[np.ndarray], np.ndarray] | np.ndarray = make_scores

    @property
    def scores(self) -> np.ndarray:
        """The unweighted scores [people, theta]. They are made on first use, and their inputs are then released."""
        if callable(self._scores):
            self._scores = self._scores(self.posterior)
        return self._scores

    @property
    def rough_variance(self) -> float:
        """The simulation variance of `value`, for random draws. Sobol's have less."""
        return float((self.weights**2 / self.effective_draws).sum())

    @property
    def total_effective_draws(self) -> float:
        return float(self.effective_draws.sum())

    @property
    def members(self) -> np.ndarray:
        """[classes]: the weight of the people, each shared among the classes by their posterior."""
        return self.weights @ self.posterior

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        return self.weights @ self.scores

    @functools.cached_property
    def outer_product(self) -> np.ndarray:
        """The BHHH matrix [theta, theta]: the weighted sum of the scores' outer products."""
        total = np.zeros((self.scores.shape[1],) * 2)
        for people in threads.batches(len(self.weights)):
            total += summed_outer(self.scores[people], self.weights[people])
        return total


class Likelihood(ABC):
    """The log-likelihood of one shard, or of a whole model in this process. Engines take the shards' `Summed`."""

    def __init__(self, model: Model, anchor: Point) -> None:
        """`anchor` gives the order of theta's angles, and is the point at which any proposals were fitted."""
        self.model = model
        self.anchor = anchor

    def __call__(self, theta: np.ndarray) -> Evaluation:
        with np.errstate(all="ignore"):
            return self.evaluate(theta)

    @abstractmethod
    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Return the evaluation at theta, which may overflow."""

    def values(self, theta: np.ndarray) -> ParameterValues:
        return self.model.at(self.anchor.moved_to(theta))

    def impossible(self) -> Evaluation:
        """Return an evaluation with the value -inf and scores of 0, for parameters outside the model."""
        people = self.model.data.people
        scores = np.zeros((people, len(self.model.parameters)))
        with np.errstate(invalid="ignore"):  # a person may have a weight of 0
            return Evaluation(self.model.weights, np.full((people, 1), -np.inf), lambda posterior: scores)
