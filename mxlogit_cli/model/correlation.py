"""Correlation matrices as angles; equation (4) of docs/mathematics.md.

The sine of an angle is a partial correlation. Any angles give a valid matrix, and a singular one is an ordinary point.
"""

import numpy as np


class Correlations:
    """The correlations of pairs[n, 2] of (later, earlier) coefficients, sorted. A held pair's entry is its value."""

    def __init__(self, size: int, pairs: np.ndarray, held: np.ndarray) -> None:
        self.size, self.pairs, self.held = size, pairs, held
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    def _factors(self, entries: np.ndarray) -> np.ndarray:
        """[batch, D, D] from complex entries[batch, n], a column at a time."""
        factor = np.zeros((len(entries), self.size, self.size), dtype=complex)
        left = np.ones((len(entries), self.size), dtype=complex)
        for j in range(self.size):
            factor[:, j, j] = left[:, j]
            here = np.flatnonzero(self.pairs[:, 1] == j)
            rows, angles, held = self.pairs[here, 0], entries[:, here], self.held[here]
            if held.any():
                explained = np.einsum("bik,bk->bi", factor[:, rows[held], :j], factor[:, j, :j])
                partial = (angles[:, held] - explained) / (left[:, [j]] * left[:, rows[held]])
                partial = np.where(np.abs(partial.real) > 1 + 1e-9, np.nan, partial)
                angles[:, held] = np.arcsin(np.where(np.abs(partial.real) >= 1, np.sign(partial.real), partial))
            factor[:, rows, j] = left[:, rows] * np.sin(angles)
            left[:, rows] *= np.cos(angles)
        return factor

    def factor(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangular factor [D, D] and its derivatives [n, D, D]; NaN if held values contradict the rest."""
        if not len(entries):
            return np.eye(self.size), np.empty((0, self.size, self.size))
        last = self._last
        if last is None or last[0] != entries.tobytes():
            with np.errstate(all="ignore"):
                found = self._factors(entries + 1e-30j * np.eye(len(entries)))  # complex-step derivatives
            self._last = last = entries.tobytes(), (found[0].real.copy(), found.imag / 1e-30)
        return last[1]

    def values(self, entries: np.ndarray) -> np.ndarray:
        factor = self.factor(entries)[0]
        return np.clip((factor @ factor.T)[self.pairs[:, 0], self.pairs[:, 1]], -1, 1)

    def entries(self, values: np.ndarray) -> np.ndarray | None:
        """The inverse of `values`, or None if no correlation matrix has them."""
        matrix = np.eye(self.size)
        matrix[self.pairs[:, 0], self.pairs[:, 1]] = values
        try:
            factor = np.linalg.cholesky(matrix + 1e-12 * np.eye(self.size))
        except np.linalg.LinAlgError:
            return None
        beyond = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
        rows, columns = self.pairs.T
        return np.where(self.held, values, np.arctan2(factor[rows, columns], beyond[rows, columns + 1]))
