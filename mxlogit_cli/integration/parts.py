"""Mixture proposals, for posteriors that no single ellipse fits; "Mixtures" in docs/methods/mathematics.md.

A mixture transforms the nodes before the affine proposal places them. So it moves with that proposal, and a pass over
the data needs to know nothing of it. Its components are called parts.
"""

import numpy as np

from ..kernels.parts import Shapes, scratch_buffers, spread
from ..kernels.placement import Placement
from ..model.parameters.distribution import outer
from ..native.buffers import WIDTH
from ..state import State

# The parts' shares of the draws, which as powers of 2 suit Sobol's points. Four are fitted: on five real models, three
# were a little noisier and eight no better. The last is the prior, which bounds the weight of a draw in any tail that
# the others have missed.
_SHARES = np.array([1 / 4, 1 / 4, 1 / 4, 1 / 8, 1 / 8])
_RUN_STARTS = np.concatenate([[0], np.cumsum(_SHARES)])
PARTS = len(_SHARES)
FITTED = slice(PARTS - 1)
_LEAST_COUNT = WIDTH / _SHARES.min()  # with fewer draws, some part would not get a block of them

_SLICE_WIDTH = 0.45  # a slice's standard deviation; wider slices take more passes to separate


class Parts(State):
    people: np.ndarray  # [mixtures], in rising order
    centre: np.ndarray  # [mixtures, PARTS, D]
    root: np.ndarray  # [mixtures, PARTS, D, D], lower triangular

    @classmethod
    def sliced(cls, people: np.ndarray, directions: np.ndarray) -> "Parts":
        """Return starting mixtures: overlapping slices of the standard normal across unit directions[people, D]."""
        positions = np.zeros(PARTS)
        positions[FITTED] = np.linspace(-1, 1, PARTS - 1)
        positions *= np.sqrt(1 - _SLICE_WIDTH**2) / positions[FITTED].std()
        covariance = np.eye(directions.shape[1]) - (1 - _SLICE_WIDTH**2) * outer(directions, directions)
        root = np.repeat(np.linalg.cholesky(covariance)[:, None], PARTS, axis=1)
        return cls(people, positions[:, None] * directions[:, None], root)

    def joined(self, other: "Parts | None") -> "Parts":
        """Return a copy that also has the mixtures of `other`, which are for different people."""
        both = [self, other] if other else [self]
        people = np.concatenate([parts.people for parts in both])
        order = np.argsort(people)
        centre = np.concatenate([parts.centre for parts in both])
        root = np.concatenate([parts.root for parts in both])
        return Parts(people[order], centre[order], root[order])

    def place_prior(self, placement: Placement) -> None:
        """Set the last part, in place, so that this placement turns it into the standard normal prior."""
        inverse = np.linalg.inv(placement.root[self.people])
        self.centre[:, -1] = -(inverse @ placement.centre[self.people, :, None])[..., 0]
        upper = np.linalg.qr(inverse.mT).R
        self.root[:, -1] = upper.mT * np.sign(np.einsum("nii->ni", upper))[:, None]

    def widened(self, factor: float) -> "Parts":
        root = self.root.copy()
        root[:, FITTED] *= factor
        return Parts(self.people, self.centre.copy(), root)

    def spread_over(self, people: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray) -> None:
        """Transform nodes[people, D, padded count] and their log_weights in place, for those who have a mixture."""
        slots = np.flatnonzero(np.isin(people, self.people))
        if len(slots) and nodes.shape[2] >= _LEAST_COUNT:
            rows = np.searchsorted(self.people, people[slots])
            shapes = shapes_of(self.centre[rows], self.root[rows])
            spread(shapes, slots, nodes, log_weights, scratch_buffers(PARTS, nodes.shape[1]))


def shapes_of(centre: np.ndarray, root: np.ndarray) -> Shapes:
    """Return the kernels' form of the mixtures with centre[people, PARTS, D] and root[people, PARTS, D, D]."""
    inverse_root = np.linalg.inv(root)
    inverse_centre = -(inverse_root @ centre[..., None])[..., 0]
    log_volume = np.log(np.einsum("nkii->nki", root)).sum(axis=2)
    return Shapes(
        centre, root, inverse_centre, inverse_root, np.ascontiguousarray(log_volume), np.log(_SHARES), _RUN_STARTS
    )
