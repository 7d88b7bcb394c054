"""Uniform and normal draws. A unit's draws depend only on the seed and its key, so they can be remade at any time."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .compiling import Kernel, helper, inlined
from .lanes import WIDTH, exp, load, log, splat, store, total
from .normal import quantile

SOBOL, HALTON, RANDOMIZED_HALTON, MLHS, RANDOM = range(5)
_U = np.uint64


@intrinsic
def _reverse(typer: Any, bits: Any) -> Any:
    return types.uint32(types.uint32), lambda context, builder, signature, arguments: builder.bitreverse(arguments[0])


@inlined
def _mix(state: Any, value: Any) -> Any:
    """The SplitMix64 hash of a state advanced by `value` steps."""
    x = _U(state) + (_U(value) + _U(1)) * _U(0x9E3779B97F4A7C15)
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@inlined
def _unit(bits: Any) -> float:
    return (np.int64(bits >> _U(12)) + 0.5) * 2.0**-52


@inlined
def _owen(bits: Any, seed: Any) -> Any:
    """A nested scramble of 32 binary digits: each is flipped by a hash of those above it."""
    x = _U(_reverse(np.uint32(bits)))
    x ^= x * _U(0x3D20ADEA)
    x = (x + seed) * ((seed >> _U(32)) | _U(1))
    x ^= x * _U(0x05526C56)
    x ^= x * _U(0x53A22864)
    return _reverse(np.uint32(x))


@helper
def _halton(first: int, base: int, count: int, out: np.ndarray) -> None:
    """Radical inverses of first, first + 1, ...; only the last digit changes within a run of `base` of them."""
    r = 0
    while r < count:
        rest, digit = divmod(first + r, base)
        value, place = 0.0, 1.0 / base
        while rest:
            place /= base
            value += place * (rest % base)
            rest //= base
        for step in range(min(base - digit, count - r)):
            out[r] = value + (digit + step) / base
            r += 1


@helper
def _shuffle(seed: Any, count: int, out: np.ndarray) -> None:
    for r in range(count - 1, 0, -1):
        other = int(_unit(_mix(seed, r)) * (r + 1))
        out[r], out[other] = out[other], out[r]


@Kernel
def fill_uniform(
    kind: int,
    seed: int,
    keys: np.ndarray,
    count: int,
    skip: int,
    primes: np.ndarray,
    net: np.ndarray,
    shuffled: bool,
    out: np.ndarray,
) -> None:
    """Fill out[units, dimensions, padded count].

    keys [units]; primes [dimensions] are the Halton bases; net [dimensions, count] is the unscrambled Sobol sequence.
    `shuffled` puts each unit's points in an order of its own, so that units can be paired draw by draw.
    """
    for unit in range(len(keys)):
        own = _mix(_mix(_U(seed), 0), keys[unit])
        for d in range(out.shape[1]):
            row, stream = out[unit, d], _mix(own, d + 1)
            if kind == SOBOL:
                points = net[d]
                for r in range(count):
                    row[r] = (_owen(points[r], stream) + 0.5) * 2.0**-32
            elif kind == RANDOM:
                for r in range(count):
                    row[r] = _unit(_mix(stream, r))
            elif kind == MLHS:
                for r in range(count):
                    row[r] = (r + _unit(stream)) / count
                _shuffle(stream, count, row)
            else:
                _halton(skip + keys[unit] * count, primes[d], count, row)
                shift = _unit(_mix(_U(seed), d + 1)) if kind == RANDOMIZED_HALTON else 0.0
                for r in range(count):
                    moved = row[r] + shift
                    row[r] = max(moved - 1.0 if moved >= 1.0 else moved, 1e-12)
            if shuffled:
                _shuffle(_mix(own, 0), count, row)
            for r in range(count, len(row)):
                row[r] = 0.5


@Kernel
def to_normal(points: np.ndarray) -> None:
    """Turn uniform points[rows, padded count] into standard normal ones, in place."""
    for row in range(points.shape[0]):
        for at in range(0, points.shape[1], WIDTH):
            p = load(points, row, at)
            store(points, row, at, quantile(p, log(p)))


@Kernel
def stretch_tails(nodes: np.ndarray, count: int, stretch: float, widen: float, log_weights: np.ndarray) -> None:
    """Make standard normal nodes[units, D, padded count] heavy-tailed, with weights that undo it; equation (6)."""
    dimensions = nodes.shape[1]
    for unit in range(nodes.shape[0]):
        points = nodes[unit]
        for at in range(0, points.shape[1], WIDTH):
            square = splat(0.0)
            for d in range(dimensions):
                square += load(points, d, at) * load(points, d, at)
            growth = (square - dimensions) * stretch + widen
            factor = exp(growth)
            for d in range(dimensions):
                store(points, d, at, load(points, d, at) * factor)
            jacobian = growth * dimensions + log(square * (2 * stretch) + 1.0)
            store(log_weights, unit, at, jacobian + square * (1.0 - factor * factor) * 0.5)
        for r in range(count, points.shape[1]):
            log_weights[unit, r] = -1e30
        mass = splat(0.0)
        for at in range(0, points.shape[1], WIDTH):
            mass += exp(load(log_weights, unit, at))
        log_mass = log(splat(total(mass)))
        for at in range(0, points.shape[1], WIDTH):
            store(log_weights, unit, at, load(log_weights, unit, at) - log_mass)
