"""What every engine asks of a model: the log-likelihood and scores at a point."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .model import Model


class Evaluation:
    def __init__(
        self, weights: np.ndarray, by_class: np.ndarray, scores: Callable[[np.ndarray], np.ndarray], details: Any = None
    ) -> None:
        """by_class [people, classes] is the log of share times likelihood. `scores` takes the posterior."""
        self.weights, self.details = weights, details
        self._scores: Callable[[np.ndarray], np.ndarray] | np.ndarray = scores
        self.effective_draws = np.empty(0)  # [people], if there are draws
        if by_class.shape[1] == 1:
            self.people, self.posterior = by_class[:, 0], np.ones(by_class.shape)
        else:
            top = by_class.max(axis=1, keepdims=True)
            odds = np.exp(by_class - top)
            total = odds.sum(axis=1, keepdims=True)
            self.people, self.posterior = (top + np.log(total))[:, 0], odds / total
        value = float(weights @ self.people)
        self.value = value if np.isfinite(value) else -np.inf

    @property
    def scores(self) -> np.ndarray:
        """[people, theta], unweighted. Once they are known, what they were made from is let go."""
        if callable(self._scores):
            self._scores = self._scores(self.posterior)
        return self._scores

    def with_scores(self) -> "Evaluation":
        """Itself, with the scores worked out now."""
        self._scores = self.scores
        return self

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        return self.weights @ self.scores

    @functools.cached_property
    def outer_product(self) -> np.ndarray:
        """BHHH's stand-in for the information."""
        rooted = self.scores * np.sqrt(self.weights)[:, None]
        return rooted.T @ rooted


class Likelihood:
    """A function of theta that remembers its latest results, so that an engine's state need not hold them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._recent: dict[bytes, Evaluation] = {}

    def __call__(self, theta: np.ndarray) -> Evaluation:
        key = theta.tobytes()
        found = self._recent.pop(key, None)
        if found is None:
            if len(self._recent) > 1:
                del self._recent[next(iter(self._recent))]
            with np.errstate(all="ignore"):
                found = self.evaluate(theta)
        self._recent[key] = found
        return found

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        raise NotImplementedError

    def impossible(self) -> Evaluation:
        """For parameters outside the model."""
        people, size = self.model.data.people, len(self.model.parameters)
        return Evaluation(self.model.weights, np.full((people, 1), -np.inf), lambda _: np.zeros((people, size)))
