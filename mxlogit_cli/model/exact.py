"""The likelihood of models that need no draws: plain and nested logit, with or without latent classes."""

from typing import NamedTuple

import numpy as np

from ..kernels import points, threads
from ..kernels.choice import Panel
from ..kernels.lanes import WIDTH, padded
from .likelihood import Evaluation, Likelihood
from .model import Model


class ClassPass(NamedTuple):
    log_likelihoods: np.ndarray  # [people, classes]
    slopes: np.ndarray  # [classes, people, terms + kernel parameters]
    chain: np.ndarray  # [classes, terms + kernel parameters, slots]: derivatives of those in each class's slots
    information: np.ndarray | None  # [classes, terms, terms]


class Exact(Likelihood):
    """A class's slots are its coefficients and then the kernel's parameters; `slots` holds their places in theta."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        parameters, design = model.parameters, model.design
        self.panel = Panel(design.person_start, design.row_start, design.x)
        self._index = np.hstack([parameters.fixed_index, np.tile(parameters.kernel_index, (parameters.classes, 1))])
        self.slots = parameters.place[self._index]
        self._rows = int(design.rows_per_person.max())
        # The pieces' sums are added in order, so their number must not depend on the number of threads.
        work = design.x.size * padded(parameters.classes) / WIDTH
        self._pieces = threads.slices(model.data.people, min(2 * int(work / 150_000 + 0.5), 64))
        self._last: tuple[bytes, ClassPass] | None = None

    def by_class(self, theta: np.ndarray, weights: np.ndarray | None = None) -> ClassPass:
        """One pass over the data. Given weights[people, classes], it also sums each class's logit information."""
        model, parameters = self.model, self.model.parameters
        natural = parameters.natural(theta)
        key = natural[self._index].tobytes()
        if weights is None and self._last and self._last[0] == key:
            return self._last[1]
        model.tally["passes"] += 1
        values, jacobian = model.term_values(parameters.fixed_values(natural))
        kernel = model.kernel(natural[parameters.kernel_index])
        (classes, count), people = values.shape, model.data.people
        terms = np.zeros((count, padded(classes)))
        terms[:, :classes] = values.T
        found, slopes = np.empty((people, terms.shape[1])), np.empty((classes, people, count + kernel.parameters))
        lanes = np.zeros((0 if weights is None else people, terms.shape[1]))
        if weights is not None:
            lanes[:, :classes] = weights
        sums = np.zeros(
            (len(self._pieces), 0 if weights is None else terms.shape[1] // WIDTH, count * (count + 1) // 2, WIDTH)
        )

        def work(k: int) -> None:
            part, buffers = self._pieces[k], points.make_work(kernel, self._rows, count)
            points.evaluate(kernel, self.panel, part.start, part.stop, terms, lanes, buffers, found, slopes, sums[k])

        threads.for_each(work, range(len(self._pieces)))
        chain = np.zeros((classes, slopes.shape[2], self.slots.shape[1]))
        chain[:, :count, : jacobian.shape[2]] = jacobian * parameters.signs
        chain[:, count:, jacobian.shape[2] :] = np.eye(kernel.parameters)
        chain *= np.append(parameters.to_theta(natural, np.ones(len(natural))), 0.0)[self.slots][:, None]
        information = None
        if weights is not None:
            larger, smaller = np.maximum.outer(*[np.arange(count)] * 2), np.minimum.outer(*[np.arange(count)] * 2)
            information = sums.sum(axis=0).mT.reshape(terms.shape[1], -1)[
                :classes, larger * (larger + 1) // 2 + smaller
            ]
        self._last = key, ClassPass(found[:, :classes], slopes, chain, information)
        return self._last[1]

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        parameters, found = self.model.parameters, self.by_class(theta)
        natural = parameters.natural(theta)
        shares, places = parameters.shares(natural), self.slots

        def scores(posterior: np.ndarray) -> np.ndarray:
            out = np.zeros((len(posterior), len(theta) + 1))
            if parameters.classes > 1:
                by_share = np.zeros((len(posterior), len(natural)))
                parameters.add_share_slopes(by_share, shares, posterior)
                out[:, :-1] = parameters.to_theta(natural, by_share)
            for slots, slopes in zip(places, (found.slopes @ found.chain) * posterior.T[..., None], strict=True):
                out[:, slots] += slopes
            return out[:, :-1]

        return Evaluation(self.model.weights, found.log_likelihoods + np.log(shares), scores, found)
