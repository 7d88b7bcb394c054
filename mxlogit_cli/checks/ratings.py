"""What keeps a model of ratings from being identified. Its cuts serve as its constant."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..data.answers.rating import KEY
from ..data.ordinal import empty_levels
from ..errors import Problem
from ..likelihood.plain_logit import bohning_bound
from ..model.model import Model
from ..results.parameter import Role
from ..spec.expression import excerpt

# In its own standard deviations. A column that lies farther from 0 than this acts mostly as a constant.
_FAR_FROM_ZERO = 20


def _cross_products(shard: Model, coefficients: np.ndarray) -> np.ndarray:
    design = shard.tangent_at(coefficients)
    if shard.has_free_cuts:
        design = dataclasses.replace(design, x=np.column_stack([design.x, np.ones(len(design.x))]))
    if shard.data.curves and not np.isfinite(design.x).all():
        return np.full((design.x.shape[1],) * 2, np.nan)
    return bohning_bound(design, shard.weights)


def cross_products(model: Model, coefficients: np.ndarray) -> np.ndarray:
    """Return the weighted cross products of the tangent's columns at coefficients[K], or NaN if a curve is undefined.

    Cuts that can all move together add a last column.
    """
    return model.shards.total(_cross_products, coefficients)


def of_moves(products: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return the cross products of some moves, from slopes[columns, moves]. Free cuts add a last move."""
    if len(products) > len(slopes):
        slopes = np.pad(slopes, (0, 1))
        slopes[-1, -1] = 1.0
    return slopes.T @ products @ slopes


def is_constant(model: Model, terms: np.ndarray) -> bool:
    """Return whether the columns of a mask [terms] are the same for all ratings, and so do what free cuts do."""
    is_flat = not model.utility.is_curved[terms].any()
    return model.has_free_cuts and is_flat and not np.ptp(model.design.x[:, terms], axis=0).any()


def why_constant(model: Model, name: str) -> str:
    """Return the end of a sentence on a coefficient that moves every rating alike."""
    parameters = model.parameters
    own = [parameters.table[k] for k in parameters.places_by_coefficient[name]]
    centre = next((one for one in own if one.role in (Role.FIXED, Role.FIRST)), own[0]).meaning
    if centre.class_number or centre.role is not Role.FIXED:
        advice = f"Add `hold: {{{centre.name}: 0}}`"
    else:
        advice = "Remove it, or hold a cut in its place, with `hold: {cut1: 0}`"
    return f"acts as a constant, and so cannot be told apart from the cuts. {advice}"


def level_problems(model: Model) -> Iterator[Problem]:
    """Yield a problem if a rating has a level that nobody gave."""
    if rating := model.spec.data.rating:
        yield from empty_levels(KEY, rating.column, model.data.alternatives, model.level_weights)


def perfectly_rated(model: Model, change: np.ndarray, least: float, rounding: float) -> np.ndarray | None:
    """Return a mask [ratings] of those that a change[ratings] of utility sets apart, or None if it harms any rating.

    It harms none if the cuts can follow it, which they can if it never lifts a rating above one of a higher level. Any
    change is to span `least`, and `rounding` is the share of that span which counts as nothing.
    """
    levels = model.design.levels
    assert levels is not None
    counts = model.design.choice_weights(model.weights) > 0
    span = np.ptp(change[counts])
    by_level = [change[counts & (levels == j)] for j in range(len(model.data.alternatives))]
    highest = np.maximum.accumulate([own.max() for own in by_level])
    lowest = np.array([own.min() for own in by_level])
    if span < least or (highest[:-1] - lowest[1:]).max() > rounding * span:
        return None
    return counts & (np.abs(change - np.median(change[counts])) > rounding * span)


def _far_column_warnings(model: Model) -> Iterator[str]:
    """Warn of a column that is far from 0, such as a year, where tastes vary and the fit cannot centre it."""
    x = model.design.x
    is_far = np.abs(x.mean(axis=0)) > _FAR_FROM_ZERO * x.std(axis=0)
    is_far &= (np.ptp(x, axis=0) > 0) & ~model.utility.is_curved & model.spec.tastes_vary
    for m in np.flatnonzero(is_far).tolist():
        column = excerpt(model.utility.expressions(np.arange(len(is_far)) == m)[0])
        yield (
            f"`{column}` lies far from 0, so its term acts mostly as a constant, and the fit may fail or mislead. "
            f"Write `({column} - mean({column}))` in its place."
        )


def _lone_rating_warnings(model: Model) -> Iterator[str]:
    """Warn of a random constant where nobody has two ratings, since it then only adds to the error."""
    parameters = model.parameters
    if model.data.situations > model.data.people:
        return
    for d, name in enumerate(parameters.random):
        if parameters.is_latent[d] or name in model.spec.measured:  # indicators show its spread
            continue
        has_free_spread = not parameters.is_held[parameters.second_index[:, d]].all()
        if has_free_spread and is_constant(model, model.utility.terms_with(model.utility.names.index(name))):
            yield (
                f"Nobody has more than one rating, so `{name}` only adds to a rating's own error, and its spread can "
                "hardly be told apart from the scale of everything else. Check `data.person`, or remove it."
            )


def warnings(model: Model) -> Iterator[str]:
    """Yield the warnings about a model of ratings, and none for any other."""
    if model.spec.data.rating:
        yield from _far_column_warnings(model)
        yield from _lone_rating_warnings(model)
