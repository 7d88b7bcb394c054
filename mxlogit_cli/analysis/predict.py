"""Choice probabilities, market shares, and scenarios."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.layout import Scenario
from ..errors import InputError, suggestion
from ..inference.holdout import draws_for
from ..model.population import Component, Population, Posterior
from ..runs.stored import StoredRun
from ..spec.expression import ALT, ExpressionError, names, parse
from ..spec.load import covariates, expressions
from ..tables import cells
from .fitted import ROUGH_DRAWS, Analysis, Bound, Fitted, with_intervals
from .ratios import mean_of_inverse_exists, price_coefficient

_CHANGE = re.compile(r"\s*(?:([^:=]+):)?\s*`?([^=`]+?)`?\s*=(?!=)(.+)", re.DOTALL)


def _parse_change(text: str) -> tuple[str | None, str, str]:
    found = _CHANGE.fullmatch(text)
    if not found:
        raise InputError(f'--change {text}: write "cost = cost * 1.1", or "car: cost = cost + 2" for one alternative.')
    try:
        parse(found[3])
    except ExpressionError as error:
        raise InputError(f"--change {text}: the new value {error}.") from None
    return found[1] and found[1].strip(), found[2], found[3]


def _scenario(
    fitted: Fitted, labels: list[str], changes: list[tuple[str | None, str, str]], removed: Sequence[str]
) -> Scenario:
    spec = fitted.spec
    for named in [*removed, *(label for label, _, _ in changes if label)]:
        if named not in labels:
            raise InputError(f"the scenario names `{named}`, which is not an alternative. {suggestion(named, labels)}")
    used = {name for _, text, _ in expressions(spec) for name in names(parse(text))} | {
        name for _, name in covariates(spec)
    }
    spellings = {
        cells.fold(full): full
        for name in used - set(spec.coefficients)
        for full in (name.replace(ALT, a) for a in [ALT, *labels])
    }
    by_label: dict[str, dict[str, str]] = {}
    for label, name, value in changes:
        for target in [label] if label else [ALT, *labels]:
            if spelled := spellings.get(cells.fold(name.replace(ALT, target))):
                by_label.setdefault(target, {})[spelled] = value
        if not any(cells.fold(name.replace(ALT, target)) in spellings for target in [ALT, *labels]):
            raise InputError(
                f"--change: the model does not use `{name}`, so changing it would do nothing. "
                f"{suggestion(name, spellings.values())}"
            )
    return Scenario(by_label, removed)


def identifiers(bound: Bound, rows: np.ndarray | slice = slice(None)) -> dict[str, Any]:
    """The user's own ids and labels, for rows of the data."""
    spec, table, data = bound.model.spec.data, bound.layout.table, bound.model.data
    source = data.table_row[rows]
    columns: dict[str, Any] = {}
    for name in filter(None, (spec.person, spec.situation)):
        columns[name] = np.array(table.labels(name).names, dtype=object)[table.labels(name).codes[source]]
    if not spec.situation:
        columns["row"] = source + 1
    return columns | {spec.alternative or "alternative": np.array(data.alternatives, dtype=object)[data.alt[rows]]}


def market_shares(bound: Bound, probabilities: np.ndarray) -> np.ndarray:
    """[alternatives]: the weighted mean over situations of probabilities[rows]."""
    data = bound.model.data
    weights = data.weights[data.person_of_situation]
    return np.bincount(data.alt, probabilities * weights[data.situation_of_row], len(data.alternatives)) / weights.sum()


class _Predictor:
    """Probabilities and the mean log-sum on one set of data, as the estimates are moved."""

    def __init__(
        self, bound: Bound, earlier: Bound | None, count: int, worth: Callable[[Component], np.ndarray] | None
    ) -> None:
        self.bound, self.earlier, self.worth = bound, earlier, worth
        posterior = Posterior(earlier.model, earlier.theta, earlier.grid_points, count) if earlier else None
        self.population = Population(bound.model, count, bound.grid_points, posterior)
        if count == ROUGH_DRAWS:
            self.population.keep_draws()

    def __call__(self, moves: np.ndarray) -> tuple[np.ndarray, float]:
        data, theta = self.bound.model.data, self.bound.at(moves)
        sampler = self.population.sampler(theta, self.earlier.at(moves) if self.earlier else None)
        probabilities, log_sums = self.population.probabilities(theta, sampler, worth=self.worth)
        return probabilities, float(np.average(log_sums, weights=data.weights[data.person_of_situation]))


def _money(fitted: Fitted, bound: Bound, price: str | None) -> tuple[Callable[[Component], np.ndarray] | None, str]:
    """What turns a log-sum into money, and the unit of the result."""
    if fitted.spec.kernel.type == "probit":
        fitted.notes.append("Probit has no log-sum, so the change in consumer surplus is not given.")
    elif price is None:
        fitted.notes.append("For consumer surplus in money, name the price coefficient with --price.")
    elif mean_of_inverse_exists(bound, k := price_coefficient(bound.model, price)):
        return lambda component: 1 / np.abs(component.values[k]), f"units of what {price} multiplies"
    else:
        fitted.notes.append(
            f"`{price}` can come near 0, so mean consumer surplus does not exist in money; it is given in utility."
        )
    return None, "utility"


def predict(
    run: StoredRun,
    data: Any = None,
    conditional: bool = False,
    change: Sequence[str] = (),
    remove: Sequence[str] = (),
    price: str | None = None,
    intervals: bool = True,
) -> Analysis:
    changes = [_parse_change(text) for text in change]
    fitted = Fitted(run, data, [value for _, _, value in changes])
    if conditional and not fitted.spec.data.person:
        raise InputError(
            "--conditional needs `data.person`, in the run and in the data, to find a person's earlier choices."
        )
    if price and not (changes or remove):
        raise InputError("--price is for a scenario's consumer surplus. Add --change or --remove.")
    bounds, worth, unit = [fitted.bound()], None, ""
    before, situations = bounds[0], bounds[0].model.data.situations
    if changes or remove:
        fitted.spec = fitted.spec.updated(data={"choice": None, "rank": None})  # what was chosen may be taken away
        scenario = _scenario(fitted, before.layout.labels, changes, remove)
        bounds.append(fitted.bound(dataclasses.replace(scenario, within=before.layout.rows_in_use())))
        if bounds[1].model.data.situations != situations:
            raise InputError(
                f"the scenario leaves {situations - bounds[1].model.data.situations:,} situations with nothing to "
                "choose, or with a missing value."
            )
        worth, unit = _money(fitted, before, price)

    def summary(found: list[tuple[np.ndarray, float]]) -> np.ndarray:
        shares = [market_shares(bound, probabilities) for bound, (probabilities, _) in zip(bounds, found, strict=True)]
        return np.concatenate([*shares, shares[-1] - shares[0], [found[-1][1] - found[0][1]]])

    earlier, directions = fitted.as_fitted if conditional else None, len(before.shocks)
    predictors = [_Predictor(bound, earlier, draws_for(before.model.data.people), worth) for bound in bounds]
    found = [predictor(np.zeros(directions)) for predictor in predictors]
    values = summary(found)
    errors = np.full(len(values), np.nan)
    if intervals:
        rough = [_Predictor(bound, earlier, ROUGH_DRAWS, worth) for bound in bounds]
        errors = fitted.delta_errors(lambda moves: summary([predictor(moves) for predictor in rough]), directions)
    if conditional:
        known = int((predictors[0].population.known >= 0).sum())
        fitted.notes.append(
            f"{known:,} of {before.model.data.people:,} people are known from the fit; any others get the "
            "population's tastes."
        )
    return Analysis(
        _table(bounds, [p for p, _ in found]), _summaries(before, values, errors, len(bounds) > 1, unit), fitted.notes
    )


def _table(bounds: list[Bound], probabilities: list[np.ndarray]) -> dict[str, Any]:
    if len(bounds) == 1:
        return identifiers(bounds[0]) | {"probability": probabilities[0]}
    size = len(bounds[0].model.data.alternatives)
    keys = [bound.model.data.situation_of_row * size + bound.model.data.alt for bound in bounds]
    union, first = np.unique(np.concatenate(keys), return_index=True)
    ids = [identifiers(bound) for bound in bounds]
    columns = {name: np.concatenate([part[name] for part in ids])[first] for name in ids[0]}
    for name, own, values in zip(("probability_before", "probability"), keys, probabilities, strict=True):
        columns[name] = np.bincount(np.searchsorted(union, own), values, len(union))
    return columns


def _summaries(bound: Bound, values: np.ndarray, errors: np.ndarray, has_scenario: bool, unit: str) -> dict[str, Any]:
    labels = bound.model.data.alternatives
    shares, share_errors = values[:-1].reshape(-1, len(labels)), errors[:-1].reshape(-1, len(labels))
    if not has_scenario:
        observed = {"observed": market_shares(bound, bound.model.data.chosen)} if bound.model.data.rank.any() else {}
        return {
            "Market shares": {
                "alternative": labels,
                **observed,
                "share": shares[0],
                **with_intervals(shares[0], share_errors[0]),
            }
        }
    table = {
        "when": np.repeat(["before", "after", "change"], len(labels)),
        "alternative": labels * 3,
        "share": shares.ravel(),
    }
    found = {"Market shares": table | with_intervals(shares.ravel(), share_errors.ravel())}
    if np.isfinite(values[-1]):
        found[f"Change in consumer surplus per situation, in {unit}"] = {
            "change": values[-1:],
            **with_intervals(values[-1:], errors[-1:]),
        }
    return found
