"""People's log-likelihoods and gradients, where each chain has its own coefficients for each; equation (27).

Each of K coefficients is a link of its *underlying value*. So a fixed coefficient is one whose underlying value is the
same for everyone, and the kernels treat all K alike.
"""

from typing import NamedTuple

import numpy as np

from ...native.arguments import Floats1, Floats2, Floats3
from ...native.buffers import WIDTH, named_buffers
from ...native.compiling import Kernel, helper, inlined
from ...native.lanes import Lanes, get, put, splat
from ..curves import DrawnCurves, chain_to_curves, chain_to_inner
from ..integrate import Work, forward
from ..response import ResponseArgument
from ..tastes import DrawnTastes, Tastes
from ..utility import Panel, Terms, chain_to_coefficients, chain_to_terms


class People(NamedTuple):
    """Everyone's data, and the range of them that one call covers."""

    panel: Panel
    terms: Terms  # as if all K coefficients were random
    tastes: Tastes  # likewise
    first: int
    end: int


class DensityWork(NamedTuple):
    utility: Work  # its `z` holds the underlying values
    drawn: DrawnTastes
    by_underlying: Floats2  # [K, WIDTH]
    value: Floats2  # [1, WIDTH]
    unused: Floats2  # [terms, WIDTH]: derivatives that only maximum likelihood wants


def density_buffers(utility: Work, drawn: DrawnTastes) -> DensityWork:
    whole, buffers = named_buffers(by_underlying=len(utility.z), value=1, unused=len(utility.terms))
    whole[:] = 0
    utility.fixed_utility[:] = 0
    return DensityWork(utility, drawn, **buffers)


@inlined
def to_lanes(by_chain: np.ndarray, person: int, lanes: np.ndarray) -> None:
    """Copy a person's part of by_chain[WIDTH, people, n] into lanes[n, WIDTH]."""
    for chain in range(WIDTH):
        row = by_chain[chain, person]
        for k in range(len(lanes)):
            lanes[k, chain] = row[k]


@inlined
def from_lanes(lanes: np.ndarray, by_chain: np.ndarray, person: int) -> None:
    """Copy lanes[n, WIDTH] into a person's part of by_chain[WIDTH, people, n]."""
    for chain in range(WIDTH):
        row = by_chain[chain, person]
        for k in range(len(lanes)):
            row[k] = lanes[k, chain]


@helper
def person_log_likelihood(
    response: ResponseArgument, curves: DrawnCurves | None, people: People, person: int, work: DensityWork
) -> Lanes:
    """Return the log-likelihood at the underlying values in work.utility.z, and write work.by_underlying."""
    panel = people.panel
    inner = work.utility
    x = panel.x[panel.row_start[panel.person_start[person]] : panel.row_start[panel.person_start[person + 1]]]
    value = forward(response, panel, people.terms, curves, people.tastes, person, x, 0, inner, work.drawn)

    one = splat(1.0)
    chain_to_terms(x, 0, inner.utility, inner.by_term)
    if curves is not None:
        chain_to_curves(curves, len(x), inner.utility, inner.by_term, inner.curves)
    chain_to_coefficients(people.terms, work.drawn.beta, inner.by_term, one, inner.by_beta, work.unused)
    if curves is not None:
        chain_to_inner(curves, inner.terms, one, inner.by_beta, inner.curves)
    for k in range(len(work.by_underlying)):
        put(work.by_underlying, k, get(inner.by_beta, k) * get(work.drawn.by_s, k) * people.tastes.sign[k])
    return value


@Kernel
def slopes(
    response: ResponseArgument,
    curves: DrawnCurves | None,
    people: People,
    work: DensityWork,
    underlying: Floats3,
    log_likelihood: Floats1,
) -> None:
    """Overwrite underlying[WIDTH, these people, K] with the derivatives in them, and write log_likelihood[WIDTH]."""
    total = splat(0.0)
    for person in range(people.first, people.end):
        to_lanes(underlying, person - people.first, work.utility.z)
        total += person_log_likelihood(response, curves, people, person, work)
        from_lanes(work.by_underlying, underlying, person - people.first)
    put(work.value, 0, total)
    for chain in range(WIDTH):
        log_likelihood[chain] = work.value[0, chain]
