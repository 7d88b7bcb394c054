"""From standard normals to random coefficients, with derivatives."""

from typing import NamedTuple

import numpy as np

from .codes import (
    CENSORED,
    GAMMA,
    JOHNSON_SB,
    LARGEST_LOG,
    NORMAL,
    TABLE_EDGE,
    TABLE_STEPS_PER_UNIT,
    TABULATED,
    TRUNCATED,
)
from .compiling import helper, inlined
from .lanes import WIDTH, Lanes, exp, get, if_above, maximum, minimum, put, splat
from .normal import log_cdf, log_density, quantile


class Tastes(NamedTuple):
    """D random coefficients; `first` and `second` are each one's two parameters, such as mean and sd."""

    kind: np.ndarray  # [D]
    sign: np.ndarray  # [D]
    bounds: np.ndarray  # [D, 2]
    first: np.ndarray  # [people or 1, D]
    second: np.ndarray  # [people or 1, D]
    factor: np.ndarray  # [D, D]: a square root of the correlations
    tables: np.ndarray  # [D, 4, nodes]: a standard quantile function of s, its slope, and both differentiated in shape


@helper
def _interpolate(table: np.ndarray, s: Lanes, work: np.ndarray) -> tuple[Lanes, Lanes]:
    """The cubic Hermite interpolant through table[2, nodes] of values and slopes, and its slope."""
    put(work, 0, (minimum(maximum(s, -TABLE_EDGE), TABLE_EDGE - 1e-9) + TABLE_EDGE) * TABLE_STEPS_PER_UNIT)
    for lane in range(WIDTH):
        node = int(work[0, lane]) if work[0, lane] >= 0 else 0
        work[0, lane] -= node
        work[1, lane], work[2, lane] = table[0, node], table[0, node + 1]
        work[3, lane], work[4, lane] = table[1, node], table[1, node + 1]
    t, rise = get(work, 0), get(work, 2) - get(work, 1)
    left, right = get(work, 3) * (1 / TABLE_STEPS_PER_UNIT), get(work, 4) * (1 / TABLE_STEPS_PER_UNIT)
    square, cube = rise * 3.0 - left * 2.0 - right, left + right - rise * 2.0
    slope = (left + t * (square * 2.0 + t * cube * 3.0)) * TABLE_STEPS_PER_UNIT
    return get(work, 1) + t * (left + t * (square + t * cube)), slope


@helper
def _truncated(mu: float, sigma: float, s: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The quantile at Φ(s) of a normal kept above zero, worked from the upper tail."""
    log_kept, kept_slope = log_cdf(splat(mu / sigma))
    log_above, above_slope = log_cdf(0.0 - s)
    log_p = log_kept + log_above
    eta = quantile(exp(log_p), log_p)
    by_log_p = exp(minimum(log_p - log_density(eta), 50.0))
    by_ratio = by_log_p * kept_slope
    return mu - eta * sigma, 1.0 - by_ratio, by_ratio * (mu / sigma) - eta, by_log_p * above_slope * sigma


@inlined
def transform(tastes: Tastes, d: int, who: int, s: Lanes, work: np.ndarray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Coefficient d, before its sign, and its derivatives in the first parameter, the second, and s."""
    kind, first, second = tastes.kind[d], tastes.first[who, d], tastes.second[who, d]
    if kind == TRUNCATED:
        return _truncated(first, second, s)
    if kind >= TABULATED:
        shape, slope = _interpolate(tastes.tables[d][:2], s, work)
        if kind == GAMMA:
            return shape * second, _interpolate(tastes.tables[d][2:], s, work)[0] * second, shape, slope * second
        return shape * second + first, splat(1.0), shape, slope * second
    value, slope = s * second + first, splat(1.0)
    if kind == CENSORED:
        value, slope = maximum(value, 0.0), if_above(value, 0.0, 1.0, 0.0)
    elif kind != NORMAL:
        value = slope = exp(minimum(value, LARGEST_LOG))
        if kind == JOHNSON_SB:
            width, rest = tastes.bounds[d, 1] - tastes.bounds[d, 0], 1.0 / (value + 1.0)
            value, slope = value * rest * width + tastes.bounds[d, 0], value * rest * rest * width
    return value, slope, slope * s, slope * second
