"""Threads for the kernels. Each piece of work writes its own outputs, so results do not depend on their number."""

import contextlib
import functools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from .cores import available_cores
from .process_settings import SharedSetting

T = TypeVar("T")
R = TypeVar("R")

_BLOCK_CELLS = 40_000  # a few arrays of this many doubles fit the cache, and are worth handing to a thread
_OVERHEAD_CELLS = 4  # what an item costs even if it is tiny
_PEOPLE_PER_BATCH = 16_384  # enough to keep many threads busy, and a few MB for a matrix each
_PIECES_AT_ONCE = 4  # for each thread, so that little time is lost in waiting for the last


class _Caller(threading.local):
    """The thread count that a calling thread has asked for. Fits that run side by side each have their own."""

    count = 1


@contextlib.contextmanager
def _limited_blas() -> Iterator[None]:
    """Limit BLAS to one thread, in a context that may be left on another thread than it was entered on.

    Newer versions of threadpoolctl let only the thread that set a limit change it, until that thread leaves a `with`
    block of theirs. So each change ends with an empty one.
    """
    libraries = ThreadpoolController().select(user_api="blas")
    limit = libraries.limit(limits=1)
    with libraries.limit(limits=None):
        pass
    try:
        yield
    finally:
        with limit:  # leaving it restores what it found
            pass


_caller = _Caller()
_single_blas = SharedSetting(_limited_blas)


@functools.cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers)


def count() -> int:
    return _caller.count


def use(threads: int | None) -> None:
    """From now on, run the calling thread's kernels on this many threads. None means all available cores."""
    _caller.count = threads or available_cores()


def single_blas() -> contextlib.AbstractContextManager[None]:
    """Return a context with one BLAS thread: its sums depend on its threads, and the kernels already fill the cores."""
    return _single_blas.held()


@contextlib.contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Run a block with this many threads for the kernels and one for BLAS, and then leave both as they were."""
    before = count()
    use(threads)
    try:
        with single_blas():
            yield
    finally:
        use(before)


def for_each(work: Callable[[T], object], pieces: Sequence[T]) -> None:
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

    helper_count = min(count(), len(pieces)) - 1
    helpers = [_pool(count() - 1).submit(drain) for _ in range(helper_count)]
    drain()
    for task in helpers:
        if not task.cancel():
            task.result()


def side_by_side(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return function(item) for every item, computed on threads. If the items are few, each may use threads too."""
    results: dict[int, R] = {}
    error_handling: Any = np.geterr()  # each thread has its own
    threads_for_each = 1 if len(items) >= _PIECES_AT_ONCE * count() else count()

    def work(number: int) -> None:
        before = count()
        use(threads_for_each)
        try:
            with np.errstate(**error_handling):
                results[number] = function(items[number])
        finally:
            use(before)

    for_each(work, range(len(items)))
    return [results[number] for number in range(len(items))]


def in_order(function: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
    """Yield function(piece) for every piece in order, computed on threads a few at a time to save memory."""
    for numbers in slices(len(pieces), len(pieces) // (_PIECES_AT_ONCE * count())):
        yield from side_by_side(function, pieces[numbers])


def slices(size: int, pieces: int) -> list[slice]:
    """Return slices that cut range(size) into about `pieces` even parts."""
    pieces = max(1, min(pieces, size))
    return [slice(size * k // pieces, size * (k + 1) // pieces) for k in range(pieces)]


def batches(people: int) -> list[slice]:
    """Return slices of range(people) whose temporary arrays stay small. They do not depend on the thread count."""
    return slices(people, math.ceil(people / _PEOPLE_PER_BATCH))


def blocks(size: int, cells: int) -> list[slice]:
    """Return slices of range(size) that fit the cache and are worth a thread, for work on `cells` numbers per item."""
    if not size:
        return []
    return slices(size, size * (cells + _OVERHEAD_CELLS) // _BLOCK_CELLS + 1)


def in_blocks(function: Callable[..., T], *arrays: np.ndarray) -> T:
    """Return function(*arrays), computed in blocks of rows on threads.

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
