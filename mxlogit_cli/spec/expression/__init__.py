"""The expression language: text to a tree, and back. Nothing here runs as Python."""

from .parser import parse
from .printing import excerpt, quote, show
from .tree import ALT, COMPARISONS, Apply, ExpressionError, Name, Node, combine, distinct_names, names

__all__ = [
    "ALT",
    "COMPARISONS",
    "Apply",
    "ExpressionError",
    "Name",
    "Node",
    "combine",
    "distinct_names",
    "excerpt",
    "names",
    "parse",
    "quote",
    "show",
]
