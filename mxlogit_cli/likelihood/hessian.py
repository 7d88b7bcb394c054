"""The Hessian of a likelihood: by formula where there is one, and otherwise by differences of the gradient."""

import math

import numpy as np

from ..model.model import Model
from ..optimize import differences
from ..platform import sharing
from ..platform.sharing import Kept
from .exact import Exact
from .second_order import second_order
from .simulated import Simulated
from .summed import Summed

# What the formula costs, in passes for the gradient. These were fitted to timings of 6 to 43 coefficients.
_LEAST_PASSES = 2.5
# Each draw takes work for every pair of coefficients. A gradient's grows only with the random ones.
_PAIRS_PER_PASS = 52
_PAIRS_PER_PASS_AND_DIMENSION = 3
_CELLS_PER_PASS = 2500  # of one class's Hessian
_MOST_COEFFICIENTS = 100  # past this, the kernels' buffers for the pairs outgrow the cache, and then the memory


def formula_cost(model: Model) -> float:
    """Return the rough cost of a Hessian by the formula, in evaluations of the gradient."""
    parameters = model.parameters
    coefficients = len(parameters.coefficients)
    if not model.is_simulated and parameters.classes == 1:
        return _LEAST_PASSES
    if coefficients > _MOST_COEFFICIENTS:
        return math.inf
    for_pairs = coefficients**2 / (_PAIRS_PER_PASS + _PAIRS_PER_PASS_AND_DIMENSION * len(parameters.random))
    if not model.is_simulated:  # the classes are mixed one at a time
        return _LEAST_PASSES + parameters.classes + min(for_pairs, coefficients / 2)
    return _LEAST_PASSES + for_pairs + (len(parameters) / parameters.classes) ** 2 / _CELLS_PER_PASS


def has_formula(model: Model) -> bool:
    is_smooth = not model.has_kinks and bool(model.parameters.has_normal.all())
    is_plain = not model.data.curves and not model.spec.is_hybrid and not model.spec.varying_within
    is_plain &= not (model.spec.ignorable and model.is_simulated)
    return model.response.has_hessian and is_smooth and is_plain and len(model.parameters) > 0


def uses_formula(model: Model) -> bool:
    """Return whether the formula applies and beats differences, which win where most of many coefficients are fixed."""
    return has_formula(model) and formula_cost(model) < len(model.parameters) + _LEAST_PASSES


def _as_only_set(likelihood: Simulated) -> list[Simulated]:
    return [likelihood]


def by_formula(likelihood: Summed, theta: np.ndarray) -> np.ndarray:
    """Return minus the Hessian of one of MSL's likelihoods, for a model that `has_formula`."""
    model = likelihood.model
    if not model.is_simulated:
        parts = model.shards.counting(Exact.logit_information, likelihood.parts, theta, likelihood(theta).parts)
        return sharing.added(parts)
    return -second_order(model, Kept(_as_only_set, likelihood.parts), likelihood.point(theta)).hessian


def information(likelihood: Summed, theta: np.ndarray) -> np.ndarray:
    """Return minus the Hessian [theta, theta] for any model, by the formula or by differences."""
    if uses_formula(likelihood.model) and np.isfinite(likelihood(theta).value):
        return by_formula(likelihood, theta)
    return differences.information(likelihood, theta, likelihood.model.has_kinks)
