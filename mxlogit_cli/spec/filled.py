"""A spec whose defaults have been filled in, by estimation/defaults.py. It is what a model is built from.

Here a key is optional only if a fit can really do without it. A key that does not apply to the model, such as
`draws.accuracy` where nothing is simulated, still has a value, but is not written to the run's spec.yaml.
"""

from .schema import Algorithm, Draws, ErrorType, Spec, StandardErrors

METHOD_SECTIONS = ("draws", "algorithm", "standard_errors")  # they have no say in how the data are read


class FilledDraws(Draws):
    skip: int = 0
    accuracy: float = 0.1  # standard errors: noise of that size widens an interval by half a percent
    memory_mb: float = 256.0  # holds the draws of a usual survey, and fits any laptop or CI job

    @property
    def cap(self) -> int:
        """The most draws that a person may get, or 0 if nothing is simulated."""
        return self.count or self.max_count or 0


class FilledAlgorithm(Algorithm):
    """Every engine that climbs takes these keys. It reads its further ones through its `Options`."""

    name: str
    max_iterations: int
    tolerance: float
    starts: int = 1

    @property
    def most_starts(self) -> int:
        return max(self.max_starts or 0, self.starts)


class FilledStandardErrors(StandardErrors):
    type: ErrorType
    replications: int = 200  # a standard error is then good to 5%


class FilledSpec(Spec):
    draws: FilledDraws
    algorithm: FilledAlgorithm
    standard_errors: FilledStandardErrors
