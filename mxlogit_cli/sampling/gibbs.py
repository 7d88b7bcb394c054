"""Gibbs's step: the means and the covariance are drawn afresh, with people's tastes held still; equation (30).

It is quick where each person's choices say much, and crawls where a spread is near 0.
"""

import numpy as np

from .layout import Positions
from .passes import CHAINS
from .target import Target


def _drawn_locations(
    target: Target, positions: Positions, inverse: np.ndarray, moments: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the new locations, and their change as a matrix [chains, D, traits]. The fixed coefficients stay."""
    layout = target.layout
    traits = layout.traits.shape[1]
    drawn = np.flatnonzero(layout.is_free_location & np.isin(layout.location_rows, layout.varying_rows))
    normals = np.searchsorted(layout.varying_rows, layout.location_rows[drawn])
    columns = layout.location_columns[drawn]

    precision = (inverse.mT @ inverse)[:, normals[:, None], normals] * moments[:, columns[:, None], columns]
    precision += target.priors.location_precision * np.eye(len(drawn))
    pull = (inverse.mT @ moments[:, traits:, :traits])[:, normals, columns]
    pull -= target.priors.location_precision * positions.locations[:, drawn]
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((CHAINS, len(drawn), 1))
    change = np.linalg.solve(precision, pull[:, :, None] + noise)[:, :, 0]

    locations = positions.locations.copy()
    locations[:, drawn] += change
    shift = np.zeros((CHAINS, layout.dimensions, traits))
    shift[:, normals, columns] = change
    return locations, shift


def _drawn_root(target: Target, scatter: np.ndarray, inverse: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the triangular root [chains, D, D] of an inverse Wishart draw, by Bartlett's decomposition."""
    layout = target.layout
    wishart = target.priors.wishart
    identity = np.eye(layout.dimensions)
    scale = scatter * layout.is_in_block + wishart.drawn_scale((inverse**2).sum(axis=1), rng)[:, :, None] * identity
    later_in_block = np.triu(layout.is_in_block, 1).sum(axis=1)
    squares = rng.chisquare(wishart.df + target.people - later_in_block, (CHAINS, layout.dimensions))
    bartlett = np.sqrt(squares)[:, :, None] * identity
    bartlett[:, layout.later, layout.earlier] = rng.standard_normal((CHAINS, len(layout.later)))
    return np.tril(np.linalg.cholesky(scale) @ np.linalg.inv(bartlett)) * layout.is_in_block


def draw_given_tastes(target: Target, positions: Positions, factors: np.ndarray, rng: np.random.Generator) -> Positions:
    """Return the new positions. It overwrites the z in `factors`, so that everyone's tastes stay as they are."""
    if not target.layout.dimensions:
        return positions
    moments = target.passes.moments(factors)
    inverse = np.linalg.inv(positions.root)
    locations, shift = _drawn_locations(target, positions, inverse, moments, rng)
    to_deviations = np.concatenate([-shift, positions.root], axis=2)  # from the factors, about the new means
    root = _drawn_root(target, to_deviations @ moments @ to_deviations.mT, inverse, rng)
    root = np.where(target.layout.is_free_spread[:, None], root, positions.root)
    target.passes.restandardise(factors, np.linalg.solve(root, to_deviations))
    return Positions(locations, root)
