"""Progress on standard error: a live line on a terminal, and plain lines in a batch log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from ..fitting.tasks import Row
from ..native import compiling
from ..runs.watcher import Watcher
from .terminal import tell

# Lines in a log come ever more rarely, so that a long job's log stays short. The pause after a line is the shortest
# one plus a share of the time so far, up to the longest.
_SHORTEST_PAUSE_SECONDS = 1
_PAUSE_SHARE_OF_ELAPSED = 0.1
_LONGEST_PAUSE_SECONDS = 60


class _SparseLog:
    """Writes a line when one is due, and drops those that come sooner."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._next_due = self._began

    def offer(self, line: str) -> None:
        now = time.monotonic()
        if now < self._next_due:
            return
        tell(line)
        pause = _SHORTEST_PAUSE_SECONDS + _PAUSE_SHARE_OF_ELAPSED * (now - self._began)
        self._next_due = now + min(pause, _LONGEST_PAUSE_SECONDS)


def _describe_iteration(row: Row) -> str:
    text = (
        f"{row.engine} iteration {row.iteration}: "
        f"log-likelihood {row.log_likelihood:.3f}, convergence {row.measure:.1e}"
    )
    if row.draws:
        text += f", {row.draws} draws"
    return text


class _Narrator(Watcher):
    """Puts each event of a run into a line of text, and hands it to `show`."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show
        self._task_prefix = ""  # says how far a task of several parts has got, while one is under way

    def iteration(self, row: Row) -> None:
        self._show(self._task_prefix + _describe_iteration(row))

    def progress(self, task: str, done: int, total: int) -> None:
        has_parts = total > 1
        self._task_prefix = f"{task} {done}/{total}; " if has_parts and done < total else ""
        if has_parts:
            self._show(f"{task}: {done} of {total} done")


def _announce_compiling(quiet: bool) -> None:
    """Unless `quiet`, arrange to explain the wait when the first kernel has to be compiled."""

    def announce_once() -> None:
        compiling.announce = None
        tell("Compiling for this machine. The result is kept for later runs.")

    compiling.announce = None if quiet else announce_once


@contextlib.contextmanager
def watching(quiet: bool, live: bool = True) -> Iterator[Watcher]:
    """A watcher to hand to a fit. Without `live` it shows no iterations, but compiling is still announced."""
    _announce_compiling(quiet)
    if quiet or not live:
        yield Watcher()
    elif sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("starting") as status_line:
            yield _Narrator(status_line.update)
    else:
        yield _Narrator(_SparseLog().offer)
