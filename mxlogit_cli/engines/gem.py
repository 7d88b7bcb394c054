"""James's (2012) generalised EM: fixed coefficients step by Böhning's bound; equation (9) of docs/mathematics.md."""

import numpy as np

from ..model.model import Model
from ..model.plain_logit import bohning_bound
from . import mixed_em
from .loop import Tracker
from .solution import Solution


def _inverse_bound(model: Model, theta: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Over the parameters marked fixed[theta]. No class's weight exceeds 1, so the whole sample's bound serves each."""
    parameters = model.parameters
    by_terms = bohning_bound(model.design, model.weights)
    bound = np.zeros((len(theta) + 1,) * 2)
    jacobians = model.term_values(parameters.fixed_values(parameters.natural(theta)))[1] * parameters.signs
    for places, jacobian in zip(parameters.place[parameters.fixed_index], jacobians, strict=True):
        bound[np.ix_(places, places)] += jacobian.T @ by_terms @ jacobian
    return np.linalg.inv((bound[:-1, :-1] * np.outer(parameters.scale, parameters.scale))[np.ix_(fixed, fixed)])


def climb(model: Model, start: Solution, tracker: Tracker, effort: str) -> Solution:
    fixed = model.parameters.with_role("fixed")
    inverse = model.cached("bound", model.weights.tobytes(), lambda: _inverse_bound(model, start.theta, fixed))
    return mixed_em.climb(model, start, tracker, effort, fixed, lambda here: inverse @ here.gradient[fixed], 1)
