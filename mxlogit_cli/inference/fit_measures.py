"""Measures of fit that need the data: log-likelihoods of constants and of the choices alone, and the holdout."""

import math

import numpy as np

from ..data.choice_data import ChoiceData
from ..data.design import Design
from ..data.offsets import ranges
from ..engines.solution import exact_likelihood
from ..fitting import budget
from ..integration.draws import CHECKING_STREAMS, Stream, analysis_count
from ..integration.proposals.adaptation import adapt
from ..likelihood import plain_logit
from ..likelihood.pooled import Pooled, PooledTotal
from ..likelihood.posterior import JointPosterior, Posterior
from ..model.model import Estimate, Model
from ..model.parameters.values import Point, point_of
from ..native.buffers import WIDTH
from ..platform import sharing
from ..results.run import ChoiceFit, Holdout
from .population import Population
from .replicates import Replicates

_TOLERANCE = 1e-10  # on a step's gain, as a share of the log-likelihood: far below its third decimal
# Equal choice sets take one step, and usual ragged ones some tens. Only constants that run off to infinity take more.
_MOST_STEPS = 20_000
_MOST_CELLS = 300_000_000  # steps times the distinct sets' members: a few seconds
_MOST_PRODUCTS = 1e10  # in one Newton step, which then takes about a second

# Of a posterior's draws, for held-out choices. With so many over all the people, their mean is good to about 0.001.
_JOINT_DRAWS = 1 << 16
_LEAST_DRAWS = 64

# A log-likelihood away from a maximum takes several sets of draws, which are raised until it is as accurate as a fit's.
_FIRST_DRAWS = 256
_DRAW_GROWTH = 4
_WANTED_ERROR = 0.05
_WORK_SHARE = 0.1  # of a fit's usual budget

_TIE = 1e-9  # probabilities that are this close differ only by rounding


def predicted(
    model: Model, estimate: Estimate, data: ChoiceData, is_conditional: bool, count: int | None = None
) -> np.ndarray:
    """Return the probabilities [rows] of some data, by the population's tastes or given the model's own choices."""
    target = model.on_data(data)
    count = count or analysis_count(data.people)
    population = Population(
        target, count, Posterior(model, estimate, count, Stream.REPEATING) if is_conditional else None
    )
    return population.predict(population.sampler(model.carry(estimate, target), estimate)).probabilities


def _over_posterior(model: Model, draws: Replicates, data: ChoiceData, is_conditional: bool) -> np.ndarray:
    """Return the mean of `predicted` over a posterior's draws, which have people's tastes if any vary."""
    target = model.on_data(data)
    if model.is_simulated:
        draws = draws.some(max(_JOINT_DRAWS // data.people, _LEAST_DRAWS))
    points = [point_of(model.parameters, values) for values in draws.some().values]
    known = JointPosterior(model, points, draws.tastes) if is_conditional and draws.tastes is not None else None
    total = np.zeros(len(data.x))
    for number, point in enumerate(points):
        population = Population(target, WIDTH, known, Stream.REPEATING + number)  # other tastes for each
        total += population.predict(population.sampler(model.carry(point, target), point)).probabilities
    return total / len(points)


def hits(data: ChoiceData, probabilities: np.ndarray) -> np.ndarray:
    """Return [situations]: the share of its choices that are of the likeliest alternative. A tie is split evenly."""
    starts = data.row_start[:-1]
    is_likeliest = probabilities >= np.maximum.reduceat(probabilities, starts)[data.situation_of_row] - _TIE
    return np.add.reduceat(is_likeliest * data.observed, starts) / np.add.reduceat(is_likeliest, starts, dtype=float)


def holdout_score(model: Model, estimate: Estimate, held_out: ChoiceData, draws: Replicates | None = None) -> Holdout:
    """Return how well the fit predicts the held-out choices: at an estimate, or over a posterior's draws."""

    def mean(by_situation: np.ndarray) -> float:
        return float(np.average(by_situation, weights=held_out.situation_weights))

    def mean_probability(probabilities: np.ndarray) -> float:
        return mean(np.add.reduceat(probabilities * held_out.observed, held_out.row_start[:-1]))

    unconditional, conditional = (
        _over_posterior(model, draws, held_out, known) if draws else predicted(model, estimate, held_out, known)
        for known in (False, True)
    )
    return Holdout(
        unconditional=mean_probability(unconditional),
        conditional=mean_probability(conditional),
        situations=held_out.situations,
        hit_rate=mean(hits(held_out, unconditional)),
        conditional_hit_rate=mean(hits(held_out, conditional)),
        hit_rate_by_guessing=mean(1 / np.diff(held_out.row_start)),
    )


def accurate_likelihood(model: Model, point: Estimate) -> PooledTotal:
    """Return the log-likelihood of a simulated model at a point that no fit has placed draws for."""
    assert isinstance(point, Point)
    count = _FIRST_DRAWS
    proposals = model.shards.keep(adapt, point, count)
    while True:
        evaluation = Pooled(model, point, proposals, count, CHECKING_STREAMS)(point.theta)
        next_work = budget.pass_work(model, count * _DRAW_GROWTH) * len(CHECKING_STREAMS)
        is_affordable = next_work < _WORK_SHARE * budget.unit(model)
        if evaluation.error <= _WANTED_ERROR or not is_affordable:
            return evaluation
        count *= _DRAW_GROWTH
        proposals = model.shards.keep(adapt, point, count, proposals)


def log_likelihood_at(model: Model, point: Point) -> tuple[float, float]:
    """Return the log-likelihood of unweighted data at any point, and its simulation error."""
    if not model.is_simulated:
        return exact_likelihood(model, point)(point.theta).value, 0.0
    evaluation = accurate_likelihood(model, point)
    return evaluation.value, evaluation.error


def fit_of_choices(model: Model, point: Point, noise: np.ndarray) -> ChoiceFit:
    """Return the log-likelihood of a hybrid model's choices alone, with no knowledge of anyone's indicators.

    That is not at its maximum, so it moves with the estimates, whose simulation error has the covariance
    noise[theta, theta].
    """
    evaluation = accurate_likelihood(model.without_answers_to_indicators(), point)
    error = math.sqrt(evaluation.error**2 + abs(evaluation.gradient @ noise @ evaluation.gradient))
    of_indicators = np.isin(model.parameters.free, model.parameters.measurement.index)
    return ChoiceFit(
        log_likelihood=evaluation.value * model.weight_scale,
        simulation_error=error * model.weight_scale,
        free_parameters=int((~of_indicators).sum()),
    )


def _distinct_sets(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct choice sets: their alternatives[members] in turn, sizes[sets] and total weights[sets]."""
    data = model.data
    design = model.design
    rejected = data.alt[design.rejected]
    chosen = data.alt[design.chosen]
    # A sum of random 64-bit tags tells sets apart without sorting their members.
    tags = np.random.default_rng(0).integers(2**64, size=len(data.alternatives), dtype=np.uint64)
    keys = np.add.reduceat(tags[rejected], design.row_start[:-1]) + tags[chosen]
    _, examples, set_of_choice = np.unique(keys, return_index=True, return_inverse=True)
    others = np.diff(design.row_start)[examples]
    members = rejected[ranges(design.row_start[examples], others)]
    members = np.insert(members, np.cumsum(others) - others, chosen[examples])
    return members, others + 1, np.bincount(set_of_choice, design.choice_weights(data.weights))


def _design_of_constants(shard: Model) -> Design:
    return shard.design.with_columns(np.eye(len(shard.data.alternatives))[shard.data.alt, 1:])


def _of_best_and_worst(model: Model) -> float:
    alternatives = len(model.data.alternatives)
    if model.extent.rows * alternatives**2 > _MOST_PRODUCTS:
        return math.nan
    designs = model.shards.keep(_design_of_constants)
    sizes = sharing.total(getattr, designs, "extent").column_sizes
    return plain_logit.fit(
        designs, model.shards.cut(model.data.weights), sizes, np.full(alternatives - 1, np.nan)
    ).value


def _wins(shard: Model) -> np.ndarray:
    """Return the weight [alternatives] of the choices of each."""
    data = shard.data
    return np.bincount(data.alt[shard.design.chosen], shard.design.choice_weights(data.weights), len(data.alternatives))


def constants_log_likelihood(model: Model) -> float:
    """Return that of a logit with only constants, on the same choice sets; NaN if Zermelo's iteration is too slow."""
    if model.spec.data.worst:
        return _of_best_and_worst(model)
    wins = model.shards.total(_wins)
    is_chosen = wins > 0  # the odds of any other are 0
    if model.spec.data.rating:  # the cuts alone give each level its share
        return float(wins[is_chosen] @ np.log(wins[is_chosen] / wins.sum()))
    members, sizes, weights = map(sharing.end_to_end, zip(*model.shards.each(_distinct_sets), strict=True))
    starts = np.cumsum(sizes) - sizes
    odds = is_chosen.astype(float)
    value = -math.inf
    for _ in range(min(_MOST_STEPS, _MOST_CELLS // len(members) + 2)):
        totals = np.where(weights > 0, np.add.reduceat(odds[members], starts), 1.0)
        previous = value
        value = float(wins[is_chosen] @ np.log(odds[is_chosen]) - weights @ np.log(totals))
        if value - previous <= _TOLERANCE * abs(value):
            return value
        exposures = np.bincount(members, np.repeat(weights / totals, sizes), len(odds))
        odds[is_chosen] = wins[is_chosen] / exposures[is_chosen]
    return math.nan
