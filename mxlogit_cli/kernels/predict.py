"""Choice probabilities of every alternative, averaged over weighted sets of coefficients."""

from typing import NamedTuple

import numpy as np

from .choice import ChoiceKernel, Panel, multiply, probabilities
from .compiling import Kernel
from .lanes import WIDTH, add_to, get, load, maximum, put, splat, total
from .points import Work

_STEP = 3e-7


@Kernel
def average(
    kernel: ChoiceKernel,
    panel: Panel,
    begin: int,
    terms: np.ndarray,
    weights: np.ndarray,
    worth: np.ndarray,
    base: np.ndarray,
    work: Work,
    probability: np.ndarray,
    surplus: np.ndarray,
) -> None:
    """Add to probability[rows] and surplus[situations] for the people from `begin`.

    terms [people at hand, varying terms, padded points] go with the last columns of panel.x, and base [rows] is the
    utility of the others. weights and worth are [people at hand, padded points]; worth is what a unit of log-sum
    adds to the surplus.
    """
    skip = panel.x.shape[1] - terms.shape[1]
    for turn in range(len(weights)):
        for at in range(0, weights.shape[1], WIDTH):
            for m in range(terms.shape[1]):
                put(work.terms, m, load(terms[turn], m, at))
            weight = load(weights, turn, at)
            for situation in range(panel.person_start[begin + turn], panel.person_start[begin + turn + 1]):
                low, high = panel.row_start[situation], panel.row_start[situation + 1]
                utility = work.utility[: high - low]
                multiply(panel.x[low:high], skip, work.terms, base[low:high], utility)
                log_sum = probabilities(kernel, situation, low, at, utility, work.spare)
                surplus[situation] += total(log_sum * weight * load(worth, turn, at))
                for row in range(high - low):
                    probability[low + row] += total(get(utility, row) * weight)


class Changes(NamedTuple):
    """Data columns that change, each for one alternative or for all. An entry is a term that a column enters."""

    entries: np.ndarray  # [changes, 2]: the first entry and one past the last
    alternative: np.ndarray  # [changes], or -1 for all
    column: np.ndarray  # [changes]
    term: np.ndarray  # [entries]
    slopes: np.ndarray  # [rows, entries]: the derivative of the term's x in the column
    levels: np.ndarray  # [rows, columns]: the columns' values
    alt: np.ndarray  # [rows]


@Kernel
def respond(
    kernel: ChoiceKernel,
    panel: Panel,
    begin: int,
    terms: np.ndarray,
    weights: np.ndarray,
    changes: Changes,
    work: Work,
    spare: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add up the derivatives of the probabilities in each change, with and without the column's value as a factor.

    terms [people at hand, terms, padded points] and weights are as for `average`. spare is [3 * alternatives, WIDTH],
    and sums [2 * changes * alternatives, WIDTH]. A tiny step in utility serves every choice kernel alike.
    """
    alternatives, count = len(spare) // 3, len(changes.column)
    for turn in range(len(weights)):
        for at in range(0, weights.shape[1], WIDTH):
            for m in range(terms.shape[1]):
                put(work.terms, m, load(terms[turn], m, at))
            for situation in range(panel.person_start[begin + turn], panel.person_start[begin + turn + 1]):
                low, high = panel.row_start[situation], panel.row_start[situation + 1]
                size = high - low
                utility, base, moved = spare[:size], spare[size : 2 * size], spare[2 * size : 3 * size]
                multiply(panel.x[low:high], 0, work.terms, work.zeros, utility)
                for row in range(size):
                    put(base, row, get(utility, row))
                probabilities(kernel, situation, low, at, base, work.spare)
                for k in range(count):
                    reach, level = splat(1e-100), 0.0
                    for row in range(size):
                        slope = splat(0.0)
                        if changes.alternative[k] < 0 or changes.alternative[k] == changes.alt[low + row]:
                            level = changes.levels[low + row, changes.column[k]]
                            for entry in range(changes.entries[k, 0], changes.entries[k, 1]):
                                slope += get(work.terms, changes.term[entry]) * changes.slopes[low + row, entry]
                            reach = maximum(maximum(slope, 0.0 - slope), reach)
                        put(moved, row, slope)
                    step = _STEP / reach
                    for row in range(size):
                        put(moved, row, get(utility, row) + get(moved, row) * step)
                    probabilities(kernel, situation, low, at, moved, work.spare)
                    weight = load(weights, turn, at) * reach * (1 / _STEP)
                    for row in range(size):
                        place = k * alternatives + changes.alt[low + row]
                        response = (get(moved, row) - get(base, row)) * weight
                        add_to(sums, place, response * level)
                        add_to(sums, count * alternatives + place, response)
