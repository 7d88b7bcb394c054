"""The contents of results.json."""

import math
from typing import Self

from . import older_names
from .entry import CHAIN_COLUMNS, ESTIMATE_COLUMNS, Entry, FullEntry
from .parameter import ParameterEntry, class_name
from .posterior import PosteriorRun
from .record import FORMAT, DamagedError, Index, Number, Record
from .sample import Sample

# Version 0.1.0 did not write these, and programs that read its runs through Python find them all the same.
_LATER_KEYS = ("method", "carried_over", "caveats", "constants_log_likelihood", "correlations", "derived")


class Correlation(FullEntry):
    first: str
    second: str


class Moments(Record):
    """Of a coefficient over the whole population."""

    mean: Number
    mean_std_error: Number
    sd: Number
    sd_std_error: Number
    intervals: dict[str, list[Number]] = {}  # of a posterior: the two ends, for `mean` and for `sd`

    def entry(self, part: str) -> Entry:
        """Return the `mean` or the `sd`, with its error."""
        entry = Entry(estimate=getattr(self, part), std_error=getattr(self, f"{part}_std_error"))
        if not self.intervals:
            return entry
        low, high = self.intervals[part]
        return entry.replaced(ci_low=low, ci_high=high).of_posterior()


class Histogram(Record):
    edges: list[Number]  # [bins + 1]
    shares: list[Number]  # [bins]


class Marginal(Record):
    values: list[Number]
    shares: list[Number]


class EffectiveDraws(Record):
    median: Number
    minimum: Number
    worst: dict[str, Number] = {}  # by the person's id


class Simulation(Record):
    type: str
    count: int  # the most draws that a person has
    mean_count: float = 0.0
    seed: int
    maximised_log_likelihood: Number = math.nan
    budget: float | None = None
    work: float = 0.0
    wanted_budget: float | None = None

    # From the check on fresh draws, which a run that ended early has not had.
    together = ("accurate_log_likelihood", "accurate_error", "movement", "effective_draws")
    accurate_log_likelihood: Number = math.nan
    accurate_error: Number = math.nan
    movement: Number = math.nan
    most_moved: str = ""
    std_error_noise: Number = math.nan
    noisiest_std_error: str | None = None
    effective_draws: EffectiveDraws | None = None


class StandardErrors(Record):
    type: str
    clusters: int | None
    robust_noise: Number = math.nan

    # Of a bootstrap.
    together = ("replications", "failed")
    replications: int = 0
    failed: int = 0
    with_losses: int = 0
    lost: dict[str, int] = {}

    @property
    def has_robust_beside(self) -> bool:
        """Whether the parameters have a `robust_std_error` beside their own."""
        return "robust_noise" in self.model_fields_set


class Starts(Record):
    count: int
    best: int  # from 1
    reached_best: int
    log_likelihoods: list[Number]  # best first


class Classes(Record):
    count: int
    entropy: Number
    relative_entropy: Number


class GridSize(Record):
    points: int
    with_mass: int


class ChoiceFit(Record):
    """How well a hybrid model explains the choices alone. It is blank in a run that ended before it was measured."""

    log_likelihood: Number = math.nan
    simulation_error: Number = math.nan
    free_parameters: int = 0  # all but those of the indicators


class Holdout(Record):
    """The weighted mean probability of the held-out choices, bests, or counted choices, and their hit rates."""

    unconditional: Number
    conditional: Number  # on the person's earlier choices, and any indicators
    situations: int = 0
    # The share of those choices that are of the likeliest alternative.
    hit_rate: Number = math.nan
    conditional_hit_rate: Number = math.nan
    hit_rate_by_guessing: Number = math.nan


class Results(Index):
    latest_format = FORMAT

    method: int = 1
    carried_over: bool = False
    converged: bool
    caveats: list[str] = []
    algorithm: str
    finish: str | None
    kernel: str
    log_likelihood: float
    simulation_error: Number
    simulation: Simulation | None
    choices: ChoiceFit | None = None  # where `log_likelihood` is that of indicators too
    null_log_likelihood: float
    constants_log_likelihood: Number = math.nan
    rho_squared: Number = math.nan
    adjusted_rho_squared: Number = math.nan
    free_parameters: int
    aic: Number  # a posterior has neither
    bic: Number
    people: int
    situations: int
    iterations: int
    convergence_measure: Number
    seconds: float
    warnings: list[str]
    serious_warnings: list[str] = []
    parameters: dict[str, ParameterEntry]
    implied: dict[str, Moments]
    correlations: list[Correlation] = []
    standardised_loadings: dict[str, FullEntry] = {}  # by the loadings' names
    derived: dict[str, FullEntry] = {}
    standard_errors: StandardErrors
    starts: Starts
    classes: Classes | None
    grid: GridSize | None
    posterior: PosteriorRun | None = None
    holdout: Holdout | None
    distributions: dict[str, Histogram | Marginal]
    data: Sample
    versions: dict[str, str]

    @property
    def class_names(self) -> list[str]:
        """What the names of each class's parameters begin with. A model without classes has none."""
        return [class_name(number) for number in range(1, self.classes.count + 1)] if self.classes else []

    @property
    def estimate_columns(self) -> tuple[str, ...]:
        """Those of estimates.csv, after the parameter's name."""
        return ESTIMATE_COLUMNS + (CHAIN_COLUMNS if self.posterior else ())

    @property
    def is_of_ratings(self) -> bool:
        return self.kernel.startswith("ordered")

    @property
    def accurate_log_likelihood(self) -> float:
        """The best figure that the run has: that of its check on fresh draws, if it made one."""
        if self.simulation and self.simulation.effective_draws:
            return self.simulation.accurate_log_likelihood
        return self.log_likelihood

    @property
    def of_choices(self) -> "Results | ChoiceFit":
        """What has the log-likelihood of the choices alone, with its simulation error and its count of parameters."""
        return self.choices or self

    def with_rho_squared(self) -> Self:
        """Return a copy with McFadden's measures of the choices, against the null log-likelihood."""
        fit = self.of_choices
        null = self.null_log_likelihood or math.nan
        adjusted = math.nan if self.posterior else 1 - (fit.log_likelihood - fit.free_parameters) / null
        return self.replaced(rho_squared=1 - fit.log_likelihood / null, adjusted_rho_squared=adjusted)

    def upgraded(self) -> Self:
        changes = {key: getattr(self, key) for key in _LATER_KEYS}
        if "serious_warnings" not in self.model_fields_set:  # so any of them may be
            changes["serious_warnings"] = list(self.warnings)
        if not any(entry.coefficient or entry.part for entry in self.parameters.values()):
            described = older_names.with_meanings(self.parameters, self.implied)
            changes["parameters"] = dict(zip(self.parameters, described, strict=True))
        if self.posterior:
            changes["correlations"] = [entry.of_posterior() for entry in self.correlations]
            for key in ("parameters", "derived"):
                changes[key] = {name: entry.of_posterior() for name, entry in getattr(self, key).items()}
        results = self.replaced(**changes).with_rho_squared()
        for name, entry in results.parameters.items():
            if entry.name != name or not (self.grid or {"role", "held", "free"} <= entry.model_fields_set):
                raise DamagedError(f"the entry of `{name}` is incomplete")
        return results
