"""The likelihood of models that need no draws, with or without latent classes.

A class's slots are its coefficients, and then the response's parameters. The terms here are those of the tangent.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..model.parameters.values import ParameterValues, Point
from ..optimize.differences import jacobian
from . import plain_logit
from .base import Evaluation, Likelihood, summed_outer
from .coefficient_sets import chain_to_slots, set_pass, slot_index


class ClassPass(NamedTuple):
    log_likelihoods: np.ndarray  # [people, classes]
    slopes: np.ndarray  # [classes, people, terms + the response's parameters]
    chain: np.ndarray  # [classes, terms + the response's parameters, slots]: the derivatives of those in the slots
    information: np.ndarray | None  # [classes, terms, terms]


class Exact(Likelihood):
    def __init__(self, model: Model, anchor: Point) -> None:
        super().__init__(model, anchor)
        self._slot_index = slot_index(model)
        self.slot_places = model.parameters.place[self._slot_index]  # [classes, slots] into theta; -1 for what is held
        self._latest: tuple[bytes, ClassPass] | None = None

    def by_class(self, values: ParameterValues, weights: np.ndarray | None = None) -> ClassPass:
        """Return a pass over the data, cached. Given weights[people, classes], it sums each class's information too."""
        key = values.natural[self._slot_index].tobytes()  # a change of the shares alone needs no new pass
        if weights is not None or self._latest is None or self._latest[0] != key:
            self._latest = key, self._pass(values, weights)
        return self._latest[1]

    def _pass(self, values: ParameterValues, weights: np.ndarray | None) -> ClassPass:
        by_set = set_pass(self.model, values.fixed, values.response_values, weights)
        return ClassPass(by_set.log_likelihoods, by_set.slopes, self._chain(values), by_set.information)

    def _chain(self, values: ParameterValues) -> np.ndarray:
        chain = chain_to_slots(self.model, values.fixed)
        chain[..., : values.fixed.shape[1]] *= self.model.parameters.attention.attends[:, None]
        natural_by_theta = np.append(values.by_theta(np.ones(len(values.natural))), 0.0)  # the 0 is for what is held
        return chain * natural_by_theta[self.slot_places][:, None]

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        values = self.values(theta)
        by_class = self.by_class(values)
        make_scores = functools.partial(
            _scores, values, by_class, self.slot_places
        )  # avoids a reference cycle with self
        return Evaluation(self.model.weights, by_class.log_likelihoods + np.log(values.shares), make_scores)

    def _with_information(self, values: ParameterValues, weights: np.ndarray) -> ClassPass:
        """Return a pass with logit's information. One class uses numpy: it fills one lane, and may have many terms."""
        if weights.shape[1] > 1:
            return self.by_class(values, weights)
        (terms,) = self.model.utility.values(values.fixed)
        information = plain_logit.information(self.model.design, weights[:, 0], terms)
        return self.by_class(values)._replace(information=information[None])

    def logit_information(self, theta: np.ndarray, evaluation: Evaluation) -> np.ndarray:
        """Return minus the Hessian where the evaluation is, from one pass, for logit without curves; equation (16b).

        Unlike `second_order`, it sums over people before going to theta, and so never holds a Hessian for each person.
        """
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
            information -= summed_outer(gaps, weights[:, c])

        # Terms and shares are nonlinear in theta. Differencing the chain rule, with the slopes held, adds that part.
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
    """Return the part of the scores [people, theta] that comes from the classes' shares."""
    by_natural = np.zeros((len(posterior), len(values.natural)))
    values.add_share_slopes(by_natural, posterior)
    return values.by_theta(by_natural)


def _scores(values: ParameterValues, by_class: ClassPass, slot_places: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Return the scores [people, theta], with each class's weighted by posterior[people, classes]."""
    scores = np.zeros((len(posterior), values.free_count + 1))  # the last column takes what is held
    if posterior.shape[1] > 1:
        scores[:, :-1] = _share_scores(values, posterior)
    by_slot = (by_class.slopes @ by_class.chain) * posterior.T[..., None]
    for places, slopes in zip(slot_places, by_slot, strict=True):
        scores[:, places] += slopes
    return scores[:, :-1]
