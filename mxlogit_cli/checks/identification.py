"""What would keep a model from being identified, found before it is fitted. K counts the coefficients."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engines import bayes_advice
from ..errors import Problem, counted, listing, refuse
from ..fitting.starts import starting
from ..likelihood import plain_logit
from ..model.model import Model
from ..model.parameters.table import Role
from ..spec.uses import covariates
from . import measurement, ratings, two_levels
from .collinearity import collinear_sets, variables
from .dependence import dependent_sets

_SHOWN_PEOPLE = 3  # in a message


# Under separation, plain logit's last step still lowers some rejected alternatives' utility by a good amount, and
# raises none by more than a sliver of that.
_LEAST_FALL = 0.1
_RISE_SHARE = 1e-3
_INVOLVED_SHARE = 0.01  # terms and rows with less than this share of the largest change are not named

_LEAST_CHOICES_PER_PARAMETER = 5  # half of the usual rule of thumb, so that only hopeless models are warned of
# With fewer people than this for each correlation, the best covariance of six real tastes was singular for one sample
# in three. With sixteen or more it always was.
_LEAST_PEOPLE_PER_CORRELATION = 4


def size_warnings(model: Model) -> Iterator[str]:
    """Warn of too few choices or people. Only people show how tastes vary, and robust errors rest on them too."""
    spec = model.spec
    parameters = counted(len(model.parameters), "free parameters")
    people = counted(model.data.people, "people")
    consequence = "The fit may be slow, and its estimates and standard errors will mean little. Simplify the model."
    rests_on_people = spec.has_random or model.parameters.classes > 1 or spec.standard_errors.type in ("robust", "bhhh")
    choices = model.extent.choices
    answers = "ratings" if spec.data.rating else "choices"
    of_indicators = 0 if model.data.indicators is None else int(np.isfinite(model.data.indicators).sum())
    correlations = int(model.parameters.with_role(Role.CORRELATION).sum())
    to_bayes = bayes_advice(spec, len(model.parameters.random))
    if rests_on_people and model.data.people < len(model.parameters):
        yield f"The model has {parameters}, and the data only {people}. {consequence}{to_bayes}"
    elif choices + of_indicators < _LEAST_CHOICES_PER_PARAMETER * len(model.parameters):
        yield f"The model has {parameters}, and the data only {counted(choices, answers)}. {consequence}"
    elif model.data.people < _LEAST_PEOPLE_PER_CORRELATION * correlations:
        yield (
            f"The data probably cannot support this model: it has {counted(correlations, 'correlations')} among its "
            f"{parameters}, and the data only {people}. The covariance is likely to be singular, and the fit may not "
            "converge. Leave coefficients out of `mixing.correlated`, until there are at least "
            f"{_LEAST_PEOPLE_PER_CORRELATION} people for each correlation, and preferably many more.{to_bayes}"
        )


class Examination(NamedTuple):
    typical: np.ndarray  # [K]: plain logit's coefficients
    warnings: list[str]


def _at_coefficient(model: Model, name: str, message: str) -> Problem:
    return Problem(("coefficients", model.formulas.declared[name]), message)


def _without_variation(model: Model) -> Iterator[Problem]:
    parameters = model.parameters
    estimated = {parameters.table[k].coefficient for k in parameters.free}
    measured = {*model.spec.latent, *model.spec.measured}
    for k, name in enumerate(parameters.coefficients):
        terms = model.utility.terms_with(k)
        if name in measured:  # its indicators show it, even if no choice does
            continue
        if name in estimated and not model.term_sizes[terms].any() and not model.utility.is_curved[terms].any():
            if model.spec.data.rating:
                is_zero = not model.data.x[:, terms].any()
                fault = f"multiplies {variables(model, terms) or 'nothing'}, which is always 0. Remove it"
                yield _at_coefficient(
                    model, name, f"`{name}` {fault if is_zero else ratings.why_constant(model, name)}."
                )
                continue
            yield _at_coefficient(
                model,
                name,
                f"`{name}` multiplies {variables(model, terms) or 'nothing'}, which is the same for all alternatives "
                "of every situation, so it cancels out of every choice. Interact it with an alternative's constant or "
                "with an attribute, or put it in `mean_depends_on` or `membership`.",
            )


def _collinear_covariates(model: Model) -> Iterator[Problem]:
    for key, uses in itertools.groupby(covariates(model.spec), key=lambda use: use.key):
        columns = {"the constant": np.ones(model.data.people)}
        for use in uses:
            columns |= model.data.covariates[use.name]
        matrix = np.array(list(columns.values()))
        for dependent in dependent_sets(matrix @ matrix.T):
            names = listing(np.array(list(columns))[dependent])
            yield Problem(key, f"in `{key[-1]}`, {names} are collinear, or the same for everyone. Remove one.")


def _separation_pattern(model: Model, is_ruled_out: np.ndarray, is_affected: np.ndarray) -> str:
    """What the rows of a mask is_ruled_out[rows], in the choices of a mask is_affected[choices], have in common."""
    data = model.data
    if model.design.worst:
        return "the best or the worst is predicted perfectly"
    losers = np.unique(data.alt[model.design.rejected[is_ruled_out]])
    winners = np.unique(data.alt[model.design.chosen[is_affected]])
    if model.spec.data.rating:
        return (
            f"the rating is always `{data.alternatives[winners[0]]}`" if len(winners) == 1 else "the rating is certain"
        )
    if len(losers) == 1:
        return f"`{data.alternatives[losers[0]]}` is never chosen"
    if len(winners) == 1:
        return f"`{data.alternatives[winners[0]]}` is always chosen"
    return "the choice is predicted perfectly"


def _where_weighted(model: Model, change: np.ndarray) -> np.ndarray:
    """Return a change[rows] of utility with 0 for the choices that have no weight."""
    design = model.design
    return np.where(np.repeat(design.choice_weights(model.weights) == 0, np.diff(design.row_start)), 0.0, change)


def _extremes_of_change(shard: Model, step: np.ndarray) -> tuple[float, float]:
    change = _where_weighted(shard, shard.design.x @ step)
    return change.min(initial=np.inf), change.max(initial=-np.inf)


def _only_lowers_rejected(model: Model, step: np.ndarray) -> bool:
    """Return whether a step[terms] lowers some rejected alternatives' utility, and raises none."""
    extremes = np.array(model.shards.each(_extremes_of_change, step))
    fall = -extremes[:, 0].min()
    return not (fall < _LEAST_FALL or extremes[:, 1].max() > _RISE_SHARE * fall)


def _ruled_out(model: Model, change: np.ndarray) -> np.ndarray | None:
    """Return a mask [rows] of those that a change[rows] of utility decides, or None if it harms a rating."""
    design = model.design
    if design.levels is not None:
        return ratings.perfectly_rated(model, change, _LEAST_FALL, _RISE_SHARE)
    change = _where_weighted(model, change)
    return change < _INVOLVED_SHARE * change.min()


def _separation(model: Model, fit: plain_logit.PlainFit) -> Iterator[Problem]:
    """Yield a problem if coefficients would grow without end, because they predict some choices perfectly."""
    if not model.spec.data.rating and not _only_lowers_rejected(model, fit.last_step):
        return
    design = model.design
    is_ruled_out = _ruled_out(model, design.x @ fit.last_step)
    if is_ruled_out is None:
        return

    reach = np.abs(fit.last_step) * np.maximum(design.x.max(axis=0), -design.x.min(axis=0))
    terms = reach > _INVOLVED_SHARE * reach.max()
    group = np.array(list(model.parameters.coefficients))[model.utility.coefficients_in(terms)].tolist()
    if any(model.parameters.coefficients[name].bounds for name in group):  # bounds stop the growth
        return
    is_affected = np.add.reduceat(is_ruled_out, design.row_start[:-1]) > 0
    ids = listing(model.data.person_ids[np.unique(design.person_of_choice[is_affected])], _SHOWN_PEOPLE)
    whose = "people" if model.spec.data.person else "ids or rows"
    last_resort = "merge two levels" if model.spec.data.rating else "make the alternative unavailable there"
    yield _at_coefficient(
        model,
        group[0],
        f"separation: in {counted(int(is_affected.sum()), 'situations')} (of {whose} {ids}) "
        f"{_separation_pattern(model, is_ruled_out, is_affected)}, as marked out by {variables(model, terms)}, so "
        f"{listing(group)} would grow without end. Remove or hold it, merge the group with another, or "
        f"{last_resort}.",
    )


def _sign_warnings(model: Model, typical: np.ndarray) -> Iterator[str]:
    parameters = model.parameters
    typical_of = dict(zip(parameters.coefficients, typical, strict=True))
    for name, family in zip(parameters.random, parameters.families, strict=True):
        is_in_utility = model.utility.terms_with(model.utility.names.index(name)).any()
        if is_in_utility and family.is_one_signed and typical_of[name] * family.sign < 0:
            sign = parameters.coefficients[name].sign
            advice = "Remove `sign: negative`" if sign == "negative" else "Add `sign: negative`"
            yield (
                f"`{name}` is {family.name}, so it is {sign} for everyone, but plain logit gives it the opposite sign "
                f"({typical_of[name]:.3g}). {advice}, or use a normal."
            )


def _warnings_about_offers(shard: Model) -> list[str]:
    return list(shard.response.warnings_about_offers(shard.design_offers))


def examine(model: Model) -> Examination:
    """Refuse a model that is not identified. Otherwise return plain logit's coefficients, and any warnings."""
    if not model.extent.rows:
        message = "no situation offers more than one alternative. Check `data.situation` and `available`."
        refuse([Problem(("data",), message)])
    of_answers = [*ratings.level_problems(model), *measurement.answer_problems(model)]
    refuse([*of_answers, *_without_variation(model), *_collinear_covariates(model), *two_levels.problems(model)])

    unidentified, told_apart_by_shape = collinear_sets(model)
    refuse(_at_coefficient(model, one.coefficients[-1], f"{one.sentence}.") for one in unidentified)
    warnings = [
        f"{one.sentence}; as it stands, only the shapes of their distributions tell them apart."
        for one in told_apart_by_shape
    ]

    fit = starting.fit_plain(model)
    refuse(_separation(model, fit))
    typical = starting.plain_coefficients(model, fit)
    first, *others = model.shards.each(_warnings_about_offers)
    warnings += [warning for warning in first if all(warning in own for own in others)]  # each says "never"
    warnings += _sign_warnings(model, typical)
    warnings += ratings.warnings(model)
    refuse(measurement.problems(model, typical))
    warnings += measurement.warnings(model, typical)
    return Examination(typical, warnings)
