"""The check of a simulated fit on fresh, independent draws; equation (15) of docs/mathematics.md."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..engines.solution import Solution, em_likelihood, msl_likelihood
from ..integration.draws import Stream, adaptive_options
from ..integration.integrator import Integrator
from ..integration.proposals.adaptation import adapt
from ..likelihood.base import Evaluation
from ..likelihood.simulated import for_msl
from ..model.mixture import softmax
from ..model.model import Model
from ..model.parameters.values import Point
from ..optimize.curvature import curvature_of
from ..optimize.differences import jacobian
from ..state import State

_FRESH_SETS = 4  # their scatter, pooled over people, gives the error, and together they have half the noise of one
_LEAST_FRESH_COUNT = 256  # this many adaptive draws beat any usual number of plain ones
_NOISE_MULTIPLE = 2  # a movement is at least this many standard deviations, as in a 95% interval
_NO_ERROR = 1e-7  # a standard error below this share of its slopes' size belongs to something that is held


@dataclass(frozen=True)
class Accuracy(State):
    value: float  # the log-likelihood on the fresh draws, with weights of mean 1
    error: float  # its standard error
    fitted_error: float  # the standard error of the log-likelihood that was maximised
    movement: float  # the most that simulation moves an estimate, in standard errors
    most_moved: int  # which reported parameter that is
    effective_draws: np.ndarray  # [people], of the draws used in the fit


class _Fresh(NamedTuple):
    """The fresh sets, pooled."""

    by_person: np.ndarray  # [people]: log-likelihoods
    variances: np.ndarray  # [people]: of one set's
    scores: np.ndarray  # [people, theta]
    first_scores: np.ndarray  # [people, theta]: of the first set alone


def _fresh_evaluations(model: Model, solution: Solution) -> _Fresh:
    count = _LEAST_FRESH_COUNT
    if model.is_adaptive or not model.parameters.random:  # then fresh draws are no better than the fit's
        count = max(solution.count, count)
    point = solution.point
    proposals = adapt(model, point, count, solution.proposals, previous_are_near=True)
    log_likelihoods = []
    scores = []
    for k in range(_FRESH_SETS):
        integrator = Integrator(model, adaptive_options(model.spec), count, Stream.CHECKING + k)
        evaluation = for_msl(integrator, point, proposals)(point.theta)
        log_likelihoods.append(evaluation.by_person)
        scores.append(evaluation.scores)

    # It is the likelihoods that are averaged, so each set's scores count by its share of them.
    by_set = np.column_stack(log_likelihoods)
    shares = softmax(by_set)
    return _Fresh(
        by_person=by_set.max(axis=1) - np.log(shares.max(axis=1) * _FRESH_SETS),
        variances=by_set.var(axis=1, ddof=1),
        scores=np.sum([set_scores * shares[:, [k]] for k, set_scores in enumerate(scores)], axis=0),
        first_scores=scores[0],
    )


def _movements(
    model: Model,
    point: Point,
    fitted: Evaluation,
    information: np.ndarray,
    gradient_error: np.ndarray,
    score_errors: np.ndarray,
) -> np.ndarray:
    """[reported]: how many standard errors each moves, for gradient_error[theta] and score_errors[people, theta]."""
    curvature = curvature_of(information, fitted)
    axes = curvature.axes[:, ~curvature.is_flat]
    order = model.at(point).class_order()
    slopes = jacobian(lambda theta: model.at(point.moved_to(theta)).reported(order), point.theta)
    by_gradient = slopes @ (axes / np.abs(curvature.values[~curvature.is_flat])) @ axes.T

    std_errors = np.sqrt(np.maximum((by_gradient * slopes).sum(axis=1), 0) * np.mean(model.weights**2))
    has_error = std_errors > _NO_ERROR * np.linalg.norm(slopes, axis=1)
    shift = np.abs(by_gradient @ gradient_error)
    noise = np.sqrt(np.maximum(((by_gradient @ (score_errors.T @ score_errors)) * by_gradient).sum(axis=1), 0))
    return np.maximum(shift, _NOISE_MULTIPLE * noise) / np.where(has_error, std_errors, np.inf)


def check(model: Model, solution: Solution) -> Accuracy:
    """The solution's information turns noise in the scores into movement. If it has none, BHHH's stands in."""
    weights = model.weights
    likelihood = em_likelihood(model, solution) if solution.by_em else msl_likelihood(model, solution)
    fitted = likelihood(solution.point.theta)
    del likelihood  # it can be large
    fresh = _fresh_evaluations(model, solution)
    if solution.by_em:  # its scores are all noise where a spread vanishes, so the distance left is measured directly
        score_errors = (fresh.first_scores - fresh.scores) * weights[:, None] / np.sqrt(_FRESH_SETS - 1)
        gradient_error = weights @ fresh.scores
    else:
        score_errors = (fitted.scores - fresh.scores) * weights[:, None]
        gradient_error = score_errors.sum(axis=0)

    information = fitted.outer_product if solution.information is None else solution.information
    movements = _movements(model, solution.point, fitted, information, gradient_error, score_errors)
    return Accuracy(
        value=float(weights @ fresh.by_person),
        error=float(np.sqrt(weights**2 @ fresh.variances / _FRESH_SETS)),
        fitted_error=float(np.linalg.norm(weights * (fitted.by_person - fresh.by_person))),
        movement=float(movements.max()),
        most_moved=int(movements.argmax()),
        effective_draws=fitted.effective_draws,
    )
