"""Independent tasks, such as starts and bootstrap replicates, and the journal of how far each has got."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

from ...state import State
from .time_left import Forecast

R = TypeVar("R", bound=State)


class Kind(StrEnum):
    """These words are part of the checkpoint's format, and are shown in the progress."""

    SHORT_RUN = "short runs"  # only in the checkpoints of earlier versions
    SEARCH = "searches"
    START = "starts"
    REFINEMENT = "refinement"
    CHAINS = "chains"
    STORED_FIT = "stored fit"
    REPLICATE = "bootstrap"
    SWEEP_VALUE = "values"
    FOLD = "folds"


class Task(NamedTuple):
    kind: Kind
    number: int  # from 0


@dataclass(frozen=True)
class Record(Generic[R]):
    """What is known of a task, in two parts.

    The `result` is in users' terms, and every later version can use it. The `working` state lets a climb go on to the
    same bits, but only under the method and the options that made it. Otherwise it is dropped.
    """

    result: R | None
    working: State | None = None


class Row(NamedTuple):
    """A line of the iteration log."""

    start: int  # from 1
    iteration: int
    log_likelihood: float
    measure: float
    seconds: float
    values: list[float]
    engine: str
    draws: int
    round: int


class Journal:
    """Holds every task's record, and the log. This one keeps them in memory."""

    def __init__(self) -> None:
        self.under_way: dict[Task, Record] = {}
        self.finished: dict[Task, Record] = {}
        self.rows: list[Row] = []

    def commit(self, task: Task, record: Record, rows: list[Row], finished: bool = False) -> None:
        """Note a step of a task, or its end, with the rows that it has logged since the last."""
        if finished:
            self.under_way.pop(task, None)
            self.finished[task] = record
        else:
            self.under_way[task] = record
        self.log(rows)

    def log(self, rows: list[Row]) -> None:
        self.rows += rows

    def progress(self, kind: Kind, done: int, total: int) -> None:
        """Hear how many tasks of a kind are done. A journal with a display overrides this."""

    def forecast(self, forecast: Forecast) -> None:
        """Hear how much of a fit is left. A journal with a display overrides this."""


Work = Callable[[Any, Any, Journal, Task], Record[R]]
"""Does a task, given what all tasks share, its own item, and a journal for its steps."""

Finished = tuple[Task, Record, list[Row]]
"""A task, its record, and any rows that it has not logged yet."""


class Runner:
    """Runs tasks one after another, in this process."""

    def __init__(self, journal: Journal | None = None) -> None:
        self.journal = journal or Journal()

    def map(
        self, kind: Kind, work: Work[R], shared: Any, items: Mapping[int, Any], out_of: int = 0
    ) -> dict[int, Record[R]]:
        """Return the record of each item, by its number. Those that the journal has as finished are not run again.

        With `out_of`, the items are one run of that many, whose progress is told as a whole.
        """
        journal = self.journal
        tasks = {Task(kind, number): item for number, item in items.items()}
        waiting = {task: item for task, item in tasks.items() if task not in journal.finished}
        total = out_of or len(tasks)
        done = len(tasks) - len(waiting) + (min(items, default=0) if out_of else 0)
        journal.progress(kind, done, total)
        for task, record, rows in self._run(work, shared, waiting):
            journal.commit(task, record, rows, finished=True)
            done += 1
            journal.progress(kind, done, total)
        return {task.number: journal.finished[task] for task in tasks}

    def results(self, kind: Kind, work: Work[R], shared: Any, items: Mapping[int, Any]) -> list[R]:
        """Return the result of each item's task, as `map` runs them."""
        return [record.result for record in self.map(kind, work, shared, items).values() if record.result]

    def _run(self, work: Work, shared: Any, items: dict[Task, Any]) -> Iterator[Finished]:
        """Run the tasks, and yield each as it finishes, which may be in any order."""
        for task, item in items.items():
            yield task, work(shared, item, self.journal, task), []
