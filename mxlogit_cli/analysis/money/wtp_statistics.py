"""The mean and the percentiles over people of one willingness to pay, as the estimates are moved."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.mixture import Mixture
from ..fitted import Bound
from ..people.groups import Group
from ..people.percentiles import BAND_OF_DRAWS, NO_BAND, QUANTILES, bands_of_slopes, percentiles
from ..taste_sample import Profiles, TasteSample, cell_weights
from ..uncertainty import DrawPlan, Draws, Step
from .marginal_utility import NOTABLE_SHARE, whom
from .units import Unit
from .wtp_targets import Target

# Where money can be worth 0, a draw that crosses it leaps to the other end of the order. Many cross in this step.
_STEP_OVER_LEAPS = Step(0.4, is_central=True)
_NOTED_POINTS = 4096  # enough to find anyone whom a note should mention


def statistic_names(classes: int) -> list[str]:
    names = ["mean", *QUANTILES]
    if classes > 1:
        names += [f"class{c}.{statistic}" for c in range(1, classes + 1) for statistic in ("mean", "median")]
    return names


class Statistics:
    """Called with draws and moves, it returns [moves, statistics], in the order of `statistic_names`."""

    def __init__(self, bound: Bound, unit: Unit, target: Target, group: Group) -> None:
        self._bound = bound
        self._name = target.name
        self._unit = unit
        self._has_mean = unit.keeps_clear_of_zero(target.margin.terms)
        self._has_classes = bound.model.spec.classes > 1
        people, weights = cell_weights(bound.model, target.counts & group.cells)
        kept_sets = unit.attending if group.latent_class is None else group.latent_class
        self.profiles = Profiles(bound, [target.margin, *unit.margins], people, weights, kept_sets)

    def plan(self, directions: int) -> DrawPlan:
        """Return the counts of draws and the step, for slopes in this many directions."""
        plan = self.profiles.plan(directions)
        return plan if self._has_mean else plan._replace(step=_STEP_OVER_LEAPS)

    def _ratios(self, sample: TasteSample, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return the willingness to pay and its weights, both [points, sets]. 0 / 0 gives NaN."""
        values, weights = sample.at(mixture)
        return self._unit.amounts(values[0], values[1:]), weights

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
                statistics += percentiles(values, weights, levels, np.broadcast_to(band, len(levels)))
            by_move.append(statistics)
        return np.array(by_move)

    def _narrow_bands(self, sample: TasteSample) -> list[float]:
        parts = 1 + self._bound.model.spec.classes * self._has_classes
        return [BAND_OF_DRAWS if sample.drawn else NO_BAND] * parts

    def __call__(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        sample = TasteSample(self.profiles, draws, has_heavy_tails=self._has_mean)
        # Replicates move people past each other as they should, and need a band only to calm the draws' noise.
        if not draws.is_rough or (self._bound.variation.replicates is not None and not sample.drawn):
            return self._at(sample, moves, self._narrow_bands(sample))
        parts = self._parts(sample, moves[0])
        return self._at(sample, moves, [bands_of_slopes(*part) if len(part[0]) else 0.0 for part in parts])

    def remarks(self) -> tuple[list[str], list[str]]:
        """Return notes on why some statistics are blank or infinite, and any warning of values beyond a range."""
        unit = self._unit
        sample = TasteSample(self.profiles, Draws(_NOTED_POINTS), has_heavy_tails=self._has_mean)
        ratios, weights = self._ratios(sample, self._bound.model.at(self._bound.estimate))
        notes = [] if self._has_mean else [unit.why_no_mean()]
        if weights[np.isinf(ratios)].any():
            people = whom(np.isinf(ratios), weights, self._has_classes)
            notes.append(
                f"{unit.why_infinite(people)}, so their value is infinite, and the mean does not exist. "
                "Report the median."
            )
        if weights[np.isnan(ratios)].any():
            people = whom(np.isnan(ratios), weights, self._has_classes)
            notes.append(
                f"Neither `{self._name}` nor {unit.called} matters to {people}, so they have no value of it, and are "
                "left out of its mean and percentiles."
            )
        is_beyond = unit.beyond_range(ratios)
        if not weights[is_beyond].sum() > NOTABLE_SHARE:
            return notes, []
        return notes, [
            f"For {whom(is_beyond, weights, self._has_classes)}, the value of `{self._name}` lies beyond the levels of "
            f"`{unit.cost.unit}`. It is extrapolated from the nearest two, and the interval does not allow for that."
        ]
