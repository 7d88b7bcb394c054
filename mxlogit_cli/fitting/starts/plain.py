"""The plain model that starts come from: logit for choices, and ordered logit for ratings."""

import numpy as np

from ...data.design import Design
from ...likelihood import plain_logit, plain_ordered
from ...model.model import Model
from ...model.responses.ordered import OrderedLogit
from ...platform import sharing


def fit(
    model: Model, design: Design, weights: np.ndarray, sizes: np.ndarray, known: np.ndarray
) -> plain_logit.PlainFit:
    """Fit the terms of one of a model's designs where known[terms] is NaN. sizes[terms] are their typical values."""
    response = model.response
    if not isinstance(response, OrderedLogit):
        return plain_logit.fit(design, weights, sizes, known)
    anchors = (plain_ordered.Anchor(j, value / response.utility_scale) for j, value in sorted(response.held.items()))
    return plain_ordered.fit(design, weights, known, next(anchors, None))


def fit_terms(model: Model, weights: np.ndarray, known: np.ndarray) -> plain_logit.PlainFit:
    """Fit the terms of the model's own design where known[terms] is NaN, under weights[people]."""
    if model.spec.data.rating:
        return fit(model, model.design, weights, model.term_sizes, known)
    shards = model.shards
    return plain_logit.fit(shards.keep(getattr, "design"), shards.cut(weights), model.term_sizes, known)


def scores(model: Model, terms: np.ndarray) -> np.ndarray:
    """Return the scores [people, terms], without the people's weights."""
    if model.spec.data.rating:
        return plain_ordered.scores(model.design, terms)
    return sharing.joined(plain_logit.scores, model.shards.keep(getattr, "design"), terms)
