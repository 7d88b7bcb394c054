"""How many draws a prediction takes. Few people get more each, so that a small design is as accurate as a large one."""

import math
from typing import NamedTuple

import numpy as np

from ..data.choice_data import ChoiceData
from ..integration.draws import analysis_count
from .common import situation_weights

_LEAST_ROUGH = 32  # for each person
# Over all the people: as many as 500 people get for the figures, and 1,000 for the slopes.
_PRECISE_TOTAL = 1 << 19
_ROUGH_TOTAL = 1 << 15
_LEAST_SAVING = 8  # rough draws serve once for each parameter, so there are this many times fewer
_MOST_FOR_ONE = 1 << 16  # one person's draws are even among themselves, and are worth many more of several people's
_MOST_PER_PERSON = 1 << 22  # draws times one person's situations, whose arrays must fit in memory
_MOST_WORK = 1 << 26  # draws times all situations, for when a few heavy weights stand among many people


class DrawCounts(NamedTuple):
    """For each person."""

    precise: int  # for the figures
    rough: int  # for the slopes behind their intervals, which need only two digits


def draw_counts(data: ChoiceData) -> DrawCounts:
    shares = np.bincount(data.person_of_situation, situation_weights(data))
    effective_people = 1 / float(shares @ shares)
    longest_panel = int(np.diff(data.person_start).max())
    most = min(_MOST_FOR_ONE, _MOST_PER_PERSON / longest_panel, _MOST_WORK / data.situations)

    def count(total: int, least: int, most: float) -> int:
        return max(least, 2 ** math.floor(math.log2(max(1.0, min(total / effective_people, most)))))

    precise = count(_PRECISE_TOTAL, analysis_count(data.people), most)
    return DrawCounts(precise, count(_ROUGH_TOTAL, _LEAST_ROUGH, precise / _LEAST_SAVING))
