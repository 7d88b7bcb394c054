"""Running independent tasks on Dask. Workers need mxlogit installed, but no shared file system."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..fitting.tasks import Finished, Journal, Runner, Task, Work
from ..native import threads
from ..native.cores import available_cores
from ..version import METHOD, __version__
from .estimate import MakeRunner

_CONNECTION_SECONDS = 10  # a scheduler that is running answers well within this
_THIS_VERSION = f"{__version__} (method {METHOD})"


class _Opaque:
    """Keeps Dask from looking for tasks inside the data."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _on_worker(work: Work, shared: _Opaque, item: _Opaque, task: _Opaque, thread_count: int, version: str) -> Finished:
    if version != _THIS_VERSION:
        raise InputError(f"a Dask worker has mxlogit {_THIS_VERSION}, and this is {version}. Install the same on all.")
    threads.use(thread_count)
    threads.single_blas()  # for good: tasks on other threads of this worker depend on it too
    journal = Journal()
    record = work(shared.value, item.value, journal, task.value)
    return task.value, record, journal.rows


def _same(value: _Opaque) -> _Opaque:
    return value


class DaskRunner(Runner):
    def __init__(self, client: Any, thread_count: int, journal: Journal) -> None:
        super().__init__(journal)
        self._client = client
        self._thread_count = thread_count

    def _run(self, work: Work, shared: Any, items: dict[Task, Any]) -> Iterator[Finished]:
        import distributed

        # A task that was under way in an earlier process has logged rows, and goes on here from where it stood.
        begun = {task: item for task, item in items.items() if task in self.journal.under_way}
        fresh = {task: item for task, item in items.items() if task not in begun}
        futures = self._submit(work, shared, fresh) if fresh else []
        yield from super()._run(work, shared, begun)
        try:
            for future in distributed.as_completed(futures, loop=self._client.loop):
                yield future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise InputError(
                f"the Dask cluster failed: {error}. Finished tasks are kept; mend it and add --resume."
            ) from None

    def _submit(self, work: Work, shared: Any, items: dict[Task, Any]) -> list[Any]:
        submit = functools.partial(self._client.submit, pure=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of the data
            # As a task's result the data reach each worker once, and outlive any of them. Scattered data would not.
            data = submit(_same, _Opaque(shared))
        return [
            submit(_on_worker, work, data, _Opaque(item), _Opaque(task), self._thread_count, _THIS_VERSION)
            for task, item in items.items()
        ]


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--workers and --scheduler need the `dask` extra. Install it with `pip install "mxlogit-cli[dask]"` '
            '(in a clone: `pip install ".[dask]"`).'
        ) from None
    return distributed


def _local_cluster(workers: int) -> Any:
    """It listens on loopback alone."""
    return _import_dask().LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def _client_of(scheduler: str) -> Any:
    """`scheduler` is an address or a scheduler file."""
    distributed = _import_dask()
    if Path(scheduler).is_file():
        target = {"scheduler_file": scheduler}
    elif ":" in scheduler:
        target = {"address": scheduler}
    else:
        raise InputError(f"--scheduler {scheduler}: neither a scheduler file nor an address such as tcp://host:8786.")
    try:
        return distributed.Client(**target, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}. Is the scheduler running?") from None


@contextlib.contextmanager
def runners(thread_count: int | None, workers: int | None, scheduler: str | None) -> Iterator[MakeRunner]:
    """Sets up threads, and Dask if asked for. With Dask, `thread_count` is for each task."""
    threads.use(thread_count)
    if workers and scheduler:
        raise InputError("give --workers for a local cluster or --scheduler for an existing one, not both.")
    if workers:
        with _local_cluster(workers) as cluster, _client_of(cluster.scheduler_address) as client:
            yield functools.partial(DaskRunner, client, thread_count or max(1, available_cores() // workers))
    elif scheduler:
        with _client_of(scheduler) as client:
            yield functools.partial(DaskRunner, client, thread_count or 1)
    else:
        yield Runner
