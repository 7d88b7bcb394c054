"""Scenarios against the baseline: their shares, and their consumer surplus by group, by percentile and by person."""

from typing import NamedTuple

import numpy as np

from ...data.layout import Scenario
from ...errors import InputError
from ..fitted import Bound, Fitted
from ..money.marginal_utility import Money
from ..people.groups import ByGroup
from ..people.percentiles import NO_BAND, QUANTILES, bands_of_slopes, percentiles
from ..taste_sample import person_weights
from ..uncertainty import Draws, Figures, Measured, error_of_mean, propagate_beside, remembered
from .demand_area import DemandArea
from .forecasts import Forecast, Forecaster
from .surplus import Plan, Surplus


class Welfare(NamedTuple):
    """A scenario's change in consumer surplus."""

    cost: str | None  # what it is in units of, or None if it is in utility
    mean: ByGroup  # [groups]: for one situation
    total: ByGroup | None  # [groups]: in money, over all the situations, each times its weight
    percentiles: Measured | None  # [QUANTILES] of people's own means
    by_person: Measured | None  # [people]
    noise: float  # the typical simulation error of one person's figure


class Outcome(NamedTuple):
    """What one scenario leads to."""

    before: Forecast
    after: Forecast
    shares: ByGroup  # [groups, 3, alternatives]: before, after, and the change
    welfare: Welfare | None


class _Figures(NamedTuple):
    """Of a scenario, on one set of draws. Each begins with an axis of moves."""

    main: np.ndarray  # [groups, 3 × alternatives + 1]: the shares before, after and their change, and the mean surplus
    totals: np.ndarray  # [groups]
    percentiles: np.ndarray  # [QUANTILES or 0]
    by_person: np.ndarray  # [people or 0]


class Simulator:
    """Compares scenarios with the baseline, which is the data as they are."""

    def __init__(self, fitted: Fitted, forecaster: Forecaster, intervals: bool) -> None:
        self._fitted = fitted
        self._forecaster = forecaster
        self._audience = forecaster.audience
        self.before = self._audience.bound
        self._intervals = intervals or self.before.variation.is_posterior  # whose estimates take the same work
        self._baselines: dict[bool, Forecast] = {}  # by whether the log-sum is in money
        if intervals:
            fitted.note_if_no_intervals(self.before)

    def _measured(self, figures: Figures, forecasts: int) -> ByGroup:
        plan = self._forecaster.plan(forecasts)
        return self._audience.measured(
            figures, plan if self._intervals else plan._replace(rough=[]), self.before.variation
        )

    def as_they_are(self) -> tuple[Forecast, ByGroup]:
        """Return the baseline's forecast, and its shares[groups, alternatives]."""
        forecast = Forecast(self._forecaster, self.before)
        return forecast, self._measured(lambda draws, moves: forecast.at(draws, moves).shares, forecasts=1)

    def _in_scenario(self, scenario: Scenario) -> Bound:
        after = self._fitted.bound(scenario)
        lost = self.before.model.data.situations - after.model.data.situations
        if lost:
            raise InputError(
                f"the scenario leaves {lost:,} situations with nothing to choose, or with a missing value."
            )
        return self._audience.weighted(after)

    def _plan(self, money: Money | None, after: Bound, scenario: Scenario) -> Plan | None:
        if self._forecaster.by_first_choice:  # the log-sum is of people who choose with an error
            return None
        return Surplus(self._fitted, self._audience.roles, money).plan(after, scenario)

    def _percentiles(self, draws: Draws, by_person: np.ndarray) -> np.ndarray:
        """Return [moves, QUANTILES] of by_person[moves, people], whose first move changes nothing."""
        weights = person_weights(self.before.model)
        weights = weights / weights.sum()
        levels = list(QUANTILES.values())
        bands = np.full(len(levels), NO_BAND)
        if draws.is_rough and (self.before.variation.replicates is None or self.before.model.is_simulated):
            bands = bands_of_slopes(by_person[0], weights, levels)
        return np.array([percentiles(values, weights, levels, bands) for values in by_person])

    def outcome(self, scenario: Scenario, money: Money | None, spread: bool = False, each: bool = False) -> Outcome:
        """Return what a scenario leads to. The surplus may have its `spread` over people, and `each` one's own."""
        forecaster = self._forecaster
        bound = self._in_scenario(scenario)
        found = self._plan(money, bound, scenario)
        plan = found or Plan()
        spread = bool(found) and (spread or each)
        baseline = Forecast(forecaster, self.before, plan.worth, by_person=spread, attending=plan.attending)
        before = self._baselines.setdefault(plan.worth is not None, baseline)
        after = Forecast(forecaster, bound, plan.worth, plan.charges, spread, plan.attending)
        area = None if plan.rises is None else DemandArea(self._fitted, forecaster, scenario, plan.rises, spread)
        groups = len(self._audience.groups)

        @remembered
        def figures(draws: Draws, moves: np.ndarray) -> _Figures:
            old = before.at(draws, moves)
            new = after.at(draws, moves)
            old_shares = np.zeros_like(new.shares)  # a new product had none
            old_shares[..., : old.shares.shape[-1]] = old.shares
            gains = area.at(draws, moves) if area else new.log_sum - old.log_sum - new.charge
            means, by_person = np.hsplit(gains if found else np.zeros_like(gains), [groups])
            main = np.dstack([old_shares, new.shares, new.shares - old_shares, means])
            none = np.empty((len(moves), 0))
            return _Figures(
                main,
                means * old.weights,
                self._percentiles(draws, by_person) if spread else none,
                by_person if each or not draws.is_rough else none,
            )

        measured = self._measured(
            lambda draws, moves: figures(draws, moves).main, 2 + (area.rough_nodes if area else 0)
        )
        shares = measured.part(np.arange(3 * len(bound.model.data.alternatives)).reshape(3, -1))
        if not found:
            return Outcome(before, after, shares, None)

        def beside(name: str) -> Measured:
            return propagate_beside(
                lambda draws, moves: getattr(figures(draws, moves), name), measured.own, self.before.variation
            )

        by_set = np.array([figures(one, self.before.unmoved).by_person[0] for one in measured.own.draws])
        welfare = Welfare(
            cost=money.cost.unit if money else None,
            mean=measured.part(-1),
            total=ByGroup(measured.labels, beside("totals"), None) if money else None,
            percentiles=beside("percentiles") if spread else None,
            by_person=beside("by_person") if each else None,
            noise=float(np.sqrt(np.mean(error_of_mean(by_set) ** 2))) if spread else 0.0,
        )
        return Outcome(before, after, shares, welfare)
