"""Other values that the estimates might have had: a bootstrap's replicates, or draws from a posterior."""

from typing import NamedTuple, Self

import numpy as np

# Of a posterior's draws, for figures that are slow to work out. They place a mean within about 0.03 posterior standard
# deviations, and the ends of an interval within 0.08.
_USUAL_DRAWS = 1024


class Replicates(NamedTuple):
    values: np.ndarray  # [replicates, parameters]; NaN where a bootstrap lost one
    chains: int = 0  # of a posterior, which take turns among the values

    @classmethod
    def of_chains(cls, draws: np.ndarray) -> Self:
        """Return those of a posterior's draws[draws of a chain, chains, parameters]."""
        return cls(draws.reshape(-1, draws.shape[2]), chains=draws.shape[1])

    @property
    def is_posterior(self) -> bool:
        """A figure's estimate is then its mean over them, and it has no p-value."""
        return self.chains > 0

    @property
    def in_words(self) -> str:
        return f"{len(self.values):,} {'posterior draws' if self.is_posterior else 'bootstrap replicates'}"

    def some(self, count: int = _USUAL_DRAWS) -> Self:
        """Return about `count` of a posterior's draws, from every chain and from the whole run."""
        if not self.is_posterior or len(self.values) <= count:
            return self
        rounds = self.values.reshape(-1, self.chains, self.values.shape[1])
        return self.of_chains(rounds[np.linspace(0, len(rounds) - 1, max(count // self.chains, 1)).round().astype(int)])
