"""The expression language: text to a tree, and back. Nothing here runs as Python."""

from .parser import parse
from .printing import excerpt, quote, show
from .tree import (
    ALT,
    BRACES,
    COMPARISONS,
    Apply,
    ExpressionError,
    Name,
    Node,
    combine,
    distinct_names,
    in_braces,
    names,
)

__all__ = [
    "ALT",
    "BRACES",
    "COMPARISONS",
    "Apply",
    "ExpressionError",
    "Name",
    "Node",
    "combine",
    "distinct_names",
    "excerpt",
    "in_braces",
    "names",
    "parse",
    "quote",
    "show",
]
