"""Market shares and the parts of a consumer surplus, as functions of the draws and of a move of the estimates."""

from typing import NamedTuple

import numpy as np

from ...inference.population import Population, Worth
from ...likelihood.posterior import JointPosterior, Posterior
from ..common import market_shares, situation_weights
from ..draw_counts import draw_plan
from ..fitted import Bound, Fitted
from ..uncertainty import DrawPlan, Draws

_LEAST_CORRECTION = 0.1  # as a factor


class Forecaster:
    """Gives every scenario of the same people the same draws, so that differences between them are accurate."""

    def __init__(self, fitted: Fitted, before: Bound, conditional: bool) -> None:
        """With `conditional`, people who were in the fit have the tastes that their choices there point to."""
        self._before = before
        self.earlier = fitted.as_fitted_among(before.model.data.person_ids) if conditional else None
        self._posteriors: dict[Draws, Posterior] = {}
        self._joint = None
        draws = fitted.run.with_tastes if self.earlier and self.earlier.variation.is_posterior else None
        if self.earlier and draws and (tastes := draws.some().tastes) is not None:
            self._joint = JointPosterior(fitted.as_fitted.model, self.earlier.replicated(), tastes)

    @property
    def known_people(self) -> int:
        return self.earlier.model.data.people if self.earlier else 0

    def plan(self, forecasts: int) -> DrawPlan:
        """Return the counts of draws for figures that take this many forecasts."""
        has_posterior = self.earlier is not None and not self._joint
        return draw_plan(
            self._before.model, self._before.variation.size, forecasts * (1 + has_posterior), has_posterior
        )

    def population(self, bound: Bound, draws: Draws) -> Population:
        earlier = self.earlier
        if self._joint:
            return Population(bound.model, draws.size, self._joint, draws.stream)
        if earlier and draws not in self._posteriors:
            # On the forecast's own draws, a probit's weights would be correlated with what they weigh.
            self._posteriors[draws] = Posterior(earlier.model, earlier.estimate, draws.size, draws.stream + 1)
        return Population(bound.model, draws.size, self._posteriors.get(draws), draws.stream)


class Totals(NamedTuple):
    """Weighted means over the situations, at each of some moves."""

    shares: np.ndarray  # [moves, alternatives]
    log_sum: np.ndarray  # [moves]: in money if there is a `worth`, and else in utility
    charge: np.ndarray  # [moves]: the expected charge on what is chosen


class Forecast:
    """The predictions for one set of data. They are cached, since one baseline serves for many scenarios."""

    def __init__(
        self, forecaster: Forecaster, bound: Bound, worth: Worth | None = None, charges: np.ndarray | float = 0.0
    ) -> None:
        """charges[cells] are paid by whoever chooses the cell."""
        self.bound = bound
        self._forecaster = forecaster
        self._worth = worth
        self._charges = charges
        self._totals: dict[tuple[Draws, bytes], Totals] = {}
        self._probabilities: dict[Draws, np.ndarray] = {}
        # By rough draws, for a posterior: the probabilities [cells] summed over moves, the same unmoved, and the moves.
        self._moved: dict[Draws, tuple[np.ndarray, np.ndarray, int]] = {}

    def at(self, draws: Draws, moves: np.ndarray) -> Totals:
        key = (draws, moves.tobytes())
        if key not in self._totals:
            self._totals[key] = self._work_out(draws, moves)
        return self._totals[key]

    def _work_out(self, draws: Draws, moves: np.ndarray) -> Totals:
        data = self.bound.model.data
        earlier = self._forecaster.earlier
        population = self._forecaster.population(self.bound, draws)
        if len(moves) > 1:
            population.keep_draws()
        weights = situation_weights(data)
        weighted_charges = self._charges * weights[data.situation_of_row]
        by_move = []
        total = np.zeros(len(data.x))
        for move in moves:
            sampler = population.sampler(self.bound.moved(move), earlier.moved(move) if earlier else None)
            probabilities, log_sums = population.predict(sampler, self._worth)
            by_move.append((market_shares(data, probabilities), weights @ log_sums, weighted_charges @ probabilities))
            if len(by_move) == 1:
                unmoved = probabilities
            else:
                total += probabilities
        if not draws.is_rough:
            self._probabilities[draws] = probabilities
        elif self.bound.variation.is_posterior:
            self._moved[draws] = total, unmoved, len(moves) - 1
        return Totals(*map(np.array, zip(*by_move, strict=True)))

    def probabilities(self, draws: list[Draws]) -> np.ndarray:
        """Return the probabilities [sets, cells] on precise draws that `at` has been given.

        Those of a posterior are means over its draws, which the latest rough draws of the largest count were moved to.
        """
        at_estimates = np.array([self._probabilities[one] for one in draws])
        if not self._moved:
            return at_estimates
        size = max(one.size for one in self._moved)
        totals, unmoved, counts = map(
            np.array, zip(*(own for one, own in self._moved.items() if one.size == size), strict=True)
        )
        rough = totals.sum(axis=0) / counts.sum()
        # The precise draws correct the rough ones, but may not take a rare alternative's probability to 0.
        corrected = np.maximum(rough + at_estimates - counts @ unmoved / counts.sum(), rough * _LEAST_CORRECTION)
        data = self.bound.model.data
        return corrected / np.add.reduceat(corrected, data.row_start[:-1], axis=1)[:, data.situation_of_row]
