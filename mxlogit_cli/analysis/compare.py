"""Runs side by side, with likelihood-ratio tests."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..runs.stored import StoredRun

# A statistic may fall this far below 0 from inexact convergence alone: 0.01 in the log-likelihood.
_STATISTIC_TOLERANCE = 0.02
# A reported log-likelihood this far from the accurate one would seem to contradict the tests, so the user is told.
_NOTABLE_INACCURACY = 0.5
# Log-likelihoods that differ by fewer simulation errors than this cannot be told apart.
_DISTINCT_ERRORS = 2

# The role, in results.json, of a distribution's second parameter, which is its spread.
_SPREAD_ROLE = "second"
_MEAN_SUFFIX = re.compile(r"\.(mean|mu)$")
_CLASS_PREFIX = re.compile(r"^class\d+\.")


class LikelihoodRatioTest(NamedTuple):
    """A test of one run against another that contains it. The fields are the keys that `compare --json` prints."""

    restricted: str  # the name of the smaller run
    general: str  # the name of the larger run
    statistic: float
    df: int
    p_value: float  # NaN where the statistic is not chi-square
    note: str


class Comparison(NamedTuple):
    runs: Sequence[StoredRun]
    tests: list[LikelihoodRatioTest]
    warnings: list[str]


def _accurate_log_likelihood(run: StoredRun) -> float:
    """The best figure that the run has: that of its check on adaptive draws, if it made one."""
    simulation = run.results["simulation"] or {}
    return simulation.get("accurate_log_likelihood", run.results["log_likelihood"])


def _free_roles(run: StoredRun) -> dict[str, str]:
    """The role of each estimated parameter, under a name that a fixed coefficient shares with a mean."""
    return {
        _MEAN_SUFFIX.sub("", name): entry["role"]
        for name, entry in run.results["parameters"].items()
        if entry.get("free")
    }


def _kernel_is_nested(restricted: StoredRun, general: StoredRun) -> bool:
    """Whether the kernels are the same, or the general one is logit at some values of its parameters."""
    if restricted.spec.kernel.type == general.spec.kernel.type:
        return True
    from ..model.responses import RESPONSES  # slow to import, and seldom needed

    response = RESPONSES.get(general.spec.kernel.type)
    return restricted.spec.kernel.type == "logit" and response is not None and response.contains_logit


def _distributions_are_nested(restricted: StoredRun, general: StoredRun) -> bool:
    """Whether each coefficient that both have is fixed in the restricted run, or has the same distribution in both."""
    general_coefficients = general.spec.coefficients
    return all(
        coefficient.distribution in ("fixed", general_coefficients[name].distribution)
        for name, coefficient in restricted.spec.coefficients.items()
        if name in general_coefficients
    )


def _parameters_are_nested(restricted: StoredRun, general: StoredRun) -> bool:
    """Whether the general run estimates more parameters, and among them, by name, all those of the restricted one.

    A parameter that the general run has for each class counts as the parameter of that name without a class.
    """
    general_names = set(_free_roles(general))
    general_names |= {_CLASS_PREFIX.sub("", name) for name in general_names}
    has_more = general.results["free_parameters"] > restricted.results["free_parameters"]
    return has_more and general_names.issuperset(_free_roles(restricted))


def _is_nested(restricted: StoredRun, general: StoredRun) -> bool:
    if restricted.spec.is_grid or general.spec.is_grid:
        return False
    return (
        _kernel_is_nested(restricted, general)
        and _distributions_are_nested(restricted, general)
        and _parameters_are_nested(restricted, general)
    )


def _tests_a_spread_of_zero(restricted: StoredRun, general: StoredRun) -> bool:
    """Whether the general run estimates a spread that the restricted one lacks, or holds at 0."""
    estimated = _free_roles(restricted)
    held_values = {name: entry["estimate"] for name, entry in restricted.results["parameters"].items() if entry["held"]}
    added_spreads = [
        name for name, role in _free_roles(general).items() if role == _SPREAD_ROLE and name not in estimated
    ]
    return any(not held_values.get(name) for name in added_spreads)


def _likelihood_ratio_test(restricted: StoredRun, general: StoredRun) -> LikelihoodRatioTest:
    from scipy.special import chdtrc  # the upper tail of the chi-square distribution

    statistic = 2 * (_accurate_log_likelihood(general) - _accurate_log_likelihood(restricted))
    degrees_of_freedom = general.results["free_parameters"] - restricted.results["free_parameters"]
    p_value = float(chdtrc(degrees_of_freedom, max(statistic, 0)))

    notes = []
    if restricted.spec.classes != general.spec.classes:
        p_value = math.nan
        notes.append(
            "an empty class lies on a boundary, where the statistic is not chi-square; use BIC or cross-validation"
        )
    elif _tests_a_spread_of_zero(restricted, general):
        notes.append("a spread of 0 lies on a boundary, so the p-value is too large (for one spread, halve it)")
    if restricted.spec.data.weight:
        notes.append("valid only if the weights count repeated people")
    if statistic < -_STATISTIC_TOLERANCE:
        notes.append("the larger model fits worse, so it is at a local maximum or does not contain the smaller")

    return LikelihoodRatioTest(
        restricted=restricted.name,
        general=general.name,
        statistic=statistic,
        df=degrees_of_freedom,
        p_value=p_value,
        note="; ".join(notes),
    )


def _warnings_about_run(run: StoredRun) -> Iterator[str]:
    if not run.results["converged"]:
        yield f"{run.name} did not converge."
    accurate = _accurate_log_likelihood(run)
    if abs(accurate - run.results["log_likelihood"]) > _NOTABLE_INACCURACY:
        yield f"{run.name} used plain draws; tests use its accurate log-likelihood, {accurate:.2f}."


def _warnings_about_pair(first: StoredRun, second: StoredRun) -> Iterator[str]:
    gap = abs(first.results["log_likelihood"] - second.results["log_likelihood"])
    error = math.hypot(first.results["simulation_error"] or 0, second.results["simulation_error"] or 0)
    if gap < _DISTINCT_ERRORS * error:
        yield (
            f"{first.name} and {second.name} differ by {gap:.2f} in log-likelihood, "
            f"which is within simulation error ({error:.2f})."
        )


def _warnings(runs: Sequence[StoredRun]) -> Iterator[str]:
    for run in runs:
        yield from _warnings_about_run(run)
    file_hashes = {run.results["data"]["sha256"] for run in runs}
    if len(file_hashes) > 1:
        yield "The data files differ, though their choices are the same. Make sure that the variables are too."
    for first, second in itertools.combinations(runs, 2):
        yield from _warnings_about_pair(first, second)


def _why_incomparable(runs: Sequence[StoredRun]) -> str | None:
    """A sentence about the first run whose choices or weights are not those of `runs[0]`, if there is one."""
    first, *others = runs
    for other in others:
        if other.results["data"]["sample_sha256"] != first.results["data"]["sample_sha256"]:
            return (
                f"{first.name} and {other.name} were fitted to different data "
                f"({first.results['situations']:,} and {other.results['situations']:,} situations; "
                "the choices or weights differ), so their log-likelihoods cannot be compared."
            )
    return None


def compare(runs: Sequence[StoredRun], force: bool = False) -> Comparison:
    """Test every pair of runs of which one is nested in the other.

    Runs on different data are refused. With `force` they are accepted, with a warning and without tests.
    """
    objection = _why_incomparable(runs)
    if objection:
        if not force:
            raise InputError(f"{objection} Pass --force to see the estimates side by side.")
        return Comparison(runs, tests=[], warnings=[objection])
    tests = [
        _likelihood_ratio_test(restricted, general)
        for restricted, general in itertools.permutations(runs, 2)
        if _is_nested(restricted, general)
    ]
    return Comparison(runs, tests, list(_warnings(runs)))
