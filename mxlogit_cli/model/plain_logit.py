"""Plain logit on the terms, in numpy: for starting values, checks of identification, and Böhning's bound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.design import Design


class PlainFit(NamedTuple):
    terms: np.ndarray  # [terms]: the estimates
    covariance: np.ndarray  # [terms, terms]
    last_step: np.ndarray  # [terms]: large only if the estimates are running off to infinity


def _blocks(design: Design, weights: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Runs of choices that fit in the cache: their x, first rows, sizes and weights."""
    choice_weights, choices = weights[design.person_of_choice], len(design.chosen)
    step = max(1, (1 << 18) * choices // max(design.x.size, 1))
    for begin in range(0, choices, step):
        starts = design.row_start[begin : begin + step + 1]
        yield (
            design.x[starts[0] : starts[-1]],
            starts[:-1] - starts[0],
            np.diff(starts),
            choice_weights[begin : begin + step],
        )


def derivatives(design: Design, weights: np.ndarray, terms: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, gradient [terms] and information [terms, terms], under weights[people]."""
    value, gradient, information = 0.0, np.zeros(len(terms)), np.zeros((len(terms), len(terms)))
    for x, starts, sizes, weight in _blocks(design, weights):
        utility = x @ terms
        top = np.maximum(np.maximum.reduceat(utility, starts), 0)
        odds = np.exp(utility - np.repeat(top, sizes))
        total = np.add.reduceat(odds, starts) + np.exp(-top)
        weighted = x * (odds * np.repeat(weight / total, sizes))[:, None]
        means = np.add.reduceat(weighted, starts)
        value -= weight @ (top + np.log(total))
        gradient -= means.sum(axis=0)
        information += weighted.T @ x - (means / np.maximum(weight, 1e-300)[:, None]).T @ means
    return value, gradient, information


def bohning_bound(design: Design, weights: np.ndarray) -> np.ndarray:
    """[terms, terms]: more than the information can be, at any coefficients; equation (9)."""
    bound = np.zeros((design.x.shape[1],) * 2)
    for x, starts, sizes, weight in _blocks(design, weights):
        sums = np.add.reduceat(x, starts)
        bound += (x * np.repeat(weight, sizes)[:, None]).T @ x - (sums * (weight / (sizes + 1))[:, None]).T @ sums
    return bound / 2


def fit(design: Design, weights: np.ndarray, sizes: np.ndarray, free: np.ndarray, start: np.ndarray) -> PlainFit:
    """Newton's method on the terms marked free[terms], from start[terms]. sizes[terms] are their typical values."""
    scale = np.where(free & (sizes > 0), 1 / np.where(sizes > 0, sizes, 1), 0.0)
    terms, here, step = start, derivatives(design, weights, start), np.zeros(len(start))
    for _ in range(40):
        scaled = here[2] * np.outer(scale, scale)
        covariance = np.linalg.inv(scaled + np.eye(len(start)) * (1e-14 * np.trace(scaled) + 1e-12)) * np.outer(
            scale, scale
        )
        step = covariance @ here[1]
        if step @ here[1] < 1e-7:
            break
        step = step / max(1.0, np.abs(step * sizes).max() / 20)
        for _ in range(20):
            there = derivatives(design, weights, terms + step)
            if there[0] >= here[0]:
                break
            step = step / 2
        else:
            break
        terms, here = terms + step, there
    return PlainFit(terms, covariance, step)
