"""Where a climb stands, and the function that it climbs."""

import dataclasses
import operator
import threading
from dataclasses import dataclass

import numpy as np

from ..integration.integrator import Integrator
from ..integration.proposals.affine import Proposals
from ..integration.proposals.movement import Follower
from ..likelihood.exact import Exact
from ..likelihood.simulated import ForEm, Simulated, for_msl
from ..likelihood.summed import Summed
from ..model import pilot
from ..model.boundary import Boundary
from ..model.model import Estimate, Model
from ..model.parameters.values import Point
from ..platform.sharing import Pieces
from ..state import State

# New draws have new noise, and fitting that alone gains a little: some for a start, and some for each parameter.
_NOISE_GAIN = 1
_NOISE_GAIN_PER_PARAMETER = 0.1


class Solution(State):
    estimate: Estimate

    # What the last climb found.
    value: float = -np.inf  # the log-likelihood, with weights of mean 1
    gain: float = np.inf  # since the draws were last frozen
    measure: float = np.inf  # of convergence
    converged: bool = False
    by_em: bool = False
    drifted: bool = False  # it stopped because the frozen draws no longer covered the posteriors
    information: np.ndarray | None = None  # minus the Hessian, here or nearby
    information_is_current: bool = False

    # How it is to be climbed.
    boundary: Boundary | None = None
    handed_over: bool = False  # by EM, to MSL

    # Its draws.
    count: int = 0  # the most that a person has
    counts: np.ndarray | None = None  # [people], if some have fewer
    proposals: Pieces[Proposals] | None = None  # for each shard
    anchor: Point | None = None  # where the proposals were fitted

    # The work so far.
    iterations: int = 0
    round: int = 0  # within one, the draws are frozen
    seconds: float = 0.0
    work: float = 0.0  # as fitting/budget.py counts it
    wanted_budget: float | None = None  # what would let it finish, if it ended for want of more

    @property
    def point(self) -> Point:
        """The estimate of any model but a grid."""
        assert isinstance(self.estimate, Point)
        return self.estimate

    @property
    def pins(self) -> Boundary:
        """Its boundary, which may pin nothing."""
        return self.boundary or Boundary.none(len(self.point.theta))

    @property
    def draws(self) -> int | np.ndarray:
        """How many everyone has, or [people]."""
        return self.count if self.counts is None else np.minimum(self.counts, self.count)

    def climbed(
        self,
        estimate: Estimate,
        *,
        value: float,
        gain: float,
        measure: float,
        converged: bool,
        by_em: bool = False,
        drifted: bool = False,
        information: np.ndarray | None = None,
    ) -> "Solution":
        """Return the end of a climb from here. Give `information` only if it was measured at that end."""
        return dataclasses.replace(
            self,
            estimate=estimate,
            value=value,
            gain=gain,
            measure=measure,
            converged=converged,
            by_em=by_em,
            drifted=drifted,
            information=self.information if information is None else information,
            information_is_current=information is not None,
        )


def followed(shard: Model, proposals: Proposals | None, anchor: Point | None, point: Point) -> Proposals:
    """Return a shard's proposals once they have followed the parameters to a point, or none if they cannot."""
    if not proposals or not anchor:
        return proposals or ()
    at_anchor = shard.at(anchor)
    at_point = shard.at(point)
    with np.errstate(all="ignore"):
        moved = tuple(
            Follower(proposal, at_anchor.distribution(c).normals).follow(at_point.distribution(c).normals)[0]
            for c, proposal in enumerate(proposals)
        )
    return moved if all(proposal.is_finite for proposal in moved) else ()


def settled_gain(model: Model) -> float:
    """Return the gain past which a climb has ended far from where its draws were placed, so they are placed again."""
    return max(_NOISE_GAIN + _NOISE_GAIN_PER_PARAMETER * len(model.parameters), pilot.near_gain(model))


@dataclass(frozen=True, eq=False)
class _FrozenDraws:
    """Equal to another only if MSL's likelihood is the same function of theta, and is asked on the same thread."""

    objects: tuple[object, ...]  # too large to compare, so they must be the very same
    values: tuple[object, ...]

    @classmethod
    def of(cls, model: Model, solution: Solution) -> "_FrozenDraws":
        objects = (model.weights, solution.anchor, solution.point.orders, solution.counts, solution.proposals)
        return cls(objects, (solution.count, threading.get_ident()))

    def __eq__(self, other: object) -> bool:
        assert isinstance(other, _FrozenDraws)
        return self.values == other.values and all(map(operator.is_, self.objects, other.objects))


def exact_likelihood(model: Model, anchor: Point) -> Summed:
    return Summed(model, anchor, model.shards.keep(Exact, anchor))


def _for_msl(
    shard: Model, anchor: Point, proposals: Proposals | None, counts: int | np.ndarray, kept_bytes: float | None
) -> Simulated:
    return for_msl(Integrator(shard, shard.spec.draws, counts, kept_bytes=kept_bytes), anchor, proposals or ())


def on_draws(model: Model, solution: Solution, counts: int | np.ndarray, kept_bytes: float | None = None) -> Summed:
    """Return MSL's log-likelihood on the solution's proposals, with so many draws for everyone, or counts[people]."""
    anchor = solution.anchor or solution.point
    shards = model.shards
    return Summed(model, anchor, shards.keep(_for_msl, anchor, solution.proposals, shards.cut(counts), kept_bytes))


def msl_likelihood(model: Model, solution: Solution) -> Summed:
    """Return the log-likelihood on the solution's draws, if the model needs any."""
    if not model.is_simulated:
        return exact_likelihood(model, solution.anchor or solution.point)
    likelihood = on_draws(model, solution, solution.draws)
    # A check asks for the very point at which a climb ended, and need not pay for it again.
    likelihood.recent = model.cached("recent evaluations", _FrozenDraws.of(model, solution), dict)
    return likelihood


def _for_em(shard: Model, anchor: Point, proposals: Proposals | None, counts: int | np.ndarray, saves: bool) -> ForEm:
    with np.errstate(all="ignore"):
        return ForEm(Integrator(shard, shard.spec.draws, counts), anchor, proposals or (), saves)


def em_likelihood(model: Model, solution: Solution, saves: bool = False) -> Summed:
    """Return the log-likelihood as EM climbs it. With `saves`, each evaluation keeps every draw's log-likelihood."""
    anchor = solution.anchor or solution.point
    if not model.is_simulated:
        return exact_likelihood(model, anchor)
    shards = model.shards
    return Summed(model, anchor, shards.keep(_for_em, anchor, solution.proposals, shards.cut(solution.draws), saves))
