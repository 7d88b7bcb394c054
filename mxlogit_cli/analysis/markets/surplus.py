"""How a scenario's change in consumer surplus can be measured, if at all; equations (20) and (21)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...data.layout import Scenario
from ...inference.population import Worth
from ...model.curves import curved_utility
from ...spec.algebra import contains, derivative, substitute, times
from ...spec.expression import Apply, Node, combine, quote
from ...spec.scope import Scope
from ..attributes.lookup import Attributes
from ..attributes.margins import ROUNDING, evaluated
from ..attributes.rivalry import NO_VALUES
from ..attributes.roles import Describes, Roles
from ..fitted import Bound, Fitted
from ..money.marginal_utility import Money

WITHHELD = "The change in consumer surplus is not given"


class CostChanges(NamedTuple):
    rises: np.ndarray  # [cells]: what someone who chooses the cell pays more
    are_all: bool  # whether the scenario changes nothing else in a utility


def _cost_per_unit(cost: tuple[Node, ...], changed: Node, terms: list[Node]) -> Node | None:
    """Return the cost's derivative in a changed name, or None unless changing that name just changes the cost."""
    if changed in cost:
        return 1.0
    if contains(changed, cost):  # a variable made from the cost, such as `price / 100`
        outer: tuple[Node, ...] = (changed,)
        inner = cost
        rate: Node = Apply("/", (1.0, derivative(changed, cost)))
    else:  # a part of the cost, such as the toll in `fuel + toll`
        outer = cost
        inner = (changed,)
        rate = derivative(cost[0], [changed])
    stands_elsewhere = any(contains(substitute(term, dict.fromkeys(outer, 0.0)), inner) for term in terms)
    return None if stands_elsewhere or derivative(outer[0], inner) == 0.0 else rate


def _rise(
    attributes: Attributes, money: Money, number: int, label: str, changes: Mapping[str, str]
) -> tuple[Node, bool] | None:
    """Return the rise in an alternative's cost and whether nothing else changes, or None. `number` is its utility's."""
    scope = Scope(attributes.spec, label)
    terms = list(filter(attributes.has_effect, attributes.utilities[number].values()))
    cost = money.cost.attribute.nodes[number]
    new_values = {scope.expand(quote(name)): scope.expand(text) for name, text in changes.items()}
    new_values = {old: new for old, new in new_values.items() if any(contains(term, [old]) for term in terms)}
    of_cost = [old for old in new_values if cost and (contains(old, cost) or contains(cost[0], [old]))]
    rises: list[Node] = [0.0]
    for old in of_cost:
        rate = _cost_per_unit(cost, old, terms)
        if rate is None or contains(rate, [*new_values, *cost]):  # the cost must be linear in the change
            return None
        rises.append(times(money.cost.rates[number], rate, Apply("+", (new_values[old], Apply("-", (old,))))))
    return combine("+", rises), len(of_cost) == len(new_values)


def cost_changes(attributes: Attributes, money: Money, scenario: Scenario) -> CostChanges | None:
    """Return the rises in the baseline's cells, or None if a changed name is tied to the cost in no simple way."""
    layout = attributes.layout
    rises = np.zeros(len(layout.row))
    are_all = True
    for j, (label, cells) in enumerate(zip(layout.labels, layout.cells_by_alternative(), strict=True)):
        number = min(j, len(attributes.utilities) - 1)  # one utility may serve for all
        found = _rise(attributes, money, number, label, scenario.changes.get(label, {}))
        if found is None:
            return None
        rises[cells] = evaluate(found[0], attributes.table, layout.row[cells])
        are_all &= found[1]
    return CostChanges(np.where(money.pays & np.isfinite(rises), rises, 0.0), are_all)


class Plan(NamedTuple):
    """How to measure a surplus. With neither `worth` nor `rises`, it is the change in the log-sum, in utility."""

    worth: Worth | None = None  # of a unit of log-sum
    rises: np.ndarray | None = None  # [cells]: of the cost, for the area beside the demand curve
    charges: np.ndarray | float = 0.0  # [cells in the scenario]: rises of the cost that do not enter the log-sum
    attending: np.ndarray | None = None  # the patterns of ignored attributes that have a `worth`, unless all do


def _earlier_cells(before: Bound, after: Bound) -> np.ndarray:
    """Return, for each cell in the scenario, the index of the same cell in the baseline, or -1."""
    alternatives = len(after.model.data.alternatives)
    old, new = (bound.model.data.situation_of_row * alternatives + bound.model.data.alt for bound in (before, after))
    places = np.minimum(np.searchsorted(old, new), len(old) - 1)
    return np.where(old[places] == new, places, -1)


class Surplus:
    def __init__(self, fitted: Fitted, roles: Roles, money: Money | None) -> None:
        self._fitted = fitted
        self._roles = roles
        self._attributes = roles.attributes
        self._before = roles.attributes.bound
        self._money = money

    def _why_not_identified(self, after: Bound, scenario: Scenario) -> str | None:
        """Return why the surplus is not identified, or None. Choices show only differences between alternatives."""
        old = self._before.model.data.covariates
        for name, columns in after.model.data.covariates.items():
            if any(not np.array_equal(values, old[name][column]) for column, values in columns.items()):
                return f"`{name}` changes people's tastes, and the welfare of different tastes cannot be compared"
        for attribute in map(self._attributes.written_out, scenario.changed_names):
            is_cost = self._money and attribute.overlaps(self._money.cost.attribute)
            if is_cost or not any(attribute.nodes):
                continue
            describes = self._roles.describes(attribute)
            if describes is Describes.PERSON:
                return (
                    f"`{attribute.name}` describes the person or the situation, and choices show only how it affects "
                    "one alternative against another. Any figure would depend on which alternative is the base"
                )
            if describes is Describes.EITHER:
                self._fitted.warnings.append(
                    f"The surplus takes `{attribute.name}` to describe only the alternatives whose utility has it. If "
                    "it describes the person or the situation, the surplus is not identified; do not report it."
                )
        return None

    def _is_unchanged(self, after: Bound, cells: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Return [cells]: whether some cells of the scenario have the utility of the baseline's earlier[cells]."""

        def columns(bound: Bound, own: np.ndarray) -> np.ndarray:
            curves = [curve.on(own) for curve in bound.model.data.curves]
            curved = curved_utility(curves, bound.model.utility, list(bound.typical))
            return np.column_stack([bound.model.data.x[own], np.broadcast_to(curved, (len(own), 1))])

        return (columns(after, cells) == columns(self._before, earlier)).all(axis=1)

    def _has_one_value_of_money(self, money: Money, after: Bound, scenario: Scenario) -> bool:
        """Whether, within each situation, money is worth the same in every alternative, before and after."""
        every_name = dict.fromkeys(name for values in scenario.changes.values() for name in values)
        changed = [node for name in every_name for nodes in self._attributes.written_out(name).nodes for node in nodes]
        changed += [node for nodes in money.cost.attribute.nodes for node in nodes]
        expressions = money.expressions
        if any(contains(node, changed) for utility in expressions.utilities for node in utility.values()):
            return False
        if len(expressions.utilities) > 1:
            labels = self._before.layout.labels
            by_label = dict(zip(labels, expressions.utilities, strict=True))
            # A product that is like no other has the one utility of all but the outside option.
            usual = next(utility for label, utility in by_label.items() if label != after.model.spec.data.outside)
            utilities = [by_label.get(scenario.like(label), usual) for label in after.layout.labels]
            expressions = expressions._replace(utilities=utilities)
        data = self._before.model.data
        by_situation = money.margin.columns[data.row_start[:-1]]
        afterwards = evaluated(self._before, expressions, after.layout)
        # An opt-out's row may hold anything. It counts if the scenario changes its utility, as a charge on it does.
        earlier = _earlier_cells(self._before, after)
        is_idle = (earlier >= 0) & ~self._roles.is_product[earlier]
        is_idle[is_idle] = self._is_unchanged(after, np.flatnonzero(is_idle), earlier[is_idle])
        is_priced = afterwards.is_present & ~is_idle
        situations = np.concatenate([data.situation_of_row, after.model.data.situation_of_row[is_priced]])
        columns = np.vstack([money.margin.columns, afterwards.columns[is_priced]])
        return np.allclose(columns, by_situation[situations], rtol=ROUNDING, atol=0)

    def _worth(self, situations: slice, coefficients: list[np.ndarray]) -> np.ndarray:
        assert self._money
        model = self._before.model
        margin = self._money.margin.on(model.data.row_start[situations]).at(model.utility, coefficients)
        return 1 / np.where(margin == 0, np.inf, margin)  # only a draw of no weight, far in a tail, rounds it to 0

    def _why_no_log_sum(self, after: Bound, scenario: Scenario) -> str | None:
        response = self._before.model.response
        if not response.has_log_sum:
            return f"{response.name} has no log-sum"
        if self._money and not self._has_one_value_of_money(self._money, after, scenario):
            return "the marginal utility of money differs between the alternatives, or changes in the scenario"
        if self._money and self._money.is_ever_zero:
            return "money is worth nothing to some people, so the mean in money does not exist"
        if self._money and not self._money.keeps_clear_of_zero():
            return "the marginal utility of money comes arbitrarily near 0, so the mean in money does not exist"
        return None

    def plan(self, after: Bound, scenario: Scenario) -> Plan | None:
        """Return how to measure the surplus, or None, with a note or a warning, if no figure should be given."""
        fitted = self._fitted
        money = self._money
        if fitted.spec.data.rating:  # nothing is chosen, and `predict` refuses to be asked for it
            return None
        say = fitted.warnings.append if money else fitted.notes.append
        if self._before.model.utility.is_regret.any():
            say(f"{WITHHELD}: {NO_VALUES}, so the log-sum does not measure welfare.")
            return None
        if reason := self._why_not_identified(after, scenario):
            say(f"{WITHHELD}, since it is not identified: {reason}.")
            return None
        obstacle = self._why_no_log_sum(after, scenario)
        if not money:
            hint = "name the cost with --cost, or its coefficient with --price"
            say(
                f"{WITHHELD}: {obstacle}. For a change of costs, {hint}."
                if obstacle
                else f"For consumer surplus in money, {hint}."
            )
            return None if obstacle else Plan()

        changes = cost_changes(self._attributes, money, scenario)
        if not obstacle and changes is None and money.is_ignored.any():
            obstacle = "some people ignore the cost, and it is not clear how much more they would pay"
        if not obstacle:
            fitted.warnings += money.warnings()
            fitted.notes += money.notes()
            earlier = _earlier_cells(self._before, after)
            charges = np.where(earlier >= 0, self._ignored_rises(money, changes)[earlier], 0.0)
            if money.attending is not None:
                fitted.notes.append("The total, too, is of just those who attend to the cost.")
            return Plan(worth=self._worth, charges=charges, attending=money.attending)
        earlier = _earlier_cells(self._before, after)
        has_same_offers = np.array_equal(earlier, np.arange(len(self._before.model.data.alt)))
        if not (changes and changes.are_all and has_same_offers):
            say(f"{WITHHELD}: {obstacle}. Here it can be given only for a scenario that changes just the cost.")
            return None
        fitted.notes.append(
            f"The surplus is the area beside the demand curve, as costs move together, since {obstacle}."
        )
        if money.attending is not None:
            fitted.notes.append("It is over everyone. Those who ignore the cost still pay any rise in it.")
        self._ignored_rises(money, changes)
        return Plan(rises=changes.rises)

    def _ignored_rises(self, money: Money, changes: CostChanges | None) -> np.ndarray:
        """Return the rises [cells] of the cost that are paid without affecting utility, with a note if any are."""
        rises = np.where(money.is_ignored, changes.rises if changes else 0.0, 0.0)
        if rises.any():
            self._fitted.notes.append(
                f"Where `{money.cost.attribute.name}` has no effect on a whole situation, people are taken to ignore "
                "it, and still to pay any rise in it. If they do not pay, make what is paid a variable, and name that "
                "with --cost."
            )
        return rises
