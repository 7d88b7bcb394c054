"""Where an engine ended."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..model.exact import Exact
from ..model.integration import Integrator, Proposal
from ..model.likelihood import Likelihood
from ..model.model import Model
from ..model.simulated import ForEm, for_msl
from .loop import State


@dataclass(frozen=True)
class Solution:
    theta: np.ndarray  # for a grid, the shares of `points`
    value: float = -np.inf  # with weights of mean 1
    gain: float = np.inf  # since the draws were last frozen
    converged: bool = False
    measure: float = np.inf
    iterations: int = 0
    seconds: float = 0.0
    by_em: bool = False
    drifted: bool = False  # EM stopped because the frozen draws no longer covered the posteriors
    information: np.ndarray | None = None  # minus the Hessian, here or nearby
    information_is_current: bool = False
    count: int = 0  # draws
    round: int = 0
    anchor: np.ndarray | None = None  # theta when the proposals were fitted
    centre: np.ndarray | None = None
    root: np.ndarray | None = None
    log_volume: np.ndarray | None = None
    pivots: np.ndarray | None = None  # theta belongs to model.pivoted(pivots)
    points: np.ndarray | None = None

    @classmethod
    def of(cls, state: State) -> "Solution":
        return cls(**{field.name: state[field.name] for field in dataclasses.fields(cls) if field.name in state})

    def state(self) -> State:
        return dict(vars(self))

    def but(self, **changes: object) -> "Solution":
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    @property
    def proposals(self) -> Proposal | None:
        if self.centre is None or self.root is None or self.log_volume is None:
            return None
        return Proposal(self.centre, self.root, self.log_volume)


def frozen_likelihood(model: Model, solution: Solution, by_em: bool, saving: bool = False) -> Likelihood:
    """The function that MSL, or EM, climbs on the solution's draws."""
    if not model.spec.is_simulated:
        return Exact(model)
    integrator = Integrator(model, model.spec.draws, solution.count)
    anchor = solution.theta if solution.anchor is None else solution.anchor
    if by_em:
        return ForEm(integrator, solution.proposals, anchor, saving)
    return for_msl(integrator, solution.proposals, anchor)
