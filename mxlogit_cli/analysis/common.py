"""What the analyses have in common."""

from typing import NamedTuple

import numpy as np

from ..data.choices import ChoiceData
from ..inference.covariance import Z_95
from ..runs.tables import Columns

ROUGH_DRAWS = 32  # for the slopes behind an interval, which need only two digits


class Analysis(NamedTuple):
    table: Columns  # for the file
    summaries: dict[str, Columns]  # for the screen, by title
    notes: list[str]


def with_intervals(estimates: np.ndarray, errors: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """The columns that go beside some estimates."""
    return {
        f"{prefix}std_error": errors,
        f"{prefix}ci_low": estimates - Z_95 * errors,
        f"{prefix}ci_high": estimates + Z_95 * errors,
    }


def market_shares(data: ChoiceData, probabilities: np.ndarray) -> np.ndarray:
    """[alternatives]: the weighted mean over situations of probabilities[rows]."""
    weights = data.weights[data.person_of_situation]
    totals = np.bincount(data.alt, probabilities * weights[data.situation_of_row], len(data.alternatives))
    return totals / weights.sum()
