"""One class's random coefficients, at some values of the parameters; equation (5) of docs/methods/mathematics.md."""

from typing import NamedTuple

import numpy as np


def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each person's outer product [people, D, D] of left[people, D] and right[people, D]."""
    return left[:, :, None] * right[:, None]


def _rows(array: np.ndarray, people: slice) -> np.ndarray:
    """Return some people's rows of array[people or 1, ...]."""
    return array if len(array) == 1 else array[people]


class DistributionSlopes(NamedTuple):
    """Each person's derivatives of something in a `Distribution`."""

    by_first: np.ndarray  # [people, D]
    by_second: np.ndarray  # [people, D]
    by_factor: np.ndarray | None  # [people, D, D]; it may be left out if nothing is correlated
    by_origin: np.ndarray | None = None  # [people, D]; only draws that follow the parameters depend on it


class Normals(NamedTuple):
    """The underlying normals, mean + spread * (factor @ z). For a coefficient that has none, s stands in."""

    mean: np.ndarray  # [people or 1, D]
    spread: np.ndarray  # [people or 1, D]
    factor: np.ndarray  # [D, D]
    origin: np.ndarray | float = 0.0  # as in `Distribution`

    @property
    def root(self) -> np.ndarray:
        """[people or 1, D, D]: a square root of their covariance."""
        return self.spread[:, :, None] * self.factor

    def of(self, people: slice) -> "Normals":
        return self._replace(mean=_rows(self.mean, people), spread=_rows(self.spread, people))

    def log_density_slopes(self, z_mean: np.ndarray, z_covariance: np.ndarray) -> DistributionSlopes:
        """Return the expected derivatives of their log-density in the mean, spread and factor; equation (8).

        The expectation is over any distribution of z with z_mean[people, D] and z_covariance[people, D, D].
        """
        inverse = np.linalg.inv(self.factor)
        by_factor = inverse.T @ (z_covariance + outer(z_mean, z_mean) - np.eye(len(inverse)))
        by_mean = z_mean @ inverse / self.spread
        by_spread = np.einsum("nij,ij->ni", by_factor, self.factor) / self.spread
        return DistributionSlopes(by_mean, by_spread, by_factor)


class Distribution(NamedTuple):
    first: np.ndarray  # [people or 1, D]
    second: np.ndarray  # [people or 1, D]
    growth: np.ndarray  # [people or 1, D]: what covariates have multiplied `second` by
    factor: np.ndarray  # [D, D]: a square root of the correlations
    has_normal: np.ndarray  # [D]
    within: np.ndarray  # [D]: the spread of the further normal that each situation adds to the underlying one, or 0
    origin: np.ndarray | float = 0.0  # [D]: each latent variable's mean for a typical person, and 0 for the others

    def of(self, people: slice) -> "Distribution":
        return self._replace(
            first=_rows(self.first, people),
            second=_rows(self.second, people),
            growth=_rows(self.growth, people),
        )

    @property
    def overall_second(self) -> np.ndarray:
        """[people or 1, D]: `second` over people and their situations together."""
        return np.where(self.within == 0, self.second, np.hypot(self.second, self.within))

    @property
    def personal_part(self) -> np.ndarray:
        """[people or 1, D]: the correlation of each s with the standard normal that goes with `overall_second`."""
        return np.divide(self.second, self.overall_second, out=np.ones_like(self.second), where=self.within != 0)

    @property
    def normals(self) -> Normals:
        mean = np.where(self.has_normal, self.first, 0.0)
        spread = np.where(self.has_normal, self.second, 1.0)
        return Normals(mean, spread, self.factor, self.origin)
