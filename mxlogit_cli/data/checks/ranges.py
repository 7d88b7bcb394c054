"""The range of each column that is used as a number, and the codes for a missing value that stand out from it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...spec.expression import names
from ...tables.values.spelling import fold
from ..columns import number_columns
from ..expressions.formulas import Formulas
from ..layout import Layout
from . import advice

# What questionnaires use for "no answer", "refused" and "does not apply": 99, 998, 9997, 888, 999.9 and the like.
_LONG_CODES = [
    float(digit * length + ending)
    for digit, endings in {"9": ("9", "8", "7", "6", "9.9", "9.99"), "8": ("8",), "7": ("7",), "6": ("6",)}.items()
    for ending in endings
    for length in range(1, 10)
]
_USUAL_CODES = np.array([*_LONG_CODES, *np.negative(_LONG_CODES), -9, -8, -7, -1])
# A code stands out if it is this many times as large as every other value.
_OUTLYING_FACTOR = 4
# A negative code also stands out among so many different values, none of them negative. Fewer may be a design's levels.
_LEAST_VALUES_FOR_SIGN = 8
# A value that occurs once may just be an extreme one.
_LEAST_REPEATS = 2


class Range(NamedTuple):
    column: str
    least: float
    mean: float
    greatest: float


class Ranges(NamedTuple):
    ranges: list[Range]
    warnings: list[str]


class Distinct(NamedTuple):
    """A column's different numbers."""

    values: np.ndarray  # in rising order
    repeats: np.ndarray


def _rows_that_count(layout: Layout, formulas: Formulas) -> Iterator[tuple[str, set[float], np.ndarray]]:
    """Yield each column of numbers, those that it is compared with, and a mask [table rows] of where it counts.

    That leaves out filtered rows and unavailable alternatives.
    """
    table = layout.table
    in_use = layout.rows_in_use()
    alternatives_of_column = _alternatives_by_column(layout, formulas)
    cells_of_alternative = layout.cells_by_alternative() if alternatives_of_column else []
    for column, thresholds in number_columns(layout.spec, table, layout.labels).items():
        if not table.is_converted(column):  # only an unused variable names it
            continue
        counts = in_use
        alternatives = alternatives_of_column.get(column, set())
        if 0 < len(alternatives) < len(layout.labels):
            counts = np.zeros(len(table), dtype=bool)
            for alternative in alternatives:
                counts[layout.row[cells_of_alternative[alternative]]] = True
        counts = counts & np.isfinite(table.numbers(column))
        if name := _as_indicator(layout, column):
            counts &= table.places(column, layout.spec.indicators[name].missing or ()) < 0
        if counts.any():
            yield column, thresholds, counts


def examine_ranges(layout: Layout, formulas: Formulas) -> Ranges:
    """Return the range of each column on the rows where it counts, and warnings of the codes that stand out."""
    table = layout.table
    ranges = []
    warnings: list[str] = []
    for column, thresholds, counts in _rows_that_count(layout, formulas):
        numbers = table.numbers(column)
        values = numbers if counts.all() else numbers[counts]
        with np.errstate(over="ignore"):
            extent = Range(column, float(values.min()), float(values.mean()), float(values.max()))
        ranges.append(extent)
        if np.isin([extent.least, extent.greatest], _USUAL_CODES).any():
            distinct = Distinct(*np.unique(values, return_counts=True))
            for code in _outlying_codes(distinct, thresholds):
                where = f" ({table.where(np.flatnonzero(counts & (numbers == code)))})"
                warnings.append(_code_warning(layout, column, distinct, code, where))
    return Ranges(ranges, warnings)


def telling_values(layout: Layout, formulas: Formulas) -> dict[str, Distinct]:
    """Return as much of each column of a part of the table as `code_warnings` needs: its codes and its extremes."""
    by_column = {}
    for column, _, counts in _rows_that_count(layout, formulas):
        values, repeats = np.unique(layout.table.numbers(column)[counts], return_counts=True)
        is_telling = np.isin(values, _USUAL_CODES)
        others = np.flatnonzero(~is_telling)
        is_telling[others[:_LEAST_VALUES_FOR_SIGN]] = is_telling[others[-1:]] = True
        by_column[column] = Distinct(values[is_telling], repeats[is_telling])
    return by_column


def code_warnings(layout: Layout, parts: Sequence[dict[str, Distinct]]) -> Iterator[str]:
    """Yield the warnings of `examine_ranges`, without their rows, from the `telling_values` of all a table's parts.

    The layout may be of any part.
    """
    for column, thresholds in number_columns(layout.spec, layout.table, layout.labels).items():
        if found := [part[column] for part in parts if column in part]:
            values, places = np.unique(np.concatenate([one.values for one in found]), return_inverse=True)
            distinct = Distinct(values, np.bincount(places, np.concatenate([one.repeats for one in found])).astype(int))
            yield from (_code_warning(layout, column, distinct, code) for code in _outlying_codes(distinct, thresholds))


def _as_indicator(layout: Layout, column: str) -> str | None:
    """Return the column's name among the spec's indicators, if it is one."""
    return next((name for name in layout.spec.indicators if fold(name) == fold(column)), None)


def _alternatives_by_column(layout: Layout, formulas: Formulas) -> dict[str, set[int]]:
    """Map each column to the alternatives whose utilities use it. It is empty if one utility serves for all."""
    alternatives: dict[str, set[int]] = defaultdict(set)
    if len(formulas.utilities) > 1:
        table = layout.table
        for alternative, utility in enumerate(formulas.utilities):
            for name in {name for node in utility.values() for name in names(node)}:
                if name not in formulas.coefficients:
                    alternatives[table.header[table.place(name)]].add(alternative)
    return alternatives


def _outlying_codes(distinct: Distinct, thresholds: set[float]) -> Iterator[float]:
    """Yield the usual codes that stand out among a column's values, unless a comparison in the spec sees to them."""
    is_code = np.isin(distinct.values, _USUAL_CODES)
    others = distinct.values[~is_code]
    if len(others) < 2:  # as with a fee that is 0 or 99
        return
    for code in distinct.values[is_code & (distinct.repeats >= _LEAST_REPEATS)].tolist():
        is_far = abs(code) > _OUTLYING_FACTOR * np.abs(others).max() and code != -1
        has_odd_sign = code < 0 <= others[0] and len(others) >= _LEAST_VALUES_FOR_SIGN
        nearest = others[0] if code < 0 else others[-1]
        is_set_apart = any(min(code, nearest) <= threshold <= max(code, nearest) for threshold in thresholds)
        if (is_far or has_odd_sign) and not is_set_apart:
            yield code


def _code_warning(layout: Layout, column: str, distinct: Distinct, code: float, where: str = "") -> str:
    others = distinct.values[~np.isin(distinct.values, _USUAL_CODES)]
    rows = distinct.repeats[np.searchsorted(distinct.values, code)]
    remedy = advice.as_missing(layout.table, [column], f"{code:.12g}")
    if name := _as_indicator(layout, column):
        remedy = f"list it in `indicators.{name}.missing`"
    return (
        f"`{column}` is {code:.12g} on {rows:,} rows{where}, far from its other values "
        f"({others[0]:g} to {others[-1]:g}), and is used as that number. If it marks a missing value, {remedy}."
    )
