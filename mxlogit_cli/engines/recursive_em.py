"""Train's (2007) recursive estimator; equations (8) and (10) of docs/methods/mathematics.md."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..errors import Problem
from ..likelihood.summed import Total
from ..model.model import Model
from ..model.parameters.table import NONE
from ..model.parameters.values import Point
from ..model.responses import is_logit
from ..spec.schema import Spec
from .em.mixed import MixedEm, MixedOptions

_UNCAPPED_STEPS = 100


@dataclass(frozen=True)
class RecursiveOptions(MixedOptions):
    constants: str = "logit"
    inner_iterations: int | Literal["uncapped"] = 1


def _contracted_constants(model: Model) -> dict[int, int]:
    """Place in theta to term, for the free constants of different alternatives, if the spec has them contracted."""
    if RecursiveOptions.of(model).constants != "contraction":
        return {}
    parameters = model.parameters
    data = model.data
    constants = {}
    has_constant = np.zeros(len(data.x))  # [rows]
    for k, place in enumerate(parameters.place[parameters.fixed_index[0]].tolist()):
        term = model.utility.sole_term(k)
        if place == NONE or term is None or parameters.signs[k] < 0:
            continue
        column = data.x[:, term]
        alternatives = np.unique(data.alt[column != 0])
        marks_them = np.array_equal(column, np.isin(data.alt, alternatives))
        if marks_them and not has_constant @ column:
            constants[place] = term
            has_constant += column
    return constants


class RecursiveEm(MixedEm):
    name = "recursive_em"
    title = "recursive EM"
    options = RecursiveOptions
    published_stopping = "relative_change"

    def obstacle(self, spec: Spec) -> str | None:
        return super().obstacle(spec) or (None if spec.has_random else "it has no random coefficients")

    def defaults(self, spec: Spec) -> dict[str, Any]:
        as_published = {"inner_iterations": "uncapped"}  # the paper maximises fully
        return super().defaults(spec) | ({} if spec.draws.type == "adaptive" else as_published)

    def inner_steps(self, model: Model) -> int:
        cap = RecursiveOptions.of(model).inner_iterations
        return _UNCAPPED_STEPS if cap == "uncapped" else cap

    def model_problems(self, model: Model) -> Iterator[Problem]:
        yield from super().model_problems(model)
        spec = model.spec
        is_plain = spec.classes == 1 and is_logit(spec) and not spec.data.worst
        can_contract = is_plain and _contracted_constants(model)
        if RecursiveOptions.of(model).constants == "contraction" and not can_contract:
            yield Problem(
                ("algorithm", "constants"),
                "the share contraction needs fixed alternative-specific constants, the logit kernel, one class and "
                "no `worst` or `rating`. Use `logit`.",
            )

    def moved_directly(self, model: Model) -> np.ndarray:
        return np.isin(np.arange(len(model.parameters)), list(_contracted_constants(model)))

    def direct_step(self, model: Model, start: Point) -> Callable[[Total], np.ndarray]:
        constants = _contracted_constants(model)
        places = list(constants)
        scale = model.parameters.scale[places]
        weights = model.design.choice_weights(model.weights)
        observed = weights @ model.data.x[:, list(constants.values())][model.design.chosen]
        observed_others = weights.sum() - observed.sum()

        def contraction(evaluation: Total) -> np.ndarray:
            """Log observed less log predicted share, against the alternatives that have no constant."""
            shortfall = evaluation.gradient[places] / scale  # a constant's gradient is observed less predicted
            log_ratios = np.log(observed / (observed - shortfall))
            others_log_ratio = np.log(observed_others / (observed_others + shortfall.sum()))
            return (log_ratios - others_log_ratio) / scale

        return contraction
