"""Where a climb stands, and the function that it climbs."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..integration.integrator import Integrator
from ..integration.proposals.base import Proposals
from ..likelihood.base import Likelihood
from ..likelihood.exact import Exact
from ..likelihood.simulated import ForEm, for_msl
from ..model.model import Estimate, Model
from ..model.parameters.values import Point
from ..state import State


@dataclass(frozen=True)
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

    # Its draws.
    count: int = 0
    proposals: Proposals = ()
    anchor: Point | None = None  # where the proposals were fitted

    # The work so far.
    iterations: int = 0
    round: int = 0  # within one, the draws are frozen
    seconds: float = 0.0

    @property
    def point(self) -> Point:
        """The estimate of any model but a grid."""
        assert isinstance(self.estimate, Point)
        return self.estimate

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
        """The end of a climb from here. Give `information` only if it was measured at that end."""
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


def msl_likelihood(model: Model, solution: Solution) -> Likelihood:
    """The log-likelihood on the solution's draws, if the model needs any."""
    anchor = solution.anchor or solution.point
    if not model.is_simulated:
        return Exact(model, anchor)
    return for_msl(Integrator(model, model.spec.draws, solution.count), anchor, solution.proposals)


def em_likelihood(model: Model, solution: Solution, saves: bool = False) -> Likelihood:
    """The same, as EM climbs it. With `saves`, each evaluation keeps every draw's log-likelihood."""
    anchor = solution.anchor or solution.point
    if not model.is_simulated:
        return Exact(model, anchor)
    return ForEm(Integrator(model, model.spec.draws, solution.count), anchor, solution.proposals, saves)
