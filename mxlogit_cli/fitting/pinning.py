"""Deciding that a maximum lies on the boundary, or that it does not after all."""

from dataclasses import replace

import numpy as np

from ..engines.solution import Solution
from ..model.boundary import edges, ways_off_floors
from ..model.model import Model
from .accuracy.fresh_draws import FreshDraws
from .accuracy.measured_hessian import Information

_NEAR = 1.0  # an edge is tried only if it is within this many standard errors, going by the scores
_NEGLIGIBLE_LOSS = 0.005  # of log-likelihood: what moving an estimate by a tenth of its standard error costs
_NOISE_MULTIPLE = 2  # a loss within this many of its own standard errors may be none
_SADDLE_STEP = 0.3  # in theta: far enough for the climb to feel the slope


def pinned(fresh: FreshDraws, gives_benefit_of_doubt: bool) -> Solution | None:
    """Return the solution moved onto each further edge that fits as well, or None if there is no such edge.

    Frozen draws always put a maximum a little way off its edge, so it is the fresh ones that are asked.
    """
    solution = fresh.solution
    point = solution.point
    boundary = solution.pins
    current = fresh.evaluation
    for edge in edges(fresh.model.parameters, solution.point):
        if not boundary.is_free[edge.places].all():
            continue
        move = edge.values - point.theta[edge.places]
        if move @ current.outer_product[np.ix_(edge.places, edge.places)] @ move > _NEAR**2:
            continue
        on_edge, with_edge = edge.reached_from(point, boundary)
        trial = fresh.likelihood(on_edge.theta)
        allowance = _NEGLIGIBLE_LOSS
        if gives_benefit_of_doubt:
            allowance += _NOISE_MULTIPLE * trial.error_of_gap(current)
        if current.value - trial.value < allowance:
            point = on_edge
            boundary = with_edge
            current = trial
    if point is solution.point:
        return None
    return replace(solution, estimate=point, boundary=boundary, information=None)


def off_the_floor(fresh: FreshDraws) -> Solution | None:
    """Return a start for a free climb, if the likelihood slopes upward from a floor that a parameter is pinned at."""
    solution = fresh.solution
    ways = ways_off_floors(fresh.model.parameters, solution.point.theta, solution.pins)
    if not ways.any():
        return None
    current = fresh.evaluation
    slopes = ways * current.gradient
    noise = current.set_gradients.std(axis=0, ddof=1)
    is_worth_it = slopes**2 > 2 * _NEGLIGIBLE_LOSS * np.diag(current.outer_product)  # by Newton's step
    rises = (slopes > _NOISE_MULTIPLE * noise) & is_worth_it
    if not rises.any():
        return None
    point = solution.pins.left_behind(solution.point, np.where(rises, ways, solution.pins.is_edge & (ways == 0)))
    return replace(solution, estimate=point, boundary=None, information=None, gain=np.inf)


def off_the_edge(model: Model, solution: Solution, information: Information) -> Solution | None:
    """Return a start for a free climb, if the likelihood rises from the boundary by more than noise explains."""
    curvature = information.curvature(model, solution.pins.is_edge)
    if not curvature.rises.any():
        return None
    axes = curvature.axes[:, curvature.rises]
    uphill = np.copysign(1, information.evaluation(model).gradient @ axes)  # from a floor, only one way leads inside
    point = solution.pins.left_behind(solution.point, axes @ uphill)
    return replace(solution, estimate=point, boundary=None, information=None, gain=np.inf)


def off_the_saddle(model: Model, solution: Solution, information: Information) -> Solution | None:
    """Return a solution from which to climb again, if the Hessian curves upward by more than noise explains."""
    curvature = information.curvature(model, solution.pins.is_free)
    if not curvature.is_upward.any():
        return None
    axis = curvature.axes[:, curvature.is_upward][:, 0]
    uphill = np.copysign(_SADDLE_STEP, axis @ information.evaluation(model).gradient)
    point = solution.point.moved_to(solution.point.theta + uphill * axis)
    return replace(solution, estimate=point, information=None, gain=np.inf)
