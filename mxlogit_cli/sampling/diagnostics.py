"""R-hat and the effective number of draws, as Vehtari and others (2021) define them and ArviZ works them out.

Each function takes draws[parameters, chains, draws], and returns a figure for each parameter.
"""

import functools

import numpy as np

_BLOM_OFFSET = 3 / 8  # turns ranks into the usual normal scores


def _halves(draws: np.ndarray) -> np.ndarray:
    """Return each half of a chain as a chain of its own, so that a drift shows as a difference between chains."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


@functools.lru_cache(maxsize=1)
def _scores_by_doubled_rank(count: int) -> np.ndarray:
    from scipy.special import ndtri

    ranks = 1 + np.arange(2 * count - 1) / 2  # ties share the mean of theirs, which may be a half
    return ndtri((ranks - _BLOM_OFFSET) / (count - 2 * _BLOM_OFFSET + 1))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Return the draws' ranks among all chains, as normal quantiles. They have moments, even if the draws do not."""
    scores = np.empty(draws.shape)
    for own, values in zip(scores.reshape(len(draws), -1), draws.reshape(len(draws), -1), strict=True):
        order = np.argsort(values)
        firsts = np.flatnonzero(np.diff(values[order], prepend=-np.inf))
        ties = np.diff(firsts, append=len(values))
        own[order] = np.repeat(_scores_by_doubled_rank(len(values))[2 * firsts + ties - 1], ties)
    return scores


def _variance_ratio(draws: np.ndarray) -> np.ndarray:
    """Return Gelman and Rubin's ratio of the standard deviation over all chains to that within one."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(all="ignore"):
        return np.sqrt((length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1) / within)


def rough_r_hat(draws: np.ndarray) -> np.ndarray:
    """Return R-hat of the draws themselves, which is far quicker than that of their ranks."""
    return _variance_ratio(_halves(draws))


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """Return the number of independent draws that would give as good a mean, by Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    spectrum = np.fft.rfft(draws - draws.mean(axis=2, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1))[:, :length] / length  # [parameters, lags]
    within = covariances[:, :1] * length / (length - 1)
    overall = covariances[:, :1] + draws.mean(axis=2).var(axis=1, ddof=1)[:, None]
    correlations = 1 - (within - covariances) / overall
    correlations[:, 0] = 1

    # Lags are added in pairs, up to the first pair that is not positive. Of that one, a positive first lag counts.
    pair_count = (length - 1) // 2
    pairs = correlations[:, : 2 * pair_count].reshape(-1, pair_count, 2).sum(axis=2)
    is_last = pairs <= 0
    is_last[:, -1] = True
    last = is_last.argmax(axis=1)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(pair_count) < last[:, None])
    closing = np.maximum(correlations[np.arange(len(last)), 2 * last], 0)
    total = chains * length
    return total / np.maximum(2 * counted.sum(axis=1) - 1 + closing, 1 / np.log10(total))


def r_hat_and_effective_draws(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the larger R-hat of the ranks and of the distances from the median, and the ranks' effective number."""
    halves = _halves(draws)
    scores = _normal_scores(halves)
    distances = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    r_hat = np.maximum(_variance_ratio(scores), _variance_ratio(_normal_scores(distances)))
    return r_hat, _effective_size(scores)
