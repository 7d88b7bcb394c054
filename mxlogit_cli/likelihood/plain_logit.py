"""Plain logit on the terms, in numpy: for starting values, checks of identification, and Böhning's bound."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..data.design import Design
from ..platform import sharing, threads
from ..platform.sharing import Kept, Pieces, Sharded

_BLOCK_CELLS = 1 << 18  # 2 MB of the design, so that it and its products stay in the cache
_LEAST_WEIGHT = 1e-300  # guards a division for people of weight 0
# A category of many levels makes a wide design that is nearly all zeros. Past these, sparse products are much faster.
_LEAST_SPARSE_TERMS = 200
_MOST_SPARSE_SHARE = 0.05

_MOST_STEPS = 40  # Newton's method needs under ten, unless the estimates are running off to infinity
_MOST_HALVINGS = 20
_TOLERANCE = 1e-7  # on twice the log-likelihood left to gain
_LONGEST_STEP = 20  # in units of utility; a longer one would only saturate the probabilities
# A ridge on the information, so that collinear or held terms do not stop the fit.
_RELATIVE_RIDGE = 1e-14
_ABSOLUTE_RIDGE = 1e-12
# A long design is first fitted on one block in so many, which halves the steps on the whole. That start is used if
# the sample measures every term this well, in squared units of utility.
_BLOCKS_PER_SAMPLED = 16
_LARGEST_SAMPLE_VARIANCE = 0.01


class PlainFit(NamedTuple):
    terms: np.ndarray  # [terms]: the estimates
    covariance: np.ndarray  # [terms, terms]
    last_step: np.ndarray  # [terms]: large only if the estimates are running off to infinity
    value: float  # the log-likelihood


class Derivatives(NamedTuple):
    value: float
    gradient: np.ndarray  # [terms]
    information: np.ndarray  # [terms, terms]


class _Block(NamedTuple):
    """A run of choices."""

    x: Any  # [rows, terms]: an array, or a sparse one of scipy
    starts: np.ndarray  # [choices]: the first row of each
    sizes: np.ndarray  # [choices]: the number of rejected alternatives
    weights: np.ndarray  # [choices]


def _as_sparse(x: np.ndarray) -> Any:
    """Return x[rows, terms] as a sparse array, or None if it is better left dense."""
    if x.shape[1] < _LEAST_SPARSE_TERMS:
        return None
    is_filled = x != 0
    if np.count_nonzero(is_filled) > _MOST_SPARSE_SHARE * x.size:
        return None
    from scipy import sparse  # imported late, since most models do not need it

    rows, terms = np.divmod(np.flatnonzero(is_filled), x.shape[1])
    return sparse.csr_array((x[rows, terms], (rows, terms)), shape=x.shape)


def _sum_by_choice(x: Any, starts: np.ndarray) -> Any:
    """Return the sums [choices, terms] of each choice's rows of x[rows, terms], dense or sparse as x is."""
    if isinstance(x, np.ndarray):
        return np.add.reduceat(x, starts)
    from scipy import sparse

    rows = x.shape[0]
    membership = sparse.csr_array((np.ones(rows), np.arange(rows), np.append(starts, rows)))
    return membership @ x


def _blocks(design: Design, weights: np.ndarray) -> list[_Block]:
    choice_weights = design.choice_weights(weights)
    if (sparse_x := _as_sparse(design.x)) is not None:
        return [_Block(sparse_x, design.row_start[:-1], np.diff(design.row_start), choice_weights)]
    blocks = []
    choices = len(design.chosen)
    step = max(1, _BLOCK_CELLS * choices // max(design.x.size, 1))
    for begin in range(0, choices, step):
        edges = design.row_start[begin : begin + step + 1]
        x = design.x[edges[0] : edges[-1]]
        blocks.append(_Block(x, edges[:-1] - edges[0], np.diff(edges), choice_weights[begin : begin + step]))
    return blocks


def _logit(utility: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return exp(utility - highest) [rows], and each choice's logit denominator and highest utility [choices]."""
    highest = np.maximum(np.maximum.reduceat(utility, starts), 0)  # the chosen alternative's is 0
    odds = np.exp(utility - np.repeat(highest, sizes))
    return odds, np.add.reduceat(odds, starts) + np.exp(-highest), highest


def _block_derivatives(block: _Block, terms: np.ndarray) -> Derivatives:
    x, starts, sizes, weights = block
    odds, total, highest = _logit(x @ terms, starts, sizes)
    weighted_x = x * (odds * np.repeat(weights / total, sizes))[:, None]
    weighted_means = _sum_by_choice(weighted_x, starts)
    means = weighted_means / np.maximum(weights, _LEAST_WEIGHT)[:, None]
    information = weighted_x.T @ x - means.T @ weighted_means
    return Derivatives(-weights @ (highest + np.log(total)), -weighted_means.sum(axis=0), information)


def _derivatives(blocks: list[_Block], terms: np.ndarray) -> Derivatives:
    total = Derivatives(0.0, np.zeros(len(terms)), np.zeros((len(terms), len(terms))))
    for part in threads.in_order(functools.partial(_block_derivatives, terms=terms), blocks):
        total = Derivatives(*map(operator.add, total, part))
    return total


def information(design: Design, weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return minus the Hessian [terms, terms] at the coefficients terms[terms], under weights[people]."""
    return _derivatives(_blocks(design, weights), terms).information


def scores(design: Design, terms: np.ndarray) -> np.ndarray:
    """Return the scores [people, terms], without the people's weights."""
    sizes = np.diff(design.row_start)
    people = len(design.person_start) - 1
    odds, totals, _ = _logit(design.x @ terms, design.row_start[:-1], sizes)
    pulls = odds / np.repeat(totals, sizes) * np.repeat(design.choice_weights(np.ones(people)), sizes)
    person_of_row = np.repeat(design.person_of_choice, sizes)
    return -np.column_stack([np.bincount(person_of_row, pulls * column, people) for column in design.x.T])


def bohning_bound(design: Design, people_weights: np.ndarray) -> np.ndarray:
    """Return Böhning's upper bound [terms, terms] on the information, which holds at any coefficients; equation (9)."""
    terms = design.x.shape[1]
    bound = np.zeros((terms, terms))
    for x, starts, sizes, weights in _blocks(design, people_weights):
        sums = _sum_by_choice(x, starts)
        squares = (x * np.repeat(weights, sizes)[:, None]).T @ x
        bound += squares - (sums * (weights / (sizes + 1))[:, None]).T @ sums
    return bound / 2


def _covariance(information: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the inverse of the information, with a small ridge, over the terms whose scale[terms] is not 0."""
    scaled = information * np.outer(scale, scale)
    ridge = _RELATIVE_RIDGE * np.trace(scaled) + _ABSOLUTE_RIDGE
    return np.linalg.inv(scaled + np.eye(len(scale)) * ridge) * np.outer(scale, scale)


def newton(
    derivatives: Callable[[np.ndarray], Derivatives], terms: np.ndarray, sizes: np.ndarray, scale: np.ndarray
) -> PlainFit:
    """Climb a concave log-likelihood from terms[terms], moving those whose scale[terms] is not 0."""
    current = derivatives(terms)
    for _ in range(_MOST_STEPS):
        covariance = _covariance(current.information, scale)
        step = covariance @ current.gradient
        if step @ current.gradient < _TOLERANCE:
            break
        step = step / max(1.0, np.abs(step * sizes).max() / _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            trial = derivatives(terms + step)
            if trial.value >= current.value:
                break
            step = step / 2
        else:
            break
        terms = terms + step
        current = trial
    return PlainFit(terms, covariance, step, current.value)


def _sampled(blocks: list[_Block], shard: int) -> list[_Block]:
    return blocks[shard % _BLOCKS_PER_SAMPLED :: _BLOCKS_PER_SAMPLED]


def fit(
    design: Design | Sharded[Design], weights: np.ndarray | Sharded[np.ndarray], sizes: np.ndarray, known: np.ndarray
) -> PlainFit:
    """Fit the terms where known[terms] is NaN, by Newton's method. sizes[terms] are their columns' typical values."""
    is_free = np.isnan(known) & (sizes > 0)
    scale = np.where(is_free, 1 / np.where(is_free, sizes, 1), 0.0)
    terms = np.nan_to_num(known)
    blocks: Kept = Kept(_blocks, design, weights)
    if sharing.total(len, blocks) > 2 * _BLOCKS_PER_SAMPLED:
        sample: Kept = Kept(_sampled, blocks, Pieces(tuple(range(len(blocks)))))
        on_sample = newton(functools.partial(sharing.total, _derivatives, sample), terms, sizes, scale)
        if (np.diag(on_sample.covariance) * sizes**2).max() < _LARGEST_SAMPLE_VARIANCE:
            terms = on_sample.terms
    return newton(functools.partial(sharing.total, _derivatives, blocks), terms, sizes, scale)
