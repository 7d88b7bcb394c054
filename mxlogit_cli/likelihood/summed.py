"""What every engine asks of a model: its log-likelihood at a point, as the sum of its shards'."""

import functools
from typing import Any

import numpy as np

from ..model.model import Model
from ..model.parameters.values import ParameterValues, Point
from ..model.shards import Shards
from ..platform import sharing
from ..platform.sharing import Kept, Sharded
from .base import Evaluation, Likelihood

_REMEMBERED = 2  # where a step began and where it ended
_USUALLY_WANTED = ("value", "gradient", "outer_product")


def _figures(evaluation: Evaluation, names: list[str]) -> list[Any]:
    with np.errstate(all="ignore"):
        return [getattr(evaluation, name) for name in names]


def _evaluated(likelihood: Likelihood, theta: np.ndarray) -> Evaluation:
    return likelihood(theta)


class Total:
    """The log-likelihood and its derivatives at one point. `Evaluation` says what each figure is.

    People's own figures stay with the shards, in `parts`. A fit works on them there, and seldom gathers them.
    """

    def __init__(self, shards: Shards, parts: Sharded[Evaluation]) -> None:
        self.parts = parts
        self._shards = shards
        self._sums: dict[str, Any] = {}

    def _sum(self, name: str) -> Any:
        if name not in self._sums:
            # Asking other processes takes time, so one message brings all that an engine usually wants.
            is_first = len(self.parts) > 1 and not self._sums
            names = list(dict.fromkeys([name, *_USUALLY_WANTED])) if is_first else [name]
            self._sums |= zip(names, sharing.added(self._shards.counting(_figures, self.parts, names)), strict=True)
        return self._sums[name]

    def _gathered(self, name: str) -> np.ndarray:
        return sharing.end_to_end([figure for (figure,) in self._shards.counting(_figures, self.parts, [name])])

    @property
    def value(self) -> float:
        return self._sum("value")

    @property
    def gradient(self) -> np.ndarray:
        return self._sum("gradient")

    @property
    def outer_product(self) -> np.ndarray:
        return self._sum("outer_product")

    @property
    def rough_variance(self) -> float:
        return self._sum("rough_variance")

    @property
    def members(self) -> np.ndarray:
        return self._sum("members")

    @property
    def total_effective_draws(self) -> float:
        return self._sum("total_effective_draws")

    @functools.cached_property
    def by_person(self) -> np.ndarray:
        return self._gathered("by_person")

    @functools.cached_property
    def posterior(self) -> np.ndarray:
        return self._gathered("posterior")

    @functools.cached_property
    def effective_draws(self) -> np.ndarray:
        return self._gathered("effective_draws")

    @functools.cached_property
    def scores(self) -> np.ndarray:
        return self._gathered("scores")


class Summed:
    """The log-likelihood as a function of theta. It caches its latest results, so an engine's state need not."""

    def __init__(self, model: Model, anchor: Point, parts: Sharded[Any]) -> None:
        """`parts` are the shards' own likelihoods, and `anchor` is theirs."""
        self.model = model
        self.anchor = anchor
        self.parts = parts
        self.recent: dict[bytes, Total] = {}  # oldest first

    def __call__(self, theta: np.ndarray) -> Total:
        key = theta.tobytes()
        total = self.recent.pop(key, None)
        if total is None:
            if len(self.recent) >= _REMEMBERED:
                del self.recent[next(iter(self.recent))]
            total = Total(self.model.shards, self.evaluations(theta))
        self.recent[key] = total
        return total

    def evaluations(self, theta: np.ndarray) -> Sharded[Evaluation]:
        """Return each shard's evaluation, without the cache."""
        return Kept(_evaluated, self.parts, theta.copy())

    def keep_only(self, theta: np.ndarray) -> None:
        """Drop the cached results at all other points."""
        for key in self.recent.keys() - {theta.tobytes()}:
            del self.recent[key]

    def point(self, theta: np.ndarray) -> Point:
        return self.anchor.moved_to(theta)

    def values(self, theta: np.ndarray) -> ParameterValues:
        return self.model.at(self.point(theta))

    def impossible(self) -> Total:
        """Return a total with the value -inf, for parameters outside the model."""
        return Total(self.model.shards, Kept(Likelihood.impossible, self.parts))
