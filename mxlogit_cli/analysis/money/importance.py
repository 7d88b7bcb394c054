"""Attribute importance: each attribute's range of utility, as a share of all the ranges, averaged over people."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.expressions.categories import category_values
from ...errors import InputError, counted, listing
from ...runs.files.stored import StoredRun
from ..attributes import margins
from ..attributes.levels import MOST_LEVELS, Level, category_of, levels_across_range
from ..attributes.lookup import Attribute, Attributes
from ..attributes.margins import Margin
from ..attributes.roles import Describes, Roles, roles_in
from ..common import SHARE_BOUNDS, Analysis
from ..fitted import Bound, Fitted
from ..taste_sample import Profiles, TasteSample, person_weights
from ..uncertainty import Draws
from .marginal_utility import whom


class _Group(NamedTuple):
    """Columns that make one attribute, such as its dummies."""

    name: str
    parts: list[Attribute]


def _default_columns(roles: Roles, notes: list[str]) -> list[Attribute]:
    """Return the attributes, except constants. The alternatives' labels count only if they are a category."""
    attributes = roles.attributes
    columns = [one for one in roles.of_alternatives if not attributes.is_label(one) or category_of(attributes, one)]
    # Where nobody has two situations, a column that stands beside just one alternative is most often a trait.
    doubtful = [one for one in columns if roles.describes(one) is Describes.EITHER and not roles.has_repeats]
    if not doubtful or len(columns) - len(doubtful) < 2:
        return columns
    name = doubtful[0].name
    notes.append(f'They are not counted. To count one as an attribute, add --group "{name} = {name}".')
    return [one for one in columns if one not in doubtful]


def _default_groups(roles: Roles, notes: list[str]) -> list[_Group]:
    """Return a group for each attribute. Different alternatives' columns that enter the same terms are merged."""
    by_terms: dict[frozenset[int], list[int]] = {}  # places in `merged`
    merged: list[Attribute] = []
    for attribute in _default_columns(roles, notes):
        places = by_terms.setdefault(frozenset(roles.attributes.terms(attribute)), [])
        for place in places:
            earlier = merged[place]
            if not any(own and other for own, other in zip(attribute.nodes, earlier.nodes, strict=True)):
                merged[place] = earlier.joined(attribute, f"{earlier.name}, {attribute.name}")
                break
        else:
            places.append(len(merged))
            merged.append(attribute)
    return [_Group(attribute.name, [attribute]) for attribute in merged]


def _given_group(roles: Roles, text: str, notes: list[str]) -> _Group:
    """Parse a group from `NAME = COLUMN, COLUMN`."""
    name, _, listed = (part.strip() for part in text.partition("="))
    if not name or not listed:
        raise InputError(f'--group {text}: write a name and its columns, as in "colour = is_red, is_blue".')
    columns = [column.strip() for column in listed.split(",")]
    parts = [roles.attributes.find(column, "--group", notes) for column in columns]
    for part in parts:
        if roles.describes(part) is Describes.PERSON:
            raise InputError(f"--group {text}: `{part.name}` describes the person or situation, not a product.")
        if len(parts) > 1 and roles.attributes.is_text(part):
            raise InputError(f"--group {text}: only numbers can be grouped, and `{part.name}` is a category.")
    return _Group(name, parts)


def _levels(roles: Roles, group: _Group) -> list[Sequence[Level]]:
    """Return a group's levels, each with a value for every one of its columns."""
    if len(group.parts) == 1:
        return [[level] for level in levels_across_range(roles, group.parts[0])]
    values = np.column_stack([roles.attributes.values(part) for part in group.parts])[roles.is_product]
    combinations = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
    if not 0 < len(combinations) <= MOST_LEVELS:
        raise InputError(
            f"--group {group.name}: its columns have {len(combinations):,} combinations. Group the dummies "
            f"of one attribute, with at most {MOST_LEVELS} levels."
        )
    return combinations.tolist()


def _by_person(bound: Bound, margin: Margin, counts: np.ndarray) -> Margin:
    """Return a margin whose rows are people: its mean over their cells in the mask counts[cells], or 0 if none."""
    data = bound.model.data
    people = data.person_of_situation[data.situation_of_row][counts]
    seen = np.bincount(people, minlength=data.people)
    if len(margin.columns) == 1 and seen.all():
        return margin
    margin = margin.on(counts)
    cells = np.broadcast_to(margin.columns, (len(people), len(margin.terms)))
    # Means are taken about one of the person's cells, so that equal values keep their last bit.
    columns = np.zeros((data.people, len(margin.terms)))
    columns[people] = cells
    for column, gaps in zip(columns.T, (cells - columns[people]).T, strict=True):
        column += np.bincount(people, gaps, data.people) / np.maximum(seen, 1)
    curves = (mean for curve in margin.curves for mean in curve.means_by_group(people, data.people))
    return Margin(margin.terms, columns, tuple(curves))


def _contrasts(roles: Roles, parts: Sequence[Attribute], at_levels: Iterator[Margin]) -> list[Margin]:
    """Return each level's utility less the first's, by person, leaving out the levels that make no difference."""
    base = next(at_levels, None)
    by_person = []
    for margin in at_levels:
        assert base is not None
        contrast = margins.difference(margin, base)
        counts = margins.alternatives_with(roles, parts, contrast) & roles.is_product & contrast.is_finite
        by_person.append(_by_person(roles.attributes.bound, contrast, counts))
    return [contrast for contrast in by_person if contrast.columns.any()]


def _of_labels(roles: Roles) -> Iterator[tuple[str, list[Margin]]]:
    """Yield the name and contrasts of any category that is made from `{alt}`, as the labels of wide data are."""
    attributes = roles.attributes
    offered = np.unique(attributes.data.alt[roles.is_product]).tolist()
    labels = [attributes.data.alternatives[j] for j in offered]
    everywhere = Attribute("", [(label,) for label in attributes.labels])
    for name, (_, value) in category_values(attributes.spec, labels[0]).items():
        if value == labels[0]:
            yield name, _contrasts(roles, [everywhere], margins.at_labels(attributes, labels))


class _Shares:
    """Each attribute's share of the ranges of utility, as a function of draws and of moves of the estimates."""

    def __init__(self, bound: Bound, contrasts: list[list[Margin]]) -> None:
        self._bound = bound
        self._contrasts = contrasts
        self._starts = np.cumsum([0, *map(len, contrasts)])[:-1]  # [attributes] into the margins
        every_level = [contrast for levels in contrasts for contrast in levels]
        self.profiles = Profiles(bound, every_level, np.arange(bound.model.data.people), person_weights(bound.model))

    def _at_estimates(self) -> tuple[np.ndarray, np.ndarray]:
        sample = TasteSample(self.profiles, Draws(self.profiles.plan(directions=0).rough[0]))
        return sample.at(self._bound.model.at(self._bound.estimate))

    def of_extremes(self) -> "_Shares":
        """Return a copy with just the levels that are someone's best or worst, the only ones a small move affects."""
        by_attribute = np.split(self._at_estimates()[0], self._starts[1:])
        kept = []
        for contrasts, values in zip(self._contrasts, by_attribute, strict=True):
            places = np.union1d(values.argmax(axis=0), values.argmin(axis=0))
            kept.append([contrasts[place] for place in places])
        return _Shares(self._bound, kept)

    def notes(self) -> Iterator[str]:
        values, weights = self._at_estimates()
        is_indifferent = np.abs(values).max(axis=0) == 0
        if weights[is_indifferent].any():
            people = whom(is_indifferent, weights, self._bound.model.parameters.classes > 1)
            yield f"No attribute matters to {people}, so they have no shares, and are left out."

    def __call__(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return [moves, 3, attributes]: the mean share, its standard deviation over people, and the mean range."""
        sample = TasteSample(self.profiles, draws)
        by_move = []
        for move in moves:
            values, weights = sample.at(self._bound.at(move))
            # The first level, at 0, is among the others.
            best = np.maximum(np.maximum.reduceat(values, self._starts), 0)
            ranges = best - np.minimum(np.minimum.reduceat(values, self._starts), 0)
            totals = ranges.sum(axis=0)
            cares = totals > 0
            weights = weights[cares] / weights[cares].sum()
            shares = ranges[:, cares] / totals[cares]
            means = shares @ weights
            by_move.append([means, np.sqrt((shares - means[:, None]) ** 2 @ weights), ranges[:, cares] @ weights])
        return np.array(by_move)


def _dummy_note(attributes: Attributes, groups: list[_Group]) -> list[str]:
    """Return a note if two flags are never 1 together, since they are probably levels of one attribute."""
    flags = [one.parts[0] for one in groups if len(one.parts) == 1 and attributes.is_smooth(one.parts[0])]
    is_set = {flag.name: attributes.values(flag) == 1 for flag in flags if attributes.is_flag(flag)}
    for name, marked in is_set.items():
        others = [other for other in is_set if other != name and not (marked & is_set[other]).any()]
        if others:
            example = f'--group "NAME = {name}, {others[0]}"'
            return [
                f"{listing([name, others[0]])} are never 1 together. If they are one attribute, group them: {example}."
            ]
    return []


def _table(fitted: Fitted, contrasts: dict[str, list[Margin]]) -> dict[str, Any]:
    everything = _Shares(fitted.as_fitted, list(contrasts.values()))
    has_replicates = fitted.as_fitted.variation.replicates is not None  # which move far enough to change any level
    extremes = everything if has_replicates else everything.of_extremes()
    variation = extremes.profiles.variation()
    plan = everything.profiles.plan(variation.size)

    def figures(draws: Draws, moves: np.ndarray) -> np.ndarray:
        if not draws.is_rough or variation.is_posterior:
            return everything(draws, moves)
        return extremes(draws, moves) * np.array([[1.0], [np.nan], [np.nan]])  # only the shares get errors

    measured = fitted.measured(figures, plan, variation)
    shares, spreads, ranges = measured.values
    fitted.notes += everything.notes()
    table: dict[str, Any] = {"attribute": list(contrasts), "importance": shares}
    return table | measured.part(0).intervals(bounds=SHARE_BOUNDS) | {"sd": spreads, "range": ranges}


def importance(run: StoredRun, given: Sequence[str] = ()) -> Analysis:
    """Return each attribute's importance. `given` are groups of columns; any other column is an attribute alone."""
    fitted = Fitted(run)
    bound = fitted.as_fitted
    roles = roles_in(fitted, bound)
    attributes = roles.attributes
    people = counted(bound.model.data.people, "people")
    fitted.notes.append(
        f"Shares are worked out for each person's tastes, and averaged over the {people} in the fit. A range runs over "
        "the levels in the data, so it depends on the design."
    )
    fitted.notes += roles.notes()
    fitted.note_if_no_intervals(bound)
    groups = [_given_group(roles, text, fitted.notes) for text in given]
    taken = [part for group in groups for part in group.parts]
    groups += [one for one in _default_groups(roles, fitted.notes) if not any(map(one.parts[0].overlaps, taken))]
    contrasts = dict(_of_labels(roles))
    for group in groups:
        at_levels = margins.at_levels(attributes, group.parts, _levels(roles, group))
        contrasts[group.name] = _contrasts(roles, group.parts, at_levels)
    contrasts = {name: levels for name, levels in contrasts.items() if levels}
    if len(contrasts) < 2:
        raise InputError("importance compares attributes, and fewer than two columns describe the alternatives.")

    table = _table(fitted, contrasts)
    groups = [group for group in groups if group.name in contrasts]
    fitted.notes += _dummy_note(attributes, groups)
    numbers = [group.parts[0] for group in groups if len(group.parts) == 1 and attributes.is_smooth(group.parts[0])]
    stands_for = margins.sole_coefficients(bound, {one.name: margins.of_attribute(attributes, one) for one in numbers})
    return fitted.analysis(table, {"Importance of each attribute": table})._replace(stands_for=stands_for)
