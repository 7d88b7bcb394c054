"""From the tree of an expression back to text."""

import re

from .tree import COMPARISONS, KEYWORDS, Apply, Name, Node

_PLAIN_NAME = re.compile(r"(?:[^\W\d]|\{\w+\})(?:[\w.]|\{\w+\})*")
# Fewer digits than a float holds, so that its rounding noise is not shown.
_SIGNIFICANT_DIGITS = 12
# An expression in a message is cut to about one line.
_EXCERPT_CHARACTERS = 80

# How tightly each operator binds; higher is tighter. Functions are absent, since they have brackets of their own.
_BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    "in": 4,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "*": 6,
    "/": 6,
    "-": 6,
    "**": 8,
}


def quote(name: str) -> str:
    """Spell a name as an expression has to: in backticks, unless it is a plain word."""
    if _PLAIN_NAME.fullmatch(name) and name not in KEYWORDS:
        return name
    return f"`{name}`"


def show(node: Node, within: int = 0) -> str:
    """Write the tree as text, in brackets if it binds less tightly than `within`."""
    if isinstance(node, Name):
        return quote(node.name)
    if isinstance(node, str):
        return f'"{node}"'
    if not isinstance(node, Apply):
        number = f"{node:.{_SIGNIFICANT_DIGITS}g}"
        return f"({number})" if node < 0 and within > _BINDING["**"] else number

    operator = node.operator
    if operator not in _BINDING:
        arguments = ", ".join(show(argument) for argument in node.arguments)
        return f"{operator}({arguments})"
    operands = [show(argument, _binding_needed(operator, place)) for place, argument in enumerate(node.arguments)]
    text = _joined(operator, operands)
    if _BINDING[operator] < within:
        return f"({text})"
    return text


def excerpt(node: Node) -> str:
    """Write the start of an expression, for a message."""
    text = show(node)
    return text if len(text) <= _EXCERPT_CHARACTERS else f"{text[:_EXCERPT_CHARACTERS]}..."


def _binding_needed(operator: str, place: int) -> int:
    """Say how tightly the operand at this place must bind to go without brackets."""
    is_numerator = operator == "/" and place == 0
    if operator in ("+", "*", "-") or is_numerator:  # grouping an equally tight operand would change nothing
        return _BINDING[operator]
    return _BINDING[operator] + 1


def _joined(operator: str, operands: list[str]) -> str:
    if operator == "in":
        return f"{operands[0]} in [{', '.join(operands[1:])}]"
    if len(operands) > 1:
        return f" {operator} ".join(operands).replace("+ -", "- ")
    if operator == "-":
        return f"-{operands[0]}"
    return f"not {operands[0]}"
