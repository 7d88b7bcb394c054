"""What a response has to say about itself. Its compiled part is described in kernels/response.py."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...errors import Problem
from ...kernels.response import ResponseArgument
from ...spec.schema import Kernel, Spec


class Offers(NamedTuple):
    """Which alternatives the rows of a panel are."""

    row_start: np.ndarray  # [situations + 1]
    alt: np.ndarray  # [rows]
    chosen: np.ndarray | None  # [situations]: the chosen alternative, which has no row; None for prediction


class Feature(NamedTuple):
    """Something that a response's parameter governs, such as one nest."""

    place: int  # among the response's parameters
    neutral: float | None  # the value at which it is as if the feature were absent, if there is one


class Response(ABC):
    """A rule for choice probabilities, with any parameters of its own, for one set of alternatives."""

    name: ClassVar[str]  # as `kernel.type` spells it
    options: ClassVar[dict[str, Any]] = {}  # the other keys of `kernel` that it takes, with their defaults
    is_simulated: ClassVar[bool] = False
    has_log_sum: ClassVar[bool] = True  # which consumer surplus needs
    fits_rankings: ClassVar[bool] = False
    takes_new_alternatives: ClassVar[bool] = True  # in data that it predicts for
    contains_logit: ClassVar[bool] = False  # it is logit at some values of its parameters
    has_positive_parameters: ClassVar[bool] = False  # they are then estimated through logarithms
    utility_scale: ClassVar[float] = 1.0  # the size of its coefficients against plain logit's

    def __init__(self, options: Kernel, alternatives: list[str]) -> None:
        self.starting_values: dict[str, float] = {}  # its parameters, by name
        self.simulated_dimensions = 0  # the uniform draws that a choice needs

    @classmethod
    def spec_problems(cls, spec: Spec) -> Iterator[Problem]:
        """Whatever in a spec of this kernel cannot work."""
        return iter(())

    @abstractmethod
    def bind(self, offers: Offers) -> Callable[[np.ndarray], ResponseArgument | None]:
        """A function from values[its parameters] to the compiled argument, or to None if they are invalid."""

    def with_uniforms(self, argument: ResponseArgument, uniforms: np.ndarray, slots: np.ndarray) -> ResponseArgument:
        """For a simulated response: the argument, where situation t has uniforms[slots[t], dimensions, draws]."""
        raise NotImplementedError

    def reported(self, values: np.ndarray) -> np.ndarray:
        """values[its parameters] in the form that users see, if several forms give the same model."""
        return values

    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each reported parameter that has one, by its name."""
        return dict.fromkeys(self.starting_values, (0.0, math.inf)) if self.has_positive_parameters else {}

    def tested_against_one(self) -> list[str]:
        """The parameters that have no effect at 1, so that their test against 0 says little."""
        return []

    def features(self) -> dict[Hashable, Feature]:
        """What its parameters govern, under keys that do not depend on the user's names for them.

        A key may hold alternatives' labels, in tuples and frozensets. Two responses are compared by these.
        """
        return {name: Feature(place, None) for place, name in enumerate(self.starting_values)}

    def warnings(self, values: np.ndarray, covariance: np.ndarray) -> Iterator[str]:
        """What a user should know about the estimates values[its parameters], whose covariance may be NaN."""
        return iter(())

    def floors(self) -> dict[int, float]:
        """The least size at which it can be simulated well, for each parameter that has one, by its place."""
        return {}

    def boundary_warnings(self, values: np.ndarray) -> Iterator[str]:
        """The same, where they lie on a boundary."""
        return iter(())

    def draw_errors(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray | None:
        """Random errors[rows] to add to the utilities, or None to have choices drawn from their probabilities."""
        return None
