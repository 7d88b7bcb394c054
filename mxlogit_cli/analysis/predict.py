"""Choice probabilities, market shares, and their change in a scenario."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inference.population import Component, Population, Prediction
from ..integration.draws import analysis_count
from ..likelihood.posterior import Posterior
from ..runs.stored import StoredRun
from ..runs.tables import Columns
from .common import ROUGH_DRAWS, Analysis, market_shares, with_intervals
from .fitted import Bound, Fitted
from .scenarios import Change, make_scenario, parse_change
from .wtp import coefficient_place


class _Money(NamedTuple):
    """What a change in the log-sum is measured in."""

    unit: str = "utility"
    worth: Callable[[Component], np.ndarray] | None = None  # of a unit of log-sum


class _Predictor:
    """Predictions on one set of data, as the estimates are moved."""

    def __init__(self, bound: Bound, earlier: Bound | None, count: int, money: _Money) -> None:
        """People who are in `earlier` have the tastes that their choices there point to."""
        self._bound = bound
        self._earlier = earlier
        self._money = money
        posterior = Posterior(earlier.model, earlier.estimate, count) if earlier else None
        self.population = Population(bound.model, count, posterior)

    def __call__(self, moves: np.ndarray) -> Prediction:
        earlier_estimate = self._earlier.moved(moves) if self._earlier else None
        sampler = self.population.sampler(self._bound.moved(moves), earlier_estimate)
        return self.population.predict(sampler, self._money.worth)


def _money(fitted: Fitted, bound: Bound, price: str | None) -> _Money:
    response = bound.model.response
    if not response.has_log_sum:
        name = response.name.capitalize()
        fitted.notes.append(f"{name} has no log-sum, so the change in consumer surplus is not given.")
        return _Money()
    if price is None:
        fitted.notes.append("For consumer surplus in money, name the price coefficient with --price.")
        return _Money()
    k = coefficient_place(bound.model, price)
    if not bound.model.at(bound.estimate).inverse_has_mean(k):
        fitted.notes.append(
            f"`{price}` can come near 0, so mean consumer surplus does not exist in money; it is given in utility."
        )
        return _Money()
    return _Money(f"units of what {price} multiplies", lambda component: 1 / np.abs(component.values[k]))


def _in_scenario(fitted: Fitted, before: Bound, changes: Sequence[Change], removed: Sequence[str]) -> Bound:
    fitted.spec = fitted.spec.updated(data={"choice": None, "rank": None})  # what was chosen may be taken away
    after = fitted.bound(make_scenario(fitted.spec, before.layout, changes, removed))
    lost = before.model.data.situations - after.model.data.situations
    if lost:
        raise InputError(f"the scenario leaves {lost:,} situations with nothing to choose, or with a missing value.")
    return after


def _figures(bounds: list[Bound], predictions: list[Prediction]) -> np.ndarray:
    """All that gets an interval: the shares in each of the bounds, their change, and last the change in surplus."""
    shares = []
    surpluses = []
    for bound, prediction in zip(bounds, predictions, strict=True):
        data = bound.model.data
        shares.append(market_shares(data, prediction.probabilities))
        surpluses.append(np.average(prediction.log_sums, weights=data.weights[data.person_of_situation]))
    return np.concatenate([*shares, shares[-1] - shares[0], [surpluses[-1] - surpluses[0]]])


def _identifiers(bound: Bound) -> dict[str, np.ndarray]:
    """The user's own ids and labels, for each row of the data."""
    options = bound.model.spec.data
    data = bound.model.data
    columns = {}
    for name in (options.person, options.situation):
        if name:
            labels = bound.layout.table.labels(name)
            columns[name] = np.array(labels.names, dtype=object)[labels.codes[data.table_row]]
    if not options.situation:
        columns["row"] = data.table_row + 1
    columns[options.alternative or "alternative"] = np.array(data.alternatives, dtype=object)[data.alt]
    return columns


def _scenario_table(bounds: list[Bound], predictions: list[Prediction]) -> Columns:
    """A row for each alternative that is on offer before or after. Where it is not, its probability is 0."""
    alternatives = len(bounds[0].model.data.alternatives)
    keys = [bound.model.data.situation_of_row * alternatives + bound.model.data.alt for bound in bounds]
    all_keys, first_places = np.unique(np.concatenate(keys), return_index=True)
    before, after = map(_identifiers, bounds)
    columns = {name: np.concatenate([before[name], after[name]])[first_places] for name in before}
    for name, own_keys, prediction in zip(("probability_before", "probability"), keys, predictions, strict=True):
        columns[name] = np.bincount(np.searchsorted(all_keys, own_keys), prediction.probabilities, len(all_keys))
    return columns


def _plain_summary(bound: Bound, figures: np.ndarray, errors: np.ndarray) -> dict[str, Columns]:
    data = bound.model.data
    shares = slice(len(data.alternatives))
    columns: dict[str, Any] = {"alternative": data.alternatives}
    if data.rank.any():
        columns["observed"] = market_shares(data, data.chosen)
    columns["share"] = figures[shares]
    return {"Market shares": columns | with_intervals(figures[shares], errors[shares])}


def _scenario_summaries(labels: list[str], figures: np.ndarray, errors: np.ndarray, unit: str) -> dict[str, Columns]:
    times = ["before", "after", "change"]
    shares: dict[str, Any] = {
        "when": np.repeat(times, len(labels)),
        "alternative": labels * len(times),
        "share": figures[:-1],
    }
    summaries: dict[str, Columns] = {"Market shares": shares | with_intervals(figures[:-1], errors[:-1])}
    if np.isfinite(figures[-1]):
        surplus = {"change": figures[-1:]} | with_intervals(figures[-1:], errors[-1:])
        summaries[f"Change in consumer surplus per situation, in {unit}"] = surplus
    return summaries


def predict(
    run: StoredRun,
    data: Any = None,
    conditional: bool = False,
    change: Sequence[str] = (),
    remove: Sequence[str] = (),
    price: str | None = None,
    intervals: bool = True,
) -> Analysis:
    changes = [parse_change(text) for text in change]
    has_scenario = bool(changes or remove)
    fitted = Fitted(run, data, also=[one.value for one in changes])
    if conditional and not fitted.spec.data.person:
        raise InputError(
            "--conditional needs `data.person`, in the run and in the data, to find a person's earlier choices."
        )
    if price and not has_scenario:
        raise InputError("--price is for a scenario's consumer surplus. Add --change or --remove.")

    before = fitted.bound()
    bounds = [before]
    money = _Money()
    if has_scenario:
        bounds.append(_in_scenario(fitted, before, changes, remove))
        money = _money(fitted, before, price)
    earlier = fitted.as_fitted if conditional else None
    people = before.model.data.people

    predictors = [_Predictor(bound, earlier, analysis_count(people), money) for bound in bounds]
    predictions = [predictor(np.zeros(before.directions)) for predictor in predictors]
    figures = _figures(bounds, predictions)
    errors = np.full(len(figures), np.nan)
    if intervals:
        rough = [_Predictor(bound, earlier, ROUGH_DRAWS, money) for bound in bounds]
        for predictor in rough:
            predictor.population.keep_draws()
        errors = fitted.delta_errors(
            lambda moves: _figures(bounds, [predictor(moves) for predictor in rough]),
            before.directions,
        )
    if conditional:
        known = predictors[0].population.known_people
        fitted.notes.append(
            f"{known:,} of {people:,} people are known from the fit; any others get the population's tastes."
        )

    if has_scenario:
        summaries = _scenario_summaries(before.model.data.alternatives, figures, errors, money.unit)
        return Analysis(_scenario_table(bounds, predictions), summaries, fitted.notes)
    table = _identifiers(before) | {"probability": predictions[0].probabilities}
    return Analysis(table, _plain_summary(before, figures, errors), fitted.notes)
