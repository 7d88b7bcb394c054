"""Progress on standard error: a live line on a terminal, and plain lines in a batch log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from ..fitting.journal.tasks import Row
from ..fitting.journal.time_left import Forecast, Phase
from ..native import compiling
from ..platform.clock import compiling_seconds
from ..platform.clock import now as fit_time
from ..platform.console import terminal_width
from ..runs.watcher import Watcher
from ..spec.schema import BAYES
from .terminal import tell

# Lines in a log come ever more rarely, so that a long job's log stays short. The pause after a line is the shortest
# one plus a share of the time so far, up to the longest.
_SHORTEST_PAUSE_SECONDS = 1
_PAUSE_SHARE_OF_ELAPSED = 0.1
_LONGEST_PAUSE_SECONDS = 60

_LEAST_SECONDS_MEASURED = 0.5  # less work than this says little of the pace
_LEAST_SECONDS_LEFT = 10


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
    if row.engine == BAYES:
        stage = f"{row.draws:,} draws, largest R-hat {1 + row.measure:.3f}" if row.round else "warming up"
        return f"{row.engine} sweep {row.iteration}: {stage}"
    text = (
        f"{row.engine} iteration {row.iteration}: "
        f"log-likelihood {row.log_likelihood:.3f}, convergence {row.measure:.1e}"
    )
    if row.draws:
        text += f", {row.draws} draws"
    return text


def _time_left(seconds: float) -> str:
    """Return the end of a line that says how long is left, as vaguely as it is known. A short wait gets none."""
    if seconds < _LEAST_SECONDS_LEFT:
        return ""
    if seconds < 90:
        return f"; about {5 * round(seconds / 5)} s left"
    if seconds < 90 * 60:
        return f"; about {seconds / 60:.0f} min left"
    return f"; about {seconds / 3600:.1f} h left"


class _Pace:
    """How fast some work is going, from when it was first heard of. Work before that may be an earlier process's."""

    def __init__(self, clock: Callable[[], float], done: float) -> None:
        self._clock = clock
        self._began = clock()
        self._done_before = done

    def end(self, done: float, left: float) -> float:
        """Return the time on the clock at which the work should end, or the present while that cannot be told."""
        now = self._clock()
        if done <= self._done_before or now - self._began < _LEAST_SECONDS_MEASURED:
            return now
        return now + left * (now - self._began) / (done - self._done_before)


class Narrator(Watcher):
    """Puts each event of a run into a line of text, and hands it to `show`."""

    def __init__(self, show: Callable[[str], None], clock: Callable[[], float] = fit_time) -> None:
        self._show = show
        self._clock = clock
        self._task_prefix = ""  # says how far a task of several parts has got, while one is under way
        self._task_pace: _Pace | None = None
        self._fit_pace: _Pace | None = None
        self._end = clock()  # as foreseen: of such a task, or else of the fit
        self._proviso = ""  # what that end depends on

    def _say(self, text: str) -> None:
        time_left = _time_left(self._end - self._clock())
        self._show(text + time_left + self._proviso if time_left else text)

    def iteration(self, row: Row) -> None:
        self._say(self._task_prefix + _describe_iteration(row))

    def progress(self, task: str, done: int, total: int) -> None:
        if total <= 1:
            return
        self._task_pace = self._task_pace or _Pace(self._clock, done)
        self._end = self._task_pace.end(done, total - done)
        self._proviso = ""
        self._say(f"{task}: {done} of {total} done")
        self._task_prefix = f"{task} {done}/{total}; " if done < total else ""
        if done == total:
            self._task_pace = None

    def forecast(self, forecast: Forecast) -> None:
        self._fit_pace = self._fit_pace or _Pace(self._clock, forecast.done)
        if self._task_prefix:  # it is of one start among several
            return
        self._end = self._fit_pace.end(forecast.done, forecast.left)
        self._proviso = " if the draws suffice" if forecast.draws_may_rise else ""
        if forecast.phase is not Phase.CLIMBING and _time_left(self._end - self._clock()):
            self._say(forecast.phase)


def _announce_compiling() -> None:
    """Explain the wait when the first kernel has to be compiled, and only then."""
    compiling.announce = None
    tell("Compiling for this machine. The result is kept for later runs.")


@contextlib.contextmanager
def watching(quiet: bool, live: bool = True) -> Iterator[Watcher]:
    """Yield a watcher to hand to a fit. Without `live` it shows no iterations, but compiling is still announced."""
    compiling.announce = None if quiet else _announce_compiling
    compiled_before = compiling_seconds()
    if quiet or not live:
        yield Watcher()
    elif terminal_width(sys.stderr) is not None:
        from rich.console import Console

        with Console(stderr=True).status("starting") as status_line:
            yield Narrator(status_line.update)
    else:
        yield Narrator(_SparseLog().offer)
    if not quiet and not compiling.announce:  # which it has done
        tell(
            f"Compiling took {compiling_seconds() - compiled_before:.1f} s, which is not counted in the time of a fit."
        )
