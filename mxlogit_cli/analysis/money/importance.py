"""Attribute importance: each attribute's range of utility, as a share of all the ranges; and the mean part-worths."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, counted
from ...runs.files.stored import StoredRun
from ..attributes.contrasts import Factor, find_factors, sole_coefficients
from ..attributes.margins import Margin
from ..common import BY_LATENT_CLASS, EVERYTHING, SHARE_BOUNDS, Analysis, Selection
from ..fitted import Bound, Fitted
from ..people.audience import Audience
from ..people.groups import Group
from ..taste_sample import Profiles, TasteSample, person_weights
from ..uncertainty import Draws, propagate_beside, remembered
from .marginal_utility import whom

AT_MEANS = "importance_at_means"  # the column of the shares that the mean part-worths give


class TooFewAttributesError(InputError):
    """The model has nothing to compare."""


def ranges_of(contrasts: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the ranges [attributes, ...] of contrasts[levels, ...], in which each attribute begins at its start."""
    # The first level, at 0, is among the others.
    return np.maximum(np.maximum.reduceat(contrasts, starts), 0) - np.minimum(np.minimum.reduceat(contrasts, starts), 0)


class _Shares:
    """Each attribute's share of the ranges of utility in one group, as a function of draws and of moves."""

    def __init__(self, bound: Bound, contrasts: list[list[Margin]], group: Group) -> None:
        self._bound = bound
        self._contrasts = contrasts
        self._group = group
        self._starts = np.cumsum([0, *map(len, contrasts)])[:-1]  # [attributes] into the margins
        data = bound.model.data
        weights = person_weights(bound.model) * np.logical_or.reduceat(group.situations, data.person_start[:-1])
        every_level = [contrast for levels in contrasts for contrast in levels]
        self.profiles = Profiles(bound, every_level, np.arange(data.people), weights, group.latent_class)

    def _at_estimates(self) -> tuple[np.ndarray, np.ndarray]:
        sample = TasteSample(self.profiles, Draws(self.profiles.plan(directions=0).rough[0]))
        return sample.at(self._bound.model.at(self._bound.estimate))

    def of_extremes(self) -> "_Shares":
        """Return a copy with just the levels that are someone's best or worst, the only ones a small move affects."""
        values, weights = self._at_estimates()
        kept = []
        for contrasts, own in zip(self._contrasts, np.split(values, self._starts[1:]), strict=True):
            with_means = np.column_stack([own.reshape(len(own), -1), np.tensordot(own, weights)])
            places = np.union1d(with_means.argmax(axis=0), with_means.argmin(axis=0))
            kept.append([contrasts[place] for place in places])
        return _Shares(self._bound, kept, self._group)

    def notes(self) -> Iterator[str]:
        values, weights = self._at_estimates()
        is_indifferent = np.abs(values).max(axis=0) == 0
        if weights[is_indifferent].any():
            people = whom(is_indifferent, weights, self._bound.model.spec.classes > 1)
            yield f"No attribute matters to {people}, so they have no shares, and are left out."

    def mean_contrasts(self, draws: Draws, moves: np.ndarray) -> list[np.ndarray]:
        """Return [moves, later levels] for each attribute."""
        sample = TasteSample(self.profiles, draws)
        return np.hsplit(np.array([np.tensordot(*sample.at(self._bound.at(move))) for move in moves]), self._starts[1:])

    def __call__(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return [moves, 4, attributes]: the mean share, the share at mean tastes, its spread, and the mean range."""
        sample = TasteSample(self.profiles, draws)
        by_move = []
        for move in moves:
            values, weights = sample.at(self._bound.at(move))
            at_means = ranges_of(np.tensordot(values, weights), self._starts)
            ranges = ranges_of(values, self._starts)
            totals = ranges.sum(axis=0)
            cares = totals > 0
            weights = weights[cares] / weights[cares].sum()
            shares = ranges[:, cares] / totals[cares]
            means = shares @ weights
            spreads = np.sqrt((shares - means[:, None]) ** 2 @ weights)
            by_move.append([means, at_means / at_means.sum(), spreads, ranges[:, cares] @ weights])
        return np.array(by_move)


def _in_groups(fitted: Fitted, given: Sequence[str]) -> tuple[Audience, list[Factor], list[_Shares]]:
    """Return the audience, the attributes that matter, and each group's shares. All have the whole design's levels."""
    audience = Audience(fitted, fitted.as_fitted)
    fitted.note_if_no_intervals(audience.bound)
    everyone = {}
    factors = []
    for factor in find_factors(audience.roles_in_all, given, fitted.notes):
        everyone[factor.name] = factor.contrasts(audience.roles)
        if any(contrast.columns.any() for contrast in everyone[factor.name]):
            factors.append(factor)
    if len(factors) < 2:
        raise TooFewAttributesError(
            "importance compares attributes, and fewer than two columns describe the alternatives."
        )
    by_group = []
    for group in audience.groups:
        contrasts = [
            everyone[one.name] if group.cells.all() else one.contrasts(audience.roles, group.cells) for one in factors
        ]
        by_group.append(_Shares(audience.bound, contrasts, group))
    return audience, factors, by_group


def importance(run: StoredRun, given: Sequence[str] = (), selection: Selection = EVERYTHING) -> Analysis:
    """Return each attribute's importance. `given` are groups of columns; any other column is an attribute alone."""
    fitted = Fitted(run, selection=selection)
    first_note = len(fitted.notes)
    audience, factors, everything = _in_groups(fitted, given)
    people = counted(audience.bound.model.data.people, "people")
    fitted.notes.insert(
        first_note,
        f"Shares are worked out for each person's tastes, and averaged over the {people} in the fit"
        f"{' who have such situations' if selection.where else ''}. A range runs over the levels in the data, so it "
        "depends on the design.",
    )
    fitted.notes += everything[0].notes()
    has_replicates = audience.bound.variation.replicates is not None  # which move far enough to change any level
    extremes = everything if has_replicates else [shares.of_extremes() for shares in everything]
    variation = (extremes if len(extremes) == 1 else everything)[0].profiles.variation()

    @remembered
    def figures(draws: Draws, moves: np.ndarray) -> np.ndarray:
        return np.stack([shares(draws, moves) for shares in (extremes if draws.is_rough else everything)], axis=1)

    def main(draws: Draws, moves: np.ndarray) -> np.ndarray:
        needs_all = not draws.is_rough or variation.is_posterior  # otherwise only the shares get errors
        return figures(draws, moves)[:, :, [0, 2, 3]] * np.where([[True], [needs_all], [needs_all]], 1.0, np.nan)

    measured = audience.measured(main, everything[0].profiles.plan(variation.size), variation)
    at_means = propagate_beside(lambda draws, moves: figures(draws, moves)[:, :, 1], measured.own, variation)
    shares = measured.part(0)
    table: dict[str, Any] = shares.rows(attribute=[factor.name for factor in factors])
    table |= {"importance": shares.own.values.ravel()} | shares.own.intervals(bounds=SHARE_BOUNDS)
    table |= {"sd": measured.own.values[:, 1].ravel(), "range": measured.own.values[:, 2].ravel()}
    table |= {AT_MEANS: at_means.values.ravel()} | at_means.intervals(f"{AT_MEANS}_", SHARE_BOUNDS)
    table |= shares.difference_columns()
    analysis = fitted.analysis(table, {"Importance of each attribute": table})
    return analysis._replace(stands_for=sole_coefficients(audience.roles, factors))


def mean_part_worths(run: StoredRun) -> Analysis:
    """Return the mean part-worth of each level, centred on 0 within its attribute: for everyone, and in any classes."""
    fitted = Fitted(run, selection=Selection(by=BY_LATENT_CLASS if run.spec.classes > 1 else None))
    audience, factors, by_group = _in_groups(fitted, ())

    def centred(shares: _Shares, draws: Draws, moves: np.ndarray) -> np.ndarray:
        pairs = zip(factors, shares.mean_contrasts(draws, moves), strict=True)
        by_factor = [np.insert(contrasts, 0, 0.0, axis=1)[:, factor.shown] for factor, contrasts in pairs]
        return np.hstack([worths - worths.mean(axis=1, keepdims=True) for worths in by_factor])

    def figures(draws: Draws, moves: np.ndarray) -> np.ndarray:
        return np.stack([centred(shares, draws, moves) for shares in by_group], axis=1)

    variation = by_group[0].profiles.variation()
    measured = audience.measured(figures, by_group[0].profiles.plan(variation.size), variation)
    names = [factor.name for factor in factors for _ in factor.shown]
    levels = [factor.levels[place] for factor in factors for place in factor.shown]
    table = measured.rows(attribute=names, level=levels) | measured.columns("estimate")
    return fitted.analysis(table, {})._replace(stands_for=sole_coefficients(audience.roles, factors))
