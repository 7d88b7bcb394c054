"""The parameters' values at one point, in the forms that the likelihood and users need."""

import functools
from collections.abc import Sequence

import numpy as np

from ...errors import spec_error
from ...kernels.hybrid.contributions import Contributions
from ...kernels.hybrid.membership import Membership
from ...state import State
from ..mixture import Mixture, drawn_by_shares, softmax
from . import latent_shares
from .attention import as_angle
from .distribution import Distribution, DistributionSlopes
from .free import Parameters
from .paths import Paths
from .table import NONE

# Caps on logarithms, so that a wild trial step gives a poor likelihood and not an overflow.
_LARGEST_LOG_VALUE = 100
_LARGEST_LOG_GROWTH = 50
_SMALLEST_SHARE = 1e-300  # keeps its logarithm finite


class Point(State):
    """Values of the free parameters. Theta's angles mean nothing without their order, so the two travel together."""

    theta: np.ndarray
    orders: np.ndarray | None = None  # [classes, D], or None for the declared order

    def moved_to(self, theta: np.ndarray) -> "Point":
        return Point(theta, self.orders)


def _signed_spreads(parameters: Parameters, natural: np.ndarray) -> np.ndarray:
    """Return each random coefficient's second parameter, as [classes, D]."""
    return np.where(parameters.is_zero_bounded, natural[parameters.first_index], natural[parameters.second_index])


def _pair_signs(parameters: Parameters, natural: np.ndarray) -> np.ndarray:
    """Return [classes, pairs]: -1 where just one of a pair has a negative spread, which mirrors its normal."""
    signs = np.where(_signed_spreads(parameters, natural) < 0, -1, 1)
    return signs[:, parameters.pairs[:, 0]] * signs[:, parameters.pairs[:, 1]]


def natural_values(parameters: Parameters, theta: np.ndarray) -> np.ndarray:
    """Return the raw values [..., raw] of theta[..., theta], with logarithms undone."""
    natural = parameters.raw(theta) if theta.ndim == 1 else np.array([parameters.raw(row) for row in theta])
    logs = np.flatnonzero(parameters.is_logarithmic)
    if len(logs):
        natural[..., logs] = np.exp(np.clip(natural[..., logs], -_LARGEST_LOG_VALUE, _LARGEST_LOG_VALUE))
    return natural


class ParameterValues(Mixture):
    def __init__(self, parameters: Parameters, point: Point, people: slice | np.ndarray = slice(None)) -> None:
        """Whatever differs by person is given for just these `people`."""
        self.parameters = parameters
        self.people = people
        self.point = point
        self.correlations = parameters.correlations(point.orders)
        self.natural = natural_values(parameters, point.theta)
        is_random = parameters.fixed_index == NONE
        self.fixed = np.where(is_random, 1.0, self.natural[parameters.fixed_index] * parameters.signs)
        self.fixed *= parameters.attention.attends
        self.response_values = self.natural[parameters.response_index]
        self.free_count = len(point.theta)
        self._factors: dict[int, np.ndarray] = {}  # by class

    def of(self, people: slice | np.ndarray) -> "ParameterValues":
        """Return the same values for some of the model's people."""
        return ParameterValues(self.parameters, self.point, people)

    @property
    def _log_odds(self) -> np.ndarray:
        """[people, classes] of the membership, with any latent variables at 0."""
        return self.parameters.membership_columns[self.people] @ self.natural[self.parameters.membership_index].T

    def membership(self, c: int) -> Membership:
        """Return the kernel's argument for class c's share. It is empty unless that depends on a latent variable."""
        latent = self.parameters.membership_latent
        if not len(latent):
            return latent_shares.NO_LATENT
        slopes = np.ascontiguousarray(self.natural[self.parameters.membership_index[:, -len(latent) :]])
        return Membership(c, np.ascontiguousarray(self._log_odds), latent, slopes)

    def contributions(self, c: int) -> Contributions:
        """Return what enters the likelihood of a draw in class c, beside the choices."""
        return Contributions(self.parameters.measurement.compiled(self.natural), self.membership(c))

    @property
    def shares_outside_draws(self) -> np.ndarray:
        """What each class's integral is multiplied by: its share, or 1 if that is one of its `contributions`."""
        return np.ones((1, self.parameters.classes)) if len(self.parameters.membership_latent) else self.shares

    def shares_given(self, people: np.ndarray, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        parameters = self.parameters
        if not len(parameters.membership_latent):
            return super().shares_given(people, coefficients)
        membership = self.of(people).membership(0)
        by_name = dict(zip(parameters.coefficients, coefficients, strict=True))
        latent = np.stack(np.broadcast_arrays(*(by_name[parameters.random[d]] for d in membership.latent)), axis=-1)
        return latent_shares.shares_at(membership.log_odds[:, None], membership.slopes, latent)

    @functools.cached_property
    def shares(self) -> np.ndarray:
        parameters = self.parameters
        if parameters.spec.classes == 1:
            return parameters.attention.shares(self.natural)[None]
        if len(parameters.membership_latent):
            return latent_shares.expected_shares(self.membership(0), self.distribution(0).normals)
        if parameters.has_membership:
            return softmax(self._log_odds)
        shares = self.natural[parameters.share_index]  # held shares, and logits for the others
        is_open = parameters.is_open_share
        if is_open.any():
            shares[is_open] = (1 - shares[~is_open].sum()) * softmax(shares[is_open])
        return shares[None] / shares.sum()

    def mean_shares(self) -> np.ndarray:
        """Return the class shares [classes], averaged over people."""
        return self.shares[0] if len(self.shares) == 1 else self.parameters.people_weights @ self.shares

    def _paths(self, c: int) -> Paths:
        return Paths(self.parameters.paths, self.natural[self.parameters.path_index[c]], self.own_distribution(c))

    def _whole_distribution(self, c: int) -> Distribution:
        return self._paths(c).distribution if len(self.parameters.paths) else self.own_distribution(c)

    def distribution(self, c: int) -> Distribution:
        distribution = self._whole_distribution(c)
        if (of_typical := self.parameters.of_typical_person) is None:
            return distribution
        typical = ParameterValues(of_typical, self.point)
        return distribution._replace(origin=typical._whole_distribution(c).first[0] * self.parameters.is_latent)

    def own_distribution(self, c: int) -> Distribution:
        """Return class c's distribution without what its normals take from latent variables."""
        parameters = self.parameters
        first = self.natural[parameters.first_index[c]][None]
        growth = np.ones((1, len(parameters.random)))
        if parameters.has_shifts:
            shift, log_growth = (
                (shifts.columns[self.people] * self.natural[shifts.raw_index[c]]) @ shifts.target
                for shifts in (parameters.mean_shifts, parameters.spread_shifts)
            )
            first = first + shift
            growth = np.exp(np.minimum(log_growth, _LARGEST_LOG_GROWTH))
        second = np.where(parameters.is_zero_bounded, first, self.natural[parameters.second_index[c]] * growth)
        second[:, parameters.is_latent] = 1.0
        if c not in self._factors:
            self._factors[c] = self.correlations[c].factor(self.natural[parameters.pair_index[c]])
        within = self.natural[parameters.within_index[c]]
        return Distribution(first, second, growth, self._factors[c], parameters.has_normal, within)

    def draw_components(self, people: int, rng: np.random.Generator) -> np.ndarray:
        return drawn_by_shares(self.shares, people, rng)

    # The chain rule. Derivatives are gathered in an array out[people, natural], and then carried to theta.

    def add_distribution_slopes(
        self,
        out: np.ndarray,
        c: int,
        distribution: Distribution,
        slopes: DistributionSlopes,
    ) -> None:
        """Add to `out` the derivatives in class c's distribution."""
        parameters = self.parameters
        if slopes.by_origin is not None and parameters.of_typical_person is not None:
            typical = ParameterValues(parameters.of_typical_person, self.point)
            by_first = slopes.by_origin * parameters.is_latent
            of_origin = DistributionSlopes(by_first, np.zeros_like(by_first), np.zeros_like(slopes.by_factor))
            typical.add_distribution_slopes(out, c, typical.own_distribution(c), of_origin)
        if len(parameters.paths):
            slopes, by_path = self._paths(c).chain(slopes)
            out[:, parameters.path_index[c]] += by_path
            distribution = self.own_distribution(c)

        by_first = slopes.by_first + slopes.by_second * parameters.is_zero_bounded
        out[:, parameters.first_index[c]] += by_first
        out[:, parameters.second_index[c]] += slopes.by_second * distribution.growth
        if parameters.mean_shifts.names:
            shifts = parameters.mean_shifts
            out[:, shifts.raw_index[c]] += (by_first @ shifts.target.T) * shifts.columns[self.people]
        if parameters.spread_shifts.names:
            shifts = parameters.spread_shifts
            out[:, shifts.raw_index[c]] += (
                (slopes.by_second * distribution.second) @ shifts.target.T
            ) * shifts.columns[self.people]
        if slopes.by_factor is not None and len(parameters.pairs):
            by_cell = slopes.by_factor.reshape(len(out), -1)
            factor_slopes = self.correlations[c].factor_slopes(self.natural[parameters.pair_index[c]])
            out[:, parameters.pair_index[c]] += by_cell @ factor_slopes.reshape(len(parameters.pairs), -1).T

    def add_contribution_slopes(self, out: np.ndarray, by_slot: np.ndarray) -> None:
        """Add to `out` the derivatives by_slot[people, slots] in one class's `contributions`."""
        parameters = self.parameters
        parameters.measurement.add_slopes(out, self.natural, by_slot)
        if count := len(parameters.membership_latent):
            by_class = by_slot[:, -parameters.classes * (1 + count) :].reshape(len(out), -1, 1 + count)[:, 1:]
            by_term = by_class[..., :1] * parameters.membership_columns[self.people][:, None]
            by_term[..., -count:] = by_class[..., 1:]
            out[:, parameters.membership_index[1:]] += by_term

    def add_share_slopes(self, out: np.ndarray, posterior: np.ndarray) -> None:
        """Add to `out` the log-likelihood's derivatives in the shares, given posterior[people, classes]."""
        parameters = self.parameters
        is_open = parameters.is_open_share
        if len(parameters.membership_latent):  # they are among those of the contributions
            return
        if parameters.spec.ignorable:
            out[:, parameters.attention.index] += posterior @ parameters.attention.log_share_slopes(self.natural)
        elif parameters.has_membership:
            surprise = (posterior - self.shares)[:, 1:, None]
            out[:, parameters.membership_index[1:]] += surprise * parameters.membership_columns[self.people][:, None]
        elif is_open.any():
            prior = self.shares[:, is_open]
            expected = prior / prior.sum() * posterior[:, is_open].sum(axis=1, keepdims=True)
            out[:, parameters.share_index[is_open]] += posterior[:, is_open] - expected

    def by_theta(self, by_natural: np.ndarray) -> np.ndarray:
        """Return the derivatives [..., theta], from by_natural[..., natural], by the chain rule."""
        free = self.parameters.free
        by_raw = np.where(self.parameters.is_logarithmic[free], self.natural[free], 1.0)
        return by_natural[..., free] * (self.parameters.scale * by_raw)

    # For users.

    def class_order(self) -> np.ndarray:
        """Return the classes from the largest down, or as they are if the spec names any."""
        if self.parameters.spec_names_classes or self.parameters.spec.ignorable:
            return np.arange(self.parameters.spec.classes)
        return np.argsort(-self.mean_shares(), kind="stable")

    def reported(self, order: np.ndarray | None = None) -> np.ndarray:
        parameters = self.parameters
        natural = self.natural
        values = parameters.measurement.with_cuts(natural)
        values[parameters.second_index] = np.abs(_signed_spreads(parameters, natural))
        values[parameters.within_index] = np.abs(natural[parameters.within_index])
        if len(parameters.pairs):
            signs = _pair_signs(parameters, natural)
            for c, correlations in enumerate(self.correlations):
                entries = natural[parameters.pair_index[c]]
                estimated = correlations.values(entries) * signs[c]
                values[parameters.pair_index[c]] = np.where(correlations.held, entries, estimated)
        for k, (places, multiples) in parameters.base_levels.items():
            values[k] = values[places] @ multiples
        values[parameters.response_index] = parameters.response.reported(self.response_values)
        if parameters.centring:
            values[parameters.response_index] += parameters.centring.shift(self.fixed[0])
        values[parameters.attention.index] = parameters.attention.ignoring(natural)
        if parameters.spec.classes > 1:
            order = self.class_order() if order is None else order
            values[parameters.share_index] = self.mean_shares()
            values[parameters.class_index] = values[parameters.class_index[order]]
            membership = natural[parameters.membership_index[order]]
            values[parameters.membership_index[1:]] = membership[1:] - membership[0]
        return values[:-1]

    def reported_unsorted(self) -> np.ndarray:
        """Return the `reported` values with the classes in the order that theta has."""
        return self.reported(np.arange(self.parameters.classes))

    # The same tastes at another point.

    def unmirrored(self) -> Point | None:
        """Return the point with positive spreads and a positive diagonal in each factor, or None if it has them."""
        diagonals = [np.diag(self.own_distribution(c).factor) for c in range(self.parameters.classes)]
        if self.natural[self.parameters.second_index].min(initial=0) >= 0 and np.min(diagonals, initial=0) >= 0:
            return None
        return point_of(self.parameters, self.reported_unsorted(), self.point.orders)

    def reordered(self) -> Point | None:
        """Return the point with the correlations' angles in a better order, or None if theirs will do."""
        by_class = list(zip(self.correlations, self.natural[self.parameters.pair_index], strict=True))
        if not any(correlations.is_poorly_ordered(entries) for correlations, entries in by_class):
            return None
        orders = np.array([correlations.best_order(entries) for correlations, entries in by_class])
        return point_of(self.parameters, self.reported_unsorted(), orders)


def point_of(parameters: Parameters, reported: np.ndarray, orders: np.ndarray | None = None) -> Point:
    """Return the inverse of `ParameterValues.reported`. Held parameters keep their own values."""
    values = np.append(reported, 0.0)
    values[list(parameters.held_values)] = list(parameters.held_values.values())
    if parameters.centring:
        fixed = values[parameters.fixed_index[0]] * parameters.signs
        values[parameters.response_index] -= parameters.centring.shift(fixed)
    values[parameters.response_index] = parameters.response.unreported(values[parameters.response_index])
    raw = parameters.measurement.with_entries(values)
    logs = np.flatnonzero(parameters.is_logarithmic)
    raw[logs] = np.log(values[logs])
    if len(parameters.pairs):
        signs = _pair_signs(parameters, values)
        for c, correlations in enumerate(parameters.correlations(orders)):
            entries = correlations.entries(values[parameters.pair_index[c]] * signs[c])
            if entries is None:
                is_started = any(k in parameters.pair_index for k in parameters.started_values())
                key = "start" if is_started else "hold"
                message = "no correlation matrix has the correlations given. Use `start` to set the others."
                raise spec_error(key, message)
            raw[parameters.pair_index[c]] = entries
    raw[parameters.attention.index] = as_angle(values[parameters.attention.index])
    open_shares = parameters.share_index[parameters.is_open_share]
    log_shares = np.log(np.maximum(values[open_shares], _SMALLEST_SHARE))
    raw[open_shares] = log_shares - log_shares[:1]
    return Point(parameters.theta(raw), orders)
