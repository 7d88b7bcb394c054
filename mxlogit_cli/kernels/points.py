"""Passes in which everyone has the same few sets of coefficients: classes or grid points, one to a lane."""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats3
from ..native.buffers import WIDTH, named_buffers
from ..native.compiling import Kernel, inlined
from ..native.lanes import Lanes, get, load, put, splat, store
from .response import ResponseArgument, of_person
from .utility import Panel, chain_to_terms, multiply


class Work(NamedTuple):
    """Buffers for one block of points."""

    zeros: Floats1  # [rows]
    utility: Floats2  # [rows, WIDTH]; the response turns it into the derivatives in the utilities
    terms: Floats2  # [terms, WIDTH]
    by_term: Floats2  # [terms, WIDTH]
    by_response: Floats2  # [the response's parameters, WIDTH]
    response: Floats2  # [work_rows, WIDTH]


def work_buffers(response: ResponseArgument, rows: int, terms: int) -> Work:
    _, buffers = named_buffers(
        utility=rows,
        terms=terms,
        by_term=terms,
        by_response=response.parameters,
        response=response.work_rows,
    )
    return Work(np.zeros(rows), **buffers)


@inlined
def _write_slopes(work: Work, person: int, first_point: int, slopes: np.ndarray) -> None:
    """Copy one block's derivatives into slopes[points, people, terms + the response's parameters]."""
    terms = len(work.by_term)
    for lane in range(min(WIDTH, len(slopes) - first_point)):
        for m in range(terms):
            slopes[first_point + lane, person, m] = work.by_term[m, lane]
        for p in range(len(work.by_response)):
            slopes[first_point + lane, person, terms + p] = work.by_response[p, lane]


@inlined
def _add_information(
    x: np.ndarray,
    by_utility: np.ndarray,
    weight: Lanes,
    multiple: float,
    by_term: np.ndarray,
    triangle: np.ndarray,
) -> None:
    """Add one situation's logit information, the covariance of x[rows, terms], to the packed lower `triangle`.

    by_utility[rows, WIDTH] is minus the probability times the choice's multiple, and by_term[terms, WIDTH] is scratch
    space.
    """
    chain_to_terms(x, 0, by_utility, by_term)
    cell = 0
    for a in range(len(by_term)):
        weighted = get(by_term, a) * weight * (1 / multiple)
        for b in range(a + 1):
            product = splat(0.0)
            for row in range(len(x)):
                product += get(by_utility, row) * (x[np.uint64(row), np.uint64(a)] * x[np.uint64(row), np.uint64(b)])
            put(triangle, cell, get(triangle, cell) - product * weight - weighted * get(by_term, b))
            cell += 1


@Kernel
def evaluate(
    response: ResponseArgument,
    panel: Panel,
    first_person: int,
    end_person: int,
    terms: Floats2,
    weights: Floats2,
    work: Work,
    log_likelihoods: Floats2,
    slopes: Floats3,
    information: Floats3,
) -> None:
    """Write log_likelihoods[people, padded points] for a range of people, given terms[terms, padded points].

    Unless it is empty, slopes[points, people, terms + the response's parameters] is written too. Unless it is empty,
    information[blocks of points, terms * (terms + 1) / 2, WIDTH] has the logit information under
    weights[people, padded points] added to it.
    """
    for person in range(first_person, end_person):
        begin = panel.person_start[person]
        end = panel.person_start[person + 1]
        first_row = panel.row_start[begin]
        x = panel.x[first_row : panel.row_start[end]]
        for first_point in range(0, terms.shape[1], WIDTH):
            for m in range(len(terms)):
                put(work.terms, m, load(terms, m, first_point))
            multiply(x, 0, work.terms, work.zeros, work.utility)
            value = of_person(response, panel, person, first_point, work.utility, work.by_response, work.response)
            store(log_likelihoods, person, first_point, value)
            if len(slopes):
                chain_to_terms(x, 0, work.utility, work.by_term)
                _write_slopes(work, person, first_point, slopes)
            if len(information):
                weight = load(weights, person, first_point)
                triangle = information[first_point // WIDTH]
                for situation in range(begin, end):
                    low = panel.row_start[situation] - first_row
                    high = panel.row_start[situation + 1] - first_row
                    multiple = panel.multiples[situation] if len(panel.multiples) else 1.0
                    if multiple > 0:
                        _add_information(x[low:high], work.utility[low:high], weight, multiple, work.by_term, triangle)
