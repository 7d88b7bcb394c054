"""Bootstrap standard errors and percentile intervals. A replicate counts each cluster as often as it was drawn."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engines.base import Effort
from ..engines.solution import Solution, msl_likelihood
from ..errors import listing
from ..fitting import rounds
from ..fitting.journal.tasks import Journal, Kind, Record, Runner, Task
from ..fitting.journal.tracker import Tracker
from ..model.model import Model
from ..model.seeds import Purpose, generator
from ..results.entry import INTERVAL_QUANTILES, OFTEN_LOST
from ..state import State
from .covariance import Uncertainty
from .findings.caveats import Finding
from .quantities import Quantities

_BARRED = -1e18  # an overlap that no matching would choose
# The replicates that lose a parameter are often its extremes. So the rest give it an error only if those are no more
# than a 95% interval leaves out.
_MOST_LOST_SHARE = 0.05


class Replicate(State):
    """Its fields are part of the checkpoint's format; see docs/reference/versions.md."""

    values: np.ndarray  # as from `Quantities.without_correlations`
    converged: bool
    lost: tuple[int, ...] = ()  # the places of the quantities that its resample could not estimate

    def without_lost(self, values: np.ndarray) -> np.ndarray:
        """Return values[n] of the first n quantities, with NaN for those that this replicate lost."""
        return np.where(np.isin(np.arange(len(values)), self.lost), np.nan, values)


class _Original(NamedTuple):
    """The fit that is being resampled."""

    model: Model
    quantities: type[Quantities]
    solution: Solution
    posterior: np.ndarray | None  # [people, classes], in the order of their labels


def class_posterior(model: Model, solution: Solution) -> np.ndarray:
    """Return each person's posterior class probabilities [people, classes], in the order that theta has."""
    return msl_likelihood(model, solution)(solution.point.theta).posterior


def _matching_order(model: Model, original: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Return the class of posterior[people, classes] that best matches each class of original[people, classes]."""
    from scipy.optimize import linear_sum_assignment

    parameters = model.parameters
    # Classes can trade labels only if the same things are held in them.
    class_places = np.hstack([parameters.class_index, parameters.membership_index]).tolist()
    held = [[parameters.held_values.get(k) for k in places] for places in class_places]
    is_barred = np.array([[one != other for other in held] for one in held])
    overlap = (original.T * model.weights) @ posterior
    return linear_sum_assignment(np.where(is_barred, _BARRED, overlap), maximize=True)[1]


def _resampled(model: Model, number: int) -> Model:
    clusters = model.data.cluster_count
    drawn = generator(model.spec.draws.seed, Purpose.BOOTSTRAP, number).integers(clusters, size=clusters)
    return model.reweighted(np.bincount(drawn, minlength=clusters)[model.data.clusters])


def _start(solution: Solution) -> Solution:
    """Return a replicate's start. It is moved off any boundary, since the resample's maximum may lie inside."""
    if solution.boundary:
        point = solution.boundary.left_behind(solution.point)
        solution = replace(solution, estimate=point, boundary=None, information=None, gain=np.inf)
    return replace(solution, iterations=0)


def _replicate(original: _Original, item: None, journal: Journal, task: Task) -> Record[Replicate]:
    model = _resampled(original.model, task.number)
    quantities = original.quantities(model)
    try:
        tracker = Tracker(model, journal, task, logs=False)
        solution = rounds.converge(tracker, _start(original.solution), Effort.QUICK)
        order = np.zeros(1, dtype=int)
        if original.posterior is not None:
            order = _matching_order(model, original.posterior, class_posterior(model, solution))
        values = quantities.without_correlations(solution.estimate, order)
        converged = bool(solution.converged and np.isfinite(values).all())
        lost = tuple(np.flatnonzero(quantities.lost(solution, order)).tolist()) if converged else ()
    except np.linalg.LinAlgError:  # a resample can leave a parameter with nothing to go on
        return Record(Replicate(np.full(quantities.moments.stop, np.nan), converged=False))
    return Record(Replicate(values, converged, lost))


def replicate(
    quantities: Quantities, solution: Solution, posterior: np.ndarray | None, runner: Runner
) -> list[Replicate]:
    """Return the replicates. Each starts from the solution, with its classes matched to posterior[people, classes]."""
    original = _Original(quantities.model, type(quantities), solution, posterior)
    items = dict.fromkeys(range(original.model.spec.standard_errors.replications))
    return runner.results(Kind.REPLICATE, _replicate, original, items)


def parameter_values(model: Model, replicates: list[Replicate]) -> np.ndarray:
    """Return the values [replicates, parameters], with NaN for each that was lost."""
    count = len(model.reported_names)
    return np.array([one.without_lost(one.values[:count]) for one in replicates]).reshape(-1, count)


def losses(model: Model, replicates: list[Replicate]) -> dict[str, int]:
    """Return how many replicates lost each parameter, by its name, for those that any lost."""
    counts = Counter(k for one in replicates for k in one.lost)
    return {name: counts[k] for k, name in enumerate(model.reported_names) if counts[k]}


def count_with_losses(model: Model, replicates: list[Replicate]) -> int:
    """Return how many replicates lost a parameter."""
    return sum(any(k < len(model.reported_names) for k in one.lost) for one in replicates)


def _is_often_lost(count: int, replicates: list[Replicate]) -> bool:
    return count > _MOST_LOST_SHARE * sum(one.converged for one in replicates)


def _covariance(values: np.ndarray, is_lost: np.ndarray) -> np.ndarray:
    """Return the covariance [n, n] of values[replicates, n]. Each variance is that of the values that are not lost.

    A lost value adds nothing to the products. Unlike taking each pair by itself, that gives no negative variance.
    """
    counts = (~is_lost).sum(axis=0)
    means = np.where(is_lost, 0.0, values).sum(axis=0) / counts
    deviations = np.where(is_lost, 0.0, values - means) / np.sqrt(counts - 1)
    return deviations.T @ deviations


def summarise(quantities: Quantities, replicates: list[Replicate]) -> Uncertainty:
    """Return the covariance and the intervals. Each quantity uses the converged replicates that did not lose it."""
    converged = [one for one in replicates if one.converged]
    if len(converged) < 2:
        return Uncertainty.unknown(quantities.size, "fewer than two bootstrap replicates converged")
    values = np.array([quantities.completed(one.values) for one in converged])
    is_lost = np.array([np.isin(np.arange(quantities.size), one.lost) for one in converged])
    is_often_lost = np.array([_is_often_lost(count, converged) for count in is_lost.sum(axis=0)])
    is_lost[:, is_often_lost] = False  # they are blanked as a whole

    kept = [column[~is_left_out] for column, is_left_out in zip(values.T, is_lost.T, strict=True)]
    reasons = [None if np.ptp(column) > 0 else "it is the same in every replicate" for column in kept]
    for k in np.flatnonzero(is_often_lost):
        reasons[k] = OFTEN_LOST
    intervals = np.array([np.quantile(column, INTERVAL_QUANTILES) for column in kept])
    return Uncertainty.of(_covariance(values, is_lost), reasons, intervals)


def _with_counts(counts: dict[str, int]) -> str:
    """Return the names, and how many replicates lost each."""
    fewest, most = min(counts.values()), max(counts.values())
    return f"{listing(counts)} (lost in {most if fewest == most else f'{fewest} to {most}'})"


def about_replicates(model: Model, replicates: list[Replicate]) -> Iterator[Finding]:
    """Yield warnings of the replicates that the errors leave out."""
    total = len(replicates)
    if failed := sum(not one.converged for one in replicates):
        yield Finding(f"{failed} of {total} bootstrap replicates did not converge, and are left out.")
    counts = losses(model, replicates)
    if not counts:
        return
    often = {name: count for name, count in counts.items() if _is_often_lost(count, replicates)}
    seldom = {name: count for name, count in counts.items() if name not in often}
    sentences = [
        f"{count_with_losses(model, replicates)} of {total} bootstrap replicates lost a parameter: the resample said "
        "nothing about it, or it ran off without end. They still count for the other parameters."
    ]
    if often:
        sentences.append(
            f"That leaves no standard error for {_with_counts(often)}. Merge rare levels, or simplify the model."
        )
    if seldom:
        sentences.append(f"The errors of {_with_counts(seldom)} leave those replicates out, and may be too small.")
    yield Finding(" ".join(sentences))
