"""The likelihood on several fresh, independent sets of adaptive draws. Their differences show its noise."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..integration.draws import adaptive_options
from ..integration.integrator import Integrator
from ..integration.proposals.affine import Proposals
from ..model.model import Model
from ..model.parameters.values import Point
from ..platform import sharing
from ..platform.sharing import Kept, Sharded
from ..platform.threads import in_blocks
from .base import Evaluation
from .simulated import Simulated, for_msl
from .summed import Total


def _weighted_sum(shares: np.ndarray, *scores: np.ndarray) -> np.ndarray:
    """Return the mean [people, theta] of the sets' scores[people, theta], weighted by shares[people, sets]."""
    return np.sum([of_set * shares[:, [k]] for k, of_set in enumerate(scores)], axis=0)


class PooledEvaluation(Evaluation):
    """The mean of several sets' likelihoods. Each set's scores are weighted by its share of a person's likelihood."""

    def __init__(self, likelihoods: Sequence[Simulated], theta: np.ndarray) -> None:
        sets = [likelihood(theta) for likelihood in likelihoods]
        self.sets = sets
        self.by_set = np.column_stack([one_set.by_person for one_set in sets])  # [people, sets]

        def pooled_scores(shares: np.ndarray) -> np.ndarray:
            return in_blocks(_weighted_sum, shares, *(one_set.scores for one_set in sets))

        with np.errstate(all="ignore"):
            super().__init__(sets[0].weights, self.by_set - np.log(len(sets)), pooled_scores)

    def variance(self, other: "PooledEvaluation | None" = None) -> float:
        """Return the simulation variance of `value`, or of its gap to another's on the same draws."""
        by_set = self.by_set - other.by_set if other else self.by_set
        return float(self.weights**2 @ by_set.var(axis=1, ddof=1) / len(self.sets))

    @property
    def set_gradients(self) -> np.ndarray:
        """[sets, theta]."""
        return np.array([one_set.gradient for one_set in self.sets])

    @property
    def set_scores(self) -> np.ndarray:
        """[people, sets, theta]."""
        return np.stack([one_set.scores for one_set in self.sets], axis=1)


class PooledTotal(Total):
    @functools.cached_property
    def error(self) -> float:
        """The simulation standard error of `value`."""
        return math.sqrt(sharing.total(PooledEvaluation.variance, self.parts))

    def error_of_gap(self, other: "PooledTotal") -> float:
        """Return the simulation standard error of its value less another's on the same draws."""
        return math.sqrt(sharing.total(PooledEvaluation.variance, self.parts, other.parts))

    @property
    def set_gradients(self) -> np.ndarray:
        return self._sum("set_gradients")

    @property
    def by_set(self) -> np.ndarray:
        return self._gathered("by_set")

    @property
    def set_scores(self) -> np.ndarray:
        return self._gathered("set_scores")


def _sets(
    shard: Model, anchor: Point, proposals: Proposals, counts: int | np.ndarray, streams: range, kept_bytes: float
) -> list[Simulated]:
    options = adaptive_options(shard.spec)
    return [for_msl(Integrator(shard, options, counts, stream, kept_bytes), anchor, proposals) for stream in streams]


class Pooled:
    """The pooled log-likelihood as a function of theta. `anchor` is as in `Likelihood`."""

    def __init__(
        self,
        model: Model,
        anchor: Point,
        proposals: Sharded[Proposals],
        counts: int | np.ndarray,
        streams: range,
        kept_bytes: float = 0.0,
    ) -> None:
        """There is a set for each stream. Together they may keep `kept_bytes` of their draws."""
        shards = model.shards
        self.passes = 0  # so far, each over one set
        self.sets = shards.keep(_sets, anchor, proposals, shards.cut(counts), streams, kept_bytes / len(streams))
        self._shards = shards
        self._set_count = len(streams)

    def __call__(self, theta: np.ndarray) -> PooledTotal:
        self.passes += self._set_count
        return PooledTotal(self._shards, Kept(PooledEvaluation, self.sets, theta.copy()))
