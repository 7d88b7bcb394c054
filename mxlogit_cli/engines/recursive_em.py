"""Train's (2007) recursive estimator; equations (8) and (10) of docs/mathematics.md."""

import numpy as np

from ..model.likelihood import Evaluation
from ..model.model import Model
from . import mixed_em
from .loop import Tracker
from .requirements import constant_terms
from .solution import Solution


def climb(model: Model, start: Solution, tracker: Tracker, effort: str) -> Solution:
    parameters, algorithm, data = model.parameters, model.spec.algorithm, model.data
    constants = constant_terms(model) if algorithm.constants == "contraction" else {}
    direct = np.isin(np.arange(len(parameters)), list(constants))
    chosen = model.design.chosen
    weights = model.weights[model.design.person_of_choice]
    observed, everyone = weights @ data.x[:, list(constants.values())][chosen], weights.sum()

    def contraction(here: Evaluation) -> np.ndarray:
        """Log observed less log predicted share, against the alternatives that have no constant."""
        shortfall = here.gradient[direct] / parameters.scale[direct]
        rest = everyone - observed.sum()
        return (np.log(observed / (observed - shortfall)) - np.log(rest / (rest + shortfall.sum()))) / parameters.scale[
            direct
        ]

    steps = algorithm.inner_iterations if isinstance(algorithm.inner_iterations, int) else 100
    return mixed_em.climb(model, start, tracker, effort, direct, contraction, steps)
