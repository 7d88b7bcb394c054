"""Choice probabilities of every alternative, averaged over weighted sets of coefficients."""

import numpy as np

from .choice import ChoiceKernel, Panel, add_up_utility, probabilities
from .compiling import Kernel
from .lanes import WIDTH, get, load, put, total
from .points import Work


@Kernel
def average(
    kernel: ChoiceKernel, panel: Panel, begin: int, terms: np.ndarray, weights: np.ndarray, worth: np.ndarray,
    base: np.ndarray, work: Work, probability: np.ndarray, surplus: np.ndarray,
) -> None:  # fmt: skip
    """Add to probability[rows] and surplus[situations] for the people from `begin`.

    terms [people at hand, varying terms, padded points] go with the last columns of panel.x, and base [rows] is the
    utility of the others. weights and worth are [people at hand, padded points]; worth is what a unit of log-sum
    adds to the surplus.
    """
    skip = panel.x.shape[1] - terms.shape[1]
    for turn in range(len(weights)):
        for at in range(0, weights.shape[1], WIDTH):
            for m in range(terms.shape[1]):
                put(work.terms, m, load(terms[turn], m, at))
            weight = load(weights, turn, at)
            for situation in range(panel.person_start[begin + turn], panel.person_start[begin + turn + 1]):
                low, high = panel.row_start[situation], panel.row_start[situation + 1]
                utility = work.utility[: high - low]
                add_up_utility(panel.x[low:high], skip, work.terms, base[low:high], utility)
                log_sum = probabilities(kernel, situation, low, at, utility, work.spare)
                surplus[situation] += total(log_sum * weight * load(worth, turn, at))
                for row in range(high - low):
                    probability[low + row] += total(get(utility, row) * weight)
