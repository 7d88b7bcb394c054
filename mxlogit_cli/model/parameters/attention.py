"""Attributes that some people ignore, as classes whose shares are products; equation (35) of the mathematics.

A counts the ignorable coefficients, and K all of them. A pattern says which of the A are ignored. The first has none.
"""

import numpy as np

_LEAST_SHARE = 1e-30  # keeps the logarithm of every pattern's share finite
_NOBODY = 1e-4  # a smaller share is 0, but for the fit's tolerance


def as_angle(share: np.ndarray | float) -> np.ndarray:
    """Return the raw value of a share, whose squared sine it is.

    A share of 0 is common. In an angle that is an ordinary peak, where a log odds would have to run off to infinity.
    """
    return np.arcsin(np.sqrt(share))


class Attention:
    """A model without ignorable coefficients has one pattern, with the share 1."""

    def __init__(self, index: np.ndarray, covers: np.ndarray) -> None:
        """index[A] are the shares' places in raw, and covers[A, K] marks the coefficients that each is for."""
        self.index = index
        self.covers = covers
        count = len(index)
        self.is_ignored = (np.arange(2**count)[:, None] >> np.arange(count)) & 1 == 1  # [patterns, A]
        self.attends = 1.0 - self.is_ignored @ covers  # [patterns, K]: what each coefficient is multiplied by

    def ignoring(self, raw: np.ndarray) -> np.ndarray:
        """Return the shares [A] of people who ignore each."""
        return np.sin(raw[self.index]) ** 2

    def _factors(self, raw: np.ndarray) -> np.ndarray:
        """Return [patterns, A]: the chance of doing with each coefficient as the pattern does."""
        return np.where(self.is_ignored, self.ignoring(raw), np.cos(raw[self.index]) ** 2) + _LEAST_SHARE

    def shares(self, raw: np.ndarray) -> np.ndarray:
        """Return the patterns' shares [patterns]."""
        return self._factors(raw).prod(axis=1)

    def log_share_slopes(self, raw: np.ndarray) -> np.ndarray:
        """Return the derivatives [patterns, A] of the logarithms of `shares`."""
        return np.where(self.is_ignored, 1.0, -1.0) * np.sin(2 * raw[self.index]) / self._factors(raw)

    def on_boundary(self, raw: np.ndarray) -> np.ndarray:
        """Return a mask[A] of those that nobody ignores, or everybody."""
        return np.minimum(self.ignoring(raw), 1 - self.ignoring(raw)) < _NOBODY
