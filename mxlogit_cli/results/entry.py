"""An estimate with its standard error, test and interval."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import Field, model_validator

from .record import Number, Record

ESTIMATE_COLUMNS = ("estimate", "std_error", "z", "p_value", "ci_low", "ci_high")
CHAIN_COLUMNS = ("r_hat", "effective_draws")  # which follow those, for the parameters of a posterior
Z_95 = 1.959963984540054  # the normal quantile behind a 95% interval
INTERVAL_QUANTILES = (0.025, 0.975)
UNBOUNDED = (-math.inf, math.inf)
HELD = "it is held, or follows from what is held"  # the one reason for a blank error that leaves nothing in doubt
ON_BOUNDARY = "it lies on the boundary"
OFTEN_LOST = "too many bootstrap replicates could not estimate it"
_NOT_POSITIVE = "its variance is not positive"
# A divisor within this many standard errors of 0 makes a ratio far from normal, and its usual interval misleading.
NEAR_ZERO_ERRORS = 3


def two_sided_p_value(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


class Entry(Record):
    """A figure with whatever is known of its sampling error."""

    estimate: Number
    std_error: Number
    z: Number = math.nan
    p_value: Number = math.nan
    ci_low: Number = math.nan
    ci_high: Number = math.nan
    reason: str = ""  # why there is no standard error
    against: Number = math.nan  # what `z` and `p_value` test it against, if the spec says

    is_posterior: bool = Field(default=False, exclude=True)  # its interval is then shown in place of any test

    # Only a parameter has these.
    held: bool = False
    robust_std_error: Number = math.nan
    z_against_1: Number = math.nan
    p_value_against_1: Number = math.nan
    r_hat: Number = math.nan
    effective_draws: Number = math.nan

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> Self:
        """Return the entry in a row of a table that has some of the `ESTIMATE_COLUMNS`."""
        return cls(**{key: row[key] for key in ESTIMATE_COLUMNS if key in row})

    def as_row(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ESTIMATE_COLUMNS}

    def tested_against(self, null: float | None) -> Self:
        """Return it with the test of this value. With None, or NaN, it stays as it is."""
        if null is None or math.isnan(null):
            return self
        z = (self.estimate - null) / self.std_error
        return self.replaced(against=null, z=z, p_value=two_sided_p_value(z))

    def of_posterior(self) -> Self:
        """Return it as a figure of a posterior, which has no test."""
        return self.replaced(z=math.nan, p_value=math.nan, is_posterior=True)

    @property
    def is_held(self) -> bool:
        return self.held or self.reason == HELD


class FullEntry(Entry):
    """An entry as results.json holds it, with every column, and with a reason for any blank."""

    together = ESTIMATE_COLUMNS

    @model_validator(mode="after")
    def _explains_a_blank(self) -> Self:
        if math.isnan(self.std_error) and not self.reason:
            raise ValueError("it has neither a `std_error` nor a `reason`")
        return self


def make_entry(
    value: float,
    variance: float,
    reason: str | None = None,
    interval: Sequence[float] | None = None,
    bounds: tuple[float, float] = UNBOUNDED,
) -> FullEntry:
    """Return the entry of an estimate. Without an `interval`, it has the normal one, cut to the `bounds`.

    `reason` says why there is no variance, if there is none.
    """
    if not 0 < variance < math.inf:
        blanks = dict.fromkeys(ESTIMATE_COLUMNS[1:], math.nan)
        return FullEntry.model_validate(blanks | {"estimate": value, "reason": reason or _NOT_POSITIVE})
    error = math.sqrt(variance)
    z = value / error
    if interval is None:
        interval = (max(value - Z_95 * error, bounds[0]), min(value + Z_95 * error, bounds[1]))
    low, high = interval
    return FullEntry(estimate=value, std_error=error, z=z, p_value=two_sided_p_value(z), ci_low=low, ci_high=high)
