"""Sets of draws. Those that fit the memory budget are kept; the rest are made again when needed, with the same bits."""

import functools
import math
from pathlib import Path

import numpy as np

from ..kernels import sequences, threads
from ..kernels.lanes import padded
from ..spec.schema import Draws

_KINDS = {
    "adaptive": sequences.SOBOL,
    "sobol": sequences.SOBOL,
    "halton": sequences.HALTON,
    "randomized_halton": sequences.RANDOMIZED_HALTON,
    "mlhs": sequences.MLHS,
    "random": sequences.RANDOM,
}
_PRIMES = np.array([n for n in range(2, 520) if all(n % k for k in range(2, math.isqrt(n) + 1))])
PIECE_BYTES = 1 << 21


@functools.lru_cache(maxsize=8)
def sobol_net(dimensions: int, count: int) -> np.ndarray:
    """[dimensions, count] of 32-bit integers. Importing scipy.stats for this would take longer than many a fit."""
    bits = max(1, (count - 1).bit_length())
    lines = Path(__file__).with_name("sobol_directions.txt").read_text().splitlines()[2:]
    numbers = [[1] * bits]
    for line in lines[: max(dimensions - 1, 0)]:
        polynomial, *m = map(int, line.split())
        degree = len(m)
        for k in range(degree, bits):
            m.append(m[k - degree])
            for lag in range(1, degree + 1):
                m[k] ^= (polynomial >> (degree - lag) & 1) * m[k - lag] << lag
        numbers.append(m[:bits])
    directions = (np.array(numbers[:dimensions], dtype=np.int64).reshape(-1, bits) << (31 - np.arange(bits))).astype(
        np.uint32
    )
    net = np.zeros((dimensions, 1), dtype=np.uint32)
    for k in range(bits):
        net = np.concatenate([net, net ^ directions[:, [k]]], axis=1)
    return np.ascontiguousarray(net[:, :count])


class DrawSet:
    """`count` standard normal nodes in D dimensions for each person, and for probit, uniforms for each choice.

    Adaptive nodes have heavy tails and weights. `stream` picks one of several independent sets.
    """

    def __init__(self, options: Draws, count: int, dimensions: int, keys: np.ndarray, stream: int = 0) -> None:
        """keys [people] number the people, and so choose their draws."""
        self.options, self.count, self.dimensions, self.keys = options, count, dimensions, keys
        self.seed = int(np.random.SeedSequence([options.seed, stream]).generate_state(1, np.uint64)[0] >> 1)
        self.adaptive = options.type == "adaptive" and dimensions > 0
        self._even = np.where(np.arange(padded(count)) < count, -math.log(count), -1e30)[None]
        self._kept: tuple[np.ndarray, np.ndarray] = (np.empty((0, dimensions, 0)), self._even)
        self._kept_uniforms = np.empty((0, 0, 0))

    def _uniform(self, keys: np.ndarray, first: int, out: np.ndarray, shuffled: bool = False) -> None:
        last = first + out.shape[1]
        kind, net = _KINDS[self.options.type], sobol_net(last, self.count)[first:]
        seed = self.seed ^ (first + 1) * shuffled
        sequences.fill_uniform(
            kind, seed, keys, self.count, self.options.skip or 0, _PRIMES[first:last], net, shuffled, out
        )

    def _fill(self, people: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray) -> None:
        if self.dimensions:
            self._uniform(self.keys[people], 0, nodes)
            sequences.to_normal(nodes.reshape(-1, nodes.shape[2]))
        if self.adaptive:
            size = self.dimensions  # the best constants on five real models, within a broad flat range
            sequences.stretch_tails(nodes, self.count, 0.1 / size, 0.3 / math.sqrt(size), log_weights)

    def _blank(self, people: int) -> tuple[np.ndarray, np.ndarray]:
        size = self._even.shape[1]
        return np.empty((people, self.dimensions, size)), np.empty((people, size)) if self.adaptive else self._even

    def keep(self, budget: float, choices: int = 0, uniforms: int = 0) -> "DrawSet":
        """Make and keep as many people's nodes, and choices' uniforms, as fit in `budget` bytes."""
        row = self._even.nbytes
        people = int(min(len(self.keys), budget // (row * (self.dimensions + 1))))
        nodes, log_weights = self._blank(people)
        pieces = threads.slices(people, nodes.nbytes // PIECE_BYTES + 1) if people else []
        threads.for_each(lambda part: self._fill(np.arange(people)[part], nodes[part], log_weights[part]), pieces)
        self._kept = nodes, log_weights
        if uniforms and nodes.nbytes + choices * uniforms * row <= budget:
            self._kept_uniforms = self.uniforms(np.arange(choices), uniforms)[0]
        return self

    def nodes(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Nodes [slots, D, padded count], their log-weights, and each person's slot."""
        if people.max() < len(self._kept[0]):
            return *self._kept, people
        nodes, log_weights = self._blank(len(people))
        self._fill(people, nodes, log_weights)
        return nodes, log_weights, np.arange(len(people))

    def uniforms(self, choices: np.ndarray, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
        """GHK's uniforms [slots, dimensions, padded count], and the slot of each of the choices."""
        if len(self._kept_uniforms):
            return self._kept_uniforms, choices
        out = np.empty((len(choices), dimensions, self._even.shape[1]))
        self._uniform(choices, self.dimensions, out, shuffled=True)
        return out, np.arange(len(choices))
