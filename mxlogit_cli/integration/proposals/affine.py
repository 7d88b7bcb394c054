"""The importance-sampling proposal z = centre + root @ node, and the posterior means that a pass on its draws gives."""

import functools
from dataclasses import replace

import numpy as np

from ...kernels.placement import Placement
from ...kernels.totals import Sums
from ...model.parameters.distribution import outer
from ...platform.threads import in_blocks
from ...state import State
from ..parts import Parts


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return each person's product [people, D] of matrices[people, D, D] and vectors[people, D]."""
    return np.einsum("nij,nj->ni", matrices, vectors)


class AffineProposal(State):
    """The distribution that each person's draws of z come from, in one class."""

    centre: np.ndarray  # [people, D]
    root: np.ndarray  # [people, D, D]
    log_volume: np.ndarray  # [people]: log |det root|
    parts: Parts | None = None  # mixtures, over which some people's nodes are spread before they are placed
    gain: np.ndarray | None = None  # [people, D, D]: how the draws follow the parameters; see movement.py

    @classmethod
    def prior(cls, people: int, dimensions: int) -> "AffineProposal":
        return cls(np.zeros((people, dimensions)), np.tile(np.eye(dimensions), (people, 1, 1)), np.zeros(people))

    def copy(self) -> "AffineProposal":
        return replace(self, centre=self.centre.copy(), root=self.root.copy(), log_volume=self.log_volume.copy())

    @property
    def placement(self) -> Placement:
        return Placement(self.centre, self.root)

    def of(self, people: slice) -> "AffineProposal":
        """Return a view of some people's proposals, to go with `Integrator.of`. It keeps everyone's `parts`."""
        gain = None if self.gain is None else self.gain[people]
        return AffineProposal(self.centre[people], self.root[people], self.log_volume[people], self.parts, gain)

    def place(self, people: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return z for nodes[people, D, draws], and its log importance weights [people, draws] up to a constant."""
        z = self.centre[people, :, None] + self.root[people] @ nodes
        return z, ((nodes**2).sum(axis=1) - (z**2).sum(axis=1)) / 2

    @property
    def is_finite(self) -> bool:
        """False if the parameters have moved further than the proposal could follow."""
        return bool(np.isfinite(self.log_volume).all())

    def shifted(self, offset: np.ndarray) -> "AffineProposal":
        """Return the distribution of z + offset[people or 1, D]."""
        return replace(self, centre=self.centre + offset)

    def transformed(self, matrix: np.ndarray, log_determinant: np.ndarray) -> "AffineProposal":
        """Return the distribution of matrix[people or 1, D, D] @ z, given the matrix's log_determinant[people or 1]."""
        root = in_blocks(np.matmul, matrix, self.root)
        return replace(self, centre=times(matrix, self.centre), root=root, log_volume=self.log_volume + log_determinant)


Proposals = tuple[AffineProposal, ...]
"""One for each class. With plain draws there are none, and z is drawn from its prior."""


class Integrals:
    """A pass's results for each person, converted from the nodes to z. Without a proposal, z is the node itself."""

    def __init__(self, sums: Sums, proposal: AffineProposal | None) -> None:
        self.sums = sums  # its fields that do not involve the node need no converting, except the log-likelihood
        self.log_likelihood = sums.log_likelihood + proposal.log_volume if proposal else sums.log_likelihood
        self._placement = proposal.placement if proposal else None

    @functools.cached_property
    def z_mean(self) -> np.ndarray:
        """The posterior mean of z, [people, D]."""
        if self._placement is None:
            return self.sums.node_mean
        return self._placement.centre + times(self._placement.root, self.sums.node_mean)

    def z_square(self) -> np.ndarray:
        """Return the posterior mean of z z', [people, D, D]."""
        if self._placement is None:
            return self.sums.node_square

        def square(centre: np.ndarray, root: np.ndarray, node_square: np.ndarray, mean: np.ndarray) -> np.ndarray:
            return root @ node_square @ root.mT + outer(mean, centre) + outer(centre, mean - centre)

        return in_blocks(square, *self._placement, self.sums.node_square, self.z_mean)

    @functools.cached_property
    def z_covariance(self) -> np.ndarray:
        """The posterior covariance of z, [people, D, D]."""
        node_covariance = self.sums.node_square - outer(self.sums.node_mean, self.sums.node_mean)
        if self._placement is None:
            return node_covariance
        return self._placement.root @ node_covariance @ self._placement.root.mT

    def by_factor(self) -> np.ndarray:
        """Return the scores [people, D, D] in the Cholesky factor of the correlations, with z held still."""
        if self._placement is None:
            return self.sums.by_s_times_node

        def slopes(centre: np.ndarray, root: np.ndarray, by_s: np.ndarray, by_s_times_node: np.ndarray) -> np.ndarray:
            return by_s_times_node @ root.mT + outer(by_s, centre)

        return in_blocks(slopes, *self._placement, self.sums.by_s, self.sums.by_s_times_node)
