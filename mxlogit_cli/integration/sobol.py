"""The unscrambled Sobol sequence. Importing scipy.stats for it would take longer than many a fit."""

import functools
from pathlib import Path

import numpy as np

_BITS = 32
_NETS_KEPT = 8  # a fit uses a few counts, again and again


def _direction_numbers(dimensions: int, count: int) -> list[list[int]]:
    """[dimensions, count]: the initial numbers of the file, continued by the recurrence of each one's polynomial."""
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
    """[dimensions, count] of 32-bit integers, which stand for fractions of 2**32."""
    doublings = max(1, (count - 1).bit_length())
    numbers = np.array(_direction_numbers(dimensions, doublings), dtype=np.int64).reshape(-1, doublings)
    directions = (numbers << (_BITS - 1 - np.arange(doublings))).astype(np.uint32)
    net = np.zeros((dimensions, 1), dtype=np.uint32)
    for k in range(doublings):
        net = np.concatenate([net, net ^ directions[:, [k]]], axis=1)
    return np.ascontiguousarray(net[:, :count])
