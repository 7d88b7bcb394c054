"""What a run keeps of each person's tastes: their moments, and a number of draws that does not grow with the run."""

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..state import State
from .layout import Layout, Positions
from .passes import CHAINS

# Of each chain, at most so many draws are kept as make this many numbers, which is 32 MB. At that, every other one is
# dropped. The fewest give a share its interval to within about a third of its standard deviation.
_MOST_NUMBERS = 1 << 23
_MOST_KEPT_RANGE = (8, 64)


def coefficients_of(model: Model, layout: Layout, positions: Positions, factors: np.ndarray) -> np.ndarray:
    """Return everyone's random coefficients [chains, people, random coefficients], with their signs."""
    parameters = model.parameters
    values = factors @ layout.matrix(positions)[:, parameters.random_places].mT
    for d, (k, family) in enumerate(zip(parameters.random_places, parameters.families, strict=True)):
        values[:, :, d] = family.values(layout.units.origin[k], layout.units.size[k], values[:, :, d])
    return values


def most_kept(model: Model) -> int:
    """Return how many draws of each chain a run may keep for everyone."""
    numbers = CHAINS * model.data.people * max(len(model.parameters.random), 1)
    return int(np.clip(_MOST_NUMBERS // numbers, *_MOST_KEPT_RANGE))


class KeptTastes(State):
    """Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    count: int  # the draws that the moments are of
    means: np.ndarray  # [people, random coefficients]
    variances: np.ndarray
    draws: tuple[np.ndarray, ...]  # each [chains, people, random coefficients], in single precision
    thinning: int  # sweeps for each of those. It is a multiple of the parameters'

    @classmethod
    def none(cls, model: Model) -> "KeptTastes":
        zeros = np.zeros((model.data.people, len(model.parameters.random)))
        return cls(0, zeros, zeros, (), thinning=1)

    def with_sweep(self, sweep: int, coefficients: np.ndarray, most: int) -> "KeptTastes":
        """Return them with the coefficients[chains, people, random coefficients] of a sweep, numbered from 1."""
        count = self.count + CHAINS
        share = CHAINS / count
        gaps = coefficients.mean(axis=0) - self.means
        variances = (1 - share) * (self.variances + share * gaps**2) + share * coefficients.var(axis=0)
        kept = replace(self, count=count, means=self.means + share * gaps, variances=variances)
        if sweep % self.thinning:
            return kept
        draws = (*self.draws, coefficients.astype(np.float32))
        if len(draws) > most:
            return replace(kept, draws=draws[1::2], thinning=2 * self.thinning)
        return replace(kept, draws=draws)
