"""Running independent tasks on Dask. Workers need mxlogit installed, but no shared file system."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..engines.loop import Journal, Row, Runner, State, Task
from ..errors import InputError
from ..kernels import threads
from ..version import __version__
from .estimate import MakeRunner


class _Opaque:
    """Keeps Dask from looking for tasks inside the data."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _on_worker(
    task: Task, shared: _Opaque, item: _Opaque, path: str, thread_count: int, version: str
) -> tuple[str, State, list[Row]]:
    if version != __version__:
        raise InputError(f"a Dask worker has mxlogit {__version__}, and this is {version}. Install the same on all.")
    threads.use(thread_count)
    threads.single_blas()  # for good: tasks on other threads of this worker depend on it too
    journal = Journal()
    return path, task(shared.value, item.value, journal, path), journal.rows


def _same(value: _Opaque) -> _Opaque:
    return value


class DaskRunner(Runner):
    def __init__(self, client: Any, thread_count: int, journal: Journal) -> None:
        super().__init__(journal)
        self.client, self.thread_count = client, thread_count

    def _run(self, task: Task, shared: Any, items: dict[str, Any]) -> Iterator[tuple[str, State, list[Row]]]:
        import distributed

        if not items:
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of the data
            # As a task's result the data reach each worker once, and outlive any of them; scattered data would not.
            data = self.client.submit(_same, _Opaque(shared), pure=False)
        futures = [
            self.client.submit(_on_worker, task, data, _Opaque(item), path, self.thread_count, __version__, pure=False)
            for path, item in items.items()
        ]
        try:
            for future in distributed.as_completed(futures, loop=self.client.loop):
                yield future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise InputError(
                f"the Dask cluster failed: {error}. Finished tasks are kept; mend it and add --resume."
            ) from None


@contextlib.contextmanager
def runners(thread_count: int | None, workers: int | None, scheduler: str | None) -> Iterator[MakeRunner]:
    """Sets up threads, and Dask if asked for. With Dask, `thread_count` is for each task."""
    threads.use(thread_count)
    if not workers and not scheduler:
        yield Runner
        return
    if workers and scheduler:
        raise InputError("give --workers for a local cluster or --scheduler for an existing one, not both.")
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--workers and --scheduler need the `dask` extra. Install it with `pip install "mxlogit-cli[dask]"` '
            '(in a clone: `pip install ".[dask]"`).'
        ) from None
    with contextlib.ExitStack() as stack:
        if workers:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            target = {"address": stack.enter_context(cluster)}
            thread_count = thread_count or max(1, threads.available_cores() // workers)
        elif Path(str(scheduler)).is_file():
            target = {"scheduler_file": scheduler}
        elif ":" in str(scheduler):
            target = {"address": scheduler}
        else:
            raise InputError(
                f"--scheduler {scheduler}: neither a scheduler file nor an address such as tcp://host:8786."
            )
        try:
            client = stack.enter_context(distributed.Client(**target, timeout=10, set_as_default=False))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"--scheduler {scheduler}: cannot connect: {error}. Is the scheduler running?") from None
        yield functools.partial(DaskRunner, client, thread_count or 1)
