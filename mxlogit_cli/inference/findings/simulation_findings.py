"""What a user should know about a fit's draws, in words. Advice names only what the spec does not already do."""

from collections.abc import Iterator

import numpy as np

from ... import limits
from ...engines import bayes_advice
from ...engines.solution import Solution
from ...errors import counted
from ...fitting import budget, verdict
from ...fitting.accuracy.fresh_draws import Accuracy
from ...fitting.accuracy.std_errors import Noise
from ...model.model import Model
from .caveats import Caveat, Finding, one_of

WORST_PEOPLE = 5  # how many of those with the fewest effective draws are named

# A person is poorly covered with fewer effective draws than this, unless that is over one in so many of all.
_FEW_EFFECTIVE_DRAWS = 10
_DRAWS_PER_EFFECTIVE_DRAW = 8
_TO_ADAPTIVE = "Remove `draws` from the spec to use adaptive draws."


def advice_for_more_work(model: Model, solution: Solution) -> str:
    """Return what it would cost to go on with a fit that has spent its budget, and how to."""
    assert solution.wanted_budget
    multiple = max(solution.wanted_budget * budget.unit(model) / solution.work - 1, 1)
    cost = "as much again" if round(multiple) == 1 else f"{multiple:,.0f} times as much"
    return (
        f"The fit has spent its budget of work, and finishing would take about {cost}. To go on from here, run "
        f"`estimate` on this folder again with `--resume --set draws.budget={solution.wanted_budget:g}`."
    )


def advice_for_more_draws(model: Model, solution: Solution) -> str:
    draws = model.spec.draws
    if solution.wanted_budget:
        return advice_for_more_work(model, solution) + bayes_advice(model.spec, len(model.parameters.random))
    if model.has_set_draws:
        return _TO_ADAPTIVE
    if draws.count:
        return "Omit `draws.count` to let it rise."
    options = []
    if draws.cap < limits.DRAWS:
        options.append("raise `draws.max_count`")
    if draws.type != "adaptive" and model.spec.has_random:
        options.append("use adaptive draws")
    if solution.by_em:
        options.append("set `algorithm.finish: msl`")
    return f"That is the cap; {one_of(options or ['simplify the model'])}."


def _about_movement(model: Model, solution: Solution, accuracy: Accuracy) -> Iterator[Finding]:
    if verdict.estimates_are_accurate(model, solution, accuracy):
        return
    draws = model.spec.draws
    name = model.parameters.names[accuracy.most_moved]
    moves = f"simulation moves `{name}` by up to {accuracy.movement:.2g} standard errors"
    if model.has_set_draws:
        warning = (
            f"{solution.count:,} {draws.type} draws are too few for this model. They give a log-likelihood of "
            f"{solution.value * model.weight_scale:.2f}, but the accurate value at these estimates is "
            f"{accuracy.value * model.weight_scale:.2f}, and {moves}. The standard errors are no more reliable. "
            f"{_TO_ADAPTIVE}"
        )
        yield Finding(warning, Caveat.INACCURATE)
    elif solution.converged:
        advice = advice_for_more_draws(model, solution)
        warning = f"With {solution.count:,} draws {moves}, where {draws.accuracy:g} is wanted. {advice}"
        yield Finding(warning, Caveat.INACCURATE)


def _about_noise(model: Model, top: verdict.Top, noise: Noise | None) -> Iterator[Finding]:
    """Yield a warning of noisy standard errors. Noise that hides a curvature is reported with the Hessian instead."""
    if not noise or not top.solution.converged or verdict.std_errors_are_accurate(top, noise):
        return
    if np.isfinite(noise.largest):
        name = model.parameters.names[noise.noisiest]
        advice = advice_for_more_draws(model, top.solution)
        yield Finding(
            f"Simulation moves the standard error of `{name}` by {noise.largest:.0%}. {advice}", Caveat.INACCURATE
        )


def _about_cover(model: Model, solution: Solution, accuracy: Accuracy) -> Iterator[Finding]:
    effective = accuracy.effective_draws
    fewest = np.minimum(_FEW_EFFECTIVE_DRAWS, solution.draws / _DRAWS_PER_EFFECTIVE_DRAW)
    poorly_covered = np.flatnonzero((effective < fewest) & (model.weights > 0))
    if not len(poorly_covered):
        return
    worst = poorly_covered[np.argsort(effective[poorly_covered], kind="stable")[:WORST_PEOPLE]]
    named = ", ".join(f"{model.data.person_ids[n]} ({effective[n]:.1f})" for n in worst)
    advice = "Look at their data, which may be unlike everyone else's."
    if model.spec.draws.type != "adaptive":
        advice = "Use adaptive draws."
    elif model.spec.draws.count:
        advice = "Raise `draws.count`, and look at their data."
    yield Finding(
        f"The draws do not cover {counted(len(poorly_covered), 'people')} well. The worst, with their effective "
        f"numbers of draws: {named}. {advice}"
    )


def about_simulation(model: Model, top: verdict.Top, accuracy: Accuracy, noise: Noise | None) -> Iterator[Finding]:
    yield from _about_movement(model, top.solution, accuracy)
    yield from _about_noise(model, top, noise)
    yield from _about_cover(model, top.solution, accuracy)
