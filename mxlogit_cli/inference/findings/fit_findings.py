"""What a user should know about a fit, in words. Parameters are named in their declared order."""

from collections.abc import Iterator

import numpy as np

from ...engines import bayes_advice
from ...engines.solution import Solution
from ...errors import counted, listing
from ...fitting.fit import Fit
from ...fitting.verdict import Top
from ...model.boundary import SEPARATING_SIZE, has_vanished, is_far_out
from ...model.collapse import Collapse, collapse_in
from ...model.model import Model
from ...model.parameters.values import ParameterValues
from ...optimize.curvature import Curvature
from ...results.entry import Z_95
from ..covariance import Uncertainty
from .caveats import Caveat, Finding, one_of
from .simulation_findings import advice_for_more_draws, advice_for_more_work

_LEAST_LOADING = 0.1  # a parameter that leans less than this on a flat or upward direction is not named
_LEAST_MEMBERS = 2  # in people: a smaller class describes one person, or nobody


def _named(model: Model, order: np.ndarray, marked: np.ndarray) -> list[str]:
    """Return the names under which the parameters of a mask marked[theta] are reported."""
    parameters = model.parameters
    reported_place = np.arange(len(parameters.names))
    if model.spec.classes > 1:
        reported_place[parameters.class_index[order]] = parameters.class_index
    return [parameters.names[k] for k in np.sort(reported_place[parameters.free][marked])]


def _involved(curvature: Curvature, axes: np.ndarray) -> np.ndarray:
    """Return a mask[theta] of the parameters that move along the axes of a mask."""
    return np.linalg.norm(curvature.axes[:, axes], axis=1) > _LEAST_LOADING


def _ways_to_a_maximum(model: Model, solution: Solution) -> list[str]:
    """Return the pieces of advice that the spec does not yet follow."""
    options = []
    if solution.by_em and model.spec.algorithm.finish != "msl":
        options.append("set `algorithm.finish: msl`")
    if model.spec.has_random and not model.is_adaptive:
        options.append("use adaptive draws")
    return [*options, "raise `algorithm.starts`", "simplify the model"]


def about_curvature(model: Model, top: Top, order: np.ndarray) -> Iterator[Finding]:
    curvature = top.curvature
    is_flat = _involved(curvature, curvature.is_flat)
    is_flat &= ~has_vanished(model.parameters, top.solution.point.theta)  # which is spoken of as a boundary
    is_far = is_far_out(model.parameters, top.solution.point.theta)
    if diverging := _named(model, order, is_flat & is_far):
        whom = "In its class" if model.spec.classes > 1 else "For some people"
        of_regret = " As the scale of `regret` grows, it becomes a plain term." * bool(model.utility.is_regret.any())
        yield Finding(
            f"{listing(diverging)} is diverging: the log-likelihood no longer changes with it, and only its sign means "
            f"anything. {whom} it decides choices by itself, or has no effect. Hold it, or simplify the model."
            + of_regret,
            Caveat.UNIDENTIFIED,
        )
    is_separating = is_flat & is_far & (np.abs(top.solution.point.theta) > SEPARATING_SIZE)
    if model.spec.classes > 1 and is_separating.sum() > 1:
        yield Finding(
            "This fit sets apart some people whose choices it can predict with certainty. Such peaks are many and hard "
            "to find, so a better one may exist, however many starts agree. Use fewer classes, or put more "
            "coefficients in `mixing.shared`."
        )
    if flat := _named(model, order, is_flat & ~is_far):
        yield Finding(
            f"The Hessian is flat along {listing(flat)}: the data do not identify them separately, so they have no "
            "standard errors. Hold or remove one of them.",
            Caveat.UNIDENTIFIED,
        )
    if upward := _named(model, order, _involved(curvature, curvature.is_upward)):
        yield Finding(f"The Hessian is indefinite along {listing(upward)}: this is not a maximum.")
    hidden = _named(model, order, _involved(curvature, curvature.is_hidden))
    if hidden and top.solution.converged:
        yield Finding(
            f"Simulation noise hides the curvature along {listing(hidden)}, so they have no standard errors, and the "
            f"data may say little about them. {advice_for_more_draws(model, top.solution)}",
            Caveat.INACCURATE,
        )


def _not_converged(model: Model, solution: Solution) -> str:
    algorithm = model.spec.algorithm
    options = _ways_to_a_maximum(model, solution)
    measure = f"with the convergence measure at {solution.measure:.2g} against a tolerance of {algorithm.tolerance:g}"
    if solution.iterations >= algorithm.max_iterations:
        reason = f"it stopped at `max_iterations` ({algorithm.max_iterations}), {measure}"
        options.insert(0, "raise the limit")
    elif solution.wanted_budget:
        return (
            f"Not converged. Do not report these estimates. {advice_for_more_work(model, solution)} A fit that is so "
            "slow often has a model that is too rich for its data, so consider a simpler one first."
            + bayes_advice(model.spec, len(model.parameters.random))
        )
    elif solution.measure < algorithm.tolerance:
        reason = "it came to rest at a point that is not a maximum"
    else:
        reason = f"it could climb no further, {measure}"
    return f"Not converged: {reason}. Do not report these estimates; {one_of(options)}."


def about_convergence(model: Model, fit: Fit) -> Iterator[Finding]:
    if not fit.solution.converged:
        yield Finding(_not_converged(model, fit.solution))
    if fit.is_in_doubt:
        key = "max_starts" if model.spec.algorithm.max_starts == fit.starts else "starts"
        few = "one" if fit.reached_best == 1 else fit.reached_best
        alternative = ", or use fewer classes" if model.spec.classes > 2 else ""
        yield Finding(
            f"Only {few} of {fit.starts} starts reached the best value, so a better one may exist. "
            f"Raise `algorithm.{key}`{alternative}."
        )
    elif fit.starts == 1 and model.spec.classes > 1:
        yield Finding("Models with classes have local maxima, and this fit had one start. Raise `algorithm.starts`.")


def _near_boundary_advice(model: Model, solution: Solution) -> str:
    """Return the advice for a fit that ended near the boundary, and not on it."""
    if model.spec.draws.type != "adaptive":
        return "Too few plain draws can cause this; try `draws: adaptive`."
    if solution.by_em and model.spec.algorithm.finish == "none":
        return "EM crawls there; set `algorithm.finish: msl`."
    return "The usual tests do not hold so near that boundary."


def _about_two_levels(model: Model, collapse: Collapse, where: str) -> Iterator[str]:
    """Yield the warnings about coefficients with `within` that have lost one of their two spreads."""
    if collapse.steady:
        yield (
            f"The spread of {listing(collapse.steady)}{where} within a person has collapsed to about 0, so the maximum "
            "lies on a boundary: the data show no variation between a person's choices. Remove `within`."
        )
    if alike := [name for name in collapse.zero_spreads + collapse.tiny_spreads if _is_within(model, name)]:
        yield (
            f"The spread of {listing(alike)}{where} between people has collapsed to about 0, so the maximum lies on a "
            "boundary, and the usual tests do not hold. Hold that spread at 0."
        )


def _is_within(model: Model, name: str) -> bool:
    return model.parameters.coefficients[name].within


def _about_collapse(model: Model, collapse: Collapse, where: str, near_advice: str, to_bayes: str) -> Iterator[str]:
    for block in collapse.singular_blocks:
        names = listing(block.names)
        if all(name in model.spec.latent for name in block.names):
            yield (
                f"The errors of {names} are perfectly correlated, or nearly so: the maximum lies on a boundary, and "
                "the usual tests do not hold. The indicators do not tell these latent variables apart, so merge them."
            )
            continue
        if block.rank is None:
            yield f"The covariance{where} has collapsed: it is nearly singular in {names}. {near_advice}{to_bayes}"
            continue
        yield (
            f"The covariance{where} of {names} is singular, so the maximum lies on a boundary: these tastes vary in "
            f"only {counted(block.rank, 'dimensions')}, and the data cannot support all their correlations. The "
            "standard errors take that as given, and the usual tests do not hold. For a simpler model, leave some of "
            f"them out of `mixing.correlated`, or make those with weak spreads `fixed`.{to_bayes}"
        )
    if zero_spreads := [name for name in collapse.zero_spreads if not _is_within(model, name)]:
        yield (
            f"The spread of {listing(zero_spreads)}{where} has collapsed to 0, so the maximum lies on a "
            "boundary: the data show no variation there, and `fixed` fits as well. The other standard errors are "
            "those of that simpler model."
        )
    if tiny_spreads := [name for name in collapse.tiny_spreads if not _is_within(model, name)]:
        names = listing(tiny_spreads)
        yield f"The spread of {names}{where} has collapsed to about 0; `fixed` fits as well. {near_advice}"
    yield from _about_two_levels(model, collapse, where)


def about_estimates(model: Model, solution: Solution, order: np.ndarray) -> Iterator[Finding]:
    values = model.at(solution.point)
    has_classes = model.spec.classes > 1
    near_advice = _near_boundary_advice(model, solution)
    to_bayes = bayes_advice(model.spec, len(model.parameters.random))
    for label, c in enumerate(order, 1):
        share = values.mean_shares()[c]
        if has_classes and share * max(model.data.people, model.weights.sum()) < _LEAST_MEMBERS:
            yield Finding(
                f"Class {label} is emptying: its share of {share:.2g} is fewer than two people, so its coefficients "
                "mean little. Use fewer classes."
            )
        where = f" in class {label}" if has_classes else ""
        for warning in _about_collapse(model, collapse_in(values, c), where, near_advice, to_bayes):
            yield Finding(warning, Caveat.BOUNDARY)
    for warning in model.response.boundary_warnings(values.response_values):
        yield Finding(warning, Caveat.BOUNDARY)
    yield from _about_attention(model, values)


def _about_attention(model: Model, values: ParameterValues) -> Iterator[Finding]:
    attention = model.parameters.attention
    is_at_end = attention.on_boundary(values.natural) & ~model.parameters.is_held[attention.index]
    is_rare = attention.ignoring(values.natural) < 0.5
    names = np.array(model.spec.ignorable)
    for who, marked, advice in (("nobody", is_rare, "`mixing.ignorable`"), ("everybody", ~is_rare, "the model")):
        if (marked & is_at_end).any():
            yield Finding(
                f"The fit is best where {who} ignores {listing(names[marked & is_at_end])}, so the maximum lies on a "
                f"boundary, and the other standard errors are those of a simpler model. Take it out of {advice}.",
                Caveat.BOUNDARY,
            )


def about_response(model: Model, solution: Solution, uncertainty: Uncertainty) -> Iterator[Finding]:
    places = model.parameters.response_index
    covariance = uncertainty.covariance[np.ix_(places, places)]
    return map(Finding, model.response.warnings(model.at(solution.point).response_values, covariance))


def about_spreads(model: Model, solution: Solution, order: np.ndarray, uncertainty: Uncertainty) -> Iterator[Finding]:
    """Yield a note on the spreads whose 95% interval takes in 0, unless they have been reported as collapsed."""
    parameters = model.parameters
    values = model.at(solution.point)
    estimates = values.reported(order)
    weak = set()
    for label, c in enumerate(order):
        collapse = collapse_in(values, c)
        for name, k in zip(parameters.random, parameters.second_index[label].tolist(), strict=True):
            can_vanish = k in parameters.free and not parameters.is_logarithmic[k]
            # One with `within` is not `fixed` without this spread.
            is_spoken_of = name in collapse.zero_spreads + collapse.tiny_spreads or _is_within(model, name)
            if can_vanish and not is_spoken_of and estimates[k] ** 2 < Z_95**2 * uncertainty.covariance[k, k]:
                weak.add(k)
    within = np.intersect1d(parameters.within_index, parameters.free).tolist()
    steady = {name for c in order for name in collapse_in(values, c).steady}  # those are spoken of already
    doubtful = [k for k in within if estimates[k] ** 2 < Z_95**2 * uncertainty.covariance[k, k]]
    doubtful = [k for k in doubtful if parameters.table[k].coefficient not in steady]
    if doubtful and solution.converged:
        yield Finding(
            f"The data cannot tell {listing([parameters.names[k] for k in doubtful])} from 0. Fit the model without "
            "`within` too, and use `mxlogit compare`.",
            is_serious=False,
        )
    if weak and solution.converged:
        yield Finding(
            f"The data cannot tell {listing([parameters.names[k] for k in sorted(weak)])} from 0. A coefficient with "
            "such a spread may as well be `fixed`; fit that too, and use `mxlogit compare`.",
            is_serious=False,  # the standard errors say as much
        )
