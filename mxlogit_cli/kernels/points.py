"""Passes in which everyone has the same few sets of coefficients: classes or grid points, one to a lane."""

from typing import NamedTuple

import numpy as np

from .choice import ChoiceKernel, Panel, log_likelihood, multiply, term_slopes
from .compiling import Kernel, inlined
from .lanes import WIDTH, Lanes, buffer, get, load, put, splat, store


class Work(NamedTuple):
    zeros: np.ndarray  # [rows]
    utility: np.ndarray  # this and the rest are [n, WIDTH]
    terms: np.ndarray
    slopes: np.ndarray
    mean: np.ndarray
    spare: np.ndarray


def make_work(kernel: ChoiceKernel, rows: int, terms: int) -> Work:
    sizes = (rows, terms, terms + kernel.parameters, terms, kernel.work_rows)
    return Work(np.zeros(rows), *map(buffer, sizes))


@inlined
def _add_information(x: np.ndarray, slope: np.ndarray, weight: Lanes, mean: np.ndarray, sums: np.ndarray) -> None:
    """Add one situation's logit information to the packed lower triangle `sums`. slope[rows] is minus probability."""
    term_slopes(x, 0, slope, mean)
    k = 0
    for a in range(len(mean)):
        weighted = get(mean, a) * weight
        for b in range(a + 1):
            value = splat(0.0)
            for row in range(len(x)):
                value += get(slope, row) * (x[np.uint64(row), np.uint64(a)] * x[np.uint64(row), np.uint64(b)])
            put(sums, k, get(sums, k) - value * weight - weighted * get(mean, b))
            k += 1


@Kernel
def evaluate(
    kernel: ChoiceKernel,
    panel: Panel,
    begin: int,
    end: int,
    terms: np.ndarray,
    weights: np.ndarray,
    work: Work,
    log_likelihoods: np.ndarray,
    slopes: np.ndarray,
    information: np.ndarray,
) -> None:
    """Fill log_likelihoods[people, padded points] for people begin to end, given terms[terms, padded points].

    Unless they are empty: fill slopes[points, people, terms + kernel parameters], and add the logit information
    under weights[people, padded points] to information[blocks of points, terms * (terms + 1) / 2, WIDTH].
    """
    count = len(terms)
    for person in range(begin, end):
        first, last = panel.person_start[person], panel.person_start[person + 1]
        origin = panel.row_start[first]
        x = panel.x[origin : panel.row_start[last]]
        for at in range(0, terms.shape[1], WIDTH):
            for m in range(count):
                put(work.terms, m, load(terms, m, at))
            for p in range(kernel.parameters):
                put(work.slopes, count + p, 0.0)
            multiply(x, 0, work.terms, work.zeros, work.utility)
            value = log_likelihood(
                kernel, panel.row_start, first, last, at, work.utility, work.slopes[count:], work.spare
            )
            store(log_likelihoods, person, at, value)
            if len(slopes):
                term_slopes(x, 0, work.utility, work.slopes[:count])
                for lane in range(min(WIDTH, len(slopes) - at)):
                    for m in range(len(work.slopes)):
                        slopes[at + lane, person, m] = work.slopes[m, lane]
            for situation in range(first, last if len(information) else first):
                low, high = panel.row_start[situation] - origin, panel.row_start[situation + 1] - origin
                weight = load(weights, person, at)
                _add_information(x[low:high], work.utility[low:high], weight, work.mean, information[at // WIDTH])
