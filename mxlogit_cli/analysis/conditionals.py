"""Each person's tastes, given their choices."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, counted
from ..inference.fit_measures import accurate_likelihood
from ..inference.population import Component, Population
from ..likelihood.posterior import Posterior
from ..platform import threads
from ..results.posterior import PEOPLE_FILE
from ..results.run import Moments
from ..runs.files.stored import StoredRun
from ..runs.tables import Columns
from .attributes.roles import roles_in
from .common import Analysis, IntervalMethod
from .draw_counts import draw_plan
from .fitted import Bound, Fitted
from .money.wtp import Request, Valuation
from .people import personal
from .people.part_worths import PartWorths
from .people.percentiles import NO_BAND, QUANTILES, percentiles
from .people.personal import Personal
from .taste_sample import person_weights
from .uncertainty import Draws, error_of_mean

DIAGNOSTIC = "The average posterior beside the population distribution"
# The simulation error that is aimed for, and that is warned of: in a person's log-likelihood, and in their moments as a
# share of their standard deviations.
_AIM = 0.02
_LIMIT = 0.1
_ROUNDING = 1e-9  # relative: a smaller spread is none
_WORK_IN_PASSES = 4  # placing the draws and weighing them takes about as long as so many predictions
_PEOPLE_AT_ONCE = 64  # with a thousand of a posterior's draws for each of their rows


class _Posteriors(NamedTuple):
    """What one set of draws gives, or the mean of several."""

    means: np.ndarray  # [figures, people]
    variances: np.ndarray  # [figures, people]
    shares: np.ndarray  # [people, components]
    log_likelihoods: np.ndarray  # [people]


def _moments(
    figures: Sequence[Personal], components: Callable[[np.ndarray], list[Component]], pieces: list[np.ndarray]
) -> np.ndarray:
    """Return [2, figures, people]: the means and variances, from the tastes of one piece of the people at a time."""
    found = np.zeros((2, len(figures), pieces[-1][-1] + 1))

    def work(people: np.ndarray) -> None:
        found[..., people] = personal.moments(figures, components(people), people)

    threads.for_each(work, pieces)
    return found


def _on_draws(bound: Bound, figures: Sequence[Personal], draws: Draws) -> _Posteriors:
    posterior = Posterior(bound.model, bound.estimate, draws.size, draws.stream)
    population = Population(bound.model, draws.size, posterior, draws.stream, is_for_moments=True)
    sampler = population.sampler(bound.estimate)
    means, variances = _moments(figures, sampler.components, population.pieces(sampler.mixture))
    beliefs = posterior.at(bound.estimate)
    return _Posteriors(means, variances, beliefs.shares, beliefs.log_likelihoods)


@np.errstate(invalid="ignore")  # a money value may be infinite
def _posteriors(fitted: Fitted, figures: Sequence[Personal]) -> _Posteriors:
    """Return the posteriors' mean over a few sets of draws, which are raised until they agree for everyone."""
    bound = fitted.as_fitted
    plan = draw_plan(bound.model, directions=0, passes=_WORK_IN_PASSES)
    for count in plan.precise:
        sets = [_on_draws(bound, figures, Draws(count, number)) for number in range(plan.rough_sets)]
        by_set = _Posteriors(*map(np.array, zip(*sets, strict=True)))
        mean = _Posteriors(*(part.mean(axis=0) for part in by_set))
        variances = mean.variances + by_set.means.var(axis=0)
        errors = np.maximum(error_of_mean(by_set.means), error_of_mean(np.sqrt(by_set.variances)))
        spreads = np.sqrt(variances) + _ROUNDING * np.abs(mean.means) + np.finfo(float).tiny
        noise = np.fmax(np.fmax.reduce(errors / spreads), error_of_mean(by_set.log_likelihoods))
        if noise.max() <= _AIM:
            break
    if doubtful := int((noise > _LIMIT).sum()):
        worst = bound.model.data.person_ids[noise.argmax()]
        fitted.warnings.append(
            f"For {counted(doubtful, 'people')}, simulation may move a moment by over {_LIMIT} standard deviations, "
            f"or the log-likelihood by over {_LIMIT}. The worst, at {noise.max():.1f}, has the id {worst}."
        )
    return mean._replace(variances=variances)


def _over_posterior(fitted: Fitted, figures: Sequence[Personal]) -> np.ndarray:
    """Return the figures' moments [2, figures, people] over the draws of a Bayesian run that have people's tastes."""
    bound = fitted.as_fitted
    random = bound.model.parameters.random_places
    draws = fitted.run.with_tastes
    tastes = draws.some().tastes if draws else None
    if bound.variation.replicates is None or (random and tastes is None):
        fitted.notes.append(
            "The run keeps no draws of people's tastes, so the other figures are at the posterior means."
        )
        return np.array(_posteriors(fitted, figures)[:2])
    fixed = np.array([bound.at(move).fixed[0] for move in bound.variation.replicates])  # [draws, K]
    fitted.notes.append(f"The other figures are over the {len(fixed):,} draws that the run keeps for each person.")

    def components(people: np.ndarray) -> list[Component]:
        values = list(fixed.T[:, None])
        for d, k in enumerate(random):
            assert tastes is not None
            values[k] = tastes[:, people, d].T
        return [Component(values, np.full((len(people), len(fixed)), 1 / len(fixed)))]

    everyone = np.arange(bound.model.data.people)
    return _moments(figures, components, np.array_split(everyone, len(everyone) // _PEOPLE_AT_ONCE + 1))


def _of_sampler(fitted: Fitted, further: Sequence[Personal]) -> _Posteriors:
    """Return the moments that a Bayesian run has kept of its coefficients, and then those of any further figures.

    They allow for what is not known of the parameters.
    """
    bound = fitted.as_fitted
    people = bound.model.data.people
    moments = np.empty((0, people))
    if bound.model.parameters.random:
        moments = np.array(fitted.run.numbers(PEOPLE_FILE, slice(1, 1 + 2 * len(bound.model.parameters.random)))).T
    if moments.shape[1] != people:
        raise InputError(
            f"{fitted.run.name} has the tastes of {moments.shape[1]:,} people, and its data have {people:,}."
        )
    evaluation = accurate_likelihood(bound.model, bound.estimate)
    noise = np.sqrt(np.mean(error_of_mean(evaluation.by_set.T) ** 2))
    fitted.notes.append(
        "Each person's means and standard deviations are those of the sampler's draws. Their `log_likelihood` is at "
        f"the posterior means of the parameters, with a simulation error of about {noise:.1g}."
    )
    found = np.array([moments[::2], moments[1::2] ** 2])
    means, variances = np.hstack([found, _over_posterior(fitted, further)]) if further else found
    return _Posteriors(means, variances, np.empty(0), evaluation.by_person)


def _diagnostic(implied: dict[str, Moments], weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Columns:
    weights = weights / weights.sum()
    average = means @ weights
    between_people = (means - average[:, None]) ** 2 @ weights
    within_people = variances @ weights
    return {
        "coefficient": list(implied),
        "population_mean": [entry.mean for entry in implied.values()],
        "posterior_mean": average,
        "population_sd": [entry.sd for entry in implied.values()],
        "posterior_sd": np.sqrt(between_people + within_people),
        "sd_of_means": np.sqrt(between_people),
    }


def _over_people(columns: dict[str, np.ndarray], weights: np.ndarray) -> Columns:
    """Return a row for each column[people], with its mean and its percentiles over those who have a value."""
    levels = list(QUANTILES.values())
    rows = np.full((len(columns), 1 + len(levels)), np.nan)
    for row, values in zip(rows, columns.values(), strict=True):
        if (counts := ~np.isnan(values) & (weights > 0)).any():
            shares = weights[counts] / weights[counts].sum()
            row[0] = shares @ values[counts] if np.isfinite(values[counts]).all() else np.nan
            row[1:] = percentiles(values[counts], shares, levels, np.full(len(levels), NO_BAND))
    return {"name": list(columns)} | dict(zip(["mean", *QUANTILES], rows.T, strict=True))


def _value_columns(
    valuation: Valuation, figures: Sequence[Personal], means: np.ndarray, variances: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the file's columns of people's values, and the mean or else the median by each target's name."""
    notes = valuation.fitted.notes
    columns = {}
    centres = {}
    for target, factor, figure, mean, variance in zip(
        valuation.targets, valuation.factors, figures, means, variances, strict=True
    ):
        centres[target.name] = factor * mean
        columns[f"wtp.{target.name}.mean"] = factor * mean if figure.has_mean else mean * np.nan
        columns[f"wtp.{target.name}.sd"] = abs(factor) * np.sqrt(variance) if figure.has_variance else mean * np.nan
        if not figure.has_mean:
            columns[f"wtp.{target.name}.median"] = factor * mean
            notes += [valuation.unit.why_no_mean(), "Each person's posterior median takes the place of their mean."]
        elif not figure.has_variance:
            notes.append("The values have no standard deviation, since what they are divided by comes too near 0.")
    if infinite := int(np.isinf(means).any(axis=0).sum()):
        why = valuation.unit.why_infinite("some tastes")
        notes.append(f"{why}, so a figure is blank for {counted(infinite, 'people')}.")
    return columns, centres


def _check(run: StoredRun, is_of_coefficients: bool, groups: Sequence[str], has_part_worths: bool) -> None:
    if is_of_coefficients and not run.results.implied:
        raise InputError(f"{run.name} has no random coefficients or classes, so everyone has the same tastes.")
    if run.spec.data.count and not run.spec.data.person:
        raise InputError(
            f"{run.name} was fitted to counts without `data.person`, so it has no one whose tastes to tell."
        )
    if groups and not has_part_worths:
        raise InputError("--group says which columns make one attribute, for --part-worths. Add that, or leave it out.")


def conditionals(
    run: StoredRun, valued: Request | None = None, part_worths: bool = False, groups: Sequence[str] = ()
) -> Analysis:
    """Return each person's coefficients, or else their `part_worths`; and their values of whatever is `valued`."""
    _check(run, not valued and not part_worths, groups, part_worths)
    implied = run.results.implied
    fitted = Fitted(run, method=IntervalMethod(needs_tastes=bool(valued or part_worths)))
    if run.notes:
        fitted.notes.append("They change no figure here, since a person's figures are at the estimates.")
    bound = fitted.as_fitted
    model = bound.model
    roles = roles_in(fitted, bound)
    worths = PartWorths(roles, groups, fitted.notes) if part_worths else None
    valuation = Valuation(fitted, roles, valued) if valued else None

    of_coefficients = [personal.of_implied(model, name) for name in implied]
    of_levels = [personal.of_margin(bound, margin) for margin in worths.margins] if worths else []
    of_values = [personal.of_target(bound, valuation.unit, one) for one in valuation.targets] if valuation else []
    further = [*of_levels, *of_values]
    found = _of_sampler(fitted, further) if run.results.posterior else _posteriors(fitted, [*of_coefficients, *further])
    ends = np.cumsum([len(of_coefficients), len(of_levels)])
    (means, level_means, value_means), (variances, _, value_variances) = (np.split(one, ends) for one in found[:2])

    table: dict[str, Any] = {model.spec.data.person_column: model.data.person_ids}
    summaries = {DIAGNOSTIC: _diagnostic(implied, model.data.weights, means, variances)} if implied else {}
    stands_for = {}
    if worths:
        columns = worths.columns(level_means)
        table |= columns
        summaries["People's part-worths and importance"] = _over_people(columns, person_weights(model))
    for name, mean, variance in () if worths else zip(implied, means, variances, strict=True):
        table[f"{name}.mean"] = mean
        table[f"{name}.sd"] = np.sqrt(variance)
    if valuation:
        valuation.add_remarks("A person's value is the mean of the ratio over the tastes that their choices point to.")
        columns, centres = _value_columns(valuation, of_values, value_means, value_variances)
        table |= columns
        summaries[f"{valuation.title}: people's own"] = _over_people(centres, person_weights(model))
        stands_for = valuation.stands_for
    if run.spec.ignorable:
        ignoring = (found.shares @ model.parameters.attention.is_ignored).T
        table |= {f"{name}.ignored": column for name, column in zip(run.spec.ignorable, ignoring, strict=True)}
        fitted.notes.append(
            "A column that ends in `ignored` has the probability that the person ignores that attribute."
        )
    if run.spec.varying_within:
        fitted.notes.append(
            "Where a taste varies within a person, their mean is over all situations, and their standard deviation "
            "takes in that variation."
        )
    if run.spec.classes > 1:
        table |= {f"class{label}": column for label, column in enumerate(found.shares.T, 1)}
        table |= {"likeliest_class": found.shares.argmax(axis=1) + 1} if worths else {}
    table["log_likelihood"] = found.log_likelihoods
    if run.spec.indicators:
        fitted.notes.append(
            "Each person's figures rest on their indicators too, and `log_likelihood` is the joint one."
        )
    return fitted.analysis(table, summaries)._replace(stands_for=stands_for)
