"""What the analyses have in common. This module imports nothing that is slow to load."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.findings.sample_findings import few_clusters_warning, robust_errors_warning
from ..runs.files.stored import StoredRun
from ..runs.tables import Columns
from ..spec.schema import Spec

if TYPE_CHECKING:
    from ..data.choice_data import ChoiceData

SHARE_BOUNDS = (0.0, 1.0)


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


def situation_weights(data: "ChoiceData") -> np.ndarray:
    """Return the weights[situations], scaled to add up to 1."""
    weights = data.situation_weights
    return weights / weights.sum()


def market_shares(data: "ChoiceData", probabilities: np.ndarray) -> np.ndarray:
    """[alternatives]: the weighted mean over situations of probabilities[rows]."""
    weights = situation_weights(data)[data.situation_of_row]
    return np.bincount(data.alt, probabilities * weights, len(data.alternatives))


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
