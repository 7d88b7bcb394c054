"""How a stored run's estimates vary, as the moves that `propagate` takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..inference.replicates import Replicates
from ..model.model import Model
from ..model.parameters.table import Role
from ..model.parameters.values import Point, point_of
from ..model.seeds import Purpose, generator
from ..optimize.differences import jacobian
from ..runs.files.stored import StoredRun
from .uncertainty import Variation

DELTA = "delta"
KRINSKY_ROBB = "krinsky-robb"
# Krinsky-Robb draws. Too few cannot place the ends of a 95% interval, and each one adds to the time.
_FEWEST_REPLICATIONS = 20
_USUAL_REPLICATIONS = 500
_MOST_REPLICATIONS = 100_000
_LEAST_SLOPE = 1e-5  # a parameter that moves less than this with theta is on a boundary, and is not moved


class IntervalMethod(NamedTuple):
    """What the user asks for. Without a name, it is the run's replicates, or the delta method if it has none."""

    name: str | None = None
    replications: int | None = None  # of Krinsky-Robb
    needs_tastes: bool = False  # of each person, which only some of a posterior's draws have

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


def _raw_moves(model: Model, point: Point, moves: np.ndarray) -> np.ndarray:
    """[directions, theta]: the moves of unscaled theta that give the reported ones moves[parameters, directions]."""
    parameters = model.parameters
    free = parameters.free
    reported = model.at(point).reported_unsorted()
    raw_moves = moves[free] / np.where(parameters.is_logarithmic, reported, 1.0)[free, None]

    # The rest are reported in another form than they are estimated in. They have no units.
    is_transformed = parameters.with_role(Role.SHARE, Role.IGNORED, Role.CORRELATION, Role.RESPONSE, Role.CUT)
    places = free[is_transformed]

    def transformed(elements: np.ndarray) -> np.ndarray:
        theta = point.theta.copy()
        theta[is_transformed] = elements
        return model.at(point.moved_to(theta)).reported_unsorted()[places]

    by_theta = jacobian(transformed, point.theta[is_transformed])
    cutoff = _LEAST_SLOPE / max(1.0, np.abs(by_theta).max(initial=0))
    raw_moves[is_transformed] = np.linalg.lstsq(by_theta, moves[places], rcond=cutoff)[0]
    return raw_moves.T


def _moves_to(replicates: Replicates | None, model: Model, point: Point) -> np.ndarray | None:
    """Return the moves [replicates, theta] to some replicates, or None unless each is a whole set of parameters."""
    if not replicates or np.isnan(replicates.values).any():
        return None
    try:
        thetas = np.array([point_of(model.parameters, values).theta for values in replicates.some().values])
    except InputError:  # rounding has taken a singular matrix of correlations past its boundary
        return None
    return (thetas - point.theta) * model.parameters.scale if np.isfinite(thetas).all() else None


def variation_of(run: StoredRun, model: Model, point: Point, root: np.ndarray, method: IntervalMethod) -> Variation:
    """Return how the estimates at a point vary. Their covariance has the square root root[parameters, directions]."""
    if not root.shape[1]:
        return Variation(np.empty((0, 0)))
    axes = _raw_moves(model, point, root)
    if method.name == KRINSKY_ROBB:
        rng = generator(model.spec.draws.seed, Purpose.INTERVALS)
        return Variation(axes, rng.standard_normal((method.replications or _USUAL_REPLICATIONS, len(axes))) @ axes)
    with np.errstate(all="ignore"):
        moves = (
            None if method.name else _moves_to(run.with_tastes if method.needs_tastes else run.replicates, model, point)
        )
    return Variation(axes, moves, is_posterior=bool(run.results.posterior) and moves is not None)


def notes_on(variation: Variation, run: StoredRun, method: IntervalMethod) -> Iterator[str]:
    """Yield a note on where the intervals come from, if the run has replicates and no other method was asked for."""
    if method.name or not variation.axes.shape[1] or not run.replicates:
        return
    if variation.replicates is None:
        yield (
            "Some of the run's replicates lack a parameter, or lie on a boundary. So the intervals come from their "
            "covariance, by the delta method."
        )
    elif variation.is_posterior:
        count = len(variation.replicates)
        yield (
            f"Estimates are means over {count:,} posterior draws, which leave a Monte Carlo error of about "
            f"{count**-0.5:.2f} standard errors. A standard error is their standard deviation, and an interval "
            "holds the central 95%."
        )
    else:
        yield f"The intervals are percentiles of {run.replicates.in_words}."
