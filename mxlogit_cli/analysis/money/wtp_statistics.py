"""The mean and the percentiles over people of one willingness to pay, as the estimates are moved."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.mixture import Mixture
from ..fitted import Bound
from ..taste_sample import Profiles, TasteSample, cell_weights
from ..uncertainty import DrawPlan, Draws, Step
from .marginal_utility import Money, whom
from .wtp_tables import QUANTILES
from .wtp_targets import Target

# A percentile is the mean over a band of people around its level. These are the widths of the band.
_NO_BAND = 1e-9  # a discrete distribution's percentile is one of its values, or lies midway between two
_BAND_OF_DRAWS = 1e-3
# For slopes the band is wide, since people trade places as the estimates move, and one person's slope says little.
_BAND_OF_SLOPES = 0.2  # of the distance to the nearer end
_COMMON_VALUE = 0.2  # of that band: a value that so many people have is a percentile by itself
# Where money can be worth 0, a draw that crosses it leaps to the other end of the order. Many cross in this step.
_STEP_OVER_LEAPS = Step(0.4, is_central=True)
_SAME_VALUE = 1e-9  # relative
_NOTED_POINTS = 4096  # enough to find anyone whom a note should mention


def _percentiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float], bands: np.ndarray) -> list[float]:
    """Return the percentiles of values[n] under weights[n] that add up to 1: the mean over each level's band."""
    order = np.argsort(values)
    values = values[order]
    cumulative = np.cumsum(weights[order])
    percentiles = []
    for level, band in zip(levels, bands, strict=True):
        bottom = level - band / 2
        top = level + band / 2
        first, last = np.searchsorted(cumulative, [bottom, top])
        mass = np.diff(np.minimum(cumulative[first : last + 1], top), prepend=bottom)
        percentiles.append(float(values[first : last + 1][mass > 0] @ mass[mass > 0] / mass.sum()))
    return percentiles


def _bands_of_slopes(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Return the widths [levels] of the bands for the percentiles' slopes. A value that many share gets no band."""
    bands = _BAND_OF_SLOPES * np.minimum(levels, 1 - np.array(levels))
    just_above = _percentiles(values, weights, [level + _NO_BAND for level in levels], np.full(len(levels), _NO_BAND))
    masses = [weights[np.isclose(values, value, rtol=_SAME_VALUE, atol=0)].sum() for value in just_above]
    return np.where(masses > _COMMON_VALUE * bands, _NO_BAND, bands)


class Statistics:
    """Called with draws and moves, it returns [moves, statistics], in the order of `statistic_names`."""

    def __init__(self, bound: Bound, money: Money, target: Target) -> None:
        self._bound = bound
        self._name = target.name
        self._sign_of_zero = money.typical_sign
        self._has_mean = money.keeps_clear_of_zero(target.margin.terms)
        self._has_classes = bound.model.parameters.classes > 1
        self.profiles = Profiles(bound, [target.margin, money.margin], *cell_weights(bound.model, target.counts))

    def plan(self, directions: int) -> DrawPlan:
        """Return the counts of draws and the step, for slopes in this many directions."""
        plan = self.profiles.plan(directions)
        return plan if self._has_mean else plan._replace(step=_STEP_OVER_LEAPS)

    def _ratios(self, sample: TasteSample, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return the willingness to pay and its weights, both [points, sets]. 0 / 0 gives NaN."""
        (gains, losses), weights = sample.at(mixture)
        # Money that is worth exactly nothing makes the ratio infinite, on the side of its neighbours.
        with np.errstate(all="ignore"):
            return gains / np.where(losses == 0, np.copysign(0.0, self._sign_of_zero), losses), weights

    def _parts(self, sample: TasteSample, move: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, list[float]]]:
        """Yield, for everyone and then each class, the values[n] that exist, weights[n] and percentiles' levels."""
        ratios, weights = self._ratios(sample, self._bound.at(move))
        parts = [(ratios, weights, list(QUANTILES.values()))]
        if self._has_classes:
            parts += [(*own, [QUANTILES["median"]]) for own in zip(ratios.T, weights.T, strict=True)]
        for values, shares, levels in parts:
            exists = (shares > 0) & ~np.isnan(values)
            yield values[exists], shares[exists] / shares[exists].sum(), levels

    def _at(self, sample: TasteSample, moves: np.ndarray, bands: Sequence[np.ndarray | float]) -> np.ndarray:
        by_move = []
        for move in moves:
            statistics = []
            for (values, weights, levels), band in zip(self._parts(sample, move), bands, strict=True):
                if not len(values):
                    statistics += [np.nan] * (1 + len(levels))
                    continue
                statistics.append(weights @ values if self._has_mean and np.isfinite(values).all() else np.nan)
                statistics += _percentiles(values, weights, levels, np.broadcast_to(band, len(levels)))
            by_move.append(statistics)
        return np.array(by_move)

    def _narrow_bands(self, sample: TasteSample) -> list[float]:
        parts = 1 + self._bound.model.parameters.classes * self._has_classes
        return [_BAND_OF_DRAWS if sample.drawn else _NO_BAND] * parts

    def __call__(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        sample = TasteSample(self.profiles, draws, has_heavy_tails=self._has_mean)
        # Replicates move people past each other as they should, and need a band only to calm the draws' noise.
        if not draws.is_rough or (self._bound.variation.replicates is not None and not sample.drawn):
            return self._at(sample, moves, self._narrow_bands(sample))
        parts = self._parts(sample, moves[0])
        return self._at(sample, moves, [_bands_of_slopes(*part) if len(part[0]) else 0.0 for part in parts])

    def notes(self) -> Iterator[str]:
        """Yield the reasons why some statistics are blank or infinite."""
        if not self._has_mean:
            yield (
                "The mean does not exist: the marginal utility of money comes arbitrarily near 0, where the ratio "
                "explodes. Report the median, or use a lognormal price coefficient or willingness-to-pay space."
            )
        sample = TasteSample(self.profiles, Draws(_NOTED_POINTS), has_heavy_tails=self._has_mean)
        ratios, weights = self._ratios(sample, self._bound.model.at(self._bound.estimate))
        if weights[np.isinf(ratios)].any():
            people = whom(np.isinf(ratios), weights, self._has_classes)
            yield (
                f"Money is worth nothing to {people}, so their value is infinite, and the mean does not exist. "
                "Report the median."
            )
        if weights[np.isnan(ratios)].any():
            people = whom(np.isnan(ratios), weights, self._has_classes)
            yield (
                f"Neither `{self._name}` nor money matters to {people}, so they have no value of it, and are left out "
                "of its mean and percentiles."
            )
