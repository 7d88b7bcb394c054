"""The simulated likelihood, in three forms that differ in where the draws go as theta moves."""

import functools

import numpy as np

from .. import limits
from ..integration.integrator import Integrator, Request, integrands
from ..integration.proposals.affine import AffineProposal, Proposals, times
from ..integration.proposals.movement import Follower, held_still
from ..kernels.integrate import Memory
from ..model.parameters.distribution import Distribution, DistributionSlopes, Normals
from ..model.parameters.values import ParameterValues, Point
from ..native.buffers import DOUBLE_BYTES
from ..platform.threads import in_blocks
from .base import ClassIntegrals, Evaluation, Likelihood, mix

_MOST_REUSED_BYTES = 5e8  # past this, EM evaluates the choices again and does not keep every draw's likelihood
_EVERYONE = slice(None)


# Where some people's draws are: their proposal, if any, and `ClassIntegrals.sensitivity`.
_Placed = tuple[AffineProposal | None, np.ndarray | None]


class Simulated(Likelihood):
    """The draws stay still in z, and the scores are derivatives of the simulated log-likelihood; equation (3)."""

    def __init__(self, integrator: Integrator, anchor: Point, proposals: Proposals = (), saves: bool = False) -> None:
        """With `saves`, an evaluation keeps its classes' integrals and each draw's log-likelihood."""
        super().__init__(integrator.model, anchor)
        self.integrator = integrator
        self.proposals = proposals
        self._request = Request(by_s=self.model.parameters.is_correlated)
        self._memory = Memory.SAVE if saves else Memory.FORGET
        self._saved: list[np.ndarray] | None = None
        self._keeps_classes = saves  # for a large panel they are most of the memory

    @functools.cached_property
    def _anchors(self) -> list[Normals]:
        """Each class's underlying normals, where the proposals were fitted."""
        values = self.model.at(self.anchor)
        return [values.distribution(c).normals for c in range(self.model.parameters.classes)]

    def place(self, c: int, distribution: Distribution, people: slice = _EVERYONE) -> _Placed:
        """Return these people's proposal in class c, given their `distribution`, and the draws' sensitivity."""
        return self.proposals[c].of(people) if self.proposals else None, None

    def _distribution_slopes(self, one_class: ClassIntegrals) -> DistributionSlopes:
        integrals = one_class.integrals
        by_factor = integrals.by_factor() if self._request.by_s else None
        return DistributionSlopes(integrals.sums.by_first, integrals.sums.by_second, by_factor)

    def by_class(
        self,
        values: ParameterValues,
        memory: Memory,
        saved: list[np.ndarray] | None = None,
    ) -> list[ClassIntegrals]:
        """Return a pass for each class, or [] if the values are outside the model. `saved` is for REUSE and WEIGH."""
        classes = []
        for c, integrand in enumerate(integrands(self.model, values) or []):
            try:
                proposal, sensitivity = self.place(c, integrand.distribution)
            except np.linalg.LinAlgError:
                return []
            request = self._request._replace(memory=memory)
            if memory is not Memory.FORGET:
                request = request._replace(saved=saved[c] if saved else self.integrator.blank_save())
            integrals = self.integrator.integrate(integrand, proposal, request)
            classes.append(ClassIntegrals(integrals, integrand.distribution, request.saved, sensitivity))
        return classes

    def scores(self, values: ParameterValues, classes: list[ClassIntegrals], posterior: np.ndarray) -> np.ndarray:
        """Return the scores [people, theta], with each class's weighted by posterior[people, classes]."""
        parameters = self.model.parameters
        term_slopes = self.model.utility.tangent_slopes(values.fixed) * parameters.signs
        term_slopes *= parameters.attention.attends[:, None]
        total = np.zeros((len(posterior), len(values.natural)), order="F")  # it is filled a column at a time
        for c, one_class in enumerate(classes):
            by_natural = total if len(classes) == 1 else np.zeros_like(total)
            sums = one_class.integrals.sums
            by_natural[:, parameters.fixed_index[c]] += sums.by_term_factor @ term_slopes[c]
            by_natural[:, parameters.response_index] += sums.by_response
            by_natural[:, parameters.within_index[c, parameters.within]] += sums.by_within
            if self.model.spec.is_hybrid:
                values.add_contribution_slopes(by_natural, sums.by_slot)
            values.add_distribution_slopes(by_natural, c, one_class.distribution, self._distribution_slopes(one_class))
            if by_natural is not total:
                total += by_natural * posterior[:, [c]]
        values.add_share_slopes(total, posterior)
        return values.by_theta(total)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        values = self.values(theta)
        classes = self.by_class(values, self._memory, self._saved)
        if not classes:
            return self.impossible()
        log_likelihoods = np.column_stack([one.integrals.log_likelihood for one in classes])
        joint = log_likelihoods + np.log(values.shares_outside_draws)
        _, posterior = mix(joint)
        scores = np.ascontiguousarray(self.scores(values, classes, posterior))  # now, so that the sums can be let go
        evaluation = Evaluation(self.model.weights, joint, lambda posterior: scores)
        evaluation.effective_draws = (posterior.T * [one.integrals.sums.effective_draws for one in classes]).sum(axis=0)
        if self._keeps_classes:
            evaluation.classes = classes
        return evaluation


class Following(Simulated):
    """For MSL with adaptive draws, which follow each posterior as theta leaves the anchor; equation (7)."""

    def __init__(self, integrator: Integrator, anchor: Point, proposals: Proposals) -> None:
        super().__init__(integrator, anchor, proposals)
        self._request = Request(by_s=True, moments=True)

    def place(self, c: int, distribution: Distribution, people: slice = _EVERYONE) -> _Placed:
        return Follower(self.proposals[c].of(people), self._anchors[c].of(people)).follow(distribution.normals)

    def _distribution_slopes(self, one_class: ClassIntegrals) -> DistributionSlopes:
        """Return the slopes plus the term for the draws' movement, which has mean 0 and cancels much of the noise."""
        integrals = one_class.integrals
        normals = one_class.distribution.normals
        has_normal = one_class.distribution.has_normal
        assert one_class.sensitivity is not None
        backwards = one_class.sensitivity.mT

        def through_root(
            backwards: np.ndarray,
            z_square: np.ndarray,
            by_factor: np.ndarray,
            spread: np.ndarray,
        ) -> tuple[np.ndarray, np.ndarray]:
            by_root = backwards @ (z_square - np.eye(len(has_normal)) - normals.factor.T @ by_factor)
            return np.einsum("nij,ij->ni", by_root, normals.factor), by_factor + by_root * spread[:, :, None]

        by_mean = times(backwards, integrals.z_mean - integrals.sums.by_s @ normals.factor)
        by_spread, by_factor = in_blocks(
            through_root,
            backwards,
            integrals.z_square(),
            integrals.by_factor(),
            normals.spread,
        )
        return DistributionSlopes(
            by_first=integrals.sums.by_first + by_mean * has_normal,
            by_second=integrals.sums.by_second + by_spread * has_normal,
            by_factor=by_factor,
            by_origin=-by_mean,
        )


class ForEm(Simulated):
    """For EM, whose scores are the simulated scores of Train (2007) and James (2012); equation (8).

    With proposals, the underlying normals stay where they are at the anchor, and these scores are exact derivatives.
    Without, the draws move with theta, as in the papers.
    """

    def __init__(self, integrator: Integrator, anchor: Point, proposals: Proposals, saves: bool = False) -> None:
        super().__init__(integrator, anchor, proposals, saves)
        self._request = Request(moments=True)
        self._keeps_classes = True
        saved_bytes = DOUBLE_BYTES * integrator.count * integrator.units * self.model.parameters.classes
        fits_memory = saved_bytes / self.model.place.share <= min(limits.usable_memory(), _MOST_REUSED_BYTES)
        if proposals and self.model.parameters.in_density.all() and fits_memory:
            # No draw's coefficients ever change, so the choices need evaluating only once.
            self._saved = [one_class.saved for one_class in self.by_class(self.model.at(anchor), Memory.SAVE)]
            self._memory = Memory.REUSE

    def place(self, c: int, distribution: Distribution, people: slice = _EVERYONE) -> _Placed:
        if self.proposals:
            return held_still(self.proposals[c].of(people), self._anchors[c].of(people), distribution.normals), None
        np.linalg.inv(distribution.factor)  # the scores need the inverse, so a singular point is outside the model
        return None, None

    def _distribution_slopes(self, one_class: ClassIntegrals) -> DistributionSlopes:
        integrals = one_class.integrals
        has_normal = one_class.distribution.has_normal
        of_density = one_class.distribution.normals.log_density_slopes(integrals.z_mean, integrals.z_covariance)
        return DistributionSlopes(
            by_first=np.where(has_normal, of_density.by_first, integrals.sums.by_first),
            by_second=np.where(has_normal, of_density.by_second, integrals.sums.by_second),
            by_factor=of_density.by_factor,
        )


def for_msl(integrator: Integrator, anchor: Point, proposals: Proposals) -> Simulated:
    return Following(integrator, anchor, proposals) if proposals else Simulated(integrator, anchor)
