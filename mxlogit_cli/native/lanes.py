"""A value of WIDTH doubles, so that a kernel written like scalar code is vector code by construction.

A lane is a draw, a class or a grid point. LLVM lowers the type to whatever registers the processor has. Lanes take
`+`, `-`, `*` and `/`, with each other or with scalars; negate one as `0.0 - x`. The functions here can be called only
from compiled code.
"""

from typing import Any

import numpy as np

from .markers import primitive

Lanes = Any


@primitive
def get(array: np.ndarray, row: int) -> Lanes:
    """A row of a [n, WIDTH] buffer."""


@primitive
def put(array: np.ndarray, row: int, value: Lanes) -> None:
    """Set a row of a [n, WIDTH] buffer to lanes or to a scalar."""


@primitive
def add_to(array: np.ndarray, row: int, value: Lanes) -> None:
    """Add lanes to a row of a [n, WIDTH] buffer."""


@primitive
def load(array: np.ndarray, row: int, column: int) -> Lanes:
    """array[row, column : column + WIDTH] of any C-ordered matrix."""


@primitive
def store(array: np.ndarray, row: int, column: int, value: Lanes) -> None:
    """Set array[row, column : column + WIDTH] of any C-ordered matrix."""


@primitive
def splat(value: float) -> Lanes:
    """A scalar, in every lane."""


@primitive
def if_above(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Lane by lane, `then if a > b else otherwise`."""


@primitive
def if_equal(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Lane by lane, `then if a == b else otherwise`."""


@primitive
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair. A NaN in `a` is kept."""


@primitive
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of each pair. A NaN in `a` is kept."""


@primitive
def any_above(a: Lanes, b: Lanes) -> Any:
    """Whether a > b in any lane."""


@primitive
def total(a: Lanes) -> Any:
    """The sum of the lanes."""


@primitive
def largest(a: Lanes) -> Any:
    """The largest of the lanes."""


@primitive
def sqrt(a: Lanes) -> Lanes:
    """The square root of each lane."""


@primitive
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """The polynomial with these coefficients, lowest power first."""
