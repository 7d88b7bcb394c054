"""Passes over the data in which everyone has the same few sets of coefficients, such as classes or grid points.

K counts the coefficients. The terms here are those of the tangent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import points
from ..kernels.utility import Panel
from ..model.model import Model
from ..native.buffers import WIDTH, pad, padded
from ..platform import threads

_CELLS_PER_PAIR_OF_PIECES = 150_000  # less work than this is not worth a second thread
_MOST_PIECES = 64  # each has sums of its own


class SetPass(NamedTuple):
    log_likelihoods: np.ndarray  # [people, sets]
    slopes: np.ndarray  # [sets, people, terms + the response's parameters]
    information: np.ndarray | None  # [sets, terms, terms]


def _unpack(triangles: np.ndarray, classes: int, terms: int) -> np.ndarray:
    """Return symmetric matrices [classes, terms, terms] from packed triangles[blocks of classes, cells, WIDTH]."""
    by_class = triangles.mT.reshape(len(triangles) * WIDTH, -1)
    index = np.arange(terms)
    row = np.maximum.outer(index, index)
    column = np.minimum.outer(index, index)
    return by_class[:classes, row * (row + 1) // 2 + column]


def _sharing_columns(model: Model, coefficients: np.ndarray) -> Iterator[tuple[np.ndarray, Panel]]:
    """Yield each group of coefficients[sets, K] that agree inside the curves and so share a pass, with its panel."""
    if not model.data.curves:
        yield np.arange(len(coefficients)), model.panel
        return
    _, group = np.unique(coefficients[:, model.utility.is_inner], axis=0, return_inverse=True)
    for number in range(group.max() + 1):
        members = np.flatnonzero(group == number)
        yield members, model.panel_at(coefficients[members[0]])


def _pieces(model: Model, sets: int) -> list[slice]:
    """Split the people into pieces. Their sums are added in order, so their number must not depend on the threads."""
    cells = model.design.x.size * padded(sets) / WIDTH
    pairs = int(cells / _CELLS_PER_PAIR_OF_PIECES + 0.5)
    return threads.slices(model.data.people, min(2 * pairs, _MOST_PIECES))


def _panel_pass(
    model: Model,
    panel: Panel,
    coefficients: np.ndarray,
    response_values: np.ndarray,
    weights: np.ndarray | None,
) -> SetPass:
    """Return `set_pass` for sets that share the panel's columns."""
    model.tally["passes"] += model.place.first_person == 0  # the shards together are one pass
    sets = len(coefficients)
    term_count = model.utility.tangent_count
    response = model.response_argument(response_values)
    assert response, "only a simulated response can have invalid parameters"
    terms = pad(model.utility.tangent_values(coefficients).T)
    padded_weights = np.empty((0, 0)) if weights is None else pad(weights)
    blocks = 0 if weights is None else padded(sets) // WIDTH
    pieces = _pieces(model, sets)
    most_rows = int(model.design.rows_per_person.max())

    log_likelihoods = np.empty((model.data.people, padded(sets)))
    slopes = np.empty((sets, model.data.people, term_count + response.parameters))
    triangles = np.zeros((len(pieces), blocks, term_count * (term_count + 1) // 2, WIDTH))

    def work(number: int) -> None:
        points.evaluate(
            response,
            panel,
            pieces[number].start,
            pieces[number].stop,
            terms,
            padded_weights,
            points.work_buffers(response, most_rows, term_count, with_information=weights is not None),
            log_likelihoods,
            slopes,
            triangles[number],
        )

    threads.for_each(work, range(len(pieces)))
    if model.data.curves and not np.isfinite(panel.x).all():  # a step has left the curves' domain
        log_likelihoods[:] = np.nan
    information = None if weights is None else _unpack(triangles.sum(axis=0), sets, term_count)
    return SetPass(log_likelihoods[:, :sets], slopes, information)


def set_pass(
    model: Model,
    coefficients: np.ndarray,
    response_values: np.ndarray,
    weights: np.ndarray | None = None,
) -> SetPass:
    """Return each person's log-likelihood and its derivatives in the terms, at each of coefficients[sets, K].

    Given weights[people, sets], it also sums each set's logit information.
    """
    groups = []
    passes = []
    for members, panel in _sharing_columns(model, coefficients):
        own_weights = None if weights is None else weights[:, members]
        groups.append(members)
        passes.append(_panel_pass(model, panel, coefficients[members], response_values, own_weights))
    if len(passes) == 1:
        return passes[0]
    order = np.argsort(np.concatenate(groups))
    return SetPass(
        np.hstack([one.log_likelihoods for one in passes])[:, order],
        np.concatenate([one.slopes for one in passes])[order],
        None if weights is None else np.concatenate([one.information for one in passes])[order],
    )


def slot_index(model: Model) -> np.ndarray:
    """Return the places [classes, slots] in raw of each class's coefficients, and then of the response's parameters."""
    parameters = model.parameters
    return np.hstack([parameters.fixed_index, np.tile(parameters.response_index, (parameters.classes, 1))])


def chain_to_slots(model: Model, coefficients: np.ndarray) -> np.ndarray:
    """Return the Jacobian [sets, terms + R, K + R] that carries a pass's slopes to slots, for R response parameters."""
    by_coefficient = model.utility.tangent_slopes(coefficients) * model.parameters.signs
    sets, terms, count = by_coefficient.shape
    response_parameters = len(model.parameters.response_index)
    chain = np.zeros((sets, terms + response_parameters, count + response_parameters))
    chain[:, :terms, :count] = by_coefficient
    chain[:, terms:, count:] = np.eye(response_parameters)
    return chain


def _log_likelihoods(model: Model, panel: Panel, coefficients: np.ndarray, response_values: np.ndarray) -> np.ndarray:
    response = model.response_argument(response_values)
    terms = pad(model.utility.tangent_values(coefficients).T)
    log_likelihoods = np.empty((model.data.people, terms.shape[1]))
    not_wanted = np.empty((0, 0, 0))
    points.evaluate(
        response,
        panel,
        0,
        model.data.people,
        terms,
        np.empty((0, 0)),
        points.work_buffers(response, int(model.design.rows_per_person.max()), len(terms)),
        log_likelihoods,
        not_wanted,
        not_wanted,
    )
    return log_likelihoods[:, : len(coefficients)]


def log_likelihoods_at(model: Model, coefficients: np.ndarray, response_values: np.ndarray) -> np.ndarray:
    """Return log-likelihoods [people, sets] at coefficients[sets, K], without derivatives, on the calling thread."""
    if not model.data.curves:
        return _log_likelihoods(model, model.panel, coefficients, response_values)
    log_likelihoods = np.empty((model.data.people, len(coefficients)))
    for members, panel in _sharing_columns(model, coefficients):
        log_likelihoods[:, members] = _log_likelihoods(model, panel, coefficients[members], response_values)
    return log_likelihoods
