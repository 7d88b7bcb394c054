"""Shifting the alternatives' constants until the predicted shares are those that are known.

This is the contraction of Berry, Levinsohn and Pakes, as section 3 of Train (2007) applies it: each constant rises by
the logarithm of its target over its share. Broyden's update learns how the shares really respond, so that it takes few
steps. Where alternatives are close substitutes the contraction overshoots, and Newton's method then takes over.
"""

import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np

from ...data.choice_data import ChoiceData
from ...errors import InputError, listing, suggestion
from ...optimize.differences import jacobian
from ..common import situation_weights
from .scenario_texts import split_at_commas

_TARGET = re.compile(r"`?(?P<label>.+?)`?\s*=\s*(?P<share>[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*(?P<percent>%?)")
_ROUNDED_SUM = 0.011  # shares that were rounded to whole percents may miss 1 by this
_SAME_SHARE = 1e-9
_MOST_COMBINED = 12  # every combination of so many alternatives is checked against what is on offer

# In the logarithms of the shares. Slopes are taken over very small moves, so nearly every digit is needed.
_TOLERANCE = 1e-12
_STALLED = 1e-9  # below this, a step that gains nothing has met the limit of rounding
_LONGEST_STEP = 3.0  # in utility
_MOST_STEPS = 300
_DAMPING = 0.5  # of a Newton step, each time that it makes things worse
_SHORTEST_REACH = 1e-6  # of a Newton step: if even that gains nothing, the targets cannot be met


def parse_targets(text: str) -> dict[str, float]:
    """Return the share that is wanted for each alternative's label."""
    targets = {}
    for part in split_at_commas(text):
        match = _TARGET.fullmatch(part)
        if not match:
            raise InputError(f'--calibrate {text}: write each alternative and its share, as in "car = 0.6, bus = 0.4".')
        label = match["label"]
        if label in targets:
            raise InputError(f"--calibrate {text}: `{label}` is named twice.")
        targets[label] = float(match["share"]) / (100 if match["percent"] else 1)
        if not 0 < targets[label] < 1:
            advice = "To take an alternative away, use --remove." if targets[label] <= 1 else "Write 0.6, or 60%."
            raise InputError(f"--calibrate {part}: a share must lie between 0 and 1, and be neither. {advice}")
    return targets


class Calibration:
    """The targets of some alternatives. Any others keep their constants, and count as one: they take the rest."""

    def __init__(self, targets: dict[str, float], data: ChoiceData, notes: list[str]) -> None:
        weights = situation_weights(data)[data.situation_of_row]
        offered = [data.alternatives[j] for j in np.unique(data.alt[weights > 0])]
        for label in targets:
            if label not in offered:
                raise InputError(f"--calibrate: `{label}` is not on offer in these data. {suggestion(label, offered)}")
        rest = [label for label in offered if label not in targets]
        _check_sum(sum(targets.values()), rest, notes)

        # The first lot is the base, whose constants stay as they are.
        named = [label for label in offered if label in targets]
        self._lots = [rest] * bool(rest) + [[label] for label in named]
        shares = [1 - sum(targets.values())] * bool(rest) + [targets[label] for label in named]
        self._targets = np.array(shares) / sum(shares)
        number_of = {label: number for number, lot in enumerate(self._lots) for label in lot}
        self._lot_of = np.array([number_of.get(label, 0) for label in data.alternatives])
        self._check_offers(data)
        self.shifted = [data.alternatives.index(label) for (label,) in self._lots[1:]]  # by their numbers

        # Each search begins with what the last has found.
        self._shifts = np.zeros(len(self._lots) - 1)
        self._by_gap = np.eye(len(self._shifts))  # how far the shifts must move to close the gaps
        notes.append(
            f"The constants are calibrated to the given shares, against {listing(self._lots[0])}. The intervals take "
            "those shares as exact, and allow for calibrating again at each value of the other parameters."
        )

    def _combinations(self) -> Iterator[tuple[int, ...]]:
        count = len(self._lots)
        sizes = range(1, count) if count <= _MOST_COMBINED else (1, count - 1)
        return (lots for size in sizes for lots in itertools.combinations(range(count), size))

    def _check_offers(self, data: ChoiceData) -> None:
        """Refuse targets that give some alternatives more than the situations in which they are on offer."""
        is_offered = np.zeros((data.situations, len(self._lots)), dtype=bool)
        is_offered[data.situation_of_row, self._lot_of[data.alt]] = True
        if is_offered.all():
            return
        choice_sets, kinds = np.unique(is_offered, axis=0, return_inverse=True)
        weights = np.bincount(kinds.ravel(), situation_weights(data))
        for lots in self._combinations():
            wanted = self._targets[list(lots)].sum()
            reach = weights @ choice_sets[:, list(lots)].any(axis=1)
            if wanted > reach + _SAME_SHARE:
                labels = [label for number in lots for label in self._lots[number]]
                verb = "it is" if len(labels) == 1 else "one of them is"
                raise InputError(
                    f"--calibrate: the targets give {listing(labels)} a share of {wanted:.4g}, but {verb} on offer in "
                    f"only {reach:.4g} of the situations, by weight. No constant can make up for that."
                )

    def _by_alternative(self, shifts: np.ndarray) -> np.ndarray:
        return np.append(0.0, shifts)[self._lot_of]

    def solve(self, shares_given: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the shifts[alternatives] that meet the targets, given shares[alternatives] as a function of them."""

        def gaps_at(shifts: np.ndarray) -> np.ndarray:
            shares = np.bincount(self._lot_of, shares_given(self._by_alternative(shifts)))
            gaps = np.log(self._targets) - np.log(np.maximum(shares, np.finfo(float).tiny))
            return gaps[1:] - gaps[0]

        shifts = self._shifts
        gaps = gaps_at(shifts)
        reach = 1.0
        is_newton = False
        for _ in range(_MOST_STEPS):
            size = np.abs(gaps).max()
            if size < _TOLERANCE or reach < _SHORTEST_REACH:
                break
            step = self._by_gap @ gaps
            step *= reach * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            new_gaps = gaps_at(shifts + step)
            is_better = np.linalg.norm(new_gaps) < np.linalg.norm(gaps)
            if size < _STALLED and np.abs(new_gaps).max() > size * _DAMPING:
                break
            if is_better:
                self._learn(step, gaps - new_gaps)
                shifts, gaps = shifts + step, new_gaps
                reach, is_newton = 1.0, False
            elif is_newton:
                reach *= _DAMPING
            else:
                self._by_gap = -np.linalg.pinv(jacobian(gaps_at, shifts))
                is_newton = True
        if not np.abs(gaps).max() < _STALLED:
            worst = self._lots[1 + int(np.abs(gaps).argmax())]
            raise InputError(
                f"--calibrate: no constants were found that meet the target of {listing(worst)}. Some alternatives "
                "would have to be chosen wherever they are on offer, or nowhere. Move the targets nearer the "
                "predicted shares."
            )
        self._shifts = shifts
        return self._by_alternative(shifts)

    def _learn(self, step: np.ndarray, closed: np.ndarray) -> None:
        """Take in that a step has closed the gaps by so much, unless that may be only rounding."""
        predicted = self._by_gap @ closed
        if np.abs(closed).max() > _STALLED and step @ predicted > 0:
            self._by_gap = self._by_gap + np.outer(step - predicted, step @ self._by_gap) / (step @ predicted)


def _check_sum(total: float, rest: list[str], notes: list[str]) -> None:
    """Refuse targets that leave nothing for the rest of the alternatives, or if there is no rest, that miss 1."""
    if rest and total > 1 - _SAME_SHARE:
        raise InputError(
            f"--calibrate: the targets add up to {total:.4g}, which leaves nothing for {listing(rest)}. Give every "
            "alternative a share, or leave room for the others."
        )
    if not rest and abs(total - 1) > _ROUNDED_SUM:
        raise InputError(f"--calibrate: every alternative has a target, and they add up to {total:.4g}, and not to 1.")
    if not rest and abs(total - 1) > _SAME_SHARE:
        notes.append(f"The targets add up to {total:.4g}, so each is divided by that.")
