"""What is said about several runs together: their estimates side by side, and the tests between them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..analysis.compare import Comparison, LikelihoodRatioTest
from ..runs.stored import StoredRun
from ..runs.tables import as_strict_json
from . import cells, content
from .sheet import Sheet

# Significant digits. They are fewer than in one run's own table, because an estimate and its error share a cell.
_ESTIMATE_DIGITS = 4
_STD_ERROR_DIGITS = 3


class _FitRow(NamedTuple):
    """A row beneath the estimates."""

    label: str
    key: str  # in results.json
    decimals: int


_FIT_ROWS = (
    _FitRow("Log-likelihood", "log_likelihood", decimals=2),
    _FitRow("Simulation error", "simulation_error", decimals=2),
    _FitRow("Parameters", "free_parameters", decimals=0),
    _FitRow("AIC", "aic", decimals=1),
    _FitRow("BIC", "bic", decimals=1),
    _FitRow("People", "people", decimals=0),
    _FitRow("Situations", "situations", decimals=0),
)
# What `compare --json` repeats from each run's results.json.
_JSON_KEYS = ("converged", "caveats", "log_likelihood", "simulation_error", "free_parameters", "aic", "bic")


def _estimate_cell(run: StoredRun, parameter: str) -> str:
    """The estimate with its standard error in brackets, or a blank if the run has no such parameter."""
    entry = run.results["parameters"].get(parameter)
    if entry is None:
        return ""
    estimate = cells.significant(entry["estimate"], _ESTIMATE_DIGITS)
    std_error = content.std_error_cell(entry, _STD_ERROR_DIGITS)
    return f"{estimate} ({std_error})" if std_error else estimate


def _estimate_rows(runs: Sequence[StoredRun]) -> list[list[str]]:
    """A row for each parameter that any run has, in the order in which they first appear."""
    parameters = dict.fromkeys(name for run in runs for name in run.results["parameters"])
    rows = []
    for parameter in parameters:
        rows.append([parameter, *(_estimate_cell(run, parameter) for run in runs)])
    return rows


def _converged_cell(run: StoredRun) -> str:
    return cells.yes_or_no(run.results["converged"]) + content.qualification(run.results)


def _fit_rows(runs: Sequence[StoredRun]) -> list[list[str]]:
    rows = []
    for label, key, decimals in _FIT_ROWS:
        values = [run.results[key] for run in runs]
        if any(values):  # exact models need no row for the simulation error
            rows.append([label, *(cells.fixed(value, decimals) for value in values)])
    rows.append(["Converged", *(_converged_cell(run) for run in runs)])
    return rows


def side_by_side(runs: Sequence[StoredRun]) -> Sheet:
    """Estimates with standard errors in brackets, then the fit, as papers print them."""
    error_types = dict.fromkeys(run.results["standard_errors"]["type"] for run in runs)
    return Sheet.of_labelled_numbers(
        "Estimates",
        header=["", *(run.name for run in runs)],
        rows=_estimate_rows(runs) + _fit_rows(runs),
        note=f"Standard errors ({', '.join(error_types)}) in brackets.",
    )


def _test_row(test: LikelihoodRatioTest) -> list[str]:
    return [
        test.restricted,
        test.general,
        cells.fixed(test.statistic, decimals=2),
        str(test.df),
        cells.p_value(test.p_value),
        test.note,
    ]


def _tests(tests: Sequence[LikelihoodRatioTest]) -> Sheet:
    return Sheet(
        "Likelihood-ratio tests",
        header=["restricted", "general", "statistic", "df", "p", "note"],
        rows=[_test_row(test) for test in tests],
        numeric=[False, False, True, True, True, False],
        note="A model is taken as nested in another when all its parameters appear there by name.",
    )


def sheets(comparison: Comparison) -> list[Sheet]:
    """The estimates, and the tests if there are any."""
    estimates = side_by_side(comparison.runs)
    if not comparison.tests:
        return [estimates]
    return [estimates, _tests(comparison.tests)]


def as_json(comparison: Comparison) -> dict[str, Any]:
    """What `compare --json` prints."""
    runs = []
    for run in comparison.runs:
        fit = {key: run.results[key] for key in _JSON_KEYS}
        runs.append({"run": run.name, **fit})
    tests = [test._asdict() for test in comparison.tests]
    return as_strict_json({"runs": runs, "tests": tests, "warnings": comparison.warnings})
