"""Threads for the kernels. Each piece of work writes its own outputs, so results do not depend on their number."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import threadpool_limits

from .cores import available_cores

T = TypeVar("T")
R = TypeVar("R")

_BLOCK_CELLS = 40_000  # a few arrays of this many doubles fit the cache, and are worth handing to a thread
_OVERHEAD_CELLS = 4  # what an item costs even if it is tiny
_PEOPLE_PER_BATCH = 16_384  # enough to keep many threads busy, and a few MB for a matrix each
_PIECES_AT_ONCE = 4  # for each thread, so that little time is lost in waiting for the last

_count = 1
_pool: ThreadPoolExecutor | None = None


def count() -> int:
    return _count


def use(threads: int | None) -> None:
    """Run kernels on this many threads from now on. None means all available cores."""
    global _count, _pool
    threads = threads or available_cores()
    if threads != _count:
        _count = threads
        _pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None


def single_blas() -> contextlib.AbstractContextManager[object]:
    """Keeps BLAS on one thread: its sums depend on its thread count, and the kernels already fill the cores."""
    return threadpool_limits(limits=1)


def for_each(work: Callable[[T], None], pieces: Sequence[T]) -> None:
    """Call `work` on every piece, the calling thread taking its share."""
    waiting = deque(pieces)

    def drain() -> None:
        try:
            while True:
                try:
                    piece = waiting.popleft()
                except IndexError:
                    return
                work(piece)
        finally:
            waiting.clear()  # an error or a signal in one thread stops the others

    helper_count = min(_count, len(pieces)) - 1
    helpers = [_pool.submit(drain) for _ in range(helper_count)] if _pool else []
    drain()
    for task in helpers:
        if not task.cancel():
            task.result()


def in_order(function: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
    """function(piece) for every piece, a few at a time, so that their results need not all be held at once."""
    results: dict[int, R] = {}
    error_handling: Any = np.geterr()  # each thread has its own

    def work(number: int) -> None:
        with np.errstate(**error_handling):
            results[number] = function(pieces[number])

    for numbers in slices(len(pieces), len(pieces) // (_PIECES_AT_ONCE * _count)):
        for_each(work, range(len(pieces))[numbers])
        yield from map(results.pop, range(len(pieces))[numbers])


def slices(size: int, pieces: int) -> list[slice]:
    """range(size), cut into about `pieces` even parts."""
    pieces = max(1, min(pieces, size))
    return [slice(size * k // pieces, size * (k + 1) // pieces) for k in range(pieces)]


def batches(people: int) -> list[slice]:
    """range(people), in parts whose temporary arrays stay small. They do not depend on the number of threads."""
    return slices(people, math.ceil(people / _PEOPLE_PER_BATCH))


def blocks(size: int, cells: int) -> list[slice]:
    """range(size), in parts that fit the cache and are worth a thread, for work on `cells` numbers per item."""
    if not size:
        return []
    return slices(size, size * (cells + _OVERHEAD_CELLS) // _BLOCK_CELLS + 1)


def in_blocks(function: Callable[..., T], *arrays: np.ndarray) -> T:
    """function(*arrays), worked out in blocks of rows on threads.

    The function treats each row by itself, and returns an array of floats or a tuple of them. An argument of one row
    serves all.
    """
    rows = max(len(array) for array in arrays)
    parts = blocks(rows, max(array[0].size for array in arrays))
    if len(parts) == 1:
        return function(*arrays)

    def block(part: slice) -> Any:
        return function(*(array[part] if len(array) > 1 else array for array in arrays))

    # One row shows the results' shapes. Each block is then copied into place while it is still in the cache.
    sample = block(slice(1))
    is_tuple = isinstance(sample, tuple)
    results = tuple(np.empty((rows, *result.shape[1:])) for result in (sample if is_tuple else [sample]))

    def work(part: slice) -> None:
        pieces = block(part) if is_tuple else [block(part)]
        for result, piece in zip(results, pieces, strict=True):
            result[part] = piece

    for_each(work, parts)
    return cast(T, results if is_tuple else results[0])
