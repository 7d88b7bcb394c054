"""Choice probabilities of every alternative, and their derivatives, averaged over weighted sets of coefficients."""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats3, Ints1, Ints2
from ..native.buffers import WIDTH
from ..native.compiling import Kernel, inlined
from ..native.lanes import Lanes, add_to, get, load, maximum, put, splat, total
from .points import Work
from .response import ResponseArgument, probabilities
from .utility import Panel, multiply

# Derivatives are taken by moving utilities this far, which serves every response alike. It is about the root of the
# error of `exp`, where the errors of rounding and of truncation balance.
_UTILITY_STEP = 3e-7
_LEAST_SLOPE = 1e-100  # keeps the step finite for a change that moves no utility


@inlined
def _add_curved(curved: np.ndarray, first_row: int, first_set: int, utility: np.ndarray) -> None:
    """Add some of curved[rows, padded sets] to utility[alternatives, WIDTH], unless it is empty."""
    for row in range(len(utility) if len(curved) else 0):
        add_to(utility, row, load(curved, first_row + row, first_set))


@Kernel
def average(
    response: ResponseArgument,
    panel: Panel,
    first_person: int,
    terms: Floats3,
    weights: Floats2,
    worth: Floats2,
    fixed_utility: Floats1,
    curved: Floats2,
    work: Work,
    probability: Floats1,
    surplus: Floats1,
) -> None:
    """Add the weighted probabilities to probability[rows], and log-sums to surplus[situations], from `first_person` on.

    terms[people at hand, varying terms, padded sets] go with the last columns of panel.x, and fixed_utility[rows] is
    what the other columns give. curved[rows at hand or 0, padded sets] is what the curves give. `weights` is
    [people at hand, padded sets]. worth[situations at hand or 1, padded sets] is what a unit of log-sum adds to the
    surplus.
    """
    first_situation = panel.person_start[first_person]
    fixed_terms = panel.x.shape[1] - terms.shape[1]
    for turn in range(len(weights)):
        person = first_person + turn
        for first_set in range(0, weights.shape[1], WIDTH):
            for m in range(terms.shape[1]):
                put(work.terms, m, load(terms[turn], m, first_set))
            weight = load(weights, turn, first_set)
            for situation in range(panel.person_start[person], panel.person_start[person + 1]):
                low = panel.row_start[situation]
                high = panel.row_start[situation + 1]
                utility = work.utility[: high - low]
                multiply(panel.x[low:high], fixed_terms, work.terms, fixed_utility[low:high], utility)
                _add_curved(curved, low - panel.row_start[first_situation], first_set, utility)
                log_sum = probabilities(response, situation, low, first_set, utility, work.response)
                place = min(situation - first_situation, len(worth) - 1)
                surplus[situation] += total(log_sum * weight * load(worth, place, first_set))
                for row in range(high - low):
                    probability[low + row] += total(get(utility, row) * weight)


class Changes(NamedTuple):
    """Data columns that change, each for one alternative or for all. An entry is a term that a column enters."""

    entries: Ints2  # [changes, 2]: the first entry, and one past the last
    alternative: Ints1  # [changes], or -1 for all
    column: Ints1  # [changes]
    term: Ints1  # [entries]
    slopes: Floats2  # [rows, entries]: the derivative of the term's x in the column
    levels: Floats2  # [rows, columns]: the columns' values
    alt: Ints1  # [rows]
    curved_place: Ints1  # [columns]: its place among the columns that enter curves, or -1

    def part(self, which: slice) -> "Changes":
        return self._replace(
            entries=self.entries[which],
            alternative=self.alternative[which],
            column=self.column[which],
        )


@inlined
def _is_on_offer(changes: Changes, change: int, first_row: int, rows: int) -> bool:
    """Return whether a situation has an alternative that the change is for. If not, nothing in it responds."""
    row = 0
    while row < rows and changes.alt[first_row + row] != changes.alternative[change]:
        row += 1
    return row < rows or changes.alternative[change] < 0


@inlined
def _utility_slopes(
    changes: Changes,
    change: int,
    first_row: int,
    terms: np.ndarray,
    out: np.ndarray,
) -> tuple[Lanes, float]:
    """Complete out[rows, WIDTH], the derivatives of a situation's utilities in a change, from the curves' part.

    It returns the largest absolute derivative, and the value of the column that changes.
    """
    steepest = splat(_LEAST_SLOPE)
    level = 0.0
    for row in range(len(out)):
        slope = splat(0.0)
        if changes.alternative[change] < 0 or changes.alternative[change] == changes.alt[first_row + row]:
            slope = get(out, row)
            level = changes.levels[first_row + row, changes.column[change]]
            for entry in range(changes.entries[change, 0], changes.entries[change, 1]):
                slope += get(terms, changes.term[entry]) * changes.slopes[first_row + row, entry]
            steepest = maximum(maximum(slope, 0.0 - slope), steepest)
        put(out, row, slope)
    return steepest, level


@Kernel
def respond(
    response: ResponseArgument,
    panel: Panel,
    first_person: int,
    terms: Floats3,
    fixed_terms: int,
    weights: Floats2,
    fixed_utility: Floats1,
    curved: Floats2,
    changes: Changes,
    curved_slopes: Floats3,
    work: Work,
    scratch: Floats3,
    by_log_column: Floats3,
    by_column: Floats3,
) -> None:
    """Add up the derivatives of the probabilities in each change, and in its logarithm, weighted by panel.multiples.

    terms[people at hand, terms, padded sets] begin with those of the columns of panel.x after its first `fixed_terms`.
    Any further ones serve only the changes. `weights`, `fixed_utility` and `curved` are as for `average`.
    curved_slopes[columns that enter curves, rows at hand, padded sets] are the derivatives of `curved`, and `scratch`
    is [2, alternatives, WIDTH]. It adds to by_log_column and by_column, both [changes, alternatives, WIDTH].
    """
    first_row = panel.row_start[panel.person_start[first_person]]
    varying = work.terms[: panel.x.shape[1] - fixed_terms]
    for turn in range(len(weights)):
        person = first_person + turn
        for first_set in range(0, weights.shape[1], WIDTH):
            for m in range(terms.shape[1]):
                put(work.terms, m, load(terms[turn], m, first_set))
            for situation in range(panel.person_start[person], panel.person_start[person + 1]):
                if not panel.multiples[situation]:  # it is of another group
                    continue
                low = panel.row_start[situation]
                rows = panel.row_start[situation + 1] - low
                before = scratch[0][:rows]
                after = scratch[1][:rows]
                multiply(panel.x[low : low + rows], fixed_terms, varying, fixed_utility[low : low + rows], work.utility)
                _add_curved(curved, low - first_row, first_set, work.utility[:rows])
                for row in range(rows):
                    put(before, row, get(work.utility, row))
                probabilities(response, situation, low, first_set, before, work.response)

                for change in range(len(changes.column)):
                    if not _is_on_offer(changes, change, low, rows):
                        continue
                    for row in range(rows):
                        put(after, row, 0.0)
                    place = changes.curved_place[changes.column[change]]
                    if place >= 0:
                        _add_curved(curved_slopes[place], low - first_row, first_set, after)
                    steepest, level = _utility_slopes(changes, change, low, work.terms, after)
                    step = _UTILITY_STEP / steepest
                    for row in range(rows):
                        put(after, row, get(work.utility, row) + get(after, row) * step)
                    probabilities(response, situation, low, first_set, after, work.response)
                    weight = load(weights, turn, first_set) * steepest * (panel.multiples[situation] / _UTILITY_STEP)
                    for row in range(rows):
                        slope = (get(after, row) - get(before, row)) * weight
                        add_to(by_log_column[change], changes.alt[low + row], slope * level)
                        add_to(by_column[change], changes.alt[low + row], slope)
