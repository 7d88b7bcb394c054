"""Choice probabilities and market shares: as they are, in a scenario, and along a demand curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.answers import kind_of
from ...data.layout import Scenario
from ...errors import InputError
from ...runs.files.stored import StoredRun
from ...runs.tables import Columns, as_records
from ...spec.expression import parse
from ...spec.schema import Spec
from ..attributes.roles import roles_in
from ..common import SHARE_BOUNDS, Analysis, market_shares
from ..fitted import Bound, Fitted
from ..money.marginal_utility import find_money
from ..uncertainty import Draws, Figures, Measured
from ..variation import IntervalMethod
from .demand_area import DemandArea
from .forecasts import Forecast, Forecaster
from .market_table import as_market, on_offer
from .prediction_tables import probability_table
from .scenario_texts import Change, parse_change, parse_curve, parse_product
from .scenarios import ScenarioMaker
from .surplus import Plan, Surplus

_CHANGE_BOUNDS = (-1.0, 1.0)
_NOTABLE_NOISE = 0.002  # in a single probability: it then shows in the second decimal of the worst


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


class _Outcome(NamedTuple):
    """The forecasts, shares and change in consumer surplus of one scenario."""

    before: Forecast
    after: Forecast
    shares: Measured  # [3, alternatives]: before, after, and the change
    surplus: Measured | None  # [1]
    unit: str


class _Simulator:
    """Compares scenarios with the baseline, which is the data as they are."""

    def __init__(self, fitted: Fitted, request: Request, intervals: bool) -> None:
        self._fitted = fitted
        self.before = fitted.bound()
        self.forecaster = Forecaster(fitted, self.before, request.conditional)
        self._intervals = intervals or self.before.variation.is_posterior  # whose estimates take the same work
        self._baselines: dict[bool, Forecast] = {}  # by whether the log-sum is in money
        if intervals:
            fitted.note_if_no_intervals(self.before)
        if request.has_scenario:
            roles = roles_in(fitted, self.before)
            is_in_money = request.price or request.cost
            money = find_money(fitted, roles, request.price, request.cost) if is_in_money else None
            self.maker = ScenarioMaker(fitted, roles)
            self._surplus = Surplus(fitted, roles, money)

    def _measured(self, figures: Figures, forecasts: int) -> Measured:
        plan = self.forecaster.plan(forecasts)
        return self._fitted.measured(
            figures, plan if self._intervals else plan._replace(rough=[]), self.before.variation
        )

    def as_they_are(self) -> tuple[Forecast, Measured]:
        """Return the baseline's forecast, and its shares[alternatives]."""
        forecast = Forecast(self.forecaster, self.before)

        def shares(draws: Draws, moves: np.ndarray) -> np.ndarray:
            return forecast.at(draws, moves).shares

        return forecast, self._measured(shares, forecasts=1)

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
        found = self._surplus.plan(bound, scenario)
        plan = found or Plan(unit="")
        before = self._baselines.setdefault(plan.worth is not None, Forecast(self.forecaster, self.before, plan.worth))
        after = Forecast(self.forecaster, bound, plan.worth, plan.charges)
        area = None
        if plan.rises is not None:
            area = DemandArea(self._fitted, self.forecaster, self.before, scenario, plan.rises)

        def figures(draws: Draws, moves: np.ndarray) -> np.ndarray:
            """Return [moves, 3 × alternatives + 1]: the shares before, after and their change, and the surplus."""
            old = before.at(draws, moves)
            new = after.at(draws, moves)
            old_shares = np.zeros_like(new.shares)  # a new product had none
            old_shares[:, : old.shares.shape[1]] = old.shares
            surplus = area.at(draws, moves) if area else new.log_sum - old.log_sum - new.charge
            return np.column_stack(
                [old_shares, new.shares, new.shares - old_shares, surplus if found else np.zeros(len(moves))]
            )

        forecasts = 2 + (area.rough_nodes if area else 0)
        measured = self._measured(figures, forecasts)
        shares = measured.part(np.arange(len(measured.values) - 1).reshape(3, -1))
        return _Outcome(before, after, shares, measured.part([-1]) if found else None, plan.unit)


def shares_title(spec: Spec) -> str:
    return "Shares of the levels" if spec.data.rating else "Market shares"


def _refuse_for_ratings(request: Request) -> None:
    if request.add or request.remove:
        raise InputError("--add and --remove are for alternatives, and a rating has fixed levels. Use --change.")
    if request.price or request.cost:
        raise InputError(
            "--price and --cost are for consumer surplus, which needs a choice, and this run is of ratings. For the "
            "money that makes up for a change in an attribute, use `mxlogit wtp`."
        )


def _stacked(parts: Sequence[Columns]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _share_columns(shares: Measured, bounds: tuple[float, float] = SHARE_BOUNDS) -> Columns:
    return {"share": shares.values} | shares.intervals(bounds=bounds)


def _surplus_columns(outcome: _Outcome, heading: str) -> Columns:
    surplus = outcome.surplus or Measured.blank()
    return {heading: surplus.values} | surplus.intervals()


def _surplus_words(fitted: Fitted, before: Bound, unit: str) -> tuple[str, str]:
    """Return the title of a surplus, and its unit for programs. Under `count`, a situation holds many choices."""
    data = before.model.data
    if data.total_counts is None:
        return f"Change in consumer surplus per situation, in {unit}", unit
    size = np.average(data.total_counts, weights=data.stated_weights)
    fitted.notes.append(
        f"The surplus is for one counted choice. A situation has a count of {size:,.4g} on average, so multiply by "
        "that for the surplus per situation."
    )
    return f"Change in consumer surplus per counted choice, in {unit}", f"{unit}, per counted choice"


def _probabilities(
    fitted: Fitted, forecasts: list[Forecast], shares: Measured, positions: np.ndarray | None
) -> Columns:
    """Return the table of probabilities, on the draws that gave the shares."""
    by_set = [forecast.probabilities(shares.draws) for forecast in forecasts]
    noise = np.sqrt(np.mean(np.ptp(by_set[-1], axis=0) ** 2)) / 2
    if noise > _NOTABLE_NOISE:
        fitted.notes.append(f"A single probability has a simulation error of about {noise:.1g}, and a share far less.")
    bounds = [forecast.bound for forecast in forecasts]
    return probability_table(bounds, [probabilities.mean(axis=0) for probabilities in by_set], positions)


def _as_they_are(fitted: Fitted, simulator: _Simulator, positions: np.ndarray | None) -> Analysis:
    forecast, measured = simulator.as_they_are()
    data = forecast.bound.model.data
    shown, labels = on_offer(fitted, [forecast.bound])
    shares: dict[str, Any] = {"alternative": labels}
    if data.rank.any():
        shares["observed"] = market_shares(data, data.observed)[shown]
    shares |= _share_columns(measured.part(shown))
    table = _probabilities(fitted, [forecast], measured, positions)
    return fitted.analysis(table, {shares_title(fitted.spec): shares}, {"shares": as_records(shares), "surplus": None})


def _of_scenario(fitted: Fitted, outcome: _Outcome, positions: np.ndarray | None) -> Analysis:
    before, after, measured, surplus, unit = outcome
    shown, labels = on_offer(fitted, [before.bound, after.bound])
    by_time = {
        "before": _share_columns(measured.part((0, shown))),
        "after": _share_columns(measured.part((1, shown))),
        "change": _share_columns(measured.part((2, shown)), _CHANGE_BOUNDS),
    }
    if not by_time["change"]["share"].any() and not (surplus and surplus.values.any()):
        fitted.warnings.append("The scenario changes no utility. Check that its names belong to its alternatives.")
    shares = _stacked([{"when": [when] * len(labels), "alternative": labels, **part} for when, part in by_time.items()])
    summaries: dict[str, Columns] = {shares_title(fitted.spec): shares}
    as_json: dict[str, Any] = {"shares": as_records(shares), "surplus": None}
    if surplus:
        title, unit = _surplus_words(fitted, before.bound, unit)
        summaries[title] = _surplus_columns(outcome, "change")
        as_json["surplus"] = as_records(_surplus_columns(outcome, "estimate"))[0] | {"unit": unit}
    return fitted.analysis(_probabilities(fitted, [before, after], measured, positions), summaries, as_json)


def _of_curve(fitted: Fitted, simulator: _Simulator, points: list[Change], scenarios: list[Scenario]) -> Analysis:
    nodes = [parse(point.value) for point in points]
    values = nodes if all(isinstance(node, float) for node in nodes) else [point.value for point in points]
    shares = []
    surpluses = []
    unit = ""
    for value, scenario in zip(values, scenarios, strict=True):
        outcome = simulator.outcome(scenario)  # one at a time, since each holds a copy of the data
        shown, labels = on_offer(fitted, [outcome.before.bound, outcome.after.bound])
        after = _share_columns(outcome.shares.part((1, shown)))
        shares.append({"value": [value] * len(labels), "alternative": labels, **after})
        surpluses.append({"value": [value], **_surplus_columns(outcome, "estimate")})
        unit = outcome.unit or unit
    curve = _stacked(shares)
    whose = f" of {points[0].alternative}" if points[0].alternative else ""
    summaries: dict[str, Columns] = {f"{shares_title(fitted.spec)}, by the {points[0].name}{whose}": curve}
    as_json: dict[str, Any] = {"shares": as_records(curve), "surplus": None}
    if unit:
        title, unit = _surplus_words(fitted, simulator.before, unit)
        summaries[title] = _stacked(surpluses)
        as_json["surpluses"] = [record | {"unit": unit} for record in as_records(_stacked(surpluses))]
    return fitted.analysis(curve, summaries, as_json)


def predict(run: StoredRun, request: Request, intervals: bool = True) -> Analysis:
    if run.spec.data.rating:
        _refuse_for_ratings(request)
    if (request.price or request.cost) and not request.has_scenario:
        raise InputError("--price and --cost are for a scenario's consumer surplus. Add --change, --add or --remove.")
    changes = [parse_change(text) for text in request.change]
    products = [parse_product(text) for text in request.add]
    points = parse_curve(request.over) if request.over else []
    values = [one.value for one in [*changes, *points, *(value for product in products for value in product.values)]]
    is_unlabelled = run.spec.data.is_long and not run.spec.data.alternative
    also = None if is_unlabelled or request.data is not None else values
    fitted = Fitted(run, request.data, also, IntervalMethod(needs_tastes=request.conditional))
    if request.conditional and not fitted.spec.data.person:
        raise InputError(
            "--conditional needs `data.person`, in the run and in the data, to find a person's earlier choices."
        )
    positions = as_market(fitted, request.label)

    if note := kind_of(run.spec.data).note_on_predictions:
        fitted.notes.append(note)
    simulator = _Simulator(fitted, request, intervals)
    if request.conditional:
        fitted.notes.append(
            f"{simulator.forecaster.known_people:,} of {simulator.before.model.data.people:,} people are known from "
            f"the fit{', by their choices and indicators' if run.spec.indicators else ''}; any others get the "
            "population's tastes."
        )
    if not request.has_scenario:
        return _as_they_are(fitted, simulator, positions)
    if not points:
        return _of_scenario(
            fitted, simulator.outcome(simulator.maker.make(changes, products, request.remove)), positions
        )
    scenarios = [simulator.maker.make([*changes, point], products, request.remove) for point in points]
    return _of_curve(fitted, simulator, points, scenarios)
