"""How a model's people are cut into shards, and asking something of all the shards."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..data.expressions.formulas import Formulas
from ..platform import sharing
from ..platform.sharing import Kept, Pieces, Sharded
from ..spec.schema import Spec
from .responses import is_simulated, response_type

T = TypeVar("T")

# The work of a pass is counted in products of a row, a term and a draw. Changing any of these moves the last bits of
# large fits, and makes the proposals in their checkpoints useless, so raise `METHOD` with it.
_LEAST_PRODUCTS = 6e7  # for a shard: several milliseconds, which is ten times its overhead in Python
_LEAST_SHARDS = 8  # a pass that is too short for so many takes little longer than a message to a worker does
_SHARDS_PER_ROOT = 4  # their number grows as the root of the work, so that both their size and their number do
# Of a shard's people. A few of them may have most of the draws, and would make small shards very unequal. So there are
# more than the least number of shards only if each then has the second of these.
_LEAST_PEOPLE = 8
_USUAL_PEOPLE = 48
_MOST_PEOPLE = 16_384  # in a shard, whose temporary arrays then take a few MB each
_PRODUCTS_PER_PAIR = 4  # of a person's random coefficients
_LANES = 16  # a model without draws pays for so many
_USUAL_DRAWS = 256
_USUAL_DIMENSIONS = 8  # with more, the draws that a fit ends with grow about as the square
_NODES_WITHIN = 8  # of the integral within a situation, at least


def shard_count(spec: Spec, formulas: Formulas, people: int, cells: int) -> int:
    """Return the number of shards for so many people and cells: 1, or a power of 2, which workers share evenly."""
    if spec.is_grid or spec.is_bayesian:  # their methods work on everyone at once
        return 1
    dimensions = sum(coefficient.is_random for coefficient in formulas.coefficients.values())
    draws: float = _LANES
    if is_simulated(spec):
        draws = spec.draws.count or _USUAL_DRAWS * max(1, dimensions / _USUAL_DIMENSIONS) ** 2
    per_cell = len(formulas.terms) * response_type(spec).relative_cost * (_NODES_WITHIN if spec.varying_within else 1)
    per_draw = cells * per_cell + people * _PRODUCTS_PER_PAIR * dimensions**2
    shares = spec.classes * 2 ** len(spec.ignorable) * draws * per_draw / _LEAST_PRODUCTS
    if shares < _LEAST_SHARDS or people < _LEAST_SHARDS * _LEAST_PEOPLE:
        return 1
    count = max(min(shares, _SHARDS_PER_ROOT * math.sqrt(shares), people / _USUAL_PEOPLE), _LEAST_SHARDS)
    return 2 ** max(math.floor(math.log2(count)), math.ceil(math.log2(people / _MOST_PEOPLE)))


def _with_tally(shard: Any, function: Callable[..., T], *arguments: Any) -> tuple[T, Counter[str]]:
    """Return the function's value, and the passes that the shard has made since it was last asked."""
    value = function(*arguments)
    tally = shard.tally.copy()
    shard.tally.clear()
    return value, tally


class Shards:
    """A Model as a smaller one for each run of its people. platform/sharing.py says how functions are called."""

    def __init__(self, models: Sharded[Any], bounds: list[slice], tally: Counter[str]) -> None:
        self.models = models
        self._bounds = bounds
        self._tally = tally

    def __len__(self) -> int:
        return len(self._bounds)

    def cut(self, values: int | np.ndarray) -> Any:
        """Return values[people, ...] as an argument that gives each shard its own. One number serves all."""
        return Pieces(tuple(values[people] for people in self._bounds)) if isinstance(values, np.ndarray) else values

    def keep(self, function: Callable[..., T], *arguments: Any) -> Sharded[T]:
        """Return function(shard, *arguments) for each shard, to be made when it is needed."""
        return Kept(function, self.models, *arguments)

    def each(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Return function(shard, *arguments) for each shard."""
        return self.counting(function, self.models, *arguments)

    def total(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return the sum of function(shard, *arguments)."""
        return sharing.added(self.each(function, *arguments))

    def counting(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Return function(*arguments) for each shard, and add the passes that were made to the whole model's tally."""
        if len(self._bounds) == 1:  # which has the whole model's own tally
            return [sharing.call(function, arguments, 0)]
        values, tallies = zip(*sharing.each(_with_tally, self.models, function, *arguments), strict=True)
        for tally in tallies:
            self._tally.update(tally)
        return list(values)
