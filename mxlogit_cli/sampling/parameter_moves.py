"""Hamiltonian moves of the parameters with z held still, so that people's tastes move with them; equation (31).

They are quick where Gibbs's step is slow, and are the only moves of the fixed coefficients. Each takes the free
locations, and changes the root in its own way. It works in *whitened* coordinates [chains, n], which are 0 where it
begins, and in which the posterior's curvature is about 1 in every direction.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..kernels.chains.people import SHORTENED_ONE_IN
from ..state import State
from .layout import Positions
from .passes import CHAINS
from .target import Target
from .tuning import Pace


class Curvature(State):
    """The log posterior's mean curvature, as warm-up has found it."""

    location_shape: np.ndarray  # [free locations, free locations]: a root of its inverse, in those
    of_choices: np.ndarray  # [D, D]: the log-likelihood's, in one column of the root
    of_wishart: np.ndarray  # [D, D]: the prior's in such a column, if its scale were 1
    of_spread_prior: np.ndarray  # [D]: the prior's in each spread, with the correlations held still


class Evaluation(NamedTuple):
    value: np.ndarray  # [chains]: the log posterior given z, but for a constant
    force: np.ndarray  # [chains, n]: its gradient, whitened
    log_likelihood: np.ndarray  # [chains]
    slopes: Positions  # of the log-likelihood


class Moved(NamedTuple):
    positions: Positions
    log_likelihood: np.ndarray  # [chains], there and given z
    acceptance: float  # the chains' mean probability of it
    first: Evaluation  # where the move began


def _shape_of(curvature: np.ndarray) -> np.ndarray:
    """Return a root [chains, n, n] of the inverse of curvature[chains, n, n]."""
    return np.linalg.inv(np.linalg.cholesky(curvature)).mT


class Move(ABC):
    def __init__(self, target: Target, start: Positions, curvature: Curvature, root_size: int) -> None:
        """The last `root_size` coordinates change the root."""
        self.target = target
        self.start = start
        self._location_shape = curvature.location_shape
        self._free_count = len(curvature.location_shape)
        self.size = self._free_count + root_size

    @abstractmethod
    def root_at(self, whitened: np.ndarray) -> np.ndarray:
        """Return the root [chains, D, D] at its own coordinates whitened[chains, root_size]."""

    @abstractmethod
    def with_prior(self, whitened: np.ndarray, root: np.ndarray, by_cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log prior [chains] of those coordinates, and their force, given the likelihood's slopes."""

    def _positions(self, whitened: np.ndarray) -> Positions:
        locations = self.start.locations.copy()
        locations[:, self.target.layout.is_free_location] += whitened[:, : self._free_count] @ self._location_shape.T
        return Positions(locations, self.root_at(whitened[:, self._free_count :]))

    def evaluate(self, whitened: np.ndarray, factors: np.ndarray) -> Evaluation:
        is_free = self.target.layout.is_free_location
        precision = self.target.priors.location_precision
        positions = self._positions(whitened)
        log_likelihood, slopes = self.target.passes.log_likelihood(positions, factors)
        log_prior, force_on_root = self.with_prior(whitened[:, self._free_count :], positions.root, slopes.root)
        locations = positions.locations[:, is_free]
        value = log_likelihood + log_prior - precision * (locations**2).sum(axis=1) / 2
        force_on_locations = (slopes.locations[:, is_free] - precision * locations) @ self._location_shape
        return Evaluation(value, np.hstack([force_on_locations, force_on_root]), log_likelihood, slopes)

    def run(self, factors: np.ndarray, pace: Pace, rng: np.random.Generator) -> Moved:
        """Return where one leapfrog trajectory leaves each chain."""
        size = pace.size * np.minimum(SHORTENED_ONE_IN * rng.random((CHAINS, 1)), 1)
        momentum = rng.standard_normal((CHAINS, self.size))
        whitened = np.zeros(momentum.shape)
        first = last = self.evaluate(whitened, factors)
        before = first.value - (momentum**2).sum(axis=1) / 2
        for _ in range(pace.steps[0]):
            momentum += size / 2 * last.force
            whitened += size * momentum
            last = self.evaluate(whitened, factors)
            momentum += size / 2 * last.force

        log_ratio = last.value - (momentum**2).sum(axis=1) / 2 - before
        probability = np.where(np.isfinite(log_ratio), np.exp(np.minimum(log_ratio, 0)), 0.0)
        is_accepted = rng.random(CHAINS) < probability
        return Moved(
            positions=self._positions(np.where(is_accepted[:, None], whitened, 0.0)),
            log_likelihood=np.where(is_accepted, last.log_likelihood, first.log_likelihood),
            acceptance=float(probability.mean()),
            first=first,
        )


class Stretch(Move):
    """It changes the spreads, and keeps the correlations. A spread may pass through 0, which mirrors its normal."""

    def __init__(self, target: Target, start: Positions, curvature: Curvature) -> None:
        self._is_free = target.layout.is_free_spread
        super().__init__(target, start, curvature, int(self._is_free.sum()))
        self._spreads = np.linalg.norm(start.root, axis=2)
        self._factor = start.root / self._spreads[:, :, None]
        self._inflation = (np.linalg.inv(self._factor) ** 2).sum(axis=1)
        in_spreads = curvature.of_choices * (self._factor @ self._factor.mT) + np.diag(curvature.of_spread_prior)
        self._shape = _shape_of(in_spreads[:, self._is_free][:, :, self._is_free])

    def _spreads_at(self, whitened: np.ndarray) -> np.ndarray:
        spreads = self._spreads.copy()
        spreads[:, self._is_free] += np.einsum("cij,cj->ci", self._shape, whitened)
        return spreads

    def root_at(self, whitened: np.ndarray) -> np.ndarray:
        return self._spreads_at(whitened)[:, :, None] * self._factor

    def with_prior(self, whitened: np.ndarray, root: np.ndarray, by_cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prior = self.target.priors.wishart.of_spreads(self._spreads_at(whitened), self._inflation)
        by_spread = (by_cell * self._factor).sum(axis=2) + prior.slope
        return prior.value @ self._is_free, np.einsum("cij,ci->cj", self._shape, by_spread[:, self._is_free])


class Turn(Move):
    """It changes every cell of each block of the root, and not just its triangle.

    A triangular root can change a correlation only by turning the later coefficient, which the choices may forbid where
    they would let the earlier one turn. All of a block's columns have the same shape, so the move is the same for any
    root of one covariance. The prior's scale is drawn first and held, so that this shape may depend on it.
    """

    def __init__(self, target: Target, start: Positions, curvature: Curvature, rng: np.random.Generator) -> None:
        layout = target.layout
        self._is_turned = layout.block_sizes > 1
        self._is_moving = layout.is_in_block & self._is_turned
        super().__init__(target, start, curvature, int(self._is_moving.sum()))
        wishart = target.priors.wishart
        scale = wishart.drawn_scale((np.linalg.inv(start.root) ** 2).sum(axis=1), rng)
        self._shape = _shape_of(
            curvature.of_choices + curvature.of_wishart / np.sqrt(scale[:, None] * scale[..., None])
        )
        self._scale = scale * self._is_turned
        self._powers = wishart.df + layout.block_sizes  # of the inverse of each block's determinant
        self._blocks = [np.flatnonzero(row) for d, row in enumerate(self._is_moving) if row[d] and not row[:d].any()]

    def root_at(self, whitened: np.ndarray) -> np.ndarray:
        change = np.zeros(self.start.root.shape)
        change[:, self._is_moving] = whitened
        return self.start.root + self._shape @ change

    def with_prior(self, whitened: np.ndarray, root: np.ndarray, by_cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            inverse = np.linalg.inv(root)
        except np.linalg.LinAlgError:  # a trajectory has run off, and is not accepted
            inverse = np.full(root.shape, np.nan)
        scaled = inverse * self._scale[:, None]
        value = -(scaled * inverse).sum(axis=(1, 2)) / 2
        for block in self._blocks:
            value -= self._powers[block[0]] * np.linalg.slogdet(root[:, block[:, None], block])[1]
        by_cell = by_cell + inverse.mT @ (scaled @ inverse.mT) - self._powers[:, None] * inverse.mT
        return value, (self._shape.mT @ by_cell)[:, self._is_moving]
