"""Step 2: from standard normals to random coefficients, with their derivatives."""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats4, Ints1
from ..native.buffers import WIDTH, named_buffers
from ..native.compiling import helper, inlined
from ..native.elementary import exp
from ..native.lanes import Lanes, get, if_above, maximum, minimum, put, splat
from .forms import LARGEST_LOG, TABLE_EDGE, TABLE_STEPS_PER_UNIT, Base, Link
from .normal import log_cdf, quantile, quantile_slope
from .utility import multiply

_INSIDE_EDGE = TABLE_EDGE - 1e-9  # keeps the last interval of a table from running over its end

# The rows of the scratch buffer into which `_interpolate` gathers each lane's interval.
_FRACTION, _LEFT_VALUE, _RIGHT_VALUE, _LEFT_SLOPE, _RIGHT_SLOPE = range(5)


class Tastes(NamedTuple):
    """How the random coefficients are made. `first` and `second` are each one's two parameters, such as mean and sd."""

    base: Ints1  # [D] of Base
    link: Ints1  # [D] of Link
    sign: Floats1  # [D]
    bounds: Floats2  # [D, 2]
    first: Floats2  # [people or 1, D]
    second: Floats2  # [people or 1, D]
    is_correlated: bool
    factor: Floats2  # [D, D]: s = factor @ z
    tables: Floats4  # [D, 2, 2, nodes]: Q, and its derivative in the shape; for each, the value and the slope in s


class DrawnTastes(NamedTuple):
    """Buffers for one block of draws. The derivatives are those of a coefficient before its sign."""

    beta: Floats2  # [D + 1, WIDTH]: the coefficients, and then 1
    by_first: Floats2  # [D, WIDTH]
    by_second: Floats2  # [D, WIDTH]
    by_s: Floats2  # [D, WIDTH]
    scratch: Floats2  # [5, WIDTH]
    zeros: Floats1  # [D]


def taste_buffers(dimensions: int) -> DrawnTastes:
    _, buffers = named_buffers(
        beta=dimensions + 1,
        by_first=dimensions,
        by_second=dimensions,
        by_s=dimensions,
        scratch=_RIGHT_SLOPE + 1,
    )
    return DrawnTastes(**buffers, zeros=np.zeros(dimensions))


@helper
def _interpolate(table: np.ndarray, s: Lanes, scratch: np.ndarray) -> tuple[Lanes, Lanes]:
    """Return the value and slope at s of the cubic Hermite interpolant through table[2, nodes] of values and slopes."""
    position = (minimum(maximum(s, -TABLE_EDGE), _INSIDE_EDGE) + TABLE_EDGE) * TABLE_STEPS_PER_UNIT
    put(scratch, _FRACTION, position)
    for lane in range(WIDTH):
        node = int(scratch[_FRACTION, lane]) if scratch[_FRACTION, lane] >= 0 else 0  # a NaN must not be an index
        scratch[_FRACTION, lane] -= node
        scratch[_LEFT_VALUE, lane] = table[0, node]
        scratch[_RIGHT_VALUE, lane] = table[0, node + 1]
        scratch[_LEFT_SLOPE, lane] = table[1, node]
        scratch[_RIGHT_SLOPE, lane] = table[1, node + 1]

    t = get(scratch, _FRACTION)
    rise = get(scratch, _RIGHT_VALUE) - get(scratch, _LEFT_VALUE)
    left = get(scratch, _LEFT_SLOPE) * (1 / TABLE_STEPS_PER_UNIT)
    right = get(scratch, _RIGHT_SLOPE) * (1 / TABLE_STEPS_PER_UNIT)
    square = rise * 3.0 - left * 2.0 - right
    cube = left + right - rise * 2.0
    slope = (left + t * (square * 2.0 + t * cube * 3.0)) * TABLE_STEPS_PER_UNIT
    return get(scratch, _LEFT_VALUE) + t * (left + t * (square + t * cube)), slope


@helper
def _truncated(mu: float, sigma: float, s: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return `_coefficient`'s results for a normal truncated at 0: its quantile at Φ(s), from the upper tail."""
    log_kept, kept_slope = log_cdf(splat(mu / sigma))
    log_above, above_slope = log_cdf(0.0 - s)
    log_p = log_kept + log_above
    eta = quantile(exp(log_p), log_p)
    by_log_p = quantile_slope(log_p, eta)
    by_ratio = by_log_p * kept_slope
    return mu - eta * sigma, 1.0 - by_ratio, by_ratio * (mu / sigma) - eta, by_log_p * above_slope * sigma


@inlined
def linked(link: int, bounds: np.ndarray, d: int, value: Lanes) -> tuple[Lanes, Lanes]:
    """Return a Link's result at the value, and its slope there. The coefficient has bounds[d, 2]."""
    slope = splat(1.0)
    if link == Link.CENSORED:
        slope = if_above(value, 0.0, 1.0, 0.0)
        value = maximum(value, 0.0)
    elif link != Link.IDENTITY:
        value = exp(minimum(value, LARGEST_LOG))
        slope = value
        if link == Link.LOGISTIC:
            width = bounds[d, 1] - bounds[d, 0]
            upper_share = 1.0 / (value + 1.0)
            slope = value * upper_share * upper_share * width
            value = value * upper_share * width + bounds[d, 0]
    return value, slope


@inlined
def _coefficient(tastes: Tastes, d: int, row: int, s: Lanes, scratch: np.ndarray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return coefficient d, before its sign, and its derivatives in the first parameter, the second, and s."""
    base = tastes.base[d]
    first = tastes.first[row, d]
    second = tastes.second[row, d]
    if base == Base.TRUNCATED:
        return _truncated(first, second, s)

    standard = s
    standard_slope = splat(1.0)
    if base != Base.NORMAL:
        standard, standard_slope = _interpolate(tastes.tables[d, 0], s, scratch)
    if base == Base.SHAPED:
        by_shape, _ = _interpolate(tastes.tables[d, 1], s, scratch)
        return standard * second, by_shape * second, standard, standard_slope * second

    value, link_slope = linked(tastes.link[d], tastes.bounds, d, standard * second + first)
    return value, link_slope, link_slope * standard, link_slope * standard_slope * second


@inlined
def draw_tastes(tastes: Tastes, person: int, z: np.ndarray, drawn: DrawnTastes) -> None:
    """Write the random coefficients at z[D, WIDTH], and their derivatives, into `drawn`."""
    row = min(person, len(tastes.first) - 1)
    if tastes.is_correlated:
        multiply(tastes.factor, 0, z, drawn.zeros, drawn.beta)  # beta holds s until each row is replaced below
    for d in range(len(z)):
        s = get(drawn.beta, d) if tastes.is_correlated else get(z, d)
        value, by_first, by_second, by_s = _coefficient(tastes, d, row, s, drawn.scratch)
        put(drawn.beta, d, value * tastes.sign[d])
        put(drawn.by_first, d, by_first)
        put(drawn.by_second, d, by_second)
        put(drawn.by_s, d, by_s)
    put(drawn.beta, len(z), 1.0)


@inlined
def link_bend(tastes: Tastes, drawn: DrawnTastes, d: int) -> Lanes:
    """Return the second derivative of coefficient d, before its sign, in its underlying normal."""
    if tastes.link[d] == Link.EXPONENTIAL:
        return get(drawn.by_first, d)
    if tastes.link[d] == Link.LOGISTIC:
        width = tastes.bounds[d, 1] - tastes.bounds[d, 0]
        lower_share = (get(drawn.beta, d) * tastes.sign[d] - tastes.bounds[d, 0]) / width
        return get(drawn.by_first, d) * (1.0 - lower_share * 2.0)
    return splat(0.0)
