"""Marginal utilities: how much utility changes with an attribute, in each cell of the data and for any tastes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.choices import term_matrix
from ..data.evaluate import evaluate
from ..data.layout import Layout
from ..model.utility import TermColumns, Utility
from ..spec.algebra import contains, derivative
from ..spec.expression import Apply, Node, names
from ..tables.spelling import fold
from .attributes import Attribute
from .fitted import Bound
from .levels import Level

ROUNDING = 1e-9  # relative: slopes that are this close are the same


class Margin(NamedTuple):
    """A sum over some terms, each times a column. Its rows are cells, unless they are said to be something else."""

    terms: np.ndarray
    columns: np.ndarray  # [rows, those terms]

    def on(self, rows: np.ndarray | slice) -> "Margin":
        return Margin(self.terms, self.columns[rows])

    def at(self, utility: Utility, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        """[rows, sets], for K coefficients that are each a number or an array[rows or 1, sets]."""
        total = np.zeros((len(self.columns), 1))
        for column, term in zip(self.columns.T, utility.broadcast_values(coefficients, self.terms), strict=True):
            total = total + column[:, None] * term
        return total

    @property
    def varies(self) -> bool:
        """Whether it differs between rows by more than rounding."""
        return not np.allclose(self.columns, self.columns[0], rtol=ROUNDING, atol=0)

    @property
    def is_present(self) -> np.ndarray:
        """[rows]: whether it is finite, and not 0 for all tastes."""
        return self.columns.any(axis=1) & np.isfinite(self.columns).all(axis=1)


def evaluated(layout: Layout, expressions: TermColumns) -> Margin:
    """A derivative may be infinite, as that of a square root at 0. Where a factor of 0 meets such a one, it is 0."""
    columns = term_matrix(layout, expressions.keys, expressions.utilities, must_be_finite=False)
    columns[np.isnan(columns)] = 0
    return Margin(expressions.terms, columns)


def _without_zeros(margin: Margin) -> Margin:
    is_used = margin.columns.any(axis=0)
    return Margin(margin.terms[is_used], margin.columns[:, is_used])


def slopes_in(bound: Bound, attribute: Attribute) -> TermColumns:
    def slope(number: int, term: int, node: Node) -> Node:
        return derivative(node, attribute.nodes[number]) if attribute.nodes[number] else 0.0

    return bound.model.utility.with_columns(slope)


def of_attribute(bound: Bound, attribute: Attribute) -> Margin:
    """The derivative of each alternative's utility in its own value of the attribute."""
    return _without_zeros(evaluated(bound.layout, slopes_in(bound, attribute)))


def _at_levels(node: Node, levels: Mapping[Node, Level]) -> Node:
    """Like `substitute`, but text matches in any letter case, as a column does."""
    if node in levels:
        return levels[node]
    if not isinstance(node, Apply):
        return node
    texts = {fold(level): level for part in node.arguments if isinstance(level := levels.get(part), str)}
    arguments = [texts.get(fold(part), part) if isinstance(part, str) else part for part in node.arguments]
    return Apply(node.operator, tuple(_at_levels(part, levels) for part in arguments))


def at_levels(bound: Bound, attributes: Sequence[Attribute], levels: Sequence[Level]) -> Margin:
    """The terms that some attributes enter, with each attribute at its level. Only differences of these mean much."""
    table = bound.layout.table

    def with_levels(number: int, term: int, node: Node) -> Node:
        pairs = zip(attributes, levels, strict=True)
        replacements = {part: level for attribute, level in pairs for part in attribute.nodes[number]}
        if not replacements or not contains(node, list(replacements)):
            return 0.0
        changed = _at_levels(node, replacements)
        if next(names(changed), None):
            return changed
        return float(evaluate(changed, table, np.zeros(1, dtype=int))[0])  # so that other levels' dummies drop out

    return _without_zeros(evaluated(bound.layout, bound.model.utility.with_columns(with_levels)))


def difference(first: Margin, second: Margin) -> Margin:
    terms = np.union1d(first.terms, second.terms)
    columns = np.zeros((len(first.columns), len(terms)))
    columns[:, np.searchsorted(terms, first.terms)] = first.columns
    with np.errstate(invalid="ignore"):
        columns[:, np.searchsorted(terms, second.terms)] -= second.columns
    return _without_zeros(Margin(terms, columns))


def orientation(node: Node) -> float:
    """-1 for an expression that is minus something, such as `-price / 100` or `-fuel - toll`, and otherwise 1."""
    match node:
        case float():
            return -1.0 if node < 0 else 1.0
        case Apply("-", (argument,)):
            return -orientation(argument)
        case Apply("*" | "/", arguments):
            return float(np.prod([orientation(argument) for argument in arguments]))
        case Apply("+", arguments):
            return max(orientation(argument) for argument in arguments)
    return 1.0


def of_coefficient(bound: Bound, k: int) -> tuple[Margin, np.ndarray]:
    """What coefficient k adds to utility for each unit of what it multiplies, and a mask[cells] of where it does.

    What it multiplies is the column of its simplest term, without a leading minus.
    """
    data = bound.model.data
    utility = bound.model.utility
    terms = utility.simplest_terms(k)
    sign = max((orientation(node) for node in utility.expressions(utility.terms_with(k))), default=1.0)
    x = data.x[:, terms]
    if len(terms) == 1:
        has_term = np.bincount(data.alt, x[:, 0] != 0) > 0
        return Margin(terms, np.full(x.shape, sign)), has_term[data.alt]
    simplest = np.take_along_axis(x, (x != 0).argmax(axis=1)[:, None], axis=1)
    return Margin(terms, sign * x / np.where(simplest == 0, 1, simplest)), simplest[:, 0] != 0
