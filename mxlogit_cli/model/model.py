"""A spec joined to its data: everything that an engine needs, and nothing about files."""

import copy
import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..data.choices import ChoiceData
from ..data.design import Design, make_design
from ..data.formulas import Formulas
from ..spec.schema import Spec
from .correlation import Correlations
from .error_structure import Offers, error_structure
from .parameters import Parameters

T = TypeVar("T")


def _padded(members: list[list[int]], filler: int) -> np.ndarray:
    degree = max([1, *map(len, members)])
    return np.array([row + [filler] * (degree - len(row)) for row in members], dtype=np.int64).reshape(-1, degree)


class Model:
    def __init__(self, spec: Spec, formulas: Formulas, data: ChoiceData, units: np.ndarray | None = None) -> None:
        """units [coefficients] scale theta; by default they come from the data's choices."""
        self.spec, self.formulas, self.data = spec, formulas, data
        place = {name: k for k, name in enumerate(formulas.coefficients)}
        self.members = _padded([[place[name] for name in term] for term in formulas.terms], len(place))
        self.powers = np.array([np.bincount(row, minlength=len(place) + 1)[:-1] for row in self.members])
        self.errors = error_structure(spec.kernel, data.alternatives)
        self.parameters = Parameters(spec, formulas, data, self._units() if units is None else units, self.errors)
        random = {name: d for d, name in enumerate(self.parameters.random)}
        varying = [[random[name] for name in term if name in random] for term in formulas.terms]
        self.random_members = _padded([members for members in varying if members], len(random))
        # Engines see weights with mean 1, so that tolerances mean the same for any survey.
        self.weight_scale = float(data.weights.mean())
        self.weights = data.weights / self.weight_scale
        self.tally: Counter[str] = Counter()  # of passes over the data, shared with the copies made below
        self._cache: dict[str, tuple[Any, Any]] = {}

    @functools.cached_property
    def design(self) -> Design:
        return make_design(self.data)

    @functools.cached_property
    def term_sizes(self) -> np.ndarray:
        """[terms]: the typical difference between alternatives, or 0."""
        x = self.design.x
        return np.sqrt(np.einsum("rm,rm->m", x, x) / max(len(x), 1))

    def _units(self) -> np.ndarray:
        seen = self.term_sizes > 0
        return np.exp(np.linalg.lstsq(self.powers[seen].astype(float), -np.log(self.term_sizes[seen]))[0])

    @functools.cached_property
    def kernel(self) -> Callable[[np.ndarray], Any]:
        """From the kernel's parameters to its compiled argument."""
        design, alt = self.design, self.data.alt
        return self.errors.bind(Offers(design.row_start, alt[design.rejected], alt[design.chosen]))

    def __getstate__(self) -> dict[str, Any]:
        """Workers rebuild what is derived."""
        return {name: value for name, value in vars(self).items() if name not in ("design", "kernel")} | {"_cache": {}}

    def cached(self, slot: str, key: Any, make: Callable[[], T]) -> T:
        """Something costly that does not depend on the weights. Each slot holds only its latest."""
        found = self._cache.get(slot)
        if found is None or found[0] != key:
            found = self._cache[slot] = (None, None)  # let go of the old one first
            found = self._cache[slot] = key, make()
        return found[1]

    def _sibling(self) -> "Model":
        other = object.__new__(Model)
        vars(other).update(vars(self))
        return other

    def with_adaptive_draws(self) -> "Model":
        other = self._sibling()
        other.spec = self.spec.updated(draws={"type": "adaptive"})
        return other

    def pivoted(self, orders: np.ndarray | None) -> "Model":
        """The same model with its correlations' angles taken in orders[classes, D], which changes what theta means."""
        if orders is None:
            return self
        other, old = self._sibling(), self.parameters
        other.parameters = copy.copy(old)
        other.parameters.correlations = [
            Correlations(c.size, old.pairs, c.held, order) for c, order in zip(old.correlations, orders, strict=True)
        ]
        return other

    def reweighted(self, multiples: np.ndarray) -> "Model":
        """The same model with person n counted multiples[n] times."""
        other = self._sibling()
        other.weights = self.weights * multiples
        other.parameters = copy.copy(self.parameters)
        other.parameters.people_weights = other.weights / other.weights.sum()
        return other

    def term_values(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For coefficients[sets, K]: each term's product [sets, terms], and its derivatives [sets, terms, K]."""
        factors = np.append(coefficients, np.ones((len(coefficients), 1)), axis=1)[:, self.members]
        slopes = np.zeros((len(coefficients), len(self.members), coefficients.shape[1] + 1))
        for k in range(self.members.shape[1]):
            others = np.concatenate([factors[..., :k], factors[..., k + 1 :]], axis=2).prod(axis=2)
            slopes[:, np.arange(len(self.members)), self.members[:, k]] += others
        return factors.prod(axis=2), slopes[..., :-1]

    @property
    def null_log_likelihood(self) -> float:
        """With every available alternative equally likely."""
        return -float(self.data.weights[self.design.person_of_choice] @ np.log(np.diff(self.design.row_start) + 1.0))
