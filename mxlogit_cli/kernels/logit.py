"""The logit kernel."""

from typing import NamedTuple

import numpy as np

from .compiling import helper
from .lanes import Lanes, any_above, exp, get, log, maximum, put, splat


class Logit(NamedTuple):
    parameters: int = 0
    work_rows: int = 0


@helper
def log_likelihood(
    kernel: Logit,
    row_start: np.ndarray,
    first: int,
    last: int,
    at: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See `choice.log_likelihood`. Denominators are multiplied up, so that few logarithms are taken."""
    origin, rows = row_start[first], row_start[last] - row_start[first]
    top, product, taken_out = splat(0.0), splat(1.0), splat(0.0)
    for row in range(rows):
        top = maximum(get(utility, row), top)
    moderate = not any_above(top, 200.0)
    for row in range(rows if moderate else 0):  # one long loop keeps the processor's pipelines full
        put(utility, row, exp(get(utility, row)))
    end = 0
    for situation in range(first, last):
        begin, end = end, row_start[np.uint64(situation + 1)] - origin
        denominator = splat(1.0)
        if not moderate:
            top = splat(0.0)
            for row in range(begin, end):
                top = maximum(get(utility, row), top)
            for row in range(begin, end):
                put(utility, row, exp(get(utility, row) - top))
            denominator = exp(0.0 - top)
            taken_out += top
        for row in range(begin, end):
            denominator += get(utility, row)
        scale = -1.0 / denominator
        for row in range(begin, end):
            put(utility, row, get(utility, row) * scale)
        product *= denominator
        if any_above(product, 1e190):
            taken_out += log(product)
            product = splat(1.0)
    return 0.0 - taken_out - log(product)


@helper
def probabilities(kernel: Logit, situation: int, origin: int, at: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """See `choice.probabilities`."""
    top = get(utility, 0)
    for row in range(1, len(utility)):
        top = maximum(get(utility, row), top)
    denominator = splat(0.0)
    for row in range(len(utility)):
        put(utility, row, exp(get(utility, row) - top))
        denominator += get(utility, row)
    scale = 1.0 / denominator
    for row in range(len(utility)):
        put(utility, row, get(utility, row) * scale)
    return top + log(denominator)
