"""The frame of the EM engines for continuous mixtures. They differ only in how they move fixed coefficients."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Problem, listing
from ...likelihood.summed import Total
from ...model.model import Model
from ...model.parameters.table import Role
from ...model.parameters.values import Point
from ...native.buffers import DOUBLE_BYTES
from ...optimize.loop import Loop
from ...spec.schema import Spec
from ..base import Effort, beyond_normals
from ..solution import Solution, em_likelihood
from .choice_step import ChoiceStep
from .density_step import DensityStep
from .iteration import EmEngine, EmOptions, Iteration
from .share_step import update_shares

_ROUGH_STEPS = 10  # after more, the draws would be far from where they were placed
_RELATIVE_TOLERANCE = 0.005  # Train's (2007) rule: no parameter changes by half a percent
_MATRICES_OF_MOMENTS = 6  # of D by D: three for each of the two points that a likelihood remembers
_BYTES_PER_SAVED_DRAW = 24  # a double, in each of the three evaluations that can be alive at once


@dataclass(frozen=True)
class MixedOptions(EmOptions):
    stopping: str = "scores"


class MixedEm(EmEngine):
    options = MixedOptions
    published_stopping: str  # the rule of its paper, which is the default with plain draws
    plain_draw_count = 1000
    start_widening = 2.0  # EM narrows a distribution far more readily than it widens one

    @abstractmethod
    def moved_directly(self, model: Model) -> np.ndarray:
        """Return a mask[theta] of the parameters that `direct_step` moves."""

    @abstractmethod
    def direct_step(self, model: Model, start: Point) -> Callable[[Total], np.ndarray]:
        """Return a function from an evaluation to the change in those parameters."""

    def obstacle(self, spec: Spec) -> str | None:
        return super().obstacle(spec) or beyond_normals(spec)

    def defaults(self, spec: Spec) -> dict[str, Any]:
        is_adaptive = spec.draws.type == "adaptive"
        stopping = spec.algorithm.stopping or ("scores" if is_adaptive else self.published_stopping)
        defaults = super().defaults(spec) | {"acceleration": is_adaptive, "stopping": stopping}
        if is_adaptive and spec.has_random:
            defaults["finish"] = "auto"
        if stopping == "relative_change":
            defaults["tolerance"] = _RELATIVE_TOLERANCE
        return defaults

    def option_problems(self, spec: Spec) -> Iterator[Problem]:
        if spec.algorithm.acceleration and spec.draws.type != "adaptive" and spec.has_random:
            message = "with plain draws EM can go downhill, so an extrapolation cannot be checked. Use adaptive draws."
            yield Problem(("algorithm", "acceleration"), message)

    def model_problems(self, model: Model) -> Iterator[Problem]:
        parameters = model.parameters
        edges = {Role.SECOND: 0, Role.CORRELATION: 1}
        at_edge = [
            parameters.names[k]
            for k, value in sorted(parameters.held_values.items())
            if abs(value) == edges.get(parameters.table[k].role)
        ]
        if at_edge:
            yield Problem(
                ("algorithm", "name"),
                f"`{self.name}` needs a covariance of full rank, and {listing(at_edge)} is held at its edge. "
                "`msl` can fit this model.",
            )

    def _moved_numerically(self, model: Model) -> np.ndarray:
        return ~model.parameters.in_density & ~self.moved_directly(model)

    def extra_bytes(self, model: Model, count: int) -> float:
        """Return the bytes of everyone's moments, and of each draw's log-likelihood if there is a numerical step."""
        per_person = _MATRICES_OF_MOMENTS * DOUBLE_BYTES * len(model.parameters.random) ** 2
        if self._moved_numerically(model).any():
            per_person += _BYTES_PER_SAVED_DRAW * count
        return float(per_person * model.data.people * model.parameters.classes)

    def inner_steps(self, model: Model) -> int:
        """Return the most steps that one M-step takes for the parameters that it moves numerically."""
        return 1

    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        is_direct = self.moved_directly(model)
        is_numerical = self._moved_numerically(model)
        direct_step = self.direct_step(model, start.point) if is_direct.any() else None
        likelihood = em_likelihood(model, start, saves=bool(is_numerical.any()))
        density_step = DensityStep(likelihood)
        choice_step = None
        if is_numerical.any():
            choice_step = ChoiceStep(likelihood, is_numerical, start.point.theta, self.inner_steps(model))

        def update(theta: np.ndarray) -> np.ndarray:
            """Return theta after one EM step. Where the covariance has collapsed, it stays put."""
            evaluation = likelihood(theta)
            if not np.isfinite(evaluation.value):
                return theta
            updated = theta.copy()
            if direct_step:
                updated[is_direct] += direct_step(evaluation)
            try:
                if choice_step:
                    updated = choice_step(theta, evaluation, updated)
                updated = density_step(updated, evaluation)
            except np.linalg.LinAlgError:
                return theta
            if not np.isfinite(updated).all():
                return theta
            return update_shares(likelihood, updated, evaluation)

        options = MixedOptions.of(model)
        return Iteration(likelihood, update, _ROUGH_STEPS, options.acceleration, options.stopping).climb(
            start, loop, effort
        )
