"""EM's step for the mixing distribution: maximum likelihood on the weighted draws, through their moments."""

from typing import NamedTuple

import numpy as np

from ..model.likelihood import Evaluation
from ..model.model import Model
from ..model.parameter_table import NONE
from ..model.simulated import Latent, density_slopes, latent
from . import ascent


class Moments(NamedTuple):
    """Of one class's underlying normals, given each person's choices."""

    weights: np.ndarray  # [people]
    mean: np.ndarray  # [people, D]
    covariance: np.ndarray  # [people, D, D]


def _moments(model: Model, here: Evaluation) -> list[Moments]:
    found = []
    for one, posterior in zip(here.details, here.posterior.T, strict=True):
        at, (mean, covariance) = latent(model.parameters, one.at), one.z_moments
        root = at.root
        found.append(
            Moments(model.weights * posterior, at.mean + (root @ mean[..., None])[..., 0], root @ covariance @ root.mT)
        )
    return found


class DensityStep:
    def __init__(self, model: Model) -> None:
        self.model, parameters = model, model.parameters
        self.free = parameters.in_density & ~parameters.with_role("share", "membership")
        correlated = np.unique(parameters.pairs)
        shared = parameters.classes > 1 and (parameters.second_index[0] == parameters.second_index[1]).any()
        restricted = (
            parameters.held[parameters.second_index[:, correlated]].any()
            or parameters.held[parameters.pair_index].any()
        )
        self.closed_form = not (
            shared
            or restricted
            or parameters.spread_shifts.columns.size
            or not parameters.from_normal[correlated].all()
        )
        size = len(parameters.random)
        # The mean is a regression: a constant for each coefficient, then its covariates.
        self.targets = np.vstack([np.eye(size), parameters.mean_shifts.target])
        self.columns = np.hstack([np.ones((model.data.people, size)), parameters.mean_shifts.columns])
        self.pattern = np.eye(size, dtype=bool)
        self.pattern[tuple(parameters.pairs.T)] = self.pattern[tuple(parameters.pairs.T[::-1])] = True

    def __call__(self, theta: np.ndarray, here: Evaluation) -> np.ndarray:
        if not self.free.any():
            return theta
        moments = _moments(self.model, here)
        if not self.closed_form:
            return self._numerical(theta, moments)
        raw = self.model.parameters.raw(theta)
        for c, one in enumerate(moments):
            if one.weights.sum() > 1e-8:
                self._regress(raw, c, one, latent(self.model.parameters, here.details[c].at))
        return np.where(self.free, self.model.parameters.theta(raw), theta)

    def _regress(self, raw: np.ndarray, c: int, moments: Moments, at: Latent) -> None:
        """Weighted seemingly unrelated regression, into `raw`. With constants alone, the mean and covariance."""
        parameters, weights = self.model.parameters, moments.weights / moments.weights.sum()
        index = np.concatenate([parameters.first_index[c], parameters.mean_shifts.entries[c]])
        free = (parameters.place[index] != NONE) & (self.targets @ parameters.from_normal > 0)
        slopes = np.where(self.targets @ parameters.from_normal > 0, raw[index], 0.0)
        estimated = (parameters.place[parameters.second_index[c]] != NONE) & parameters.from_normal
        within, weighted = np.tensordot(weights, moments.covariance, 1), self.columns.T * weights
        gram, root = weighted @ self.columns, at.root[0]
        covariance, residuals = root @ root.T, moments.mean - (self.columns * slopes) @ self.targets
        for _ in range(50):
            loaded = self.targets @ np.linalg.inv(covariance)
            normal, right = gram * (loaded @ self.targets.T), ((weighted @ residuals) * loaded).sum(axis=1)
            change = np.linalg.solve(normal[np.ix_(free, free)], right[free])
            slopes[free] += change
            residuals = moments.mean - (self.columns * slopes) @ self.targets
            fitted = (within + (residuals.T * weights) @ residuals) * self.pattern
            covariance = np.where(np.outer(estimated, estimated), fitted, covariance)
            if change @ right[free] < 1e-20 or (free.all() and len(free) == len(covariance)):
                break
        spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-200))
        raw[index[free]] = slopes[free]
        raw[parameters.second_index[c][estimated]] = spreads[estimated]
        entries = parameters.correlations[c].entries(
            (covariance / np.outer(spreads, spreads))[tuple(parameters.pairs.T)]
        )
        raw[parameters.pair_index[c]] = np.nan if entries is None else entries

    def _numerical(self, theta: np.ndarray, moments: list[Moments]) -> np.ndarray:
        parameters, theta = self.model.parameters, theta.copy()

        def objective(x: np.ndarray) -> ascent.Slope:
            theta[self.free] = x
            natural = parameters.natural(theta)
            value, slopes = 0.0, np.zeros(len(natural))
            for c, (weights, mean, covariance) in enumerate(moments):
                distribution = parameters.distribution(natural, c)
                at = latent(parameters, distribution)
                whiten = np.linalg.inv(at.factor) / at.spread[:, None]
                z, spread = (whiten @ (mean - at.mean)[..., None])[..., 0], whiten @ covariance @ whiten.mT
                log_volume = np.log(np.abs(np.einsum("nii->ni", whiten))).sum(axis=1)
                value += weights @ (log_volume - ((z * z).sum(axis=1) + np.einsum("nii->n", spread)) / 2)
                own = np.zeros((len(weights), len(natural)))
                parameters.add_distribution_slopes(own, c, distribution, *density_slopes(at, z, spread))
                slopes += weights @ own
            return ascent.Slope(value, parameters.to_theta(natural, slopes)[self.free])

        x = theta[self.free]
        with np.errstate(all="ignore"):
            here = objective(x)
            curvature = ascent.positive(ascent.differenced(objective, x, here, 1e-7 * np.eye(len(x))))
            theta[self.free] = ascent.maximise(objective, x, here, curvature, 20)
        return theta
