"""Handing out whole tasks, such as starts and replicates. The data go with them, so no file system is shared."""

import queue
from collections.abc import Iterator, Sequence
from typing import Any

from ...fitting import budget
from ...fitting.journal.states import first_count
from ...fitting.journal.tasks import Finished, Journal, Runner, Task, Work
from ...model.model import Model
from ...platform import sharing, threads
from .connection import THIS_VERSION, Connection, refuse_other_version


class _Opaque:
    """Keeps Dask from looking for tasks inside the data."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _on_worker(work: Work, shared: _Opaque, item: _Opaque, task: _Opaque, thread_count: int, version: str) -> Finished:
    refuse_other_version(version)
    journal = Journal()
    with threads.using(thread_count):
        record = work(shared.value, item.value, journal, task.value)
    return task.value, record, journal.rows


def _same(value: _Opaque) -> _Opaque:
    return value


class DaskRunner(Runner):
    def __init__(self, connection: Connection, journal: Journal, models: Sequence[Model]) -> None:
        """`models` are those that its tasks fit."""
        super().__init__(journal)
        self._connection = connection
        self._are_large = all(budget.is_worth_sharing(model, first_count(model)) for model in models)
        self._can_send_rows = all(model.data.is_here for model in models)
        connection.has_fitted = True
        if self._are_large:
            sharing.engage()
            with connection.explaining_failure():  # they are started now, since that is no part of the fit's time
                connection.workers()

    def _leads(self, tasks: int) -> bool:
        """Return whether to run so many tasks from this process. The workers then take its shards, if it is large."""
        if tasks <= 1 or not self._can_send_rows:
            return True
        with self._connection.explaining_failure():
            return self._are_large and tasks < len(self._connection.workers())

    def _run(self, work: Work, shared: Any, items: dict[Task, Any]) -> Iterator[Finished]:
        # A task that was under way in an earlier process has logged rows, and goes on here from where it stood.
        fresh = {task: item for task, item in items.items() if task not in self.journal.under_way}
        if not fresh or self._leads(len(items)):
            yield from super()._run(work, shared, items)
            return
        connection = self._connection
        with connection.explaining_failure():
            # As a task's result the data reach each worker once, and outlive any of them. Scattered data would not.
            data = connection.submit(_same, _Opaque(shared))
            futures = [
                connection.submit(
                    _on_worker, work, data, _Opaque(item), _Opaque(task), connection.thread_count, THIS_VERSION
                )
                for task, item in fresh.items()
            ]
        yield from super()._run(work, shared, {task: item for task, item in items.items() if task not in fresh})
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(done.put)
        with connection.explaining_failure():
            for _ in futures:
                yield connection.next_of(done).result()
