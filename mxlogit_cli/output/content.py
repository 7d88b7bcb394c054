"""What is said about a fit, both on the screen and in its report.

Throughout, `results` is the contents of results.json, and an `entry` is one of its `parameters`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from . import cells
from .sheet import Sheet

Results = dict[str, Any]

# Significant digits. An estimate gets one more than the figures that say how uncertain it is.
_ESTIMATE_DIGITS = 5
_UNCERTAINTY_DIGITS = 4

# How each of a run's `caveats` qualifies its having converged.
_CAVEATS = {
    "boundary": "on a boundary",
    "unidentified": "with unidentified parameters",
    "inaccurate": "with too much simulation error",
}

_RHO_KEYS = ("rho_squared", "adjusted_rho_squared")
_NOTABLE_ROBUST_NOISE = 0.05  # a fit keeps its own standard errors within 3%, but does not draw more for these
_SAME_CORRELATION = 1e-6
NORMALS_NOTE = "A parameter corr.a.b belongs to the underlying normals, before any sign or transformation."

_ENTRY_HEADER = ["estimate", "std. error", "z", "p", "95% low", "95% high"]
# Each heading, and its key in an entry of `implied`. A space keeps the two headings of errors distinct.
_IMPLIED_COLUMNS = {
    "mean": "mean",
    "std. error": "mean_std_error",
    "sd": "sd",
    "std. error ": "sd_std_error",
}


def _engine_title(results: Results) -> str:
    """The fit's method, in words."""
    from ..engines import ENGINES  # slow to import, and a comparison does without it

    engine = ENGINES[results["algorithm"]]
    if engine.title_without_draws and not results["simulation"]:
        return engine.title_without_draws
    return engine.title


def class_count(results: Results) -> int:
    """The number of latent classes, or 0 for a model without them."""
    return results["classes"]["count"] if results["classes"] else 0


def class_names(results: Results) -> list[str]:
    """What the names of each class's parameters begin with, before the dot."""
    return [f"class{number}" for number in range(1, class_count(results) + 1)]


def qualification(results: Results) -> str:
    """The words that must follow any statement that the fit converged. Its warnings say more."""
    if not results["converged"] or not results["caveats"]:
        return ""
    return ", but " + " and ".join(_CAVEATS.get(caveat, caveat) for caveat in results["caveats"])


def verdict(results: Results) -> str:
    """The line that says whether the fit converged, by what method and how fast."""
    state = f"Converged{qualification(results)}" if results["converged"] else "NOT CONVERGED"
    method = f"{_engine_title(results)} ({results['algorithm']})"
    if results["finish"]:
        method += f", finished by {results['finish']},"
    text = f"{state}: {method} took {results['iterations']} iterations and {results['seconds']:.2f} s."
    if not results["complete"]:
        text += " The run ended before its standard errors and checks; resume it."
    return text


def _describe_draws(simulation: dict[str, Any]) -> str:
    most = simulation["count"]
    mean = simulation.get("mean_count", most)
    if mean == most:
        return f"{most:,} {simulation['type']}"
    return f"{mean:,.0f} {simulation['type']} on average and {most:,} at most"


def simulation_facts(results: Results) -> dict[str, str]:
    """The draws, and how accurate they proved. An exact likelihood has no such facts."""
    simulation = results["simulation"]
    if not simulation:
        return {}
    facts = {"Draws": f"{_describe_draws(simulation)}, seed {simulation['seed']}"}
    if "movement" not in simulation:  # the run ended before it checked its accuracy
        return facts
    if simulation["type"] != "adaptive":  # with adaptive draws, the reported log-likelihood is the accurate one
        facts["Accurate log-likelihood"] = (
            f"{simulation['accurate_log_likelihood']:.2f} (simulation error {simulation['accurate_error']:.2g})"
        )
    effective = simulation["effective_draws"]
    facts["Effective draws per person"] = f"median {effective['median']:.0f}, lowest {effective['minimum']:.1f}"
    movement = cells.significant(simulation["movement"], digits=2)
    facts["Simulation moves estimates"] = f"by up to {movement} standard errors"
    if simulation.get("std_error_noise") is not None:
        facts["Simulation error of std. errors"] = f"up to {simulation['std_error_noise']:.1%}"
    return facts


def _describe_log_likelihood(results: Results) -> str:
    text = f"{results['log_likelihood']:.3f}"
    if results["simulation_error"]:
        text += f" (simulation error {results['simulation_error']:.2g})"
    return text


def _describe_standard_errors(errors: dict[str, Any]) -> str:
    text = errors["type"]
    if errors["clusters"]:
        text += f", {errors['clusters']:,} clusters"
    if "replications" in errors:
        text += f", {errors['replications']} replicates ({errors['failed']} failed), percentile intervals"
    return text


def _describe_starts(starts: dict[str, Any]) -> str:
    text = str(starts["count"])
    continued = len(starts["log_likelihoods"])
    if continued < starts["count"]:
        text += f", of which the best {continued} were continued"
    return f"{text}; {starts['reached_best']} reached the best value"


def _describe_entropy(classes: dict[str, Any]) -> str:
    return f"{classes['entropy']:.2f} (relative {classes['relative_entropy']:.3f}; 1 means clear-cut classes)"


def _describe_grid(grid: dict[str, Any], distance_to_maximum: float) -> str:
    return (
        f"{grid['with_mass']:,} of {grid['points']:,} points carry mass; "
        f"within {distance_to_maximum:.1g} of the maximum"
    )


def _describe_holdout(holdout: dict[str, float]) -> str:
    return f"mean probability {holdout['unconditional']:.3f}; given earlier choices {holdout['conditional']:.3f}"


def fit_facts(results: Results) -> dict[str, str]:
    """How well the model fits, and how the fit was made. Facts that do not apply to it are left out."""
    facts = {
        "Log-likelihood": _describe_log_likelihood(results),
        "Null log-likelihood": f"{results['null_log_likelihood']:.3f}",
        "Constants only": cells.fixed(results["constants_log_likelihood"], decimals=3),
        "Rho-squared, adjusted": ", ".join(cells.fixed(results[key], decimals=4) for key in _RHO_KEYS),
        "AIC, BIC": f"{results['aic']:.2f}, {results['bic']:.2f}",
        "People, situations": f"{results['people']:,}, {results['situations']:,}",
    }
    if results["kernel"] != "logit":
        facts["Kernel"] = results["kernel"]
    facts["Standard errors"] = _describe_standard_errors(results["standard_errors"])
    if results["starts"]["count"] > 1:
        facts["Starts"] = _describe_starts(results["starts"])
    if results["classes"]:
        facts["Entropy"] = _describe_entropy(results["classes"])
    if results["grid"]:
        facts["Grid"] = _describe_grid(results["grid"], results["convergence_measure"])
    if results["holdout"]:
        facts["Held-out choice"] = _describe_holdout(results["holdout"])
    return facts


def std_error_cell(entry: dict[str, Any], digits: int) -> str:
    """A parameter's standard error, or `held`, or a blank where it has none."""
    if entry.get("held"):
        return "held"
    return cells.significant(entry["std_error"], digits)


def _entry_cells(entry: dict[str, Any]) -> list[str]:
    return [
        cells.significant(entry["estimate"], _ESTIMATE_DIGITS),
        std_error_cell(entry, _UNCERTAINTY_DIGITS),
        cells.fixed(entry["z"], decimals=2),
        cells.p_value(entry["p_value"]),
        cells.significant(entry["ci_low"], _UNCERTAINTY_DIGITS),
        cells.significant(entry["ci_high"], _UNCERTAINTY_DIGITS),
    ]


def entries_sheet(title: str, heading: str, entries: Mapping[str, dict[str, Any]], notes: Sequence[str] = ()) -> Sheet:
    """A row for each entry, and a note that says why any standard errors are blank."""
    rows = [[name, *_entry_cells(entry)] for name, entry in entries.items()]
    blanks = [entry for entry in entries.values() if not std_error_cell(entry, _UNCERTAINTY_DIGITS)]
    if reasons := dict.fromkeys(entry["reason"] for entry in blanks):
        notes = [f"A standard error is blank because {', or '.join(reasons)}.", *notes]
    return Sheet.of_labelled_numbers(title, [heading, *_ENTRY_HEADER], rows, "\n".join(notes))


def _notes_on_estimates(results: Results) -> Iterator[str]:
    for name, entry in results["parameters"].items():
        if entry.get("z_against_1") is not None:
            p_value = cells.p_value(entry["p_value_against_1"])
            yield f"{name} against 1: z {entry['z_against_1']:.2f}, p {p_value}."
    noise = results["standard_errors"].get("robust_noise")
    if noise and noise > _NOTABLE_ROBUST_NOISE:
        yield f"The robust errors have up to {noise:.0%} of simulation error; `standard_errors: robust` reduces it."


def estimates(results: Results) -> Sheet:
    """The parameters, with robust errors beside the Hessian's where the run has both."""
    entries = results["parameters"]
    sheet = entries_sheet("Estimates", "parameter", entries, list(_notes_on_estimates(results)))
    if "robust_noise" not in results["standard_errors"]:
        return sheet
    robust = [cells.significant(entry.get("robust_std_error"), _UNCERTAINTY_DIGITS) for entry in entries.values()]
    return sheet.with_numbers("robust", robust, after="std. error")


def named_correlations(results: Results) -> dict[str, dict[str, Any]]:
    """The correlations of the coefficients themselves, under names that no parameter has."""
    return {f"corr({entry['first']}, {entry['second']})": entry for entry in results["correlations"]}


def correlations_differ(results: Results) -> bool:
    """Whether the coefficients' correlations say more than the parameters do, which they do not for plain normals."""
    for entry in results["correlations"]:
        parameter = results["parameters"].get(f"corr.{entry['first']}.{entry['second']}")
        if not parameter or abs(parameter["estimate"] - (entry["estimate"] or 0)) > _SAME_CORRELATION:
            return True
    return False


def _implied_repeats_parameters(results: Results) -> bool:
    """Whether every coefficient's mean and sd over the population are themselves parameters, as a normal's are."""
    for name, moments in results["implied"].items():
        for moment in ("mean", "sd"):
            entry = results["parameters"].get(f"{name}.{moment}", {})
            if entry.get("estimate") != moments[moment]:
                return False
    return True


def moments(results: Results) -> list[Sheet]:
    """The coefficients' means and sds over the population: one sheet, or none if it would repeat the parameters."""
    if _implied_repeats_parameters(results):
        return []
    columns = {"coefficient": list(results["implied"])}
    for heading, key in _IMPLIED_COLUMNS.items():
        columns[heading] = [moments[key] for moments in results["implied"].values()]
    return [Sheet.of_columns("Coefficients over the population", columns)]


def implied(results: Results) -> list[Sheet]:
    """What follows from the parameters, so far as it does not repeat them."""
    sheets = moments(results)
    if correlations_differ(results):
        title = "Correlations of the coefficients themselves"
        sheets.append(entries_sheet(title, "pair", named_correlations(results), [NORMALS_NOTE]))
    if results["derived"]:
        sheets.append(entries_sheet("Derived values", "name", results["derived"]))
    return sheets
