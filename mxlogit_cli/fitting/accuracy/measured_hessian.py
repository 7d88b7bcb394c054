"""Minus the Hessian at a solution, with its simulation noise; "The Hessian" in docs/methods/mathematics.md."""

from typing import NamedTuple

import numpy as np

from ...data.offsets import starts_of
from ...engines.solution import Solution, msl_likelihood
from ...integration.draws import Stream
from ...integration.proposals.affine import Proposals
from ...likelihood import hessian
from ...likelihood.base import Evaluation
from ...likelihood.pooled import Pooled, PooledEvaluation
from ...likelihood.second_order import added_by_group, second_order
from ...likelihood.simulated import Simulated
from ...likelihood.summed import Total
from ...model.boundary import FAR_OUT, SEPARATING_SIZE, Boundary, is_far_out
from ...model.model import Model
from ...optimize import differences
from ...optimize.curvature import Curvature, curvature_of
from ...platform import sharing
from ...platform.sharing import Sharded
from ...state import State

_DIVERGING_Z = 2  # by the scores, a diverging parameter is fewer standard errors than this from 0
_DIVERGING_LOADING = 0.5  # an axis that leans more than this on a diverging direction is taken for it
_NOISE_MARGIN = 2  # the noise in the scores' variance is itself measured roughly
_STREAMS = range(Stream.CURVATURE, Stream.CURVATURE + 2)
_BYTES_PER_MB = 1e6
# People are summed in groups, whose errors are independent. This many measure the noise to about a seventh of itself.
_MOST_GROUPS = 24
_LEAST_GROUPS = 4
_MOST_ERROR_CELLS = 2_000_000  # a model of very many parameters gets fewer groups


class Information(State):
    theta: np.ndarray  # where it was measured
    matrix: np.ndarray  # [theta, theta]
    errors: np.ndarray  # [sources, theta, theta]: independent samples of its error, which add up; none if it is exact
    scores: np.ndarray  # [people, theta], on the same draws
    score_errors: np.ndarray  # [people or 0, theta]: a sample of each one's error
    variances: np.ndarray  # [people or 0]: each person's part in the noise of the matrix
    counts: np.ndarray  # [people or 0]: the draws of each of its two sets

    @property
    def is_noisy(self) -> bool:
        """Whether it was measured on fresh draws."""
        return len(self.errors) > 0

    def evaluation(self, model: Model) -> Evaluation:
        """Return an evaluation with these scores, for their gradient and outer product. Its value means nothing."""
        return Evaluation(model.weights, np.zeros((len(self.scores), 1)), lambda posterior: self.scores)

    def curvature(self, model: Model, is_free: np.ndarray) -> Curvature:
        """Return the matrix's principal axes within the mask is_free[theta], each judged sound or not."""
        evaluation = self.evaluation(model)
        curvature = curvature_of(self.matrix, evaluation, self.errors, is_free)
        if not curvature.is_hidden.any():
            return curvature
        # No number of draws would show a curvature where there is none, so such an axis is flat and not hidden.
        loadings = np.linalg.norm(curvature.axes.T @ self._diverging_axes(model, evaluation, is_free), axis=1)
        return curvature._replace(is_flat=curvature.is_flat | (curvature.is_hidden & (loadings > _DIVERGING_LOADING)))

    def _diverging_axes(self, model: Model, evaluation: Evaluation, is_free: np.ndarray) -> np.ndarray:
        """Return the directions [theta, n] in which the fit is far out, though the scores hardly vary along them.

        They are the scores' own principal axes, since noise turns those of the matrix.
        """
        by_scores = curvature_of(evaluation.outer_product, evaluation, is_free=is_free)
        distances = np.abs((self.theta * is_far_out(model.parameters, self.theta)) @ by_scores.axes)
        of_noise = model.weights @ (self.score_errors @ by_scores.axes) ** 2
        is_weak = (by_scores.values - _NOISE_MARGIN * of_noise) * distances**2 < _DIVERGING_Z**2
        is_separating = distances > SEPARATING_SIZE  # choices are then steps, and a few draws make all the scores
        return by_scores.axes[:, ((distances > FAR_OUT) & is_weak) | is_separating]


def without_noise(theta: np.ndarray, matrix: np.ndarray, scores: np.ndarray) -> Information:
    size = len(matrix)
    no_errors = np.empty((0, size, size))
    return Information(theta, matrix, no_errors, scores, scores[:0], np.empty(0), np.empty(0, dtype=int))


def on_own_draws(model: Model, solution: Solution) -> Information:
    """Return minus the Hessian of the very function that was maximised: exact, or on draws that the spec fixes."""
    likelihood = msl_likelihood(model, solution)
    theta = solution.point.theta
    matrix = solution.information if solution.information_is_current else None
    if matrix is None:
        matrix = hessian.information(likelihood, theta)
    return without_noise(theta, matrix, likelihood(theta).scores)


def _group_starts(people: int, size: int) -> np.ndarray:
    """Return the first person of each group whose errors are summed. A theta of larger `size` gets fewer groups."""
    groups = min(people, max(_LEAST_GROUPS, min(_MOST_GROUPS, _MOST_ERROR_CELLS // size**2)))
    return np.arange(groups) * people // groups


def _groups(people: int, size: int) -> np.ndarray:
    """Return each person's group, [people]."""
    return np.searchsorted(_group_starts(people, size), np.arange(people), side="right") - 1


def group_sums(by_person: np.ndarray) -> np.ndarray:
    """Return the sums [groups, theta] of by_person[people, theta]."""
    return np.add.reduceat(by_person, _group_starts(*by_person.shape))


def _steps(model: Model, current: Total, boundary: Boundary) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps[theta, n] of the differences: those in the free directions, and those off the edges."""

    def within(mask: np.ndarray) -> np.ndarray:
        steps = np.zeros((len(mask), mask.sum()))
        steps[mask] = differences.hessian_steps(current.outer_product[np.ix_(mask, mask)], model.has_kinks)
        return steps

    return within(boundary.is_free), within(boundary.is_edge)


def _falls(before: PooledEvaluation, after: PooledEvaluation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return how far the gradient[theta] falls, a sample of each person's error[people, theta], and the bias[theta].

    The bias of a simulated logarithm halves as the draws double. So what pooling the sets removes is also what is left.
    """
    weights = before.weights[:, None]
    first, second = ((old.scores - new.scores) * weights for old, new in zip(before.sets, after.sets, strict=True))
    fall = before.gradient - after.gradient
    return fall, (first - second) / 2, (first + second).sum(axis=0) / 2 - fall


def on_fresh_draws(
    model: Model, solution: Solution, proposals: Sharded[Proposals], counts: np.ndarray, nearby: Total
) -> Information:
    """Return minus the Hessian on two independent sets of counts[people] draws, from proposals fitted at the solution.

    `nearby` is the likelihood there on any other draws. Its scores give the scale on which noise is measured.
    """
    if hessian.uses_formula(model):
        return _by_formula(model, solution, proposals, counts, nearby)
    return _by_differences(model, solution, proposals, counts)


def _by_formula(
    model: Model, solution: Solution, proposals: Sharded[Proposals], counts: np.ndarray, nearby: Total
) -> Information:
    point = solution.point
    pins = solution.pins
    groups = _groups(len(counts), len(point.theta))
    free_axes, _ = _steps(model, nearby, pins)  # each is the same share of a standard error
    pooled = second_order(model, Pooled(model, point, proposals, counts, _STREAMS).sets, point, groups, free_axes)

    first, second = pooled.set_hessians
    bias = (first + second).sum(axis=0) / 2 - pooled.hessian  # as in `_falls`
    is_measured = pins.is_free | pins.is_edge
    matrices = -np.concatenate([[pooled.hessian], (first - second) / 2, [bias]]) * np.outer(is_measured, is_measured)
    return Information(
        point.theta, matrices[0], matrices[1:], pooled.scores, pooled.score_errors, pooled.variances, counts
    )


class _Falls(NamedTuple):
    """How far a shard's gradient falls along each of some steps."""

    total: np.ndarray  # [theta, steps]
    errors: np.ndarray  # [its groups, theta, steps]
    bias: np.ndarray  # [theta, steps]
    variances: np.ndarray  # [people]
    score_errors: np.ndarray  # [people, theta]


def _falls_along(
    sets: list[Simulated],
    current: PooledEvaluation,
    theta: np.ndarray,
    free_steps: np.ndarray,
    edge_steps: np.ndarray,
    groups: np.ndarray,
) -> _Falls:
    has_kinks = sets[0].model.has_kinks
    starts = starts_of(groups)[:-1]
    by_step = []
    variances = np.zeros(len(groups))
    for k, step in enumerate([*free_steps.T, *edge_steps.T]):
        before = PooledEvaluation(sets, theta - step) if has_kinks else current
        fall, errors, bias = _falls(before, PooledEvaluation(sets, theta + step))
        by_step.append(np.vstack([fall, np.add.reduceat(errors, starts), bias]) / (2 if has_kinks else 1))
        if k < free_steps.shape[1]:
            variances += ((errors @ free_steps) ** 2).sum(axis=1)
    falls = np.stack(by_step, axis=2)
    first, second = current.sets
    return _Falls(falls[0], falls[1:-1], falls[-1], variances, (first.scores - second.scores) / 2)


def _by_differences(model: Model, solution: Solution, proposals: Sharded[Proposals], counts: np.ndarray) -> Information:
    theta = solution.point.theta
    kept_bytes = _BYTES_PER_MB * model.spec.draws.memory_mb
    likelihood = Pooled(model, solution.point, proposals, counts, _STREAMS, kept_bytes)
    current = likelihood(theta)
    steps = _steps(model, current, solution.pins)
    groups = model.shards.cut(_groups(len(counts), len(theta)))
    parts = model.shards.counting(_falls_along, likelihood.sets, current.parts, theta, *steps, groups)
    totals, errors, biases, variances, score_errors = zip(*parts, strict=True)
    falls = np.concatenate([[sharing.added(totals)], added_by_group(errors, groups), [sharing.added(biases)]])
    matrices = differences.from_falls(falls, np.hstack(steps))
    by_person = (current.scores, sharing.end_to_end(score_errors), sharing.end_to_end(variances))
    return Information(theta, matrices[0], matrices[1:], *by_person, counts)
