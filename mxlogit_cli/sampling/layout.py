"""A chain's parameters: which it has, and how they make the values that are reported.

They are *locations*, and a root of the normals' covariance. A location is a fixed coefficient, the mean of an
underlying normal, or that mean's shift by a covariate. All are in the standard units of `units.py`, and covariates are
standardised too.
"""

import numpy as np

from ..model.model import Model
from ..state import State
from .units import units_of

# A start has at least this spread, and its correlations are shrunk by this factor, so as to lie inside the boundary.
_LEAST_STARTING_SPREAD = 0.05
_STARTING_SHRINKAGE = 0.99
_RIDGE = 1e-13  # lets correlations be factored that rounding has made singular


class Positions(State):
    """The parameters of some chains, with those that are held. It serves for derivatives in them too."""

    locations: np.ndarray  # [chains, locations]
    root: np.ndarray  # [chains, D, D]: 0 between blocks. It is lower triangular between sweeps


class Layout:
    def __init__(self, model: Model) -> None:
        parameters = self._parameters = model.parameters
        self.units = units_of(model)
        self.coefficients = len(self.units.size)
        self._held_values = np.zeros(len(parameters.table))
        self._held_values[list(parameters.held_values)] = list(parameters.held_values.values())
        self._lay_out_normals()
        self._lay_out_locations()
        # [parameters]: those that differ between draws.
        self.is_moving = np.isin(np.arange(len(parameters.table)), parameters.free)
        for k, (places, _) in parameters.base_levels.items():
            self.is_moving[k] = self.is_moving[places].any()
        self.factors = self.traits.shape[1] + self.dimensions

    def _lay_out_normals(self) -> None:
        """Give a normal to each random coefficient, unless its spread is held at 0."""
        parameters = self._parameters
        second = parameters.second_index[0].tolist()
        varying = [d for d, k in enumerate(second) if parameters.held_values.get(k) != 0]
        self.dimensions = len(varying)
        self.varying_rows = np.array(parameters.random_places, dtype=int)[varying]  # [D] into K
        self.spread_places = parameters.second_index[0, varying]  # [D] into the table
        self.spread_units = self.units.size[self.varying_rows]  # [D]
        self.is_free_spread = ~parameters.is_held[self.spread_places]

        block_of = {d: number for number, block in enumerate(parameters.blocks) for d in block}
        blocks = np.array([block_of[d] for d in varying], dtype=int)
        self.is_in_block = blocks[:, None] == blocks  # [D, D]
        self.block_sizes = self.is_in_block.sum(axis=1)  # [D]
        self.later, self.earlier = np.nonzero(np.tril(self.is_in_block, -1))  # [pairs] into D
        place_of_pair = dict(zip(map(tuple, parameters.pairs.tolist()), parameters.pair_index[0], strict=True))
        pairs = zip(self.later, self.earlier, strict=True)
        self._pair_places = np.array([place_of_pair[varying[d], varying[e]] for d, e in pairs], dtype=int)

    def _lay_out_locations(self) -> None:
        """Give each coefficient a location on the constant, and after those, each shift one on a trait of its own."""
        parameters = self._parameters
        shifts = parameters.mean_shifts
        intercepts = parameters.fixed_index[0].copy()
        intercepts[parameters.random_places] = parameters.first_index[0]
        shifted = np.array(parameters.random_places, dtype=int)[np.nonzero(shifts.target)[1]]  # [shifts] into K
        self.location_places = np.concatenate([intercepts, shifts.raw_index[0]])  # into the table
        self.location_rows = np.concatenate([np.arange(self.coefficients), shifted])  # into K
        self.location_columns = np.concatenate([np.zeros_like(intercepts), 1 + np.arange(len(shifted))])  # into traits
        self.is_free_location = ~parameters.is_held[self.location_places]

        # A free mean is that of a person with average covariates. A held one keeps the meaning that the spec gives it.
        centres = shifts.columns.mean(axis=0) * self.is_free_location[shifted]
        sizes = np.sqrt(np.mean((shifts.columns - centres) ** 2, axis=0))
        constant = np.ones(len(shifts.columns))
        self.traits = np.column_stack([constant, (shifts.columns - centres) / sizes])  # [people, traits]

        # The reported values are `location_origins + locations @ _to_reported`.
        own = self.coefficients + np.arange(len(shifted))
        self.location_origins = np.append(self.units.origin, np.zeros(len(shifted)))
        self.location_units = self.units.size[self.location_rows] / np.append(np.ones(len(intercepts)), sizes)
        self._to_reported = np.diag(self.location_units)
        self._to_reported[own, shifted] = -centres * self._to_reported[own, own]

    def matrix(self, positions: Positions) -> np.ndarray:
        """Return [chains, K, factors]: what makes a person's underlying values of their traits and their z."""
        matrix = np.zeros((len(positions.locations), self.coefficients, self.factors))
        matrix[:, self.location_rows, self.location_columns] = positions.locations
        matrix[:, self.varying_rows, self.traits.shape[1] :] = positions.root
        return matrix

    def positions_in(self, matrix: np.ndarray) -> Positions:
        """Return the inverse of `matrix`. Any other cells are left out."""
        root = matrix[:, self.varying_rows, self.traits.shape[1] :] * self.is_in_block
        return Positions(matrix[:, self.location_rows, self.location_columns], root)

    def reported(self, positions: Positions) -> np.ndarray:
        """Return the parameters as estimates.csv has them, [chains, parameters]."""
        values = np.zeros((len(positions.locations), len(self._held_values)))
        values[:, self.location_places] = self.location_origins + positions.locations @ self._to_reported
        spreads = np.linalg.norm(positions.root, axis=2)
        values[:, self.spread_places] = spreads * self.spread_units
        factor = positions.root / spreads[:, :, None]
        values[:, self._pair_places] = (factor @ factor.mT)[:, self.later, self.earlier]
        values = np.where(self._parameters.is_held, self._held_values, values)  # to the last bit
        for k, (places, multiples) in self._parameters.base_levels.items():
            values[:, k] = values[:, places] @ multiples
        return values

    def positions_of(self, reported: np.ndarray) -> Positions:
        """Return the inverse of `reported`, for values[chains, parameters] that lie inside the boundary."""
        locations = np.linalg.solve(
            self._to_reported.T, (reported[:, self.location_places] - self.location_origins).T
        ).T
        correlations = np.tile((1 + _RIDGE) * np.eye(self.dimensions), (len(reported), 1, 1))
        correlations[:, self.later, self.earlier] = reported[:, self._pair_places]
        spreads = reported[:, self.spread_places] / self.spread_units
        return Positions(locations, spreads[:, :, None] * np.linalg.cholesky(correlations / (1 + _RIDGE)))

    def inside_boundary(self, reported: np.ndarray) -> np.ndarray:
        """Return some reported values [parameters], moved off any boundary."""
        values = reported.copy()
        least = _LEAST_STARTING_SPREAD * self.spread_units * self.is_free_spread
        values[self.spread_places] = np.maximum(values[self.spread_places], least)
        values[self._pair_places] *= _STARTING_SHRINKAGE
        return values
