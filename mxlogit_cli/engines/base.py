"""What an engine has to say about itself, and to do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from enum import StrEnum
from typing import Any, ClassVar, Self

from ..errors import Problem
from ..model.model import Model
from ..model.responses import is_simulated, response_type
from ..optimize.loop import Loop
from ..spec.schema import Spec
from .solution import Solution

TOLERANCE = 1e-6  # on twice the log-likelihood left to gain: the estimates are then within 0.001 standard errors
ROUGH_TOLERANCE = 0.05  # within about a fifth of a standard error, which is near enough to place draws
_MAX_ITERATIONS = 1000

# Classes have local maxima, and more of them as classes are added. A start that needs draws costs far more.
_STARTS_PER_CLASS = 8
_LEAST_STARTS = 32  # with two classes on real data, as few as one start in eight climbs the highest peak
_MOST_STARTS = 48
_SIMULATED_STARTS = 12  # they miss a maximum that draws a third of the starts less than once in a hundred fits
_KERNEL_STARTS = 4  # with overlapping nests, from a third to all of the starts found the best of six real models
# A weak taste that all have and a strong one that most ignore can both be peaks.
_IGNORING_STARTS = 8
_SIMULATED_IGNORING_STARTS = 3
_MOST_BATCHES = 4  # of that many starts, while the best value is in doubt


class Effort(StrEnum):
    ROUGH = "rough"  # a few steps, to get near the top
    QUICK = "quick"  # to the tolerance, with no Hessian
    FULL = "full"  # to the tolerance, and with any check that the engine has of being at a maximum


@dataclass(frozen=True)
class Options:
    """The keys of `algorithm` that an engine takes besides those of `FilledAlgorithm`, with their usual values."""

    @classmethod
    def of(cls, model: Model) -> Self:
        """Return the values that the model's spec has."""
        return cls(**{field.name: getattr(model.spec.algorithm, field.name) for field in fields(cls)})


def beyond_normals(spec: Spec) -> str | None:
    """Return why a method cannot fit a model, if it takes a person's tastes to follow from their normals alone."""
    if spec.varying_within:
        return f"`{spec.varying_within[0]}` varies `within` a person, and it works with one draw of tastes for each"
    if spec.ignorable:
        return "it has no step for the shares of `mixing.ignorable`"
    return None


class Method(ABC):
    """What `algorithm` may name: what it can fit, and which options it takes."""

    name: ClassVar[str]  # as `algorithm.name` spells it
    title: ClassVar[str]  # for the verdict on the screen
    title_without_draws: ClassVar[str | None] = None  # if that differs
    options: ClassVar[type[Options]] = Options  # any other key of `algorithm` is refused
    start_widening: ClassVar[float] = 1.0  # multiplies the starting spreads of underlying normals

    @abstractmethod
    def obstacle(self, spec: Spec) -> str | None:
        """Return why it cannot fit this model, as far as the spec shows."""

    @abstractmethod
    def defaults(self, spec: Spec) -> dict[str, Any]:
        """Return the defaults of the keys of `FilledAlgorithm` that it takes, and of any other that vary."""

    def all_defaults(self, spec: Spec) -> dict[str, Any]:
        """Return every key of `algorithm` that it takes, with its default for this model."""
        return asdict(self.options()) | self.defaults(spec)

    def option_problems(self, spec: Spec) -> Iterator[Problem]:
        """Yield the values of its options that cannot work with this model."""
        return iter(())

    def model_problems(self, model: Model) -> Iterator[Problem]:
        """Yield what keeps it from fitting this model, which only the data or the parameters can show."""
        return iter(())

    def extra_bytes(self, model: Model, count: int) -> float:
        """Return the memory that it needs with `count` draws, beyond what every engine does."""
        return 0.0

    def memory_advice(self, model: Model) -> tuple[str, str]:
        """Return what it is that needs too much memory, and what to do about it."""
        return "this fit", "Use fewer draws or classes, or `msl`."


class Engine(Method):
    """An engine climbs on draws that are frozen. Starts, placing draws and raising their number are done for it."""

    fits_grids: ClassVar[bool] = False  # an engine fits either grids or the other models
    plain_draw_count: ClassVar[int | None] = None  # a default, if it cannot have plain draws raised as needed

    def obstacle(self, spec: Spec) -> str | None:
        if spec.is_grid == self.fits_grids:
            return None
        return "it has grid coefficients" if spec.is_grid else "it has no grid coefficients"

    def defaults(self, spec: Spec) -> dict[str, Any]:
        starts = _KERNEL_STARTS if response_type(spec).has_local_maxima(spec) else 1
        if spec.ignorable:
            starts = max(starts, _SIMULATED_IGNORING_STARTS if is_simulated(spec) else _IGNORING_STARTS)
        max_starts = None
        if spec.classes > 1 and spec.algorithm.starts is None:
            without_draws = min(max(_STARTS_PER_CLASS * spec.classes, _LEAST_STARTS), _MOST_STARTS)
            starts = _SIMULATED_STARTS if is_simulated(spec) else without_draws
            max_starts = _MOST_BATCHES * starts
        return {
            "name": self.name,
            "max_iterations": _MAX_ITERATIONS,
            "tolerance": TOLERANCE,
            "starts": min(starts, spec.algorithm.max_starts or starts),
            "max_starts": max_starts,
        }

    @abstractmethod
    def climb(self, model: Model, start: Solution, loop: Loop, effort: Effort) -> Solution:
        """Go uphill from `start`, on its draws, by one call of `loop.run`. Use `Solution.climbed` for the result."""
