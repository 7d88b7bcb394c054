"""The probit kernel, by the GHK simulator; equation (13) of docs/mathematics.md."""

from typing import NamedTuple

import numpy as np

from .compiling import helper
from .lanes import Lanes, add_to, exp, get, load, log, minimum, put, splat
from .normal import log_cdf, log_density, quantile

WORK_ROWS_PER_ALTERNATIVE = 6


class Probit(NamedTuple):
    """A pattern is a choice set with one alternative singled out. J counts all alternatives."""

    parameters: int
    work_rows: int
    factors: np.ndarray  # [patterns, J - 1, J - 1]: Cholesky factor of the others' errors less that one's
    slopes: np.ndarray  # [patterns, J - 1, J - 1, parameters]: its derivatives
    pattern: np.ndarray  # [situations] for the likelihood, [rows] for probabilities
    uniforms: np.ndarray  # [situations at hand, J - 2, padded draws]
    slot: np.ndarray  # [situations]: a situation's place in `uniforms`


@helper
def _ghk(factor: np.ndarray, uniforms: np.ndarray, at: int, gaps: np.ndarray, work: np.ndarray) -> Lanes:
    """One draw of log P(gaps + factor @ η < 0), gaps being [n, WIDTH].

    Leaves in four blocks of `work`: the bounds, the slopes of log Φ there, η, and dη / d bound.
    """
    n = len(gaps)
    result = splat(0.0)
    for i in range(n):
        shifted = get(gaps, i)
        for k in range(i):
            shifted += get(work, 2 * n + k) * factor[i, k]
        bound = shifted * (-1.0 / factor[i, i])
        log_mass, slope = log_cdf(bound)
        result += log_mass
        put(work, i, bound)
        put(work, n + i, slope)
        if i < n - 1:
            log_p = log(load(uniforms, i, at)) + log_mass
            eta = quantile(exp(log_p), log_p)
            put(work, 2 * n + i, eta)
            put(work, 3 * n + i, slope * exp(minimum(log_p - log_density(eta), 50.0)))
    return result


@helper
def log_likelihood(
    kernel: Probit,
    row_start: np.ndarray,
    first: int,
    last: int,
    at: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See `choice.log_likelihood`. The derivatives run backwards through the recursion."""
    result = splat(0.0)
    for situation in range(first, last):
        gaps = utility[row_start[situation] - row_start[first] : row_start[situation + 1] - row_start[first]]
        factor, slopes = kernel.factors[kernel.pattern[situation]], kernel.slopes[kernel.pattern[situation]]
        result += _ghk(factor, kernel.uniforms[kernel.slot[situation]], at, gaps, work)
        n = len(gaps)
        for i in range(n - 1, -1, -1):
            by_bound = get(work, n + i)
            for later in range(i + 1, n):
                by_bound += get(gaps, later) * factor[later, i] * get(work, 3 * n + i)
            by_gap = by_bound * (-1.0 / factor[i, i])
            put(gaps, i, by_gap)
            for k in range(i + 1):
                by_factor = by_gap * get(work, i if k == i else 2 * n + k)
                for p in range(kernel.parameters):
                    add_to(gradient, p, by_factor * slopes[i, k, p])
    return result


@helper
def probabilities(kernel: Probit, situation: int, origin: int, at: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """See `choice.probabilities`. The expected maximum utility has no closed form, and is NaN."""
    n = len(utility)
    gaps, found = work[4 * n : 5 * n - 1], work[5 * n : 6 * n]
    for j in range(n):
        for other in range(n - 1):
            put(gaps, other, get(utility, other + (other >= j)) - get(utility, j))
        factor = kernel.factors[kernel.pattern[origin + j]]
        put(found, j, exp(_ghk(factor, kernel.uniforms[kernel.slot[situation]], at, gaps, work)))
    for j in range(n):
        put(utility, j, get(found, j))
    return splat(np.nan)
