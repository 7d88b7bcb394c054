"""Step 4: from utilities to the probabilities of choices.

The code is that of the spec's `kernel`, in a file of model/responses. Each such file defines these two functions, and
a named tuple, its `response` argument. Besides whatever else it needs, that has two integers: `parameters`, the number
of its own parameters, and `work_rows`, the rows of scratch space that it wants as work[work_rows, WIDTH].
"""

from typing import Any

import numpy as np

from ..native.compiling import dispatched
from ..native.lanes import Lanes

ResponseArgument = Any


@dispatched
def log_likelihood(
    response: ResponseArgument,
    row_start: np.ndarray,
    begin: int,
    end: int,
    first_draw: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """The log-probability of the choices in situations `begin` up to `end`, for the block of draws from `first_draw`.

    utility[rows, WIDTH] holds, for just those situations, the utility of each alternative that was not chosen, less
    that of the chosen one. It is overwritten with the result's derivatives in them. Those in the response's own
    parameters are added to gradient[parameters, WIDTH].
    """
    raise TypeError("only compiled code can call this")


@dispatched
def probabilities(
    response: ResponseArgument,
    situation: int,
    first_row: int,
    first_draw: int,
    utility: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """Overwrite one situation's utility[alternatives, WIDTH] with probabilities, and return its log-sum.

    `first_row` is where the situation begins in the data.
    """
    raise TypeError("only compiled code can call this")
