"""Mixtures for the people whose posteriors no single ellipse fits; "Mixtures" in docs/mathematics.md.

A mixture lives among the nodes, before the proposal places them. So it moves with its proposal, and a pass over the
data needs to know nothing of it.
"""

from dataclasses import dataclass

import numpy as np

from ..kernels.parts import Shapes, part_moments, scratch_buffers, spread
from ..kernels.placement import Placement
from ..model.mixture import softmax
from ..model.parameters.distribution import outer
from ..native.buffers import WIDTH
from ..state import State

# The parts' shares of the draws, which as powers of 2 suit Sobol's points. Four are fitted: on five real models, three
# were a little noisier and eight no better. The last is the prior, which bounds the weight of a draw in any tail that
# the others have missed.
_SHARES = np.array([1 / 4, 1 / 4, 1 / 4, 1 / 8, 1 / 8])
_RUN_STARTS = np.concatenate([[0], np.cumsum(_SHARES)])
PARTS = len(_SHARES)
_FITTED = slice(PARTS - 1)
_LEAST_COUNT = WIDTH / _SHARES.min()  # with fewer draws, some part would not get a block of them

_SLICE_WIDTH = 0.45  # of the whole; wider slices take more passes to draw apart
_STEPS_PER_PASS = 2  # of EM. Tails are found by new draws, so passes count for more than steps
_MARGIN = 1.05  # too narrow a part costs far more than too wide a one


@dataclass(frozen=True, eq=False)
class Parts(State):
    people: np.ndarray  # [mixtures], in rising order
    centre: np.ndarray  # [mixtures, PARTS, D]
    root: np.ndarray  # [mixtures, PARTS, D, D], lower triangular

    @classmethod
    def sliced(cls, people: np.ndarray, directions: np.ndarray) -> "Parts":
        """Overlapping slices of the standard normal, across directions[people, D] of length 1."""
        positions = np.zeros(PARTS)
        positions[_FITTED] = np.linspace(-1, 1, PARTS - 1)
        positions *= np.sqrt(1 - _SLICE_WIDTH**2) / positions[_FITTED].std()
        covariance = np.eye(directions.shape[1]) - (1 - _SLICE_WIDTH**2) * outer(directions, directions)
        root = np.repeat(np.linalg.cholesky(covariance)[:, None], PARTS, axis=1)
        return cls(people, positions[:, None] * directions[:, None], root)

    def joined(self, other: "Parts | None") -> "Parts":
        """A copy, with the mixtures of some other people too."""
        both = [self, other] if other else [self]
        people = np.concatenate([parts.people for parts in both])
        order = np.argsort(people)
        centre = np.concatenate([parts.centre for parts in both])
        root = np.concatenate([parts.root for parts in both])
        return Parts(people[order], centre[order], root[order])

    def place_prior(self, placement: Placement) -> None:
        """Make the last part, in place, the one that this placement turns into the standard normal."""
        inverse = np.linalg.inv(placement.root[self.people])
        self.centre[:, -1] = -(inverse @ placement.centre[self.people, :, None])[..., 0]
        upper = np.linalg.qr(inverse.mT).R
        self.root[:, -1] = upper.mT * np.sign(np.einsum("nii->ni", upper))[:, None]

    def widened(self, factor: float) -> "Parts":
        root = self.root.copy()
        root[:, _FITTED] *= factor
        return Parts(self.people, self.centre.copy(), root)

    def spread_over(self, people: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray) -> None:
        """Change nodes[people, D, padded count] and their log_weights in place, for those who have a mixture."""
        slots = np.flatnonzero(np.isin(people, self.people))
        if len(slots) and nodes.shape[2] >= _LEAST_COUNT:
            rows = np.searchsorted(self.people, people[slots])
            shapes = _shapes(self.centre[rows], self.root[rows])
            spread(shapes, slots, nodes, log_weights, scratch_buffers(PARTS, nodes.shape[1]))

    def refit(self, present_worth: float, people: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray) -> None:
        """Take steps of EM for these people, in place, on nodes[people, D, padded count] with posterior log_weights.

        A part's present shape counts as `present_worth` draws, so that a few heavy ones cannot collapse it.
        """
        rows = np.searchsorted(self.people, people)
        centre = self.centre[rows]
        root = self.root[rows]
        weights = softmax(log_weights)
        present_mass = present_worth * (weights**2).sum(axis=1)
        present = _moments(centre[:, _FITTED], root[:, _FITTED])

        scratch = scratch_buffers(PARTS, nodes.shape[1])
        claimed = np.empty((len(people), PARTS, *present.shape[2:]))
        for _ in range(_STEPS_PER_PASS):
            part_moments(_shapes(centre, root), nodes, weights, scratch, claimed)
            blend = claimed[:, _FITTED] + present * present_mass[:, None, None, None]
            is_sound = np.isfinite(blend).all(axis=(2, 3), keepdims=True)
            centre[:, _FITTED], root[:, _FITTED] = _centre_and_root(np.where(is_sound, blend, present))
        root[:, _FITTED] *= _MARGIN
        self.centre[rows] = centre
        self.root[rows] = root


def _shapes(centre: np.ndarray, root: np.ndarray) -> Shapes:
    inverse_root = np.linalg.inv(root)
    inverse_centre = -(inverse_root @ centre[..., None])[..., 0]
    log_volume = np.log(np.einsum("nkii->nki", root)).sum(axis=2)
    return Shapes(
        centre, root, inverse_centre, inverse_root, np.ascontiguousarray(log_volume), np.log(_SHARES), _RUN_STARTS
    )


def _moments(centre: np.ndarray, root: np.ndarray) -> np.ndarray:
    """[people, parts, D + 1, D + 1]: the mean outer product of (node, 1) in each part."""
    extended = np.concatenate([centre, np.ones((*centre.shape[:2], 1))], axis=2)
    moments = extended[..., None] * extended[:, :, None]
    moments[:, :, :-1, :-1] += root @ root.mT
    return moments


def _centre_and_root(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `_moments`, for moments of any total weight."""
    means = moments / moments[:, :, -1:, -1:]
    centre = means[:, :, :-1, -1]
    return centre, np.linalg.cholesky(means[:, :, :-1, :-1] - centre[..., None] * centre[:, :, None])
