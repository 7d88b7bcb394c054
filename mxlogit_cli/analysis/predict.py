"""Choice probabilities and market shares: as they are, in a scenario, and along a demand curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.layout import Scenario
from ..errors import InputError
from ..inference.population import Prediction, Worth
from ..runs.stored import StoredRun
from ..runs.tables import Columns, as_records
from ..spec.expression import parse
from . import demand_area
from .attributes import Attributes
from .common import SHARE_BOUNDS, Analysis, Linearised, market_shares, situation_weights, with_intervals
from .fitted import Bound, Fitted
from .forecasts import Forecaster
from .markets import as_market
from .money import find_money
from .prediction_tables import probability_table
from .scenario_texts import Change, parse_change, parse_curve, parse_product
from .scenarios import ScenarioMaker
from .surplus import Surplus

_CHANGE_BOUNDS = (-1.0, 1.0)


class Request(NamedTuple):
    """The command's options."""

    data: Any = None
    conditional: bool = False
    change: Sequence[str] = ()
    remove: Sequence[str] = ()
    add: Sequence[str] = ()
    over: str | None = None
    label: str | None = None
    price: str | None = None
    cost: Sequence[str] = ()

    @property
    def has_scenario(self) -> bool:
        return bool(self.change or self.remove or self.add or self.over)


class _Market(NamedTuple):
    """A forecast for one set of data."""

    bound: Bound
    probabilities: np.ndarray  # [cells]
    shares: Linearised  # [alternatives]
    log_sum: Linearised  # [1]: its mean over situations, times any worth


class _Outcome(NamedTuple):
    """Of one scenario."""

    before: _Market
    after: _Market
    surplus: Linearised | None  # [1]
    unit: str


class _Simulator:
    """It sets scenarios against the data as they are."""

    def __init__(self, fitted: Fitted, request: Request, intervals: bool) -> None:
        self._fitted = fitted
        self.before = fitted.bound()
        self.forecaster = Forecaster(fitted, self.before, request.conditional, intervals)
        self._baselines: dict[tuple[int, bool], _Market] = {}
        if request.has_scenario:
            attributes = Attributes(self.before)
            is_in_money = request.price or request.cost
            money = find_money(fitted, self.before, attributes, request.price, request.cost) if is_in_money else None
            self.maker = ScenarioMaker(attributes, fitted.notes)
            self._surplus = Surplus(fitted, self.before, attributes, money)

    def market(self, bound: Bound, worth: Worth | None = None, alternatives: int = 0) -> _Market:
        """Its shares are padded with zeros to so many `alternatives`."""
        data = bound.model.data
        padding = np.zeros(max(alternatives - len(data.alternatives), 0))

        def figures(prediction: Prediction) -> np.ndarray:
            log_sum = situation_weights(data) @ prediction.log_sums
            return np.concatenate([market_shares(data, prediction.probabilities), padding, [log_sum]])

        prediction = self.forecaster.predict(bound, worth)
        both = self.forecaster.with_errors(bound, prediction, figures, worth)
        return _Market(bound, prediction.probabilities, both.part(slice(-1)), both.part(slice(-1, None)))

    def _in_scenario(self, scenario: Scenario) -> Bound:
        after = self._fitted.bound(scenario)
        lost = self.before.model.data.situations - after.model.data.situations
        if lost:
            raise InputError(
                f"the scenario leaves {lost:,} situations with nothing to choose, or with a missing value."
            )
        return after

    def outcome(self, scenario: Scenario) -> _Outcome:
        bound = self._in_scenario(scenario)
        plan = self._surplus.plan(bound, scenario)
        worth = plan.worth if plan else None
        key = (len(bound.model.data.alternatives), worth is not None)
        if key not in self._baselines:
            self._baselines[key] = self.market(self.before, worth, key[0])
        before = self._baselines[key]
        after = self.market(bound, worth)
        if not plan:
            return _Outcome(before, after, None, "")
        if plan.rises is None:
            return _Outcome(before, after, after.log_sum.plus(before.log_sum, -1), plan.unit)
        surplus = demand_area.area(self._fitted, self.forecaster, self.before, scenario, plan.rises)
        return _Outcome(before, after, surplus, plan.unit)


def _stacked(parts: Sequence[Columns]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _share_columns(shares: Linearised, bounds: tuple[float, float] = SHARE_BOUNDS) -> Columns:
    return {"share": shares.values} | with_intervals(shares.values, shares.errors, bounds=bounds)


def _surplus_columns(outcome: _Outcome, heading: str) -> Columns:
    surplus = outcome.surplus or Linearised.without_errors(np.full(1, np.nan))
    return {heading: surplus.values} | with_intervals(surplus.values, surplus.errors)


def _surplus_title(unit: str) -> str:
    return f"Change in consumer surplus per situation, in {unit}"


def _as_they_are(fitted: Fitted, market: _Market, positions: np.ndarray | None) -> Analysis:
    data = market.bound.model.data
    shares: dict[str, Any] = {"alternative": data.alternatives}
    if data.rank.any():
        shares["observed"] = market_shares(data, data.observed)
    shares |= _share_columns(market.shares)
    table = probability_table([market.bound], [market.probabilities], positions)
    return fitted.analysis(table, {"Market shares": shares}, {"shares": as_records(shares), "surplus": None})


def _of_scenario(fitted: Fitted, outcome: _Outcome, positions: np.ndarray | None) -> Analysis:
    before, after, surplus, unit = outcome
    labels = after.bound.model.data.alternatives
    by_time = {
        "before": _share_columns(before.shares),
        "after": _share_columns(after.shares),
        "change": _share_columns(after.shares.plus(before.shares, -1), _CHANGE_BOUNDS),
    }
    if not by_time["change"]["share"].any() and not (surplus and surplus.values.any()):
        fitted.warnings.append("The scenario changes no utility. Check that its names belong to its alternatives.")
    shares = _stacked([{"when": [when] * len(labels), "alternative": labels, **part} for when, part in by_time.items()])
    summaries: dict[str, Columns] = {"Market shares": shares}
    as_json: dict[str, Any] = {"shares": as_records(shares), "surplus": None}
    if surplus:
        summaries[_surplus_title(unit)] = _surplus_columns(outcome, "change")
        as_json["surplus"] = as_records(_surplus_columns(outcome, "estimate"))[0] | {"unit": unit}
    table = probability_table([before.bound, after.bound], [before.probabilities, after.probabilities], positions)
    return fitted.analysis(table, summaries, as_json)


def _of_curve(fitted: Fitted, simulator: _Simulator, points: list[Change], scenarios: list[Scenario]) -> Analysis:
    nodes = [parse(point.value) for point in points]
    values = nodes if all(isinstance(node, float) for node in nodes) else [point.value for point in points]
    shares = []
    surpluses = []
    unit = ""
    for value, scenario in zip(values, scenarios, strict=True):
        outcome = simulator.outcome(scenario)  # one at a time, since each holds a copy of the data
        labels = outcome.after.bound.model.data.alternatives
        shares.append({"value": [value] * len(labels), "alternative": labels, **_share_columns(outcome.after.shares)})
        surpluses.append({"value": [value], **_surplus_columns(outcome, "estimate")})
        unit = outcome.unit or unit
    curve = _stacked(shares)
    whose = f" of {points[0].alternative}" if points[0].alternative else ""
    summaries: dict[str, Columns] = {f"Market shares, by the {points[0].name}{whose}": curve}
    as_json: dict[str, Any] = {"shares": as_records(curve), "surplus": None}
    if unit:
        summaries[_surplus_title(unit)] = _stacked(surpluses)
        as_json["surpluses"] = [record | {"unit": unit} for record in as_records(_stacked(surpluses))]
    return fitted.analysis(curve, summaries, as_json)


def predict(run: StoredRun, request: Request, intervals: bool = True) -> Analysis:
    if (request.price or request.cost) and not request.has_scenario:
        raise InputError("--price and --cost are for a scenario's consumer surplus. Add --change, --add or --remove.")
    changes = [parse_change(text) for text in request.change]
    products = [parse_product(text) for text in request.add]
    points = parse_curve(request.over) if request.over else []
    values = [one.value for one in [*changes, *points, *(value for product in products for value in product.values)]]
    is_unlabelled = run.spec.data.situation and not run.spec.data.alternative
    fitted = Fitted(run, request.data, also=None if is_unlabelled or request.data is not None else values)
    if request.conditional and not fitted.spec.data.person:
        raise InputError(
            "--conditional needs `data.person`, in the run and in the data, to find a person's earlier choices."
        )
    positions = as_market(fitted, request.label, is_new_data=request.data is not None)

    if run.spec.data.best_worst == "paired":
        fitted.notes.append("The probabilities are those of a plain choice of the best, and not of the best of a pair.")
    simulator = _Simulator(fitted, request, intervals)
    if request.conditional:
        fitted.notes.append(
            f"{simulator.forecaster.known_people:,} of {simulator.before.model.data.people:,} people are known from "
            "the fit; any others get the population's tastes."
        )
    if not request.has_scenario:
        return _as_they_are(fitted, simulator.market(simulator.before), positions)
    if not points:
        return _of_scenario(
            fitted, simulator.outcome(simulator.maker.make(changes, products, request.remove)), positions
        )
    scenarios = [simulator.maker.make([*changes, point], products, request.remove) for point in points]
    return _of_curve(fitted, simulator, points, scenarios)
