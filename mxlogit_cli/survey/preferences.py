"""Which levels of each attribute are better, and which alternatives are therefore dominated.

The spec's `better` says so, or else the tastes of the average person do.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.design import against_the_rest
from ..errors import Problem, listing, refuse, suggestion
from ..likelihood import plain_logit
from ..spec.expression import ALT
from ..tables.values.cells import as_text
from ..tables.values.labels import ABSENT, match_labels
from ..tables.values.spelling import fold
from .profiles import Attribute, Profiles

_LEAST_Z = 2.0  # of the gap between an attribute's best level and its worst, for the data to give it an order
_DECIMALS = 9  # of utility: stated values that agree to so many are equal
_MOST_LABELS = 100  # that get a constant each. More are ids


class Order(NamedTuple):
    """An attribute's levels from better to worse."""

    scores: np.ndarray  # [cells]: higher is better; NaN where the alternative lacks the attribute
    words: str  # such as `lower`, or `no > mild > severe`
    is_stated: bool


Orders = dict[str, Order]  # by attribute. One that has no order is absent


class _Regressors(NamedTuple):
    """Columns that explain utility."""

    x: np.ndarray  # [cells, columns]
    # For each attribute, [values, columns]: what gives the part-worth of each level, or of 0 and 1 for a quantity.
    contrasts: list[np.ndarray]


def _regressors(profiles: Profiles) -> _Regressors:
    """Return a column for each quantity, a dummy for each level but one, and the constants of labels and opt-outs."""
    blocks = []
    worths = []
    for attribute in profiles.attributes:
        if attribute.levels is None:
            blocks.append(np.nan_to_num(attribute.values)[:, None])
            worths.append(np.array([[0.0], [1.0]]))
            continue
        coded = _levels_shown(attribute)[1:]
        blocks.append(attribute.values[:, None] == coded)
        worths.append(np.arange(len(attribute.levels))[:, None] == coded)
    if profiles.label and len(labels := _levels_shown(profiles.label)[1:]) < _MOST_LABELS:
        blocks.append(profiles.label.values[:, None] == labels)
    x = np.hstack([*blocks, ~profiles.is_product[:, None]]).astype(float)
    starts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    contrasts = [np.zeros((len(worth), x.shape[1])) for worth in worths]
    for contrast, worth, start in zip(contrasts, worths, starts, strict=False):
        contrast[:, start : start + worth.shape[1]] = worth
    return _Regressors(x, contrasts)


def _levels_shown(attribute: Attribute) -> np.ndarray:
    return np.unique(attribute.values[~np.isnan(attribute.values)]).astype(int)


def _by_worth(attribute: Attribute, worths: np.ndarray) -> Order:
    """Return the order that part-worths give: those of each level, or of 0 and 1 for a quantity."""
    if attribute.levels is None:
        sign = np.sign(worths[1])
        return Order(sign * attribute.values, "higher" if sign > 0 else "lower", is_stated=False)
    first, *others = sorted(_levels_shown(attribute).tolist(), key=lambda level: -worths[level])
    words = attribute.levels[first]
    for better, worse in zip([first, *others], others, strict=False):
        words += f" {'>' if worths[better] > worths[worse] else '='} {attribute.levels[worse]}"
    scores = np.append(worths, np.nan)[np.nan_to_num(attribute.values, nan=ABSENT).astype(int)]
    return Order(scores, words, is_stated=False)


def _found_orders(
    profiles: Profiles, regressors: _Regressors, coefficients: np.ndarray, covariance: np.ndarray
) -> Iterator[tuple[str, Order]]:
    """Yield the order of each attribute whose best level is clearly better than its worst."""
    for attribute, contrast in zip(profiles.attributes, regressors.contrasts, strict=True):
        worths = contrast @ coefficients
        shown = np.arange(2) if attribute.levels is None else _levels_shown(attribute)
        gap = contrast[shown[worths[shown].argmax()]] - contrast[shown[worths[shown].argmin()]]
        span = np.nanmax(attribute.values) - np.nanmin(attribute.values) if attribute.levels is None else 1.0
        is_clear = gap @ coefficients > _LEAST_Z * np.sqrt(abs(gap @ covariance @ gap))
        if is_clear and np.round(gap @ coefficients * span, _DECIMALS):
            yield attribute.name, _by_worth(attribute, np.round(worths * span, _DECIMALS))


def _stated_order(name: str, attribute: Attribute, stated: str | Sequence[str]) -> Order:
    """Return the order that `better` gives as `lower`, `higher`, or a list from the best level down."""
    present = ~np.isnan(attribute.values)
    distinct, codes = np.unique(attribute.values[present], return_inverse=True)
    texts = [attribute.levels[int(value)] if attribute.levels else as_text(value) for value in distinct.tolist()]
    if isinstance(stated, str):
        try:
            worths = np.array(texts, dtype=float) * (1 if stated == "higher" else -1)
        except ValueError:
            message = f"`{name}` has levels that are no numbers. List them from the best down: {listing(texts)}."
            refuse([Problem(("better", name), message)])
    else:
        places = match_labels(texts, list(stated))
        if unlisted := [text for text, place in zip(texts, places, strict=True) if place == ABSENT]:
            refuse(
                [Problem(("better", name), f"`better.{name}` must list every level, and lacks {listing(unlisted)}.")]
            )
        worths = -places
    scores = np.full(len(present), np.nan)
    scores[present] = worths[codes]
    return Order(scores, stated if isinstance(stated, str) else " > ".join(stated), is_stated=True)


def _with_stated(profiles: Profiles, found: Orders) -> Orders:
    """Return the orders, with those of the spec's `better` in place of any that were found."""
    orders = dict(found)
    attributes = profiles.with_label
    for name, stated in (profiles.spec.better or {}).items():
        attribute = next((one for one in attributes if fold(name) in map(fold, [one.name, *one.columns])), None)
        if attribute is None:
            advice = suggestion(name, [one.name for one in attributes if one.name != ALT])
            refuse([Problem(("better", name), f"`{name}` is not an attribute in the utility. {advice}")])
        elif stated == "none":
            orders.pop(attribute.name, None)
        else:
            orders[attribute.name] = _stated_order(name, attribute, stated)
    return orders


def check_stated(profiles: Profiles) -> None:
    """Refuse a `better` that does not fit the attributes."""
    _with_stated(profiles, {})


def from_choices(profiles: Profiles) -> tuple[Orders, np.ndarray]:
    """Return the orders, and the probabilities [cells], of a plain logit of the first choices on the attributes."""
    data = profiles.data
    regressors = _regressors(profiles)
    chosen = np.flatnonzero(data.chosen)
    design = against_the_rest(data, chosen, chosen)[0].with_columns(regressors.x)
    free = np.full(regressors.x.shape[1], np.nan)
    fit = plain_logit.fit(design, np.ones(data.people), design.column_sizes, free)
    utility = regressors.x @ fit.terms
    odds = np.exp(utility - np.maximum.reduceat(utility, data.row_start[:-1])[data.situation_of_row])
    probabilities = odds / np.add.reduceat(odds, data.row_start[:-1])[data.situation_of_row]
    return _with_stated(profiles, dict(_found_orders(profiles, regressors, fit.terms, fit.covariance))), probabilities


def from_utilities(profiles: Profiles, utilities: np.ndarray) -> Orders:
    """Return the orders that best explain the differences of known utilities[cells] within situations."""
    data = profiles.data
    regressors = _regressors(profiles)
    columns = np.column_stack([regressors.x, utilities])
    means = np.add.reduceat(columns, data.row_start[:-1]) / np.diff(data.row_start)[:, None]
    columns -= means[data.situation_of_row]
    coefficients = np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0]
    certain = np.zeros((len(coefficients),) * 2)
    return _with_stated(profiles, dict(_found_orders(profiles, regressors, coefficients, certain)))


def dominated_cells(profiles: Profiles, orders: Orders) -> np.ndarray:
    """Return [cells]: whether another product of its situation is better in some attribute, and worse in none.

    In an attribute that has no order, the two must be the same.
    """
    situations = profiles.data.situation_of_row
    attributes = profiles.with_label
    is_ordered = np.array([one.name in orders for one in attributes])
    scores = np.column_stack([orders[one.name].scores if one.name in orders else one.values for one in attributes])
    is_dominated = np.zeros(len(situations), dtype=bool)
    for distance in range(1, np.diff(profiles.data.row_start).max()):
        are_rivals = situations[distance:] == situations[:-distance]
        firsts = np.flatnonzero(are_rivals & profiles.is_product[distance:] & profiles.is_product[:-distance])
        seconds = firsts + distance
        both_lack = np.isnan(scores[firsts]) & np.isnan(scores[seconds])
        gaps = np.where(both_lack, 0.0, scores[firsts] - scores[seconds])  # NaN if just one lacks the attribute
        are_comparable = (gaps[:, ~is_ordered] == 0).all(axis=1) & (gaps != 0).any(axis=1)
        is_dominated[firsts[are_comparable & (gaps <= 0).all(axis=1)]] = True
        is_dominated[seconds[are_comparable & (gaps >= 0).all(axis=1)]] = True
    return is_dominated


def notes(profiles: Profiles, orders: Orders, source: str) -> Iterator[str]:
    """Yield sentences on what counts as better. `source` says where the orders come from that are not stated."""
    for is_stated, words in ((True, "as `better` states"), (False, f"going by {source}")):
        if own := [f"`{name}` {order.words}" for name, order in orders.items() if order.is_stated == is_stated]:
            yield f"What counts as better, {words}: {'; '.join(own)}."
    if others := [one.name for one in profiles.attributes if one.name not in orders]:
        yield f"These have no order, so one product dominates another only where they agree: {listing(others)}."
    if profiles.label and profiles.attributes and profiles.label.name not in orders:
        yield "The alternatives differ by their labels, so none dominates another."
    elif not all(order.is_stated for order in orders.values()) or others:
        yield "The spec's key `better` sets an order, or removes one."
