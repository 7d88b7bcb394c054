"""Reading the texts of `--change`, `--add`, `--remove` and `--over`."""

import math
import re
from typing import NamedTuple

from ...errors import InputError
from ...spec.expression import COMPARISONS, Apply, ExpressionError, parse

_CHANGE = re.compile(r"\s*(?:(?P<alternative>[^:=]+):)?\s*`?(?P<name>[^=`]+?)`?\s*=(?!=)(?P<value>.+)", re.DOTALL)
_PRODUCT = re.compile(r"\s*(?P<label>[^:=]+?)(?:\s+like\s+(?P<like>[^:=]+?))?\s*(?::(?P<values>.*))?", re.DOTALL)
_PIECE = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|.""", re.DOTALL)
_COMPARING = re.compile(r"[=<>]")
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)"
_RANGE = re.compile(rf"\s*(?P<low>{_NUMBER})\s*\.\.\s*(?P<high>{_NUMBER})\s*(?:by\s+(?P<step>{_NUMBER}))?\s*")

_USUAL_STEPS = 10
_MOST_WHOLE_STEPS = 20  # a range between whole numbers goes up in ones, unless that would take more than this
_MOST_POINTS = 200  # each is a whole prediction, with intervals
_ROUNDING = 1e-9


class Change(NamedTuple):
    alternative: str | None  # None for all
    name: str  # of a column or a variable
    value: str  # an expression in the old values


class Product(NamedTuple):
    label: str
    like: str | None  # the alternative from which it differs only by its values
    values: list[Change]


def split_at_commas(text: str) -> list[str]:
    """Split text at the commas that are outside brackets and quotes."""
    parts = [""]
    depth = 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([") - (piece in ")]")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _checked(change: Change, where: str) -> Change:
    try:
        parse(change.value)
    except ExpressionError as error:
        raise InputError(
            f"{where}: the new value {str(error).rstrip('.')}. Put a level of several words in quotes."
        ) from None
    return change


def _matched(text: str, where: str, example: str) -> Change:
    match = _CHANGE.fullmatch(text)
    if not match:
        raise InputError(f"{where}: write {example}.")
    alternative = match["alternative"]
    return Change(alternative and alternative.strip(), match["name"], match["value"].strip())


def parse_change(text: str) -> Change:
    where = f"--change {text}"
    example = '"cost = cost * 1.1", or "car: cost = cost + 2" for one alternative'
    return _checked(_matched(text, where, example), where)


def parse_product(text: str) -> Product:
    where = f"--add {text}"
    example = '"new: price = 3, brand = acme", or "express like bus: time = time * 0.8"'
    match = _PRODUCT.fullmatch(text)
    if not match:
        raise InputError(f"{where}: write {example}.")
    settings = split_at_commas(match["values"]) if (match["values"] or "").strip() else []
    values = [_matched(f"{match['label']}: {setting}", where, example) for setting in settings]
    return Product(match["label"], match["like"], [_checked(value, where) for value in values])


def is_condition(text: str) -> bool:
    """Return whether a text of `--remove` compares something, unlike an alternative's label."""
    try:
        node = parse(text)
    except ExpressionError as error:
        if _COMPARING.search(text):
            raise InputError(f"--remove {text}: the condition {str(error).rstrip('.')}.") from None
        return False
    return isinstance(node, Apply) and node.operator in (*COMPARISONS, "and", "or", "not", "in")


def _range(low: float, high: float, step: float | None, where: str) -> list[str]:
    if high <= low or (step is not None and step <= 0):
        raise InputError(f"{where}: a range runs upward, as in 1..5 or 1..5 by 0.5.")
    if step is None:
        is_whole = low.is_integer() and high.is_integer() and 1 < high - low <= _MOST_WHOLE_STEPS
        step = 1.0 if is_whole else (high - low) / _USUAL_STEPS
    count = math.floor((high - low) / step + _ROUNDING) + 1
    return [f"{round(low + k * step, 12):.12g}" for k in range(min(count, _MOST_POINTS + 1))]


def parse_curve(text: str) -> list[Change]:
    """Return a change for each point of a demand curve."""
    where = f"--over {text}"
    change = _matched(text, where, '"car: cost = 1..5", "car: cost = 1..5 by 0.5" or "cost = cost * 0.9, cost * 1.1"')
    if match := _RANGE.fullmatch(change.value):
        step = float(match["step"]) if match["step"] else None
        values = _range(float(match["low"]), float(match["high"]), step, where)
    else:
        values = split_at_commas(change.value)
    if len(values) > _MOST_POINTS:
        raise InputError(f"{where}: that is past the limit of {_MOST_POINTS} values. Take longer steps.")
    return [_checked(change._replace(value=value), where) for value in values]
