"""Market shares and the parts of a consumer surplus, as functions of the draws and of a move of the estimates."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...errors import listing
from ...inference.population import Population, Prediction, Sampler, Worth
from ...likelihood.posterior import JointPosterior, Posterior
from ...runs.tables import Columns
from ..common import market_shares
from ..draw_counts import draw_plan
from ..fitted import Bound, Fitted
from ..people.audience import Audience
from ..people.groups import Group
from ..uncertainty import DrawPlan, Draws, Measured, propagate_beside, remembered
from .calibration import Calibration

_LEAST_CORRECTION = 0.1  # as a factor
_PASSES_OF_CALIBRATION = 4  # near an earlier solution, it takes about so many predictions


class Forecaster:
    """Gives every scenario of the same people the same draws, so that differences between them are accurate."""

    def __init__(
        self,
        fitted: Fitted,
        audience: Audience,
        targets: dict[str, float],
        conditional: bool = False,
        by_first_choice: bool = False,
    ) -> None:
        """With `conditional`, people who were in the fit have the tastes that their choices there point to.

        The constants are calibrated to any `targets`, which are shares by the alternatives' labels.
        """
        self.audience = audience
        self.by_first_choice = by_first_choice
        self._notes = fitted.notes
        self._before = audience.bound
        data = self._before.model.data
        self.earlier = fitted.as_fitted_among(data.person_ids) if conditional else None
        self._posteriors: dict[Draws, Posterior] = {}
        self._joint = None
        draws = fitted.run.with_tastes if self.earlier and self.earlier.variation.is_posterior else None
        if self.earlier and draws and (tastes := draws.some().tastes) is not None:
            self._joint = JointPosterior(fitted.as_fitted.model, self.earlier.replicated(), tastes)
        self.calibration = Calibration(targets, data, fitted.notes) if targets else None
        self.shifts = remembered(self._shifts)

    @property
    def known_people(self) -> int:
        return self.earlier.model.data.people if self.earlier else 0

    def plan(self, forecasts: int) -> DrawPlan:
        """Return the counts of draws for figures that take this many forecasts."""
        has_posterior = self.earlier is not None and not self._joint
        classes = sum(group.latent_class is not None for group in self.audience.groups)
        # A posterior goes through the choices of the fit, which may be many times the cells of a market.
        of_posterior = math.ceil(len(self.earlier.model.data.x) / len(self._before.model.data.x)) if self.earlier else 0
        passes = forecasts * (1 + has_posterior * of_posterior + classes)
        passes += _PASSES_OF_CALIBRATION * bool(self.calibration)
        return draw_plan(self._before.model, self._before.variation.size, passes, has_posterior)

    def population(self, bound: Bound, draws: Draws) -> Population:
        earlier = self.earlier
        if self._joint:
            return Population(bound.model, draws.size, self._joint, draws.stream)
        if earlier and draws not in self._posteriors:
            # On the forecast's own draws, a probit's weights would be correlated with what they weigh.
            self._posteriors[draws] = Posterior(earlier.model, earlier.estimate, draws.size, draws.stream + 1)
        return Population(bound.model, draws.size, self._posteriors.get(draws), draws.stream)

    def sampler(self, population: Population, bound: Bound, move: np.ndarray) -> Sampler:
        """Return the tastes after move[theta], without any shifts."""
        return population.sampler(bound.moved(move), self.earlier.moved(move) if self.earlier else None)

    def _shifts(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return [moves, alternatives]: what calibration adds to each constant."""
        assert self.calibration
        data = self._before.model.data
        population = self.population(self._before, draws).keep_draws()

        def shares(sampler: Sampler, shifts: np.ndarray) -> np.ndarray:
            return market_shares(data, population.predict(sampler._replace(shifts=shifts[data.alt])).probabilities)

        samplers = (self.sampler(population, self._before, move) for move in moves)
        return np.array([self.calibration.solve(functools.partial(shares, sampler)) for sampler in samplers])

    def measured_shifts(self, main: Measured) -> Columns | None:
        """Return a row for each constant that is calibrated, on the draws of the main figures."""
        if not self.calibration:
            return None
        shifted = self.calibration.shifted
        shifts = propagate_beside(self.shifts, main, self._before.variation).part(shifted)
        labels = [self._before.model.data.alternatives[j] for j in shifted]
        return {"alternative": labels, "shift": shifts.values} | shifts.intervals()

    def _inheritance(self, bound: Bound) -> np.ndarray:
        """Return [alternatives before, alternatives]: how much of each old alternative's shift each one gets."""
        old = self._before.model.data
        data = bound.model.data
        parts = (np.arange(len(old.alternatives))[:, None] == data.acts_as).astype(float)
        is_unlike = ~parts.any(axis=0)
        if is_unlike.any():
            products = np.unique(old.alt[self.audience.roles.is_product])
            parts[np.ix_(products, is_unlike)] = 1 / len(products)
            labels = listing(np.array(data.alternatives)[is_unlike])
            self._notes.append(f"The constant of {labels} is shifted by the mean of the other products' shifts.")
        return parts

    def shifts_in(self, bound: Bound, draws: Draws, moves: np.ndarray) -> list[np.ndarray] | list[None]:
        """Return for each move what calibration adds to each alternative's constant in some scenario, or None."""
        return list(self.shifts(draws, moves) @ self._inheritance(bound)) if self.calibration else [None] * len(moves)


def with_shifts(sampler: Sampler, bound: Bound, shifts: np.ndarray | None) -> Sampler:
    """Return the tastes with any shifts[alternatives] of the constants."""
    return sampler if shifts is None else sampler._replace(shifts=shifts[bound.model.data.alt])


def tastes_in(group: Group, population: Population, sampler: Sampler) -> Sampler:
    return sampler if group.latent_class is None else population.of_class(sampler, group.latent_class)


class Totals(NamedTuple):
    """Weighted means over the situations, at each of some moves.

    The last two are [moves, groups + people]: they end in each person's own mean, if the forecast is `by_person`.
    """

    shares: np.ndarray  # [moves, groups, alternatives]
    weights: np.ndarray  # [moves, groups]: the sum of the situations' weights, among those who have a surplus
    log_sum: np.ndarray  # in money if there is a `worth`, and else in utility
    charge: np.ndarray  # the expected charge on what is chosen


class Forecast:
    """The predictions for one set of data."""

    def __init__(
        self,
        forecaster: Forecaster,
        bound: Bound,
        worth: Worth | None = None,
        charges: np.ndarray | float = 0.0,
        by_person: bool = False,
        attending: np.ndarray | None = None,
    ) -> None:
        """charges[cells] are paid by whoever chooses the cell. Only the patterns in `attending` may have a surplus."""
        self._attending = attending
        self.bound = bound
        self._forecaster = forecaster
        self._worth = worth
        self._charges = charges
        self._by_person = by_person
        # One baseline may serve for many scenarios, but each person's figures would take too much room.
        self.at = self._work_out if by_person else remembered(self._work_out)
        self._probabilities: dict[Draws, np.ndarray] = {}
        # By rough draws, for a posterior: the probabilities [cells] summed over moves, the same unmoved, and the moves.
        self._moved: dict[Draws, tuple[np.ndarray, np.ndarray, int]] = {}

    def _outlays(self, prediction: Prediction) -> np.ndarray:
        """Return [2, situations]: the log-sums and the expected charges, both times the mass."""
        paid = np.add.reduceat(self._charges * prediction.probabilities, self.bound.model.data.row_start[:-1])
        return np.array([prediction.log_sums, paid * prediction.masses])

    def _personal_means(self, values: np.ndarray) -> np.ndarray:
        """Return [n, people]: the means of values[n, situations] over each person's, by any weights they have."""
        data = self.bound.model.data
        starts = data.person_start[:-1]
        weights = data.situation_weights
        weights = np.where((np.add.reduceat(weights, starts) > 0)[data.person_of_situation], weights, 1.0)
        return np.add.reduceat(values * weights, starts, axis=1) / np.add.reduceat(weights, starts)

    def _totals(self, population: Population, sampler: Sampler) -> tuple[Totals, np.ndarray]:
        """Return the totals at one move, without that axis, and everyone's probabilities[cells]."""
        data = self.bound.model.data
        predict = functools.partial(
            population.predict, worth=self._worth, by_first_choice=self._forecaster.by_first_choice
        )
        whole = predict(sampler)
        whole = whole._replace(masses=np.ones(data.situations))  # which they are, but for simulation error
        valued = whole if self._attending is None else predict(population.of_class(sampler, self._attending))
        of_all = self._outlays(valued)
        shares, sizes, means = [], [], []
        for group in self._forecaster.audience.groups:
            own = whole if group.latent_class is None else predict(tastes_in(group, population, sampler))
            weights = data.situation_weights * group.situations
            shares.append(market_shares(data, own.probabilities, weights * own.masses))
            sizes.append(weights @ (valued if own is whole else own).masses)
            means.append((of_all if own is whole else self._outlays(own)) @ weights / sizes[-1])
        of_people = [self._personal_means(of_all / valued.masses)] if self._by_person else []
        log_sum, charge = np.column_stack([*means, *of_people])
        return Totals(np.array(shares), np.array(sizes), log_sum, charge), whole.probabilities

    def _work_out(self, draws: Draws, moves: np.ndarray) -> Totals:
        forecaster = self._forecaster
        shifts = forecaster.shifts_in(self.bound, draws, moves)
        population = forecaster.population(self.bound, draws)
        if len(moves) > 1:
            population.keep_draws()
        by_move = []
        total = np.zeros(len(self.bound.model.data.x))
        for move, own_shifts in zip(moves, shifts, strict=True):
            sampler = with_shifts(forecaster.sampler(population, self.bound, move), self.bound, own_shifts)
            totals, probabilities = self._totals(population, sampler)
            by_move.append(totals)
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
