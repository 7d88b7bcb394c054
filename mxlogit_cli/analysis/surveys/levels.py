"""The levels of each attribute, how often each was shown, and how often the products of a situation share one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...survey.profiles import Attribute, Profiles
from ...tables.values.cells import as_text
from ...tables.values.labels import combined_codes
from ..attributes.levels import MOST_LEVELS


class Levels(NamedTuple):
    attribute: str
    counts: dict[str, int]  # the times that each level was shown; empty for a quantity that has many values
    least: float
    greatest: float
    overlap: float  # the share of situations in which two products have the same level; NaN if none has two


def _overlap(profiles: Profiles, attribute: Attribute) -> float:
    has_value = ~np.isnan(attribute.values)
    situations = profiles.data.situation_of_row[has_value]
    offers = combined_codes([situations, attribute.codes[has_value]])
    compared = np.count_nonzero(np.bincount(situations) > 1)
    return len(np.unique(situations[np.bincount(offers)[offers] > 1])) / compared if compared else np.nan


def _levels(profiles: Profiles, attribute: Attribute, is_of_situations: bool) -> Levels:
    values = attribute.values
    if is_of_situations:  # it counts once in each
        values = np.fmax.reduceat(values, profiles.data.row_start[:-1])
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    texts = [attribute.levels[int(value)] if attribute.levels else as_text(value) for value in distinct.tolist()]
    is_continuous = attribute.levels is None and len(distinct) > MOST_LEVELS
    by_level = {} if is_continuous else dict(zip(texts, counts.tolist(), strict=True))
    overlap = np.nan if is_of_situations or attribute is profiles.label else _overlap(profiles, attribute)
    return Levels(attribute.name, by_level, float(distinct[0]), float(distinct[-1]), overlap)


def levels_shown(profiles: Profiles) -> Iterator[Levels]:
    """Yield the levels of the products' attributes, and of what describes whole situations. Opt-outs do not count."""
    are_items = not profiles.attributes and not profiles.spec.data.rating
    for attribute in profiles.with_label if are_items else profiles.attributes:
        yield _levels(profiles, attribute, is_of_situations=False)
    for attribute in profiles.context:
        yield _levels(profiles, attribute, is_of_situations=True)
