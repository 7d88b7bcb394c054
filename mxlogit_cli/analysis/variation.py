"""How a stored run's estimates vary, as the moves that `propagate` takes."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..inference.replicates import Replicates
from ..model.model import Model
from ..model.parameters.table import Role
from ..model.parameters.values import Point, point_of
from ..model.seeds import Purpose, generator
from ..optimize.differences import jacobian
from ..runs.files.stored import StoredRun
from .common import KRINSKY_ROBB, IntervalMethod
from .uncertainty import Variation

_LEAST_SLOPE = 1e-5  # a parameter that moves less than this with theta is on a boundary, and is not moved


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
    with np.errstate(all="ignore"):
        moves = (
            None if method.name else _moves_to(run.with_tastes if method.needs_tastes else run.replicates, model, point)
        )
    if method.name == KRINSKY_ROBB or (method.needs_replicates and moves is None):
        rng = generator(model.spec.draws.seed, Purpose.INTERVALS)
        return Variation(axes, rng.standard_normal((method.draws, len(axes))) @ axes, is_drawn=True)
    return Variation(axes, moves, is_posterior=bool(run.results.posterior) and moves is not None)


def notes_on(variation: Variation, run: StoredRun, method: IntervalMethod) -> Iterator[str]:
    """Yield a note on where the intervals come from, unless that is the delta method, or was asked for."""
    if method.name or not variation.axes.shape[1] or not (run.replicates or variation.is_drawn):
        return
    if variation.is_drawn or not run.replicates:
        yield f"The intervals are percentiles of {method.draws:,} Krinsky-Robb draws."
    elif variation.replicates is None:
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
