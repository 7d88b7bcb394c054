"""Letting the csv module read a cell of any length."""

import contextlib
import csv
from collections.abc import Iterator

# The most that the csv module can be told to allow in a cell on every system.
_LONGEST_CELL = 2**31 - 1


@contextlib.contextmanager
def allowing_long_cells() -> Iterator[None]:
    """Lift the csv module's limit, and put it back, since it holds for the whole process."""
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(usual_limit)
