"""The choice kernels' own parameters, and the arrays that each compiled kernel needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import spec_error
from ..spec.schema import Kernel


class Offers(NamedTuple):
    """Which alternatives the rows of a panel are."""

    row_start: np.ndarray  # [situations + 1]
    alt: np.ndarray  # [rows]
    chosen: np.ndarray | None  # [situations]: the chosen alternative, which has no row; None for prediction


class ErrorStructure:
    """Logit: independent errors, with no parameters."""

    names: list[str] = []
    start: list[float] = []
    logarithmic = False
    simulated_dimensions = 0
    utility_scale = 1.0  # of coefficients, against plain logit's

    def reported(self, values: np.ndarray) -> np.ndarray:
        return values

    def bind(self, offers: Offers) -> Callable[[np.ndarray], Any]:
        """A function from the parameters' values to the compiled kernel's argument, or None if they are invalid."""
        from ..kernels.logit import Logit

        return lambda values: Logit()

    def shocks(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray | None:
        """Random errors for the rows, or None if choices must be drawn from their probabilities."""
        return rng.gumbel(size=len(offers.alt))


class Nests(ErrorStructure):
    logarithmic = True

    def __init__(self, kernel: Kernel, alternatives: list[str]) -> None:
        nests = kernel.nests or {}
        for name, members in nests.items():
            if len(members) == len(alternatives):
                raise spec_error(
                    "kernel.nests", f"nest `{name}` holds every alternative, so its lambda is only a scale."
                )
        self.names = ["lambda"] if kernel.shared_lambda else [f"{name}.lambda" for name in nests]
        self.start = [0.8] * len(self.names)
        place = {label: g for g, members in enumerate(nests.values()) for label in members}
        self.nest_of = np.array([place.get(label, len(nests)) for label in alternatives])
        self.parameter_of = np.array([0 if kernel.shared_lambda else g for g in range(len(nests))] + [-1])

    def bind(self, offers: Offers) -> Callable[[np.ndarray], Any]:
        from ..kernels.nested import WORK_ROWS_PER_NEST, Nested

        rows, work = self.nest_of[offers.alt], WORK_ROWS_PER_NEST * len(self.parameter_of)
        chosen = rows[:0] if offers.chosen is None else self.nest_of[offers.chosen]
        return lambda values: Nested(
            len(values), work, np.append(values, 1.0)[self.parameter_of], self.parameter_of, rows, chosen
        )

    def shocks(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray | None:
        return None


class ProbitErrors(ErrorStructure):
    """The parameters are the Cholesky factor of the errors less the first alternative's, but for its leading 1."""

    utility_scale = float(np.sqrt(3) / np.pi)

    def __init__(self, kernel: Kernel, alternatives: list[str]) -> None:
        if len(alternatives) > limits.PROBIT_ALTERNATIVES:
            raise spec_error(
                "kernel", f"{len(alternatives)} alternatives are past probit's limit of {limits.PROBIT_ALTERNATIVES}."
            )
        self.size = len(alternatives) - 1
        self.simulated_dimensions = max(self.size - 1, 0)
        self.independent = np.linalg.cholesky((np.eye(self.size) + 1) / 2)
        estimated = slice(1, None if kernel.covariance == "full" else 0)
        self.rows, self.columns = (index[estimated] for index in np.tril_indices(self.size))
        self.names = [
            f"chol.{alternatives[i + 1]}.{alternatives[j + 1]}" for i, j in zip(self.rows, self.columns, strict=True)
        ]
        self.start = self.independent[self.rows, self.columns].tolist()

    def _root(self, values: np.ndarray) -> np.ndarray:
        """[alternatives, size]: errors are this times standard normals."""
        root = self.independent.copy()
        root[self.rows, self.columns] = values
        return np.vstack([np.zeros(self.size), root])

    def reported(self, values: np.ndarray) -> np.ndarray:
        return values * np.where(np.diag(self._root(values)[1:]) < 0, -1, 1)[self.columns]

    def _patterns(self, offers: Offers) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct way of differencing the errors, as [patterns, size, alternatives], and which applies where."""
        sets = np.add.reduceat(1 << offers.alt.astype(np.int64), offers.row_start[:-1])
        singled = offers.alt if offers.chosen is None else offers.chosen
        if offers.chosen is None:
            sets = np.repeat(sets, np.diff(offers.row_start)) - (1 << singled.astype(np.int64))
        keys, pattern = np.unique(sets * 64 + singled, return_inverse=True)
        differences = np.zeros((len(keys), self.size, self.size + 1))
        for matrix, key in zip(differences, keys.tolist(), strict=True):
            others = [j for j in range(self.size + 1) if key // 64 >> j & 1]
            matrix[range(len(others)), others], matrix[: len(others), key % 64] = 1, -1
        return differences, pattern

    def bind(self, offers: Offers) -> Callable[[np.ndarray], Any]:
        from ..kernels.probit import WORK_ROWS_PER_ALTERNATIVE, Probit

        differences, pattern = self._patterns(offers)
        padding = np.eye(self.size) * (1e-12 + (np.abs(differences).sum(axis=2) == 0)[:, None])
        halved_diagonal = np.tril(np.ones((self.size, self.size))) - np.eye(self.size) / 2

        def kernel(values: np.ndarray) -> Probit | None:
            roots = differences @ self._root(values)
            try:
                factors = np.linalg.cholesky(roots @ roots.mT + padding)
            except np.linalg.LinAlgError:
                return None
            # The derivative of a Cholesky factor L of S is L tril(L⁻¹ dS L⁻ᵀ), with the diagonal halved.
            inverse = np.linalg.inv(factors)
            half = np.einsum(
                "qip,qjp->qpij", (inverse @ differences)[..., self.rows + 1], (inverse @ roots)[..., self.columns]
            )
            slopes = np.moveaxis(factors[:, None] @ ((half + half.mT) * halved_diagonal), 1, -1)
            work = WORK_ROWS_PER_ALTERNATIVE * (self.size + 1)
            return Probit(
                len(values), work, factors, np.ascontiguousarray(slopes), pattern, np.empty((0, 0, 0)), pattern
            )

        return kernel

    def shocks(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray | None:
        errors = rng.standard_normal((len(offers.row_start) - 1, self.size)) @ self._root(values).T
        return errors[np.repeat(np.arange(len(errors)), np.diff(offers.row_start)), offers.alt]


def error_structure(kernel: Kernel, alternatives: list[str]) -> ErrorStructure:
    if kernel.type == "logit":
        return ErrorStructure()
    return {"nested": Nests, "probit": ProbitErrors}[kernel.type](kernel, alternatives)
