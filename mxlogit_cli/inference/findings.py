"""What a user should know about a fit, in words."""

from collections.abc import Iterator

import numpy as np

from ..engines import ascent, rounds
from ..engines.accuracy import Accuracy
from ..engines.fit import Fit
from ..engines.solution import Solution
from ..errors import counted, listing
from ..model.collapse import collapsed
from ..model.model import Model


def _labelled(model: Model, order: np.ndarray) -> list[str]:
    """[theta]: the name under which each free parameter is reported."""
    parameters = model.parameters
    names = np.array(parameters.names, dtype=object)
    if parameters.classes > 1:
        names[parameters.class_entries[order]] = names[parameters.class_entries]
    return names[parameters.free].tolist()


def _involved(names: list[str], axes: np.ndarray) -> list[str]:
    return [name for name, size in zip(names, np.linalg.norm(axes, axis=1), strict=True) if size > 0.1]


def about_curvature(model: Model, theta: np.ndarray, order: np.ndarray, shape: ascent.Curvature) -> Iterator[str]:
    names = _labelled(model, order)
    declared = model.parameters.names.index
    flat = sorted(_involved(names, shape.axes[:, shape.flat]), key=declared)
    upward = sorted(_involved(names, shape.axes[:, shape.upward]), key=declared)
    far = (np.abs(theta) > 4) & model.parameters.with_role("fixed", "first", "membership", "kernel")
    if diverging := [name for name in flat if far[names.index(name)]]:
        whom = "In its class" if model.parameters.classes > 1 else "For some people"
        yield (
            f"{listing(diverging)} is diverging: the log-likelihood no longer changes with it, and only its sign means "
            f"anything. {whom} it decides choices by itself, or has no effect. Hold it, or simplify the model."
        )
    if rest := [name for name in flat if name not in diverging]:
        yield (
            f"The Hessian is flat along {listing(rest)}: the data do not identify them separately, so they have no "
            "standard errors. Hold or remove one of them."
        )
    if shape.upward.any():
        yield (
            f"The Hessian is indefinite along {listing(upward)}: this is not a "
            "maximum. Try more `algorithm.starts`, adaptive draws, or `algorithm: msl`."
        )


def about_convergence(model: Model, fit: Fit) -> Iterator[str]:
    algorithm, solution = model.spec.algorithm, fit.solution
    if not solution.converged:
        out_of_steps = solution.iterations >= (algorithm.max_iterations or 0)
        why = (
            f"it stopped at `max_iterations` ({algorithm.max_iterations})"
            if out_of_steps
            else "it could climb no further"
        )
        advice = "set `algorithm.finish: msl`" if solution.by_em else "try more `algorithm.starts` or a simpler model"
        why += (
            f", with the convergence measure at {solution.measure:.2g} against a tolerance of {algorithm.tolerance:g}"
        )
        if solution.measure < (algorithm.tolerance or 0) and not out_of_steps:
            why = "it came to rest at a point that is not a maximum"
        yield f"Not converged: {why}. Do not report these estimates; {'raise the limit, or ' * out_of_steps}{advice}."
    if (algorithm.starts or 1) > 1 and fit.reached_best == 1:
        yield (
            f"Only one of {algorithm.starts} starts reached the best value, so a better one may exist. Raise "
            "`algorithm.starts`."
        )
    elif algorithm.starts == 1 and model.parameters.classes > 1:
        yield "Models with classes have local maxima, and this fit had one start. Raise `algorithm.starts`."


def about_estimates(model: Model, solution: Solution, order: np.ndarray) -> Iterator[str]:
    parameters = model.parameters
    natural = parameters.natural(solution.theta)
    for label, c in enumerate(order, 1):
        share = parameters.mean_shares(natural)[c]
        if parameters.classes > 1 and share * model.data.people < 2:
            yield (
                f"Class {label} is emptying: its share of {share:.2g} is fewer than two people, so its coefficients "
                "mean "
                "little. Use fewer classes."
            )
        where = f" in class {label}" if parameters.classes > 1 else ""
        tiny, tied = collapsed(parameters, solution.theta, c)
        advice = _collapse_advice(model, solution)
        if tied:
            yield f"The covariance{where} has collapsed: it is nearly singular in {listing(tied)}. {advice}"
        if tiny:
            yield f"The spread of {listing(tiny)}{where} has collapsed to about 0; `fixed` fits as well. {advice}"
    if model.spec.kernel.type == "nested":
        for k in parameters.kernel_index:
            if natural[k] > 1 or natural[k] < 0.01:
                how = "outside (0, 1]" if natural[k] > 1 else "at the edge of (0, 1]"
                yield (
                    f"`{parameters.names[k]}` is {natural[k]:.3g}, {how}, the range that agrees with utility "
                    "maximisation. Try other nests."
                )


def _collapse_advice(model: Model, solution: Solution) -> str:
    if model.spec.draws.type != "adaptive":
        return "Too few plain draws can cause this; try `draws: adaptive`."
    return (
        "EM crawls there; set `algorithm.finish: msl`."
        if solution.by_em
        else "The usual tests do not hold on that boundary."
    )


def about_simulation(model: Model, solution: Solution, accuracy: Accuracy) -> Iterator[str]:
    draws, scale = model.spec.draws, model.weight_scale
    name, wanted = model.parameters.names[accuracy.most_moved], draws.accuracy or 0.0
    moves = f"simulation moves `{name}` by up to {accuracy.movement:.2g} standard errors"
    if draws.type != "adaptive" and draws.count:
        if abs(accuracy.value - solution.value) > 1 or accuracy.movement > max(0.5, wanted):
            yield (
                f"{solution.count:,} {draws.type} draws are too few for this model. They give a log-likelihood of "
                f"{solution.value * scale:.2f}, but the accurate value at these estimates is "
                f"{accuracy.value * scale:.2f}, "
                f"and {moves}. Remove `draws` from the spec to use adaptive draws."
            )
    elif accuracy.movement > wanted and solution.converged:
        advice = "Omit `draws.count` to let it rise." if draws.count else "That is the cap; raise `draws.max_count`."
        yield f"With {solution.count:,} draws {moves}, where {wanted:g} is wanted. {advice}"
    poor = np.flatnonzero((accuracy.effective_draws < min(10, solution.count / 8)) & (model.weights > 0))
    if len(poor):
        worst = poor[np.argsort(accuracy.effective_draws[poor], kind="stable")[:5]]
        named = ", ".join(f"{model.data.person_ids[n]} ({accuracy.effective_draws[n]:.1f})" for n in worst)
        advice = "Raise `draws.count`, and look at their data." if rounds.is_adaptive(model) else "Use adaptive draws."
        yield (
            f"The draws do not cover {counted(len(poor), 'people')} well. The worst, with their effective numbers of "
            "draws: "
            f"{named}. {advice}"
        )
