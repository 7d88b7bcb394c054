"""Deciding a text column's decimal mark: from its own cells, or else from the other columns of numbers in use."""

import functools
from collections.abc import Callable, Iterable, Sequence

import pyarrow as pa

from ...spec.encoding import FALLBACK_ENCODING
from . import cells
from .arrow_functions import called
from .numerals import DecimalEvidence, decimal_evidence, parse_number

# In most columns one of the first cells proves the mark, and then the others need not be looked at one by one.
_FIRST_CELLS = 200
# Where cells such as `1.600` outnumber those such as `2,5` by more than this, the latter may be slips of the hand.
_DOUBTS_PER_PROOF = 10
# Beside 1.600, a whole number of this size suggests that the point groups thousands. A small one, such as 2, does not.
_LEAST_TELLING_WHOLE = 100


class ColumnsInUse:
    """What the columns of text that are used as numbers show. Each thing is worked out once, if it is needed."""

    def __init__(self, columns: Callable[[], Iterable[pa.ChunkedArray]]) -> None:
        """`columns` gives them whenever they are looked at, so that they need not be held."""
        self._columns = columns

    def take_quick_looks(self) -> tuple[bool, bool]:
        """Return `have_commas` and `soon_prove_points`, and remember them for when some columns have been let go."""
        return self.have_commas, self.soon_prove_points

    @functools.cached_property
    def have_commas(self) -> bool:
        return any(cells.count_character(column, ",") for column in self._columns())

    @functools.cached_property
    def soon_prove_points(self) -> bool:
        return any(map(_first_cells_prove_points, self._columns()))

    @functools.cached_property
    def proven_marks(self) -> list[str]:
        return sorted({mark for column in self._columns() if (mark := _proven_mark(column))})


def has_plain_points(column: pa.ChunkedArray, others: ColumnsInUse, points_are_usual: bool) -> bool:
    """Say quickly whether a column that Arrow can read as numbers surely has no point that groups thousands."""
    points = cells.count_character(column, ".")
    if not points or _first_cells_prove_points(column):
        return True
    if others.have_commas:
        return False
    has_point_in_every_cell = points == len(column) - column.null_count
    return (points_are_usual and has_point_in_every_cell) or others.soon_prove_points


def _first_cells_prove_points(column: pa.ChunkedArray) -> bool:
    return decimal_evidence(cells.texts(column[:_FIRST_CELLS], FALLBACK_ENCODING)).mark == "."


def infer_mark(
    distinct_cells: Sequence[str],
    evidence: DecimalEvidence,
    others: ColumnsInUse,
    points_are_usual: bool,
) -> str | None:
    """Return the decimal mark of the cells that gave this evidence, or None if the user has to be asked."""
    if evidence.ambiguous_cell is None:
        return evidence.mark or "."
    if evidence.mark:
        is_slight = evidence.doubts > _DOUBTS_PER_PROOF * evidence.proofs
        return None if is_slight and points_are_usual and evidence.mark == "," else evidence.mark

    if len(others.proven_marks) == 1:
        return others.proven_marks[0]
    if others.proven_marks or "," in evidence.ambiguous_cell or not points_are_usual:
        return None
    return None if _look_grouped(distinct_cells) else "."


def _proven_mark(column: pa.ChunkedArray) -> str | None:
    if not cells.count_character(column, ".") and not cells.count_character(column, ","):
        return None
    return decimal_evidence(cells.texts(called("unique", column), FALLBACK_ENCODING)).mark


def _look_grouped(distinct_cells: Sequence[str]) -> bool:
    """Say whether cells such as `1.600` stand beside ones such as `950`, which with decimals would be `950.000`."""
    return any(abs(parse_number(cell, ".")) >= _LEAST_TELLING_WHOLE for cell in distinct_cells if "." not in cell)
