"""Figures that depend on one person's tastes, such as a coefficient or a money value, and their posterior moments."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...inference.named_tastes import taste_nodes, taste_values
from ...inference.population import Component
from ...model.model import Model
from ...spec.expression import Name
from ..attributes.margins import Margin
from ..fitted import Bound
from ..money.units import Unit
from ..money.wtp_targets import Target
from ..taste_sample import distinct_rows
from .percentiles import NO_BAND, percentiles

_QUARTILES = (0.25, 0.5, 0.75)
_QUARTILE_GAP = 1.349  # between the outer quartiles of a standard normal
_FAR_TAIL = 1e-9  # of a person's weight: so far out, a coefficient that only nears 0 may have been rounded to it


class Personal(NamedTuple):
    """A figure with a value on each of some rows. A person's own is its mean over their rows."""

    people: np.ndarray  # [rows], in rising order
    weights: np.ndarray  # [rows]
    values: Callable[[slice, list[np.ndarray]], np.ndarray]  # on some rows, at K coefficients[rows or 1, sets]
    has_mean: bool = True
    has_variance: bool = True


def of_implied(model: Model, name: str) -> Personal:
    """Return the figure of a coefficient, or of a named taste."""
    people = model.data.people
    node = taste_nodes(model).get(name, Name(name))
    return Personal(np.arange(people), np.ones(people), lambda rows, tastes: taste_values(model, node, tastes))


def of_margin(bound: Bound, margin: Margin) -> Personal:
    """Return the figure of a margin whose rows are people."""
    people = bound.model.data.people
    utility = bound.model.utility
    return Personal(np.arange(people), np.ones(people), lambda rows, tastes: margin.on(rows).at(utility, tastes))


def of_target(bound: Bound, unit: Unit, target: Target) -> Personal:
    """Return the figure of a target's value in some unit. A person's cells that give the same value are merged."""
    data = bound.model.data
    cells = np.flatnonzero(target.counts)
    situations = data.situation_of_row[cells]
    people = data.person_of_situation[situations]
    own = [margin.on(cells) for margin in (target.margin, *unit.margins)]
    weights = np.ones(data.situations) if data.relative_weights is None else data.relative_weights
    weights = np.where(data.weights[people] > 0, weights[situations], 1.0)
    rows, weights = distinct_rows([people, *(column for margin in own for column in margin.data_columns)], weights)
    own = [margin.on(rows) for margin in own]

    def values(rows: slice, tastes: list[np.ndarray]) -> np.ndarray:
        gains, *losses = np.broadcast_arrays(*(margin.on(rows).at(bound.model.utility, tastes) for margin in own))
        amounts = unit.amounts(gains, np.array(losses))
        return amounts if unit.attending is None else np.where(np.any(losses, axis=0), amounts, np.nan)

    has_mean, has_variance = (unit.keeps_clear_of_zero(target.margin.terms, order) for order in (1, 2))
    return Personal(people[rows], weights, values, has_mean, has_variance)


def _centres(figure: Personal, components: Sequence[Component], people: np.ndarray) -> np.ndarray:
    """Return one figure's [2, people], as `moments` does."""
    rows = slice(*np.searchsorted(figure.people, [people[0], people[-1] + 1]))
    turns = figure.people[rows] - people[0]
    weights = np.hstack([one.weights[turns] for one in components]) * figure.weights[rows, None]
    by_component = ((figure.values(rows, one.values_of(turns)), one.weights.shape[1]) for one in components)
    values = np.hstack([np.broadcast_to(own, (len(turns), sets)) for own, sets in by_component])
    # A value that does not exist, since neither the attribute nor money matters, is left out.
    weights[np.isnan(values)] = 0
    weights[np.isinf(values) & (weights < _FAR_TAIL * weights.sum(axis=1, keepdims=True))] = 0
    values[weights == 0] = 0
    weights /= np.bincount(turns, weights.sum(axis=1), len(people))[turns, None]

    centres = np.full((2, len(people)), np.nan)
    present, starts = np.unique(turns, return_index=True)
    if not figure.has_variance:
        by_turn = zip(present, np.split(values, starts[1:]), np.split(weights, starts[1:]), strict=False)
        for turn, own, shares in by_turn:
            if not np.isnan(shares).any():
                low, median, high = percentiles(own.ravel(), shares.ravel(), _QUARTILES, np.full(3, NO_BAND))
                centres[:, turn] = median, np.square((high - low) / _QUARTILE_GAP)
    if figure.has_mean:
        centres[0, present] = np.bincount(turns, (weights * values).sum(axis=1))[present]
    if figure.has_variance:
        squares = (values - centres[0, turns, None]) ** 2
        centres[1, present] = np.bincount(turns, (weights * squares).sum(axis=1))[present]
    return centres


def moments(figures: Sequence[Personal], components: Sequence[Component], people: np.ndarray) -> np.ndarray:
    """Return [2, figures, people]: the means and variances of a run of people, given their weighted tastes.

    A figure that has no mean gets its median. One that has no variance gets that of a normal with the same quartiles,
    by which its simulation error can be judged.
    """
    with np.errstate(all="ignore"):
        by_figure = np.array([_centres(figure, components, people) for figure in figures])
    return by_figure.reshape(len(figures), 2, len(people)).swapaxes(0, 1)
