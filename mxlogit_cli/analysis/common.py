"""What the analyses have in common. This module imports nothing that is slow to load."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inference.findings.sample_findings import few_clusters_warning, robust_errors_warning
from ..runs.files.stored import StoredRun
from ..runs.tables import Columns
from ..spec.expression import ExpressionError, parse
from ..spec.schema import Spec

if TYPE_CHECKING:
    from ..data.choice_data import ChoiceData

SHARE_BOUNDS = (0.0, 1.0)
DELTA = "delta"
KRINSKY_ROBB = "krinsky-robb"
# Krinsky-Robb draws. Too few cannot place the ends of a 95% interval, and each one adds to the time.
_FEWEST_REPLICATIONS = 20
_USUAL_REPLICATIONS = 500
_MOST_REPLICATIONS = 100_000
BY_CLASS = "class"  # as `--by`, unless a column has that name
BY_LATENT_CLASS = "latent class"  # the same whatever the columns, since it is no expression


class Analysis(NamedTuple):
    table: Columns  # for the file
    summaries: dict[str, Columns]  # what `output` shows, by title; `--summary` writes the first
    notes: Sequence[str]  # how the figures were made
    warnings: Sequence[str] = ()  # why they may be wrong
    as_json: Any = None  # what `--json` prints, where a command has it
    stands_for: Mapping[str, str] = {}  # the coefficient that is an attribute's marginal utility, for its label
    is_of_levels: bool = False  # its alternatives are the levels of a rating
    is_posterior: bool = False
    spec: Spec | None = None  # for its labels, where there may be no run
    by: str = ""  # what the rows' `group` is a value of
    is_by_class: bool = False
    by_person: Columns | None = None  # for a second file


class Selection(NamedTuple):
    """Whom figures are averaged over, as the user asks for it."""

    where: str | None = None
    weight: str | None = None
    by: str | None = None

    def expressions(self) -> list[str]:
        """Return those of the three that are given. One that cannot be read is refused."""
        given = {key: text for key, text in self._asdict().items() if text is not None}
        if self.by == BY_LATENT_CLASS:
            del given["by"]
        for option, text in given.items():
            try:
                parse(text)
            except ExpressionError as error:
                fault = str(error).rstrip(".")
                raise InputError(f"--{option} {text}: it {fault}. Put an unusual column name in backticks.") from None
        return list(given.values())


EVERYTHING = Selection()


class IntervalMethod(NamedTuple):
    """What the user asks for. Without a name, it is the run's replicates, or the delta method if it has none."""

    name: str | None = None
    replications: int | None = None  # of Krinsky-Robb
    needs_tastes: bool = False  # of each person, which only some of a posterior's draws have
    needs_replicates: bool = False  # the figures jump as the estimates move, so that slopes say nothing

    @property
    def draws(self) -> int:
        """The number of Krinsky-Robb draws."""
        return self.replications or _USUAL_REPLICATIONS

    def check(self, run: StoredRun) -> None:
        if self.name not in (None, DELTA, KRINSKY_ROBB):
            raise InputError(f"--method is {DELTA} or {KRINSKY_ROBB}.")
        if run.results.posterior and self != OWN_METHOD:
            option = "--method" if self.name else "--replications"
            raise InputError(f"{run.name} is a posterior, whose own draws give the intervals. Leave out {option}.")
        if self.replications is not None and self.name != KRINSKY_ROBB:
            raise InputError(f"--replications goes with --method {KRINSKY_ROBB}.")
        if self.replications is not None and not _FEWEST_REPLICATIONS <= self.replications <= _MOST_REPLICATIONS:
            raise InputError(f"--replications must be from {_FEWEST_REPLICATIONS} to {_MOST_REPLICATIONS:,}.")


OWN_METHOD = IntervalMethod()


def situation_weights(data: "ChoiceData") -> np.ndarray:
    """Return the weights[situations], scaled to add up to 1."""
    weights = data.situation_weights
    return weights / weights.sum()


def market_shares(data: "ChoiceData", probabilities: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """[alternatives]: the mean over situations of probabilities[rows], with weights[situations] or the data's own."""
    weights = situation_weights(data) if weights is None else weights / weights.sum()
    return np.bincount(data.alt, probabilities * weights[data.situation_of_row], len(data.alternatives))


def warnings_of_run(run: StoredRun) -> Iterator[str]:
    """Yield the warnings that put in doubt anything that is computed from a run."""
    results = run.results
    if not results.converged:
        yield f"{run.name} did not converge, so these figures should not be reported."
    elif "inaccurate" in results.caveats:
        yield f"{run.name} has too much simulation error, and so may these figures. See its warnings."
    if results.standard_errors.type != "none":
        yield from few_clusters_warning(results.standard_errors.clusters, results.free_parameters)
    yield from robust_errors_warning(run.spec, results.parameters, results.data.weights)
    yield from run.warnings
