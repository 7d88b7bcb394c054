"""The simulated likelihood, for MSL and for EM. They differ in where the draws go as theta moves."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..kernels import matrices, mixed, threads
from .integration import Integrator, Proposal
from .likelihood import Evaluation, Likelihood
from .parameters import Distribution, Parameters

_REUSE_BYTES = 5e8
Slopes = tuple[np.ndarray, np.ndarray, np.ndarray | None]
"""Derivatives in the first and second parameters [people, D], and in the correlations' factor [people, D, D]."""


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :, None] * right[:, None]


@dataclass
class ClassSums:
    sums: mixed.Sums
    at: Distribution
    proposal: Proposal | None
    follow: np.ndarray | None  # [people, D, D]: minus the derivative of z in the underlying normals' mean
    by_fixed: np.ndarray  # [terms, coefficients]: derivatives of the terms' factors
    saved: np.ndarray  # [people, padded count], if the pass saved each draw's log-likelihood

    @functools.cached_property
    def z_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean [people, D] and covariance [people, D, D] of z."""
        mean, covariance = self.sums.mean, self.sums.square - _outer(self.sums.mean, self.sums.mean)
        if self.proposal is None:
            return mean, covariance
        centre, root, _ = self.proposal
        return centre + _times(root, mean), root @ covariance @ root.mT


class Latent(NamedTuple):
    """The underlying normals are mean + spread * (factor @ z). For a coefficient without one, s stands in."""

    mean: np.ndarray  # [people or 1, D]
    spread: np.ndarray  # [people or 1, D]
    factor: np.ndarray  # [D, D]

    @property
    def root(self) -> np.ndarray:
        return self.spread[:, :, None] * self.factor


def latent(parameters: Parameters, at: Distribution) -> Latent:
    direct = parameters.from_normal
    return Latent(np.where(direct, at.first, 0.0), np.where(direct, at.second, 1.0), at.factor)


class Simulated(Likelihood):
    """The draws stay still in z, and the scores are derivatives of the simulated log-likelihood; equation (3)."""

    def __init__(self, integrator: Integrator, proposals: Proposal | None = None, saving: bool = False) -> None:
        """`saving` keeps each draw's log-likelihood with every evaluation."""
        super().__init__(integrator.model)
        self.integrator, self.proposals = integrator, proposals
        self._memory = mixed.SAVE if saving else mixed.FORGET
        self._keeps_sums = saving
        self._saved: list[np.ndarray] | None = None
        self._cross, self._moments = len(self.model.parameters.pairs) > 0, False

    def _latents(self, theta: np.ndarray) -> list[Latent]:
        parameters = self.model.parameters
        natural = parameters.natural(theta)
        return [latent(parameters, parameters.distribution(natural, c)) for c in range(parameters.classes)]

    def _place(self, c: int, at: Latent) -> tuple[Proposal | None, np.ndarray | None]:
        """Where class c's draws are in z, and `ClassSums.follow`."""
        return self.proposals.of_class(c) if self.proposals else None, None

    def _distribution_slopes(self, found: ClassSums) -> Slopes:
        sums, by_factor = found.sums, found.sums.cross if self._cross else None
        if by_factor is not None and found.proposal:
            by_factor = by_factor @ found.proposal.root.mT + _outer(sums.pull, found.proposal.centre)
        return sums.by_first, sums.by_second, by_factor

    def by_class(self, theta: np.ndarray, memory: int, saved: list[np.ndarray] | None = None) -> list[ClassSums] | None:
        """A pass for each class, or None if theta is outside the model."""
        model, parameters = self.model, self.model.parameters
        natural = parameters.natural(theta)
        kernel = model.kernel(natural[parameters.kernel_index])
        factors, jacobian = model.term_values(parameters.fixed_values(natural))
        found = []
        for c in range(parameters.classes):
            at = parameters.distribution(natural, c)
            if kernel is None or not np.isfinite(at.factor).all():
                return None
            try:
                proposal, follow = self._place(c, latent(parameters, at))
            except np.linalg.LinAlgError:
                return None
            store = saved[c] if saved else self.integrator.blank_save() if memory == mixed.SAVE else np.empty((0, 0))
            sums = self.integrator.run(
                kernel, factors[c], at, proposal, cross=self._cross, moments=self._moments, memory=memory, saved=store
            )
            found.append(ClassSums(sums, at, proposal, follow, jacobian[c] * parameters.signs, store))
        return found

    def scores(self, theta: np.ndarray, found: list[ClassSums], posterior: np.ndarray) -> np.ndarray:
        parameters = self.model.parameters
        natural = parameters.natural(theta)
        out = np.zeros((len(posterior), len(natural)), order="F")
        for c, one in enumerate(found):
            own = out if len(found) == 1 else np.zeros_like(out)
            own[:, parameters.fixed_index[c]] += one.sums.by_factor @ one.by_fixed
            own[:, parameters.kernel_index] += one.sums.by_kernel
            parameters.add_distribution_slopes(own, c, one.at, *self._distribution_slopes(one))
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
        # Only those who go on to use the sums keep them: for a large panel they are most of the memory.
        details = found if self._keeps_sums else None
        here = Evaluation(self.model.weights, by_class, functools.partial(self.scores, theta, found), details)
        here.effective_draws = (here.posterior.T * [one.sums.effective_draws for one in found]).sum(axis=0)
        return here.with_scores()


class Following(Simulated):
    """MSL with adaptive draws that follow each posterior as theta leaves `anchor`; equation (7).

    Where a person's choices pin the coefficients down, the draws keep their coefficients; where they say nothing, the
    draws keep their z. Held still in z alone, they would drift off narrow posteriors and give noisier scores.
    """

    def __init__(self, integrator: Integrator, proposals: Proposal, anchor: np.ndarray) -> None:
        super().__init__(integrator, proposals)
        self._proposals, self._anchors, self._cross, self._moments = proposals, self._latents(anchor), True, True
        parameters = self.model.parameters
        units = np.array([parameters.table[k].unit for k in parameters.second_index[0]])
        self._gains = np.empty_like(proposals.root)
        for gain, root, at in zip(self._gains, proposals.root, self._anchors, strict=True):
            # The inverse of the normals' root, damped where a spread or the correlation matrix has all but vanished.
            inverse = np.linalg.solve(at.factor.T @ at.factor + 1e-3 * np.eye(len(units)), at.factor.T)
            inverse = inverse * (at.spread / (at.spread**2 + (0.03 * units * parameters.from_normal) ** 2))[:, None]

            def learned(part: slice, gain: np.ndarray = gain, root: np.ndarray = root) -> None:
                variances, axes = np.linalg.eigh(root[part] @ root[part].mT)
                gain[part] = (axes * np.maximum(1 - variances / 0.95, 0)[:, None]) @ axes.mT

            threads.for_each(learned, threads.blocks(len(root), root[0].size))
            gain[:] = gain @ inverse

    def _place(self, c: int, at: Latent) -> tuple[Proposal | None, np.ndarray | None]:
        (centre, root, log_volume), gain, old = self._proposals.of_class(c), self._gains[c], self._anchors[c]
        placed, follow = Proposal(*map(np.empty_like, (centre, root, log_volume))), np.empty_like(gain)
        shift, stretch = (
            np.broadcast_to(at.mean - old.mean, centre.shape),
            np.broadcast_to(at.root - old.root, root.shape),
        )

        def work(part: slice) -> None:
            carry = np.eye(len(at.factor)) + gain[part] @ stretch[part]
            matrices.invert(carry, shrinkage := np.empty(len(carry)))
            placed.centre[part] = _times(carry, centre[part] - _times(gain[part], shift[part]))
            placed.root[part], follow[part] = carry @ root[part], carry @ gain[part]
            placed.log_volume[part] = log_volume[part] - shrinkage

        threads.for_each(work, threads.blocks(len(root), root[0].size))
        return placed, follow

    def _distribution_slopes(self, found: ClassSums) -> Slopes:
        """Adds what comes from the draws' moving. It has mean zero, and cancels much of the noise in the rest."""
        sums, follow, proposal, parameters = found.sums, found.follow, found.proposal, self.model.parameters
        assert follow is not None and proposal
        at, direct = latent(parameters, found.at), parameters.from_normal
        by_first, by_second, by_factor = sums.by_first, sums.by_second, sums.cross  # changed in place

        def work(part: slice) -> None:
            centre, root, back = proposal.centre[part], proposal.root[part], follow[part].mT
            mean = centre + _times(root, sums.mean[part])
            by_factor[part] = by_factor[part] @ root.mT + _outer(sums.pull[part], centre)
            square = root @ sums.square[part] @ root.mT + _outer(mean, centre) + _outer(centre, mean - centre)
            by_root = back @ (square - np.eye(len(direct)) - at.factor.T @ by_factor[part])
            by_first[part] += _times(back, mean - sums.pull[part] @ at.factor) * direct
            by_second[part] += np.einsum("nij,ij->ni", by_root, at.factor) * direct
            by_factor[part] += by_root * np.broadcast_to(at.spread, by_first.shape)[part, :, None]

        threads.for_each(work, threads.blocks(len(follow), follow[0].size))
        return by_first, by_second, by_factor


def density_slopes(at: Latent, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Posterior means of the derivatives of log f in the mean, spread and factor; equation (8).

    mean [people, D] and covariance [people, D, D] are those of z.
    """
    inverse = np.linalg.inv(at.factor)
    by_factor = inverse.T @ (covariance + _outer(mean, mean) - np.eye(len(inverse)))
    return mean @ inverse / at.spread, np.einsum("nij,ij->ni", by_factor, at.factor) / at.spread, by_factor


class ForEm(Simulated):
    """The scores are the simulated scores of the EM papers; equation (8).

    With proposals, the underlying normals stay where they are at theta `anchor`, and these scores are exact
    derivatives. Without, the draws move with theta, as in the papers.
    """

    def __init__(self, integrator: Integrator, proposals: Proposal | None, anchor: np.ndarray, saving: bool) -> None:
        super().__init__(integrator, proposals, saving)
        self._anchors, self._cross, self._moments = self._latents(anchor), False, True
        self._keeps_sums = True
        needed = 8 * integrator.count * integrator.units * len(self._anchors)
        if proposals and self.model.parameters.in_density.all() and needed <= min(limits.usable_memory(), _REUSE_BYTES):
            # No draw's coefficients ever change, so the choices need evaluating only once.
            self._memory, self._saved = mixed.REUSE, [one.saved for one in self.by_class(anchor, mixed.SAVE) or ()]

    def _place(self, c: int, at: Latent) -> tuple[Proposal | None, np.ndarray | None]:
        inverse = np.linalg.inv(at.factor)
        if self.proposals is None:
            return None, None
        (centre, root, log_volume), old = self.proposals.of_class(c), self._anchors[c]
        carry = (inverse * (old.spread / at.spread)[:, None]) @ old.factor
        centre = (carry @ centre[..., None])[..., 0] + ((old.mean - at.mean) / at.spread) @ inverse.T
        return Proposal(
            centre, carry @ root, log_volume + np.log(np.abs(np.einsum("nii->ni", carry))).sum(axis=1)
        ), None

    def _distribution_slopes(self, found: ClassSums) -> Slopes:
        by_mean, by_spread, by_factor = density_slopes(latent(self.model.parameters, found.at), *found.z_moments)
        direct, sums = self.model.parameters.from_normal, found.sums
        return np.where(direct, by_mean, sums.by_first), np.where(direct, by_spread, sums.by_second), by_factor


def for_msl(integrator: Integrator, proposals: Proposal | None, anchor: np.ndarray) -> Simulated:
    return Following(integrator, proposals, anchor) if proposals else Simulated(integrator)
