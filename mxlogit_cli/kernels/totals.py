"""Step 5: add up a person's draws under their weights, and turn the totals into posterior means; equation (3)."""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats3
from ..native.buffers import WIDTH, buffer, named_buffers
from ..native.compiling import inlined
from ..native.lanes import Lanes, add_to, get, put, total
from .tastes import DrawnTastes


class Sums(NamedTuple):
    """What a pass finds for each person. From `expected` on, they are means over the person's posterior.

    The derivatives are those of the log-likelihood given the draw. An array that was not asked for has no cells.
    """

    log_likelihood: Floats1  # [people], without the log-determinant of the placement's root
    effective_draws: Floats1  # [people]: the effective sample size of the importance weights
    expected: Floats1  # [people]: the log-likelihood given the draw
    by_term_factor: Floats2  # [people, terms]: in each term's factor, the product of its fixed coefficients
    by_first: Floats2  # [people, D]
    by_second: Floats2  # [people, D]
    by_within: Floats2  # [people, W]: in the spreads within a person
    by_response: Floats2  # [people, the response's parameters]
    by_slot: Floats2  # [people, slots]: of a hybrid model's `Contributions`
    by_s: Floats2  # [people, D]
    by_s_times_node: Floats3  # [people, D, D]
    by_s_square: Floats3  # [people, D, D]: the outer product of the derivatives in s
    node_mean: Floats2  # [people, D]
    node_square: Floats3  # [people, D, D]: the node's outer product


class Sizes(NamedTuple):
    """The dimensions of a pass."""

    rows: int  # the most that one person has
    fixed_terms: int
    random_terms: int
    response_parameters: int
    slots: int
    dimensions: int
    within: int  # W: how many of those vary within a person
    slope_dimensions: int  # D if the derivatives in s are wanted, else 0
    square_dimensions: int  # D if their outer product is wanted too, else 0
    moment_dimensions: int  # D if the nodes' moments are wanted, else 0


def blank_sums(people: int, sizes: Sizes) -> Sums:
    return Sums(
        log_likelihood=np.empty(people),
        effective_draws=np.empty(people),
        expected=np.empty(people),
        by_term_factor=np.empty((people, sizes.fixed_terms + sizes.random_terms)),
        by_first=np.empty((people, sizes.dimensions)),
        by_second=np.empty((people, sizes.dimensions)),
        by_within=np.empty((people, sizes.within)),
        by_response=np.empty((people, sizes.response_parameters)),
        by_slot=np.empty((people, sizes.slots)),
        by_s=np.empty((people, sizes.slope_dimensions)),
        by_s_times_node=np.empty((people, sizes.slope_dimensions, sizes.slope_dimensions)),
        by_s_square=np.empty((people, sizes.square_dimensions, sizes.square_dimensions)),
        node_mean=np.empty((people, sizes.moment_dimensions)),
        node_square=np.empty((people, sizes.moment_dimensions, sizes.moment_dimensions)),
    )


class Totals(NamedTuple):
    """The running totals behind one person's `Sums`, with a last axis of WIDTH lanes."""

    # A fixed term's derivative is linear in these, so it is worked out once, from their totals, and not for each draw.
    by_utility: Floats2  # [rows]
    others: Floats2  # all those below, end to end, so that they can be cleared and rescaled together
    by_random_factor: Floats2  # [random terms]
    by_first: Floats2  # [D]
    by_second: Floats2  # [D]
    by_within: Floats2  # [W]
    by_response: Floats2  # [the response's parameters]
    by_slot: Floats2  # [slots]
    by_s: Floats2  # [D or 0]
    by_s_times_node: Floats3  # [D or 0, D]
    by_s_square: Floats3  # [D or 0, D]: only the lower triangle is filled
    node_mean: Floats2  # [D or 0]
    node_square: Floats3  # [D or 0, D]: only the lower triangle is filled


def total_buffers(sizes: Sizes) -> Totals:
    others, parts = named_buffers(
        by_random_factor=sizes.random_terms,
        by_first=sizes.dimensions,
        by_second=sizes.dimensions,
        by_within=sizes.within,
        by_response=sizes.response_parameters,
        by_slot=sizes.slots,
        by_s=sizes.slope_dimensions,
        by_s_times_node=sizes.slope_dimensions**2,
        by_s_square=sizes.square_dimensions**2,
        node_mean=sizes.moment_dimensions,
        node_square=sizes.moment_dimensions**2,
    )
    sides = {
        "by_s_times_node": sizes.slope_dimensions,
        "by_s_square": sizes.square_dimensions,
        "node_square": sizes.moment_dimensions,
    }
    for name, side in sides.items():
        parts[name] = parts[name].reshape(side, side, WIDTH)
    return Totals(buffer(sizes.rows), others, **parts)


@inlined
def clear(totals: Totals, rows: int) -> None:
    """Set the totals to 0. Here and below, `rows` is how many of `by_utility` are in use."""
    for k in range(len(totals.others)):
        put(totals.others, k, 0.0)
    for row in range(rows):
        put(totals.by_utility, row, 0.0)


@inlined
def rescale(totals: Totals, rows: int, factor: float) -> None:
    for k in range(len(totals.others)):
        put(totals.others, k, get(totals.others, k) * factor)
    for row in range(rows):
        put(totals.by_utility, row, get(totals.by_utility, row) * factor)


@inlined
def add_weighted(running: np.ndarray, values: np.ndarray, rows: int, weight: Lanes) -> None:
    """running[:rows, WIDTH] += values[:rows, WIDTH] * weight."""
    for row in range(rows):
        add_to(running, row, get(values, row) * weight)


@inlined
def add_moments(totals: Totals, node: np.ndarray, weight: Lanes) -> None:
    """Add node[D, WIDTH] and its outer product, if they are wanted."""
    for d in range(len(totals.node_mean)):
        weighted = get(node, d) * weight
        add_to(totals.node_mean, d, weighted)
        square = totals.node_square[d]
        for other in range(d + 1):
            add_to(square, other, weighted * get(node, other))


@inlined
def add_taste_slopes(
    totals: Totals,
    by_beta: np.ndarray,
    sign: np.ndarray,
    drawn: DrawnTastes,
    node: np.ndarray,
    weight: Lanes,
) -> None:
    """Carry by_beta[D, WIDTH], which already has the weight, on to each coefficient's parameters and its s."""
    for d in range(len(sign)):
        slope = get(by_beta, d) * sign[d]
        add_to(totals.by_first, d, slope * get(drawn.by_first, d))
        add_to(totals.by_second, d, slope * get(drawn.by_second, d))
        if len(totals.by_s):
            by_s = slope * get(drawn.by_s, d)
            add_to(totals.by_s, d, by_s)
            products = totals.by_s_times_node[d]
            for other in range(len(sign)):
                add_to(products, other, by_s * get(node, other))
    for d in range(len(totals.by_s_square)):
        unweighted = get(by_beta, d) * get(drawn.by_s, d) * sign[d] / weight
        products = totals.by_s_square[d]
        for other in range(d + 1):
            add_to(products, other, unweighted * get(by_beta, other) * get(drawn.by_s, other) * sign[other])


@inlined
def _write_means(running: np.ndarray, scale: float, out: np.ndarray) -> None:
    """out[:n] = scale times the sum over the lanes of running[n, WIDTH]."""
    for k in range(len(running)):
        out[k] = total(get(running, k)) * scale


@inlined
def _write_symmetric(running: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Write the symmetric out[n, n] as `_write_means` does, from the lower triangle of running[n, n, WIDTH]."""
    for d in range(len(running)):
        for other in range(d + 1):
            mean = total(get(running[d], other)) * scale
            out[d, other] = mean
            out[other, d] = mean


@inlined
def write_sums(totals: Totals, x: np.ndarray, rows: int, scale: float, person: int, out: Sums) -> None:
    """Write a person's derivatives and moments. x[rows, terms] are their data; `scale` is 1 over their total weight."""
    by_term_factor = out.by_term_factor[person]
    fixed_terms = len(by_term_factor) - len(totals.by_random_factor)
    for m in range(fixed_terms):
        by_term_factor[m] = 0.0
    for row in range(rows):
        by_utility = total(get(totals.by_utility, row)) * scale
        for m in range(fixed_terms):
            by_term_factor[m] += by_utility * x[row, m]
    _write_means(totals.by_random_factor, scale, by_term_factor[fixed_terms:])
    _write_means(totals.by_first, scale, out.by_first[person])
    _write_means(totals.by_second, scale, out.by_second[person])
    _write_means(totals.by_within, scale, out.by_within[person])
    _write_means(totals.by_response, scale, out.by_response[person])
    _write_means(totals.by_slot, scale, out.by_slot[person])
    _write_means(totals.by_s, scale, out.by_s[person])
    for d in range(len(totals.by_s)):
        _write_means(totals.by_s_times_node[d], scale, out.by_s_times_node[person, d])
    _write_means(totals.node_mean, scale, out.node_mean[person])
    _write_symmetric(totals.by_s_square, scale, out.by_s_square[person])
    _write_symmetric(totals.node_square, scale, out.node_square[person])
