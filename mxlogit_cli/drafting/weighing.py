"""Whether a draft that passes the checks also makes sense: its attributes are attributes, and explain the answers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import listing
from ..fitting.starts.starting import fit_plain
from ..inference.fit_measures import constants_log_likelihood
from ..likelihood import plain_logit
from ..model.model import Model
from ..spec.expression import BRACES
from .columns import Hint
from .guess import Guess

_LARGEST_P_VALUE = 0.001  # low, since the draft is the best of many that were tried
_MOST_EXPLAINED = 0.9  # of what constants leave. Real attributes do not come near it
_MOST_CONSTANTS = 50  # with more alternatives, their labels are ids
_LEAST_REPEATS = 3  # situations of the usual person, for something that never changes in them to be a trait


class Evidence(NamedTuple):
    """Of the attributes, beside a constant for each alternative."""

    statistic: float  # of the likelihood-ratio test
    p_value: float
    explained: float  # the share of the constants' log-likelihood that they gain


def evidence(model: Model) -> Evidence:
    from scipy.special import chdtrc  # slow to import

    if model.spec.data.rating:
        without, with_them = constants_log_likelihood(model), fit_plain(model).value
    else:
        alternatives = len(model.data.alternatives)
        constants = model.data.alt[:, None] == np.arange(1, alternatives if alternatives <= _MOST_CONSTANTS else 1)
        design = model.design.with_columns(np.hstack([constants, model.data.x]))
        known = np.full(design.x.shape[1], np.nan)
        with_them = plain_logit.fit(design, model.weights, design.column_sizes, known).value
        known[constants.shape[1] :] = 0.0
        without = plain_logit.fit(design, model.weights, design.column_sizes, known).value
    statistic = max(2 * (with_them - without), 0.0)
    explained = 1 - with_them / without if without < 0 else 0.0
    return Evidence(statistic, float(chdtrc(model.data.x.shape[1], statistic)), explained)


def _never_changes_for_a_person(model: Model, values: np.ndarray) -> bool:
    """Return whether people have several situations, and values[situations, n] are the same in all of each one's."""
    data = model.data
    has_repeats = np.median(np.diff(data.person_start)) >= _LEAST_REPEATS
    return bool(has_repeats) and np.array_equal(values, values[data.person_start[data.person_of_situation]])


def doubts(guess: Guess, model: Model, found: Evidence) -> Iterator[str]:
    """Yield each reason to doubt the draft, with what would settle it."""
    data = model.data
    key, answer = model.spec.data.outcomes[0]
    names = [attribute.column for attribute in guess.attributes]
    if found.p_value > _LARGEST_P_VALUE:
        yield (
            f"{listing(names)} explain `{answer}` little better than chance (p = {found.p_value:.2g}). Either the "
            f"sample is small, or the draft has mistaken the columns. Check that `{key}` names what people answered, "
            "and that the utility holds what they were shown."
        )
    if found.explained > _MOST_EXPLAINED:
        yield (
            f"{listing(names)} predict `{answer}` almost perfectly, so one of them probably records the answer. Take "
            "it out of the utility."
        )
    if timings := [name for name in names if Hint.TIMING.fits(BRACES.sub("", name))]:
        yield f"{listing(timings)} may record how people answered, and not what they saw. If so, take it out."
    if Hint.VERSION.fits(answer) and not BRACES.search(answer):
        yield f"`{answer}` is named as a version of the design is. Check that `{key}` names what people answered."
    if data.shares is None and _never_changes_for_a_person(model, data.alt[data.chosen]):
        yield f"`{answer}` never changes for a person, so it may describe people. Name their answers in `{key}`."
    sums = np.add.reduceat(data.x * (data.alt[:, None] + 1), data.row_start[:-1])
    if not model.spec.data.rating and _never_changes_for_a_person(model, sums):
        yield f"{listing(names)} never change for a person, so they may describe people, and not what they were shown."
