"""The distribution over the population of each expression that the spec's `tastes` names.

Unlike a coefficient's, its moments have no formula. They are means over one Sobol sequence, whose points each pair
someone's covariates with a draw of the normals.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.expressions.evaluate import calculate
from ..errors import Problem, listing
from ..integration.draws import CHECKING_STREAMS, DrawSet, adaptive_options
from ..model.mixture import Mixture
from ..model.model import Model
from ..results.run import Histogram
from ..spec.expression import Node, distinct_names, quote
from ..spec.scope import Scope
from .findings.caveats import Finding
from .implied import even_sample, histogram
from .population import coefficient_values

_POINTS = 1 << 16  # a cubic in one normal then has five digits, and a sum of six normals three
_POINTS_FOR_SLOPES = 1 << 12  # a standard error needs two
_LEAST_WEIGHT = 1e-20  # a draw farther out adds nothing, and may overflow
_MOST_NOISE = 0.01  # of a taste's standard deviation: how far two sets of points may differ without a warning
_ROUNDING = 1e-12  # relative: a smaller spread is none


def taste_nodes(model: Model) -> dict[str, Node]:
    """Return each named taste, written in coefficients alone."""
    return {name: Scope(model.spec).expand(quote(name)) for name in model.spec.tastes or ()}


def taste_values(model: Model, node: Node, coefficients: Sequence[np.ndarray]) -> np.ndarray:
    """Return a taste's values, from K coefficients that broadcast together."""
    return np.asarray(calculate(node, dict(zip(model.parameters.coefficients, coefficients, strict=True))))


def _needed_normals(model: Model, names: set[str]) -> list[int]:
    """Return the places among D of the z that some coefficients, or the classes' shares, may depend on."""
    parameters = model.parameters
    is_wanted = np.isin(parameters.random, list(names)) | parameters.is_latent
    return sorted(d for block in parameters.blocks if is_wanted[block].any() for d in block)


class NamedTastes:
    """T counts the tastes. There may be none."""

    def __init__(self, model: Model, points: int = _POINTS, stream: int = CHECKING_STREAMS[0]) -> None:
        parameters = model.parameters
        self._model = model
        self._nodes = taste_nodes(model)
        self.names = list(self._nodes)
        uses = {name: set(distinct_names(node)) for name, node in self._nodes.items()}
        # Those that have a random coefficient in common, as a factor is.
        by_pair = itertools.combinations(self.names, 2)
        self.pairs = [(one, other) for one, other in by_pair if uses[one] & uses[other] & set(parameters.random)]
        if not self.names:
            return

        needed = _needed_normals(model, set().union(*uses.values()))
        only = np.zeros(1, dtype=int)
        draws = DrawSet(adaptive_options(model.spec), points, len(needed) + len(parameters.within), only, stream)
        _, _, (nodes,), (log_weights,) = draws.of(only)
        is_kept = np.exp(log_weights) > _LEAST_WEIGHT
        self._weights = np.exp(log_weights[is_kept])
        self._people = even_sample(parameters.people_weights, points)[is_kept]
        self._z = np.zeros((len(self._people), len(parameters.random), 1))
        self._z[:, needed, 0] = nodes[: len(needed), is_kept].T
        self._errors = nodes[len(needed) :, is_kept].T[..., None]

    def sampled(self) -> "NamedTastes":
        """Return the same on fewer points, for taking slopes."""
        return NamedTastes(self._model, _POINTS_FOR_SLOPES) if self.names else self

    def _sample(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return the values [T, classes * points], and their weights, which add up to 1."""
        values, weights = [], []
        for c, fixed in enumerate(mixture.fixed):
            distribution = mixture.distribution(c)
            coefficients = coefficient_values(self._model, fixed, distribution, self._people, self._z, self._errors)
            by_taste = (taste_values(self._model, node, coefficients) for node in self._nodes.values())
            values.append([np.broadcast_to(own, (len(self._people), 1))[:, 0] for own in by_taste])
            weights.append(self._weights * mixture.shares_given(self._people, coefficients)[:, 0, c])
        return np.hstack(values), np.concatenate(weights)

    def _mean_and_covariance(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        values, weights = self._sample(mixture)
        with np.errstate(all="ignore"):
            means = values @ weights
            deviations = values - means[:, None]
            deviations[np.abs(deviations) <= _ROUNDING * np.abs(means[:, None])] = 0
            return means, (deviations * weights) @ deviations.T

    def moments(self, mixture: Mixture) -> np.ndarray:
        """Return the mean and then the sd of each, as [2 T]."""
        if not self.names:
            return np.empty(0)
        means, covariance = self._mean_and_covariance(mixture)
        return np.column_stack([means, np.sqrt(np.diag(covariance))]).ravel()

    def correlations(self, mixture: Mixture) -> np.ndarray:
        """Return the correlation of each of `pairs`. It is NaN if either has no spread."""
        if not self.pairs:
            return np.empty(0)
        _, covariance = self._mean_and_covariance(mixture)
        sizes = np.sqrt(np.diag(covariance))
        one, other = np.array([list(map(self.names.index, pair)) for pair in self.pairs]).T
        with np.errstate(all="ignore"):
            return np.clip(covariance[one, other] / (sizes[one] * sizes[other]), -1, 1)

    def marginals(self, mixture: Mixture) -> dict[str, Histogram]:
        """Return a histogram of each that has a value for everyone."""
        if not self.names:
            return {}
        values, weights = self._sample(mixture)
        by_name = zip(self.names, values, strict=True)
        return {name: histogram(own, weights) for name, own in by_name if np.isfinite(own).all()}


def problems(model: Model, start: Mixture) -> Iterator[Problem]:
    """Yield the tastes that have no value for some people, at the fit's start."""
    for name, node in taste_nodes(model).items():
        if coded := [one for one in distinct_names(node) if one in model.formulas.coded]:
            message = f"`{coded[0]}` has a value for each level of a category, so `{name}` is not one taste."
            yield Problem(("tastes", name), f"{message} Name one for each level, or move it to `variables`.")
            return
    tastes = NamedTastes(model, _POINTS_FOR_SLOPES)
    for name, mean in zip(tastes.names, tastes.moments(start)[::2], strict=True):
        if not np.isfinite(mean):
            yield Problem(
                ("tastes", name),
                f"`{name}` has no value for some people, as when it divides by 0 or takes the log of a negative "
                "number. For a ratio to the cost, use `mxlogit wtp`.",
            )


def about_tastes(model: Model, mixture: Mixture) -> Iterator[Finding]:
    """Yield a warning of the tastes whose moments are not the same on another set of points."""
    first, second = (
        NamedTastes(model, stream=stream).moments(mixture).reshape(-1, 2) for stream in CHECKING_STREAMS[:2]
    )
    is_settled = np.abs(first - second).max(axis=1) <= _MOST_NOISE * first[:, 1] + _ROUNDING * np.abs(first[:, 0])
    if unsettled := list(itertools.compress(model.spec.tastes or (), ~is_settled)):
        yield Finding(
            f"The mean and standard deviation of {listing(unsettled)} cannot be worked out reliably, and may not "
            "exist: the tails are very long, as those of a ratio to a normal are. Do not report them."
        )
