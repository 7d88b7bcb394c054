"""The contents of sweep.json."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

from .record import FORMAT, Index, Number, Record


class Criterion(NamedTuple):
    """A column of a sweep that can pick a winner."""

    key: str  # of a row
    word: str  # in a row's `best`; in capitals it heads the column
    title: str
    pick: Callable[[list[float]], float] = min


_CRITERIA = (
    Criterion("aic", "aic", "AIC"),
    Criterion("bic", "bic", "BIC"),
    Criterion("caic", "caic", "CAIC"),
    Criterion("cv_log_likelihood", "cv", "Cross-validated log-likelihood", max),
)


class LikelihoodRatioTest(Record):
    """As `compare --json` prints it too."""

    restricted: str  # the name of the smaller run
    general: str  # the name of the larger run
    statistic: Number
    df: int
    p_value: Number  # NaN where the statistic is not chi-square
    note: str


class SweepRow(Record):
    value: str
    log_likelihood: float
    parameters: int
    aic: float
    bic: float
    cv_log_likelihood: Number = math.nan
    converged: bool
    best: str  # the criteria by which it wins, such as `aic cv`
    run: str  # its folder
    # In a sweep that has classes. CAIC is left out of `best`, in which programs look for `aic`.
    caic: Number = math.nan
    relative_entropy: Number = math.nan

    @property
    def criteria(self) -> list[Criterion]:
        return [criterion for criterion in _CRITERIA if criterion.key in self.model_fields_set]


class Sweep(Index):
    latest_format = FORMAT

    key: str
    rows: list[SweepRow]
    tests: list[LikelihoodRatioTest] = []
    warnings: list[str]
    serious_warnings: list[str] = []

    @property
    def converged(self) -> bool:
        return all(row.converged for row in self.rows)

    def winners(self, row: SweepRow) -> list[str]:
        """Return the words of the criteria by which a row is the best. Fits of different data have none."""
        is_comparable = any(one.best for one in self.rows)
        by_caic = is_comparable and row is min(self.rows, key=lambda one: one.caic)
        return [one.word for one in row.criteria if one.word in row.best.split() or (one.key == "caic" and by_caic)]

    def upgraded(self) -> Self:
        says_which = "serious_warnings" in self.model_fields_set
        return self if says_which else self.replaced(serious_warnings=list(self.warnings))
