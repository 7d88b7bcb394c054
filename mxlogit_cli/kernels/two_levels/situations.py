"""Steps 3 and 4 where tastes vary within a person: each situation has an integral of its own; equations (33) and (34).

W counts the coefficients that vary so. Step 2 leaves their underlying normals in beta, and here each gets its further
normal and then its link. Where a model has none, `within` is None, and none of this is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from ...native.arguments import Floats1, Floats2, Floats3, Ints1
from ...native.buffers import named_buffers
from ...native.compiling import helper, inlined
from ...native.elementary import exp, log
from ...native.lanes import Lanes, add_to, get, if_above, load, maximum, minimum, put, splat
from ..curves import CurveWork, DrawnCurves, add_curves, chain_to_curves, chain_to_inner
from ..response import ResponseArgument, log_likelihood
from ..tastes import linked
from ..totals import Sizes, Totals, add_weighted
from ..utility import Panel, Terms, chain_to_coefficients, chain_to_terms, multiply, random_terms

_EDGE = 1e-5  # a point of the lattice is kept this far inside the unit cube. Nearer its faces, it has no weight
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


class Within(NamedTuple):
    members: Ints1  # [W] among D
    link: Ints1  # [W] of Link
    sign: Floats1  # [W]
    bounds: Floats2  # [W, 2]
    spreads: Floats1  # [W]
    lattice: Floats2  # [nodes, W], in the unit cube
    stretch: float  # a point v stands for the normal stretch * log(v / (1 - v))
    person_start: Ints1  # [people + 1] into situations
    situation_start: Ints1  # [situations + 1] into the panel's choices, of which a ranking has several
    shifts: Floats3  # [slots, W, padded count]: how far the lattice is moved, for each situation and draw
    slots: Ints1  # [situations]


class Slopes(NamedTuple):
    """Derivatives of a log-likelihood, each with a last axis of WIDTH lanes."""

    whole: Floats2  # those below, end to end
    by_beta: Floats2  # [D + 1]; for the W members, in their underlying normals
    by_random_factor: Floats2  # [random terms]
    by_response: Floats2  # [the response's parameters]
    by_spread: Floats2  # [W]


class WithinWork(NamedTuple):
    """Buffers for one block of draws."""

    errors: Floats2  # [W, WIDTH]: a node's standard normals
    link_slopes: Floats2  # [W, WIDTH]
    beta: Floats2  # [D + 1, WIDTH], at a node
    terms: Floats2  # [random terms, WIDTH]
    utility: Floats2  # [rows, WIDTH]
    by_term: Floats2  # [random terms, WIDTH]
    by_beta: Floats2  # [D + 1, WIDTH]
    by_response: Floats2  # [the response's parameters, WIDTH]
    of_situation: Slopes  # summed over the nodes, each times its part in the probability
    of_person: Slopes


def within_buffers(sizes: Sizes) -> WithinWork:
    shapes = {
        "by_beta": sizes.dimensions + 1,
        "by_random_factor": sizes.random_terms,
        "by_response": sizes.response_parameters,
        "by_spread": sizes.within,
    }
    _, buffers = named_buffers(
        errors=sizes.within,
        link_slopes=sizes.within,
        beta=sizes.dimensions + 1,
        terms=sizes.random_terms,
        utility=sizes.rows if sizes.within else 0,
        by_term=sizes.random_terms,
        by_beta=sizes.dimensions + 1,
        by_response=sizes.response_parameters,
    )
    of_situation, of_person = (Slopes(whole, **parts) for whole, parts in (named_buffers(**shapes) for _ in range(2)))
    return WithinWork(**buffers, of_situation=of_situation, of_person=of_person)


@inlined
def _zero(values: np.ndarray) -> None:
    for row in range(len(values)):
        put(values, row, 0.0)


@inlined
def _go_to_node(
    within: Within, node: int, shifts: np.ndarray, first_draw: int, normals: np.ndarray, work: WithinWork
) -> tuple[Lanes, Lanes]:
    """Write the members' values at a node into work.beta, from their underlying normals[D + 1, WIDTH].

    It returns the node's weight in two parts, as `factor * exp(exponent)`.
    """
    factor = splat(1 / len(within.lattice))
    exponent = splat(0.0)
    for w in range(len(within.members)):
        point = load(shifts, w, first_draw) + within.lattice[node, w]
        point = minimum(maximum(if_above(point, 1.0, point - 1.0, point), _EDGE), 1 - _EDGE)
        inverse = 1.0 / (point * (1.0 - point))
        error = log(point * point * inverse) * within.stretch
        factor *= inverse * (within.stretch * _NORMAL_PEAK)
        exponent -= error * error * 0.5

        d = within.members[w]
        value, slope = linked(within.link[w], within.bounds, w, get(normals, d) + error * within.spreads[w])
        put(work.errors, w, error)
        put(work.beta, d, value * within.sign[w])
        put(work.link_slopes, w, slope * within.sign[w])
    return factor, exponent


@inlined
def _add_node_slopes(within: Within, work: WithinWork) -> None:
    """Add work.by_beta to the situation's, after carrying the members' on to their normals and their spreads."""
    for w in range(len(within.members)):
        by_normal = get(work.by_beta, within.members[w]) * get(work.link_slopes, w)
        put(work.by_beta, within.members[w], by_normal)
        add_to(work.of_situation.by_spread, w, by_normal * get(work.errors, w))
    for d in range(len(work.by_beta) - 1):
        add_to(work.of_situation.by_beta, d, get(work.by_beta, d))


@helper
def of_situations(
    response: ResponseArgument,
    panel: Panel,
    terms: Terms,
    curves: DrawnCurves | None,
    within: Within,
    person: int,
    first_draw: int,
    normals: np.ndarray,
    fixed_utility: np.ndarray,
    by_utility: np.ndarray,
    response_work: np.ndarray,
    curve_work: CurveWork,
    work: WithinWork,
) -> Lanes:
    """Return the log-likelihood of a person's choices, given their own part of the tastes, normals[D + 1, WIDTH].

    It leaves the derivatives in by_utility[rows, WIDTH] and work.of_person. The cells of `curves` go by situation.
    """
    by_situation = Panel(within.situation_start, panel.row_start, panel.x, panel.multiples)
    first_row = panel.row_start[panel.person_start[person]]
    skipped = len(terms.fixed_factors)
    sums = work.of_situation
    _zero(work.of_person.whole)
    for d in range(len(normals)):
        put(work.beta, d, get(normals, d))

    total = splat(0.0)
    for situation in range(within.person_start[person], within.person_start[person + 1]):
        begin = within.situation_start[situation]
        end = within.situation_start[situation + 1]
        if begin == end:  # it offers no choice
            continue
        x = panel.x[panel.row_start[begin] : panel.row_start[end]]
        low = panel.row_start[begin] - first_row
        base = fixed_utility[low : low + len(x)]
        by_own_utility = by_utility[low : low + len(x)]
        utility = work.utility[: len(x)]
        shifts = within.shifts[within.slots[situation]]
        _zero(by_own_utility)
        _zero(sums.whole)

        probability = splat(0.0)
        for node in range(len(within.lattice)):
            factor, exponent = _go_to_node(within, node, shifts, first_draw, normals, work)
            random_terms(terms, work.beta, work.terms)
            multiply(x, skipped, work.terms, base, utility)
            if curves is not None:
                add_curves(curves, by_situation, situation, work.beta, work.terms, utility, curve_work)
            _zero(work.by_response)
            exponent += log_likelihood(
                response, panel.row_start, begin, end, first_draw, utility, work.by_response, response_work
            )
            part = factor * exp(exponent)
            probability += part

            add_weighted(by_own_utility, utility, len(x), part)
            add_weighted(sums.by_response, work.by_response, len(work.by_response), part)
            chain_to_terms(x, skipped, utility, work.by_term)
            if curves is not None:
                chain_to_curves(curves, len(x), utility, work.by_term, curve_work)
            chain_to_coefficients(terms, work.beta, work.by_term, part, work.by_beta, sums.by_random_factor)
            if curves is not None:
                chain_to_inner(curves, work.terms, part, work.by_beta, curve_work)
            _add_node_slopes(within, work)

        inverse = 1.0 / probability
        for row in range(len(x)):
            put(by_own_utility, row, get(by_own_utility, row) * inverse)
        add_weighted(work.of_person.whole, sums.whole, len(sums.whole), inverse)
        total += log(probability)
    return total


@inlined
def add_person_slopes(slopes: Slopes, weight: Lanes, by_beta: np.ndarray, totals: Totals) -> None:
    """Add what `of_situations` left, times the weight, to the totals. It overwrites by_beta[D + 1, WIDTH]."""
    add_weighted(totals.by_response, slopes.by_response, len(slopes.by_response), weight)
    add_weighted(totals.by_random_factor, slopes.by_random_factor, len(slopes.by_random_factor), weight)
    add_weighted(totals.by_within, slopes.by_spread, len(slopes.by_spread), weight)
    for d in range(len(by_beta)):
        put(by_beta, d, get(slopes.by_beta, d) * weight)
