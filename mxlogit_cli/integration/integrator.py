"""One threaded pass of the compiled kernel over people and their draws, for one class."""

import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.curves import DrawnCurves
from ..kernels.hybrid.contributions import Contributions
from ..kernels.integrate import Memory, Weighting, integrate, work_buffers
from ..kernels.logit_hessian import by_draw, by_person
from ..kernels.logit_hessian.by_person import Derivatives
from ..kernels.placement import Draws as CompiledDraws
from ..kernels.placement import Placement
from ..kernels.response import ResponseArgument
from ..kernels.tastes import Tastes, taste_buffers
from ..kernels.totals import Sizes, Sums, blank_sums, total_buffers
from ..kernels.two_levels.situations import Within
from ..kernels.utility import Panel, Terms
from ..model.domain import is_defined
from ..model.families.base import TABLE_NODES
from ..model.model import Model
from ..model.parameters.distribution import Distribution
from ..model.parameters.entries import entries_of, input_order
from ..model.parameters.values import ParameterValues
from ..native.buffers import DOUBLE_BYTES, padded
from ..platform import threads
from ..spec.schema import Draws
from . import within
from .draws import PIECE_BYTES, DrawSet, Stream
from .parts import Parts
from .proposals.affine import AffineProposal, Integrals

# The streams whose draws are reused, and the bytes that each may store for each MB of `draws.memory_mb`.
_BYTES_PER_MB: dict[int, float] = {Stream.FITTING: 0.8e6, Stream.LOCATING: 0.2e6}
_CELLS_PER_PIECE = 300_000  # rows times draws: less work than this is not worth handing to a thread
_PIECES_PER_THREAD = 2  # so that a thread that is held up does not keep the others waiting long


class Integrand(NamedTuple):
    """The arguments that define one class's likelihood as a function of z."""

    response: ResponseArgument
    x: np.ndarray  # [rows, tangent's columns]
    terms: Terms
    curves: DrawnCurves | None
    distribution: Distribution
    contributions: Contributions
    attends: np.ndarray  # [D]: 0 for a random coefficient that is ignored, and otherwise 1
    has_two_levels: bool  # its curves then go by situation

    def of(self, people: slice) -> "Integrand":
        """Return the integrand for a slice of the people, to go with `Integrator.of`."""
        curves = self.curves
        if curves and not self.has_two_levels:
            curves = curves._replace(cell_start=_starts_of(curves.cell_start, people))
        return self._replace(
            curves=curves, distribution=self.distribution.of(people), contributions=self.contributions.of(people)
        )


def _starts_of(starts: np.ndarray, people: slice) -> np.ndarray:
    """Return the part of the offsets starts[people + 1] that bounds a slice of the people."""
    first, end, _ = people.indices(len(starts) - 1)
    return starts[first : end + 1]


def integrands(model: Model, values: ParameterValues) -> list[Integrand] | None:
    """Return an integrand for each class, or None if the likelihood is undefined at these values."""
    response = model.response_argument(values.response_values)
    distributions = [values.distribution(c) for c in range(model.parameters.classes)]
    if response is None or not all(np.isfinite(distribution.factor).all() for distribution in distributions):
        return None
    if model.utility.is_drawn.any() and not is_defined(model, values):  # even if no draw lands where it fails
        return None
    by_class = []
    for c, (fixed, distribution) in enumerate(zip(values.fixed, distributions, strict=True)):
        x = model.panel_at(fixed).x
        if model.data.curves and not np.isfinite(x).all():
            return None
        terms = model.utility.compiled_terms(fixed)
        curves = model.drawn_curves(fixed)
        has_two_levels = bool(model.spec.varying_within)
        attends = fixed[model.parameters.random_places]
        contributions = values.contributions(c)
        by_class.append(Integrand(response, x, terms, curves, distribution, contributions, attends, has_two_levels))
    return by_class


class ShownDraws(NamedTuple):
    """Some people's individual draws, as a pass hands them to `Request.show`."""

    people: np.ndarray  # [people]
    nodes: np.ndarray  # [people, D, padded count]
    gradients: np.ndarray  # [people, D, padded count]: of the log posterior, in the node
    log_weights: np.ndarray  # [people, padded count]: in the posterior, up to a constant


class Request(NamedTuple):
    """What a pass should compute besides the log-likelihood and the derivatives that it always finds."""

    by_s: bool = False  # find the derivatives in s
    by_s_square: bool = False  # and their outer product
    moments: bool = False  # find the posterior's first and second moments
    memory: Memory = Memory.FORGET
    saved: np.ndarray = np.empty((0, 0))  # [people, padded largest count], unless the memory is FORGET
    power: np.ndarray = np.empty(0)  # [people]: exponents that temper the importance weights
    people: np.ndarray | None = None  # if given, only their rows of the result are filled
    show: Callable[[ShownDraws], None] | None = None  # is called for a few people at a time, on any thread


class _Piece(NamedTuple):
    """The data and draws for one call of a kernel."""

    panel: Panel
    draws: CompiledDraws
    draw_set: DrawSet


class Integrator:
    """Runs passes over a model's data on one set of draws. A *unit* has one integral: a person, or a single choice."""

    def __init__(
        self,
        model: Model,
        options: Draws,
        counts: int | np.ndarray,
        stream: int = Stream.FITTING,
        kept_bytes: float | None = None,
    ) -> None:
        """`counts` is the draws for everyone, or counts[people]. Draws are stored for reuse up to `kept_bytes`.

        That is for the whole sample, and a shard takes its share.
        """
        self.model = model
        self._options = options
        self._stream = stream
        self._kept_bytes = kept_bytes
        if kept_bytes is None:
            self._kept_bytes = (options.memory_mb or 0) * _BYTES_PER_MB.get(stream, 0)
        self._counts = np.broadcast_to(counts, model.data.people)  # [units]
        self.count = int(self._counts.max())
        self._panel = model.panel
        # Without random coefficients the choices are independent, and an integral for each is far more accurate.
        self._by_choice = model.is_simulated and not model.parameters.random
        if self._by_choice:
            # A multiple applies to a choice's mean over its draws. A mean of powers would be biased.
            self._panel = Panel(np.arange(len(model.design.chosen) + 1), self._panel.row_start, self._panel.x)
            self._counts = self._counts[model.design.person_of_choice]
        self.units = len(self._counts)
        self._most_rows = int(np.diff(self._panel.row_start[self._panel.person_start]).max())
        self._active = range(self.units)  # the units that a pass covers; its arrays number them from 0
        self._situations = within.situations_of(model) if model.spec.varying_within else None
        self._draw_sets: dict[Parts | None, dict[int, DrawSet]] = {}

        families = model.parameters.families
        self._bases = np.array([family.base for family in families], dtype=np.int64)
        self._links = np.array([family.link for family in families], dtype=np.int64)
        self._signs = np.array([family.sign for family in families], dtype=float)
        self._bounds = np.array([family.bounds for family in families], dtype=float).reshape(-1, 2)

    def of(self, people: slice) -> "Integrator":
        """Return an integrator for a slice of the people, on the same draws. Its arrays have only their rows."""
        part = copy.copy(self)
        part._active = self._active[people]
        return part

    def _keys(self) -> np.ndarray:
        """Return keys[units], which select each unit's stretch of the sequence of draws."""
        place = self.model.place
        if self._by_choice:
            return place.first_choice + np.arange(self.units)
        if "halton" not in self._options.type:
            return place.first_person + np.arange(self.units)
        assert place.order_in_file is not None  # other packages number people as they appear in the file
        return place.order_in_file

    def _make_draw_sets(self, parts: Parts | None) -> dict[int, DrawSet]:
        model = self.model
        keys = self._keys()
        # Mixtures differ by class, and so then do the nodes.
        budget = (self._kept_bytes or 0) * model.place.share / (model.parameters.classes if parts else 1)
        draw_sets = {}
        for count in np.unique(self._counts).tolist():
            draw_sets[count] = DrawSet(
                self._options, count, len(model.parameters.random), keys, self._stream, parts, model.place.first_choice
            )
            if budget:
                units = np.flatnonzero(self._counts == count)
                share = len(units) * count / self._counts.sum()
                draw_sets[count].keep(budget * share, units, self._panel, model.response.simulated_dimensions)
        return draw_sets

    def draw_sets(self, parts: Parts | None = None) -> dict[int, DrawSet]:
        """Return a set of draws for each distinct count that the units have, keyed by that count."""
        if parts not in self._draw_sets:
            make = functools.partial(self._make_draw_sets, parts)
            if self._stream in _BYTES_PER_MB and self._kept_bytes and not (parts and self.model.parameters.classes > 1):
                key = (self._options.type, self._counts.tobytes(), parts)
                self._draw_sets[parts] = self.model.cached(f"draws {int(self._stream)}", key, make)
            else:
                self._draw_sets[parts] = make()
        return self._draw_sets[parts]

    def _tastes(self, distribution: Distribution) -> Tastes:
        families = self.model.parameters.families
        has_tables = any(family.needs_table for family in families)
        tables = np.empty((len(families), 2, 2, len(TABLE_NODES) if has_tables else 0))
        for d, family in enumerate(families):
            if family.needs_table:
                tables[d] = family.table(float(distribution.first[0, d]))
        return Tastes(
            base=self._bases,
            link=self._links,
            sign=self._signs,
            bounds=self._bounds,
            first=distribution.first,
            second=distribution.second,
            is_correlated=self.model.parameters.is_correlated,
            factor=distribution.factor,
            tables=tables,
        )

    def _within(self, tastes: Tastes, distribution: Distribution, piece: _Piece) -> Within | None:
        """Return the kernel's argument for the inner integrals of a piece's people, or None if there are none."""
        if self._situations is None:
            return None
        members = self.model.parameters.within
        person_start = self._situations.person_start[self._active.start : self._active.stop + 1]
        situations = self._situations._replace(person_start=person_start)
        taken = self.model.response.simulated_dimensions
        first_key = self.model.place.first_situation
        shifts, slots = piece.draw_set.uniforms(situations, piece.draws.people, len(members), taken, first_key)
        return within.compiled_within(members, tastes, distribution, situations, shifts, slots)

    def _pieces(self, units: np.ndarray, counts: list[int]) -> list[np.ndarray]:
        """Split the units into pieces of one count each, whose draws fit the cache and share evenly among threads."""
        design = self.model.design
        per_choice = self.model.response.simulated_dimensions + len(self.model.parameters.within)
        uniforms = len(design.chosen) / self.units * per_choice
        rows_of_draws = len(self.model.parameters.random) + 1 + uniforms
        counts_of_units = self._counts[units]
        draws = float(counts_of_units.sum())
        for_memory = draws * rows_of_draws * DOUBLE_BYTES / PIECE_BYTES
        cells = draws * len(design.x) * within.node_count(self.model) / self.units
        for_threads = min(_PIECES_PER_THREAD * threads.count(), cells / _CELLS_PER_PIECE)
        piece_count = int(max(for_memory, for_threads, 1))
        if piece_count > 1:
            piece_count += -piece_count % threads.count()
        pieces = []
        for count in sorted(counts, reverse=True):  # small pieces last, to fill the threads' gaps
            alike = units[counts_of_units == count]
            if len(alike):
                wanted = math.ceil(piece_count * len(alike) * count / draws)
                pieces += [alike[piece] for piece in threads.slices(len(alike), wanted)]
        return pieces

    def blank_save(self) -> np.ndarray:
        """Return an uninitialised array [units, padded largest count] for `Request.saved`."""
        return np.empty((self.units, padded(self.count)))

    def _for_each_piece(self, parts: Parts | None, people: np.ndarray | None, work: Callable[[_Piece], None]) -> None:
        """Call `work` in threads on pieces of the active units, or of `people` among them."""
        draw_sets = self.draw_sets(parts)
        first = self._active.start
        panel = self._panel._replace(person_start=self._panel.person_start[first : self._active.stop + 1])

        def with_draws(units: np.ndarray) -> None:
            draw_set = draw_sets[self._counts[units[0]]]
            work(_Piece(panel, draw_set.of(units)._replace(people=units - first), draw_set))

        units = first + (np.arange(len(self._active)) if people is None else people)
        self.model.tally["draws"] += int(self._counts[units].sum())
        threads.for_each(with_draws, self._pieces(units, list(draw_sets)))

    def _count_pass(self) -> None:
        if self.model.place.first_person == self._active.start == 0:  # the shards and batches together are one pass
            self.model.tally["passes"] += 1

    def _placement(self, proposal: AffineProposal | None) -> Placement:
        if proposal:
            return proposal.placement
        dimensions = len(self.model.parameters.random)
        return Placement(np.empty((0, dimensions)), np.empty((0, dimensions, dimensions)))

    def sums(self, integrand: Integrand, placement: Placement, parts: Parts | None, request: Request) -> Sums:
        """Run one pass, and return each person's log-likelihood and posterior means in terms of the nodes."""
        model = self.model
        if request.memory is not Memory.REUSE:
            self._count_pass()
        dimensions = len(model.parameters.random)
        sizes = Sizes(
            rows=self._most_rows,
            fixed_terms=len(integrand.terms.fixed_factors),
            random_terms=len(integrand.terms.random_factors),
            response_parameters=integrand.response.parameters,
            slots=integrand.contributions.slots,
            dimensions=dimensions,
            within=len(model.parameters.within),
            slope_dimensions=dimensions if request.by_s else 0,
            square_dimensions=dimensions if request.by_s_square else 0,
            moment_dimensions=dimensions if request.moments else 0,
        )
        tastes = self._tastes(integrand.distribution)._replace(sign=self._signs * integrand.attends)
        personal_tastes = within.without_links(model.parameters.within, tastes) if self._situations else tastes
        sums = blank_sums(len(self._active), sizes)

        def work(piece: _Piece) -> None:
            panel, draws, draw_set = piece
            response = draw_set.supply(model.response, integrand.response, panel, draws.people)
            shown = np.empty((len(draws.people) if request.show else 0, padded(draw_set.count)))
            gradients = np.empty((len(shown), dimensions, shown.shape[1]))
            integrate(
                response,
                panel._replace(x=integrand.x),
                integrand.terms,
                integrand.curves,
                self._within(tastes, integrand.distribution, piece),
                integrand.contributions,
                personal_tastes,
                draws,
                placement,
                Weighting(request.memory.value, request.saved, request.power, shown, gradients),
                work_buffers(response, integrand.curves, integrand.contributions, sizes),
                taste_buffers(dimensions),
                total_buffers(sizes),
                sums,
            )
            if request.show:
                request.show(ShownDraws(draws.people, draws.nodes[draws.slots], gradients, shown))

        self._for_each_piece(parts, request.people, work)
        return self._by_person(sums) if self._by_choice else sums

    def integrate(self, integrand: Integrand, proposal: AffineProposal | None, request: Request) -> Integrals:
        """Run one pass on draws from the proposal, or from the prior if there is none. The results are in z."""
        parts = proposal.parts if proposal else None
        return Integrals(self.sums(integrand, self._placement(proposal), parts, request), proposal)

    def second_derivatives(
        self,
        values: ParameterValues,
        c: int,
        distribution: Distribution,
        proposal: AffineProposal | None,
        sensitivity: np.ndarray | None,
    ) -> Derivatives:
        """Return each person's score and Hessian in class c's entries. `sensitivity` is as in `ClassIntegrals`."""
        self._count_pass()
        dimensions = len(self.model.parameters.random)
        order = input_order(values)
        terms = self.model.utility.terms_of_all(order)
        entries = entries_of(values, c)
        tastes = self._tastes(distribution)
        shape = (len(self._active), len(entries.row), len(entries.row))
        derivatives = Derivatives(np.empty(shape[:1]), np.empty(shape[:2]), np.zeros(shape))

        def work(piece: _Piece) -> None:
            by_person.hessians(
                piece.panel,
                terms,
                tastes,
                piece.draws,
                self._placement(proposal),
                np.empty((0, 0, 0)) if sensitivity is None else sensitivity,
                entries,
                taste_buffers(dimensions),
                by_draw.work_buffers(values.fixed[c, order[dimensions:]], dimensions, terms, self._most_rows),
                by_person.work_buffers(dimensions, len(order)),
                derivatives,
            )

        self._for_each_piece(proposal.parts if proposal else None, None, work)
        if proposal:
            derivatives.log_likelihood[:] += proposal.log_volume
        return derivatives

    def _by_person(self, by_choice: Sums) -> Sums:
        """Sum the choices' log-likelihoods and derivatives by person. Effective draws are the worst choice's."""
        person = self.model.design.person_of_choice
        sums = Sums(*(np.zeros((self.model.data.people, *array.shape[1:])) for array in by_choice))
        multiples = self.model.design.multiples
        for total, array in zip(sums, by_choice, strict=True):
            np.add.at(total, person, array if multiples is None else (array.T * multiples).T)
        sums.effective_draws[:] = self.count
        np.minimum.at(sums.effective_draws, person, by_choice.effective_draws)
        return sums
