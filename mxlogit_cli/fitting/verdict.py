"""Whether a fit has converged. The engine has the first word, and the Hessian and the fresh draws can overrule it."""

from dataclasses import replace
from typing import NamedTuple

from ..engines.solution import Solution, em_likelihood, msl_likelihood
from ..likelihood.base import Evaluation
from ..model.model import Model
from ..optimize.curvature import Curvature, curvature_of
from .accuracy import Accuracy
from .hessian import information_at, is_as_published

_FALSE_PEAK_MOVEMENT = 1  # standard errors: if fresh draws point further than this, EM's peak is one of its own draws


class Top(NamedTuple):
    """The likelihood where a fit ended."""

    solution: Solution  # with its information, and with `converged` as the Hessian leaves it
    evaluation: Evaluation
    curvature: Curvature | None


def judge_curvature(model: Model, solution: Solution) -> Top:
    """EM stops at any stationary point, so one that is a saddle is taken back. MSL has looked for itself."""
    theta = solution.point.theta
    as_published = is_as_published(model, solution)
    evaluation = (em_likelihood if as_published else msl_likelihood)(model, solution)(theta)
    if as_published and model.spec.standard_errors.type not in ("hessian", "robust"):
        return Top(solution, evaluation, None)
    information = information_at(model, solution)
    curvature = curvature_of(information, evaluation)
    # The papers' EM maximises nothing, so the Hessian has no say in whether it converged.
    is_saddle = solution.by_em and not as_published and curvature.is_upward.any()
    solution = replace(solution, information=information, converged=solution.converged and not is_saddle)
    return Top(solution, evaluation, curvature)


def judge_accuracy(model: Model, solution: Solution, accuracy: Accuracy) -> Solution:
    """The solution, with `converged` as the check on fresh draws leaves it."""
    could_raise_draws = model.is_adaptive and not model.spec.draws.count
    if solution.by_em and could_raise_draws and accuracy.movement > _FALSE_PEAK_MOVEMENT:
        return replace(solution, converged=False)
    return solution
