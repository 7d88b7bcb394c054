"""Whether a run's tables are whole, and say what its results.json says.

Each check takes the results and a table's rows below the header, which are all of one length. It raises a ValueError
that says what is wrong.
"""

import math
from collections.abc import Callable

from ...results.run import Results

Rows = list[list[str]]

_ROUNDING = 1e-6  # relative: a spreadsheet that saves a table again keeps more digits than this


def _number(cell: str) -> float:
    return float(cell) if cell else math.nan


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_ROUNDING) or (math.isnan(first) and math.isnan(second))


def _require_count(rows: Rows, count: int) -> None:
    if len(rows) != count:
        raise ValueError(f"it has {len(rows):,} rows, and should have {count:,}")


def _require_parameters(results: Results, rows: Rows, least_columns: int) -> None:
    if [row[0] for row in rows] != list(results.parameters):
        raise ValueError("its rows are not the parameters in results.json")
    if any(len(row) < least_columns for row in rows):
        raise ValueError("it lacks columns")


def _estimates(results: Results, rows: Rows) -> None:
    _require_parameters(results, rows, least_columns=len(("parameter", "estimate", "std_error")))


def _same_estimates(results: Results, rows: Rows) -> None:
    """Check that estimates.csv agrees with results.json. `verify` reports such differences itself, and skips this."""
    for name, estimate, std_error, *_ in rows:
        entry = results.parameters[name]
        if not _agree(_number(estimate), entry.estimate) or not _agree(_number(std_error), entry.std_error):
            raise ValueError(f"it and results.json disagree about `{name}`, so one of them was edited")


def _covariance(results: Results, rows: Rows) -> None:
    _require_parameters(results, rows, least_columns=len(rows) + 1)
    if any(len(row) > len(rows) + 1 for row in rows):
        raise ValueError("it has more columns than parameters")


def _same_errors(results: Results, rows: Rows) -> None:
    """Check that covariance.csv agrees with results.json. `verify` skips this too."""
    for place, (name, *cells) in enumerate(rows):
        std_error = results.parameters[name].std_error
        if not math.isnan(std_error) and not _agree(_number(cells[place]), std_error**2):
            raise ValueError(f"it and results.json disagree about the standard error of `{name}`")


def same_means(results: Results, means: list[float]) -> None:
    """Check that the means of the posterior's draws, which are not read as rows, are the estimates."""
    for (name, entry), mean in zip(results.parameters.items(), means, strict=True):
        size = abs(entry.estimate) + (0.0 if math.isnan(entry.std_error) else entry.std_error)
        if not abs(mean - entry.estimate) <= _ROUNDING * size:
            raise ValueError(f"it and results.json disagree about `{name}`, so one of them was edited")


def _grid(results: Results, rows: Rows) -> None:
    _require_count(rows, results.grid.with_mass if results.grid else 0)
    if not _agree(math.fsum(float(row[-1]) for row in rows), 1.0):
        raise ValueError("its shares do not add up to 1")


def _of_people(results: Results, rows: Rows) -> None:
    _require_count(rows, results.people)


def _bootstrap(results: Results, rows: Rows) -> None:
    _require_count(rows, results.standard_errors.replications)


Check = Callable[[Results, Rows], None]

WHOLENESS: dict[str, Check] = {
    "estimates.csv": _estimates,
    "covariance.csv": _covariance,
    "grid.csv": _grid,
    "class_probabilities.csv": _of_people,
    "people.csv": _of_people,
    "bootstrap.csv": _bootstrap,
}
AGREEMENT: dict[str, Check] = {"estimates.csv": _same_estimates, "covariance.csv": _same_errors}
