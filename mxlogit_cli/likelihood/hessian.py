"""The Hessian of a likelihood: by formula where there is one, and otherwise by differences of the gradient."""

import numpy as np

from ..model.model import Model
from ..optimize import differences
from .base import Likelihood
from .exact import Exact
from .second_order import second_order
from .simulated import Simulated

# With draws, the formula's work grows as the square of the number of coefficients. That of differences grows as the
# number of parameters times the cost of a pass, in which fixed coefficients are nearly free. In these units, a pass
# costs this much, and so much more for each random coefficient.
_PASS_COST = 28
_PASS_COST_PER_DIMENSION = 4


def has_analytic_hessian(model: Model) -> bool:
    """Whether there is a formula, and it is the quicker way."""
    parameters = model.parameters
    if not model.response.has_hessian or model.data.curves or model.has_kinks or not parameters.has_normal.all():
        return False
    differences_cost = len(parameters) * (_PASS_COST + _PASS_COST_PER_DIMENSION * len(parameters.random))
    return len(parameters) > 0 and (not model.is_simulated or len(parameters.coefficients) ** 2 < differences_cost)


def information(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian of one of MSL's likelihoods."""
    model = likelihood.model
    if has_analytic_hessian(model) and np.isfinite(likelihood(theta).value):
        if isinstance(likelihood, Exact):
            return likelihood.logit_information(theta)
        assert isinstance(likelihood, Simulated)
        return -second_order([likelihood], theta).hessian
    return differences.information(likelihood, theta, model.has_kinks)
