"""The check of a simulated fit on fresh, independent draws; equation (15) of docs/mathematics.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.adaptation import adapt, adaptive_options
from ..model.integration import CHECKING, Integrator
from ..model.model import Model
from ..model.parameters import softmax
from ..model.simulated import for_msl
from . import ascent
from .solution import Solution, frozen_likelihood

FRESH_SETS = 4


class Accuracy(NamedTuple):
    value: float  # the log-likelihood on the fresh draws, with weights of mean 1
    error: float  # its standard error
    fitted_error: float  # the standard error of the log-likelihood that was maximised
    movement: float  # the most that simulation moves an estimate, in standard errors
    most_moved: int  # which reported parameter that is
    effective_draws: np.ndarray  # [people], of the draws used in the fit


def jacobian(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    """[outputs, theta] by differences away from zero, where a spread's size has its corner."""
    here, steps = function(theta), np.where(theta < 0, -1e-7, 1e-7)
    columns = [
        (function(theta + step * axis) - here) / step for step, axis in zip(steps, np.eye(len(theta)), strict=True)
    ]
    return np.array(columns).reshape(len(theta), len(here)).T


def check(model: Model, solution: Solution, information: np.ndarray | None) -> Accuracy:
    """`information` turns noise in the scores into movement of the estimates; BHHH's stands in for None."""
    theta, weights, parameters = solution.theta, model.weights, model.parameters
    fitted = frozen_likelihood(model, solution, solution.by_em)(theta)
    count = max(solution.count, 256) if model.spec.draws.type == "adaptive" or not parameters.random else 256
    proposals = adapt(model, theta, solution.proposals, count, near=True)
    logs, scores = [], []
    for k in range(FRESH_SETS):
        integrator = Integrator(model, adaptive_options(model), count, CHECKING + k)
        fresh = for_msl(integrator, proposals, theta)(theta)
        logs.append(fresh.people)
        scores.append(fresh.scores)
    by_set = np.column_stack(logs)
    shares = softmax(by_set)
    people = by_set.max(axis=1) - np.log(shares.max(axis=1) * FRESH_SETS)
    accurate = np.sum([s * shares[:, [k]] for k, s in enumerate(scores)], axis=0)
    gaps = (fitted.scores - accurate) * weights[:, None]
    shift = gaps.sum(axis=0)
    if solution.by_em:  # its scores are all noise where a spread vanishes, so the distance left is measured directly
        gaps, shift = (scores[0] - accurate) * weights[:, None] / np.sqrt(FRESH_SETS - 1), weights @ accurate

    shape = ascent.curvature_of(fitted.outer_product if information is None else information, fitted)
    axes = shape.axes[:, ~shape.flat]
    order = parameters.class_order(theta)
    slopes = jacobian(lambda x: parameters.reported(x, order), theta)
    response = slopes @ (axes / np.abs(shape.values[~shape.flat])) @ axes.T
    errors = np.sqrt(np.maximum((response * slopes).sum(axis=1), 0) * np.mean(weights**2))
    noise = np.sqrt(np.maximum(((response @ (gaps.T @ gaps)) * response).sum(axis=1), 0))
    moved = np.maximum(np.abs(response @ shift), 2 * noise) / np.where(
        errors > 1e-7 * np.linalg.norm(slopes, axis=1), errors, np.inf
    )
    return Accuracy(
        value=float(weights @ people),
        error=float(np.sqrt(weights**2 @ by_set.var(axis=1, ddof=1) / FRESH_SETS)),
        fitted_error=float(np.linalg.norm(weights * (fitted.people - people))),
        movement=float(moved.max()),
        most_moved=int(moved.argmax()),
        effective_draws=fitted.effective_draws,
    )
