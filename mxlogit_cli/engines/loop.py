"""The one iteration loop, and independent tasks.

All that an engine carries from step to step is in a State, and a step depends on nothing else. A run that is stopped
anywhere therefore resumes, from the states in its journal, to the same bits.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model

State = dict[str, Any]
"""Values are arrays, numbers, booleans, text or None."""


class Row(NamedTuple):
    start: int
    iteration: int
    log_likelihood: float
    measure: float
    seconds: float
    values: list[float]
    engine: str
    draws: int
    round: int  # within one, the draws are frozen


class Journal:
    """Holds the states of the loops under way, and the results of finished tasks. This one keeps them in memory."""

    def __init__(self) -> None:
        self.states: dict[str, State] = {}
        self.results: dict[str, State] = {}
        self.rows: list[Row] = []

    def commit(self, path: str, state: State, rows: list[Row], finished: bool = False) -> None:
        """Record a step of the loop at `path`, or a finished task. What was under way inside it is forgotten."""
        self.states = {key: value for key, value in self.states.items() if not key.startswith(path + "/")}
        (self.results if finished else self.states)[path] = state
        self.log(rows)

    def log(self, rows: list[Row]) -> None:
        self.rows += rows

    def progress(self, task: str, done: int, total: int) -> None:
        """For a display to override."""


class Tracker:
    """One task's view of the journal. It counts the task's iterations, and logs them if it has a start number."""

    def __init__(self, model: Model, journal: Journal, path: str, start: int | None = None) -> None:
        self.model, self.journal, self.path, self.start = model, journal, path, start
        self.iteration, self.draws, self.round, self.seconds = 0, 0, 1, 0.0
        self.limit = model.spec.algorithm.max_iterations or 0
        self._rows: list[Row] = []
        self._clock = time.perf_counter()

    @property
    def exhausted(self) -> bool:
        return self.iteration >= self.limit

    def elapsed(self) -> float:
        now = time.perf_counter()
        self.seconds, self._clock = self.seconds + now - self._clock, now
        return self.seconds

    def loop(self, name: str, state: State, step: Callable[[State], State]) -> State:
        """Apply `step` until it returns a state that is `done`. Steps may hold loops, each with a name of its own."""
        outer = self.path
        path = f"{outer}/{name}"
        state = self.journal.states.get(path) or {**state, "done": False, "_step": 0, "_iteration": self.iteration}
        self.iteration, self.seconds = state["_iteration"], max(self.seconds, state.get("_seconds", 0.0))
        while not state["done"]:
            self.path = f"{path}/{state['_step']}"
            state = {
                **state,
                **step(state),
                "_step": state["_step"] + 1,
                "_iteration": self.iteration,
                "_seconds": self.elapsed(),
            }
            rows, self._rows = self._rows, []
            self.journal.commit(path, state, rows)
        self.path = outer
        return state

    def record(
        self, engine: str, theta: np.ndarray, value: float, measure: float, values: np.ndarray | None = None
    ) -> None:
        """Count an iteration that ended at theta. `values` replaces its reported form."""
        self.iteration += 1
        if self.start is not None:
            values = self.model.parameters.reported(theta) if values is None else values
            value *= self.model.weight_scale
            self._rows.append(
                Row(
                    self.start,
                    self.iteration,
                    value,
                    measure,
                    self.elapsed(),
                    values.tolist(),
                    engine,
                    self.draws,
                    self.round,
                )
            )


Task = Callable[[Any, Any, Journal, str], State]
"""Takes what all tasks share, its own item, a journal and its path there."""


class Runner:
    """Runs independent tasks, one after another, in this process."""

    def __init__(self, journal: Journal | None = None) -> None:
        self.journal = journal or Journal()

    def map(self, name: str, task: Task, shared: Any, items: Sequence[Any]) -> list[State]:
        """Each item's result, in order. Those already in the journal are not run again."""
        paths = [f"{name}/{k}" for k in range(len(items))]
        waiting = {path: item for path, item in zip(paths, items, strict=True) if path not in self.journal.results}
        self.journal.progress(name, len(items) - len(waiting), len(items))
        for done, (path, result, rows) in enumerate(self._run(task, shared, waiting), len(items) - len(waiting) + 1):
            self.journal.commit(path, result, rows, finished=True)
            self.journal.progress(name, done, len(items))
        return [self.journal.results[path] for path in paths]

    def _run(self, task: Task, shared: Any, items: dict[str, Any]) -> Any:
        """Yields each task's path, result, and the rows that it has not logged yet, in any order."""
        for path, item in items.items():
            yield path, task(shared, item, self.journal, path), []
