"""The check of a simulated fit on fresh, independent draws; equation (15) of docs/methods/mathematics.md."""

import functools

import numpy as np

from ...engines.solution import Solution, em_likelihood, followed, msl_likelihood
from ...integration.draws import CHECKING_STREAMS
from ...integration.proposals.adaptation import adapt
from ...integration.proposals.affine import Proposals
from ...likelihood.base import Evaluation
from ...likelihood.pooled import Pooled, PooledEvaluation, PooledTotal
from ...likelihood.summed import Total
from ...model import pilot
from ...model.model import Model
from ...model.parameters.values import Point
from ...optimize.curvature import Curvature
from ...platform import sharing
from ...state import State
from .std_errors import has_std_error, reported_slopes

_LEAST_FRESH_COUNT = 256  # this many adaptive draws beat any usual number of plain ones
_NEAR_GAIN = 1.0  # after a climb that gained less, the proposals need not be fitted again
_OTHER_SETS = len(CHECKING_STREAMS) - 1
NOISE_MULTIPLE = 2  # a movement is at least this many standard deviations, as in a 95% interval


class Accuracy(State):
    value: float  # the log-likelihood on the fresh draws, with weights of mean 1
    error: float  # its standard error
    fitted_error: float  # the standard error of the log-likelihood that was maximised
    movement: float  # the most that simulation moves an estimate, in standard errors
    most_moved: int  # which reported parameter that is
    effective_draws: np.ndarray  # [people], of the draws used in the fit
    variances: np.ndarray  # [people]: each one's part in the noise of the estimates


def _placed(
    shard: Model, proposals: Proposals | None, anchor: Point | None, point: Point, counts: np.ndarray, is_near: bool
) -> Proposals:
    """Return a shard's proposals at a point. If that `is_near` their anchor, they need only follow."""
    proposals = followed(shard, proposals, anchor, point)
    return proposals if proposals and is_near else adapt(shard, point, counts, proposals)


def _squared_moves(fitted: Evaluation, fresh: PooledEvaluation, per_std_error: np.ndarray) -> np.ndarray:
    """Return [2, people, reported]: how far each moves the estimates on the fit's draws, and on one fresh set."""

    def of_draws(evaluation: Evaluation) -> np.ndarray:
        return ((evaluation.scores - fresh.scores) @ per_std_error * fresh.weights[:, None]) ** 2

    return np.array([of_draws(fitted), np.sum([of_draws(one) for one in fresh.sets], axis=0) / _OTHER_SETS])


def _squared_errors(fitted: Evaluation, fresh: PooledEvaluation, per_std_error: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the sums [2, reported] of the `_squared_moves`, and that of the fitted log-likelihoods' squared errors."""
    errors = fresh.weights * (fitted.by_person - fresh.by_person)
    return _squared_moves(fitted, fresh, per_std_error).sum(axis=1), float(errors @ errors)


def _variances(
    fitted: Evaluation, fresh: PooledEvaluation, per_std_error: np.ndarray, importance: np.ndarray
) -> np.ndarray:
    """Return each person's part [people] in the noise, from all the sets, with the parameters' importance[reported]."""
    own, others = _squared_moves(fitted, fresh, per_std_error)
    return (own + _OTHER_SETS * others) @ importance


class FreshDraws:
    """Adaptive draws that are placed for a solution, and that it was not fitted on."""

    def __init__(self, model: Model, solution: Solution) -> None:
        self.model = model
        self.solution = solution
        counts = np.full(model.data.people, _LEAST_FRESH_COUNT)
        if model.is_adaptive or not model.parameters.random:  # then fresh draws are no better than the fit's
            counts = np.maximum(solution.draws, counts)
        self.counts = counts  # [people]
        shards = model.shards
        is_near = solution.converged and solution.gain < max(_NEAR_GAIN, pilot.near_gain(model))
        self.proposals = shards.keep(
            _placed, solution.proposals, solution.anchor, solution.point, shards.cut(counts), is_near
        )
        self.likelihood = Pooled(model, solution.point, self.proposals, counts, CHECKING_STREAMS)

    @functools.cached_property
    def evaluation(self) -> PooledTotal:
        """At the solution."""
        return self.likelihood(self.solution.point.theta)

    @functools.cached_property
    def fitted(self) -> Total:
        """At the solution, on its own draws."""
        likelihood = em_likelihood if self.solution.by_em else msl_likelihood
        return likelihood(self.model, self.solution)(self.solution.point.theta)

    def _per_std_error(self, curvature: Curvature) -> np.ndarray:
        """Return [theta, reported]: the standard errors by which each parameter moves per unit of the gradient."""
        model = self.model
        slopes = reported_slopes(model, self.solution)
        by_gradient = slopes @ curvature.inverse()
        inflation = np.mean((model.data.stated_person_weights / model.weight_scale) ** 2)  # by unequal weights
        std_errors = np.sqrt(np.maximum((by_gradient * slopes).sum(axis=1), 0) * inflation)
        has_error = has_std_error(model, self.solution, slopes, curvature) & (std_errors > 0)
        return by_gradient.T / np.where(has_error, std_errors, np.inf)

    def check(self, curvature: Curvature) -> Accuracy:
        """Return the solution's accuracy. The curvature turns noise in the scores into movement of the estimates."""
        fresh = self.evaluation
        per_std_error = self._per_std_error(curvature.guessed())
        parts = (self.fitted.parts, fresh.parts, per_std_error)
        (of_fit, of_one_set), of_fitted_value = sharing.total(_squared_errors, *parts)
        if self.solution.by_em:  # its scores are all noise where a spread vanishes, so the fresh ones alone are used
            shift = fresh.gradient @ per_std_error
            noise = np.sqrt(of_one_set / len(CHECKING_STREAMS))
        else:
            shift = (fresh.gradient - self.fitted.gradient) @ per_std_error
            noise = np.sqrt(of_fit)
        movements = np.maximum(np.abs(shift), NOISE_MULTIPLE * noise)

        importance = of_fit + _OTHER_SETS * of_one_set  # the noisiest parameters count the most
        return Accuracy(
            value=fresh.value,
            error=fresh.error,
            fitted_error=float(np.sqrt(of_fitted_value)),
            movement=float(movements.max()),
            most_moved=int(movements.argmax()),
            effective_draws=self.fitted.effective_draws,
            variances=sharing.joined(_variances, *parts, importance),
        )
