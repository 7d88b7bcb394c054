"""Runs side by side, with likelihood-ratio tests."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..runs.stored import StoredRun


class Comparison(NamedTuple):
    runs: Sequence[StoredRun]
    tests: list[dict[str, Any]]
    warnings: list[str]


def _accurate(run: StoredRun) -> tuple[float, float]:
    """The best figure for the log-likelihood, and its simulation error."""
    simulation = run.results["simulation"] or {}
    return simulation.get("accurate_log_likelihood", run.results["log_likelihood"]), simulation.get(
        "accurate_error", 0.0
    )


def _free(run: StoredRun) -> dict[str, str]:
    """The role of each estimated parameter, under a name that a fixed coefficient shares with a mean."""
    parameters = run.results["parameters"].items()
    return {re.sub(r"\.(mean|mu)$", "", name): entry["role"] for name, entry in parameters if entry.get("free")}


def _is_nested(small: StoredRun, large: StoredRun) -> bool:
    kernels = small.spec.kernel.type, large.spec.kernel.type
    if small.spec.is_grid or large.spec.is_grid or (kernels[0] != kernels[1] and kernels != ("logit", "nested")):
        return False
    alike = all(
        c.distribution in ("fixed", large.spec.coefficients[name].distribution)
        for name, c in small.spec.coefficients.items()
        if name in large.spec.coefficients
    )
    names = {re.sub(r"^class\d+\.", "", name) for name in _free(large)} | set(_free(large))
    return alike and set(_free(small)) <= names and small.results["free_parameters"] < large.results["free_parameters"]


def _test(small: StoredRun, large: StoredRun) -> dict[str, Any]:
    from scipy.special import chdtrc

    statistic = 2 * (_accurate(large)[0] - _accurate(small)[0])
    freedom = large.results["free_parameters"] - small.results["free_parameters"]
    p_value, notes = float(chdtrc(freedom, max(statistic, 0))), []
    added = {name: role for name, role in _free(large).items() if name not in _free(small)}
    held = {name: entry["estimate"] for name, entry in small.results["parameters"].items() if entry["held"]}
    if small.spec.classes != large.spec.classes:
        p_value = math.nan
        notes.append(
            "an empty class lies on a boundary, where the statistic is not chi-square; use BIC or cross-validation"
        )
    elif any(role == "second" and not held.get(name) for name, role in added.items()):
        notes.append("a spread of 0 lies on a boundary, so the p-value is too large (for one spread, halve it)")
    if small.spec.data.weight:
        notes.append("valid only if the weights count repeated people")
    if statistic < -0.02:
        notes.append("the larger model fits worse, so it is at a local maximum or does not contain the smaller")
    return {
        "restricted": small.name,
        "general": large.name,
        "statistic": statistic,
        "df": freedom,
        "p_value": p_value,
        "note": "; ".join(notes),
    }


def _warnings(runs: Sequence[StoredRun]) -> Iterator[str]:
    for run in runs:
        if not run.results["converged"]:
            yield f"{run.name} did not converge."
        if abs(_accurate(run)[0] - run.results["log_likelihood"]) > 0.5:
            yield f"{run.name} used plain draws; tests use its accurate log-likelihood, {_accurate(run)[0]:.2f}."
    if len({run.results["data"]["sha256"] for run in runs}) > 1:
        yield "The data files differ, though their choices are the same. Make sure that the variables are too."
    for a, b in itertools.combinations(runs, 2):
        error = math.hypot(a.results["simulation_error"] or 0, b.results["simulation_error"] or 0)
        if (gap := abs(a.results["log_likelihood"] - b.results["log_likelihood"])) < 2 * error:
            yield (
                f"{a.name} and {b.name} differ by {gap:.2f} in log-likelihood, which is within simulation error "
                f"({error:.2f})."
            )


def compare(runs: Sequence[StoredRun], force: bool = False) -> Comparison:
    """With `force`, runs on different data are shown without tests."""
    first = runs[0].results
    for run in runs[1:]:
        if run.results["data"]["sample_sha256"] != first["data"]["sample_sha256"]:
            message = (
                f"{runs[0].name} and {run.name} were fitted to different data ({first['situations']:,} and "
                f"{run.results['situations']:,} situations; the choices or weights differ), so their log-likelihoods "
                "cannot be compared."
            )
            if not force:
                raise InputError(f"{message} Pass --force to see the estimates side by side.")
            return Comparison(runs, [], [message])
    return Comparison(
        runs, [_test(a, b) for a, b in itertools.permutations(runs, 2) if _is_nested(a, b)], list(_warnings(runs))
    )
