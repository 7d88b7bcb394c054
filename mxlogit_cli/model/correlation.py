"""Correlation matrices as angles; equation (4) of docs/mathematics.md.

The sine of an angle is a partial correlation. Any angles give a valid matrix, and a singular one is an ordinary point.
"""

import numpy as np


class Correlations:
    """The correlations of pairs[n, 2] of (later, earlier) coefficients. A held pair's entry is its value.

    The factor is triangular in the coefficients' `order`, which by default is the declared one.
    """

    def __init__(self, size: int, pairs: np.ndarray, held: np.ndarray, order: np.ndarray | None = None) -> None:
        self.size, self.held = size, held
        self.order = np.arange(size) if order is None else order
        self._place = np.argsort(self.order)
        self._declared, self.pairs = pairs, np.sort(self._place[pairs], axis=1)[:, ::-1]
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
        return factor[:, self._place][:, :, self._place]

    def factor(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factor [D, D] and its derivatives [n, D, D]; NaN if held values contradict the rest."""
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
        return np.clip((factor @ factor.T)[tuple(self._declared.T)], -1, 1)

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

    def better_order(self, entries: np.ndarray) -> tuple[np.ndarray, bool]:
        """The order that takes the least explained coefficient next, and whether the present one is much worse.

        When an early coefficient is nearly explained by those before it, a small change in the correlations turns the
        later columns of the factor a long way, and with them every draw away from its posterior.
        """
        factor = self.factor(entries)[0]
        if self.held.any():
            return self.order, False
        left, order = factor @ factor.T, list[int]()
        for _ in range(self.size):
            order.append(max((k for k in range(self.size) if k not in order), key=lambda k: round(left[k, k], 10)))
            left = left - np.outer(left[:, order[-1]], left[order[-1]]) / max(left[order[-1], order[-1]], 1e-14)
        rows, columns = self.pairs.T
        remaining = np.sqrt(np.cumsum(factor[np.ix_(self.order, self.order[::-1])] ** 2, axis=1)[:, ::-1])
        return np.array(order), bool((remaining[columns, columns] < 0.6 * remaining[rows, columns]).any())
