"""Bootstrap standard errors and percentile intervals. A replicate counts each cluster as often as it was drawn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..engines.base import Effort
from ..engines.solution import Solution, msl_likelihood
from ..fitting import rounds
from ..fitting.tasks import Journal, Kind, Record, Runner, Task
from ..fitting.tracker import Tracker
from ..model.model import Model
from ..model.seeds import Purpose, generator
from ..state import State
from .covariance import Uncertainty
from .entries import INTERVAL_QUANTILES
from .quantities import Quantities

_BARRED = -1e18  # an overlap that no matching would choose


@dataclass(frozen=True)
class Replicate(State):
    """Its fields are part of the checkpoint's format; see docs/formats.md."""

    values: np.ndarray  # as from `Quantities.without_correlations`
    converged: bool


class _Original(NamedTuple):
    """The fit that is being resampled."""

    model: Model
    solution: Solution
    posterior: np.ndarray | None  # [people, classes], in the order of their labels


def class_posterior(model: Model, solution: Solution) -> np.ndarray:
    """[people, classes], in the order that theta has."""
    return msl_likelihood(model, solution)(solution.point.theta).posterior


def _matching_order(model: Model, original: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Which class of posterior[people, classes] holds most of the people of each class of original[people, classes]."""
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
    """A resample's maximum may lie off the sample's boundary, where it would never go from the boundary itself."""
    if solution.boundary:
        point = solution.boundary.left_behind(solution.point)
        solution = replace(solution, estimate=point, boundary=None, information=None, gain=np.inf)
    return replace(solution, iterations=0)


def _replicate(original: _Original, item: None, journal: Journal, task: Task) -> Record[Replicate]:
    model = _resampled(original.model, task.number)
    quantities = Quantities(model)
    try:
        tracker = Tracker(model, journal, task, logs=False)
        solution = rounds.converge(tracker, _start(original.solution), Effort.QUICK)
        order = np.zeros(1, dtype=int)
        if original.posterior is not None:
            order = _matching_order(model, original.posterior, class_posterior(model, solution))
        values = quantities.without_correlations(solution.estimate, order)
    except np.linalg.LinAlgError:  # a resample can leave a parameter with nothing to go on
        return Record(Replicate(np.full(quantities.moments.stop, np.nan), converged=False))
    return Record(Replicate(values, bool(solution.converged and np.isfinite(values).all())))


def replicate(model: Model, solution: Solution, posterior: np.ndarray | None, runner: Runner) -> list[Replicate]:
    """Each starts from the solution, and has its classes matched to those of posterior[people, classes]."""
    items = dict.fromkeys(range(model.spec.standard_errors.replications or 0))
    return runner.results(Kind.REPLICATE, _replicate, _Original(model, solution, posterior), items)


def summarise(quantities: Quantities, replicates: list[Replicate]) -> Uncertainty:
    values = np.array([quantities.completed(replicate.values) for replicate in replicates if replicate.converged])
    if len(values) < 2:
        return Uncertainty.unknown(quantities.size, "fewer than two bootstrap replicates converged")
    reasons = [None if spread > 0 else "it is the same in every replicate" for spread in np.ptp(values, axis=0)]
    intervals = np.quantile(values, INTERVAL_QUANTILES, axis=0).T
    return Uncertainty.of(np.atleast_2d(np.cov(values.T)), reasons, intervals)
