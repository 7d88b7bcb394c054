"""The Hessian of a simulated logit likelihood, in one pass over each set of draws; equations (16a) and (16b).

The kernel gives each person's Hessian in a class's entries. Here those are mixed over the classes and the sets of
draws, carried to theta, and added up. The entries are nonlinear in theta, which adds one more term: the gradient in
the entries times their second derivatives. That takes differences of the chain rule, but no pass over the data.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..integration.integrator import Integrand, integrands
from ..kernels.logit_hessian.by_person import Derivatives
from ..model.model import Model
from ..model.parameters.entries import add_entry_slopes, entries_of, entry_jacobian
from ..model.parameters.values import ParameterValues, Point
from ..native.buffers import DOUBLE_BYTES
from ..optimize.differences import jacobian
from ..platform import sharing, threads
from ..platform.sharing import Pieces, Sharded
from .base import mix, summed_outer
from .simulated import Simulated

_BATCH_BYTES = 1.6e7  # for one array of people's Hessians; a few are held at once
_LEAST_BATCH = 16  # people, so that the threads have some to share


class SecondOrder(NamedTuple):
    """The Hessian and scores pooled over some sets of draws, and what is needed to measure their simulation error."""

    hessian: np.ndarray  # [theta, theta]
    set_hessians: np.ndarray  # [sets, groups, theta, theta]
    scores: np.ndarray  # [people, theta]
    score_errors: np.ndarray  # [people, theta]: half the first set's scores less the last's
    variances: np.ndarray  # [people]: the squared norm of that half difference for their weighted Hessians


class _OfShard(NamedTuple):
    """A shard's part of that. Sums are for each set and then for the sets pooled, and for the groups that it has."""

    hessians: np.ndarray  # [groups, sets + 1, theta, theta]
    chained: np.ndarray | None  # [groups, sets + 1, classes, 1 + entries], if the Hessians still lack `_bends`
    by_person: tuple[np.ndarray, ...]  # the last three fields of a SecondOrder


class _OneSet(NamedTuple):
    """Some people's derivatives on one set of draws. The Hessians lack the term for the entries' nonlinearity."""

    log_likelihoods: np.ndarray  # [people]
    scores: np.ndarray  # [people, coordinates]
    hessians: np.ndarray  # [people, coordinates, coordinates]
    chained: np.ndarray  # [people, classes, 1 + entries]: the posterior, and that times the derivatives in the entries


def _chain_rule(values: ParameterValues, chained: np.ndarray) -> np.ndarray:
    """Return the scores [people, theta], from `_OneSet.chained`."""
    by_natural = np.zeros((len(chained), len(values.natural)))
    for c in range(chained.shape[1]):
        add_entry_slopes(by_natural, values, c, chained[:, c, 1:])
    values.add_share_slopes(by_natural, chained[:, :, 0])
    return values.by_theta(by_natural)


def _mixed(values: ParameterValues, by_class: list[Derivatives], jacobians: list[np.ndarray] | None) -> _OneSet:
    """Mix the classes' derivatives in theta, given each `entry_jacobian`. With None, stay in one class's entries."""
    joint = np.column_stack([one_class.log_likelihood for one_class in by_class]) + np.log(values.shares)
    log_likelihoods, posterior = mix(joint)
    chained = np.stack([np.insert(one_class.by_entry, 0, 1.0, axis=1) for one_class in by_class], axis=1)
    if not jacobians:
        return _OneSet(log_likelihoods, by_class[0].by_entry, by_class[0].by_entries, chained)

    is_class = np.eye(len(by_class))[:, None, :, None]
    class_scores = np.stack([_chain_rule(values, chained * only) for only in is_class], axis=1)
    scores = np.einsum("nc,ncp->np", posterior, class_scores)
    hessians = summed_outer(class_scores - scores[:, None], posterior)
    for c, (one_class, by_theta) in enumerate(zip(by_class, jacobians, strict=True)):
        hessians += threads.in_blocks(_in_basis, one_class.by_entries, by_theta) * posterior[:, c, None, None]
    return _OneSet(log_likelihoods, scores, hessians, chained * posterior[..., None])


def _in_basis(matrices: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return basis.mT @ matrices @ basis


def _sums_by_group(groups: np.ndarray, weights: np.ndarray, by_person: np.ndarray) -> np.ndarray:
    """Return weighted sums [groups[0] to groups[-1], ...] of by_person[people, ...], for sorted groups[people]."""
    in_group = groups == np.arange(groups[0], groups[-1] + 1)[:, None]
    return np.tensordot(in_group * weights, by_person, axes=1)


def _bends(model: Model, point: Point, chained: np.ndarray) -> np.ndarray:
    """Return the term [..., theta, theta] for the entries' nonlinearity, from sums of `_OneSet.chained`, [..., C, n].

    Everyone has to have the same chain rule.
    """

    def gradients(theta: np.ndarray) -> np.ndarray:
        return _chain_rule(model.at(point.moved_to(theta)), chained.reshape(-1, *chained.shape[-2:])).ravel()

    return jacobian(gradients, point.theta).reshape(*chained.shape[:-2], len(point.theta), -1)


class _Totals:
    """Accumulates a shard's Hessians over batches of people, in *coordinates*.

    The coordinates are theta, unless there is one class and everyone has the same chain rule. They are then that
    class's entries, and only the sums are carried to theta.
    """

    def __init__(self, model: Model, values: ParameterValues, sets: int, groups: np.ndarray) -> None:
        parameters = model.parameters
        self._model = model
        self._values = values
        self._groups = groups
        self._is_by_person = parameters.has_shifts or parameters.has_membership
        self.are_in_theta = parameters.has_shifts or parameters.classes > 1
        self._to_theta = np.eye(len(parameters)) if self.are_in_theta else entry_jacobian(values, 0)[0]
        entries = len(entries_of(values, 0).row)
        size = len(self._to_theta)
        self.batch_size = max(int(_BATCH_BYTES / DOUBLE_BYTES / max(size, entries) ** 2), _LEAST_BATCH)

        # The first axis is for each set, and then for the sets pooled.
        self._hessians = np.zeros((sets + 1, groups[-1] + 1, size, size))
        chained_rows = len(groups) if self._is_by_person else groups[-1] + 1
        self._chained = np.zeros((sets + 1, chained_rows, parameters.classes, 1 + entries))
        self._scores = np.empty((len(groups), len(parameters)))
        self._score_errors = np.empty_like(self._scores)
        self._variances = np.zeros(len(groups))

    def _add_chained(self, place: int, people: slice, chained: np.ndarray) -> None:
        groups = self._groups[people]
        if self._is_by_person:
            self._chained[place, people] = chained
        else:
            sums = _sums_by_group(groups, self._model.weights[people], chained)
            self._chained[place, groups[0] : groups[-1] + 1] += sums

    def add(self, people: slice, sets: list[_OneSet], axes: np.ndarray | None) -> None:
        weights = self._model.weights[people]
        groups = self._groups[people]
        _, shares = mix(np.column_stack([one_set.log_likelihoods for one_set in sets]))  # [people, sets]
        scores = np.einsum("nk,knp->np", shares, [one_set.scores for one_set in sets])
        for k, one_set in enumerate(sets):
            self._hessians[k, groups[0] : groups[-1] + 1] += _sums_by_group(groups, weights, one_set.hessians)
            self._add_chained(k, people, one_set.chained)
            pooled_weights = weights * shares[:, k]
            self._hessians[-1, 0] += np.tensordot(pooled_weights, one_set.hessians, axes=1)
            self._hessians[-1, 0] += summed_outer(one_set.scores - scores, pooled_weights)
        self._add_chained(-1, people, np.einsum("nk,kncp->ncp", shares, [one_set.chained for one_set in sets]))
        self._scores[people] = scores @ self._to_theta
        self._score_errors[people] = (sets[0].scores - sets[-1].scores) @ self._to_theta / 2
        if axes is not None:
            basis = self._to_theta @ axes

            def squared_size(first: np.ndarray, last: np.ndarray) -> np.ndarray:
                difference = _in_basis(first - last, basis)
                return np.einsum("nij,nij->n", difference, difference)

            sizes = threads.in_blocks(squared_size, sets[0].hessians, sets[-1].hessians)
            self._variances[people] = sizes * (weights / 2) ** 2

    def _gradients(self, theta: np.ndarray) -> np.ndarray:
        """Return the gradients [(sets + 1) * groups * theta] at theta, with the derivatives in the entries held."""
        values = self._model.at(self._values.point.moved_to(theta))
        by_set = (_chain_rule(values, chained) for chained in self._chained)
        return np.ravel([_sums_by_group(self._groups, self._model.weights, scores) for scores in by_set])

    def finished(self, with_people: bool) -> _OfShard:
        hessians = _in_basis(self._hessians, self._to_theta)
        if self._is_by_person:
            hessians += jacobian(self._gradients, self._values.point.theta).reshape(hessians.shape)
        chained = None if self._is_by_person else self._chained.swapaxes(0, 1)
        people = slice(None if with_people else 0)
        by_person = (self._scores[people], self._score_errors[people], self._variances[people])
        return _OfShard(hessians.swapaxes(0, 1), chained, by_person)


def _by_class(
    likelihood: Simulated,
    values: ParameterValues,
    by_class: list[Integrand],
    people: slice,
) -> list[Derivatives]:
    integrator = likelihood.integrator.of(people)
    derivatives = []
    for c, integrand in enumerate(by_class):
        distribution = integrand.distribution.of(people)
        proposal, sensitivity = likelihood.place(c, distribution, people)
        derivatives.append(integrator.second_derivatives(values, c, distribution, proposal, sensitivity))
    return derivatives


def _of_shard(
    likelihoods: Sequence[Simulated], theta: np.ndarray, groups: np.ndarray, axes: np.ndarray | None
) -> _OfShard:
    model = likelihoods[0].model
    values = likelihoods[0].values(theta)
    by_class = integrands(model, values)
    assert by_class, "no climb ends outside the model"
    totals = _Totals(model, values, len(likelihoods), np.broadcast_to(groups, model.data.people) - np.min(groups))
    with np.errstate(all="ignore"):
        for people in threads.slices(model.data.people, -(-model.data.people // totals.batch_size)):
            own_values = values.of(people)
            jacobians = [entry_jacobian(own_values, c) for c in range(len(by_class))] if totals.are_in_theta else None
            sets = [_mixed(own_values, _by_class(one, values, by_class, people), jacobians) for one in likelihoods]
            totals.add(people, sets, axes)
        return totals.finished(with_people=axes is not None)


def added_by_group(by_shard: Sequence[np.ndarray], groups: Any) -> np.ndarray:
    """Return sums [groups, ...] from those of each shard's own groups. `groups` are as `Shards.cut` gives them."""
    if not isinstance(groups, Pieces):
        return sharing.added(by_shard)
    total = np.zeros((groups.values[-1][-1] + 1, *by_shard[0].shape[1:]))
    for sums, own in zip(by_shard, groups.values, strict=True):
        total[own[0] : own[-1] + 1] += sums
    return total


def second_order(
    model: Model,
    sets: Sharded[list[Simulated]],
    point: Point,
    groups: int | np.ndarray = 0,
    axes: np.ndarray | None = None,
) -> SecondOrder:
    """Return the Hessian of one or more of MSL's likelihoods pooled, for a model that `has_formula`.

    groups[people] number the groups in rising order from 0. The variances are along axes[theta, n]. Without those, no
    figures are given for the people.
    """
    own_groups = model.shards.cut(groups)
    parts = model.shards.counting(_of_shard, sets, point.theta, own_groups, axes)
    with np.errstate(all="ignore"):
        hessians = added_by_group([part.hessians for part in parts], own_groups)
        if chained := [part.chained for part in parts if part.chained is not None]:
            hessians = hessians + _bends(model, point, added_by_group(chained, own_groups))
        hessians = np.nan_to_num((hessians + hessians.mT) / 2, posinf=0.0, neginf=0.0).swapaxes(0, 1)
    by_person = map(sharing.end_to_end, zip(*(part.by_person for part in parts), strict=True))
    return SecondOrder(hessians[-1].sum(axis=0), hessians[:-1], *by_person)
