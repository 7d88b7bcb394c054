"""Consumer surplus as the area beside the demand curve, for a scenario that changes only costs; equation (21)."""

import dataclasses
import functools
import itertools

import numpy as np

from ...data.layout import Scenario
from ...spec.expression import quote
from ..fitted import Fitted
from ..uncertainty import Draws
from .forecasts import Forecast, Forecaster

# Gauss-Legendre rules, tried in turn until two agree.
_RULES = (3, 6, 12, 24, 48)
_TOLERANCE = 1e-4  # relative, between two rules
_ROUGH_TOLERANCE = 1e-3  # a rule that is this near gives standard errors to two digits
_MOST_KEPT_NUMBERS = 1 << 24  # in the copies of the data along the way, which are otherwise made again when needed


def _part_way(scenario: Scenario, share: float) -> Scenario:
    changes = {}
    for label, values in scenario.changes.items():
        changes[label] = {
            name: f"{quote(name)} + {share!r} * (({new}) - {quote(name)})" for name, new in values.items()
        }
    return dataclasses.replace(scenario, changes=changes)


class DemandArea:
    """Minus the costs' rises[cells] times the probabilities, averaged along the straight line to the new costs."""

    def __init__(
        self, fitted: Fitted, forecaster: Forecaster, scenario: Scenario, rises: np.ndarray, by_person: bool
    ) -> None:
        audience = forecaster.audience
        before = audience.bound

        @functools.lru_cache(maxsize=_MOST_KEPT_NUMBERS // before.model.data.x.size)
        def forecast_at(share: float) -> Forecast:
            bound = audience.weighted(fitted.bound(_part_way(scenario, share)))
            return Forecast(forecaster, bound, charges=rises, by_person=by_person)

        self._forecast_at = forecast_at
        # Two rules differ by the same amount on few draws as on many.
        draws = Draws(forecaster.plan(forecasts=1).rough[0], is_rough=True)
        unmoved = before.unmoved
        totals = {_RULES[0]: self._by_rule(_RULES[0], draws, unmoved)[0, 0]}
        for shorter, count in itertools.pairwise(_RULES):
            best = totals[count] = self._by_rule(count, draws, unmoved)[0, 0]
            gap = abs(best - totals[shorter])
            if gap <= _TOLERANCE * abs(best):
                break
        else:
            fitted.warnings.append(
                f"Demand falls so sharply in this scenario that the surplus is good only to {gap:.2g}."
            )

        def shortest_within(tolerance: float) -> int:
            return min(count for count, value in totals.items() if abs(value - best) <= tolerance * abs(best))

        self._nodes = shortest_within(_TOLERANCE)
        self.rough_nodes = shortest_within(_ROUGH_TOLERANCE)

    def _by_rule(self, nodes: int, draws: Draws, moves: np.ndarray) -> np.ndarray:
        points, weights = np.polynomial.legendre.leggauss(nodes)
        charges = (self._forecast_at(float(point + 1) / 2).at(draws, moves).charge for point in points)
        return 0.0 - np.asarray(sum(weight / 2 * charge for weight, charge in zip(weights, charges, strict=True)))

    def at(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return the change in consumer surplus [moves, groups + people], as `Totals` has its means."""
        return self._by_rule(self.rough_nodes if draws.is_rough else self._nodes, draws, moves)
