"""The passes over people, on threads. Sums are taken in pieces that do not depend on their number.

Throughout, factors[chains, people, factors] holds everyone's traits, and then their standard normals z.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..kernels import integrate
from ..kernels.chains import density, people
from ..kernels.chains.density import DensityWork, People
from ..kernels.chains.people import Entries, Moves, MoveWork
from ..kernels.forms import Base, Link
from ..kernels.tastes import Tastes, taste_buffers
from ..kernels.totals import Sizes
from ..model.model import Model
from ..model.parameters.values import Point
from ..native.buffers import WIDTH, pad
from ..platform import threads
from .layout import Layout, Positions

T = TypeVar("T")

CHAINS = WIDTH  # one in each lane of the kernels

# Handing out a piece takes as long as so many products of data and coefficients. So the number of pieces, a power of
# two, grows with the square root of the work.
_PRODUCTS_PER_HANDOVER = 20_000


def _tastes(model: Model, layout: Layout) -> Tastes:
    """Return the links that make all K coefficients from their underlying values, which are in standard units."""
    parameters = model.parameters
    count = layout.coefficients
    links = np.full(count, Link.IDENTITY.value)
    bounds = np.zeros((count, 2))
    for k, family in zip(parameters.random_places, parameters.families, strict=True):
        links[k] = family.link
        bounds[k] = family.bounds
    return Tastes(
        base=np.full(count, Base.NORMAL.value),
        link=links,
        sign=parameters.signs,
        bounds=bounds,
        first=layout.units.origin[None],
        second=layout.units.size[None],
        is_correlated=False,
        factor=np.empty((0, 0)),
        tables=np.empty((0, 0, 0, 0)),
    )


class _Piece(NamedTuple):
    """A range of people, with scratch space of its own."""

    rows: slice
    people: People
    density: DensityWork
    move: MoveWork


class Passes:
    def __init__(self, model: Model, layout: Layout) -> None:
        self._layout = layout
        self._response = model.response_argument(np.empty(0))
        panel, self._curves = model.all_drawn()
        terms = model.utility.terms_of_all(np.arange(layout.coefficients))
        everyone = People(panel, terms, _tastes(model, layout), 0, model.data.people)
        products = panel.x.size + model.data.people * layout.coefficients * layout.factors
        count = 2 ** int(math.log(max(products / _PRODUCTS_PER_HANDOVER, 1), 4))
        self._pieces = [self._piece(model, everyone, rows) for rows in threads.slices(model.data.people, count)]

    def _piece(self, model: Model, everyone: People, rows: slice) -> _Piece:
        count = self._layout.coefficients
        most_rows = int(model.design.rows_per_person[rows].max())
        sizes = Sizes(most_rows, 0, model.utility.tangent_count, 0, 0, count, 0, 0, 0, 0)
        contributions = model.at(Point(np.zeros(len(model.parameters)))).contributions(0)  # there are none
        utility = integrate.work_buffers(self._response, self._curves, contributions, sizes)
        return _Piece(
            rows,
            everyone._replace(first=rows.start, end=rows.stop),
            density.density_buffers(utility, taste_buffers(count)),
            people.move_buffers(self._layout.dimensions, self._layout.factors),
        )

    def _by_piece(self, work: Callable[[_Piece], T]) -> list[T]:
        results = {}

        def quietly(number: int) -> None:
            with np.errstate(all="ignore"):  # a trajectory may run off, and is then not accepted
                results[number] = work(self._pieces[number])

        threads.for_each(quietly, range(len(self._pieces)))
        return [results[number] for number in range(len(self._pieces))]

    def move_people(self, positions: Positions, factors: np.ndarray, moves: Moves) -> None:
        """Overwrite everyone's z with its next value."""
        matrix = self._layout.matrix(positions)
        rows, columns = np.nonzero(matrix.any(axis=0))
        row_start = np.searchsorted(rows, np.arange(matrix.shape[1] + 1))
        entries = Entries(row_start, columns.copy(), pad(matrix[:, rows, columns].T))

        def work(piece: _Piece) -> None:
            people.move(self._response, self._curves, piece.people, entries, moves, factors, piece.density, piece.move)

        self._by_piece(work)

    def log_likelihood(self, positions: Positions, factors: np.ndarray) -> tuple[np.ndarray, Positions]:
        """Return the log-likelihood [chains] given the factors, and its derivatives."""
        transposed = np.ascontiguousarray(self._layout.matrix(positions).mT)

        def work(piece: _Piece) -> tuple[np.ndarray, np.ndarray]:
            own = factors[:, piece.rows]
            value = np.empty(CHAINS)
            underlying = own @ transposed
            density.slopes(self._response, self._curves, piece.people, piece.density, underlying, value)
            return value, underlying.mT @ own

        values, slopes = zip(*self._by_piece(work), strict=True)
        return np.sum(values, axis=0), self._layout.positions_in(np.sum(slopes, axis=0))

    def moments(self, factors: np.ndarray) -> np.ndarray:
        """Return the sum over people of their factors' outer product, [chains, factors, factors]."""
        return np.sum(self._by_piece(lambda piece: factors[:, piece.rows].mT @ factors[:, piece.rows]), axis=0)

    def restandardise(self, factors: np.ndarray, matrix: np.ndarray) -> None:
        """Overwrite each person's z with matrix[chains, D, factors] times their factors."""
        transposed = np.ascontiguousarray(matrix.mT)

        def work(piece: _Piece) -> None:
            factors[:, piece.rows, self._layout.traits.shape[1] :] = factors[:, piece.rows] @ transposed

        self._by_piece(work)
