"""The values of curves, which are columns with coefficients inside them; equation (1) of docs/methods/mathematics.md.

K counts the coefficients, and a cell is a row of the ChoiceData.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.design import Design
from ..data.expressions.boxcox import absorbing_product
from ..data.expressions.curves import Curve
from ..kernels.curves import DrawnCurves
from ..kernels.forms import Operation
from ..spec.algebra import derivative, times
from ..spec.expression import Name, Node, distinct_names
from .program import Program, Step, Value
from .utility import Utility

_PROGRAMS_KEPT = 512  # enough for all the curves of a model and of its margins

_ROUNDING = 4 * np.finfo(float).eps  # of one step, relative: `exp` and `log` may be off by a few last digits


class _Computed(NamedTuple):
    """A value of a program. The three arrays broadcast together."""

    value: np.ndarray
    error: np.ndarray  # a first-order bound on what rounding has added to it
    is_undefined: np.ndarray  # whether it would have no finite value in exact arithmetic either


def _inherited_error(operation: Operation, first: _Computed, second: _Computed, result: np.ndarray) -> np.ndarray:
    match operation:
        case Operation.ADD:
            return first.error + second.error
        case Operation.MAXIMUM:
            return np.maximum(first.error, second.error)
        case Operation.MULTIPLY:
            by_first = absorbing_product(np.abs(second.value), first.error)
            return by_first + absorbing_product(np.abs(first.value), second.error)
        case Operation.RECIPROCAL:
            return first.error * result**2
        case Operation.LOG:
            return first.error / np.abs(first.value)
        case Operation.EXP | Operation.BOXCOX | Operation.BOXCOX_SLOPE:
            return np.abs(result) * first.error
    return np.zeros(1)


def _step(operation: Operation, first: _Computed, second: _Computed, result: np.ndarray) -> _Computed:
    is_exact: np.ndarray | bool = operation in (Operation.ABOVE, Operation.MAXIMUM, Operation.PARITY)
    if operation is Operation.MULTIPLY:  # as when it is negated, or switched on
        is_exact = (np.abs(first.value) == 1) | (np.abs(second.value) == 1)
    error = _inherited_error(operation, first, second, result) + np.where(is_exact, 0.0, _ROUNDING * np.abs(result))
    is_undefined = first.is_undefined | second.is_undefined
    if operation in (Operation.LOG, Operation.RECIPROCAL, Operation.PARITY):
        may_be_positive = (first.error > 0) & (np.abs(first.value) <= first.error)
        is_undefined = is_undefined | (np.isfinite(first.value) & ~may_be_positive)
    return _Computed(result, error, is_undefined & ~np.isfinite(result))


def is_lost_to_rounding(program: Program, given: Mapping[str, Value]) -> np.ndarray:
    """Return a mask of where a program's output is not finite only because rounding left nothing of a difference."""
    computed: dict[int, _Computed] = {}
    with np.errstate(all="ignore"):
        for place, value in program.run(given).items():
            source = program.sources[place]
            if isinstance(source, Step):
                computed[place] = _step(source.operation, computed[source.first], computed[source.second], value)
            else:
                computed[place] = _Computed(value, np.zeros(1), ~np.isfinite(value))
    (output,) = (computed[place] for place in program.outputs)
    return ~np.isfinite(output.value) & ~output.is_undefined


@functools.lru_cache(maxsize=_PROGRAMS_KEPT)
def _program(shape: Node, coefficients: tuple[str, ...]) -> Program:
    return Program([shape], coefficients)


def _given(curve: Curve, utility: Utility, coefficients: Sequence[Value] | np.ndarray) -> dict[str, Value]:
    given: dict[str, Value] = {name: values[:, None] for name, values in curve.inputs.items()}
    given.update(zip(utility.names, coefficients, strict=True))
    return given


def curve_values(curve: Curve, utility: Utility, coefficients: Sequence[Value] | np.ndarray) -> np.ndarray:
    """Return a curve's values [rows, sets or 1]. Each of K coefficients is a number or [rows or 1, sets]."""
    (values,) = _program(curve.shape, utility.names).results(_given(curve, utility, coefficients))
    with np.errstate(all="ignore"):
        return absorbing_product(curve.weights[:, None], values)


def is_rounded_away(curve: Curve, utility: Utility, coefficients: Sequence[Value] | np.ndarray) -> np.ndarray:
    """Return a mask of the `curve_values` that are not finite, but might be without rounding."""
    return is_lost_to_rounding(_program(curve.shape, utility.names), _given(curve, utility, coefficients))


def curved_utility(curves: Sequence[Curve], utility: Utility, coefficients: Sequence[Value]) -> np.ndarray:
    """Return what some curves add to utility, each times its term's product. The shapes are those of `curve_values`."""
    products = utility.broadcast_values(coefficients, np.array([curve.term for curve in curves], dtype=int))
    total = np.zeros((1, 1))
    with np.errstate(all="ignore"):
        for curve, product in zip(curves, products, strict=True):
            total = total + curve_values(curve, utility, coefficients) * product
    return total


class CurveColumns:
    """Some curves and their derivatives in their inner coefficients, as columns of a tangent; see `Utility`."""

    def __init__(self, curves: Sequence[Curve], utility: Utility) -> None:
        self._utility = utility
        self._data: dict[str, Value] = {}
        expressions: list[Node] = []
        self._columns: list[int] = []  # for each expression, the column that it adds to
        self._terms: list[int] = []  # and its curve's term
        self._subjects: list[str | None] = []  # and the coefficient that it is the derivative in
        for number, curve in enumerate(curves):
            weights = Name(f"`weights {number}")
            self._data |= curve.inputs | {weights.name: curve.weights}
            inner = [name for name in distinct_names(curve.shape) if name in utility.names]
            for subject in (None, *inner):
                expression = derivative(curve.shape, [Name(subject)]) if subject else curve.shape
                expressions.append(expression if curve.weights.all() else times(expression, weights))
                self._columns.append(utility.slope_column(curve.term, subject) if subject else curve.term)
                self._terms.append(curve.term)
                self._subjects.append(subject)
        self._program = Program(expressions, utility.names)

    def _given(self, coefficients: np.ndarray) -> dict[str, Value]:
        return self._data | dict(zip(self._utility.names, coefficients, strict=True))

    def add_to(self, x: np.ndarray, design: Design, cells: int, coefficients: np.ndarray) -> None:
        """Add them to x[rows of the design, tangent's columns], at coefficients[K]."""
        pairs = design.compared_cells()
        with np.errstate(all="ignore"):
            for column, values in zip(self._columns, self._program.results(self._given(coefficients)), strict=True):
                values = np.broadcast_to(values, cells)
                for added, *subtracted in pairs:
                    x[:, column] += values[added] - (values[subtracted[0]] if subtracted else 0.0)

    def compiled(
        self, design: Design, cell_start: np.ndarray, fixed: np.ndarray, random: Sequence[str], fixed_terms: int
    ) -> DrawnCurves:
        """Return the kernel's argument, with the steady parts worked out at fixed[K]. cell_start is [people + 1].

        The kernel's random terms begin after the first `fixed_terms`.
        """
        program = self._program
        drawn = program.depending_on(random)
        steady = program.run(self._given(fixed), skipped=set(drawn))
        steps = {place: source for place in drawn if isinstance(source := program.sources[place], Step)}
        needed = [*program.outputs, *(place for step in steps.values() for place in (step.first, step.second))]
        inputs = [place for place in dict.fromkeys(needed) if place in steady]

        in_kernel = {place: k for k, place in enumerate(inputs)}
        for place in drawn:
            if isinstance(source := program.sources[place], Name):
                in_kernel[place] = len(inputs) + random.index(source.name)
        in_kernel |= {place: len(inputs) + len(random) + k for k, place in enumerate(steps)}

        input_columns = np.empty((cell_start[-1], len(inputs)))
        for k, place in enumerate(inputs):
            input_columns[:, k] = steady[place]
        rows = [(step.operation, in_kernel[step.first], in_kernel[step.second]) for step in steps.values()]
        subjects = [random.index(name) if name in random else len(random) for name in self._subjects]
        return DrawnCurves(
            inputs=input_columns,
            cell_start=cell_start,
            compared=np.ascontiguousarray(np.moveaxis(np.array(design.compared_cells()), -1, 0), dtype=np.int64),
            steps=np.array(rows, dtype=np.int64).reshape(-1, 3),
            outputs=np.array([in_kernel[place] for place in program.outputs], dtype=np.int64),
            column=np.array(self._columns, dtype=np.int64) - fixed_terms,
            term=np.array(self._terms, dtype=np.int64) - fixed_terms,
            coefficient=np.array(subjects, dtype=np.int64),
        )
