"""James's (2012) generalised EM, which steps by Böhning's bound; equation (9) of docs/methods/mathematics.md."""

from collections.abc import Callable, Iterator

import numpy as np

from ..errors import Problem
from ..likelihood.plain_logit import bohning_bound
from ..likelihood.summed import Total
from ..model.model import Model
from ..model.parameters.table import NONE, Role
from ..model.parameters.values import Point
from ..model.responses import is_logit
from ..spec.schema import Spec
from .em.mixed import MixedEm


def _bound_by_terms(shard: Model) -> np.ndarray:
    return bohning_bound(shard.design, shard.weights)


def _bound(model: Model, point: Point) -> np.ndarray:
    """Return Böhning's bound [theta, theta]. No class's weight exceeds 1, so the whole sample's serves for each."""
    parameters = model.parameters
    by_terms = model.shards.total(_bound_by_terms)
    term_slopes = model.utility.slopes(model.at(point).fixed) * parameters.signs
    bound = np.zeros((len(parameters) + 1, len(parameters) + 1))  # the last row and column take what is not free
    for places, slopes in zip(parameters.place[parameters.fixed_index], term_slopes, strict=True):
        bound[np.ix_(places, places)] += slopes.T @ by_terms @ slopes
    return bound[:-1, :-1] * np.outer(parameters.scale, parameters.scale)


class Gem(MixedEm):
    name = "gem"
    title = "generalised EM"
    published_stopping = "change"

    def obstacle(self, spec: Spec) -> str | None:
        if reason := super().obstacle(spec):
            return reason
        if not is_logit(spec):
            return "Böhning's bound holds only for choices under the logit kernel"
        if spec.classes > 1 and not spec.has_random:
            return "its classes have no random coefficients"
        return None

    def model_problems(self, model: Model) -> Iterator[Problem]:
        yield from super().model_problems(model)
        parameters = model.parameters
        is_moving = (parameters.place[parameters.fixed_index] != NONE).any(axis=0)
        is_random = parameters.fixed_index[0] == NONE
        if term := model.utility.nonlinear_term(is_moving, is_random):
            able = "`recursive_em` and `msl`" if model.spec.has_random else "`msl`"
            yield Problem(
                ("algorithm", "name"),
                f"`gem` needs utility to be linear in the fixed coefficients, and it has `{term}`. "
                f"{able} can fit this model.",
            )

    def moved_directly(self, model: Model) -> np.ndarray:
        return model.parameters.with_role(Role.FIXED)

    def direct_step(self, model: Model, start: Point) -> Callable[[Total], np.ndarray]:
        is_fixed = self.moved_directly(model)

        def invert() -> np.ndarray:
            return np.linalg.inv(_bound(model, start)[np.ix_(is_fixed, is_fixed)])

        inverse = model.cached("bound", model.weights.tobytes(), invert)  # it is the same at any point
        return lambda evaluation: inverse @ evaluation.gradient[is_fixed]
