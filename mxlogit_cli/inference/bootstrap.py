"""Bootstrap standard errors and percentile intervals. A replicate counts each cluster as often as it was drawn."""

from typing import NamedTuple

import numpy as np

from ..engines import rounds
from ..engines.loop import Journal, Runner, State, Tracker
from ..engines.solution import Solution, frozen_likelihood
from ..model import starting
from ..model.model import Model
from .covariance import Uncertainty, unknown, without
from .quantities import Quantities, class_order


class Replicates(NamedTuple):
    values: np.ndarray  # [replicates, quantities]
    converged: np.ndarray  # [replicates]


def matching_order(model: Model, original: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Which class of posterior[people, classes] holds most of the people of each class of original[people, classes]."""
    from scipy.optimize import linear_sum_assignment

    parameters = model.parameters
    # Classes can trade labels only if the same things are held in them.
    kinds = [
        [parameters.held_values.get(k) for k in row]
        for row in np.hstack([parameters.class_entries, parameters.membership_index]).tolist()
    ]
    barred = np.array([[a != b for b in kinds] for a in kinds])
    overlap = (original.T * model.weights) @ posterior
    return linear_sum_assignment(np.where(barred, -1e18, overlap), maximize=True)[1]


def _replicate(shared: tuple[Model, Solution, np.ndarray | None], number: int, journal: Journal, path: str) -> State:
    model, solution, original = shared
    clusters = model.data.clusters
    size = clusters.max() + 1
    counts = np.bincount(starting.seeded(model, starting.BOOTSTRAP, number).integers(size, size=size), minlength=size)
    resampled = model.reweighted(counts[clusters])
    try:
        found = rounds.converge(resampled, solution.but(iterations=0), Tracker(resampled, journal, path), "quick")
        resampled, order = resampled.pivoted(found.pivots), np.zeros(1, dtype=int)
        if original is not None:
            order = matching_order(
                resampled, original, frozen_likelihood(resampled, found, False)(found.theta).posterior
            )
        values = Quantities(resampled).at(found.theta, order, found.points)
    except np.linalg.LinAlgError:  # a resample can leave a parameter with nothing to go on
        return {"values": np.full(Quantities(model).size, np.nan), "converged": False}
    return {"values": values, "converged": bool(found.converged and np.isfinite(values).all())}


def replicate(model: Model, solution: Solution, runner: Runner) -> Replicates:
    original = None
    if model.parameters.classes > 1:
        original = frozen_likelihood(model, solution, False)(solution.theta).posterior[:, class_order(model, solution)]
    numbers = range(model.spec.standard_errors.replications or 0)
    found = runner.map("bootstrap", _replicate, (model, solution, original), numbers)
    return Replicates(np.array([state["values"] for state in found]), np.array([state["converged"] for state in found]))


def summarise(replicates: Replicates) -> Uncertainty:
    values = replicates.values[replicates.converged]
    if len(values) < 2:
        return unknown(replicates.values.shape[1], "fewer than two bootstrap replicates converged")
    reasons = [None if varies else "it is the same in every replicate" for varies in np.ptp(values, axis=0) > 0]
    return without(Uncertainty(np.atleast_2d(np.cov(values.T)), reasons, np.quantile(values, [0.025, 0.975], axis=0).T))
