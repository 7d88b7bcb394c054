"""The simulated likelihood. As theta moves, a coefficient's draws stay still either in z or in its underlying normal."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..kernels import mixed
from .integration import Integrator, Proposal
from .likelihood import Evaluation, Likelihood
from .model import Model
from .parameters import Distribution, Parameters

SAVE_BYTES = 5e8


@dataclass
class ClassSums:
    sums: mixed.Sums
    at: Distribution
    proposal: Proposal | None
    by_fixed: np.ndarray  # [terms, coefficients]: derivatives of the terms' factors
    saved: np.ndarray  # [people, padded count], if the pass saved each draw's log-likelihood

    @functools.cached_property
    def z_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean [people, D] and covariance [people, D, D] of z."""
        mean = self.sums.mean
        covariance = self.sums.square - mean[:, :, None] * mean[:, None]
        if self.proposal is None:
            return mean, covariance
        centre, root, _ = self.proposal
        return centre + (root @ mean[..., None])[..., 0], root @ covariance @ root.mT


class Latent(NamedTuple):
    """The normals that stay still are mean + spread * (factor @ z): underlying normals where there are any, else s."""

    mean: np.ndarray  # [people or 1, D]
    spread: np.ndarray  # [people or 1, D]
    factor: np.ndarray  # [D, D]


def latent(parameters: Parameters, at: Distribution, anchored: np.ndarray | bool = True) -> Latent:
    """A coefficient that is not marked in anchored[D] stands for its z."""
    direct = parameters.from_normal & anchored
    factor = np.where(np.reshape(anchored, (-1, 1)), at.factor, np.eye(len(at.factor)))
    return Latent(np.where(direct, at.first, 0.0), np.where(direct, at.second, 1.0), factor)


def density_slopes(at: Latent, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Posterior means of the derivatives of log f in the mean, spread and factor; equation (8).

    mean [people, D] and covariance [people, D, D] are those of z.
    """
    inverse = np.linalg.inv(at.factor)
    by_factor = inverse.T @ (covariance + mean[:, :, None] * mean[:, None] - np.eye(len(inverse)))
    return mean @ inverse / at.spread, np.einsum("nij,ij->ni", by_factor, at.factor) / at.spread, by_factor


def best_anchoring(model: Model, proposals: Proposal | None) -> np.ndarray:
    """[classes, D]: the coefficients whose scores are less noisy with the underlying normal held still.

    That is so where people's choices say much about a coefficient, and about all those correlated with it.
    """
    parameters = model.parameters
    anchored = np.zeros((parameters.classes, len(parameters.random)), dtype=bool)
    blocks = [
        *parameters.blocks,
        *([d] for d in range(anchored.shape[1]) if not any(d in b for b in parameters.blocks)),
    ]
    for c, roots in enumerate(proposals.root if proposals else ()):
        sample = roots[:: len(roots) // 2000 + 1]
        covariances = sample @ sample.mT
        covariance, precision = (
            covariances.mean(axis=0),
            np.linalg.inv(covariances + 1e-12 * np.eye(len(roots[0]))).mean(axis=0),
        )
        for block in filter(None, blocks):
            widest, sharpest = (
                np.linalg.eigvalsh(matrix[np.ix_(block, block)])[-1] for matrix in (covariance, precision)
            )
            anchored[c, block] = widest < 0.85 and 1 / sharpest < 1 - widest and parameters.from_normal[block].all()
    return anchored


class Simulated(Likelihood):
    """With proposals, the scores are exact derivatives of the simulated log-likelihood; equations (3) and (8).

    The underlying normals of the coefficients marked anchored[classes, D] stay where they are at theta `anchor`.
    Without proposals they cannot, and marking them gives the simulated scores of the EM papers.
    """

    def __init__(
        self, integrator: Integrator, proposals: Proposal | None, anchor: np.ndarray, anchored: np.ndarray,
        saving: bool = False, once: bool = False,
    ) -> None:  # fmt: skip
        """`saving` keeps each draw's log-likelihood with every evaluation, for EM's step on the other parameters.

        `once` says that there will be a single evaluation, so that nothing is worth preparing.
        """
        super().__init__(integrator.model)
        self.integrator, self.proposals, self.anchored = integrator, proposals, anchored
        parameters = self.model.parameters
        natural = parameters.natural(anchor)
        self._anchors = [latent(parameters, parameters.distribution(natural, c), row) for c, row in enumerate(anchored)]
        self._memory, self._saved = mixed.SAVE if saving else mixed.FORGET, None
        affordable = 8 * integrator.count * integrator.units * len(anchored) <= min(limits.usable_memory(), SAVE_BYTES)
        if proposals and anchored.all() and parameters.in_density.all() and affordable and not once:
            # No draw's coefficients ever change, so the choices need evaluating only once.
            self._memory, self._saved = mixed.REUSE, [one.saved for one in self.by_class(anchor, mixed.SAVE) or ()]

    def _place(self, c: int, at: Distribution) -> Proposal | None:
        if self.proposals is None or not self.anchored[c].any():
            return self.proposals.of_class(c) if self.proposals else None
        centre, root, log_volume = self.proposals.of_class(c)
        old, new = self._anchors[c], latent(self.model.parameters, at, self.anchored[c])
        inverse = np.linalg.inv(new.factor)
        carry = (inverse * (old.spread / new.spread)[:, None]) @ old.factor
        centre = (carry @ centre[..., None])[..., 0] + ((old.mean - new.mean) / new.spread) @ inverse.T
        return Proposal(centre, carry @ root, log_volume + np.log(np.abs(np.einsum("nii->ni", carry))).sum(axis=1))

    def by_class(self, theta: np.ndarray, memory: int, saved: list[np.ndarray] | None = None) -> list[ClassSums] | None:
        """A pass for each class, or None if theta is outside the model."""
        model, parameters = self.model, self.model.parameters
        natural = parameters.natural(theta)
        kernel = model.kernel(natural[parameters.kernel_index])
        factors, jacobian = model.term_values(parameters.fixed_values(natural))
        found = []
        for c, anchored in enumerate(self.anchored):
            at = parameters.distribution(natural, c)
            if kernel is None or not np.isfinite(at.factor).all() or not np.diag(at.factor)[anchored].all():
                return None
            store = saved[c] if saved else self.integrator.blank_save() if memory == mixed.SAVE else np.empty((0, 0))
            proposal, cross = self._place(c, at), not anchored[parameters.pairs].all()
            sums = self.integrator.run(
                kernel, factors[c], at, proposal, cross=cross, moments=bool(anchored.any()), memory=memory, saved=store
            )
            found.append(ClassSums(sums, at, proposal, jacobian[c] * parameters.signs, store))
        return found

    def _distribution_slopes(
        self, found: ClassSums, anchored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        sums, parameters = found.sums, self.model.parameters
        by_factor = sums.cross if sums.cross.size else None
        if by_factor is not None and found.proposal:
            by_factor = by_factor @ found.proposal.root.mT + sums.pull[:, :, None] * found.proposal.centre[:, None]
        if not anchored.any():
            return sums.by_first, sums.by_second, by_factor
        by_mean, by_spread, in_density = density_slopes(latent(parameters, found.at, anchored), *found.z_moments)
        direct = parameters.from_normal & anchored
        by_factor = in_density if by_factor is None else np.where(anchored[:, None], in_density, by_factor)
        return np.where(direct, by_mean, sums.by_first), np.where(direct, by_spread, sums.by_second), by_factor

    def scores(self, theta: np.ndarray, found: list[ClassSums], posterior: np.ndarray) -> np.ndarray:
        parameters = self.model.parameters
        natural = parameters.natural(theta)
        out = np.zeros((len(posterior), len(natural)), order="F")
        for c, one in enumerate(found):
            own = out if len(found) == 1 else np.zeros_like(out)
            own[:, parameters.fixed_index[c]] += one.sums.by_factor @ one.by_fixed
            own[:, parameters.kernel_index] += one.sums.by_kernel
            parameters.add_distribution_slopes(own, c, one.at, *self._distribution_slopes(one, self.anchored[c]))
            if own is not out:
                out += own * posterior[:, [c]]
        parameters.add_share_slopes(out, parameters.shares(natural), posterior)
        return parameters.to_theta(natural, out)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        found = self.by_class(theta, self._memory, self._saved)
        if found is None:
            return self.impossible()
        parameters = self.model.parameters
        logs = [one.sums.log_likelihood + (one.proposal.log_volume if one.proposal else 0) for one in found]
        by_class = np.column_stack(logs) + np.log(parameters.shares(parameters.natural(theta)))
        return Evaluation(self.model.weights, by_class, functools.partial(self.scores, theta, found), found)
