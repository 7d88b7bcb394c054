"""What every estimate comes down to: a population of tastes, in components.

Those are classes, patterns of ignored attributes, or grid points.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .parameters.distribution import Distribution

_LOWEST_LOG_ODDS = -600  # keeps every share above 0, so that its logarithm is finite


def softmax(logits: np.ndarray) -> np.ndarray:
    """Return the shares that the logits give, along the last axis."""
    odds = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), _LOWEST_LOG_ODDS))
    return odds / odds.sum(axis=-1, keepdims=True)


def drawn_by_shares(shares: np.ndarray, people: int, rng: np.random.Generator) -> np.ndarray:
    """Return a component for each person, drawn at random by shares[people or 1, components]."""
    return (rng.random((people, 1)) > np.cumsum(shares, axis=1)[:, :-1]).sum(axis=1)


class Mixture(ABC):
    """A model at one estimate. Code that works from this serves for parametric models and for grids alike."""

    fixed: np.ndarray  # [components, K], with signs; 1 for a random coefficient, and 0 for any that is ignored
    response_values: np.ndarray  # [the response's parameters]
    free_count: int  # the parameters that AIC and BIC count

    @property
    @abstractmethod
    def shares(self) -> np.ndarray:
        """[people or 1, components]."""

    def shares_given(self, people: np.ndarray, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        """Return these people's shares [people or 1, sets or 1, components], given K coefficients[people, sets].

        Only the latent variables among those can matter.
        """
        return (self.shares[people] if len(self.shares) > 1 else self.shares)[:, None]

    @abstractmethod
    def distribution(self, c: int) -> Distribution:
        """Return the random coefficients within a component. There may be none."""

    @abstractmethod
    def class_order(self) -> np.ndarray:
        """Return which class is reported under each label, as [classes]."""

    @abstractmethod
    def reported(self, order: np.ndarray | None = None) -> np.ndarray:
        """Return a value for each of the model's `reported_names`, with class order[k] under label k + 1."""

    @abstractmethod
    def draw_components(self, people: int, rng: np.random.Generator) -> np.ndarray:
        """Return a component for each person, drawn at random by the shares."""
