"""The nested logit kernel; equation (12) of docs/mathematics.md."""

from typing import NamedTuple

import numpy as np

from .compiling import helper
from .lanes import Lanes, add_to, exp, get, log, maximum, put, splat

WORK_ROWS_PER_NEST = 4


class Nested(NamedTuple):
    parameters: int
    work_rows: int
    lambdas: np.ndarray  # [nests]; the last nest has lambda 1 and holds the alternatives that stand alone
    parameter_of: np.ndarray  # [nests]: which parameter a nest's lambda is, or -1
    row_nest: np.ndarray  # [rows]
    chosen_nest: np.ndarray  # [situations]


@helper
def _split(kernel: Nested, origin: int, chosen: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """Turn one situation's utility[rows, WIDTH] into probabilities within nests, and return the log-sum.

    `chosen` is the nest of one more alternative with utility 0, or -1. Afterwards the four blocks of `work` hold
    each nest's inclusive value, probability, sum of exponentials and mean scaled utility.
    """
    nests = len(kernel.lambdas)
    share, mass, mean = nests, 2 * nests, 3 * nests
    for g in range(nests):
        put(work, g, 0.0 if g == chosen else -1e200)
        put(work, mass + g, 1e-250)  # a nest that is not on offer keeps a finite, negligible value
        put(work, mean + g, 0.0)
    for row in range(len(utility)):
        g = kernel.row_nest[origin + row]
        put(utility, row, get(utility, row) * (1.0 / kernel.lambdas[g]))
        put(work, g, maximum(get(utility, row), get(work, g)))
    if chosen >= 0:
        add_to(work, mass + chosen, exp(0.0 - get(work, chosen)))
    for row in range(len(utility)):
        g = kernel.row_nest[origin + row]
        odds = exp(get(utility, row) - get(work, g))
        add_to(work, mass + g, odds)
        add_to(work, mean + g, odds * get(utility, row))
        put(utility, row, odds)
    top = splat(-1e300)
    for g in range(nests):
        add_to(work, g, log(get(work, mass + g)))
        put(work, mean + g, get(work, mean + g) / get(work, mass + g))
        top = maximum(get(work, g) * kernel.lambdas[g], top)
    denominator = splat(0.0)
    for g in range(nests):
        put(work, share + g, exp(get(work, g) * kernel.lambdas[g] - top))
        denominator += get(work, share + g)
    for g in range(nests):
        put(work, share + g, get(work, share + g) / denominator)
        put(work, g, maximum(get(work, g), -1e100))
    for row in range(len(utility)):
        put(utility, row, get(utility, row) / get(work, mass + kernel.row_nest[origin + row]))
    return top + log(denominator)


@helper
def log_likelihood(
    kernel: Nested,
    row_start: np.ndarray,
    first: int,
    last: int,
    at: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See `choice.log_likelihood`."""
    nests = len(kernel.lambdas)
    share, mean = nests, 3 * nests
    result = splat(0.0)
    for situation in range(first, last):
        origin, chosen = row_start[situation], kernel.chosen_nest[situation]
        own = utility[origin - row_start[first] : row_start[situation + 1] - row_start[first]]
        log_sum = _split(kernel, origin, chosen, own, work)
        inside = (kernel.lambdas[chosen] - 1.0) / kernel.lambdas[chosen]
        result += get(work, chosen) * (kernel.lambdas[chosen] - 1.0) - log_sum
        for row in range(len(own)):
            g = kernel.row_nest[origin + row]
            put(own, row, get(own, row) * ((inside if g == chosen else 0.0) - get(work, share + g)))
        for g in range(nests):
            if kernel.parameter_of[g] >= 0:
                slope = get(work, share + g) * (get(work, mean + g) - get(work, g))
                if g == chosen:
                    slope += get(work, g) - get(work, mean + g) * inside
                add_to(gradient, kernel.parameter_of[g], slope)
    return result


@helper
def probabilities(kernel: Nested, situation: int, origin: int, at: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """See `choice.probabilities`."""
    log_sum = _split(kernel, origin, np.int64(-1), utility, work)
    for row in range(len(utility)):
        put(utility, row, get(utility, row) * get(work, len(kernel.lambdas) + kernel.row_nest[origin + row]))
    return log_sum
