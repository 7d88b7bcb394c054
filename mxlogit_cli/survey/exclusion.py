"""Leaving people out by the reasons in `data.exclude`."""

import dataclasses
import statistics
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ..data.arrangement import rows_not_filtered
from ..data.choices import build_choices
from ..data.expressions import braces
from ..data.expressions.evaluate import evaluate
from ..data.expressions.expansion import refuse_ambiguous_numbers
from ..data.people import people_of_rows
from ..errors import Problem, SpecError, counted, spec_error, suggestion
from ..spec.expression import ALT, Apply, ExpressionError, Node, excerpt, names
from ..spec.schema import Spec
from ..spec.scope import Scope
from ..tables.table import Table
from ..tables.values.labels import ABSENT
from ..tables.values.spelling import fold
from .patterns import DOMINATED, FINDINGS, ONE_ATTRIBUTE, Patterns
from .profiles import Profiles

Excluded = Mapping[str, Sequence[str]]
"""By reason, in the spec's order, the ids of the people who are counted under it."""

_AVERAGES: dict[str, Callable[[list[float]], float]] = {"mean": statistics.fmean, "median": statistics.median}


def without(table: Table, spec: Spec, excluded: Excluded) -> Table:
    """Return the table with the rows of these people marked, so that no layout has them."""
    ids = {name for names in excluded.values() for name in names}
    if not ids:
        return table
    people = people_of_rows(table, spec.data)
    is_excluded = np.array([*(name in ids for name in people.names), False])  # the last is for a blank id
    return dataclasses.replace(table, is_excluded=is_excluded[people.codes])


def _refusal(reason: str, fault: str) -> SpecError:
    return SpecError([Problem(("data", "exclude", reason), f"`data.exclude.{reason}` {fault}")])


def _condition(spec: Spec, table: Table, reason: str, text: str) -> Node:
    """Return a reason's condition in terms of columns and findings, with its means and medians still in it."""
    try:
        node = Scope(spec.model_copy(update={"means": None})).expand(text)
    except ExpressionError as error:
        raise _refusal(reason, f"{error}.") from None
    for name in names(node):
        if ALT in name:
            raise _refusal(reason, f"is about people, so it cannot use `{name}`. Name one alternative's column.")
        if not table.has(name) and fold(name) not in FINDINGS:
            advice = braces.why_absent(spec, table, name) or suggestion(name, [*filter(None, table.header), *FINDINGS])
            raise _refusal(reason, f"uses `{name}`, which is neither a column nor a finding of `quality`. {advice}")
    refuse_ambiguous_numbers(spec, table, "data.exclude", node, ALT)
    return node


class _People:
    """Those who have a row that the filter leaves. Arrays [people] have a place for every id in the table."""

    def __init__(self, spec: Spec, table: Table) -> None:
        labels = people_of_rows(table, spec.data)
        self.ids = np.array(labels.names, dtype=object)
        self.of_table_rows = labels.codes
        self._rows = np.flatnonzero(rows_not_filtered(spec, table) & (labels.codes != ABSENT))
        self._of_rows = labels.codes[self._rows]
        self.are_present = self._any(np.ones(len(self._rows), dtype=bool))

    def _any(self, marked_rows: np.ndarray) -> np.ndarray:
        return np.bincount(self._of_rows[marked_rows], minlength=len(self.ids)) > 0

    def _with_averages(self, node: Node, table: Table, reason: str) -> Node:
        """Return the expression with the value of each mean and median, in which every person counts once."""
        if not isinstance(node, Apply):
            return node
        node = Apply(node.operator, tuple(self._with_averages(part, table, reason) for part in node.arguments))
        if node.operator not in _AVERAGES:
            return node
        values = evaluate(node.arguments[0], table, self._rows)
        is_given = np.isfinite(values)
        if not is_given.any():
            raise _refusal(reason, f"has `{excerpt(node)}`, but nobody has a number there.")
        by_person = np.full(len(self.ids), np.nan)
        by_person[self._of_rows[is_given]] = values[is_given]
        differs = is_given & (values != by_person[self._of_rows])
        if differs.any():
            person = self.ids[self._of_rows[differs.argmax()]]
            fault = f"has `{excerpt(node)}`, which is taken over people, but person {person} has several values."
            raise _refusal(reason, f"{fault} Use a column with one value for each person, or write the number.")
        return _AVERAGES[node.operator](by_person[~np.isnan(by_person)].tolist())

    def meeting(self, node: Node, table: Table, reason: str) -> tuple[np.ndarray, np.ndarray]:
        """Return two masks [people]: the condition is true on one of their rows, and it has no value on any."""
        truth = evaluate(self._with_averages(node, table, reason), table, self._rows)
        return self._any(np.nan_to_num(truth) != 0), self.are_present & ~self._any(~np.isnan(truth))


def _with_findings(spec: Spec, table: Table, people: _People, is_out: np.ndarray, used: set[str]) -> Table:
    """Return the table with a column for each finding that is `used`, of those not in the mask is_out[people]."""
    screened = dataclasses.replace(without(table, spec, {"": people.ids[is_out].tolist()}), warnings=[])
    data, formulas, layout = build_choices(spec, screened)
    place_of_id = {name: place for place, name in enumerate(people.ids.tolist())}
    places = [place_of_id[name] for name in data.person_ids.tolist()]
    patterns = Patterns(Profiles(data, formulas, layout))
    for name, order in patterns.orders.items() if used & {DOMINATED, ONE_ATTRIBUTE} else ():
        if not order.is_stated:  # people are left out by this guess, so the user has to see it
            table.note(f"better in `{name}`: {order.words}")
    for check in patterns.checks:
        if check.name in used - {ONE_ATTRIBUTE} and not check.found.is_checked.any():
            table.warnings.append(f"`data.exclude` uses `{check.name}`, which nobody's situations could show.")
    for name, values in patterns.findings().items():
        by_person = np.zeros(len(people.ids) + 1)  # someone without a usable answer shows no pattern
        by_person[places] = values
        if name in used:
            table = table.with_made_column(name, pa.array(by_person[people.of_table_rows]))
    return table


def find_excluded(spec: Spec, table: Table, uses_findings: bool = True) -> dict[str, list[str]]:
    """Return whom the spec excludes. Someone who meets several reasons is counted under the first.

    Findings are made among the people whom the other reasons leave. Without `uses_findings`, only those others apply.
    """
    if not spec.data.exclude:
        return {}
    people = _People(spec, table)
    conditions = {reason: _condition(spec, table, reason, text) for reason, text in spec.data.exclude.items()}
    by_findings = [reason for reason, node in conditions.items() if not all(map(table.has, names(node)))]
    met = {
        reason: people.meeting(node, table, reason) for reason, node in conditions.items() if reason not in by_findings
    }

    is_out = np.zeros(len(people.ids), dtype=bool)
    for is_met, _ in met.values():
        is_out |= is_met
    if by_findings and uses_findings and not is_out[people.are_present].all():
        used = {fold(name) for reason in by_findings for name in names(conditions[reason]) if not table.has(name)}
        with_findings = _with_findings(spec, table, people, is_out, used)
        met |= {reason: people.meeting(conditions[reason], with_findings, reason) for reason in by_findings}

    excluded = {}
    is_left = people.are_present.copy()
    for reason in filter(met.__contains__, conditions):
        excluded[reason] = people.ids[met[reason][0] & is_left].tolist()
        is_left &= ~met[reason][0]
    for reason, (_, is_unknown) in met.items():
        if len(unknown := people.ids[is_unknown & is_left]):
            table.warnings.append(
                f"`data.exclude.{reason}` has no value for {counted(len(unknown), 'people')}, such as {unknown[0]}, "
                "because of a blank or of text where a number is needed. They are not excluded."
            )
    if people.are_present.any() and not is_left.any():
        counts = "; ".join(f"{reason}: {len(ids):,}" for reason, ids in excluded.items())
        raise spec_error("data.exclude", f"`data.exclude` leaves nobody ({counts}). It names those who are left out.")
    return excluded
