"""The parameters' values, in the forms that engines, the likelihood and users need.

Three forms are used. `theta` has the free parameters, each scaled to move utility by about 1. `raw` has every
parameter in its own unit, with logarithms, angles and logits where there are constraints. `reported` is for users.
"""

from typing import NamedTuple

import numpy as np

from ..errors import spec_error
from .parameter_table import NONE, ParameterTable


class Distribution(NamedTuple):
    """One class's random coefficients."""

    first: np.ndarray  # [people or 1, D]
    second: np.ndarray  # [people or 1, D]
    growth: np.ndarray  # [people or 1, D]: what covariates multiply `second` by
    factor: np.ndarray  # [D, D]
    factor_slopes: np.ndarray  # [pairs, D, D]


class Parameters(ParameterTable):
    def raw(self, theta: np.ndarray) -> np.ndarray:
        raw = self._base.copy()
        raw[self.free] = theta * self.scale
        return raw

    def theta(self, raw: np.ndarray) -> np.ndarray:
        return raw[self.free] / self.scale

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """As `raw`, with the logarithms undone."""
        values = self.raw(theta)
        values[:-1][self.logarithmic] = np.exp(np.clip(values[:-1][self.logarithmic], -100, 100))
        return values

    def to_theta(self, natural: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """From derivatives[..., raw] in natural values to derivatives in theta."""
        return slopes[..., self.free] * (self.scale * np.where(self.logarithmic[self.free], natural[self.free], 1.0))

    def fixed_values(self, natural: np.ndarray) -> np.ndarray:
        """[classes, coefficients], signed; 1 for a random coefficient."""
        return np.where(self.fixed_index == NONE, 1.0, natural[self.fixed_index] * self.signs)

    def distribution(self, natural: np.ndarray, c: int) -> Distribution:
        first, growth = natural[self.first_index[c]][None], np.ones((1, len(self.random)))
        if self.mean_shifts.columns.size or self.spread_shifts.columns.size:
            by_mean, by_spread = (
                (s.columns * natural[s.entries[c]]) @ s.target for s in (self.mean_shifts, self.spread_shifts)
            )
            first, growth = first + by_mean, np.exp(np.minimum(by_spread, 50))
        second = np.where(self.zero_bounded, first, natural[self.second_index[c]] * growth)
        return Distribution(first, second, growth, *self.correlations[c].factor(natural[self.pair_index[c]]))

    def add_distribution_slopes(
        self,
        out: np.ndarray,
        c: int,
        at: Distribution,
        by_first: np.ndarray,
        by_second: np.ndarray,
        by_factor: np.ndarray | None,
    ) -> None:
        """Add to out[people, raw] the derivatives in class c's first, second [people, D] and factor [people, D, D]."""
        by_first = by_first + by_second * self.zero_bounded
        out[:, self.first_index[c]] += by_first
        out[:, self.second_index[c]] += by_second * at.growth
        for shifts, slope in ((self.mean_shifts, by_first), (self.spread_shifts, by_second * at.second)):
            if shifts.columns.size:
                out[:, shifts.entries[c]] += (slope @ shifts.target.T) * shifts.columns
        if by_factor is not None and len(self.pairs):
            out[:, self.pair_index[c]] += (
                by_factor.reshape(len(out), -1) @ at.factor_slopes.reshape(len(self.pairs), -1).T
            )

    def shares(self, natural: np.ndarray) -> np.ndarray:
        """[people or 1, classes]."""
        if self.classes == 1:
            return np.ones((1, 1))
        if self.membership_columns.size:
            return softmax(self.membership_columns @ natural[self.membership_index].T)
        shares = natural[self.share_index]
        if self.open_shares.any():
            shares[self.open_shares] = (1 - shares[~self.open_shares].sum()) * softmax(shares[self.open_shares])
        return shares[None] / shares.sum()

    def add_share_slopes(self, out: np.ndarray, shares: np.ndarray, posterior: np.ndarray) -> None:
        """Add to out[people, raw] the derivatives of the log-likelihood, given posterior[people, classes]."""
        if self.membership_columns.size:
            out[:, self.membership_index[1:]] += (posterior - shares)[:, 1:, None] * self.membership_columns[:, None]
        elif self.classes > 1 and self.open_shares.any():
            prior, posterior = shares[:, self.open_shares], posterior[:, self.open_shares]
            out[:, self.share_index[self.open_shares]] += posterior - prior / prior.sum() * posterior.sum(
                1, keepdims=True
            )

    def mean_shares(self, natural: np.ndarray) -> np.ndarray:
        shares = self.shares(natural)
        return shares[0] if len(shares) == 1 else self.people_weights @ shares

    def class_order(self, theta: np.ndarray) -> np.ndarray:
        """Which class gets each label: largest first, unless the spec names classes."""
        if self.names_classes:
            return np.arange(self.classes)
        return np.argsort(-self.mean_shares(self.natural(theta)), kind="stable")

    def _spread_signs(self, natural: np.ndarray) -> np.ndarray:
        """[classes, pairs]: -1 where just one of a pair has a negative spread, which mirrors its normal."""
        signs = np.where(np.where(self.zero_bounded, natural[self.first_index], natural[self.second_index]) < 0, -1, 1)
        return signs[:, self.pairs[:, 0]] * signs[:, self.pairs[:, 1]]

    def reported(self, theta: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """A value for every name, with class order[k] under label k + 1."""
        natural = self.natural(theta)
        values = natural.copy()
        values[self.second_index] = np.abs(
            np.where(self.zero_bounded, natural[self.first_index], natural[self.second_index])
        )
        for index, correlations, signs in (
            zip(self.pair_index, self.correlations, self._spread_signs(natural), strict=True) if len(self.pairs) else ()
        ):
            values[index] = np.where(correlations.held, natural[index], correlations.values(natural[index]) * signs)
        values[self.kernel_index] = self.errors.reported(natural[self.kernel_index])
        if self.classes > 1:
            order = self.class_order(theta) if order is None else order
            values[self.share_index] = self.mean_shares(natural)
            values[self.class_entries] = values[self.class_entries[order]]
            values[self.membership_index[1:]] = (
                natural[self.membership_index[order]] - natural[self.membership_index[order[0]]]
            )[1:]
        return values[:-1]

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        """Theta for the reported values; held parameters keep their own."""
        values = np.append(values, 0.0)
        values[list(self.held_values)] = list(self.held_values.values())
        raw = values.copy()
        raw[:-1][self.logarithmic] = np.log(values[:-1][self.logarithmic])
        for index, correlations, signs in (
            zip(self.pair_index, self.correlations, self._spread_signs(values), strict=True) if len(self.pairs) else ()
        ):
            entries = correlations.entries(values[index] * signs)
            if entries is None:
                key = "start" if any("corr." in name for name in self.spec.start) else "hold"
                raise spec_error(
                    key, "no correlation matrix has the correlations given. Use `start` to set the others."
                )
            raw[index] = entries
        if self.classes > 1 and not self.membership_columns.size:
            index = self.share_index[self.open_shares]
            logs = np.log(np.maximum(values[index], 1e-300))
            raw[index] = logs - logs[:1]
        return self.theta(raw)


def softmax(logits: np.ndarray) -> np.ndarray:
    """Along the last axis; never quite 0."""
    odds = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -600))
    return odds / odds.sum(axis=-1, keepdims=True)
