"""One threaded pass of the compiled kernel over people and their draws, for one class."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..data.design import ranges
from ..kernels import codes, mixed, threads
from ..kernels.choice import Panel
from ..kernels.lanes import padded
from ..kernels.tastes import Tastes
from ..spec.schema import Draws
from .distributions import quantile_table, sign_of
from .draws import PIECE_BYTES, DrawSet
from .model import Model
from .parameters import Distribution

FITTING, ADAPTING, ANALYSING, WIDENING, CHECKING = 0, 1, 2, 10, 20  # independent streams of draws; the last two go on
_NO_SAVE = np.empty((0, 0))


class Proposal(NamedTuple):
    """Person n's standard normals are centre[n] + root[n] @ node. There may be a leading axis of classes."""

    centre: np.ndarray  # [people, D]
    root: np.ndarray  # [people, D, D]
    log_volume: np.ndarray  # [people]: log |det root|

    def of_class(self, c: int) -> "Proposal":
        return Proposal(*(array[c] for array in self))


class Integrator:
    def __init__(self, model: Model, options: Draws, count: int, stream: int = FITTING) -> None:
        """The sets that are used again and again are kept, within the budget."""
        self.model, self.count = model, count
        design, parameters, data = model.design, model.parameters, model.data
        # With no tastes to share, each probit choice is an integral of its own, which is far more accurate.
        self._by_choice = not parameters.random and model.spec.is_simulated
        self.panel = Panel(
            np.arange(len(design.chosen) + 1) if self._by_choice else design.person_start, design.row_start, design.x
        )
        self.units = len(self.panel.person_start) - 1
        keys = np.arange(self.units)
        if "halton" in options.type and not self._by_choice:  # the convention numbers people as they appear
            appearance = np.minimum.reduceat(data.table_row, data.row_start[data.person_start[:-1]])
            keys = np.argsort(np.argsort(appearance))
        self.draws = DrawSet(options, count, len(parameters.random), keys, stream)
        if stream in (FITTING, ADAPTING):
            keep = functools.partial(
                self.draws.keep,
                (options.memory_mb or 0) * (0.8e6 if stream == FITTING else 0.2e6),
                len(design.chosen),
                model.errors.simulated_dimensions,
            )
            self.draws = model.cached(f"draws {stream}", (options.type, count), keep)
        self._rows = int(np.diff(design.row_start[self.panel.person_start]).max())
        coefficients = [parameters.coefficients[name] for name in parameters.random]
        self._kinds = np.array([family.kind for family in parameters.families], dtype=np.int64)
        self._signs = np.array([sign_of(coefficient) for coefficient in coefficients], dtype=float)
        self._bounds = np.array([coefficient.bounds or (0, 0) for coefficient in coefficients], dtype=float).reshape(
            -1, 2
        )
        self._names = [coefficient.distribution for coefficient in coefficients]

    def _tastes(self, at: Distribution) -> Tastes:
        tables = np.empty((len(self._kinds), 4, 0))
        if (self._kinds >= codes.TABULATED).any():
            shapes = np.where(self._kinds == codes.GAMMA, at.first[0], 0.0).tolist()
            tables = np.array([quantile_table(*pair) for pair in zip(self._names, shapes, strict=True)])
        return Tastes(self._kinds, self._signs, self._bounds, at.first, at.second, at.factor, tables)

    def blank_save(self) -> np.ndarray:
        return np.empty((self.units, padded(self.count)))

    def _pieces(self, people: np.ndarray) -> list[np.ndarray]:
        share, design = len(people) / self.units, self.model.design
        draws = self.units * (self.draws.dimensions + 1) + len(design.chosen) * self.model.errors.simulated_dimensions
        for_memory = share * draws * self.count * 8 / PIECE_BYTES
        for_threads = min(2 * threads.count(), share * len(design.x) * self.count / 100_000)
        pieces = int(max(for_memory, for_threads, 1))
        return [
            people[part]
            for part in threads.slices(len(people), pieces + (-pieces % threads.count() if pieces > 1 else 0))
        ]

    def run(
        self,
        kernel: Any,
        factors: np.ndarray,
        at: Distribution,
        proposal: Proposal | None,
        *,
        cross: bool = False,
        moments: bool = False,
        memory: int = mixed.FORGET,
        saved: np.ndarray = _NO_SAVE,
        people: np.ndarray | None = None,
        power: np.ndarray | None = None,
    ) -> mixed.Sums:
        """factors [terms]. Given `people`, only their rows of the result are filled."""
        model, size, units = self.model, self.draws.dimensions, self.units
        model.tally["passes"] += memory != mixed.REUSE
        terms, tastes = mixed.Terms(np.ascontiguousarray(factors), model.random_members), self._tastes(at)
        request = mixed.Request(len(model.parameters.pairs) > 0, cross, moments, memory, saved)
        centre, root = proposal[:2] if proposal else (np.empty((0, size)), np.empty((0, size, size)))
        shapes = [(), (), (), (len(factors),), (size,), (size,), (len(model.errors.names),), (size,)]
        shapes += [(size * cross, size), (size,), (size * moments, size)]
        out = mixed.Sums(*(np.empty((units, *shape)) for shape in shapes))

        def work(piece: np.ndarray) -> None:
            nodes, log_weights, slots = self.draws.nodes(piece)
            draws = mixed.Draws(piece, slots, nodes, log_weights, centre, root, np.empty(0) if power is None else power)
            own = with_uniforms(model, kernel, self.draws, self.panel, piece)
            buffers = mixed.make_work(own, self._rows, len(model.random_members), size)
            mixed.integrate(own, self.panel, terms, tastes, draws, request, buffers, out)

        threads.for_each(work, self._pieces(np.arange(units) if people is None else people))
        return self._by_person(out) if self._by_choice else out

    def _by_person(self, sums: mixed.Sums) -> mixed.Sums:
        owner, people = self.model.design.person_of_choice, self.model.data.people
        totals = mixed.Sums(*(np.zeros((people, *array.shape[1:])) for array in sums))
        for total, array in zip(totals, sums, strict=True):
            np.add.at(total, owner, array)
        totals.effective_draws[:] = self.count
        np.minimum.at(totals.effective_draws, owner, sums.effective_draws)
        return totals


def with_uniforms(model: Model, kernel: Any, draws: DrawSet, panel: Panel, people: np.ndarray) -> Any:
    """The kernel's argument, with the uniforms for these people's situations if it is probit's."""
    if model.spec.kernel.type != "probit":
        return kernel
    situations = ranges(panel.person_start[people], panel.person_start[people + 1] - panel.person_start[people])
    uniforms, slots = draws.uniforms(situations, model.errors.simulated_dimensions)
    slot = np.empty(len(panel.row_start) - 1, dtype=np.int64)
    slot[situations] = slots
    return kernel._replace(uniforms=uniforms, slot=slot)
