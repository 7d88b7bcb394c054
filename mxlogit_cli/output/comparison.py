"""What is said about several runs together: their estimates side by side, and the tests between them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..runs.stored import StoredRun
from ..runs.tables import as_strict_json
from . import cells, content
from .sheet import Sheet

if TYPE_CHECKING:  # it imports the numerical libraries, which a run's own tables do without
    from ..analysis.compare import Comparison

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
    _FitRow("Rho-squared", "rho_squared", decimals=4),
    _FitRow("Adjusted rho-squared", "adjusted_rho_squared", decimals=4),
    _FitRow("AIC", "aic", decimals=1),
    _FitRow("BIC", "bic", decimals=1),
    _FitRow("People", "people", decimals=0),
    _FitRow("Situations", "situations", decimals=0),
)
# What `compare --json` repeats from each run's results.json.
_JSON_KEYS = ("converged", "caveats", "log_likelihood", "simulation_error", "free_parameters")


def _estimate_cell(entry: dict[str, Any] | None) -> str:
    """The estimate with its standard error in brackets, or a blank if the run has none."""
    if entry is None:
        return ""
    estimate = cells.significant(entry["estimate"], _ESTIMATE_DIGITS)
    std_error = content.std_error_cell(entry, _STD_ERROR_DIGITS)
    return f"{estimate} ({std_error})" if std_error else estimate


def _rows(entries_by_run: Sequence[Mapping[str, dict[str, Any]]]) -> list[list[str]]:
    """A row for each name that any run has, in the order in which they first appear."""
    names = dict.fromkeys(name for entries in entries_by_run for name in entries)
    return [[name, *(_estimate_cell(entries.get(name)) for entries in entries_by_run)] for name in names]


def _estimate_rows(runs: Sequence[StoredRun]) -> list[list[str]]:
    rows = _rows([run.results["parameters"] for run in runs])
    if any(content.correlations_differ(run.results) for run in runs):
        rows += _rows([content.named_correlations(run.results) for run in runs])
    return rows + _rows([run.results["derived"] for run in runs])


def _converged_cell(run: StoredRun) -> str:
    return cells.yes_or_no(run.results["converged"]) + content.qualification(run.results)


def _fit_rows(runs: Sequence[StoredRun], criteria: Sequence[Mapping[str, float]]) -> list[list[str]]:
    rows = []
    for label, key, decimals in _FIT_ROWS:
        values = [own.get(key, run.results[key]) for run, own in zip(runs, criteria, strict=True)]
        if any(values):  # exact models need no row for the simulation error
            rows.append([label, *(cells.fixed(value, decimals) for value in values)])
    rows.append(["Converged", *(_converged_cell(run) for run in runs)])
    return rows


def _has_correlations_of_normals(run: StoredRun) -> bool:
    """Whether its `corr` parameters may differ from the correlations of the coefficients themselves."""
    if not any(entry.get("role") == "correlation" for entry in run.results["parameters"].values()):
        return False
    return not run.results["correlations"] or content.correlations_differ(run.results)


def side_by_side(runs: Sequence[StoredRun], criteria: Sequence[Mapping[str, float]] | None = None) -> Sheet:
    """Estimates with standard errors in brackets, then the fit, as papers print them.

    `criteria` replace the AIC and BIC that each run holds.
    """
    error_types = dict.fromkeys(run.results["standard_errors"]["type"] for run in runs)
    notes = [f"Standard errors ({', '.join(error_types)}) in brackets."]
    if any(map(_has_correlations_of_normals, runs)):
        notes.append(content.NORMALS_NOTE)
    return Sheet.of_labelled_numbers(
        "Estimates",
        header=["", *(run.name for run in runs)],
        rows=_estimate_rows(runs) + _fit_rows(runs, criteria or [{}] * len(runs)),
        note=" ".join(notes),
    )


def _test_row(test: Mapping[str, Any]) -> list[str]:
    return [
        test["restricted"],
        test["general"],
        cells.fixed(test["statistic"], decimals=2),
        str(test["df"]),
        cells.p_value(test["p_value"]),
        test["note"],
    ]


def tests_sheet(tests: Sequence[Mapping[str, Any]]) -> Sheet:
    """The tests are as `compare --json` and sweep.json have them."""
    return Sheet(
        "Likelihood-ratio tests",
        header=["restricted", "general", "statistic", "df", "p", "note"],
        rows=[_test_row(test) for test in tests],
        numeric=[False, False, True, True, True, False],
        note="A pair is listed only if the general model can equal the restricted one on these data.",
    )


def sheets(comparison: "Comparison") -> list[Sheet]:
    """The estimates, and the tests if there are any."""
    estimates = side_by_side(comparison.runs, comparison.criteria)
    if not comparison.tests:
        return [estimates]
    return [estimates, tests_sheet([test._asdict() for test in comparison.tests])]


def as_json(comparison: "Comparison") -> dict[str, Any]:
    """What `compare --json` prints."""
    runs = []
    for run, criteria in zip(comparison.runs, comparison.criteria, strict=True):
        fit = {key: run.results[key] for key in _JSON_KEYS}
        runs.append({"run": run.name, **fit, **criteria})
    tests = [test._asdict() for test in comparison.tests]
    return as_strict_json({"runs": runs, "tests": tests, "warnings": comparison.warnings})
