"""An estimate with its standard error, test and interval, as results.json holds it. This imports nothing heavy."""

import math
from collections.abc import Sequence
from typing import Any

Entry = dict[str, Any]

ESTIMATE_COLUMNS = ("estimate", "std_error", "z", "p_value", "ci_low", "ci_high")
Z_95 = 1.959963984540054  # the normal quantile behind a 95% interval
INTERVAL_QUANTILES = (0.025, 0.975)
UNBOUNDED = (-math.inf, math.inf)
HELD = "it is held, or follows from what is held"  # the one reason for a blank error that leaves nothing in doubt
ON_BOUNDARY = "it lies on the boundary"
OFTEN_LOST = "too many bootstrap replicates could not estimate it"
# A divisor within this many standard errors of 0 makes a ratio far from normal, and its usual interval misleading.
NEAR_ZERO_ERRORS = 3


def two_sided_p_value(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def make_entry(
    value: float,
    variance: float,
    reason: str | None = None,
    interval: Sequence[float] | None = None,
    bounds: tuple[float, float] = UNBOUNDED,
) -> Entry:
    """`reason` says why there is no variance. Without an `interval`, the normal one is cut to the `bounds`."""
    error = math.sqrt(variance) if variance > 0 else math.nan
    z = value / error
    if math.isnan(error):
        interval = (math.nan, math.nan)
    elif interval is None:
        interval = (max(value - Z_95 * error, bounds[0]), min(value + Z_95 * error, bounds[1]))
    entry: Entry = dict(zip(ESTIMATE_COLUMNS, (value, error, z, two_sided_p_value(z), *interval), strict=True))
    if math.isnan(error):
        entry["reason"] = reason or "its variance is not positive"
    return entry
