"""A worker's side of a fit that is shared out by people: what it holds of its shards, and its answers to calls."""

import contextlib
import importlib
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...platform import allocator, sharing, threads
from ...platform.sharing import Pieces, Sharded
from .connection import refuse_other_version

_LEASE_SECONDS = 1  # between looks at whether the fit has ended
_FITTING_MODULE = "mxlogit_cli.estimation.study"  # which imports all that a call may name


class Held(NamedTuple):
    """Stands in a call for a `Sharded` that the worker holds under this number."""

    number: int


class Call(NamedTuple):
    """A message to a worker."""

    serial: int  # how many calls the worker has had before
    dropped: list[int]  # the numbers of what it may let go
    new: list[tuple[int, type[Sharded], Sequence[Any]]]  # what it is to hold: its number, class and arguments
    function: Callable[..., Any]
    arguments: Sequence[Any]
    shards: range  # its own
    shard_count: int
    stays_as: int | None  # the number under which it is to hold the results
    on_float_errors: Any  # as `numpy.geterr` gives it


def with_gaps(values: Sequence[Any], shards: range, count: int) -> tuple[Any, ...]:
    """Return the values of some shards among all, with None for the others."""
    return (None,) * shards.start + tuple(values) + (None,) * (count - shards.stop)


class _Holdings:
    def __init__(self, thread_count: int) -> None:
        self._thread_count = thread_count
        self._held: dict[int, Sharded] = {}
        self._calls = 0

    def _resolved(self, arguments: Sequence[Any]) -> list[Any]:
        return [self._held[one.number] if isinstance(one, Held) else one for one in arguments]

    def answer(self, call: Call) -> list[Any] | None:
        if call.serial != self._calls:  # this worker has been restarted
            return None
        self._calls += 1
        for number in call.dropped:
            self._held.pop(number, None)
        for number, kind, arguments in call.new:
            self._held[number] = kind(*self._resolved(arguments))
        threads.use(self._thread_count)
        with np.errstate(**call.on_float_errors):
            values = sharing.here(call.function, self._resolved(call.arguments), call.shards)
        if call.stays_as is not None:
            self._held[call.stays_as] = Pieces(with_gaps(values, call.shards, call.shard_count))
        return values


# By the key of their lease. As a task's result, Dask might move them or write them to disk.
_HOLDINGS: dict[str, _Holdings] = {}


def _watch_lease(key: str) -> None:
    """Hold BLAS to one thread while the worker has the task of this key, and then have the holdings dropped."""
    from distributed import get_worker

    worker = get_worker()
    settings = contextlib.ExitStack()
    settings.enter_context(threads.single_blas())

    def watch() -> None:
        while key in worker.state.tasks and worker.status.name != "closed":
            time.sleep(_LEASE_SECONDS)
        _HOLDINGS.pop(key, None)
        settings.close()

    threading.Thread(target=watch, daemon=True).start()


def lease(key: str, thread_count: int, version: str) -> str:
    """Make room for a fit's shards, for as long as Dask keeps this task. It drops it even if the fit is killed."""
    refuse_other_version(version)
    allocator.keep_freed_memory()
    importlib.import_module(_FITTING_MODULE)
    _HOLDINGS[key] = _Holdings(thread_count)
    _watch_lease(key)
    return key


def packed(value: object) -> np.ndarray:
    """Return a value pickled as an array of bytes. Dask neither looks inside that, nor copies it."""
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def unpacked(message: np.ndarray) -> Any:
    return pickle.loads(message.data)


def answer(key: str, message: np.ndarray) -> np.ndarray:
    """Return the values of a call for this worker's shards, or None if it has lost them. Both are `packed`."""
    holdings = _HOLDINGS.get(key)
    return packed(holdings and holdings.answer(unpacked(message)))
