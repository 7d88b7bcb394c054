"""Nodes that are spread over the parts of a mixture, and the moments that those parts are fitted to; equation (6a)."""

from typing import NamedTuple

import numpy as np

from ..native.arguments import Floats1, Floats2, Floats3, Floats4, Ints1
from ..native.buffers import WIDTH, named_buffers
from ..native.compiling import Kernel, helper
from ..native.elementary import exp, log
from ..native.lanes import Lanes, add_to, get, load, maximum, put, splat, store, total
from .utility import multiply

# A part's claim on a point is its share times its Student's t density there. Any claims give the right integral, and
# these have about the tails of the nodes of equation (6), which gives the least noise.
_FREEDOM_PER_DIMENSION = 2.5
_LEAST_FREEDOM = 2.0
_NO_CLAIM = -1e300


class Shapes(NamedTuple):
    """Some people's mixtures. Part k of person i turns a standard node into centre[i, k] + root[i, k] @ node."""

    centre: Floats3  # [people, parts, D]
    root: Floats4  # [people, parts, D, D]
    inverse_centre: Floats3  # [people, parts, D]: with the next, the same for the way back
    inverse_root: Floats4  # [people, parts, D, D]
    log_volume: Floats2  # [people, parts]: log |det root|
    log_share: Floats1  # [parts]: of the draws
    run_start: Floats1  # [parts + 1]: where each part's run of the draws begins, as a share of them


class Scratch(NamedTuple):
    """Buffers for one block of draws, and one person's running totals."""

    point: Floats2  # [D, WIDTH]
    standard: Floats2  # [D, WIDTH]
    claims: Floats2  # [parts, WIDTH]
    totals: Floats2  # [parts * (D + 1) ** 2, WIDTH]


def scratch_buffers(parts: int, dimensions: int) -> Scratch:
    _, buffers = named_buffers(
        point=dimensions, standard=dimensions, claims=parts, totals=parts * (dimensions + 1) ** 2
    )
    return Scratch(**buffers)


@helper
def _squared_length(vector: np.ndarray) -> Lanes:
    result = splat(0.0)
    for d in range(len(vector)):
        result += get(vector, d) * get(vector, d)
    return result


@helper
def _share_out(shapes: Shapes, person: int, scratch: Scratch) -> None:
    """Write scratch.claims, each part's share in scratch.point. It overwrites scratch.standard."""
    dimensions = len(scratch.point)
    freedom = _LEAST_FREEDOM + _FREEDOM_PER_DIMENSION * dimensions
    highest = splat(_NO_CLAIM)
    for k in range(len(scratch.claims)):
        multiply(shapes.inverse_root[person, k], 0, scratch.point, shapes.inverse_centre[person, k], scratch.standard)
        log_tail = log(_squared_length(scratch.standard) * (1 / freedom) + 1.0)
        log_density = log_tail * (-(freedom + dimensions) / 2) + (shapes.log_share[k] - shapes.log_volume[person, k])
        put(scratch.claims, k, log_density)
        highest = maximum(highest, log_density)
    mass = splat(0.0)
    for k in range(len(scratch.claims)):
        put(scratch.claims, k, exp(get(scratch.claims, k) - highest))
        mass += get(scratch.claims, k)
    for k in range(len(scratch.claims)):
        put(scratch.claims, k, get(scratch.claims, k) / mass)


@Kernel
def spread(shapes: Shapes, slots: Ints1, nodes: Floats3, log_weights: Floats2, scratch: Scratch) -> None:
    """Move nodes[slots[i], D, padded count] into the parts of mixture i, and correct their log_weights, in place.

    Each part takes a run of the nodes, which must not be empty. A run of a Sobol set is itself evenly spread.
    """
    parts = len(scratch.claims)
    blocks = nodes.shape[2] // WIDTH
    for person in range(len(slots)):
        slot = slots[person]
        points = nodes[slot]
        for k in range(parts):
            begin = int(shapes.run_start[k] * blocks) * WIDTH
            end = int(shapes.run_start[k + 1] * blocks) * WIDTH
            mass = splat(0.0)
            for first_draw in range(begin, end, WIDTH):
                mass += exp(load(log_weights, slot, first_draw))
            log_scale = shapes.log_volume[person, k] - log(splat(total(mass)))

            for first_draw in range(begin, end, WIDTH):
                for d in range(len(points)):
                    put(scratch.standard, d, load(points, d, first_draw))
                multiply(shapes.root[person, k], 0, scratch.standard, shapes.centre[person, k], scratch.point)
                for d in range(len(points)):
                    store(points, d, first_draw, get(scratch.point, d))
                log_ratio = (_squared_length(scratch.standard) - _squared_length(scratch.point)) * 0.5
                _share_out(shapes, person, scratch)
                correction = log_scale + log_ratio + log(get(scratch.claims, k))
                store(log_weights, slot, first_draw, load(log_weights, slot, first_draw) + correction)


@Kernel
def part_moments(shapes: Shapes, nodes: Floats3, weights: Floats2, scratch: Scratch, out: Floats4) -> None:
    """Write out[people, parts, D + 1, D + 1], the outer product of (node, 1), summed over what each part claims.

    nodes[people, D, padded count] have weights[people, padded count].
    """
    dimensions = nodes.shape[1]
    side = dimensions + 1
    for person in range(len(nodes)):
        points = nodes[person]
        for row in range(len(scratch.totals)):
            put(scratch.totals, row, 0.0)
        for first_draw in range(0, points.shape[1], WIDTH):
            for d in range(dimensions):
                put(scratch.point, d, load(points, d, first_draw))
            _share_out(shapes, person, scratch)
            for k in range(len(scratch.claims)):
                weight = load(weights, person, first_draw) * get(scratch.claims, k)
                last_row = (k * side + dimensions) * side
                add_to(scratch.totals, last_row + dimensions, weight)
                for d in range(dimensions):
                    weighted = weight * get(scratch.point, d)
                    add_to(scratch.totals, last_row + d, weighted)
                    for other in range(d + 1):
                        add_to(scratch.totals, (k * side + d) * side + other, weighted * get(scratch.point, other))
        for k in range(len(scratch.claims)):
            for d in range(side):
                for other in range(d + 1):
                    moment = total(get(scratch.totals, (k * side + d) * side + other))
                    out[person, k, d, other] = moment
                    out[person, k, other, d] = moment
