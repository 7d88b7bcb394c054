"""One pass over people and their draws: the likelihood, its derivatives and posterior moments; equations (2)-(7)."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats3
from ..native.buffers import WIDTH, named_buffers
from ..native.compiling import Kernel, inlined
from ..native.elementary import exp
from ..native.lanes import Lanes, add_to, any_above, get, if_above, largest, load, put, splat, store, total
from .curves import CurveWork, DrawnCurves, add_curves, chain_to_curves, chain_to_inner, curve_buffers
from .hybrid.contributions import (
    Contributions,
    ContributionWork,
    chain_contributions,
    contribution_buffers,
    of_contributions,
)
from .placement import Draws, Placement, place
from .response import ResponseArgument, of_person
from .tastes import DrawnTastes, Tastes, draw_tastes
from .totals import Sizes, Sums, Totals, add_moments, add_taste_slopes, add_weighted, clear, rescale, write_sums
from .two_levels.situations import Within, WithinWork, add_person_slopes, of_situations, within_buffers
from .utility import Panel, Terms, chain_to_coefficients, chain_to_terms, fixed_utility, multiply, random_terms

# A running log-sum-exp: weights are relative to a reference, which moves only when a log-weight is this far above it.
# Rescaling is then rare, and squared weights still cannot overflow.
_HEADROOM = 30.0
_NO_REFERENCE = -1e300
_LEAST_WEIGHT = 1e-100  # a lighter draw counts for nothing, and its derivatives may have overflowed


class Memory(IntEnum):
    """What a pass does with each draw's log-likelihood."""

    FORGET = 0
    SAVE = 1
    REUSE = 2  # take it from a save, and skip the choices and the derivatives
    WEIGH = 3  # weight the draws by a save, which gives EM's expected log-likelihood and its derivatives


class Weighting(NamedTuple):
    memory: int  # a Memory
    saved: Floats2  # [people, padded count], or empty if nothing is saved
    power: Floats1  # [people] tempers the importance weights, or empty
    shown: Floats2  # output [people at hand, padded count]: each draw's log-weight in the posterior; or empty
    shown_gradients: Floats3  # output [as many people, D, padded count]: the log posterior's gradient in each node


class Work(NamedTuple):
    """Buffers for one block of draws."""

    fixed_utility: Floats1  # [rows]
    node: Floats2  # [D, WIDTH]
    z: Floats2  # [D, WIDTH]
    terms: Floats2  # [random terms, WIDTH]
    utility: Floats2  # [rows, WIDTH]; the response turns it into the derivatives in the utilities
    by_response: Floats2  # [the response's parameters, WIDTH]
    by_term: Floats2  # [random terms, WIDTH]
    by_beta: Floats2  # [D + 1, WIDTH]
    response: Floats2  # [work_rows, WIDTH]
    curves: CurveWork
    contributions: ContributionWork
    within: WithinWork


def work_buffers(
    response: ResponseArgument, curves: DrawnCurves | None, contributions: Contributions, sizes: Sizes
) -> Work:
    _, buffers = named_buffers(
        node=sizes.dimensions,
        z=sizes.dimensions,
        terms=sizes.random_terms,
        utility=sizes.rows,
        by_response=sizes.response_parameters,
        by_term=sizes.random_terms,
        by_beta=sizes.dimensions + 1,
        response=response.work_rows,
    )
    return Work(
        np.empty(sizes.rows),
        **buffers,
        curves=curve_buffers(curves, sizes.rows, sizes.dimensions),
        contributions=contribution_buffers(contributions),
        within=within_buffers(sizes),
    )


@inlined
def forward(
    response: ResponseArgument,
    panel: Panel,
    terms: Terms,
    curves: DrawnCurves | None,
    tastes: Tastes,
    person: int,
    x: np.ndarray,
    first_draw: int,
    work: Work,
    drawn: DrawnTastes,
) -> Lanes:
    """Return the log-likelihood, at work.z, of the person's choices, whose data are x[rows, terms].

    It leaves the derivatives in work.utility and work.by_response.
    """
    draw_tastes(tastes, person, work.z, drawn)
    random_terms(terms, drawn.beta, work.terms)
    multiply(x, len(terms.fixed_factors), work.terms, work.fixed_utility, work.utility)
    if curves is not None:
        add_curves(curves, panel, person, drawn.beta, work.terms, work.utility, work.curves)
    return of_person(response, panel, person, first_draw, work.utility, work.by_response, work.response)


@inlined
def _forward_on_two_levels(
    response: ResponseArgument,
    panel: Panel,
    terms: Terms,
    curves: DrawnCurves | None,
    within: Within,
    tastes: Tastes,
    person: int,
    first_draw: int,
    work: Work,
    drawn: DrawnTastes,
) -> Lanes:
    """Do as `forward` does, where tastes vary within a person. The derivatives are in work.utility and work.within."""
    draw_tastes(tastes, person, work.z, drawn)
    return of_situations(
        response,
        panel,
        terms,
        curves,
        within,
        person,
        first_draw,
        drawn.beta,
        work.fixed_utility,
        work.utility,
        work.response,
        work.curves,
        work.within,
    )


@inlined
def _log_importance(weighting: Weighting, person: int, first_draw: int, placed: Lanes, given_draw: Lanes) -> Lanes:
    """Return the tempered log of posterior over proposal, saving or loading the log-likelihood as `memory` says."""
    if weighting.memory == Memory.SAVE:
        store(weighting.saved, person, first_draw, given_draw)
    elif weighting.memory == Memory.WEIGH:
        given_draw = load(weighting.saved, person, first_draw)
    log_importance = placed + given_draw
    if len(weighting.power):
        log_importance *= weighting.power[person]
    return log_importance


@inlined
def _backward(
    terms: Terms,
    curves: DrawnCurves | None,
    x: np.ndarray,
    weight: Lanes,
    work: Work,
    drawn: DrawnTastes,
    totals: Totals,
) -> None:
    """Carry the derivatives that `forward` left, times the weight, on to work.by_beta and to the totals."""
    add_weighted(totals.by_response, work.by_response, len(work.by_response), weight)
    chain_to_terms(x, len(terms.fixed_factors), work.utility, work.by_term)
    if curves is not None:
        chain_to_curves(curves, len(x), work.utility, work.by_term, work.curves)
    chain_to_coefficients(terms, drawn.beta, work.by_term, weight, work.by_beta, totals.by_random_factor)
    if curves is not None:
        chain_to_inner(curves, work.terms, weight, work.by_beta, work.curves)


@inlined
def _show_gradient(
    tastes: Tastes,
    root: np.ndarray,
    first_draw: int,
    weight: Lanes,
    work: Work,
    drawn: DrawnTastes,
    out: np.ndarray,
) -> None:
    """Write one block of out[D, padded count] after `_backward`: the log posterior's gradient in the node.

    The placement has root[D, D]. It overwrites `drawn`.
    """
    by_s = drawn.by_s
    by_z = drawn.by_first
    by_node = drawn.by_second
    for d in range(len(by_s)):
        weighted = get(work.by_beta, d) * get(by_s, d) * tastes.sign[d]
        put(by_s, d, if_above(weight, _LEAST_WEIGHT, weighted / weight, 0.0))
    chain_to_terms(tastes.factor, 0, by_s, by_z)
    for d in range(len(by_z)):
        add_to(by_z, d, 0.0 - get(work.z, d))  # from the prior
    chain_to_terms(root, 0, by_z, by_node)
    for d in range(len(by_node)):
        store(out, d, first_draw, get(by_node, d))


@Kernel
def integrate(
    response: ResponseArgument,
    panel: Panel,
    terms: Terms,
    curves: DrawnCurves | None,
    within: Within | None,
    contributions: Contributions,
    tastes: Tastes,
    draws: Draws,
    placement: Placement,
    weighting: Weighting,
    work: Work,
    drawn: DrawnTastes,
    totals: Totals,
    out: Sums,
) -> None:
    """Write the rows of `out` that belong to draws.people, taking each person's draws WIDTH at a time.

    `work`, `drawn` and `totals` are scratch space. Nothing else is written, but what `weighting` asks for.
    """
    evaluates = weighting.memory != Memory.REUSE
    for turn in range(len(draws.people)):
        person = draws.people[turn]
        nodes = draws.nodes[draws.slots[turn]]
        weight_slot = min(draws.slots[turn], len(draws.log_weights) - 1)
        x = panel.x[panel.row_start[panel.person_start[person]] : panel.row_start[panel.person_start[person + 1]]]
        fixed_utility(terms, x, work.fixed_utility)

        summed_rows = len(x) if len(terms.fixed_factors) and evaluates else 0
        clear(totals, summed_rows)
        reference = _NO_REFERENCE
        mass = splat(0.0)
        squared_mass = splat(0.0)
        expected = splat(0.0)

        for first_draw in range(0, nodes.shape[1], WIDTH):
            placed = place(placement, person, nodes, first_draw, work.node, work.z)
            if evaluates:
                if within is None:
                    given_draw = forward(response, panel, terms, curves, tastes, person, x, first_draw, work, drawn)
                else:
                    given_draw = _forward_on_two_levels(
                        response, panel, terms, curves, within, tastes, person, first_draw, work, drawn
                    )
                given_draw += of_contributions(contributions, person, drawn.beta, work.contributions)
            else:
                given_draw = load(weighting.saved, person, first_draw)
            log_weight = _log_importance(weighting, person, first_draw, placed, given_draw)
            log_weight += load(draws.log_weights, weight_slot, first_draw)

            if any_above(log_weight, reference + _HEADROOM):
                shrinkage = math.exp(reference - largest(log_weight))
                reference = largest(log_weight)
                mass *= shrinkage
                squared_mass *= shrinkage * shrinkage
                expected *= shrinkage
                rescale(totals, summed_rows, shrinkage)

            weight = exp(log_weight - reference)
            mass += weight
            squared_mass += weight * weight
            expected += weight * given_draw
            add_moments(totals, work.node, weight)
            if evaluates:
                add_weighted(totals.by_utility, work.utility, summed_rows, weight)
                if within is None:
                    _backward(terms, curves, x, weight, work, drawn, totals)
                else:
                    add_person_slopes(work.within.of_person, weight, work.by_beta, totals)
                chain_contributions(
                    contributions, person, drawn.beta, work.contributions, weight, work.by_beta, totals.by_slot
                )
                add_taste_slopes(totals, work.by_beta, tastes.sign, drawn, work.node, weight)
            if len(weighting.shown):
                store(weighting.shown, turn, first_draw, log_weight)
                gradients = weighting.shown_gradients[turn]
                _show_gradient(tastes, placement.root[person], first_draw, weight, work, drawn, gradients)

        scale = 1.0 / total(mass)
        out.log_likelihood[person] = reference - math.log(scale)
        out.effective_draws[person] = 1.0 / (total(squared_mass) * scale * scale)
        out.expected[person] = total(expected) * scale
        write_sums(totals, x, summed_rows, scale, person, out)
