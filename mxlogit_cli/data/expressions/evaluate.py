"""The value of an expression on rows of a table. A missing value is NaN.

It spreads to whatever depends on it, but 0 times a missing value is 0.
"""

import functools
from collections.abc import Iterable, Mapping

import numpy as np

from ...errors import InputError, suggestion
from ...spec.algebra import BOXCOX_SLOPE
from ...spec.expression import COMPARISONS, Apply, Name, Node, excerpt
from ...tables.table import Table
from ...tables.values.numerals import parse_number
from ...tables.values.spelling import TRUTH_WORDS, fold
from . import boxcox

# An array[rows], or one number where an expression is the same on every row.
_Value = np.ndarray | np.float64

_UFUNCS: dict[str, np.ufunc] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "-": np.negative,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
# In logic a missing value lies halfway between false and true. With `and` as the minimum and `or` as the maximum,
# `false and unknown` is then false, and `true or unknown` is true.
_UNKNOWN = 0.5
# A column of ids has very many labels, and each one that is searched for a near miss takes time.
_LABELS_SEARCHED = 1000


class CodedLevel(str):
    """A category's level, in a comparison that the user did not write and so is not warned about."""

    # All the levels of its category. A value that is one of those cannot also be a lenient match for this one.
    among: tuple[str, ...]

    def __new__(cls, level: str, among: tuple[str, ...] = ()) -> "CodedLevel":
        coded = super().__new__(cls, level)
        coded.among = among or (str(level),)
        return coded


def evaluate(node: Node, table: Table, rows: np.ndarray, blanks_spread: bool = False) -> np.ndarray:
    """Return read-only floats[rows]. A condition is 1 where it is true, and 0 where it is false.

    With `blanks_spread`, even 0 times a missing value is missing.
    """
    with np.errstate(all="ignore"):
        values = np.asarray(_value(node, table, rows, blanks_spread), dtype=float)
    return np.broadcast_to(values, rows.shape)


def _value(node: Node, table: Table, rows: np.ndarray, blanks_spread: bool) -> _Value:
    if isinstance(node, Name):
        return table.numbers(node.name)[rows]
    if isinstance(node, str):
        return _text_as_number(node)
    if not isinstance(node, Apply):
        return np.float64(node)

    operator = node.operator
    if operator == "in":
        return _membership(node, table, rows, blanks_spread)
    if operator in ("==", "!="):
        equal = _equal_as_labels(node.arguments[0], node.arguments[1], table, rows)
        if equal is not None:
            return equal if operator == "==" else 1.0 - equal

    # The operands are computed one at a time, so that a long sum does not hold an array for each of its terms.
    operands = (_value(argument, table, rows, blanks_spread) for argument in node.arguments)
    if operator == "*" and not blanks_spread:
        return functools.reduce(boxcox.absorbing_product, map(np.asarray, operands))
    if operator == "/" and not blanks_spread:
        numerator, divisor = operands
        return np.where((numerator == 0) & np.isnan(divisor), 0.0, numerator / divisor)
    return _apply(node, operands)


def calculate(node: Node, values: Mapping[str, np.ndarray | float]) -> _Value:
    """Work out an expression without text, whose names stand for numbers or for arrays that broadcast together."""
    if isinstance(node, Name):
        return np.asarray(values[node.name], dtype=float)
    if not isinstance(node, Apply):
        return np.float64(node)
    if node.operator == "in":
        subject, *items = node.arguments
        return calculate(Apply("or", tuple(Apply("==", (subject, item)) for item in items)), values)
    with np.errstate(all="ignore"):
        return _apply(node, (calculate(argument, values) for argument in node.arguments))


def _apply(node: Apply, operands: Iterable[_Value]) -> _Value:
    """Apply the node's operator to the values of its arguments."""
    operator = node.operator
    if operator in ("and", "or", "not"):
        return _logic(operator, operands)
    if operator in ("boxcox", BOXCOX_SLOPE):
        x, power = map(np.asarray, operands)
        return (boxcox.of_log if operator == "boxcox" else boxcox.slope_of_log)(np.log(x), power)
    if operator == "normal_cdf":
        from scipy.special import ndtr  # which is slow to import

        return ndtr(*operands)
    if operator not in _UFUNCS:
        raise InputError(f"`{excerpt(node)}` has no value where it is used. Write the number in its place.")
    ufunc = _UFUNCS[operator]
    if operator in COMPARISONS:
        return _compare(ufunc, *operands)
    if len(node.arguments) == 1:
        return ufunc(*operands)
    return functools.reduce(ufunc, operands)


def _text_as_number(text: str) -> np.float64:
    number = TRUTH_WORDS.get(fold(text), parse_number(text, "."))
    if np.isnan(number):
        raise InputError(f'the text "{text}" stands where a number is needed. Compare it: column == "{text}".')
    return np.float64(number)


def _membership(node: Apply, table: Table, rows: np.ndarray, blanks_spread: bool) -> np.ndarray:
    """Work out `x in [a, b]` as `x == a or x == b`, computing `x` only once."""
    subject, *items = node.arguments
    subject_value = None
    truth = np.float64(0)
    for item in items:
        equal = _equal_as_labels(subject, item, table, rows)
        if equal is None:
            if subject_value is None:
                subject_value = _value(subject, table, rows, blanks_spread)
            equal = _compare(np.equal, subject_value, _value(item, table, rows, blanks_spread))
        truth = np.maximum(truth, _truth(equal))
    return np.where(truth == _UNKNOWN, np.nan, truth)


def _compare(comparison: np.ufunc, left: _Value, right: _Value) -> np.ndarray:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, comparison(left, right))


def _logic(operator: str, operands: Iterable[_Value]) -> np.ndarray:
    """Apply `and`, `or` or `not`."""
    join = np.maximum if operator == "or" else np.minimum
    truth = functools.reduce(join, map(_truth, operands))
    if operator == "not":
        truth = 1.0 - truth
    return np.where(truth == _UNKNOWN, np.nan, truth)


def _truth(value: _Value) -> np.ndarray:
    return np.where(np.isnan(value), _UNKNOWN, value != 0)


def _equal_as_labels(left: Node, right: Node, table: Table, rows: np.ndarray) -> _Value | None:
    """Compare two things as text, or return None if they should be compared as numbers."""
    match left, right:
        case str(), str():
            return np.float64(left == right)
        case (Name(column), str(text)) | (str(text), Name(column)):
            return _column_equals_text(table, column, text)[table.labels(column).codes[rows]]
        case (Name(column), float(number)) | (float(number), Name(column)):
            if number in (0, 1) and table.has_truth_words(column):
                return _column_equals_flag(table, column, number)[rows]
        case Name(left_column), Name(right_column):
            if not all(table.is_numeric(name) and not table.is_id(name) for name in (left_column, right_column)):
                return _columns_are_equal(table, left_column, right_column)[rows]
    return None


def _column_equals_text(table: Table, column: str, text: str) -> np.ndarray:
    """Return [values + 1] of 1 or 0, and last NaN for a missing one. If the text never occurs, add a warning."""
    wanted = text.among if isinstance(text, CodedLevel) else (text,)
    places = table.places_of_values(column, wanted)
    equal = np.isin(places, [place for place, one in enumerate(wanted) if one == text])

    warning = f'`{column}` is never "{text}".'
    is_users_own = not isinstance(text, CodedLevel)
    if is_users_own and not equal.any() and not any(earlier.startswith(warning) for earlier in table.warnings):
        table.warnings.append(f"{warning} {suggestion(text, table.values(column).shown[:_LABELS_SEARCHED])}")
    return np.append(equal, np.nan)


def _column_equals_flag(table: Table, column: str, number: float) -> np.ndarray:
    """Return [table rows] of 1, 0 or NaN. A word such as `no` equals 0 only if the column has no 0 of its own."""
    equal = _compare(np.equal, table.numbers(column), np.float64(number))
    labels = table.labels(column)
    numeral = f"{number:g}"
    matched = [labels.names[code] for code in np.unique(labels.codes[equal == 1])]
    words = [label for label in matched if fold(label) in TRUTH_WORDS]
    if len(words) == len(matched):
        table.note_matches(column, ((word, numeral) for word in words))
    elif words:
        table.note(f"in `{column}`, `{words[0]}` and `{numeral}` as different values")
        equal[np.isin(labels.codes, [labels.names.index(word) for word in words])] = 0
    return equal


def _columns_are_equal(table: Table, left_column: str, right_column: str) -> np.ndarray:
    """Return [table rows] of 1, 0 or NaN, comparing the columns as labels."""
    left, right = table.shared_codes(left_column, table, right_column)
    either_is_missing = table.is_missing(left_column) | table.is_missing(right_column)
    return np.where(either_is_missing, np.nan, left == right)
