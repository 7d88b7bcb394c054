"""An example of a choice kernel, for mxlogit_cli/model/responses: logit, but some choices are made at random.

With J alternatives, P = (logit probability + odds / J) / (1 + odds).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...native.compiling import helper
from ...native.elementary import exp, log
from ...native.lanes import Lanes, add_to, get, put, splat
from ...spec.schema import Kernel
from . import logit
from .base import Offers, Response

_STARTING_ODDS = 0.1  # near logit, which the other starting values come from


class TrembleArgument(NamedTuple):
    odds: float
    parameters: int = 1
    work_rows: int = 0


class Tremble(Response):
    name = "tremble"
    has_log_sum = False
    has_positive_parameters = True

    def __init__(self, options: Kernel, alternatives: list[str]) -> None:
        super().__init__(options, alternatives)
        self.starting_values = {"tremble.odds": _STARTING_ODDS}

    def bind(self, offers: Offers) -> Callable[[np.ndarray], TrembleArgument]:
        return lambda values: TrembleArgument(float(values[0]))


@helper
def log_likelihood(
    response: TrembleArgument,
    row_start: np.ndarray,
    begin: int,
    end: int,
    first_draw: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py."""
    plain = logit.LogitArgument(0, 0)
    result = splat(0.0)
    for situation in range(begin, end):
        rows = utility[row_start[situation] - row_start[begin] : row_start[situation + 1] - row_start[begin]]
        careful = exp(
            logit.log_likelihood(plain, row_start, situation, situation + 1, first_draw, rows, gradient, work)
        )
        at_random = 1.0 / (len(rows) + 1)
        mixed = careful + response.odds * at_random
        result += log(mixed / (1.0 + response.odds))
        for row in range(len(rows)):
            put(rows, row, get(rows, row) * careful / mixed)
        add_to(gradient, 0, at_random / mixed - 1.0 / (1.0 + response.odds))
    return result


@helper
def probabilities(
    response: TrembleArgument,
    situation: int,
    first_row: int,
    first_draw: int,
    utility: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py."""
    logit.probabilities(logit.LogitArgument(0, 0), situation, first_row, first_draw, utility, work)
    for row in range(len(utility)):
        put(utility, row, (get(utility, row) + response.odds / len(utility)) / (1.0 + response.odds))
    return splat(np.nan)
