"""Where a proposal goes as the parameters leave the anchor, at which it was fitted; equation (7)."""

import numpy as np

from ...kernels import matrices
from ...model.parameters.distribution import Normals
from ...native.threads import in_blocks
from .affine import times
from .base import Proposal

# Following needs the inverse of the normals' root. It is damped where that has all but vanished, in two ways.
_CORRELATION_RIDGE = 1e-3  # against the eigenvalues of the correlations
_SPREAD_RIDGE = 0.03  # against a spread, in units of utility
# A direction in which a posterior keeps this share of the prior's variance is taken as one that the choices say
# nothing about. It is a little under 1, because the variance is measured with noise.
_UNINFORMED_VARIANCE = 0.95


def held_still(proposal: Proposal, anchor: Normals, normals: Normals) -> Proposal:
    """The proposal under which the underlying normals keep the values that they had at the anchor. EM needs that."""
    inverse = np.linalg.inv(normals.factor)
    matrix = (inverse * (anchor.spread / normals.spread)[:, None]) @ anchor.factor
    log_determinant = np.log(np.abs(np.einsum("nii->ni", matrix))).sum(axis=1)  # it is triangular, in some order
    offset = ((anchor.mean - normals.mean) / normals.spread) @ inverse.T
    return proposal.transformed(matrix, log_determinant).shifted(offset)


def _informed_share(covariance: np.ndarray) -> np.ndarray:
    """[people, D, D]: along each axis of a posterior, the share of the prior's variance that the choices remove."""
    variances, axes = np.linalg.eigh(covariance)
    shares = np.maximum(1 - variances / _UNINFORMED_VARIANCE, 0)
    return (axes * shares[:, None]) @ axes.mT


class Follower:
    """Moves a proposal about as its posterior moves.

    Where a person's choices pin the coefficients down, the draws keep their coefficients. Where the choices say
    nothing, the draws keep their z. Held still in z alone, they would drift off narrow posteriors.
    """

    def __init__(self, proposal: Proposal, anchor: Normals, units: np.ndarray) -> None:
        """units[D] are those of the normals' spreads, and 0 for a coefficient that has no underlying normal."""
        self._proposal = proposal
        self._anchor = anchor
        factor = anchor.factor
        inverse_factor = np.linalg.solve(factor.T @ factor + _CORRELATION_RIDGE * np.eye(len(units)), factor.T)
        inverse_spread = anchor.spread / (anchor.spread**2 + (_SPREAD_RIDGE * units) ** 2)
        inverse_root = inverse_factor * inverse_spread[:, None]
        self._gain = in_blocks(_informed_share, proposal.covariance()) @ inverse_root  # B in equation (7)

    def follow(self, normals: Normals) -> tuple[Proposal, np.ndarray]:
        """The proposal for these normals, and [people, D, D], minus the derivative of z in their mean."""

        def solve(gain: np.ndarray, root_change: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            matrix = np.eye(gain.shape[1]) + gain @ root_change
            log_determinant = np.empty(len(matrix))
            matrices.invert(matrix, log_determinant)
            return matrix, -log_determinant, matrix @ gain

        matrix, log_determinant, sensitivity = in_blocks(solve, self._gain, normals.root - self._anchor.root)
        offset = -times(self._gain, normals.mean - self._anchor.mean)
        return self._proposal.shifted(offset).transformed(matrix, log_determinant), sensitivity
