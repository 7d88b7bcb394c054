"""The nodes that an expression is made of."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ... import limits

ALT = "{alt}"  # stands for an alternative's label, in a name or in text
BRACES = re.compile(r"\{([^{}]+)\}")  # around `alt`, or around a column that stands for its value on each row
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
KEYWORDS = ("and", "or", "not", "in")

# A tree is deeper than the brackets of its text, since one pair can hold a sum of products of powers.
_DEPTH_LIMIT = 3 * limits.NESTING


class ExpressionError(ValueError):
    """A faulty expression. The message has no subject, so that the caller can put the spec's key before it."""


@dataclass(frozen=True)
class Name:
    """A column, a variable or a coefficient."""

    name: str


@dataclass(frozen=True)
class Apply:
    """An operator or function, with its arguments. A tree that would be past the limits cannot be made.

    `+`, `*`, `and` and `or` take any number of arguments. `-` negates its only one, so `a - b` is held as `a + -b`.
    `in` takes a value, and then the items of the list.
    """

    operator: str
    arguments: tuple["Node", ...]
    size: int = field(init=False, compare=False)  # nodes in the tree; a shared branch counts each time
    depth: int = field(init=False, compare=False)  # operators on the longest path to a leaf

    def __post_init__(self) -> None:
        size = 1 + sum(argument.size if isinstance(argument, Apply) else 1 for argument in self.arguments)
        depth = 1 + max(argument.depth if isinstance(argument, Apply) else 0 for argument in self.arguments)
        if depth > _DEPTH_LIMIT or size > limits.EXPRESSION_SIZE:
            raise ExpressionError("is past the limit of size or depth once written out. Compute part of it in the data")
        # A frozen dataclass refuses plain assignment.
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "depth", depth)


# A float is a number, and a str is quoted text.
Node = float | str | Name | Apply


def in_braces(name: str) -> list[str]:
    """List the columns that stand in braces in a name. `{alt}` is not one."""
    return [match[1] for match in BRACES.finditer(name) if match[0] != ALT]


def combine(operator: str, parts: list[Node]) -> Node:
    """Join the parts with an operator that takes any number of arguments. A single part is returned as it is."""
    if len(parts) == 1:
        return parts[0]
    return Apply(operator, tuple(parts))


def names(node: Node) -> Iterator[str]:
    """Yield the names in an expression from left to right, as often as they occur."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Apply):
        for argument in node.arguments:
            yield from names(argument)


def distinct_names(node: Node) -> list[str]:
    """List the names in an expression from left to right, once each."""
    return list(dict.fromkeys(names(node)))
