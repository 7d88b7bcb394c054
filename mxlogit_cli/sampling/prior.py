"""The prior of the locations and of the covariance, in standard units; equation (28).

Both priors of a covariance are an inverse Wishart with a diagonal scale. In Huang and Wand's (2013), each element of
that scale is itself unknown, which makes every standard deviation half-t.
"""

from typing import Any, NamedTuple

import numpy as np

from ..results.posterior import ParameterPrior
from ..spec.schema import CovariancePrior, Prior
from .layout import Layout

# In units, each of which moves utility by about 1. The largest coefficients of the reference cases are about 7 units,
# and their spreads about 4.
_MEAN_SCALE = 10.0
_HALF_T_SCALE = 2.5
# Each correlation's density is then proportional to 1 - r², as under bayesm's prior. At 2 it would be uniform, and a
# large matrix would be nearly singular.
_HALF_T_DF = 4.0
_EXTRA_WISHART_DF = 3  # beyond the size of the block. That is bayesm's default, in which the scale equals the df


def prior_defaults(prior: Prior) -> dict[str, dict[str, Any]]:
    """Return the usual values of each section's keys. Those of an inverse Wishart depend on the block."""
    return {
        "means": {"scale": _MEAN_SCALE} if prior.means.type == "normal" else {},
        "covariance": {"df": _HALF_T_DF, "scale": _HALF_T_SCALE} if prior.covariance.type == "half_t" else {},
    }


class OfSpreads(NamedTuple):
    """The log density of each spread given the correlations, but for a constant. Each field is [chains, D]."""

    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray  # it is positive, and no less than minus the second derivative


class InverseWishart:
    """Its methods take precisions[chains, D], the diagonal of the inverse covariance, and return the same shape."""

    def __init__(self, options: CovariancePrior, layout: Layout) -> None:
        sizes = layout.block_sizes
        self.df = np.full(len(sizes), options.df) if options.df else sizes + float(_EXTRA_WISHART_DF)  # [D]
        self._stated_scale = np.broadcast_to(options.scale or self.df, len(sizes))
        self._scale = self._stated_scale / layout.spread_units**2

    def described(self) -> list[ParameterPrior]:
        """Return the prior of each spread, in the spec's terms."""
        by_spread = zip(self.df, self._stated_scale, strict=True)
        return [ParameterPrior(type="inverse_wishart", df=df, scale=scale) for df, scale in by_spread]

    def drawn_scale(self, precisions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the diagonal of the scale: a draw of it given the covariance, if it is unknown."""
        return np.broadcast_to(self._scale, precisions.shape)

    def of_spreads(self, spreads: np.ndarray, inflation: np.ndarray) -> OfSpreads:
        """Return the density of spreads of either sign. `inflation` is the diagonal of the correlations' inverse."""
        pull = self._scale * inflation / spreads**2
        value = -(self.df + 1) * np.log(np.abs(spreads)) - pull / 2
        return OfSpreads(value, (pull - self.df - 1) / spreads, 3 * pull / spreads**2)

    def by_log_width(self, precisions: np.ndarray) -> np.ndarray:
        """Return the log density's slope, but for a constant, as the prior of each spread is stretched in logs."""
        return -self._scale * precisions


class HalfT(InverseWishart):
    def __init__(self, options: CovariancePrior, layout: Layout) -> None:
        assert options.df and options.scale
        self.df = options.df + layout.block_sizes - 1.0
        self._own_df = options.df
        self._least_rate = options.scale**-2
        self._stated_scale = options.scale * layout.spread_units

    def described(self) -> list[ParameterPrior]:
        return [ParameterPrior(type="half_t", df=self._own_df, scale=scale) for scale in self._stated_scale]

    def _rate(self, precisions: np.ndarray) -> np.ndarray:
        return self._own_df * precisions + self._least_rate

    def drawn_scale(self, precisions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return 2 * self._own_df * rng.standard_gamma((self.df + 1) / 2, precisions.shape) / self._rate(precisions)

    def of_spreads(self, spreads: np.ndarray, inflation: np.ndarray) -> OfSpreads:
        width = self._own_df * inflation / self._least_rate + spreads**2
        return OfSpreads(-(self.df + 1) / 2 * np.log(width), -(self.df + 1) * spreads / width, (self.df + 1) / width)

    def by_log_width(self, precisions: np.ndarray) -> np.ndarray:
        return (self.df + 1) * self._least_rate / self._rate(precisions)


class Priors:
    def __init__(self, prior: Prior, layout: Layout) -> None:
        """The prior has its defaults filled in."""
        self.location_precision = prior.means.scale**-2 if prior.means.scale else 0.0  # each is centred on 0
        kind = HalfT if prior.covariance.type == "half_t" else InverseWishart
        self.wishart = kind(prior.covariance, layout)
