"""Sets of draws. Those that fit the memory budget are kept, and the rest are remade identically when needed."""

import functools
import math
from enum import IntEnum
from pathlib import Path

import numpy as np

from ..data.offsets import ranges
from ..kernels import sequences
from ..kernels.placement import Draws as CompiledDraws
from ..kernels.response import ResponseArgument
from ..kernels.sequences import PADDING_LOG_WEIGHT, Sequence
from ..kernels.utility import Panel
from ..model.responses import Response
from ..native.buffers import padded
from ..platform import threads
from ..spec.schema import Draws, Spec
from .parts import Parts

PIECE_BYTES = 1 << 21  # draws that are made for one piece of work should still be in the cache when they are used

# The heavy tails of equation (6). These were the best constants on five real models, within a broad flat range.
_TAIL_STRETCH = 0.1
_WIDENING = 0.3

_SEQUENCES = {
    "adaptive": Sequence.SOBOL,
    "sobol": Sequence.SOBOL,
    "halton": Sequence.HALTON,
    "randomized_halton": Sequence.RANDOMIZED_HALTON,
    "mlhs": Sequence.MLHS,
    "random": Sequence.RANDOM,
}
_NOT_KEPT = -1
_PRIMES_BELOW = 520  # 97 Halton bases: more than the limits on the dimensions of tastes and of probit's errors need
_PRIMES = np.array([n for n in range(2, _PRIMES_BELOW) if all(n % k for k in range(2, math.isqrt(n) + 1))])

# Draws per person after the fit, for samples up to each size. They are enough for three decimals in a mean over the
# people, and for two in a person's own figures.
_ANALYSIS_COUNTS = {5_000: 1024, 20_000: 512, math.inf: 256}

_BITS = 32
_NETS_KEPT = 8  # a fit uses a few counts, again and again


def _direction_numbers(dimensions: int, count: int) -> list[list[int]]:
    """Return Sobol's direction numbers [dimensions, count]: the file's, continued by each polynomial's recurrence."""
    lines = Path(__file__).with_name("sobol_directions.txt").read_text().splitlines()
    lines = [line for line in lines if not line.startswith("#")]
    by_dimension = [[1] * count]
    for line in lines[: max(dimensions - 1, 0)]:
        polynomial, *numbers = map(int, line.split())
        degree = len(numbers)
        for k in range(degree, count):
            following = numbers[k - degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    following ^= numbers[k - lag] << lag
            numbers.append(following)
        by_dimension.append(numbers[:count])
    return by_dimension[:dimensions]


@functools.lru_cache(maxsize=_NETS_KEPT)
def sobol_net(dimensions: int, count: int) -> np.ndarray:
    """Return the unscrambled Sobol points [dimensions, count], as 32-bit integers that stand for fractions of 2**32.

    Importing scipy.stats for them would take longer than many a fit.
    """
    doublings = max(1, (count - 1).bit_length())
    numbers = np.array(_direction_numbers(dimensions, doublings), dtype=np.int64).reshape(-1, doublings)
    directions = (numbers << (_BITS - 1 - np.arange(doublings))).astype(np.uint32)
    net = np.zeros((dimensions, 1), dtype=np.uint32)
    for k in range(doublings):
        net = np.concatenate([net, net ^ directions[:, [k]]], axis=1)
    return np.ascontiguousarray(net[:, :count])


class Stream(IntEnum):
    """Independent sets of draws. The numbers enter the seeds, and from WIDENING on, each begins a range of streams."""

    FITTING = 0
    LOCATING = 1
    ANALYSING = 2
    FOLLOWING = 3
    WIDENING = 10
    CHECKING = 20
    CURVATURE = 30
    MIXING = 40
    REPEATING = 100


# The scatter of four sets, pooled over people, gives the error, and together they have half the noise of one.
CHECKING_STREAMS = range(Stream.CHECKING, Stream.CHECKING + 4)


def adaptive_options(spec: Spec) -> Draws:
    """Return the spec's options for draws, with the type set to adaptive."""
    return spec.draws.model_copy(update={"type": "adaptive"})


def analysis_count(people: int) -> int:
    """Return the number of draws per person for predictions and posteriors."""
    return next(count for most_people, count in _ANALYSIS_COUNTS.items() if people <= most_people)


class DrawSet:
    """`count` standard normal nodes in D dimensions for each person, and uniforms for a simulated response (probit).

    Adaptive nodes are given heavy tails, and importance weights that correct for them.
    """

    def __init__(
        self,
        options: Draws,
        count: int,
        dimensions: int,
        keys: np.ndarray,
        stream: int = 0,
        parts: Parts | None = None,
        first_choice: int = 0,
    ) -> None:
        """keys[people] select each person's stretch of the sequence. `parts` are mixtures for adaptive nodes.

        The keys of the choices' uniforms count from `first_choice`.
        """
        self._first_choice = first_choice
        self.count = count
        self.dimensions = dimensions
        self._options = options
        self._keys = keys
        self._parts = parts
        state = np.random.SeedSequence([options.seed, int(stream)]).generate_state(1, np.uint64)
        self._seed = int(state[0] >> 1)  # to fit a signed integer
        self._is_adaptive = options.type == "adaptive" and dimensions > 0
        is_real = np.arange(padded(count)) < count
        self._even_log_weights = np.where(is_real, -math.log(count), PADDING_LOG_WEIGHT)[None]
        self._kept_nodes, self._kept_log_weights = self._blank(0)
        self._kept_slots = np.full(len(keys), _NOT_KEPT)  # [people]
        self._kept_uniforms = np.empty((0, 0, 0))
        self._kept_uniform_slots = np.empty(0, dtype=np.int64)  # [situations]

    def _fill_uniform(self, keys: np.ndarray, first_dimension: int, out: np.ndarray, shuffled: bool = False) -> None:
        end = first_dimension + out.shape[1]
        # The response's uniforms are keyed by choice, and must not repeat the draws of the person with the same key.
        seed = self._seed ^ (first_dimension + 1) if shuffled else self._seed
        sequences.fill_uniform(
            _SEQUENCES[self._options.type].value,
            seed,
            keys,
            self.count,
            self._options.skip or 0,
            _PRIMES[first_dimension:end],
            sobol_net(end, self.count)[first_dimension:],
            shuffled,
            out,
        )

    def _fill(self, people: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray) -> None:
        if self.dimensions:
            self._fill_uniform(self._keys[people], 0, nodes)
            sequences.to_normal(nodes.reshape(-1, nodes.shape[2]))
        if self._is_adaptive:
            stretch = _TAIL_STRETCH / self.dimensions
            widening = _WIDENING / math.sqrt(self.dimensions)
            sequences.stretch_tails(nodes, self.count, stretch, widening, log_weights)
        if self._parts:
            self._parts.spread_over(people, nodes, log_weights)

    def _blank(self, people: int) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.empty((people, self.dimensions, padded(self.count)))
        log_weights = np.empty((people, padded(self.count))) if self._is_adaptive else self._even_log_weights
        return nodes, log_weights

    def uniforms(
        self, panel: Panel, people: np.ndarray, dimensions: int, taken: int = 0, first_key: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return uniforms[slots, dimensions, padded count] for these people's situations, and slots[situations].

        They are independent of those in the first `taken` dimensions. A panel that is not of choices has a `first_key`.
        """
        begins = panel.person_start[people]
        situations = ranges(begins, panel.person_start[people + 1] - begins)
        slots = np.empty(len(panel.row_start) - 1, dtype=np.int64)
        slots[situations] = np.arange(len(situations))
        uniforms = np.empty((len(situations), dimensions, padded(self.count)))
        keys = situations + (self._first_choice if first_key is None else first_key)
        self._fill_uniform(keys, self.dimensions + taken, uniforms, shuffled=True)
        return uniforms, slots

    def further_normals(self, people: np.ndarray, dimensions: int) -> np.ndarray:
        """Return normals[people, dimensions, padded count] of further dimensions, which need no weights."""
        normals = np.empty((len(people), dimensions, padded(self.count)))
        if dimensions:
            self._fill_uniform(self._keys[people], self.dimensions, normals)
            sequences.to_normal(normals.reshape(-1, normals.shape[2]))
        return normals

    def keep(self, budget: float, people: np.ndarray, panel: Panel | None = None, uniforms_per_choice: int = 0) -> None:
        """Make and store as many of these people's nodes as fit in `budget` bytes, and their uniforms if all fit."""
        row_bytes = self._even_log_weights.nbytes
        kept = people[: int(min(len(people), budget // (row_bytes * (self.dimensions + 1))))]
        nodes, log_weights = self._blank(len(kept))
        if len(kept):
            pieces = threads.slices(len(kept), max(nodes.nbytes // PIECE_BYTES + 1, threads.count()))
            threads.for_each(lambda piece: self._fill(kept[piece], nodes[piece], log_weights[piece]), pieces)
        self._kept_nodes = nodes
        self._kept_log_weights = log_weights
        self._kept_slots[kept] = np.arange(len(kept))
        if panel and uniforms_per_choice:
            choices = np.diff(panel.person_start)[people].sum()
            if nodes.nbytes + choices * uniforms_per_choice * row_bytes <= budget:
                self._kept_uniforms, self._kept_uniform_slots = self.uniforms(panel, people, uniforms_per_choice)

    def of(self, people: np.ndarray) -> CompiledDraws:
        """Return these people's nodes and log-weights, remaking them unless all are stored."""
        slots = self._kept_slots[people]
        if (slots != _NOT_KEPT).all():
            return CompiledDraws(people, slots, self._kept_nodes, self._kept_log_weights)
        nodes, log_weights = self._blank(len(people))
        self._fill(people, nodes, log_weights)
        return CompiledDraws(people, np.arange(len(people)), nodes, log_weights)

    def supply(
        self,
        response: Response,
        argument: ResponseArgument,
        panel: Panel,
        people: np.ndarray,
    ) -> ResponseArgument:
        """Return the response's compiled argument, with any uniforms that it needs for these people's situations."""
        if not response.is_simulated:
            return argument
        if len(self._kept_uniforms):
            return response.with_uniforms(argument, self._kept_uniforms, self._kept_uniform_slots)
        return response.with_uniforms(argument, *self.uniforms(panel, people, response.simulated_dimensions))
