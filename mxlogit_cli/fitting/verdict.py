"""Whether a fit has converged. The engine has the first word, and the Hessian and the fresh draws can overrule it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engines.solution import Solution, em_likelihood
from ..model.model import Model
from ..optimize.curvature import Curvature
from .accuracy import hessian_draws
from .accuracy.fresh_draws import Accuracy, FreshDraws
from .accuracy.measured_hessian import Information, on_own_draws, without_noise
from .accuracy.std_errors import ANALYTIC_TYPES, Noise, difference_in_std_errors, std_error_noise
from .journal.states import Check

_FALSE_PEAK_MOVEMENT = 1  # standard errors: if fresh draws point further than this, the peak is one of the fit's draws
# Set draws are too few if they miss the log-likelihood by this much, or move an estimate so many standard errors,
_SET_LOG_LIKELIHOOD_GAP = 1
_SET_MOVEMENT = 0.5
# or a standard error by this share. It is well above the noise of the Hessian that they are compared with.
_SET_NOISE = 0.15


class Top(NamedTuple):
    """The likelihood where a fit ended."""

    solution: Solution  # with `converged` as the Hessian leaves it
    information: Information
    curvature: Curvature
    is_hessian: bool = True  # if not, the outer product of the scores stands in


def accurate_information(fresh: FreshDraws) -> Information:
    """Return minus the Hessian on as many fresh draws as the standard errors need."""
    return hessian_draws.accurate_information(fresh, hessian_draws.first_information(fresh)).information


def judge_curvature(model: Model, solution: Solution, check: Check | None) -> Top:
    """Return the Hessian at a solution. One that is surely a saddle, where an engine may stop, has not converged."""
    is_free = solution.pins.is_free
    if check:
        information = check.information
    elif not hessian_draws.is_as_published(model, solution) or not len(model.parameters):
        information = on_own_draws(model, solution)
    elif model.spec.standard_errors.type in ("hessian", "robust"):
        information = accurate_information(FreshDraws(model, solution))
    else:  # the papers' own errors
        evaluation = em_likelihood(model, solution)(solution.point.theta)
        information = without_noise(solution.point.theta, evaluation.outer_product, evaluation.scores)
        return Top(solution, information, information.curvature(model, is_free), is_hessian=False)
    curvature = information.curvature(model, is_free)
    converged = solution.converged and not curvature.is_upward.any()
    return Top(replace(solution, converged=converged), information, curvature)


def estimates_are_accurate(model: Model, solution: Solution, accuracy: Accuracy) -> bool:
    """Return whether simulation moves the estimates little enough. Draws that the spec sets meet a lower standard."""
    wanted = model.spec.draws.accuracy
    if not model.has_set_draws:
        return not accuracy.movement > wanted
    misses_value = abs(accuracy.value - solution.value) > _SET_LOG_LIKELIHOOD_GAP
    return not misses_value and not accuracy.movement > max(_SET_MOVEMENT, wanted)


def std_errors_are_accurate(top: Top, noise: Noise) -> bool:
    return not noise.largest > (hessian_draws.WANTED_NOISE if top.information.is_noisy else _SET_NOISE)


def judge_accuracy(model: Model, top: Top, check: Check | None) -> tuple[Solution, Accuracy, Noise | None]:
    """Return the solution, with `converged` as fresh draws leave it, and the noise in its estimates and errors.

    The last is not measured for set draws that are known to be too few, nor without analytic standard errors.
    """
    solution = top.solution
    fresh = None if check else FreshDraws(model, solution)
    accuracy = fresh.check(top.curvature) if fresh else check and check.accuracy
    assert accuracy
    noise = None
    if model.spec.standard_errors.type in ANALYTIC_TYPES and len(model.parameters):
        if top.information.is_noisy:
            noise = std_error_noise(model, solution, top.information)
        elif fresh and estimates_are_accurate(model, solution, accuracy):
            noise = difference_in_std_errors(model, solution, top.information, accurate_information(fresh))

    could_raise_draws = model.is_adaptive and model.draws_may_rise
    if could_raise_draws and np.nan_to_num(accuracy.movement) > _FALSE_PEAK_MOVEMENT:
        solution = replace(solution, converged=False)
    return solution, accuracy, noise
