"""Consumer surplus as the area beside the demand curve, for a scenario that changes only costs; equation (21)."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..data.evaluate import evaluate
from ..data.layout import Scenario
from ..inference.population import Prediction
from ..spec.algebra import contains, derivative, substitute, times
from ..spec.expression import Apply, Node, combine, quote
from ..spec.scope import Scope
from .attributes import Attributes
from .common import Linearised, situation_weights
from .fitted import Bound, Fitted
from .forecasts import Forecaster
from .money import Money

# Gauss-Legendre rules, tried in turn until two agree.
_RULES = (3, 6, 12, 24, 48)
_TOLERANCE = 1e-4  # relative, between two rules
_ROUGH_TOLERANCE = 0.01  # a rule that is this near gives standard errors to two digits


class _Node(NamedTuple):
    weight: float
    bound: Bound
    prediction: Prediction


def _cost_per_unit(cost: tuple[Node, ...], changed: Node, terms: list[Node]) -> Node | None:
    """How fast the cost rises with a changed name. None unless changing that name is the same as changing the cost."""
    if changed in cost:
        return 1.0
    if contains(changed, cost):  # a variable made from the cost, such as `price / 100`
        outer: tuple[Node, ...] = (changed,)
        inner = cost
        rate: Node = Apply("/", (1.0, derivative(changed, cost)))
    elif cost and contains(cost[0], [changed]):  # a part of the cost, such as the toll in `fuel + toll`
        outer = cost
        inner = (changed,)
        rate = derivative(cost[0], [changed])
    else:
        return None
    stands_elsewhere = any(contains(substitute(term, dict.fromkeys(outer, 0.0)), inner) for term in terms)
    return None if stands_elsewhere or derivative(outer[0], inner) == 0.0 else rate


def _rise(attributes: Attributes, money: Money, number: int, label: str, changes: Mapping[str, str]) -> Node | None:
    """That of one alternative's cost, in money. `number` is its utility's."""
    scope = Scope(attributes.spec, label)
    terms = list(attributes.utilities[number].values())
    cost = money.cost.attribute.nodes[number]
    new_values = {scope.expand(quote(name)): scope.expand(text) for name, text in changes.items()}
    new_values = {old: new for old, new in new_values.items() if any(contains(term, [old]) for term in terms)}
    rises: list[Node] = [0.0]
    for old, new in new_values.items():
        rate = _cost_per_unit(cost, old, terms)
        if rate is None or contains(rate, [*new_values, *cost]):  # the way from old to new must be straight
            return None
        rises.append(times(money.cost.rates[number], rate, Apply("+", (new, Apply("-", (old,))))))
    return combine("+", rises)


def cost_changes(attributes: Attributes, money: Money, scenario: Scenario) -> np.ndarray | None:
    """[cells]: the rise of the cost, in money; or None if the scenario changes anything else in a utility."""
    layout = attributes.layout
    rises = np.zeros(len(layout.row))
    for j, (label, cells) in enumerate(zip(layout.labels, layout.cells_by_alternative(), strict=True)):
        number = min(j, len(attributes.utilities) - 1)  # one utility may serve for all
        rise = _rise(attributes, money, number, label, scenario.changes.get(label, {}))
        if rise is None:
            return None
        rises[cells] = evaluate(rise, attributes.table, layout.row[cells])
    return np.where(money.is_priced, rises, 0.0)


def _part_way(scenario: Scenario, share: float) -> Scenario:
    changes = {}
    for label, values in scenario.changes.items():
        changes[label] = {
            name: f"{quote(name)} + {share!r} * (({new}) - {quote(name)})" for name, new in values.items()
        }
    return dataclasses.replace(scenario, changes=changes)


def _nodes(fitted: Fitted, forecaster: Forecaster, scenario: Scenario, count: int) -> Iterator[_Node]:
    for point, weight in zip(*np.polynomial.legendre.leggauss(count), strict=True):
        bound = fitted.bound(_part_way(scenario, float(point + 1) / 2))
        yield _Node(weight / 2, bound, forecaster.predict(bound))


def area(fitted: Fitted, forecaster: Forecaster, before: Bound, scenario: Scenario, rises: np.ndarray) -> Linearised:
    """[1]: minus the rises[cells] times the probabilities, averaged along the straight way from old costs to new."""
    data = before.model.data
    losses = -rises * situation_weights(data)[data.situation_of_row]

    def figure(prediction: Prediction) -> np.ndarray:
        return np.array([losses @ prediction.probabilities])

    def total(count: int) -> float:
        return sum(node.weight * figure(node.prediction)[0] for node in _nodes(fitted, forecaster, scenario, count))

    totals = {_RULES[0]: total(_RULES[0])}
    for shorter, count in itertools.pairwise(_RULES):
        best = totals[count] = total(count)
        gap = abs(best - totals[shorter])
        if gap <= _TOLERANCE * abs(best):
            break
    else:
        fitted.warnings.append(f"Demand falls so sharply in this scenario that the surplus is good only to {gap:.2g}.")

    rough_count = min(count for count, value in totals.items() if abs(value - best) <= _ROUGH_TOLERANCE * abs(best))
    nodes = _nodes(fitted, forecaster, scenario, rough_count)
    shifts = sum(node.weight * forecaster.with_errors(node.bound, node.prediction, figure).shifts for node in nodes)
    return Linearised(np.array([best]), np.asarray(shifts))
