"""The likelihood of models that need no draws, with or without latent classes.

A class's slots are its coefficients, and then the response's parameters. The terms here are those of the tangent.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import points
from ..kernels.utility import Panel
from ..model.model import Model
from ..model.parameters.values import ParameterValues, Point
from ..native import threads
from ..native.buffers import WIDTH, pad, padded
from ..optimize.differences import jacobian
from . import plain_logit
from .base import Evaluation, Likelihood

_CELLS_PER_PAIR_OF_PIECES = 150_000  # less work than this is not worth a second thread
_MOST_PIECES = 64  # each has sums of its own


class ClassPass(NamedTuple):
    log_likelihoods: np.ndarray  # [people, classes]
    slopes: np.ndarray  # [classes, people, terms + the response's parameters]
    chain: np.ndarray  # [classes, terms + the response's parameters, slots]: the derivatives of those in the slots
    information: np.ndarray | None  # [classes, terms, terms]


def _unpack(triangles: np.ndarray, classes: int, terms: int) -> np.ndarray:
    """[classes, terms, terms] from the kernel's packed lower triangles[blocks of classes, cells, WIDTH]."""
    by_class = triangles.mT.reshape(len(triangles) * WIDTH, -1)
    index = np.arange(terms)
    row = np.maximum.outer(index, index)
    column = np.minimum.outer(index, index)
    return by_class[:classes, row * (row + 1) // 2 + column]


def _sharing_columns(model: Model, coefficients: np.ndarray) -> Iterator[tuple[np.ndarray, Panel]]:
    """Groups of the coefficients[sets, K] that agree inside the curves, and so can share a pass; and their columns."""
    if not model.data.curves:
        yield np.arange(len(coefficients)), model.panel
        return
    _, group = np.unique(coefficients[:, model.utility.is_inner], axis=0, return_inverse=True)
    for number in range(group.max() + 1):
        members = np.flatnonzero(group == number)
        yield members, model.panel_at(coefficients[members[0]])


class Exact(Likelihood):
    def __init__(self, model: Model, anchor: Point) -> None:
        super().__init__(model, anchor)
        parameters = model.parameters
        response_index = np.tile(parameters.response_index, (parameters.classes, 1))
        self._slot_index = np.hstack([parameters.fixed_index, response_index])  # [classes, slots] into raw
        self.slot_places = parameters.place[self._slot_index]  # [classes, slots] into theta; -1 for what is held
        self._most_rows = int(model.design.rows_per_person.max())
        # The pieces' sums are added in order, so their number must not depend on the number of threads.
        cells = model.design.x.size * padded(parameters.classes) / WIDTH
        pairs = int(cells / _CELLS_PER_PAIR_OF_PIECES + 0.5)
        self._pieces = threads.slices(model.data.people, min(2 * pairs, _MOST_PIECES))
        self._latest: tuple[bytes, ClassPass] | None = None

    def by_class(self, values: ParameterValues, weights: np.ndarray | None = None) -> ClassPass:
        """One pass over the data. Given weights[people, classes], it also sums each class's logit information."""
        key = values.natural[self._slot_index].tobytes()  # a change of the shares alone needs no new pass
        if weights is not None or self._latest is None or self._latest[0] != key:
            self._latest = key, self._pass(values, weights)
        return self._latest[1]

    def _pass(self, values: ParameterValues, weights: np.ndarray | None) -> ClassPass:
        groups = []
        passes = []
        for members, panel in _sharing_columns(self.model, values.fixed):
            groups.append(members)
            passes.append(self._group_pass(values, members, panel, None if weights is None else weights[:, members]))
        if len(passes) == 1:
            return passes[0]
        order = np.argsort(np.concatenate(groups))
        return ClassPass(
            np.hstack([one.log_likelihoods for one in passes])[:, order],
            np.concatenate([one.slopes for one in passes])[order],
            np.concatenate([one.chain for one in passes])[order],
            None if weights is None else np.concatenate([one.information for one in passes])[order],
        )

    def _group_pass(
        self,
        values: ParameterValues,
        members: np.ndarray,
        panel: Panel,
        weights: np.ndarray | None,
    ) -> ClassPass:
        """For the classes `members`, whose weights[people, members] these are."""
        model = self.model
        model.tally["passes"] += 1
        classes = len(members)
        term_count = model.utility.tangent_count
        response = model.response_argument(values.response_values)
        assert response, "only a simulated response can have invalid parameters"
        terms = pad(model.utility.tangent_values(values.fixed[members]).T)
        padded_weights = np.empty((0, 0)) if weights is None else pad(weights)
        blocks = 0 if weights is None else padded(classes) // WIDTH

        log_likelihoods = np.empty((model.data.people, padded(classes)))
        slopes = np.empty((classes, model.data.people, term_count + response.parameters))
        triangles = np.zeros((len(self._pieces), blocks, term_count * (term_count + 1) // 2, WIDTH))

        def work(number: int) -> None:
            points.evaluate(
                response,
                panel,
                self._pieces[number].start,
                self._pieces[number].stop,
                terms,
                padded_weights,
                points.work_buffers(response, self._most_rows, term_count, with_information=weights is not None),
                log_likelihoods,
                slopes,
                triangles[number],
            )

        threads.for_each(work, range(len(self._pieces)))
        if model.data.curves and not np.isfinite(panel.x).all():  # a step has left the curves' domain
            log_likelihoods[:] = np.nan
        information = None if weights is None else _unpack(triangles.sum(axis=0), classes, term_count)
        return ClassPass(log_likelihoods[:, :classes], slopes, self._chain(values)[members], information)

    def _chain(self, values: ParameterValues) -> np.ndarray:
        by_coefficient = self.model.utility.tangent_slopes(values.fixed) * self.model.parameters.signs
        classes, terms, coefficients = by_coefficient.shape
        response_parameters = len(values.response_values)
        chain = np.zeros((classes, terms + response_parameters, coefficients + response_parameters))
        chain[:, :terms, :coefficients] = by_coefficient
        chain[:, terms:, coefficients:] = np.eye(response_parameters)
        natural_by_theta = np.append(values.by_theta(np.ones(len(values.natural))), 0.0)  # the 0 is for what is held
        return chain * natural_by_theta[self.slot_places][:, None]

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        values = self.values(theta)
        by_class = self.by_class(values)
        make_scores = functools.partial(_scores, values, by_class, self.slot_places)  # no reference back to this object
        return Evaluation(self.model.weights, by_class.log_likelihoods + np.log(values.shares), make_scores)

    def _with_information(self, values: ParameterValues, weights: np.ndarray) -> ClassPass:
        """One class would leave all but one of the kernel's lanes idle, and may have very many terms."""
        if weights.shape[1] > 1:
            return self.by_class(values, weights)
        (terms,) = self.model.utility.values(values.fixed)
        information = plain_logit.information(self.model.design, weights[:, 0], terms)
        return self.by_class(values)._replace(information=information[None])

    def logit_information(self, theta: np.ndarray) -> np.ndarray:
        """Minus the Hessian, from one pass, for logit without curves; equation (16b) of docs/mathematics.md."""
        evaluation = self(theta)
        values = self.values(theta)
        weights = evaluation.posterior * self.model.weights[:, None]  # [people, classes]
        by_class = self._with_information(values, weights)
        within = np.zeros((len(theta) + 1, len(theta) + 1))  # the last place takes what is held
        by_slots = by_class.chain.mT @ by_class.information @ by_class.chain
        np.add.at(within, (self.slot_places[:, :, None], self.slot_places[:, None]), by_slots)
        information = within[:-1, :-1]

        classes = weights.shape[1]
        for c, only in enumerate(np.eye(classes) if classes > 1 else ()):
            gaps = _scores(values, by_class, self.slot_places, np.broadcast_to(only, weights.shape)) - evaluation.scores
            gaps *= np.sqrt(weights[:, [c]])
            information -= gaps.T @ gaps

        # What is left is the change in the chain rule itself, with the derivatives in the terms held.
        summed_slopes = weights.T[:, None] @ by_class.slopes
        has_membership = self.model.parameters.has_membership
        posterior = evaluation.posterior if has_membership else weights.sum(axis=0, keepdims=True)

        def gradient(moved_theta: np.ndarray) -> np.ndarray:
            moved = self.values(moved_theta)
            total = np.zeros(len(theta) + 1)
            np.add.at(total, self.slot_places, (summed_slopes @ self._chain(moved))[:, 0])
            share_scores = _share_scores(moved, posterior)
            return total[:-1] + (self.model.weights @ share_scores if has_membership else share_scores[0])

        information -= jacobian(gradient, theta)
        return np.nan_to_num((information + information.T) / 2, posinf=0.0, neginf=0.0)


def _share_scores(values: ParameterValues, posterior: np.ndarray) -> np.ndarray:
    """[people, theta]: the part of the scores that comes from the classes' shares."""
    by_natural = np.zeros((len(posterior), len(values.natural)))
    values.add_share_slopes(by_natural, posterior)
    return values.by_theta(by_natural)


def _scores(values: ParameterValues, by_class: ClassPass, slot_places: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """[people, theta], given posterior[people, classes]."""
    scores = np.zeros((len(posterior), values.free_count + 1))  # the last column takes what is held
    if posterior.shape[1] > 1:
        scores[:, :-1] = _share_scores(values, posterior)
    by_slot = (by_class.slopes @ by_class.chain) * posterior.T[..., None]
    for places, slopes in zip(slot_places, by_slot, strict=True):
        scores[:, places] += slopes
    return scores[:, :-1]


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
    """[people, sets], for coefficients[sets, K] that are the same for everyone. It runs on the calling thread."""
    if not model.data.curves:
        return _log_likelihoods(model, model.panel, coefficients, response_values)
    log_likelihoods = np.empty((model.data.people, len(coefficients)))
    for members, panel in _sharing_columns(model, coefficients):
        log_likelihoods[:, members] = _log_likelihoods(model, panel, coefficients[members], response_values)
    return log_likelihoods
