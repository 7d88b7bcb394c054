"""Progress on standard error: a live line on a terminal, and plain lines in a batch log."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from ..engines.loop import Row
from ..kernels import compiling
from ..runs.checkpoint import Watcher
from .terminal import tell


class _Display(Watcher):
    def __init__(self, status: Any) -> None:
        self._status, self._task = status, ""
        self._began = self._due = time.monotonic()

    def _update(self, text: str) -> None:
        now = time.monotonic()
        if self._status:
            self._status.update(text)
        elif now >= self._due:  # ever more rarely, so that a long job's log stays short
            tell(text)
            self._due = now + min(1 + (now - self._began) / 10, 60)

    def iteration(self, row: Row) -> None:
        draws = f", {row.draws} draws" if row.draws else ""
        self._update(
            f"{self._task}{row.engine} iteration {row.iteration}: log-likelihood {row.log_likelihood:.3f}, "
            f"convergence {row.measure:.1e}{draws}"
        )

    def progress(self, task: str, done: int, total: int) -> None:
        self._task = f"{task} {done}/{total}; " if done < total > 1 else ""
        if total > 1:
            self._update(f"{task}: {done} of {total} done")


@contextlib.contextmanager
def watching(quiet: bool, live: bool = True) -> Iterator[Watcher]:
    def announce() -> None:
        compiling.announce = None
        tell("Compiling for this machine. It takes some seconds, and the result is kept for later runs.")

    compiling.announce = None if quiet else announce
    if quiet or not live:
        yield Watcher()
    elif sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("starting") as status:
            yield _Display(status)
    else:
        yield _Display(None)
