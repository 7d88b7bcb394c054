"""Fitting each person's proposal to their posterior, in three stages: locate, widen, and cover outliers."""

import numpy as np

from ...kernels.totals import Sums
from ...model.model import Model
from ...model.parameters.values import Point
from ..draws import Stream, adaptive_options
from ..integrator import Integrand, Integrator, Request, integrands
from .affine import AffineProposal
from .base import Proposals
from .updates import REFERENCE_DIMENSIONS, match_moments, regress

# Locating uses few draws, but enough to regress on every dimension.
_FEWEST_DRAWS = 64
_DRAWS_PER_DIMENSION = 16
_LOCATING_PASSES = 30  # a bound; most people settle in a few
_DRAWS_PER_EFFECTIVE_DRAW = 8  # with fewer than one in this many effective, a regression rests on too few draws
# Until then the weights are raised to a power under 1. It falls faster than it recovers, so that it does not cycle.
_POWER_FALL = 8
_POWER_RISE = 4
# A proposal has settled once it moves less than this, in its own widths. The allowance grows with each pass, since a
# skewed posterior keeps a proposal jittering.
_SETTLED_DISTANCE = 0.3
_SETTLED_DISTANCE_PER_PASS = 0.05

# Widening uses half the draws of the fit, within these bounds: enough to see a tail, and still cheap.
_LEAST_WIDENING_DRAWS = 128
_MOST_WIDENING_DRAWS = 4096
_WIDENING_PASSES = 4  # each moves only part of the way
_PEOPLE_FOR_IDEAL = 8  # everyone's nodes have much the same weights, so a few people's will do
# A posterior is awkward if it has less than this share of the effective draws that a normal one would have,
_AWKWARD_SHARE = 0.75
# or if its second moment along some node's axis passes this. Noise in the largest grows with the dimensions.
_AWKWARD_MOMENT = 1.2
_AWKWARD_MOMENT_PER_DIMENSION = 0.025

# An outlier has left a person fewer effective draws than 4 √count - 40: that is 24 of 256, and 472 of 16,384. One draw
# then has a weight that shrinks too slowly as the count rises. Under 100 draws nobody is taken to have one.
_OUTLIER_SLOPE = 4
_OUTLIER_OFFSET = 40
_OUTLIER_PASSES = 4
_OUTLIER_TRUST = 0.1  # these are the fit's own draws, and following them closely would bias the likelihood


class _Adapter:
    """Improves one class's proposal, in place."""

    def __init__(self, model: Model, integrand: Integrand, proposal: AffineProposal) -> None:
        self.model = model
        self.integrand = integrand
        self.proposal = proposal
        self.options = adaptive_options(model.spec)
        self.factor = integrand.distribution.factor
        enough = _DRAWS_PER_DIMENSION * len(self.factor)
        self.fewest_draws = max(_FEWEST_DRAWS, 1 << (enough - 1).bit_length())  # Sobol sets come in powers of 2

    def _pass(self, integrator: Integrator, people: np.ndarray | None = None, power: np.ndarray | None = None) -> Sums:
        request = Request(by_s=True, moments=True, people=people, power=np.empty(0) if power is None else power)
        return integrator.sums(self.integrand, self.proposal.placement, request)

    def locate(self) -> None:
        """Find each posterior from far away."""
        integrator = Integrator(self.model, self.options, self.fewest_draws, Stream.LOCATING)
        people = np.arange(self.model.data.people)
        power = np.ones(len(people))
        for turn in range(_LOCATING_PASSES):
            sums = self._pass(integrator, people, power)
            is_covered = sums.effective_draws[people] >= integrator.count / _DRAWS_PER_EFFECTIVE_DRAW
            distances = regress(sums, self.factor, self.proposal, people[is_covered])
            is_still = distances[people] < _SETTLED_DISTANCE + _SETTLED_DISTANCE_PER_PASS * turn
            is_settled = is_covered & (power[people] == 1) & is_still
            risen = np.minimum(power[people] * _POWER_RISE, 1)
            power[people] = np.where(is_covered, risen, power[people] / _POWER_FALL)
            people = people[~is_settled]
            if not len(people):
                break

    def _ideal_effective_draws(self, integrator: Integrator) -> float:
        """What a posterior that its proposal matches exactly would have: only the heavy tails' weights vary."""
        some_people = np.arange(min(_PEOPLE_FOR_IDEAL, self.model.data.people))
        weights_squared = np.exp(2 * integrator.draws.of(some_people).log_weights)
        return 1 / weights_squared.sum(axis=1).mean()

    def widen(self, fit_count: int) -> np.ndarray:
        """Give skewed or curved posteriors, which curvature misjudges, the moments of more draws. Returns whose."""
        count = max(self.fewest_draws, min(max(fit_count // 2, _LEAST_WIDENING_DRAWS), _MOST_WIDENING_DRAWS))
        integrator = Integrator(self.model, self.options, count, Stream.WIDENING)
        sums = self._pass(integrator)

        dimensions = len(self.factor)
        least_share = _AWKWARD_SHARE ** max(1, dimensions / REFERENCE_DIMENSIONS)
        has_few_draws = sums.effective_draws < least_share * self._ideal_effective_draws(integrator)
        largest_moment = np.einsum("nii->ni", sums.node_square).max(axis=1)
        is_awkward = has_few_draws | (largest_moment > _AWKWARD_MOMENT + _AWKWARD_MOMENT_PER_DIMENSION * dimensions)
        regress(sums, self.factor, self.proposal, np.flatnonzero(~is_awkward))

        awkward = np.flatnonzero(is_awkward & np.isfinite(largest_moment))
        if len(awkward):
            match_moments(sums, self.proposal, awkward)
            for turn in range(1, _WIDENING_PASSES):
                fresh = Integrator(self.model, self.options, 2 * count, Stream.WIDENING + turn)
                match_moments(self._pass(fresh, awkward), self.proposal, awkward)
        return awkward

    def cover_outliers(self, fit_count: int, people: np.ndarray) -> None:
        """Lean proposals towards any draw of the fit that has so much weight that it would steer the estimates."""
        integrator = Integrator(self.model, self.model.spec.draws, fit_count)
        least_effective = _OUTLIER_SLOPE * fit_count**0.5 - _OUTLIER_OFFSET
        for _ in range(_OUTLIER_PASSES):
            if not len(people):
                break
            sums = self._pass(integrator, people)
            people = people[sums.effective_draws[people] < least_effective]
            match_moments(sums, self.proposal, people, _OUTLIER_TRUST)


def adapt(
    model: Model,
    point: Point,
    count: int,
    previous: Proposals = (),
    *,
    previous_are_near: bool = False,
    for_fitting: bool = False,
) -> Proposals:
    """Proposals for every class, fit for `count` draws. There are none if no coefficient is random.

    The search begins at the `previous` ones, and if those are nearly right it skips locating. `for_fitting` says that
    they will be used with the fit's own draws.
    """
    dimensions = len(model.parameters.random)
    if not dimensions:
        return ()
    by_class = integrands(model, model.at(point))
    assert by_class, "no step ends outside the model"
    proposals = []
    for c, integrand in enumerate(by_class):
        earlier = previous[c] if previous else None
        if isinstance(earlier, AffineProposal):
            adapter = _Adapter(model, integrand, earlier.copy())
        else:
            adapter = _Adapter(model, integrand, AffineProposal.prior(model.data.people, dimensions))
        if not (earlier and previous_are_near):
            adapter.locate()
        awkward = adapter.widen(count)
        if for_fitting:
            adapter.cover_outliers(count, awkward)
        proposals.append(adapter.proposal)
    return tuple(proposals)
