"""Answers to a hybrid model's indicators, drawn for people whose latent variables are known."""

import numpy as np

from ...kernels.hybrid.indicators import Form
from ...model.model import Estimate, Model


def drawn_indicators(
    model: Model, estimate: Estimate, tastes: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return each indicator's answers [people], which are levels or numbers, for tastes[situations, K]."""
    parameters = model.parameters
    random = tastes[model.data.person_start[:-1]][:, parameters.random_places]
    reported = model.at(estimate).reported()
    answers = {}
    for measure in parameters.measurement.measures:
        index = random[:, measure.measured] @ reported[measure.loading_index]
        own = reported[measure.own_index]
        errors = rng.logistic(size=len(index)) if measure.form is Form.ORDERED_LOGIT else rng.normal(size=len(index))
        if measure.cuts:
            levels = np.array(model.spec.indicators[measure.name].levels, dtype=object)
            answers[measure.name] = levels[np.searchsorted(own, index + errors)]
        else:
            intercept, sd = own
            answers[measure.name] = intercept + index + sd * errors
    return answers
