"""Expressions as a straight line of a few kinds of step, which numpy or the compiled code can follow.

Nothing of the user's text is run: a program is only a list of numbers that pick steps. A value that several
expressions need is worked out once.
"""

import functools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.expressions import boxcox
from ..kernels.forms import Operation
from ..spec.algebra import BOXCOX_SLOPE
from ..spec.expression import Apply, Name, Node
from ..spec.logarithms import ScaledSum, scaled_sums
from ..spec.terms import coefficients_in

Value = np.ndarray | float


class Step(NamedTuple):
    operation: Operation
    first: int  # places of earlier values; a step of one value has the same twice
    second: int


# A value is a number, a name that the caller gives a value to, or the result of a step.
Source = float | Name | Step

_IN_NUMPY: dict[Operation, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    Operation.ADD: operator.add,
    Operation.MULTIPLY: boxcox.absorbing_product,
    Operation.RECIPROCAL: lambda first, _: 1 / first,
    Operation.EXP: lambda first, _: boxcox.capped_exp(first),
    Operation.LOG: lambda first, _: np.log(first),
    Operation.ABOVE: lambda first, second: np.where(np.isnan(first) | np.isnan(second), np.nan, first > second),
    Operation.MAXIMUM: np.maximum,
    Operation.BOXCOX: boxcox.of_log,
    Operation.BOXCOX_SLOPE: boxcox.slope_of_log,
    Operation.PARITY: lambda first, _: np.power(-1.0, first),
}


def _value_of(source: Source, earlier: Mapping[int, np.ndarray], given: Mapping[str, Value]) -> np.ndarray:
    if isinstance(source, Step):
        return _IN_NUMPY[source.operation](earlier[source.first], earlier[source.second])
    return np.asarray(given[source.name] if isinstance(source, Name) else source, dtype=float)


class Program:
    def __init__(self, expressions: Sequence[Node], coefficients: Collection[str]) -> None:
        """The expressions' other names are data."""
        self._coefficients = coefficients
        self._places: dict[Source, int] = {}
        self.outputs = [self._place_of(expression) for expression in expressions]
        self.sources = list(self._places)  # each after those that it needs

    def run(self, given: Mapping[str, Value], skipped: Collection[int] = ()) -> dict[int, np.ndarray]:
        """Return every value by its place, but for those that are skipped. The given arrays must broadcast together."""
        values: dict[int, np.ndarray] = {}
        with np.errstate(all="ignore"):
            for place, source in enumerate(self.sources):
                if place not in skipped:
                    values[place] = _value_of(source, values, given)
        return values

    def results(self, given: Mapping[str, Value]) -> list[np.ndarray]:
        """Return the value of each expression. Other values are let go after their last use, as there may be many."""
        values: dict[int, np.ndarray] = {}
        with np.errstate(all="ignore"):
            for place, source in enumerate(self.sources):
                values[place] = _value_of(source, values, given)
                for spent in self._spent[place]:
                    del values[spent]
        return [values[place] for place in self.outputs]

    @functools.cached_property
    def _spent(self) -> list[list[int]]:
        """For each place, the values that nothing after it needs."""
        steps = ((place, source) for place, source in enumerate(self.sources) if isinstance(source, Step))
        last_uses = {used: place for place, step in steps for used in (step.first, step.second)}
        spent: list[list[int]] = [[] for _ in self.sources]
        for used in last_uses.keys() - set(self.outputs):
            spent[last_uses[used]].append(used)
        return spent

    def depending_on(self, moving: Collection[str]) -> list[int]:
        """Return the places of the values that change with some names, in order."""
        places: dict[int, None] = {}
        for place, source in enumerate(self.sources):
            is_named = isinstance(source, Name) and source.name in moving
            if is_named or (isinstance(source, Step) and (source.first in places or source.second in places)):
                places[place] = None
        return list(places)

    # Writing the program. Each of these adds the steps that are lacking, and returns the place of a value.

    def _add(self, source: Source) -> int:
        return self._places.setdefault(source, len(self._places))

    def _step(self, operation: Operation, first: int, second: int | None = None) -> int:
        return self._add(Step(operation, first, first if second is None else second))

    def _chain(self, operation: Operation, *places: int) -> int:
        return functools.reduce(functools.partial(self._step, operation), places)

    def _negative(self, place: int) -> int:
        return self._step(Operation.MULTIPLY, place, self._add(-1.0))

    def _size(self, place: int) -> int:
        return self._step(Operation.MAXIMUM, place, self._negative(place))

    def _is_true(self, place: int) -> int:
        return self._step(Operation.ABOVE, self._size(place), self._add(0.0))

    def _opposite(self, truth: int) -> int:
        return self._step(Operation.ADD, self._negative(truth), self._add(1.0))

    def _differ(self, first: int, second: int) -> int:
        above = self._step(Operation.ABOVE, first, second)
        below = self._step(Operation.ABOVE, second, first)
        return self._step(Operation.ADD, above, below)

    def _power_of_positive(self, base: int, exponent: int) -> int:
        return self._step(Operation.EXP, self._step(Operation.MULTIPLY, self._step(Operation.LOG, base), exponent))

    def _power(self, base: int, exponent: Node) -> int:
        """Add the steps of a power. A negative base has only whole powers, and so none that a coefficient can move."""
        power = self._place_of(exponent)
        if coefficients_in(exponent, self._coefficients):
            return self._power_of_positive(base, power)
        is_negative = self._step(Operation.ABOVE, self._add(0.0), base)
        sign_if_negative = self._step(Operation.MULTIPLY, is_negative, self._step(Operation.PARITY, power))
        sign = self._step(Operation.ADD, sign_if_negative, self._opposite(is_negative))
        return self._step(Operation.MULTIPLY, sign, self._power_of_positive(self._size(base), power))

    def _log_of_product(self, sums: list[ScaledSum]) -> int:
        """Add the steps of one logarithm of all that is left of the sums, since two of them may be negative."""
        shifts = []
        rests = []
        for scaled in sums:
            shift = self._place_of(scaled.shift)
            rest = self._place_of(scaled.rest)
            shifts.append(shift if scaled.power > 0 else self._negative(shift))
            rests.append(rest if scaled.power > 0 else self._step(Operation.RECIPROCAL, rest))
        return self._chain(Operation.ADD, *shifts, self._step(Operation.LOG, self._chain(Operation.MULTIPLY, *rests)))

    def _condition(self, word: str, places: list[int]) -> int:
        first, *others = places
        match word:
            case ">":
                return self._step(Operation.ABOVE, first, others[0])
            case "<":
                return self._step(Operation.ABOVE, others[0], first)
            case ">=" | "<=":
                return self._opposite(self._condition("<" if word == ">=" else ">", places))
            case "!=":
                return self._differ(first, others[0])
            case "==" | "in":
                differences = [self._differ(first, other) for other in others]
                return self._opposite(self._chain(Operation.MULTIPLY, *differences))
            case "not":
                return self._opposite(self._is_true(first))
        assert word in ("and", "or"), f"a program has no step for `{word}`"
        return self._chain(Operation.MULTIPLY if word == "and" else Operation.MAXIMUM, *map(self._is_true, places))

    def _place_of(self, node: Node) -> int:
        if not isinstance(node, Apply):
            assert not isinstance(node, str), "text is data, and has been given a name"
            return self._add(node)
        if node.operator == "**":
            return self._power(self._place_of(node.arguments[0]), node.arguments[1])
        if node.operator == "log" and (sums := scaled_sums(node.arguments[0])):
            return self._log_of_product(sums)
        places = [self._place_of(argument) for argument in node.arguments]
        first = places[0]
        match node.operator:
            case "+":
                return self._chain(Operation.ADD, *places)
            case "*":
                return self._chain(Operation.MULTIPLY, *places)
            case "-":
                return self._negative(first)
            case "/":
                return self._step(Operation.MULTIPLY, first, self._step(Operation.RECIPROCAL, places[1]))
            case "exp":
                return self._step(Operation.EXP, first)
            case "log":
                return self._step(Operation.LOG, first)
            case "sqrt":
                return self._power_of_positive(first, self._add(0.5))
            case "abs":
                return self._size(first)
            case "max":
                return self._chain(Operation.MAXIMUM, *places)
            case "min":
                return self._negative(self._chain(Operation.MAXIMUM, *map(self._negative, places)))
            case word if word in ("boxcox", BOXCOX_SLOPE):
                operation = Operation.BOXCOX if word == "boxcox" else Operation.BOXCOX_SLOPE
                return self._step(operation, self._step(Operation.LOG, first), places[1])
        return self._condition(node.operator, places)
