"""Logit: independent extreme value errors, with no parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...native.compiling import helper
from ...native.elementary import exp, log
from ...native.lanes import Lanes, any_above, get, maximum, put, splat
from .base import Offers, Response

# Up to this utility, a denominator times the largest product still fits a double, and nothing need be subtracted.
_MODERATE_UTILITY = 200.0
_LARGEST_PRODUCT = 1e190


class LogitArgument(NamedTuple):
    parameters: int = 0
    work_rows: int = 0


class Logit(Response):
    name = "logit"
    has_hessian = True
    fits_rankings = True

    def bind(self, offers: Offers) -> Callable[[np.ndarray], LogitArgument]:
        return lambda values: LogitArgument()

    def draw_errors(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray:
        return rng.gumbel(size=len(offers.alt))


@helper
def log_likelihood(
    response: LogitArgument,
    row_start: np.ndarray,
    begin: int,
    end: int,
    first_draw: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py. The denominators are multiplied up, so that few logarithms are taken."""
    first_row = row_start[begin]
    rows = row_start[end] - first_row
    highest = splat(0.0)
    for row in range(rows):
        highest = maximum(get(utility, row), highest)
    is_moderate = not any_above(highest, _MODERATE_UTILITY)
    if is_moderate:  # one long loop keeps the processor's pipelines full
        for row in range(rows):
            put(utility, row, exp(get(utility, row)))

    product = splat(1.0)
    taken_out = splat(0.0)  # the logarithm of what is no longer in the product
    high = 0
    for situation in range(begin, end):
        low = high
        high = row_start[np.uint64(situation + 1)] - first_row
        denominator = splat(1.0)  # the chosen alternative's part
        if not is_moderate:
            highest = splat(0.0)
            for row in range(low, high):
                highest = maximum(get(utility, row), highest)
            for row in range(low, high):
                put(utility, row, exp(get(utility, row) - highest))
            denominator = exp(0.0 - highest)
            taken_out += highest
        for row in range(low, high):
            denominator += get(utility, row)
        scale = -1.0 / denominator
        for row in range(low, high):
            put(utility, row, get(utility, row) * scale)
        product *= denominator
        if any_above(product, _LARGEST_PRODUCT):
            taken_out += log(product)
            product = splat(1.0)
    return 0.0 - taken_out - log(product)


@helper
def probabilities(
    response: LogitArgument,
    situation: int,
    first_row: int,
    first_draw: int,
    utility: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py."""
    highest = get(utility, 0)
    for row in range(1, len(utility)):
        highest = maximum(get(utility, row), highest)
    denominator = splat(0.0)
    for row in range(len(utility)):
        put(utility, row, exp(get(utility, row) - highest))
        denominator += get(utility, row)
    scale = 1.0 / denominator
    for row in range(len(utility)):
        put(utility, row, get(utility, row) * scale)
    return highest + log(denominator)
