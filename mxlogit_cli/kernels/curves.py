"""Step 3, for curves: columns that have a random coefficient inside them, and so differ by draw; equation (1).

They are worked out by following a program of model/program.py, whose steps are those of `forms.Operation`. A cell is
one alternative of one situation. Where a model has no such columns, `curves` is None, and none of this is compiled.
"""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats2, Ints1, Ints2, Ints3
from ..native.buffers import named_buffers
from ..native.compiling import helper, inlined
from ..native.elementary import exp, log
from ..native.lanes import Lanes, add_to, get, if_above, if_equal, maximum, minimum, polynomial, put, splat
from .forms import BOXCOX_SERIES, BOXCOX_SERIES_RANGE, BOXCOX_SLOPE_SERIES, LARGEST_CURVE_LOG, Operation
from .utility import Panel

# The range of `log` on lanes.
_LEAST_LOGGED = 1e-300
_MOST_LOGGED = 1e300


class DrawnCurves(NamedTuple):
    """The program's values are its inputs, then the D random coefficients, and then the result of each step.

    An output is a curve, or its derivative in one inner coefficient.
    """

    inputs: Floats2  # [cells, inputs]: all that no draw changes
    cell_start: Ints1  # [people + 1] into cells; or [situations + 1], where tastes vary within a person
    # [rows of the design, 1 or 2, 2] into cells: a row adds up the first of each pair less the second. A rating's last
    # axis has just the first.
    compared: Ints3
    steps: Ints2  # [steps, 3]: the operation, and the places of its two values
    outputs: Ints1  # [outputs] into the values
    column: Ints1  # [outputs] into the random terms: the one whose column it adds to
    term: Ints1  # [outputs] into the random terms: the curve's own, which is `column` unless it is a derivative
    coefficient: Ints1  # [outputs]: the random coefficient that it is the derivative in; else D


class CurveWork(NamedTuple):
    values: Floats2  # [the program's values, WIDTH]
    of_cells: Floats2  # [cells * outputs, WIDTH]
    columns: Floats2  # [rows * outputs, WIDTH]: each output of the rejected alternative, less that of the chosen
    by_output: Floats2  # [outputs, WIDTH]


def curve_buffers(curves: DrawnCurves | None, rows: int, dimensions: int) -> CurveWork:
    outputs = len(curves.outputs) if curves else 0
    values = curves.inputs.shape[1] + dimensions + len(curves.steps) if curves else 0
    cells = int(np.diff(curves.cell_start).max()) if curves else 0
    _, buffers = named_buffers(values=values, of_cells=cells * outputs, columns=rows * outputs, by_output=outputs)
    return CurveWork(**buffers)


@inlined
def _product(first: Lanes, second: Lanes) -> Lanes:
    return if_equal(first, 0.0, 0.0, if_equal(second, 0.0, 0.0, first * second))


@helper
def _exp(x: Lanes) -> Lanes:
    capped = exp(minimum(maximum(x, -LARGEST_CURVE_LOG), LARGEST_CURVE_LOG))
    return if_equal(x, np.inf, np.inf, if_equal(x, -np.inf, 0.0, capped))


@inlined
def _log(x: Lanes) -> Lanes:
    of_positive = if_equal(x, np.inf, np.inf, log(minimum(maximum(x, _LEAST_LOGGED), _MOST_LOGGED)))
    return if_above(x, 0.0, of_positive, if_equal(x, 0.0, -np.inf, np.nan))


@inlined
def _boxcox(log_x: Lanes, power: Lanes, is_slope: bool) -> Lanes:
    """Return the Box-Cox transform, or its derivative in the power. It mirrors data/expressions/boxcox.py."""
    exponent = _product(log_x, power)
    raised = _exp(exponent)
    far = (raised - 1.0) / power
    if is_slope:
        near = log_x * log_x * polynomial(exponent, BOXCOX_SLOPE_SERIES)
        far = (_product(log_x, raised) - far) / power
    else:
        near = log_x * polynomial(exponent, BOXCOX_SERIES)
    return if_above(BOXCOX_SERIES_RANGE, maximum(exponent, 0.0 - exponent), near, far)


@inlined
def _result(operation: int, first: Lanes, second: Lanes) -> Lanes:
    if operation == Operation.MULTIPLY:
        return _product(first, second)
    if operation == Operation.ADD:
        return first + second
    if operation == Operation.EXP:
        return _exp(first)
    if operation == Operation.LOG:
        return _log(first)
    if operation == Operation.RECIPROCAL:
        return 1.0 / first
    if operation == Operation.ABOVE:
        return if_above(first, second, 1.0, if_above(second, first, 0.0, if_equal(first, second, 0.0, np.nan)))
    if operation == Operation.MAXIMUM:
        return if_equal(second, second, maximum(first, second), second)  # a NaN in either is kept
    return _boxcox(first, second, operation == Operation.BOXCOX_SLOPE)


@helper
def _follow_program(curves: DrawnCurves, cell: int, values: np.ndarray) -> None:
    """Run the program for one cell, filling values[:, WIDTH]. The random coefficients are there already."""
    for k in range(curves.inputs.shape[1]):
        put(values, k, curves.inputs[cell, k])
    first_result = len(values) - len(curves.steps)
    for k in range(len(curves.steps)):
        first = get(values, curves.steps[k, 1])
        second = get(values, curves.steps[k, 2])
        put(values, first_result + k, _result(curves.steps[k, 0], first, second))


@helper
def add_curves(
    curves: DrawnCurves,
    panel: Panel,
    person: int,
    beta: np.ndarray,
    terms: np.ndarray,
    utility: np.ndarray,
    work: CurveWork,
) -> None:
    """Add the curves to a person's utility[rows, WIDTH], at beta[D + 1, WIDTH] and terms[random terms, WIDTH]."""
    outputs = len(curves.outputs)
    for d in range(len(beta) - 1):
        put(work.values, curves.inputs.shape[1] + d, get(beta, d))
    first_cell = curves.cell_start[person]
    for cell in range(curves.cell_start[person + 1] - first_cell):
        _follow_program(curves, first_cell + cell, work.values)
        for k in range(outputs):
            put(work.of_cells, cell * outputs + k, get(work.values, curves.outputs[k]))

    first_row = panel.row_start[panel.person_start[person]]
    for row in range(panel.row_start[panel.person_start[person + 1]] - first_row):
        for k in range(outputs):
            difference = splat(0.0)
            for pair in range(curves.compared.shape[1]):
                added = curves.compared[first_row + row, pair, 0] - first_cell
                part = get(work.of_cells, added * outputs + k)
                if curves.compared.shape[2] > 1:
                    subtracted = curves.compared[first_row + row, pair, 1] - first_cell
                    part = part - get(work.of_cells, subtracted * outputs + k)
                difference += part
            put(work.columns, row * outputs + k, difference)
            add_to(utility, row, difference * get(terms, curves.column[k]))  # a derivative's term is 0


@helper
def chain_to_curves(
    curves: DrawnCurves, rows: int, by_utility: np.ndarray, by_term: np.ndarray, work: CurveWork
) -> None:
    """Add to by_term[random terms, WIDTH] what comes from by_utility[rows, WIDTH] through the curves."""
    outputs = len(curves.outputs)
    for k in range(outputs):
        slope = splat(0.0)
        for row in range(rows):
            slope += get(by_utility, row) * get(work.columns, row * outputs + k)
        put(work.by_output, k, slope)
        add_to(by_term, curves.column[k], slope)


@inlined
def chain_to_inner(curves: DrawnCurves, terms: np.ndarray, weight: Lanes, by_beta: np.ndarray, work: CurveWork) -> None:
    """Add to by_beta[D + 1, WIDTH] the weighted derivatives in the random coefficients inside the curves."""
    for k in range(len(curves.outputs)):
        add_to(by_beta, curves.coefficient[k], get(work.by_output, k) * get(terms, curves.term[k]) * weight)
