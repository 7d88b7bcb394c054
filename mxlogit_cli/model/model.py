"""A spec joined to its data: everything that an engine needs, and nothing about files."""

import copy
import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numpy as np

from ..data.choices import ChoiceData
from ..data.design import Design, make_design
from ..data.formulas import Formulas
from ..kernels.response import ResponseArgument
from ..kernels.utility import Panel
from ..spec.schema import Spec
from .grid import Grid, GridShares, GridValues
from .mixture import Mixture
from .parameters.free import Parameters
from .parameters.values import ParameterValues, Point
from .responses import is_simulated, response_type
from .responses.base import Offers
from .utility import Utility

T = TypeVar("T")
Estimate = Point | GridShares


class Model:
    def __init__(self, spec: Spec, formulas: Formulas, data: ChoiceData, units: np.ndarray | None = None) -> None:
        """units[K] scale theta. By default they come from the data, which then need choices."""
        self.spec = spec
        self.formulas = formulas
        self.data = data
        self.utility = Utility(formulas)
        self.response = response_type(spec)(spec.kernel, data.alternatives)
        if units is None:
            units = self.utility.units(self.term_sizes)
        self.parameters = Parameters(spec, formulas, data, units, self.response)
        self.grid = Grid(self.parameters) if spec.is_grid else None
        self.reported_names = self.grid.reported_names if self.grid else self.parameters.names
        self.is_simulated = is_simulated(spec)
        # Engines see weights with mean 1, so that tolerances mean the same for any survey.
        self.weight_scale = float(data.weights.mean())
        self.weights = data.weights / self.weight_scale
        self.tally: Counter[str] = Counter()  # of passes over the data; the copies made below share it
        self._cache: dict[str, tuple[Any, Any]] = {}

    @overload
    def at(self, estimate: Point) -> ParameterValues: ...
    @overload
    def at(self, estimate: GridShares) -> GridValues: ...
    def at(self, estimate: Estimate) -> Mixture:
        """The tastes that an estimate stands for."""
        if isinstance(estimate, Point):
            return ParameterValues(self.parameters, estimate)
        assert self.grid
        return GridValues(self.grid, estimate)

    @property
    def is_adaptive(self) -> bool:
        """Whether its draws are placed where each person's tastes are likely."""
        return self.spec.draws.type == "adaptive" and self.spec.has_random

    @property
    def has_set_draws(self) -> bool:
        """Whether the spec fixes plain draws, as when a published fit is reproduced. Their maximum is the answer."""
        return self.is_simulated and self.spec.draws.type != "adaptive" and self.spec.draws.count is not None

    @property
    def has_floor(self) -> bool:
        """Whether a fit keeps its response's parameters where they can be simulated well."""
        return self.response.is_simulated and not self.has_set_draws

    @property
    def has_kinks(self) -> bool:
        """Whether its simulated likelihood has corners."""
        return any(family.has_kink for family in self.parameters.families)

    @functools.cached_property
    def design(self) -> Design:
        return make_design(self.data)

    @property
    def panel(self) -> Panel:
        return Panel(self.design.person_start, self.design.row_start, self.design.x)

    @functools.cached_property
    def term_sizes(self) -> np.ndarray:
        """[terms]: the typical difference between alternatives, or 0."""
        x = self.design.x
        return np.sqrt(np.einsum("rm,rm->m", x, x) / max(len(x), 1))

    @property
    def offers(self) -> Offers:
        """For prediction. To the response, a new alternative is the one that it is like."""
        return Offers(self.data.row_start, self.data.acts_as[self.data.alt], None)

    @property
    def design_offers(self) -> Offers:
        design = self.design
        return Offers(design.row_start, self.data.alt[design.rejected], self.data.alt[design.chosen])

    @functools.cached_property
    def response_argument(self) -> Callable[[np.ndarray], ResponseArgument | None]:
        """From the response's parameters to its compiled argument for the design, or to None if they are invalid."""
        return self.response.bind(self.design_offers)

    @property
    def null_log_likelihood(self) -> float:
        """With every available alternative equally likely."""
        alternatives = np.diff(self.design.row_start) + 1.0
        return -float(self.data.weights[self.design.person_of_choice] @ np.log(alternatives))

    def cached(self, slot: str, key: Any, make: Callable[[], T]) -> T:
        """Something costly, which is made again if its key changes. Each slot holds only its latest."""
        entry = self._cache.get(slot)
        if entry is None or entry[0] != key:
            entry = None
            self._cache.pop(slot, None)  # let go of the old one first
            entry = key, make()
            self._cache[slot] = entry
        return entry[1]

    def share_data_with(self, other: "Model") -> bool:
        """If the other model's choices are the same as these, use its copy of them. Returns whether they are."""
        if not self.data.is_same_as(other.data):
            return False
        self.data = other.data
        self.design = other.design
        return True

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to a Dask worker, which rebuilds the rest."""
        kept = {name: value for name, value in vars(self).items() if name not in ("design", "response_argument")}
        return kept | {"_cache": {}}

    def _copy(self) -> "Model":
        """A shallow one. `copy.copy` would go through `__getstate__`, and lose the design and the cache."""
        other = object.__new__(Model)
        vars(other).update(vars(self))
        return other

    def with_own_cache(self) -> "Model":
        """The same model, whose draws and other costly things are let go when it is."""
        other = self._copy()
        other._cache = {}
        return other

    def reweighted(self, multiples: np.ndarray) -> "Model":
        """The same model with person n counted multiples[n] times."""
        other = self._copy()
        other.weights = self.weights * multiples
        other.parameters = copy.copy(self.parameters)
        other.parameters.people_weights = other.weights / other.weights.sum()
        return other

    def on_data(self, data: ChoiceData) -> "Model":
        """The same model on other people, or other situations. Use `carry` to take an estimate there."""
        return Model(self.spec, self.formulas, data, self.parameters.units)

    def carry(self, estimate: Estimate, other: "Model") -> Estimate:
        """The estimate in another model's terms. Theta's scale depends on the data's covariates."""
        if isinstance(estimate, GridShares):
            return estimate
        return estimate.moved_to(other.parameters.theta(self.parameters.raw(estimate.theta)))
