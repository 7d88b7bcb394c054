"""Dask's workers as the crew of platform/sharing.py. Each has an even run of the shards.

A worker is sent each argument that it will hold just once: its own pieces, or the recipe. When one is lost, or many
join, the shards are dealt anew, and each worker makes again whatever it is next asked about.
"""

import contextlib
import functools
import itertools
import queue
import threading
import uuid
import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...errors import InputError
from ...platform import sharing, threads
from ...platform.sharing import Kept, Pieces, Sharded
from . import connection as connecting
from . import holdings
from .connection import THIS_VERSION, Connection
from .holdings import Call, Held

T = TypeVar("T")

_LEAST_GROWTH = 1.25  # of the number of workers. Fewer newcomers would not repay dealing the shards anew
_MOST_DEALS = 4  # for one call. If it keeps killing workers, it is likely to kill them all


class _Member:
    """One worker, and the numbers of what it holds."""

    def __init__(self, connection: Connection, address: str, slots: int) -> None:
        self.address = address
        self.holds: set[int] = set()
        self.calls = 0
        key = f"mxlogit-shards-{uuid.uuid4().hex}"
        arguments = (key, slots * connection.thread_count, THIS_VERSION)
        # Its name is made within a function, since Dask would take the bare key for this very task.
        self.lease = connection.submit(functools.partial(holdings.lease, *arguments), key=key, workers=[address])


class DaskCrew:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._members: list[_Member] = []
        self._numbers: weakref.WeakKeyDictionary[Sharded, int] = weakref.WeakKeyDictionary()
        self._unused_numbers = itertools.count()

    def run(self, function: Callable[..., T], arguments: Sequence[Any], stays: bool) -> Pieces[T]:
        count = sharing.shard_count(arguments)
        stays_as = next(self._unused_numbers) if stays else None
        with self._connection.explaining_failure():
            for _ in range(_MOST_DEALS):
                self._muster()
                runs = [range(count)[run] for run in threads.slices(count, len(self._members))]
                messages = [
                    self._message(member, function, arguments, own, stays_as)
                    for member, own in zip(self._members, runs, strict=False)
                ]
                answers = list(map(holdings.unpacked, self._exchange(messages) or ()))
                if answers and None not in answers:
                    values = Pieces(tuple(itertools.chain.from_iterable(answers)))
                    if stays_as is not None:
                        self._numbers[values] = stays_as
                    return values
                self._give_up_members()
        raise InputError(
            f"Dask workers were lost {_MOST_DEALS} times in one step of the fit, perhaps for want of memory. Use more "
            "workers, or give each more memory, and add --resume."
        )

    def _give_up_members(self) -> None:
        self._members = []
        self._connection.patience.warn("A Dask worker was lost. The others take up its people, with the same results.")

    def _has_lost_any(self, workers: dict[str, int]) -> bool:
        return any(member.address not in workers for member in self._members)

    def _muster(self) -> None:
        """Have members that are all alive, and are most of the cluster's workers."""
        connection = self._connection
        workers = connection.workers()
        if self._has_lost_any(workers):
            self._give_up_members()
        while not workers:
            done: queue.SimpleQueue[Any] = queue.SimpleQueue()
            waiting = connection.submit(int)  # a cluster that grows on demand needs a task to start a worker
            waiting.add_done_callback(done.put)
            connection.next_of(done)
            workers = connection.workers()
        if len(workers) >= _LEAST_GROWTH * len(self._members):
            self._members = [_Member(connection, address, slots) for address, slots in sorted(workers.items())]

    def _message(
        self, member: _Member, function: Callable[..., Any], arguments: Sequence[Any], own: range, stays_as: int | None
    ) -> np.ndarray:
        """Return a packed call for a member's own shards, with whatever it does not hold yet."""
        dropped = member.holds.difference(self._numbers.values())
        member.holds -= dropped
        new: list[tuple[int, type[Sharded], Sequence[Any]]] = []
        held = [self._as_held(argument, member, own, new) for argument in arguments]
        count = sharing.shard_count(arguments)
        call = Call(member.calls, list(dropped), new, function, held, own, count, stays_as, np.geterr())
        member.calls += 1
        if stays_as is not None:
            member.holds.add(stays_as)
        return holdings.packed(call)

    def _as_held(self, argument: Any, member: _Member, own: range, new: list[Any]) -> Any:
        """Return what stands for an argument in a call, and add to `new` whatever the member needs to make it."""
        if not isinstance(argument, Sharded):
            return argument
        if argument not in self._numbers:
            self._numbers[argument] = next(self._unused_numbers)
        number = self._numbers[argument]
        if number not in member.holds:
            member.holds.add(number)
            if isinstance(argument, Kept):
                recipe = [argument.function, *(self._as_held(one, member, own, new) for one in argument.arguments)]
            else:
                recipe = [holdings.with_gaps([argument.at(k) for k in own], own, len(argument))]
            new.append((number, type(argument), recipe))
        return Held(number)

    def _exchange(self, messages: list[np.ndarray]) -> list[np.ndarray] | None:
        """Return the first members' answers to a message each, or None if any member is lost meanwhile."""
        connection = self._connection
        futures = [
            connection.submit(holdings.answer, member.lease, message, workers=[member.address])
            for member, message in zip(self._members, messages, strict=False)
        ]
        outcome: queue.SimpleQueue[list[np.ndarray] | BaseException] = queue.SimpleQueue()

        def gather() -> None:
            try:
                outcome.put(connection.client.gather(futures))
            except BaseException as error:
                outcome.put(error)

        # Dask would wait for ever for a lost worker to come back, so this thread keeps watch.
        threading.Thread(target=gather, daemon=True).start()
        while True:
            with contextlib.suppress(queue.Empty):
                answers = outcome.get(timeout=connecting.QUIET_SECONDS)
                break
            if self._has_lost_any(connection.workers()):
                connection.client.cancel(futures)
                return None
        if isinstance(answers, BaseException):
            raise answers
        return answers
