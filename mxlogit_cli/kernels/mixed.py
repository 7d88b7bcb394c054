"""One pass over people and their draws: the likelihood, its derivatives and posterior moments; equations (2)-(7).

A person's draws are taken WIDTH at a time, and summed with weights relative to the heaviest so far.
"""

import math
from typing import NamedTuple

import numpy as np

from .choice import ChoiceKernel, Panel, log_likelihood, multiply, term_slopes
from .compiling import Kernel, inlined
from .lanes import WIDTH, Lanes, add_to, any_above, buffer, exp, get, largest, load, put, splat, store, total
from .tastes import Tastes, transform

# What a pass does with each draw's log-likelihood: nothing; save it; take it from a save and skip the choices;
# or weight the draws by the save, which gives EM's expected log-likelihood and its derivatives.
FORGET, SAVE, REUSE, WEIGH = range(4)


class Terms(NamedTuple):
    """A term's coefficient is its factor times some random coefficients. Terms with none come first."""

    factor: np.ndarray  # [terms]
    members: np.ndarray  # [random terms, degree]: indices of random coefficients, padded with D, which stands for 1


class Draws(NamedTuple):
    """Person people[i] has nodes[slots[i]]. Their standard normals are z = centre + root @ node."""

    people: np.ndarray
    slots: np.ndarray
    nodes: np.ndarray  # [slots, D, padded count]
    log_weights: np.ndarray  # [slots or 1, padded count]
    centre: np.ndarray  # [people, D], or empty for z = node
    root: np.ndarray  # [people, D, D]
    power: np.ndarray  # [people] tempers the importance weights, or empty


class Request(NamedTuple):
    correlated: bool
    cross: bool  # wants Sums.pull and Sums.cross
    moments: bool  # wants Sums.mean and Sums.square
    memory: int
    saved: np.ndarray  # [people, padded count]


class Sums(NamedTuple):
    """Per person. All but the first two are posterior means; s is the correlated standard normal."""

    log_likelihood: np.ndarray  # without the log-determinant of the root
    effective_draws: np.ndarray
    expected: np.ndarray  # of the log-likelihood given the draw
    by_factor: np.ndarray  # [people, terms]
    by_first: np.ndarray  # [people, D]
    by_second: np.ndarray  # [people, D]
    by_kernel: np.ndarray  # [people, kernel parameters]
    pull: np.ndarray  # [people, D]: derivative in s
    cross: np.ndarray  # [people, D, D]: derivative in s times node
    mean: np.ndarray  # [people, D]: node
    square: np.ndarray  # [people, D, D]: node times node


class Work(NamedTuple):
    base: np.ndarray  # [rows]: the utility that no draw changes
    zeros: np.ndarray  # [D]
    utility: np.ndarray  # this and the rest are [n, WIDTH]
    node: np.ndarray
    z: np.ndarray
    beta: np.ndarray
    slopes: np.ndarray
    by_beta: np.ndarray
    terms: np.ndarray
    by_term: np.ndarray
    by_kernel: np.ndarray
    spare: np.ndarray
    sums: np.ndarray


def make_work(kernel: ChoiceKernel, rows: int, terms: int, d: int) -> Work:
    """Buffers for people with at most `rows` rows, `terms` random terms and d random coefficients."""
    sums = rows + terms + kernel.parameters + 4 * d + 2 * d * d
    sizes = (rows, d, d, d + 1, 3 * d, d + 1, terms, terms, kernel.parameters, max(kernel.work_rows, 5), sums)
    whole, ends = buffer(sum(sizes)), np.cumsum(sizes).tolist()
    return Work(np.empty(rows), np.zeros(d), *(whole[end - size : end] for size, end in zip(sizes, ends, strict=True)))


@inlined
def _place(draws: Draws, person: int, nodes: np.ndarray, at: int, work: Work) -> Lanes:
    """Fill work.node and work.z, and return log φ(z) - log φ(node)."""
    for i in range(len(work.z)):  # copied, because rows a power of two apart would evict each other from the cache
        put(work.node, i, load(nodes, i, at))
        put(work.z, i, get(work.node, i))
    change = splat(0.0)
    if len(draws.centre):
        multiply(draws.root[person], 0, work.node, draws.centre[person], work.z)
        for i in range(len(work.z)):
            change += (get(work.node, i) - get(work.z, i)) * (get(work.node, i) + get(work.z, i))
    return change * 0.5


@inlined
def _draw_terms(tastes: Tastes, terms: Terms, who: int, correlated: bool, work: Work) -> None:
    d = len(work.z)
    if correlated:
        multiply(tastes.factor, 0, work.z, work.zeros, work.beta)
    for i in range(d):
        s = get(work.beta, i) if correlated else get(work.z, i)
        value, by_first, by_second, by_s = transform(tastes, i, who, s, work.spare)
        put(work.beta, i, value * tastes.sign[i])
        put(work.slopes, i, by_first)
        put(work.slopes, d + i, by_second)
        put(work.slopes, 2 * d + i, by_s)
    put(work.beta, d, 1.0)
    skip = len(terms.factor) - len(terms.members)
    for m in range(len(terms.members)):
        value = splat(terms.factor[skip + m])
        for k in range(terms.members.shape[1]):
            value *= get(work.beta, terms.members[m, k])
        put(work.terms, m, value)


@inlined
def _chain_to_coefficients(terms: Terms, weight: Lanes, work: Work, by_factor: np.ndarray) -> None:
    """From work.by_term to weighted derivatives in each random coefficient, and in each random term's factor."""
    for i in range(len(work.by_beta)):
        put(work.by_beta, i, 0.0)
    skip, degree = len(terms.factor) - len(terms.members), terms.members.shape[1]
    for m in range(len(terms.members)):
        for left_out in range(degree):
            value = get(work.by_term, m) * weight
            for k in range(degree):
                if k != left_out:
                    value *= get(work.beta, terms.members[m, k])
            add_to(work.by_beta, terms.members[m, left_out], value * terms.factor[skip + m])
            if left_out == 0:
                add_to(by_factor, m, value * get(work.beta, terms.members[m, 0]))


@Kernel
def integrate(
    kernel: ChoiceKernel,
    panel: Panel,
    terms: Terms,
    tastes: Tastes,
    draws: Draws,
    request: Request,
    work: Work,
    out: Sums,
) -> None:
    d, random_terms, sums = len(work.z), len(terms.members), work.sums
    fixed_terms = len(terms.factor) - random_terms
    # Where each sum lives in `sums`; the random terms' come first.
    at_first = random_terms
    at_second, at_pull, at_mean, at_cross = at_first + d, at_first + 2 * d, at_first + 3 * d, at_first + 4 * d
    at_square = at_cross + (d * d if request.cross else 0)
    at_kernel = at_square + (d * d if request.moments else 0)
    at_rows = at_kernel + kernel.parameters

    for turn in range(len(draws.people)):
        person, slot = draws.people[turn], draws.slots[turn]
        first, last = panel.person_start[person], panel.person_start[person + 1]
        x, nodes = panel.x[panel.row_start[first] : panel.row_start[last]], draws.nodes[slot]
        summed_rows = len(x) if fixed_terms and request.memory != REUSE else 0
        for row in range(len(x)):
            fixed = 0.0
            for m in range(fixed_terms):
                fixed += x[row, m] * terms.factor[m]
            work.base[row] = fixed
        for k in range(at_rows + summed_rows):
            put(sums, k, 0.0)
        peak, mass, mass_squared, expected = -1e300, splat(0.0), splat(0.0), splat(0.0)

        for at in range(0, draws.log_weights.shape[1], WIDTH):
            log_weight = _place(draws, person, nodes, at, work)
            if request.memory == REUSE:
                given_draw = load(request.saved, person, at)
            else:
                _draw_terms(tastes, terms, min(person, len(tastes.first) - 1), request.correlated, work)
                multiply(x, fixed_terms, work.terms, work.base, work.utility)
                for p in range(kernel.parameters):
                    put(work.by_kernel, p, 0.0)
                given_draw = log_likelihood(
                    kernel, panel.row_start, first, last, at, work.utility, work.by_kernel, work.spare
                )
            if request.memory == SAVE:
                store(request.saved, person, at, given_draw)
            log_weight += load(request.saved, person, at) if request.memory == WEIGH else given_draw
            if len(draws.power):
                log_weight *= draws.power[person]
            log_weight += load(draws.log_weights, min(slot, len(draws.log_weights) - 1), at)

            if any_above(log_weight, peak + 30.0):
                shrink, peak = math.exp(peak - largest(log_weight)), largest(log_weight)
                mass, mass_squared, expected = mass * shrink, mass_squared * (shrink * shrink), expected * shrink
                for k in range(at_rows + summed_rows):
                    put(sums, k, get(sums, k) * shrink)
            weight = exp(log_weight - peak)
            mass += weight
            mass_squared += weight * weight
            expected += weight * given_draw

            for i in range(d if request.moments else 0):
                value = get(work.node, i) * weight
                add_to(sums, at_mean + i, value)
                for j in range(i + 1):
                    add_to(sums, at_square + i * d + j, value * get(work.node, j))
            if request.memory == REUSE:
                continue
            for row in range(summed_rows):
                add_to(sums, at_rows + row, get(work.utility, row) * weight)
            for p in range(kernel.parameters):
                add_to(sums, at_kernel + p, get(work.by_kernel, p) * weight)
            term_slopes(x, fixed_terms, work.utility, work.by_term)
            _chain_to_coefficients(terms, weight, work, sums)
            for i in range(d):
                value = get(work.by_beta, i) * tastes.sign[i]
                add_to(sums, at_first + i, value * get(work.slopes, i))
                add_to(sums, at_second + i, value * get(work.slopes, d + i))
                if request.cross:
                    value *= get(work.slopes, 2 * d + i)
                    add_to(sums, at_pull + i, value)
                    for j in range(d):
                        add_to(sums, at_cross + i * d + j, value * get(work.node, j))

        scale = 1.0 / total(mass)
        out.log_likelihood[person] = peak - math.log(scale)
        out.effective_draws[person] = 1.0 / (total(mass_squared) * scale * scale)
        out.expected[person] = total(expected) * scale
        for k in range(at_rows + summed_rows):
            sums[k, 0] = total(get(sums, k)) * scale
        for m in range(fixed_terms):
            out.by_factor[person, m] = 0.0
        for row in range(summed_rows):
            for m in range(fixed_terms):
                out.by_factor[person, m] += sums[at_rows + row, 0] * x[row, m]
        for m in range(random_terms):
            out.by_factor[person, fixed_terms + m] = sums[m, 0]
        for p in range(kernel.parameters):
            out.by_kernel[person, p] = sums[at_kernel + p, 0]
        for i in range(d):
            out.by_first[person, i], out.by_second[person, i] = sums[at_first + i, 0], sums[at_second + i, 0]
            out.pull[person, i], out.mean[person, i] = sums[at_pull + i, 0], sums[at_mean + i, 0]
            for j in range(d if request.cross else 0):
                out.cross[person, i, j] = sums[at_cross + i * d + j, 0]
            for j in range(i + 1 if request.moments else 0):
                out.square[person, i, j] = out.square[person, j, i] = sums[at_square + i * d + j, 0]
