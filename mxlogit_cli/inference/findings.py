"""What a user should know about a fit, in words. Parameters are named in their declared order."""

from collections.abc import Iterator

import numpy as np

from ..engines.solution import Solution
from ..errors import counted, listing
from ..fitting.accuracy import Accuracy
from ..fitting.fit import Fit
from ..model.collapse import collapse_in
from ..model.model import Model
from ..model.parameters.table import Role
from ..model.parameters.values import Point
from ..optimize.curvature import Curvature

WORST_PEOPLE = 5  # how many of those with the fewest effective draws are named

_LEAST_LOADING = 0.1  # a parameter that leans less than this on a flat or upward direction is not named
_DIVERGING_SIZE = 4  # in units of utility: odds of over 50 to 1 on a typical difference
_LEAST_MEMBERS = 2  # in people: a smaller class describes one person, or nobody

# Plain draws are too few if they miss the log-likelihood by this much, or move an estimate so many standard errors.
_PLAIN_LOG_LIKELIHOOD_GAP = 1
_PLAIN_MOVEMENT = 0.5
# A person is poorly covered with fewer effective draws than this, unless that is over one in so many of all.
_FEW_EFFECTIVE_DRAWS = 10
_DRAWS_PER_EFFECTIVE_DRAW = 8


def _named(model: Model, order: np.ndarray, marked: np.ndarray) -> list[str]:
    """The names under which the parameters of a mask marked[theta] are reported."""
    parameters = model.parameters
    reported_place = np.arange(len(parameters.names))
    if parameters.classes > 1:
        reported_place[parameters.class_index[order]] = parameters.class_index
    return [parameters.names[k] for k in np.sort(reported_place[parameters.free][marked])]


def _involved(curvature: Curvature, axes: np.ndarray) -> np.ndarray:
    """A mask[theta] of the parameters that move along the axes of a mask."""
    return np.linalg.norm(curvature.axes[:, axes], axis=1) > _LEAST_LOADING


def about_curvature(model: Model, point: Point, order: np.ndarray, curvature: Curvature) -> Iterator[str]:
    is_flat = _involved(curvature, curvature.is_flat)
    can_diverge = model.parameters.with_role(Role.FIXED, Role.FIRST, Role.MEMBERSHIP, Role.RESPONSE)
    is_far = can_diverge & (np.abs(point.theta) > _DIVERGING_SIZE)
    if diverging := _named(model, order, is_flat & is_far):
        whom = "In its class" if model.parameters.classes > 1 else "For some people"
        yield (
            f"{listing(diverging)} is diverging: the log-likelihood no longer changes with it, and only its sign means "
            f"anything. {whom} it decides choices by itself, or has no effect. Hold it, or simplify the model."
        )
    if flat := _named(model, order, is_flat & ~is_far):
        yield (
            f"The Hessian is flat along {listing(flat)}: the data do not identify them separately, so they have no "
            "standard errors. Hold or remove one of them."
        )
    if curvature.is_upward.any():
        upward = _named(model, order, _involved(curvature, curvature.is_upward))
        yield (
            f"The Hessian is indefinite along {listing(upward)}: this is not a maximum. "
            "Try more `algorithm.starts`, adaptive draws, or `algorithm: msl`."
        )


def _not_converged(model: Model, solution: Solution) -> str:
    algorithm = model.spec.algorithm
    advice = "set `algorithm.finish: msl`" if solution.by_em else "try more `algorithm.starts` or a simpler model"
    measure = f"with the convergence measure at {solution.measure:.2g} against a tolerance of {algorithm.tolerance:g}"
    if solution.iterations >= (algorithm.max_iterations or 0):
        reason = f"it stopped at `max_iterations` ({algorithm.max_iterations}), {measure}"
        advice = f"raise the limit, or {advice}"
    elif solution.measure < (algorithm.tolerance or 0):
        reason = "it came to rest at a point that is not a maximum"
    else:
        reason = f"it could climb no further, {measure}"
    return f"Not converged: {reason}. Do not report these estimates; {advice}."


def about_convergence(model: Model, fit: Fit) -> Iterator[str]:
    starts = model.spec.algorithm.starts or 1
    if not fit.solution.converged:
        yield _not_converged(model, fit.solution)
    if starts > 1 and fit.reached_best == 1:
        yield (
            f"Only one of {starts} starts reached the best value, so a better one may exist. Raise `algorithm.starts`."
        )
    elif starts == 1 and model.parameters.classes > 1:
        yield "Models with classes have local maxima, and this fit had one start. Raise `algorithm.starts`."


def _collapse_advice(model: Model, solution: Solution) -> str:
    if model.spec.draws.type != "adaptive":
        return "Too few plain draws can cause this; try `draws: adaptive`."
    if solution.by_em:
        return "EM crawls there; set `algorithm.finish: msl`."
    return "The usual tests do not hold on that boundary."


def about_estimates(model: Model, solution: Solution, order: np.ndarray) -> Iterator[str]:
    values = model.at(solution.point)
    has_classes = model.parameters.classes > 1
    advice = _collapse_advice(model, solution)
    for label, c in enumerate(order, 1):
        share = values.mean_shares()[c]
        if has_classes and share * model.data.people < _LEAST_MEMBERS:
            yield (
                f"Class {label} is emptying: its share of {share:.2g} is fewer than two people, so its coefficients "
                "mean little. Use fewer classes."
            )
        where = f" in class {label}" if has_classes else ""
        without_spread, singular = collapse_in(values, c)
        if singular:
            yield f"The covariance{where} has collapsed: it is nearly singular in {listing(singular)}. {advice}"
        if without_spread:
            yield (
                f"The spread of {listing(without_spread)}{where} has collapsed to about 0; `fixed` fits as well. "
                f"{advice}"
            )
    yield from model.response.warnings(values.response_values)


def _about_movement(model: Model, solution: Solution, accuracy: Accuracy) -> Iterator[str]:
    draws = model.spec.draws
    wanted = draws.accuracy or 0.0
    name = model.parameters.names[accuracy.most_moved]
    moves = f"simulation moves `{name}` by up to {accuracy.movement:.2g} standard errors"
    if draws.type != "adaptive" and draws.count:
        misses_value = abs(accuracy.value - solution.value) > _PLAIN_LOG_LIKELIHOOD_GAP
        if misses_value or accuracy.movement > max(_PLAIN_MOVEMENT, wanted):
            yield (
                f"{solution.count:,} {draws.type} draws are too few for this model. They give a log-likelihood of "
                f"{solution.value * model.weight_scale:.2f}, but the accurate value at these estimates is "
                f"{accuracy.value * model.weight_scale:.2f}, and {moves}. "
                "Remove `draws` from the spec to use adaptive draws."
            )
    elif accuracy.movement > wanted and solution.converged:
        advice = "Omit `draws.count` to let it rise." if draws.count else "That is the cap; raise `draws.max_count`."
        yield f"With {solution.count:,} draws {moves}, where {wanted:g} is wanted. {advice}"


def about_simulation(model: Model, solution: Solution, accuracy: Accuracy) -> Iterator[str]:
    yield from _about_movement(model, solution, accuracy)
    effective = accuracy.effective_draws
    fewest = min(_FEW_EFFECTIVE_DRAWS, solution.count / _DRAWS_PER_EFFECTIVE_DRAW)
    poorly_covered = np.flatnonzero((effective < fewest) & (model.weights > 0))
    if len(poorly_covered):
        worst = poorly_covered[np.argsort(effective[poorly_covered], kind="stable")[:WORST_PEOPLE]]
        named = ", ".join(f"{model.data.person_ids[n]} ({effective[n]:.1f})" for n in worst)
        advice = "Raise `draws.count`, and look at their data." if model.is_adaptive else "Use adaptive draws."
        yield (
            f"The draws do not cover {counted(len(poorly_covered), 'people')} well. The worst, with their effective "
            f"numbers of draws: {named}. {advice}"
        )
