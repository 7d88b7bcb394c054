"""A spec joined to its data: everything that an engine needs, and nothing about files."""

import copy
import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from ..data.answers import kind_of
from ..data.choice_data import ChoiceData
from ..data.design import Design, Extent
from ..data.expressions.formulas import Formulas
from ..kernels.curves import DrawnCurves
from ..kernels.response import ResponseArgument
from ..kernels.utility import Panel
from ..platform import sharing
from ..platform.sharing import Kept, Pieces
from ..spec.filled import FilledSpec
from .curves import CurveColumns
from .grid import Grid, GridShares, GridValues
from .mixture import Mixture
from .parameters.centring import Centring, centring_for
from .parameters.free import Parameters
from .parameters.values import ParameterValues, Point
from .responses import is_simulated, response_type
from .responses.base import Offers
from .shard_rows import Place, ShardRows, flat_design
from .shards import Shards, shard_count
from .utility import Utility

T = TypeVar("T")
Estimate = Point | GridShares

_WHOLE_DESIGN = ("_flat_design", "design", "_curve_columns", "response_argument")  # cached, and as large as the rows
_MADE_FROM_ROWS = (*_WHOLE_DESIGN, "_rows", "shards")


def _as_shard(
    blank: "Model",
    data: ChoiceData,
    design: Design,
    parameters: Parameters,
    weights: np.ndarray,
    place: Place,
    cache: dict[str, tuple[Any, Any]],
) -> "Model":
    """Return a shard's model, from a `blank` that has all that does not depend on the people."""
    shard = blank._copy()
    shard.data = data
    shard._flat_design = design
    shard.parameters = parameters
    shard.weights = weights
    shard.place = place
    shard.tally = blank.tally if place.share == 1 else Counter()
    shard._cache = cache
    return shard


def _new_cache(design: Design) -> dict[str, tuple[Any, Any]]:
    """Return an empty cache. The argument only makes one for each shard."""
    return {}


def _null_log_likelihood(shard: "Model") -> float:
    alternatives = shard.answers.options_per_choice(shard.data, shard.design)
    return -float(shard.design.choice_weights(shard.data.weights) @ np.log(alternatives))


class Model:
    def __init__(
        self,
        spec: FilledSpec,
        formulas: Formulas,
        data: ChoiceData,
        units: np.ndarray | None = None,
        reference: np.ndarray | None = None,
        centring: Centring | None = None,
    ) -> None:
        """units[K] scale theta. By default they and any `centring` come from the data, which then need choices.

        A model with curves that is to be fitted has typical coefficients, reference[K], at which `design` has them.
        """
        self.reference = reference
        self.spec = spec
        self.formulas = formulas
        self.data = data
        self.answers = kind_of(spec.data)
        self.utility = Utility(formulas)
        self.response = response_type(spec)(spec.kernel, data.alternatives)
        # A choice that counts several times needs new draws each time, since a power of one draw is biased.
        self.repeats_choices = self.response.simulated_dimensions > 0 and spec.has_random
        self.is_simulated = is_simulated(spec)
        self.place = Place()  # which differs only for a shard
        self.centring = centring_for(spec, formulas, data, self.utility) if units is None else centring
        if units is None:
            units = self.units_at(reference)
        self.parameters = Parameters(spec, formulas, data, units, self.response)
        self.parameters.centring = self.centring
        self.reported = self.grid.reported if spec.is_grid else [one.meaning for one in self.parameters.table]
        self.reported_names = [meaning.name for meaning in self.reported]
        # Engines see weights with mean 1, so that tolerances mean the same for any survey. Counts keep their size.
        self.weight_scale = float(data.stated_person_weights.mean())
        self.weights = data.weights / self.weight_scale
        self.tally: Counter[str] = Counter()  # of passes and their draws; the copies made below share it
        self._cache: dict[str, tuple[Any, Any]] = {}

    @functools.cached_property
    def grid(self) -> Grid:
        """The points of a model whose coefficients are on a grid."""
        return Grid(self.parameters)

    @overload
    def at(self, estimate: Point) -> ParameterValues: ...
    @overload
    def at(self, estimate: GridShares) -> GridValues: ...
    def at(self, estimate: Estimate) -> Mixture:
        """Return the tastes that an estimate stands for."""
        if isinstance(estimate, Point):
            return ParameterValues(self.parameters, estimate)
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
    def draws_may_rise(self) -> bool:
        """Whether the spec leaves the number of draws to the fit."""
        return not self.spec.draws.count

    @property
    def has_floor(self) -> bool:
        """Whether a fit keeps its response's parameters where they can be simulated well."""
        return self.is_simulated and not self.has_set_draws and bool(self.response.floors())

    @property
    def has_kinks(self) -> bool:
        """Whether its simulated likelihood has corners."""
        return self.utility.has_kinks or any(family.has_kink for family in self.parameters.families)

    @property
    def has_free_cuts(self) -> bool:
        """Whether it is of ratings whose cuts can all move together, and so serve as a constant."""
        return bool(self.spec.data.rating) and not self.spec.holds_a_cut

    @property
    def level_weights(self) -> np.ndarray:
        """[levels]: the total weight of the ratings at each."""
        design = self._flat_design
        assert design.levels is not None
        return np.bincount(design.levels, design.choice_weights(self.weights), len(self.data.alternatives))

    def centred(self, x: np.ndarray) -> np.ndarray:
        """Return columns x[rows, terms] as the response's parameters take them."""
        return x - self.centring.means if self.centring else x

    @functools.cached_property
    def _flat_design(self) -> Design:
        """With 0 for every curve. A large fit does without it, since each shard has its own."""
        if self.shard_count == 1:
            return self._rows.designs.at(0)
        return flat_design(self.data, self.answers, self.repeats_choices, self.centring)

    @functools.cached_property
    def design(self) -> Design:
        return self._flat_design if self.reference is None else self.design_at(self.reference)

    @functools.cached_property
    def _curve_columns(self) -> tuple[CurveColumns, CurveColumns]:
        """The curves that no draw changes, and then the others."""
        is_drawn = self.utility.is_drawn
        steady = [curve for curve in self.data.curves if not is_drawn[curve.term]]
        drawn = [curve for curve in self.data.curves if is_drawn[curve.term]]
        return CurveColumns(steady, self.utility), CurveColumns(drawn, self.utility)

    def _tangent_columns(self, coefficients: np.ndarray, curves: Sequence[CurveColumns]) -> np.ndarray:
        design = self._flat_design
        if not self.data.curves:
            return design.x
        x = np.zeros((len(design.x), self.utility.tangent_count))
        x[:, : self.utility.term_count] = design.x
        for columns in curves:
            columns.add_to(x, design, len(self.data.x), coefficients)
        return x

    def tangent_at(self, coefficients: np.ndarray) -> Design:
        """Return the design with the columns of the utility's tangent at coefficients[K]. They may not be finite."""
        return dataclasses.replace(self._flat_design, x=self._tangent_columns(coefficients, self._curve_columns))

    def design_at(self, coefficients: np.ndarray) -> Design:
        """Return the design of the terms' own columns, with any curves at coefficients[K]."""
        tangent = self.tangent_at(coefficients)
        return dataclasses.replace(tangent, x=np.ascontiguousarray(tangent.x[:, : self.utility.term_count]))

    def panel_at(self, fixed: np.ndarray) -> Panel:
        """Return the kernels' data: the tangent at one class's fixed[K], with 0 for the curves of `drawn_curves`."""
        return self.panel._replace(x=self._tangent_columns(fixed, self._curve_columns[:1]))

    def drawn_curves(self, fixed: np.ndarray) -> DrawnCurves | None:
        """Return the curves with a random coefficient inside, for a class whose other coefficients are fixed[K]."""
        if not self.utility.is_drawn.any():
            return None
        return self._compiled(self._curve_columns[1], fixed, self.parameters.random, self.utility.fixed_term_count)

    def all_drawn(self) -> tuple[Panel, DrawnCurves | None]:
        """Return the kernels' data and curves, as if every coefficient were random."""
        unused = np.ones(len(self.utility.names))
        panel = self.panel._replace(x=self._tangent_columns(unused, ()))
        if not self.data.curves:
            return panel, None
        return panel, self._compiled(CurveColumns(self.data.curves, self.utility), unused, self.utility.names, 0)

    def _compiled(self, curves: CurveColumns, fixed: np.ndarray, random: Sequence[str], skipped: int) -> DrawnCurves:
        cell_start = self.data.row_start
        if not self.spec.varying_within:  # where they do, curves are worked out for a situation at a time
            cell_start = cell_start[self.data.person_start]
        return curves.compiled(self._flat_design, cell_start, fixed, random, fixed_terms=skipped)

    @property
    def panel(self) -> Panel:
        design = self.design
        panel = Panel(design.person_start, design.row_start, design.x)
        return panel if design.multiples is None else panel._replace(multiples=design.multiples)

    @functools.cached_property
    def term_sizes(self) -> np.ndarray:
        """[terms]: the typical difference between alternatives, or 0."""
        return self.design.column_sizes if self.data.curves else self.extent.column_sizes

    def units_at(self, coefficients: np.ndarray | None) -> np.ndarray:
        """Return the size [K] at which each coefficient moves utility by about 1; with curves, near coefficients[K]."""
        if coefficients is None or not self.data.curves:
            return self.utility.units(self.term_sizes)
        return self.utility.tangent_units(self.tangent_at(coefficients).column_sizes, coefficients)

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
        return self.shards.total(_null_log_likelihood)

    @functools.cached_property
    def shard_count(self) -> int:
        return shard_count(self.spec, self.formulas, self.data.people, self.data.cells)

    @functools.cached_property
    def _rows(self) -> ShardRows:
        return ShardRows(self.data, self.shard_count, self.answers, self.repeats_choices, self.centring)

    @functools.cached_property
    def extent(self) -> Extent:
        """Of the whole design."""
        return sharing.added(self._rows.extents)

    @functools.cached_property
    def shards(self) -> Shards:
        """The same model on each run of its people. A fit makes every pass over the data through these."""
        blank = self._copy()
        blank._forget(*_WHOLE_DESIGN, "_rows", "grid", "data", "parameters", "weights", "_cache")
        rows = self._rows
        parameters = Pieces(tuple(map(self.parameters.of, rows.bounds)))
        weights = Pieces(tuple(self.weights[people] for people in rows.bounds))
        places = rows.places(with_order_in_file="halton" in self.spec.draws.type)
        caches: Kept = self.cached("caches of shards", rows, lambda: Kept(_new_cache, rows.designs))
        models: Kept = Kept(_as_shard, blank, rows.data, rows.designs, parameters, weights, places, caches)
        return Shards(models, rows.bounds, self.tally)

    def _forget(self, *names: str) -> None:
        for name in names:
            vars(self).pop(name, None)

    def put_at_rest(self) -> None:
        """Let go of what the checks have made of a large model's rows, and a fit does not read."""
        if self.shard_count > 1:
            self._forget(*_WHOLE_DESIGN)

    def cached(self, slot: str, key: Any, make: Callable[[], T]) -> T:
        """Return what `make` gives. Each slot keeps its latest value, which is made again if the key changes."""
        entry = self._cache.get(slot)
        if entry is None or entry[0] != key:
            entry = None
            self._cache.pop(slot, None)  # let go of the old one first
            entry = key, make()
            self._cache[slot] = entry
        return entry[1]

    def share_data_with(self, other: "Model") -> bool:
        """Use the other model's copy of the choices if they are the same as these, and return whether they are."""
        if not self.data.is_same_as(other.data):
            return False
        self.data = other.data
        if self.centring or other.centring:  # which depends on more than the choices
            return True
        self._forget(*_MADE_FROM_ROWS)
        self._cache.clear()
        self._flat_design = other._flat_design
        if self.shard_count == other.shard_count:
            self._rows = other._rows
        return True

    def __getstate__(self) -> dict[str, Any]:
        """Return what is sent to a Dask worker, which rebuilds the rest."""
        kept = {name: value for name, value in vars(self).items() if name not in _MADE_FROM_ROWS}
        return kept | {"_cache": {}}

    def _copy(self) -> "Model":
        """Return a shallow copy. `copy.copy` would go through `__getstate__`, and lose the design and the cache."""
        other = object.__new__(Model)
        vars(other).update(vars(self))
        other._forget("shards")  # they would not show what is changed in the copy
        return other

    def with_own_cache(self) -> "Model":
        """Return the same model, whose draws and other costly things are let go when it is."""
        other = self._copy()
        other._cache = {}
        return other

    def reweighted(self, multiples: np.ndarray) -> "Model":
        """Return the same model with person n counted multiples[n] times."""
        other = self._copy()
        other._rows = self._rows  # and so the shards' draws, even if neither has been made yet
        other.weights = self.weights * multiples
        other.parameters = copy.copy(self.parameters)
        other.parameters.people_weights = other.weights / other.weights.sum()
        return other

    def on_data(self, data: ChoiceData) -> "Model":
        """Return the same model on other people, or other situations. Use `carry` to take an estimate there."""
        return Model(self.spec, self.formulas, data, self.parameters.units, self.reference, self.centring)

    def without_answers_to_indicators(self) -> "Model":
        """Return the same model with every indicator blank, so that its likelihood is that of the choices alone."""
        other = self._copy()
        other.parameters = copy.copy(self.parameters)
        other.parameters.measurement = self.parameters.measurement.unanswered()
        return other

    def without_repeats(self) -> "Model":
        """Return the same model with each counted choice once in its design, so that it pairs up with any other."""
        if not self.repeats_choices:
            return self
        other = self.on_data(self.data)
        other.repeats_choices = False
        return other

    def carry(self, estimate: Estimate, other: "Model") -> Estimate:
        """Return the estimate in another model's terms. Theta's scale depends on the data's covariates."""
        if isinstance(estimate, GridShares):
            return estimate
        return estimate.moved_to(other.parameters.theta(self.parameters.raw(estimate.theta)))
