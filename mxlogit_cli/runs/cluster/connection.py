"""This process's hold on a cluster: which workers it has, waiting for them, and saying what has gone wrong."""

import contextlib
import functools
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from ...errors import InputError
from ...version import METHOD, __version__

T = TypeVar("T")

QUIET_SECONDS = 2  # when nothing has come back for this long, the scheduler is asked which workers it has
THIS_VERSION = f"{__version__} (method {METHOD})"


class Patience(NamedTuple):
    """How long to wait for a cluster that has no workers, and how to tell the user of such things."""

    seconds: float
    warn: Callable[[str], None]
    note: Callable[[str], None]


def refuse_other_version(version: str) -> None:
    """On a worker, refuse work that comes from another version."""
    if version != THIS_VERSION:
        raise InputError(f"a Dask worker has mxlogit {THIS_VERSION}, and this is {version}. Install the same on all.")


class Connection:
    def __init__(self, connect: Callable[[], Any], patience: Patience, thread_count: int) -> None:
        """`connect` gives Dask's client when it is first needed. `thread_count` is for each task."""
        self.patience = patience
        self.thread_count = thread_count
        self.has_fitted = False
        self._has_submitted = False
        self._connect = connect

    @functools.cached_property
    def client(self) -> Any:
        return self._connect()

    @property
    def was_passed_over(self) -> bool:
        """Whether a fit has been made without it."""
        return self.has_fitted and not self._has_submitted

    def submit(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Return Dask's future of a call."""
        self._has_submitted = True
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of the data
            return self.client.submit(function, *arguments, pure=False, **options)

    def workers(self) -> dict[str, int]:
        """Return how many tasks each worker takes at once, by its address."""
        scheduler = self.client.scheduler  # None while the client has lost it
        if scheduler is None:
            raise ConnectionError("the scheduler has gone")
        return self.client.sync(scheduler.ncores)

    def next_of(self, done: "queue.SimpleQueue[T]") -> T:
        """Wait for a task to end, but not for ever if there is no worker to run it.

        Workers are looked for only now, because a cluster that grows on demand starts them when it has tasks.
        """
        deadline = None
        seconds = self.patience.seconds
        while True:
            with contextlib.suppress(queue.Empty):
                return done.get(timeout=min(QUIET_SECONDS, seconds))
            if self.workers():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + seconds
                self.patience.warn(f"The Dask cluster has no workers. Waiting up to {seconds:g} s.")
            elif time.monotonic() > deadline:
                raise InputError(
                    f"the Dask cluster has had no workers for {seconds:g} s. Start some with "
                    "`dask worker`, or wait longer with --worker-timeout. Finished tasks are kept; add --resume."
                )

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Turn Dask's errors into ours."""
        import distributed

        try:
            yield
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise InputError(
                f"the Dask cluster failed: {str(error).rstrip('.')}. Finished tasks are kept; mend it and add --resume."
            ) from None
