"""The frame of both EM engines for continuous mixtures. They differ only in how they move fixed coefficients."""

from collections.abc import Callable
from typing import cast

import numpy as np

from ..model.likelihood import Evaluation
from ..model.model import Model
from ..model.simulated import Simulated
from . import em
from .choice_step import ChoiceStep
from .density_step import DensityStep
from .loop import Tracker
from .solution import Solution, frozen_likelihood

_ROUGH_STEPS = 10


def climb(
    model: Model,
    start: Solution,
    tracker: Tracker,
    effort: str,
    direct: np.ndarray,
    direct_step: Callable[[Evaluation], np.ndarray],
    inner_steps: int,
) -> Solution:
    """`direct_step` gives the change in those marked direct[theta]. Others outside the density get `inner_steps`."""
    numerical = ~model.parameters.in_density & ~direct
    likelihood = frozen_likelihood(model, start, by_em=True, saving=bool(numerical.any()))
    choice_step = ChoiceStep(cast(Simulated, likelihood), numerical, start.theta, inner_steps)
    density_step = DensityStep(model)

    def update(theta: np.ndarray) -> np.ndarray:
        here, moved = likelihood(theta), theta.copy()
        if not np.isfinite(here.value):
            return theta
        if direct.any():
            moved[direct] += direct_step(here)
        try:
            moved = density_step(choice_step(theta, here, moved), here)
        except np.linalg.LinAlgError:  # the covariance has collapsed
            return theta
        return em.update_shares(model, moved, here.posterior) if np.isfinite(moved).all() else theta

    return em.iterate(likelihood, update, start, tracker, effort, _ROUGH_STEPS)
