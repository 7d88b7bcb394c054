"""Choice probabilities and market shares: as they are, in a scenario, and along a demand curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.answers import kind_of
from ...data.layout import Scenario
from ...errors import InputError
from ...runs.files.stored import StoredRun
from ...runs.tables import Columns, as_records, stacked
from ...spec.expression import parse
from ...spec.schema import Spec
from ..common import SHARE_BOUNDS, Analysis, IntervalMethod, market_shares
from ..fitted import Bound, Fitted
from ..money.marginal_utility import Money, find_money
from ..people.audience import Audience
from ..people.groups import ByGroup
from . import welfare
from .extrapolation import extrapolation_warnings
from .forecasts import Forecast, Forecaster
from .market_table import AS_FITTED, Setting, on_offer
from .prediction_tables import probability_table
from .scenario_texts import Change, is_condition, parse_change, parse_curve, parse_product
from .scenarios import ScenarioMaker
from .simulator import Outcome, Simulator
from .surplus import WITHHELD

SHIFTS = "Calibration: what is added to each alternative's utility"

_CHANGE_BOUNDS = (-1.0, 1.0)
_NOTABLE_NOISE = 0.002  # in a single probability: it then shows in the second decimal of the worst


class Request(NamedTuple):
    """The command's options."""

    setting: Setting = AS_FITTED
    conditional: bool = False
    first_choice: bool = False
    change: Sequence[str] = ()
    remove: Sequence[str] = ()
    add: Sequence[str] = ()
    over: str | None = None
    price: str | None = None
    cost: Sequence[str] = ()
    by_person: bool = False  # each person's surplus is wanted

    @property
    def has_scenario(self) -> bool:
        return bool(self.change or self.remove or self.add or self.over)

    def check(self, spec: Spec) -> None:
        """Refuse options that cannot work together, or with this model."""
        is_in_money = bool(self.price or self.cost)
        if spec.data.rating and (self.add or self.remove):
            raise InputError("--add and --remove are for alternatives, and a rating has fixed levels. Use --change.")
        if spec.data.rating and self.first_choice:
            raise InputError("--first-choice picks the best alternative, and this run is of ratings. Leave it out.")
        if spec.data.rating and (is_in_money or self.by_person):
            raise InputError(
                "--price, --cost and --surplus are for consumer surplus, which needs a choice, and this run is of "
                "ratings. For the money that makes up for a change in an attribute, use `mxlogit wtp`."
            )
        if is_in_money and not self.has_scenario:
            raise InputError(
                "--price and --cost are for a scenario's consumer surplus. Add --change, --add or --remove."
            )
        if self.by_person and (self.over or not self.has_scenario):
            raise InputError("--surplus needs one scenario: give --change, --add or --remove, and not --over.")
        if self.first_choice and (is_in_money or self.by_person):
            raise InputError(
                "consumer surplus is of people who choose with an error, and --first-choice takes that away. Leave out "
                "either that, or --cost, --price and --surplus."
            )
        if self.first_choice and self.setting.calibrate:
            raise InputError(
                "--calibrate needs shares that change smoothly with the constants, and under --first-choice they jump. "
                "Leave one out."
            )


def shares_title(spec: Spec) -> str:
    return "Shares of the levels" if spec.data.rating else "Market shares"


class _Tables:
    """The maker of a prediction's tables."""

    def __init__(self, fitted: Fitted, forecaster: Forecaster, positions: np.ndarray | None) -> None:
        self._fitted = fitted
        self._forecaster = forecaster
        self._before = forecaster.audience.bound
        self._positions = positions
        self._title = shares_title(fitted.spec)

    def _observed(self, after: Bound, shown: np.ndarray) -> dict[str, np.ndarray]:
        """Return the column of observed shares, if the data have answers. Nobody's latent class is observed."""
        data = self._before.model.data
        if not data.rank.any():
            return {}
        groups = self._forecaster.audience.groups
        shares = np.full((len(groups), len(after.model.data.alternatives)), np.nan)
        for own, group in zip(shares, groups, strict=True):
            if group.latent_class is None:
                weights = data.situation_weights * group.situations
                own[: len(data.alternatives)] = market_shares(data, data.observed, weights)
        return {"observed": shares[:, shown].ravel()}

    def _probabilities(self, forecasts: list[Forecast], shares: ByGroup) -> Columns:
        """Return the table of probabilities, on the draws that gave the shares."""
        by_set = [forecast.probabilities(shares.own.draws) for forecast in forecasts]
        noise = np.sqrt(np.mean(np.ptp(by_set[-1], axis=0) ** 2)) / 2
        if noise > _NOTABLE_NOISE:
            note = f"A single probability has a simulation error of about {noise:.1g}, and a share far less."
            self._fitted.notes.append(note)
        bounds = [forecast.bound for forecast in forecasts]
        return probability_table(bounds, [probabilities.mean(axis=0) for probabilities in by_set], self._positions)

    def _analysis(
        self, table: Columns, summaries: dict[str, Columns], shares: ByGroup, of_surplus: dict[str, Any]
    ) -> Analysis:
        """Return the analysis, whose first summary is of the shares, with any shifts of the constants."""
        as_json = {"shares": as_records(next(iter(summaries.values()))), "surplus": None} | of_surplus
        if shifts := self._forecaster.measured_shifts(shares.own):
            summaries[SHIFTS] = shifts
            as_json["calibration"] = as_records(shifts)
        return self._fitted.analysis(table, summaries, as_json)

    def as_they_are(self, forecast: Forecast, measured: ByGroup) -> Analysis:
        shown, labels = on_offer(self._fitted, [forecast.bound])
        own = measured.part(shown)
        shares = own.rows(alternative=labels) | self._observed(forecast.bound, shown)
        shares |= own.columns("share", bounds=SHARE_BOUNDS)
        return self._analysis(self._probabilities([forecast], measured), {self._title: shares}, measured, {})

    def of_scenario(self, outcome: Outcome) -> Analysis:
        fitted = self._fitted
        before, after, measured, surplus = outcome
        shown, labels = on_offer(fitted, [before.bound, after.bound])
        parts = []
        for place, when in enumerate(("before", "after", "change")):
            own = measured.part(place, shown)
            figures = own.columns("share", bounds=_CHANGE_BOUNDS if when == "change" else SHARE_BOUNDS)
            parts.append(own.rows(when=[when] * len(labels), alternative=labels) | figures)
        parts[0] |= self._observed(after.bound, shown)
        is_idle = not parts[-1]["share"].any() and not (surplus and surplus.mean.own.values.any())
        if is_idle and not self._forecaster.by_first_choice:
            fitted.warnings.append("The scenario changes no utility. Check that its names belong to its alternatives.")
        summaries: dict[str, Columns] = {self._title: stacked(parts)}
        of_surplus: dict[str, Any] = {}
        if surplus:
            title, unit = welfare.words(fitted, before.bound, surplus)
            summaries[title] = welfare.statistics(fitted, surplus)
            mean = surplus.mean.own.part([0])
            of_surplus["surplus"] = as_records({"estimate": mean.values} | mean.intervals())[0] | {"unit": unit}
            of_surplus["welfare"] = as_records(summaries[title])
        analysis = self._analysis(self._probabilities([before, after], measured), summaries, measured, of_surplus)
        return analysis._replace(by_person=welfare.of_people(before.bound, surplus) if surplus else None)

    def of_curve(
        self, simulator: Simulator, points: list[Change], scenarios: list[Scenario], money: Money | None
    ) -> Analysis:
        nodes = [parse(point.value) for point in points]
        values = nodes if all(isinstance(node, float) for node in nodes) else [point.value for point in points]
        shares = []
        surpluses = []
        surplus = None  # of any point that has one
        for value, scenario in zip(values, scenarios, strict=True):
            outcome = simulator.outcome(scenario, money)  # one at a time, since each holds a copy of the data
            shown, labels = on_offer(self._fitted, [outcome.before.bound, outcome.after.bound])
            after = outcome.shares.part(1, shown)
            names = after.rows(value=[value] * len(labels), alternative=labels)
            shares.append(names | after.columns("share", bounds=SHARE_BOUNDS))
            if outcome.welfare:
                surpluses.append(outcome.welfare.mean.rows(value=[value]) | outcome.welfare.mean.columns("estimate"))
                surplus = outcome.welfare
            else:
                surpluses.append(after.part([0]).rows(value=[value]))
        curve = stacked(shares)
        whose = f" of {points[0].alternative}" if points[0].alternative else ""
        summaries: dict[str, Columns] = {f"{self._title}, by the {points[0].name}{whose}": curve}
        of_surplus = {}
        if surplus:
            title, unit = welfare.words(self._fitted, self._before, surplus)
            summaries[title] = stacked(surpluses)
            of_surplus["surpluses"] = [record | {"unit": unit} for record in as_records(summaries[title])]
        return self._analysis(curve, summaries, outcome.shares, of_surplus)


def _add_notes(fitted: Fitted, forecaster: Forecaster, request: Request) -> None:
    spec = fitted.run.spec
    if note := kind_of(spec.data).note_on_predictions:
        fitted.notes.append(note)
    if request.conditional:
        fitted.notes.append(
            f"{forecaster.known_people:,} of {forecaster.audience.bound.model.data.people:,} people are known from "
            f"the fit{', by their choices and indicators' if spec.indicators else ''}; any others get the "
            "population's tastes."
        )
    if request.first_choice:
        fitted.notes.append(
            "Shares are by first choice: whatever their tastes may be, people take the alternative of highest utility, "
            "with no error. That makes the shares more extreme than the model's own."
        )


def predict(run: StoredRun, request: Request, intervals: bool = True) -> Analysis:
    request.check(run.spec)
    setting = request.setting
    targets = setting.targets(run.spec)
    changes = [parse_change(text) for text in request.change]
    products = [parse_product(text) for text in request.add]
    points = parse_curve(request.over) if request.over else []
    values = [one.value for one in [*changes, *points, *(value for product in products for value in product.values)]]
    conditions = [text for text in request.remove if text not in (run.spec.alternatives or ()) and is_condition(text)]
    is_unlabelled = run.spec.data.is_long and not run.spec.data.alternative and setting.market is None
    method = IntervalMethod(needs_tastes=request.conditional, needs_replicates=request.first_choice)
    fitted, positions = setting.opened(run, None if is_unlabelled else [*values, *conditions], method)
    if request.conditional and not (fitted.spec.data.person and run.spec.data.person):
        raise InputError(
            "--conditional needs `data.person`, in the run and in the data, to find a person's earlier choices."
        )

    audience = Audience(fitted, fitted.bound())
    forecaster = Forecaster(fitted, audience, targets, request.conditional, request.first_choice)
    _add_notes(fitted, forecaster, request)
    simulator = Simulator(fitted, forecaster, intervals)
    tables = _Tables(fitted, forecaster, positions)
    if not request.has_scenario:
        fitted.warnings += extrapolation_warnings(fitted, audience)
        return tables.as_they_are(*simulator.as_they_are())

    is_in_money = request.price or request.cost
    money = find_money(fitted, audience.roles, request.price, request.cost) if is_in_money else None
    maker = ScenarioMaker(fitted, audience.roles)
    scenarios = [maker.make([*changes, point], products, request.remove) for point in points]
    scenarios = scenarios or [maker.make(changes, products, request.remove)]
    fitted.warnings += extrapolation_warnings(fitted, audience, scenarios)
    if points:
        return tables.of_curve(simulator, points, scenarios, money)
    outcome = simulator.outcome(scenarios[0], money, spread=intervals and bool(money), each=request.by_person)
    if request.by_person and not outcome.welfare:
        reasons = [text for text in (*fitted.warnings, *fitted.notes) if text.startswith(WITHHELD)]
        raise InputError(" ".join(["--surplus has nothing to write.", *reasons]))
    return tables.of_scenario(outcome)
