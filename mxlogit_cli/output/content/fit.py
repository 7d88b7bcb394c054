"""The verdict on a fit, and the facts about it, both for the screen and for its report."""

import math

from ...errors import counted
from ...results.run import ChoiceFit, Results, Simulation, Starts
from .. import cells
from ..document import Verdict
from .posterior import sampler_facts

# How each of a run's `caveats` qualifies its having converged.
_CAVEATS = {
    "boundary": "on a boundary",
    "unidentified": "with unidentified parameters",
    "inaccurate": "with too much simulation error",
}

_ERROR_WORDS = {"hessian": "Hessian", "bhhh": "BHHH"}  # any other type is a word already


def _engine_title(results: Results) -> str:
    """The fit's method, in words."""
    from ...engines import ENGINES  # slow to import, and a comparison does without it

    engine = ENGINES[results.algorithm]
    if engine.title_without_draws and not results.simulation:
        return engine.title_without_draws
    return engine.title


def qualification(results: Results) -> str:
    """The words that must follow any statement that the fit converged. Its warnings say more."""
    if not results.converged or not results.caveats:
        return ""
    return ", but " + " and ".join(_CAVEATS.get(caveat, caveat) for caveat in results.caveats)


def verdict(results: Results) -> Verdict:
    """The line that says whether the fit converged, by what method and how fast."""
    state = f"Converged{qualification(results)}" if results.converged else "NOT CONVERGED"
    method = f"{_engine_title(results)} ({results.algorithm})"
    if results.finish:
        method += f", finished by {results.finish},"
    steps = "sweeps" if results.posterior else "iterations"
    text = f"{state}: {method} took {counted(results.iterations, steps)} and {results.seconds:.2f} s."
    if not results.complete:
        text += " The run ended before its standard errors and checks; resume it."
    if not results.converged:
        return Verdict(text, "bad")
    return Verdict(text, "doubtful" if results.caveats else "good")


def kind_of_errors(results: Results) -> str:
    return _ERROR_WORDS.get(results.standard_errors.type, results.standard_errors.type)


def in_brief(results: Results) -> str:
    """A sentence on the size of the sample and the fit."""
    sample = (
        f"The model was fitted to {counted(results.situations, 'situations')} of {counted(results.people, 'people')}"
    )
    where = " at the posterior means" if results.posterior else ""
    fit = (
        f"log-likelihood{where} is {results.log_likelihood:.2f}, with {counted(results.free_parameters, 'parameters')}"
    )
    rho_squared = f"a rho-squared of {results.rho_squared:.3f}"
    if not results.choices:
        return f"{sample}. Its {fit} and {rho_squared}."
    return (
        f"{sample}, and to their indicators. Its joint {fit}. That of the choices alone is "
        f"{results.choices.log_likelihood:.2f}, which gives {rho_squared}."
    )


def _describe_draws(simulation: Simulation) -> str:
    most = simulation.count
    mean = simulation.mean_count or most
    if mean == most:
        return f"{most:,} {simulation.type}"
    return f"{mean:,.0f} {simulation.type} on average and {most:,} at most"


def simulation_facts(results: Results) -> dict[str, str]:
    """Return the facts on the draws and on how accurate they proved. An exact likelihood has none."""
    if results.posterior:
        return sampler_facts(results.posterior)
    simulation = results.simulation
    if not simulation:
        return {}
    facts = {"Draws": f"{_describe_draws(simulation)}, seed {simulation.seed}"}
    effective = simulation.effective_draws
    if not effective:  # the run ended before it checked its accuracy
        return facts
    if simulation.type != "adaptive":  # with adaptive draws, the reported log-likelihood is the accurate one
        facts["Accurate log-likelihood"] = (
            f"{simulation.accurate_log_likelihood:.2f} (simulation error {simulation.accurate_error:.2g})"
        )
    facts["Effective draws per person"] = f"median {effective.median:.0f}, lowest {effective.minimum:.1f}"
    movement = cells.significant(simulation.movement, digits=2)
    facts["Simulation moves estimates"] = f"by up to {movement} standard errors"
    if not math.isnan(simulation.std_error_noise):
        facts["Simulation moves std. errors"] = f"by up to {simulation.std_error_noise:.1%}"
    return facts


def _describe_standard_errors(results: Results) -> str:
    errors = results.standard_errors
    text = kind_of_errors(results)
    if errors.clusters:
        text += f", {errors.clusters:,} clusters"
    if errors.replications:
        left_out = f"{errors.failed} failed"
        if errors.with_losses:
            left_out += f", {errors.with_losses} lost a parameter"
        text += f", {errors.replications} replicates ({left_out}), percentile intervals"
    return text


def _describe_starts(starts: Starts) -> str:
    text = str(starts.count)
    continued = len(starts.log_likelihoods)
    if continued < starts.count:  # as in the runs of versions that screened their starts
        text += f", of which the best {continued} were continued"
    return f"{text}; {starts.reached_best} reached the best value"


def _with_error(fit: Results | ChoiceFit) -> str:
    error = f" (simulation error {fit.simulation_error:.2g})" if fit.simulation_error > 0 else ""
    return cells.fixed(fit.log_likelihood, decimals=3) + error


def _measures(results: Results) -> dict[str, str]:
    """The log-likelihoods, each above the measures that are made from it."""
    rhos = (results.rho_squared, results.adjusted_rho_squared)
    criteria = f"{results.aic:.2f}, {results.bic:.2f}"
    of_choices = {
        "Null log-likelihood": f"{results.null_log_likelihood:.3f}",
        "Constants only": cells.fixed(results.constants_log_likelihood, decimals=3),
        "Rho-squared, adjusted": ", ".join(cells.fixed(rho, decimals=4) for rho in rhos),
    }
    if results.posterior:
        del of_choices["Rho-squared, adjusted"]
        at_means = {"Log-likelihood at the means": _with_error(results)}
        return at_means | of_choices | {"Rho-squared": cells.fixed(results.rho_squared, decimals=4)}
    if not results.choices:
        return {"Log-likelihood": _with_error(results), **of_choices, "AIC, BIC": criteria}
    joint = {"Joint log-likelihood": _with_error(results), "Joint AIC, BIC": criteria}
    return joint | {"Log-likelihood of choices": _with_error(results.choices), **of_choices}


def fit_facts(results: Results) -> dict[str, str]:
    """How well the model fits, and how the fit was made. Facts that do not apply to it are left out."""
    facts = _measures(results) | {"People, situations": f"{results.people:,}, {results.situations:,}"}
    if results.kernel != "logit":
        facts["Kernel"] = results.kernel
    if not results.posterior:
        facts["Standard errors"] = _describe_standard_errors(results)
    if results.starts.count > 1:
        facts["Starts"] = _describe_starts(results.starts)
    if classes := results.classes:
        facts["Entropy"] = f"{classes.entropy:.2f} (relative {classes.relative_entropy:.3f}; 1 means clear-cut classes)"
    if grid := results.grid:
        gap = results.convergence_measure
        facts["Grid"] = f"{grid.with_mass:,} of {grid.points:,} points carry mass; within {gap:.1g} of the maximum"
    if holdout := results.holdout:
        answer = "rating" if results.is_of_ratings else "choice"
        known = f"fitted {answer}s and indicators" if results.choices else f"fitted {answer}s"
        conditional = f"given {known} {holdout.conditional:.3f}"
        facts[f"Held-out {answer}"] = f"mean probability {holdout.unconditional:.3f}; {conditional}"
        if not math.isnan(holdout.hit_rate):
            conditional = f"given {known} {holdout.conditional_hit_rate:.3f}"
            facts["Hit rate"] = f"{holdout.hit_rate:.3f}; {conditional}"
            facts["Hit rate by guessing"] = f"{holdout.hit_rate_by_guessing:.3f}, in {holdout.situations:,} held out"
    if results.data.excluded:
        facts["People excluded"] = results.data.exclusions
    return facts
