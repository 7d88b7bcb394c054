"""The data behind the columns that have coefficients inside them, and so cannot be worked out once and for all."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...spec.expression import Apply, Name, Node
from ...spec.terms import Term, TermSum, coefficients_in, data_factors
from ...tables.table import Table
from ..layout import Layout
from ..offsets import places_in_runs
from .evaluate import evaluate
from .regret import Rivals, ValuesOf, with_one_rival

_INPUT_MARK = "`"  # begins an input's name, since no coefficient's can hold it


class Curve(NamedTuple):
    """A term's column, for the alternatives in which it has one shape. The whole column is the sum of such curves."""

    term: int
    shape: Node  # in coefficients and inputs
    weights: np.ndarray  # [rows]: what the shape is multiplied by, which is 0 where the curve does not apply
    inputs: dict[str, np.ndarray]  # each [rows]: the parts of the expression that are data alone

    def on(self, rows: np.ndarray | slice) -> "Curve":
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        return self._replace(weights=self.weights[rows], inputs=inputs)

    def averaged(self, average: Callable[[np.ndarray], np.ndarray]) -> "Curve":
        """The curve at the mean of its inputs. `average` takes a column to its means over some sets of rows."""
        weights = average(self.weights)
        divisors = np.where(weights == 0, 1.0, weights)
        inputs = {}
        for name, values in self.inputs.items():
            inputs[name] = average(np.where(self.weights == 0, 0.0, values) * self.weights) / divisors
        return self._replace(weights=weights, inputs=inputs)

    def means_by_group(self, groups: np.ndarray, count: int) -> list["Curve"]:
        """Curves with a row for each of `count` groups, whose sum is its mean over the rows of each of groups[rows]."""
        if not len(groups):
            return []
        inputs = [np.where(self.weights == 0, 0.0, values) for values in self.inputs.values()]
        rows = np.column_stack([groups, *inputs])
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))  # most rows repeat the one before
        distinct, kind = np.unique(rows[is_new], axis=0, return_inverse=True)
        kind = kind.ravel()[np.cumsum(is_new) - 1]
        group = distinct[:, 0].astype(int)
        weights = np.bincount(kind, self.weights) / np.bincount(groups)[group]
        turn = places_in_runs(group)  # each curve takes one kind of row of each group

        def in_turn(values: np.ndarray, number: int) -> np.ndarray:
            by_group = np.zeros(count)
            by_group[group[turn == number]] = values[turn == number]
            return by_group

        return [
            self._replace(
                weights=in_turn(weights, number),
                inputs={name: in_turn(distinct[:, k], number) for k, name in enumerate(self.inputs, start=1)},
            )
            for number in range(turn.max() + 1)
        ]

    def is_same_as(self, other: "Curve") -> bool:
        if (self.term, self.shape) != (other.term, other.shape) or not np.array_equal(self.weights, other.weights):
            return False
        return all(np.array_equal(self.inputs[name], other.inputs[name], equal_nan=True) for name in self.inputs)


def _data_parts(node: Node, coefficients: Container[str]) -> list[Node]:
    """Return the largest parts of an expression that are data alone, from left to right. Plain numbers are left out."""
    if not coefficients_in(node, coefficients):
        return [] if isinstance(node, float) else [node]
    arguments = node.arguments if isinstance(node, Apply) else ()
    return [part for argument in arguments for part in _data_parts(argument, coefficients)]


def _with_inputs(node: Node, coefficients: Container[str], names: Iterator[str]) -> Node:
    """Return an expression with the next of the names in the place of each of its `_data_parts`."""
    if not coefficients_in(node, coefficients):
        return node if isinstance(node, float) else Name(next(names))
    if not isinstance(node, Apply):
        return node
    return Apply(node.operator, tuple(_with_inputs(part, coefficients, names) for part in node.arguments))


def is_switched_off(node: Node, coefficients: Container[str], table: Table, rows: np.ndarray) -> np.ndarray:
    """[rows]: whether a factor that is data alone is 0 there."""
    masks = (evaluate(factor, table, rows) == 0 for factor in data_factors(node, coefficients))
    return functools.reduce(np.logical_or, masks, np.zeros(len(rows), dtype=bool))


def on_one_row(node: Node, coefficients: Container[str], table: Table, row: int) -> Curve:
    """Return any expression as a curve of no term, for finding out what is wrong on a row."""
    node = with_one_rival(node)
    parts = _data_parts(node, coefficients)
    inputs = {f"{_INPUT_MARK}{k}": evaluate(part, table, np.array([row])) for k, part in enumerate(parts)}
    return Curve(-1, _with_inputs(node, coefficients, iter(inputs)), np.ones(1), inputs)


def _note_lacking(node: Node, coefficients: Container[str], layout: Layout, cells: np.ndarray) -> None:
    """Have the layout deal with the blanks in a curve's data, but for those that are multiplied by 0."""
    if not coefficients_in(node, coefficients):
        layout.values(node, cells)
    elif isinstance(node, Apply):
        cells = cells[~is_switched_off(node, coefficients, layout.table, layout.row[cells])]
        for argument in node.arguments:
            _note_lacking(argument, coefficients, layout, cells)


class _CurveMaker:
    def __init__(self, layout: Layout, utilities: list[TermSum], must_be_finite: bool, values_of: ValuesOf) -> None:
        self._layout = layout
        self._values_of = values_of
        self._rivals = Rivals(layout, utilities, values_of)
        self._utilities = utilities
        self._must_be_finite = must_be_finite
        self._cells = layout.cells_by_utility(len(utilities))
        # An input is known by its expression in each utility, so that curves share those that they have in common.
        self._inputs: dict[tuple[tuple[int, Node], ...], tuple[str, np.ndarray]] = {}

    def _input(self, expressions: dict[int, Node]) -> tuple[str, np.ndarray]:
        """Return an input's name and values[cells], from its expression in each of some utilities."""
        key = tuple(expressions.items())
        if key not in self._inputs:
            values = np.zeros(len(self._layout.row))
            for number, node in expressions.items():
                cells = self._cells[number]
                of_rivals = self._rivals.values(node, cells)
                values[cells] = self._values_of(node, cells) if of_rivals is None else of_rivals
            self._inputs[key] = f"{_INPUT_MARK}{len(self._inputs)}", values
        return self._inputs[key]

    def _curve(self, m: int, term: Term, parts_by_utility: dict[int, list[Node]]) -> Curve:
        weights = np.zeros(len(self._layout.row))
        for number in parts_by_utility:
            node = self._utilities[number][term]
            cells = self._cells[number]
            if self._must_be_finite:
                _note_lacking(node, term.inner, self._layout, cells)
            weights[cells] = ~is_switched_off(node, term.inner, self._layout.table, self._layout.row[cells])

        places = zip(*parts_by_utility.values(), strict=True)
        inputs = [self._input(dict(zip(parts_by_utility, parts, strict=True))) for parts in places]
        names = (name for name, _ in inputs)
        first = next(iter(parts_by_utility))
        example = self._rivals.written_out(self._utilities[first][term], first)
        return Curve(m, _with_inputs(example, term.inner, names), weights, dict(inputs))

    def curves(self, m: int, term: Term) -> list[Curve]:
        by_pattern: dict[Node, dict[int, list[Node]]] = defaultdict(dict)
        for number, utility in enumerate(self._utilities):
            if term in utility:
                # Alternatives often have the same expression once its data are left open.
                column = self._rivals.written_out(utility[term], number)
                pattern = _with_inputs(column, term.inner, itertools.repeat(_INPUT_MARK))
                by_pattern[pattern][number] = _data_parts(column, term.inner)
        return [self._curve(m, term, parts_by_utility) for parts_by_utility in by_pattern.values()]


def make_curves(
    layout: Layout,
    terms: Sequence[tuple[int, Term]],
    utilities: list[TermSum],
    must_be_finite: bool = True,
    values_of: ValuesOf | None = None,
) -> list[Curve]:
    """Return the curves of those numbered terms that have inner coefficients. Their rows are the layout's cells.

    `values_of` gives them other data than the table's.
    """

    def in_table(node: Node, cells: np.ndarray) -> np.ndarray:
        return evaluate(node, layout.table, layout.row[cells])

    curved = [(m, term) for m, term in terms if term.inner]
    if not curved:
        return []
    maker = _CurveMaker(layout, utilities, must_be_finite, values_of or in_table)
    return [curve for m, term in curved for curve in maker.curves(m, term)]
