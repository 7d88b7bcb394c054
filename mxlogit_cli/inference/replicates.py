"""Other values that the estimates might have had: a bootstrap's replicates, or draws from a posterior."""

from typing import NamedTuple, Self

import numpy as np

# Of a posterior's draws, for figures that are slow to work out. They place a mean within about 0.03 posterior standard
# deviations, and the ends of an interval within 0.08.
USUAL_DRAWS = 1024


class Replicates(NamedTuple):
    values: np.ndarray  # [replicates, parameters]; NaN where a bootstrap lost one
    chains: int = 0  # of a posterior, which take turns among the values
    tastes: np.ndarray | None = None  # [replicates, people, random coefficients]: everyone's in each, if they are there
    is_drawn: bool = False  # from a normal with the estimates' covariance, as Krinsky and Robb do

    @classmethod
    def of_chains(cls, draws: np.ndarray, tastes: np.ndarray | None = None) -> Self:
        """Return those of a posterior's draws[draws of a chain, chains, parameters], and of tastes that begin alike."""
        pooled = None if tastes is None else tastes.reshape(len(draws) * draws.shape[1], *tastes.shape[2:])
        return cls(draws.reshape(-1, draws.shape[2]), draws.shape[1], pooled)

    @property
    def is_posterior(self) -> bool:
        """A figure's estimate is then its mean over them, and it has no p-value."""
        return self.chains > 0

    @property
    def in_words(self) -> str:
        kind = "Krinsky-Robb draws" if self.is_drawn else "bootstrap replicates"
        return f"{len(self.values):,} {'posterior draws' if self.is_posterior else kind}"

    def some(self, count: int | None = None) -> Self:
        """Return about `count`, or the usual number, of a posterior's draws, from all chains and the whole run."""
        count = count or USUAL_DRAWS
        if not self.is_posterior or len(self.values) <= count:
            return self
        rounds = np.linspace(0, len(self.values) // self.chains - 1, max(count // self.chains, 1)).round().astype(int)
        taken = (rounds[:, None] * self.chains + np.arange(self.chains)).ravel()
        return self._replace(values=self.values[taken], tastes=None if self.tastes is None else self.tastes[taken])
