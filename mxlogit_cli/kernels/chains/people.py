"""Hamiltonian moves of each person's standard normals z, with the parameters held still; equation (29).

A person's *factors* are their traits, such as a constant and covariates, and then their D standard normals z. A matrix
[K, factors] makes their underlying values of those. Their momentum is whitened: a unit of it moves z along a column of
their `shape`.
"""

from typing import NamedTuple

import numpy as np

from ...native.arguments import Floats1, Floats2, Floats3, Ints1
from ...native.buffers import WIDTH, named_buffers
from ...native.compiling import Kernel, helper, inlined
from ...native.elementary import exp, log
from ...native.lanes import Lanes, add_to, get, if_above, minimum, put, splat, total
from ..curves import DrawnCurves
from ..normal import tail_quantile
from ..response import ResponseArgument
from ..sequences import as_uniform, hashed
from ..utility import chain_to_terms, multiply
from .density import DensityWork, People, from_lanes, person_log_likelihood, to_lanes

# One trajectory in so many has its steps shortened at random, so that it can leave a place far steeper than most.
SHORTENED_ONE_IN = 10
_HOPELESS = -700.0  # a log-ratio of densities that is never accepted. It stands in for one that is not a number


class Entries(NamedTuple):
    """The cells of the matrix [K, factors] that can differ from 0, row by row."""

    row_start: Ints1  # [K + 1] into entries
    column: Ints1  # [entries] into factors
    values: Floats2  # [entries, WIDTH]


class Moves(NamedTuple):
    """How each person is moved, and what is noted for tuning that."""

    shape: Floats3  # [people, D, D]
    size: Floats1  # [people]: of a step
    steps: Ints1  # [people]
    seed: int  # new for every sweep
    acceptance: Floats1  # output [people]: the chains' mean probability of accepting
    squares: Floats3  # [people, D, D], or empty: the outer products of whitened gradients are added to it


class MoveWork(NamedTuple):
    factors: Floats2  # [factors, WIDTH]
    first_z: Floats2  # [D, WIDTH]
    momentum: Floats2  # [D, WIDTH]
    force: Floats2  # [D, WIDTH]: the log posterior's gradient, whitened
    velocity: Floats2  # [D, WIDTH]
    by_factor: Floats2  # [factors, WIDTH]
    uniform: Floats2  # [1, WIDTH]
    zeros: Floats1  # [D]


def move_buffers(dimensions: int, factors: int) -> MoveWork:
    _, buffers = named_buffers(
        factors=factors,
        first_z=dimensions,
        momentum=dimensions,
        force=dimensions,
        velocity=dimensions,
        by_factor=factors,
        uniform=1,
    )
    return MoveWork(**buffers, zeros=np.zeros(dimensions))


@helper
def _uniforms(seed: int, person: int, number: int, scratch: np.ndarray) -> Lanes:
    """Return a uniform draw for each chain, which depends only on the seed, the person and its number."""
    state = hashed(hashed(seed, person), number)
    for lane in range(WIDTH):
        scratch[0, lane] = as_uniform(hashed(state, lane))
    return get(scratch, 0)


@inlined
def _half_square(vector: np.ndarray) -> Lanes:
    square = splat(0.0)
    for d in range(len(vector)):
        square += get(vector, d) * get(vector, d)
    return square * 0.5


@helper
def _log_posterior(
    response: ResponseArgument,
    curves: DrawnCurves | None,
    people: People,
    entries: Entries,
    person: int,
    shape: np.ndarray,
    density: DensityWork,
    work: MoveWork,
) -> Lanes:
    """Return the log posterior of the z in work.factors, and write work.force."""
    for k in range(len(density.by_underlying)):
        underlying = splat(0.0)
        for e in range(entries.row_start[k], entries.row_start[k + 1]):
            underlying += get(entries.values, e) * get(work.factors, entries.column[np.uint64(e)])
        put(density.utility.z, k, underlying)
    value = person_log_likelihood(response, curves, people, person, density)

    for j in range(len(work.by_factor)):
        put(work.by_factor, j, 0.0 - get(work.factors, j))  # from the prior
    for k in range(len(density.by_underlying)):
        slope = get(density.by_underlying, k)
        for e in range(entries.row_start[k], entries.row_start[k + 1]):
            add_to(work.by_factor, entries.column[np.uint64(e)], slope * get(entries.values, e))
    traits = len(work.factors) - len(work.force)
    chain_to_terms(shape, 0, work.by_factor[traits:], work.force)
    return value - _half_square(work.factors[traits:])


@inlined
def _add_multiple(vector: np.ndarray, change: np.ndarray, multiple: Lanes) -> None:
    for d in range(len(vector)):
        add_to(vector, d, get(change, d) * multiple)


@inlined
def _add_square(square: np.ndarray, vector: np.ndarray) -> None:
    """Add the chains' outer products of vector[D, WIDTH] to the lower triangle of square[D, D]."""
    for d in range(len(vector)):
        for other in range(d + 1):
            square[d, other] += total(get(vector, d) * get(vector, other))


@Kernel
def move(
    response: ResponseArgument,
    curves: DrawnCurves | None,
    people: People,
    entries: Entries,
    moves: Moves,
    factors: Floats3,
    density: DensityWork,
    work: MoveWork,
) -> None:
    """Give each person one leapfrog trajectory in each chain, and update their z in factors[WIDTH, people, factors]."""
    dimensions = len(work.force)
    z = work.factors[len(work.factors) - dimensions :]
    for person in range(people.first, people.end):
        shape = moves.shape[person]
        to_lanes(factors, person, work.factors)
        for d in range(dimensions):
            put(work.first_z, d, get(z, d))
            p = _uniforms(moves.seed, person, d, work.uniform)
            put(work.momentum, d, tail_quantile(p - 0.5, log(minimum(p, 1.0 - p))))
        size = (
            minimum(_uniforms(moves.seed, person, dimensions, work.uniform) * SHORTENED_ONE_IN, 1.0)
            * moves.size[person]
        )

        value = _log_posterior(response, curves, people, entries, person, shape, density, work)
        before = value - _half_square(work.momentum)
        if len(moves.squares):
            _add_square(moves.squares[person], work.force)
        for _ in range(moves.steps[person]):
            _add_multiple(work.momentum, work.force, size * 0.5)
            multiply(shape, 0, work.momentum, work.zeros, work.velocity)
            _add_multiple(z, work.velocity, size)
            value = _log_posterior(response, curves, people, entries, person, shape, density, work)
            _add_multiple(work.momentum, work.force, size * 0.5)

        log_ratio = value - _half_square(work.momentum) - before
        probability = exp(minimum(if_above(log_ratio, _HOPELESS, log_ratio, _HOPELESS), 0.0))
        moves.acceptance[person] = total(probability) / WIDTH
        threshold = _uniforms(moves.seed, person, dimensions + 1, work.uniform)
        for d in range(dimensions):
            put(z, d, if_above(probability, threshold, get(z, d), get(work.first_z, d)))
        from_lanes(work.factors, factors, person)
