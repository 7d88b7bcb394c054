"""The one iteration loop.

All that an engine carries from step to step is in one `State`, and a step depends on nothing else. So a climb that is
stopped anywhere can resume from its last state, with identical results.
"""

from collections.abc import Callable
from dataclasses import field
from typing import TypeVar

from ..state import State


class LoopState(State):
    """What passes from one iteration to the next. An engine adds its own fields."""

    is_done: bool = field(default=False, kw_only=True)


S = TypeVar("S", bound=LoopState)


class Loop:
    """Counts iterations against a limit. A subclass adds logging and saving."""

    def __init__(self, limit: int, iterations: int = 0) -> None:
        self.limit = limit
        self.iterations = iterations

    @property
    def is_exhausted(self) -> bool:
        return self.iterations >= self.limit

    def run(self, first: S, step: Callable[[S], S]) -> S:
        """Apply `step` until the state is done. An engine calls this once in each climb."""
        state = self._resumed(first)
        while not state.is_done:
            state = step(state)
            self._save(state)
        return state

    def record(self, method: str, position: State, value: float, measure: float) -> None:
        """Count an iteration of a method that ended at a position, with this value and convergence measure."""
        self.iterations += 1

    def spend(self, evaluations: float) -> None:
        """Count work beyond the one evaluation that every iteration takes."""

    def _resumed(self, first: S) -> S:
        return first

    def _save(self, state: LoopState) -> None:
        pass
