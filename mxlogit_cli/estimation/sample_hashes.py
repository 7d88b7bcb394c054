"""Hashes that show whether two runs were fitted to the same answers, whatever their layout and order."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.choice_data import ChoiceData
from ..spec.schema import Spec

_HASHED_AT_ONCE = 1 << 16  # numbers


class Answers(NamedTuple):
    """The distinct answers of some people."""

    # [3 or 4, answers]: the chosen alternative, the size of its set, its weight, and any worst alternative.
    columns: np.ndarray
    repeats: np.ndarray  # [answers]


def _distinct(columns: np.ndarray, repeats: np.ndarray) -> Answers:
    order = np.lexsort(columns)
    columns = columns[:, order]
    starts = np.flatnonzero(np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0)))
    return Answers(columns[:, starts], np.add.reduceat(repeats[order], starts))


def answers_in(data: ChoiceData) -> Answers:
    chosen = np.flatnonzero(data.chosen)
    situations = data.situation_of_row[chosen]
    weights = data.situation_weights[situations]
    with np.errstate(over="ignore"):  # 32 bits leave out their last digits
        weights = (weights if data.shares is None else weights * data.shares[chosen]).astype(np.float32)
    worst = [] if data.is_worst is None else [data.alt[data.is_worst]]
    columns = np.array([data.alt[chosen], np.diff(data.row_start)[situations], weights, *worst], dtype=float)
    return _distinct(columns, np.ones(len(chosen), dtype=int))


def sample_hash(spec: Spec, alternatives: list[str], parts: Sequence[Answers]) -> str:
    """Return a hash of the choices, the sizes of their sets and their weights. `parts` are of different people."""
    labels, place_of_alternative = np.unique(np.array(alternatives), return_inverse=True)
    columns = np.hstack([part.columns for part in parts])
    of_alternatives = slice(None, None, 3)  # the first row, and any fourth
    columns[of_alternatives] = place_of_alternative[columns[of_alternatives].astype(int)]
    columns, repeats = _distinct(columns, np.concatenate([part.repeats for part in parts]))
    ends = np.cumsum(repeats)
    digest = hashlib.sha256()
    for values in columns:  # as if each answer stood in them as often as it was given
        for first in range(0, ends[-1], _HASHED_AT_ONCE):
            end = first + _HASHED_AT_ONCE
            within = slice(np.searchsorted(ends, first), np.searchsorted(ends, end) + 1)
            counts = np.diff(np.minimum(ends[within], end), prepend=first)
            digest.update(np.repeat(values[within], counts).tobytes())
    digest.update(f"{len(labels)}{spec.data.best_worst or ''}{'rating' if spec.data.rating else ''}".encode())
    return digest.hexdigest()


def indicators_hash(spec: Spec, data: ChoiceData) -> str:
    """Return a hash of the answers to the indicators, whatever their order and that of the people.

    Joint log-likelihoods can be compared only where it is the same. A density is not a probability, so the kinds count.
    """
    assert data.indicators is not None
    columns = []
    for indicator, answers in zip(spec.indicators.values(), data.indicators.T, strict=True):
        with np.errstate(over="ignore"):  # 32 bits leave out their last digits
            given = np.sort(answers[~np.isnan(answers)]).astype(np.float32)
        columns.append(bytes([indicator.is_ordered]) + given.tobytes())
    return hashlib.sha256(b"".join(sorted(columns))).hexdigest()
