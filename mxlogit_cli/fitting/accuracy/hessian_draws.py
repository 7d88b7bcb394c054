"""Which Hessian a fit gets, and raising its draws until the standard errors are accurate."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...engines.solution import Solution
from ...integration.proposals.adaptation import adapt
from ...model.model import Model
from .. import budget
from . import allocation
from .fresh_draws import FreshDraws
from .measured_hessian import Information, on_fresh_draws
from .std_errors import std_error_noise

WANTED_NOISE = 0.03  # in a standard error: a 95% interval then covers 94.3% to 95.6%
_SETS = 2
_LEAST_COUNT = 64  # for each set. With normal coefficients, that usually leaves 1% or 2% of noise
# Each set begins with one draw for every four of the fit's, which is usually enough. Past this many parameters a
# Hessian is so costly that half as many are tried first.
_FIT_DRAWS_PER_DRAW = 4
_MANY_PARAMETERS = 100
_NEGLIGIBLE_MOVE = 0.05  # in standard errors, on average over the axes: about what simulation moves estimates anyway
# A Hessian costs many times what a gradient does, so its draws stop rising once their mean is this share of the cap.
_MEAN_SHARE_OF_CAP = 0.02
_LEAST_CAP_ON_MEAN = 4096

_refit = functools.partial(adapt, previous_are_near=True)


def is_as_published(model: Model, solution: Solution) -> bool:
    """Return whether it is the papers' EM on plain draws, which ends at a fixed point and maximises nothing."""
    return solution.by_em and model.spec.has_random and not model.is_adaptive


def largest_count(model: Model) -> int:
    """Return the most draws that a person gets in each of the Hessian's sets."""
    draws = model.spec.draws
    if draws.type != "adaptive":  # the spec's numbers are of other draws
        return allocation.MAX_COUNT
    return max(draws.cap, _LEAST_COUNT)


def is_accurate(model: Model, solution: Solution, information: Information) -> bool:
    return not std_error_noise(model, solution, information).largest > WANTED_NOISE


def first_information(fresh: FreshDraws, earlier: Information | None = None) -> Information:
    """Return minus the Hessian on a share of the fit's draws, since it needs fewer than the estimates do.

    An `earlier` one, in which theta meant the same, is kept if it is accurate and the solution has hardly moved.
    """
    model = fresh.model
    divisor = _FIT_DRAWS_PER_DRAW * (2 if len(model.parameters) > _MANY_PARAMETERS else 1)
    counts = np.maximum(fresh.counts // divisor, _LEAST_COUNT)
    if earlier:
        move = fresh.solution.point.theta - earlier.theta
        has_stayed = abs(move @ earlier.matrix @ move) < len(move) * _NEGLIGIBLE_MOVE**2
        if has_stayed and is_accurate(model, fresh.solution, earlier):
            return earlier
        counts = np.maximum(counts, earlier.counts)
    return on_fresh_draws(model, fresh.solution, fresh.proposals, counts, fresh.evaluation)


def work_of(model: Model, counts: float | np.ndarray) -> float:
    """Return the work of a Hessian whose two sets each have so many draws, or counts[people]."""
    return _SETS * budget.hessian_passes(model) * budget.pass_work(model, counts)


class Improvement(NamedTuple):
    information: Information
    work: float  # that it took
    lacks_work: bool = False  # it would have had more draws, but for the budget


def accurate_information(fresh: FreshDraws, information: Information, work_left: float = math.inf) -> Improvement:
    """Return minus the Hessian on enough draws for accurate standard errors, as far as the cap and budget allow."""
    model = fresh.model
    solution = fresh.solution
    proposals = fresh.proposals
    cap = largest_count(model)
    work = 0.0
    while (noise := std_error_noise(model, solution, information).largest) > WANTED_NOISE:
        mean = information.counts.mean()
        affordable = budget.affordable_count(model, _SETS * budget.hessian_passes(model), work_left - work)
        counts = allocation.raised(information.counts, information.variances, noise / WANTED_NOISE, cap, affordable)
        if np.array_equal(counts, information.counts) or mean >= max(cap * _MEAN_SHARE_OF_CAP, _LEAST_CAP_ON_MEAN):
            break
        if affordable < allocation.LEAST_GROWTH * mean:
            return Improvement(information, work, lacks_work=True)
        if (counts > fresh.counts // 2).any():  # more draws repay better proposals
            proposals = model.shards.keep(_refit, solution.point, model.shards.cut(2 * counts), proposals)
        information = on_fresh_draws(model, solution, proposals, counts, fresh.evaluation)
        work += work_of(model, counts)
    return Improvement(information, work)
