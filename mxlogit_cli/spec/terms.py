"""Multiplying an expression out into terms: each a product of coefficients times a column.

A column is an expression in the data. If it has coefficients inside it too, as `time ** power` has, it is a curve.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from .. import limits
from .algebra import subtrees, times
from .expression import Apply, ExpressionError, Name, Node, combine, names

_ARITHMETIC = ("+", "-", "*", "/", "**")
# The powers of a coefficient that are written as repeated products.
_WHOLE_EXPONENTS = range(1, limits.TERM_DEGREE + 1)


class Term(NamedTuple):
    """The coefficients of one term. Both fields are sorted names."""

    product: tuple[str, ...] = ()  # those that multiply the column; the empty product is 1
    inner: tuple[str, ...] = ()  # those inside the column

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.product + self.inner

    def times(self, other: "Term") -> "Term":
        return Term(tuple(sorted(self.product + other.product)), tuple(sorted({*self.inner, *other.inner})))


TermSum = dict[Term, Node]  # each term's column

NO_COEFFICIENTS = Term()


def coefficients_in(node: Node, coefficients: Container[str]) -> tuple[str, ...]:
    """Return the names of the coefficients in an expression, sorted and once each."""
    return tuple(sorted({name for name in names(node) if name in coefficients}))


def data_factors(node: Node, coefficients: Container[str]) -> Iterator[Node]:
    """The factors of a curve that are data alone, such as `cost` in `income ** elasticity * cost`."""
    if not coefficients_in(node, coefficients):
        yield node
    elif isinstance(node, Apply) and node.operator in ("*", "-", "/"):
        for factor in node.arguments[:1] if node.operator == "/" else node.arguments:
            yield from data_factors(factor, coefficients)


def collect_terms(terms: Iterable[tuple[Term, Node]]) -> TermSum:
    """Add up the columns of equal terms."""
    addends: dict[Term, list[Node]] = defaultdict(list)
    for term, column in terms:
        addends[term].append(column)
    return {term: combine("+", columns) for term, columns in addends.items()}


def as_expression(terms: TermSum) -> Node:
    """Return the sum of the terms as one expression, which undoes `multiply_out`."""
    products = [times(*map(Name, term.product), column) for term, column in terms.items()]
    return combine("+", products or [0.0])


def multiply_out(node: Node, coefficients: Container[str], categories: Container[str] = ()) -> TermSum:
    """Return an expression's terms. A category that is a factor stays in the product, for the caller to code."""
    if isinstance(node, Name) and (node.name in coefficients or node.name in categories):
        return {Term((node.name,)): 1.0}
    if isinstance(node, Apply) and _is_arithmetic(node):
        # A divisor or an exponent stays whole.
        arguments = node.arguments[:1] if node.operator in ("/", "**") else node.arguments
        operands = [multiply_out(argument, coefficients, categories) for argument in arguments]
        if any(list(operand) != [NO_COEFFICIENTS] for operand in operands):
            return _apply_to_sums(node, operands, coefficients)
    inner = coefficients_in(node, coefficients)
    for part in subtrees(node) if inner else ():
        if isinstance(part, Apply) and part.operator == "normal_cdf" and coefficients_in(part, coefficients):
            raise ExpressionError(
                "has a coefficient inside `normal_cdf`, which is only for data and derived values. For a coefficient "
                "between two bounds, use the distribution `uniform` or `johnson_sb`"
            )
    return {Term(inner=inner): node}


def _is_arithmetic(node: Apply) -> bool:
    if node.operator == "**":
        exponent = node.arguments[1]
        return isinstance(exponent, float) and exponent in _WHOLE_EXPONENTS
    return node.operator in _ARITHMETIC


def _apply_to_sums(node: Apply, operands: list[TermSum], coefficients: Container[str]) -> TermSum:
    """Apply the node's operator to its multiplied-out arguments."""
    match node:
        case Apply("+"):
            return collect_terms(item for operand in operands for item in operand.items())
        case Apply("-"):
            return {term: Apply("-", (column,)) for term, column in operands[0].items()}
        case Apply("/", (_, divisor)):
            below = Term(inner=coefficients_in(divisor, coefficients))
            return collect_terms(
                (term.times(below), Apply("/", (column, divisor))) for term, column in operands[0].items()
            )
        case Apply("**", (_, float(exponent))):
            return functools.reduce(_multiply, operands * int(exponent))
    return functools.reduce(_multiply, operands)


def _degree(terms: TermSum) -> int:
    return max(len(term.product) for term in terms)


def _multiply(left: TermSum, right: TermSum) -> TermSum:
    if len(left) * len(right) > limits.TERMS or _degree(left) + _degree(right) > limits.TERM_DEGREE:
        raise ExpressionError(
            f"multiplies out past the limit of {limits.TERMS:,} terms, or of {limits.TERM_DEGREE} coefficients in one"
        )
    pairs = itertools.product(left, right)
    return collect_terms((one.times(other), times(left[one], right[other])) for one, other in pairs)
