"""Uniform and normal draws. A unit's draws depend only on the seed and its key, so they can be remade at any time.

A unit is a person, or for probit a choice.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ..native.arguments import Floats2, Floats3, Ints1, Unsigned2
from ..native.bits import reversed_bits
from ..native.buffers import WIDTH
from ..native.compiling import Kernel, helper, inlined
from ..native.elementary import exp, log
from ..native.lanes import load, minimum, splat, store, total
from .normal import tail_quantile

PADDING_LOG_WEIGHT = -1e30  # of the draws that only fill the last block
_SMALLEST_UNIFORM = 1e-12  # a Halton sequence starts at 0, whose normal quantile is infinite
_uint = np.uint64


class Sequence(IntEnum):
    SOBOL = 0
    HALTON = 1
    RANDOMIZED_HALTON = 2
    MLHS = 3
    RANDOM = 4


@inlined
def hashed(state: Any, steps: Any) -> Any:
    """Return the output of the SplitMix64 generator, with its published constants, some steps on from a state."""
    x = _uint(state) + (_uint(steps) + _uint(1)) * _uint(0x9E3779B97F4A7C15)
    x = (x ^ (x >> _uint(30))) * _uint(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _uint(27))) * _uint(0x94D049BB133111EB)
    return x ^ (x >> _uint(31))


@inlined
def as_uniform(bits: Any) -> float:
    """Return the top 52 of 64 bits, as a number strictly between 0 and 1."""
    return (np.int64(bits >> _uint(12)) + 0.5) * 2.0**-52


@inlined
def _scramble(bits: Any, seed: Any) -> Any:
    """Return Owen's nested scramble of 32 binary digits: each is flipped by a hash of those above it.

    In a product or a sum, a bit depends only on lower ones. So the digits are reversed, mixed, and reversed again.
    """
    x = _uint(reversed_bits(np.uint32(bits)))
    x ^= x * _uint(0x3D20ADEA)
    x = (x + seed) * ((seed >> _uint(32)) | _uint(1))
    x ^= x * _uint(0x05526C56)
    x ^= x * _uint(0x53A22864)
    return reversed_bits(np.uint32(x))


@helper
def _halton(first: int, base: int, count: int, out: np.ndarray) -> None:
    """Write out[:count], the radical inverses from `first` on.

    That of n is its last digit plus that of n // base, over the base. So each round adds a digit to a shorter run of
    numbers, working backwards so that it overwrites only what it has used.
    """
    last = first + count - 1
    place = 1
    while place <= last:
        place *= base
    out[0] = 0.0
    while place > 1:
        place //= base
        lowest = first // place
        shorter, digit = divmod(last // place, base)
        shorter -= lowest // base
        for r in range(last // place - lowest, -1, -1):
            out[_uint(r)] = (digit + out[_uint(shorter)]) / base
            digit -= 1
            if digit < 0:
                digit = base - 1
                shorter -= 1


@helper
def _shuffle(seed: Any, count: int, out: np.ndarray) -> None:
    """Shuffle out[:count] in place, by Fisher and Yates's method."""
    for r in range(count - 1, 0, -1):
        other = int(as_uniform(hashed(seed, r)) * (r + 1))
        out[r], out[other] = out[other], out[r]


@Kernel
def fill_uniform(
    sequence: int,
    seed: int,
    keys: Ints1,
    count: int,
    skip: int,
    primes: Ints1,
    net: Unsigned2,
    shuffled: bool,
    out: Floats3,
) -> None:
    """Write out[units, dimensions, padded count] from a Sequence.

    keys[units] number the units, primes[dimensions] are the Halton bases, and net[dimensions, count] is the
    unscrambled Sobol sequence. `shuffled` puts each unit's points in an order of its own, so that units can be paired
    draw by draw.
    """
    for unit in range(len(keys)):
        unit_seed = hashed(hashed(_uint(seed), 0), keys[unit])
        for d in range(out.shape[1]):
            row = out[unit, d]
            row_seed = hashed(unit_seed, d + 1)
            if sequence == Sequence.SOBOL:
                points = net[d]
                for r in range(count):
                    row[r] = (_scramble(points[r], row_seed) + 0.5) * 2.0**-32
            elif sequence == Sequence.RANDOM:
                for r in range(count):
                    row[r] = as_uniform(hashed(row_seed, r))
            elif sequence == Sequence.MLHS:
                for r in range(count):
                    row[r] = (r + as_uniform(row_seed)) / count
                _shuffle(row_seed, count, row)
            else:
                _halton(skip + keys[unit] * count, primes[d], count, row)
                shift = as_uniform(hashed(_uint(seed), d + 1)) if sequence == Sequence.RANDOMIZED_HALTON else 0.0
                for r in range(count):
                    shifted = row[r] + shift
                    wrapped = shifted - 1.0 if shifted >= 1.0 else shifted
                    row[r] = max(wrapped, _SMALLEST_UNIFORM)
            if shuffled:
                _shuffle(hashed(unit_seed, 0), count, row)
            for r in range(count, len(row)):
                row[r] = 0.5


@Kernel
def to_normal(points: Floats2) -> None:
    """Turn points[rows, padded count] that are strictly between 0 and 1 into standard normals, in place."""
    for row in range(points.shape[0]):
        for first_draw in range(0, points.shape[1], WIDTH):
            p = load(points, row, first_draw)
            store(points, row, first_draw, tail_quantile(p - 0.5, log(minimum(p, 1.0 - p))))


@inlined
def _normalise(log_weights: np.ndarray, unit: int) -> None:
    """Shift a row of log_weights[units, padded count] so that its weights add up to 1."""
    mass = splat(0.0)
    for first_draw in range(0, log_weights.shape[1], WIDTH):
        mass += exp(load(log_weights, unit, first_draw))
    log_mass = log(splat(total(mass)))
    for first_draw in range(0, log_weights.shape[1], WIDTH):
        store(log_weights, unit, first_draw, load(log_weights, unit, first_draw) - log_mass)


@Kernel
def stretch_tails(nodes: Floats3, count: int, stretch: float, widening: float, log_weights: Floats2) -> None:
    """Make standard normal nodes[units, D, padded count] heavy-tailed, in place; equation (6).

    It writes log_weights[units, padded count], which undo the change.
    """
    dimensions = nodes.shape[1]
    for unit in range(nodes.shape[0]):
        points = nodes[unit]
        for first_draw in range(0, points.shape[1], WIDTH):
            squared_length = splat(0.0)
            for d in range(dimensions):
                squared_length += load(points, d, first_draw) * load(points, d, first_draw)
            log_factor = (squared_length - dimensions) * stretch + widening
            factor = exp(log_factor)
            for d in range(dimensions):
                store(points, d, first_draw, load(points, d, first_draw) * factor)
            log_jacobian = log_factor * dimensions + log(squared_length * (2 * stretch) + 1.0)
            store(log_weights, unit, first_draw, log_jacobian + squared_length * (1.0 - factor * factor) * 0.5)
        for r in range(count, points.shape[1]):
            log_weights[unit, r] = PADDING_LOG_WEIGHT
        _normalise(log_weights, unit)
