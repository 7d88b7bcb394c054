"""What is said about a run or a comparison, as titled tables of text that each format then sets."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..runs.stored import StoredRun
from ..runs.tables import Columns, as_list

_ENGINES = {
    "msl": "maximum simulated likelihood",
    "gem": "generalised EM",
    "recursive_em": "recursive EM",
    "latent_class": "latent-class EM",
    "grid": "shares on a fixed grid",
}


class Sheet(NamedTuple):
    title: str
    header: list[str]  # empty for a list of labels and values
    rows: list[list[str]]
    numeric: list[bool]
    note: str = ""


def number(value: Any, digits: int = 5) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:#.{digits}g}".rstrip(".") if value else "0"


def fixed(value: float | None, decimals: int) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{decimals}f}"


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value, 3)


def sheet(title: str, columns: Columns, digits: int = 4) -> Sheet:
    lists = [as_list(column) for column in columns.values()]
    numeric = [not any(isinstance(value, str | bool) for value in column) for column in lists]
    return Sheet(
        title, list(columns), [[number(value, digits) for value in row] for row in zip(*lists, strict=True)], numeric
    )


def facts(title: str, pairs: dict[str, str]) -> Sheet:
    return Sheet(title, [], [[label, value] for label, value in pairs.items() if value], [False, False])


def verdict(results: dict[str, Any]) -> str:
    engine = results["algorithm"]
    method = "maximum likelihood" if engine == "msl" and not results["simulation"] else _ENGINES[engine]
    method += f" ({engine})" + (", finished by msl," if results["finish"] else "")
    state = "Converged" if results["converged"] else "NOT CONVERGED"
    unfinished = "" if results["complete"] else " The run ended before its standard errors and checks; resume it."
    return f"{state}: {method} took {results['iterations']} iterations and {results['seconds']:.2f} s.{unfinished}"


def simulation_facts(results: dict[str, Any]) -> dict[str, str]:
    about = results["simulation"]
    if not about:
        return {}
    found = {"Draws": f"{about['count']:,} {about['type']}, seed {about['seed']}"}
    if "movement" in about:
        if about["type"] != "adaptive":
            found["Accurate log-likelihood"] = (
                f"{about['accurate_log_likelihood']:.2f} (simulation error {about['accurate_error']:.2g})"
            )
        effective = about["effective_draws"]
        found["Effective draws per person"] = f"median {effective['median']:.0f}, lowest {effective['minimum']:.1f}"
        found["Simulation moves estimates"] = f"by up to {number(about['movement'], 2)} standard errors"
    return found


def fit_facts(results: dict[str, Any]) -> dict[str, str]:
    error, starts, errors = results["simulation_error"], results["starts"], results["standard_errors"]
    found = {
        "Log-likelihood": f"{results['log_likelihood']:.3f}" + (f" (simulation error {error:.2g})" if error else ""),
        "Null log-likelihood": f"{results['null_log_likelihood']:.3f}",
        "AIC, BIC": f"{results['aic']:.2f}, {results['bic']:.2f}",
        "People, situations": f"{results['people']:,}, {results['situations']:,}",
        "Kernel": results["kernel"] if results["kernel"] != "logit" else "",
        "Standard errors": errors["type"] + (f", {errors['clusters']:,} clusters" if errors["clusters"] else ""),
    }
    if "replications" in errors:
        found["Standard errors"] += (
            f", {errors['replications']} replicates ({errors['failed']} failed), percentile intervals"
        )
    if starts["count"] > 1:
        continued = len(starts["log_likelihoods"])
        found["Starts"] = f"{starts['count']}" + (
            f", of which the best {continued} were continued" if continued < starts["count"] else ""
        )
        found["Starts"] += f"; {starts['reached_best']} reached the best value"
    if classes := results["classes"]:
        found["Entropy"] = (
            f"{classes['entropy']:.2f} (relative {classes['relative_entropy']:.3f}; 1 means clear-cut classes)"
        )
    if grid := results["grid"]:
        found["Grid"] = (
            f"{grid['with_mass']:,} of {grid['points']:,} points carry mass; within "
            f"{results['convergence_measure']:.1g} of the maximum"
        )
    if holdout := results["holdout"]:
        found["Held-out choice"] = (
            f"mean probability {holdout['unconditional']:.3f}; given earlier choices {holdout['conditional']:.3f}"
        )
    return found


def estimates(results: dict[str, Any]) -> Sheet:
    rows, reasons = [], dict[str, None]()
    for name, entry in results["parameters"].items():
        error = "held" if entry.get("held") else number(entry["std_error"], 4)
        rows.append(
            [
                name,
                number(entry["estimate"]),
                error,
                fixed(entry["z"], 2),
                p_value(entry["p_value"]),
                number(entry["ci_low"], 4),
                number(entry["ci_high"], 4),
            ]
        )
        if not error:
            reasons[entry["reason"]] = None
    note = f"A standard error is blank because {', or '.join(reasons)}." if reasons else ""
    return Sheet(
        "Estimates",
        ["parameter", "estimate", "std. error", "z", "p", "95% low", "95% high"],
        rows,
        [False] + [True] * 6,
        note,
    )


def implied(results: dict[str, Any]) -> list[Sheet]:
    """Left out where it would only repeat the parameters."""
    found = results["implied"]
    plain = all(
        results["parameters"].get(f"{name}.{what}", {}).get("estimate") == entry[what]
        for name, entry in found.items()
        for what in ("mean", "sd")
    )
    keys = {"mean": "mean", "std. error": "mean_std_error", "sd": "sd", "std. error ": "sd_std_error"}
    columns = {"coefficient": list(found)} | {
        label: [entry[key] for entry in found.values()] for label, key in keys.items()
    }
    return [] if plain else [sheet("Coefficients over the population", columns)]


def side_by_side(runs: Sequence[StoredRun]) -> Sheet:
    """Estimates with standard errors in brackets, then the fit, as papers print them."""

    def cell(entry: dict[str, Any] | None) -> str:
        if entry is None:
            return ""
        error = "held" if entry.get("held") else number(entry["std_error"], 3)
        return number(entry["estimate"], 4) + (f" ({error})" if error else "")

    everything = [run.results for run in runs]
    names = dict.fromkeys(name for results in everything for name in results["parameters"])
    rows = [[name, *(cell(results["parameters"].get(name)) for results in everything)] for name in names]
    for label, key, decimals in (
        ("Log-likelihood", "log_likelihood", 2),
        ("Simulation error", "simulation_error", 2),
        ("Parameters", "free_parameters", 0),
        ("AIC", "aic", 1),
        ("BIC", "bic", 1),
        ("People", "people", 0),
        ("Situations", "situations", 0),
    ):
        if any(results[key] for results in everything):
            rows.append([label, *(fixed(results[key], decimals) for results in everything)])
    rows.append(["Converged", *(number(results["converged"]) for results in everything)])
    kinds = ", ".join(dict.fromkeys(results["standard_errors"]["type"] for results in everything))
    return Sheet(
        "Estimates",
        ["", *(run.name for run in runs)],
        rows,
        [False] + [True] * len(runs),
        f"Standard errors ({kinds}) in brackets.",
    )


def comparison(runs: Sequence[StoredRun], tests: list[dict[str, Any]]) -> list[Sheet]:
    rows = [
        [t["restricted"], t["general"], fixed(t["statistic"], 2), str(t["df"]), p_value(t["p_value"]), t["note"]]
        for t in tests
    ]
    header, numeric = ["restricted", "general", "statistic", "df", "p", "note"], [False, False, True, True, True, False]
    note = "A model is taken as nested in another when all its parameters appear there by name."
    return [side_by_side(runs)] + [Sheet("Likelihood-ratio tests", header, rows, numeric, note)] * bool(rows)
