"""Starting values for classes, from each person's influence on the plain logit's estimates."""

from typing import NamedTuple

import numpy as np

from ...likelihood import plain_logit
from ...model.model import Model
from . import plain

_SIZE_NOISE = 0.5  # in standard deviations of the people's leanings, so that some splits are uneven
_LEAST_MEMBERSHIP = 0.02  # everyone counts a little in every class, which keeps its logit from separating


class Split(NamedTuple):
    terms: np.ndarray  # [classes, terms]: plain logit on each class's people
    shares: np.ndarray  # [classes]


def _pulls(model: Model, pooled: plain_logit.PlainFit) -> np.ndarray:
    """Return each person's influence [people, terms]: how far each estimate would move if they counted once more."""
    return model.cached(
        "pulls",
        model.weights.tobytes(),
        lambda: plain.scores(model, pooled.terms) @ pooled.covariance,
    )


def personal_terms(model: Model, pooled: plain_logit.PlainFit, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return terms [count, terms] for random people: one Newton step from the pooled fit towards each one's own."""
    total = model.weights.sum()
    people = rng.choice(len(model.weights), count, p=model.weights / total)
    return pooled.terms + total * _pulls(model, pooled)[people]


def _leanings(model: Model, pooled: plain_logit.PlainFit) -> np.ndarray:
    """Return the influences [people, terms], scaled to a standard deviation of 1 over the people."""
    pulls = _pulls(model, pooled)
    spreads = pulls.std(axis=0)
    return pulls / np.where(spreads > 0, spreads, 1.0)


def split_people(model: Model, pooled: plain_logit.PlainFit, known: np.ndarray, rng: np.random.Generator) -> Split:
    """Split the people at random, and fit a plain logit to each class, holding known[terms] where it is not NaN.

    Each class has a random direction in the terms, and takes the people who lean most that way.
    """
    classes = model.parameters.classes
    directions = rng.standard_normal((classes, len(pooled.terms)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    appeal = _leanings(model, pooled) @ directions.T + _SIZE_NOISE * rng.standard_normal(classes)
    weights = (np.eye(classes)[appeal.argmax(axis=1)] + _LEAST_MEMBERSHIP / classes) * model.weights[:, None]
    terms = [plain.fit_terms(model, members, known).terms for members in weights.T]
    return Split(np.array(terms), weights.sum(axis=0) / weights.sum())
