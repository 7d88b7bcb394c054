"""Fitting on Dask. Independent tasks are handed out whole, and a large fit is shared out by people."""

import contextlib
import functools
from collections.abc import Iterator

from ...errors import InputError
from ...platform import sharing, threads
from ...platform.cores import available_cores
from ..estimate import MakeRunner, in_this_process
from . import clients
from .connection import Connection, Patience
from .crew import DaskCrew
from .tasks import DaskRunner

__all__ = ["Patience", "runners"]


@contextlib.contextmanager
def runners(
    thread_count: int | None,
    workers: int | None,
    scheduler: str | None,
    patience: Patience,
) -> Iterator[MakeRunner]:
    """Set up threads, and Dask if asked for, while the block lasts. With Dask, `thread_count` is for each task."""
    threads.use(thread_count)
    if workers and scheduler:
        raise InputError("give --workers for a local cluster or --scheduler for an existing one, not both.")
    if not workers and not scheduler:
        yield in_this_process
        return
    clients.import_dask()
    with contextlib.ExitStack() as stack:
        if workers:  # they are started only if there is work for them
            thread_count = thread_count or max(1, available_cores() // workers)
            connection = Connection(lambda: stack.enter_context(clients.local_client(workers)), patience, thread_count)
        else:
            stack.enter_context(clients.without_logs())
            client = stack.enter_context(clients.client_of(scheduler or ""))
            connection = Connection(lambda: client, patience, thread_count or 1)
        with sharing.using(DaskCrew(connection)):
            yield functools.partial(DaskRunner, connection)
    if connection.was_passed_over:
        patience.note("The workers were not used, since this fit is one task that would not gain from being shared.")
