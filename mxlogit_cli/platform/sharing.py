"""Work that is shared out by people. It is written once, and runs on this process's threads or on a cluster.

A shard is a run of people. How a sample is cut into shards depends on the model alone, and their sums are added in
order. So results are the same to the last bit wherever the shards are worked on.

A function is called once for each shard. An argument that is `Sharded` gives it that shard's own value, and any other
argument is passed as it is. The function has to be one that pickle can name, and must not change its arguments.
"""

import contextlib
import functools
import operator
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..state import State
from . import threads

T = TypeVar("T")


class Sharded(Generic[T]):
    """One value for each shard. It is not an ABC, since every argument is tested for it, and that would be slow."""

    def __len__(self) -> int:
        """Return the number of shards."""
        raise NotImplementedError

    def at(self, number: int) -> T:
        """Return one shard's value, in this process."""
        raise NotImplementedError


class Pieces(Sharded[T], State):
    """Values that this process holds. A worker is sent its own once, and has None in place of the others."""

    values: tuple[T, ...]

    def __len__(self) -> int:
        return len(self.values)

    def at(self, number: int) -> T:
        return self.values[number]


def shard_count(arguments: Sequence[Any]) -> int:
    return next((len(argument) for argument in arguments if isinstance(argument, Sharded)), 1)


def call(function: Callable[..., T], arguments: Sequence[Any], number: int) -> T:
    """Return the function's value for one shard."""
    return function(*[one.at(number) if isinstance(one, Sharded) else one for one in arguments])


class Kept(Sharded[T]):
    """Values that are made where they are first needed, and stay there for as long as this object lives.

    It holds the recipe, so whoever takes up a lost worker's shards can make them again.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function = function
        self.arguments = arguments
        self._count = shard_count(arguments)
        self._values: dict[int, T] = {}

    def __len__(self) -> int:
        return self._count

    def at(self, number: int) -> T:
        if number not in self._values:
            self._values[number] = call(self.function, self.arguments, number)
        return self._values[number]


class KeptTogether(Kept[T]):
    """Values that a process makes for all its shards at once, as when they are read from the same files.

    The function takes a list with an item for each of those shards, then any other arguments, and returns a list.
    """

    def __init__(self, function: Callable[..., list[T]], items: Pieces, *others: Any) -> None:
        super().__init__(function, items, *others)
        self._making = threading.Lock()

    def at(self, number: int) -> T:
        with self._making:
            if not self._values:
                items, *others = self.arguments
                own = {k: item for k, item in enumerate(items.values) if item is not None}
                self._values = dict(zip(own, self.function(list(own.values()), *others), strict=True))
        return self._values[number]


class Crew(Protocol):
    """Other processes, which work on the shards."""

    def run(self, function: Callable[..., T], arguments: Sequence[Any], stays: bool) -> Pieces[T]:
        """Return the function's value for each shard. If that `stays`, the workers keep theirs for later calls."""


class _Caller(threading.local):
    crew: Crew | None = None
    is_engaged = False


_caller = _Caller()


@contextlib.contextmanager
def using(crew: Crew) -> Iterator[None]:
    """Run a block in which the calling thread has this crew at hand. It gets no work until `engage` is called."""
    _caller.crew = crew
    engage(False)
    try:
        yield
    finally:
        _caller.crew = None


def engage(is_so: bool = True) -> None:
    """From now on have any crew work on the shards, or no longer. They make again whatever they need."""
    _caller.is_engaged = is_so


def here(function: Callable[..., T], arguments: Sequence[Any], numbers: range) -> list[T]:
    """Return the function's value for some of the shards, worked out on this process's threads."""
    return threads.side_by_side(functools.partial(call, function, arguments), numbers)


def _run(function: Callable[..., T], arguments: Sequence[Any], stays: bool) -> Pieces[T]:
    count = shard_count(arguments)
    if count == 1:
        return Pieces((call(function, arguments, 0),))
    if _caller.crew and _caller.is_engaged:
        return _caller.crew.run(function, arguments, stays)
    return Pieces(tuple(here(function, arguments, range(count))))


def each(function: Callable[..., T], *arguments: Any) -> tuple[T, ...]:
    """Return the function's value for each shard."""
    return _run(function, arguments, stays=False).values


def fetched(function: Callable[..., T], *arguments: Any) -> Pieces[T]:
    """Return the same as `each`, for values that a checkpoint holds and that later calls will take as an argument."""
    return _run(function, arguments, stays=True)


def added(values: Sequence[T]) -> T:
    """Return the sum of numbers or arrays, in order. Tuples and lists of them are added item by item."""
    first: Any = values[0]
    if len(values) > 1 and isinstance(first, tuple | list):
        items = [added(of_item) for of_item in zip(*values, strict=True)]
        make: Any = getattr(first, "_make", type(first))  # a named tuple has the first
        return make(items)
    return functools.reduce(operator.add, values)


def total(function: Callable[..., T], *arguments: Any) -> T:
    """Return the sum of the function's values over the shards."""
    return added(each(function, *arguments))


def end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return one array [people, ...] of each shard's."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def joined(function: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
    """Return one array [people, ...] of the function's values for the shards."""
    return end_to_end(each(function, *arguments))
