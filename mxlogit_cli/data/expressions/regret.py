"""`regret(b, x, mu)`, written out as a curve; equation (36) of docs/methods/mathematics.md.

In the formulas a call stays whole. Its curve has an addend for each of a cell's rivals, which are the other cells of
its situation. The gaps to those are data like any other, so nothing that works with curves need know of regret.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ... import limits
from ...errors import InputError, listing, spec_error
from ...spec.algebra import REGRET, REGRET_SLOPE, substitute, subtrees, times
from ...spec.expression import Apply, ExpressionError, Name, Node, combine, excerpt
from ...spec.schema import Spec
from ...spec.scope import KEPT
from ...spec.terms import TermSum, coefficients_in
from ..layout import Layout
from ..offsets import places_in_runs

# The data of a written-out call. Each takes the number of a comparison, and a rival's turn among the cell's rivals.
_GAP = "gap_to_rival"  # the rival's value less the cell's own, or 0
_IS_COMPARED = "is_compared"  # 1 where the cell has that rival, and both have a value

# The calls of different alternatives are compared if they have the same coefficients, and come in the same order.
_Comparison = tuple[tuple[str, ...], int]
ValuesOf = Callable[[Node, np.ndarray], np.ndarray]  # of an expression in the data, at some cells


def calls_in(node: Node) -> list[Apply]:
    """Return the distinct calls of `regret` in an expression, from left to right."""
    return list(dict.fromkeys(part for part in subtrees(node) if isinstance(part, Apply) and part.operator == REGRET))


def check_calls(spec: Spec, utility: Node) -> None:
    """Raise an ExpressionError if a written-out utility has a call that cannot work."""
    for call in calls_in(utility):
        taste, attribute, *scale = call.arguments
        if spec.data.rating:
            raise ExpressionError("uses `regret`, and a rating has no other alternatives to regret")
        if any(map(calls_in, call.arguments)):
            raise ExpressionError("has one `regret` inside another. Add them up instead")
        if not coefficients_in(taste, spec.unobserved) or coefficients_in(attribute, spec.unobserved):
            raise ExpressionError(
                f"has `{excerpt(call).replace(KEPT, '')}`, but `regret` takes a coefficient first, and then an "
                "attribute that is made of data alone, as in `regret(b_time, time)`"
            )
        if isinstance(attribute, Name) and attribute.name.startswith(KEPT):
            name = attribute.name.removeprefix(KEPT)
            raise ExpressionError(
                f'has the category `{name}` in `regret`. Give each level its own, as in `regret(b, {name} == "level")`'
            )
        if scale and isinstance(scale[0], float) and scale[0] <= 0:
            raise ExpressionError("gives `regret` a scale that is not above 0. For pure regret, use one such as 0.01")


def _against(call: Apply, rivals: Sequence[tuple[Node, Node]]) -> Node:
    """Return a call's value against some rivals, each given as its gap and whether it counts."""
    taste, _, scale = (*call.arguments, 1.0)[:3]
    addends = []
    for gap, counts in rivals:
        advantage = times(taste if scale == 1.0 else Apply("/", (taste, scale)), gap)
        addends.append(times(counts, Apply("log", (Apply("+", (1.0, Apply("exp", (advantage,)))),))))
    value = Apply("-", (times(scale, combine("+", addends)),))
    if isinstance(scale, float):
        return value
    log_scale = Apply("log", (scale,))  # adds nothing, but leaves the curve undefined unless the scale is above 0
    return Apply("+", (value, log_scale, Apply("-", (log_scale,))))


def with_one_rival(node: Node) -> Node:
    """Return an expression that is undefined wherever this one is, with each call set against a rival whose x is 0."""
    calls = [part for part in subtrees(node) if isinstance(part, Apply) and part.operator in (REGRET, REGRET_SLOPE)]
    return substitute(node, {call: _against(call, [(call.arguments[1], 1.0)]) for call in calls}) if calls else node


def _comparisons(utility: TermSum) -> dict[Apply, _Comparison]:
    """Return the comparison that each call in one alternative's utility takes part in."""
    by_attribute: dict[tuple[tuple[str, ...], Node], int] = {}
    counts: Counter[tuple[str, ...]] = Counter()
    comparisons = {}
    for term, column in utility.items():
        for call in calls_in(column) if term.inner else ():
            tastes = coefficients_in(call.arguments[0], term.inner)
            if (tastes, call.arguments[1]) not in by_attribute:
                by_attribute[tastes, call.arguments[1]] = counts[tastes]
                counts[tastes] += 1
            comparisons[call] = tastes, by_attribute[tastes, call.arguments[1]]
    return comparisons


def left_out_warnings(labels: Sequence[str], utilities: list[TermSum]) -> Iterator[str]:
    """Yield warnings about the alternatives that a call leaves out. One that has no rivals at all is refused."""
    by_utility = [_comparisons(utility) for utility in utilities]
    left_out: dict[str, None] = {}
    for comparisons in by_utility if len(utilities) > 1 else ():
        for call, comparison in comparisons.items():
            lacking = [label for label, own in zip(labels, by_utility, strict=True) if comparison not in own.values()]
            if len(lacking) == len(utilities) - 1:
                raise spec_error(
                    "utility",
                    f"`{excerpt(call)}` has nothing to be compared with, since no other alternative has a `regret` "
                    f"with {listing(comparison[0])}. Give the alternatives one coefficient for the attribute.",
                )
            left_out |= dict.fromkeys(lacking)
    if left_out:
        yield (
            f"Some `regret` is not in the utility of {listing(left_out)}, so the other alternatives are not compared "
            "with it there. If it has a value of that attribute, such as 0, write that `regret` in its utility too."
        )


class Rivals:
    """The gaps between the cells of each situation, in the attributes that some utilities' calls compare."""

    def __init__(self, layout: Layout, utilities: list[TermSum], values_of: ValuesOf) -> None:
        self._by_utility = [_comparisons(utility) for utility in utilities]
        self._numbers: dict[_Comparison, int] = {}
        self._attributes: list[np.ndarray] = []  # each [cells]; NaN for an alternative that takes no part
        if not any(self._by_utility):
            return
        for comparisons, cells in zip(self._by_utility, layout.cells_by_utility(len(utilities)), strict=True):
            for call, comparison in comparisons.items():
                if self._numbers.setdefault(comparison, len(self._numbers)) == len(self._attributes):
                    self._attributes.append(np.full(len(layout.row), np.nan))
                self._attributes[self._numbers[comparison]][cells] = values_of(call.arguments[1], cells)
        self._places = places_in_runs(layout.situation)  # [cells]
        self._sizes = np.bincount(layout.situation)[layout.situation]  # [cells]
        if self._sizes.max() > limits.REGRET_ALTERNATIVES:
            raise InputError(
                f"{layout.table.name}: {layout.describe(int(self._sizes.argmax()))} has {self._sizes.max()} "
                f"alternatives. `regret` compares every pair of them, and its limit is {limits.REGRET_ALTERNATIVES}."
            )

    def written_out(self, column: Node, number: int) -> Node:
        """Return a column of the utility with this number, with each of its calls as a sum over the rivals."""
        sums: dict[Node, Node] = {}
        for call in calls_in(column) if self._attributes else ():
            comparison = float(self._numbers[self._by_utility[number][call]])
            pairs = [(comparison, float(turn)) for turn in range(1, max(self._sizes.max(), 2))]
            sums[call] = _against(call, [(Apply(_GAP, pair), Apply(_IS_COMPARED, pair)) for pair in pairs])
        return substitute(column, sums) if sums else column

    def values(self, node: Node, cells: np.ndarray) -> np.ndarray | None:
        """Return the values [cells] of data that `written_out` has brought in, or None for any other expression."""
        match node:
            case Apply(operator, (float(comparison), float(turn))) if operator in (_GAP, _IS_COMPARED):
                attribute = self._attributes[int(comparison)]
                places = self._places[cells]
                rivals = cells - places + (places + int(turn)) % self._sizes[cells]
                with np.errstate(invalid="ignore"):
                    gaps = attribute[rivals] - attribute[cells]
                is_compared = (turn < self._sizes[cells]) & np.isfinite(gaps)
                return np.where(is_compared, gaps if operator == _GAP else 1.0, 0.0)
        return None
