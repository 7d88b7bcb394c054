"""The likelihood of a model with classes and no draws, at many points at once.

One point's classes would leave most of the kernel's lanes idle, and its arrays are so small that numpy's overhead
outweighs the work. Stacked points share both. A class's slots are its coefficients, and then the response's parameters.
"""

from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..model.parameters.values import natural_values
from ..native.buffers import WIDTH
from ..optimize.stacked_ascent import Heights
from ..platform import sharing
from .base import mix
from .coefficient_sets import chain_to_slots, set_pass, slot_index

_CELLS_PER_PASS = 200_000  # of the slopes. More would leave the cache, but a pass takes at least one block of lanes
# Past so many slopes for each set of coefficients, a pass takes so few points that it adds nothing to the peak memory.
_LARGE_PANEL_CELLS = 1_000_000
_POINTS_IN_LARGE_PANEL = 4


class _Part(NamedTuple):
    """The gradient and curvature in one block of the parameters: the classes' slots, or their shares."""

    places: np.ndarray  # [groups, size] into raw
    gradients: np.ndarray  # [points, groups, size]
    curvatures: np.ndarray  # [points, groups, size, size]; there is none between groups


def _log_sum(logits: np.ndarray) -> np.ndarray:
    """Return the log-sum-exp [points, 1, people] of logits[points, classes, people] over the classes."""
    return mix(logits)[0][:, None]


def _points_per_pass(model: Model) -> int:
    if len(model.parameters.response_index):  # a pass has one value of each
        return 1
    cells = model.data.people * model.utility.tangent_count
    blocks = max(1, _CELLS_PER_PASS // (WIDTH * cells))
    points = max(1, blocks * WIDTH // model.parameters.classes)
    return min(points, _POINTS_IN_LARGE_PANEL) if cells > _LARGE_PANEL_CELLS else points


class _OfShard:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._slot_index = slot_index(model)
        self._points_per_pass = _points_per_pass(model)

    def _log_shares(self, natural: np.ndarray) -> np.ndarray:
        """Return the logarithms of the classes' shares, [points, classes, people or 1]."""
        parameters = self._model.parameters
        if parameters.has_membership:
            logits = natural[:, parameters.membership_index] @ parameters.membership_columns.T
            return logits - _log_sum(logits)
        stated = natural[:, parameters.share_index, None]  # held shares, and logits for the others
        is_open = parameters.is_open_share
        log_shares = np.log(stated)
        if is_open.any():
            left_open = 1 - stated[:, ~is_open].sum(axis=1, keepdims=True)
            log_shares[:, is_open] = np.log(left_open) + stated[:, is_open] - _log_sum(stated[:, is_open])
        return log_shares

    def _by_class(self, natural: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log-likelihoods [points, classes, people], and slopes [sets, people, terms + response parameters]."""
        model = self._model
        by_set = set_pass(model, coefficients, natural[0, model.parameters.response_index])
        log_likelihoods = np.ascontiguousarray(by_set.log_likelihoods.T)
        return log_likelihoods.reshape(len(natural), -1, model.data.people), by_set.slopes

    def _taste_part(self, coefficients: np.ndarray, slopes: np.ndarray, members: np.ndarray) -> _Part:
        """Return the derivatives in the slots. members[points, classes, people] is posterior times weight."""
        shape = (len(members), *self._slot_index.shape)
        chain = chain_to_slots(self._model, coefficients)
        by_set = members.reshape(len(slopes), 1, -1)
        gradients = by_set @ slopes @ chain
        curvatures = chain.mT @ ((slopes.mT * by_set) @ slopes) @ chain
        return _Part(self._slot_index, gradients.reshape(shape), curvatures.reshape(*shape, -1))

    def _share_part(self, shares: np.ndarray, members: np.ndarray) -> _Part:
        """Return the derivatives in the shares. Without membership, the free shares are a logit on a constant."""
        parameters = self._model.parameters
        if parameters.has_membership:
            index = parameters.membership_index
            columns = parameters.membership_columns
        else:
            is_open = parameters.is_open_share
            index = parameters.share_index[is_open, None]
            columns = np.ones((1, 1))
            members = members[:, is_open].sum(axis=2, keepdims=True)
            shares = shares[:, is_open] / shares[:, is_open].sum(axis=1, keepdims=True)
        weights = members.sum(axis=1, keepdims=True)
        gradients = ((members - weights * shares) @ columns).reshape(len(shares), 1, index.size)
        share_times_column = (shares[:, :, None] * columns.T).reshape(len(shares), index.size, len(columns))
        weighted = share_times_column * weights
        owner = np.repeat(np.arange(len(index)), index.shape[1])
        within = weighted @ np.tile(columns, len(index)) * (owner[:, None] == owner)
        curvatures = within - weighted @ share_times_column.mT
        return _Part(index.reshape(1, -1), gradients, curvatures[:, None])

    def _gathered(self, parts: list[_Part], natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parts' sums in theta: gradients [points, theta], and curvatures [points, theta, theta]."""
        parameters = self._model.parameters
        size = len(parameters) + 1  # the last place takes what is held
        count = len(natural)
        gradients = np.zeros(count * size)
        curvatures = np.zeros(count * size**2)
        for part in parts:
            places = parameters.place[part.places] % size
            rows = np.arange(count)[:, None, None] * size + places
            cells = rows[..., None] * size + places[:, None]
            gradients += np.bincount(rows.ravel(), part.gradients.ravel(), len(gradients))
            curvatures += np.bincount(cells.ravel(), part.curvatures.ravel(), len(curvatures))
        free = parameters.free
        by_theta = parameters.scale * np.where(parameters.is_logarithmic[free], natural[:, free], 1.0)
        return (
            gradients.reshape(count, size)[:, :-1] * by_theta,
            curvatures.reshape(count, size, size)[:, :-1, :-1] * by_theta[:, None] * by_theta[..., None],
        )

    def _one_pass(self, thetas: np.ndarray) -> Heights:
        model = self._model
        parameters = model.parameters
        natural = natural_values(parameters, thetas)
        coefficients = (natural[:, parameters.fixed_index] * parameters.signs).reshape(-1, len(parameters.signs))
        log_shares = self._log_shares(natural)
        log_likelihoods, slopes = self._by_class(natural, coefficients)
        by_person, posterior = mix(log_likelihoods + log_shares)
        members = posterior * model.weights
        parts = [self._taste_part(coefficients, slopes, members), self._share_part(np.exp(log_shares), members)]
        gradients, curvatures = self._gathered(parts, natural)
        values = by_person @ model.weights
        is_finite = np.isfinite(values) & np.isfinite(curvatures).all(axis=(1, 2))
        return Heights(np.where(is_finite, values, -np.inf), gradients, curvatures)

    def heights(self, thetas: np.ndarray) -> Heights:
        step = self._points_per_pass
        with np.errstate(all="ignore"):
            passes = [self._one_pass(thetas[first : first + step]) for first in range(0, len(thetas), step)]
        return Heights(*map(np.concatenate, zip(*passes, strict=True)))


class Stacked:
    def __init__(self, model: Model) -> None:
        self._shards = model.shards
        self._parts = model.shards.keep(_OfShard)

    def __call__(self, thetas: np.ndarray) -> Heights:
        """Evaluate at thetas[points, theta]. The curvature is that of EM's M-step, by BHHH within each class."""
        with np.errstate(all="ignore"):
            return sharing.added(self._shards.counting(_OfShard.heights, self._parts, thetas))
