"""The score test of a logit against random tastes; equation (37) of docs/methods/mathematics.md.

It is McFadden and Train's (2000), with the products of the scores of one person's situations added, since those share
their tastes. K counts the coefficients. A variance's score is that of an artificial variable, so arrays with 2K columns
have the coefficients' own first, and then the artificial ones.
"""

from typing import NamedTuple

import numpy as np

from ..data.offsets import places_in_runs, starts_of
from ..model.model import Model

_LEAST_SHARE = 1e-8  # of a score's variance. If the other scores leave no more of it, it tells nothing of its own


class MixingTest(NamedTuple):
    statistic: float
    df: int
    z: np.ndarray  # [K]: each variance over its error, with the others allowed for; NaN where the data cannot show it


class _Options(NamedTuple):
    """Every option of every choice, with the chosen one first."""

    choice: np.ndarray  # [options]
    starts: np.ndarray  # [choices]
    probability: np.ndarray  # [options]
    slopes: np.ndarray  # [options, K]: the derivatives of utility in the coefficients

    def centred(self, columns: np.ndarray) -> np.ndarray:
        """Return columns[options, n] less their expected values in each choice."""
        return columns - np.add.reduceat(columns * self.probability[:, None], self.starts)[self.choice]


def _options(model: Model, coefficients: np.ndarray) -> _Options:
    tangent = model.tangent_at(coefficients)
    first_rows = tangent.row_start[:-1]
    x = np.insert(tangent.x, first_rows, 0.0, axis=0)
    starts = first_rows + np.arange(len(first_rows))
    choice = np.repeat(np.arange(len(starts)), np.diff(tangent.row_start) + 1)
    utility = x @ model.utility.tangent_values(coefficients[None])[0]
    odds = np.exp(utility - np.maximum.reduceat(utility, starts)[choice])
    probability = odds / np.add.reduceat(odds, starts)[choice]
    return _Options(choice, starts, probability, x @ model.utility.tangent_slopes(coefficients[None])[0])


def _sums_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the sums [count, n] of values[rows, n] in each of groups[rows], which are in order."""
    sums = np.zeros((count, values.shape[1]))
    firsts = starts_of(groups)[:-1]
    sums[groups[firsts]] = np.add.reduceat(values, firsts)
    return sums


def _over_pairs(model: Model, values: np.ndarray) -> np.ndarray:
    """Return [people, n]: the sum of the products of values[situations, n], over each pair of a person's situations."""
    starts = model.data.person_start[:-1]
    return (np.add.reduceat(values, starts) ** 2 - np.add.reduceat(values**2, starts)) / 2


def _variables(options: _Options, situation_of_choice: np.ndarray) -> np.ndarray:
    """Return the centred variables [options, 2K], whose values at the chosen options are the choices' scores."""
    deviations = options.centred(options.slopes)
    scores = deviations[options.starts]
    # The stages of a ranking share their tastes too. Each is conditional on those before it.
    before = np.cumsum(scores, axis=0) - scores
    earlier = before - before[np.arange(len(scores)) - places_in_runs(situation_of_choice)]
    return np.hstack([deviations, options.centred(deviations * (deviations / 2 + earlier[options.choice]))])


def _separable(covariance: np.ndarray, sizes: np.ndarray) -> list[int]:
    """Return the places of the scores that do not follow from those before them. sizes[K] are their whole variances."""
    kept: list[int] = []
    for k in np.flatnonzero(sizes > 0).tolist():
        known = covariance[k, kept] @ np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept, k])
        if covariance[k, k] - known > _LEAST_SHARE * sizes[k]:
            kept.append(k)
    return kept


def mixing_test(model: Model, coefficients: np.ndarray, weights_are_counts: bool = False) -> MixingTest:
    """Return the test of a logit whose fixed coefficients[K] are at their estimates."""
    data = model.data
    count = len(coefficients)
    options = _options(model, coefficients)
    sizes = np.sqrt(np.mean(options.slopes**2, axis=0))
    options = options._replace(slopes=options.slopes / np.where(sizes > 0, sizes, 1.0))  # so that units cost no digits
    situation_of_choice = data.situation_of_row[model.design.chosen]
    situation = situation_of_choice[options.choice]  # [options]
    variables = _variables(options, situation_of_choice)
    expected = variables * options.probability[:, None]

    multiples = np.ones(data.situations) if data.relative_weights is None else data.relative_weights
    noise_weights = data.weights if weights_are_counts else data.weights**2  # [people]: of their scores' variances
    by_situation = _sums_by(situation_of_choice, variables[options.starts], data.situations) * multiples[:, None]
    scores = np.add.reduceat(by_situation, data.person_start[:-1])  # [people, 2K]
    scores[:, count:] += _over_pairs(model, by_situation[:, :count])

    # The covariance that the scores have if the logit is right. Their outer product would reject far too often.
    information = (expected.T * data.situation_weights[situation]) @ variables
    covariance = (expected.T * (noise_weights[data.person_of_situation] * multiples**2)[situation]) @ variables
    for k in range(count):
        of_situations = _sums_by(situation, expected[:, [k]] * variables[:, :count], data.situations)
        covariance[count + k, count:] += noise_weights @ _over_pairs(model, of_situations * multiples[:, None] ** 2)

    # Estimating the coefficients takes away what their own scores explain.
    free = np.flatnonzero(~model.parameters.is_held[model.parameters.fixed_index[0]])
    unexplained = np.eye(2 * count)[count:]
    unexplained[:, free] = -information[count:, free] @ np.linalg.pinv(information[np.ix_(free, free)], hermitian=True)
    kept = _separable(unexplained @ covariance @ unexplained.T, np.diag(covariance)[count:])
    inverse = np.linalg.inv(unexplained[kept] @ covariance @ unexplained[kept].T)
    scores = scores @ unexplained[kept].T
    total = data.weights @ scores

    # Where one taste varies, every score is noisier than the logit says. So each z takes the larger of two errors.
    influences = scores @ inverse
    influences -= data.weights @ influences / data.weights.sum()
    z = np.full(count, np.nan)
    z[kept] = inverse @ total / np.sqrt(np.maximum(np.diag(inverse), noise_weights @ influences**2))
    return MixingTest(float(total @ inverse @ total), len(kept), z)
