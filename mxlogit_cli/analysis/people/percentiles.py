"""Percentiles over weighted people. Each is the mean over a band of people around its level."""

from collections.abc import Sequence

import numpy as np

QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}

# The widths of the band.
NO_BAND = 1e-9  # a discrete distribution's percentile is one of its values, or lies midway between two
BAND_OF_DRAWS = 1e-3
# For slopes the band is wide, since people trade places as the estimates move, and one person's slope says little.
_BAND_OF_SLOPES = 0.2  # of the distance to the nearer end
_COMMON_VALUE = 0.2  # of that band: a value that so many people have is a percentile by itself
_SAME_VALUE = 1e-9  # relative


def percentiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float], bands: np.ndarray) -> list[float]:
    """Return the percentiles of values[n] under weights[n] that add up to 1: the mean over each level's band."""
    order = np.argsort(values)
    values = values[order]
    cumulative = np.cumsum(weights[order])
    found = []
    for level, band in zip(levels, bands, strict=True):
        bottom = level - band / 2
        top = level + band / 2
        first, last = np.searchsorted(cumulative, [bottom, top])
        mass = np.diff(np.minimum(cumulative[first : last + 1], top), prepend=bottom)
        found.append(float(values[first : last + 1][mass > 0] @ mass[mass > 0] / mass.sum()))
    return found


def bands_of_slopes(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Return the widths [levels] of the bands for the percentiles' slopes. A value that many share gets no band."""
    bands = _BAND_OF_SLOPES * np.minimum(levels, 1 - np.array(levels))
    just_above = percentiles(values, weights, [level + NO_BAND for level in levels], np.full(len(levels), NO_BAND))
    masses = [weights[np.isclose(values, value, rtol=_SAME_VALUE, atol=0)].sum() for value in just_above]
    return np.where(masses > _COMMON_VALUE * bands, NO_BAND, bands)
