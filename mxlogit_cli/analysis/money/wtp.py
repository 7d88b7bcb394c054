"""Willingness to pay: the marginal utility of an attribute over that of money; equation (19)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, counted
from ...runs.files.stored import StoredRun
from ..attributes import margins
from ..attributes.roles import Roles, roles_in
from ..common import Analysis
from ..fitted import Bound, Fitted
from ..variation import IntervalMethod
from . import wtp_targets
from .marginal_utility import Money, find_money
from .wtp_scales import Scales
from .wtp_statistics import Statistics
from .wtp_tables import QUANTILES, Line, whole_table
from .wtp_targets import Target


class Request(NamedTuple):
    """The command's options."""

    price: str | None = None
    cost: Sequence[str] = ()
    coefficients: Sequence[str] = ()
    attributes: Sequence[str] = ()
    by: str | None = None
    scales: Scales = Scales()
    method: str | None = None
    replications: int | None = None  # of Krinsky-Robb

    def check(self) -> None:
        if self.attributes and self.coefficients:
            raise InputError("give --attribute or --coefficient, not both.")


def _figures(fitted: Fitted, money: Money, lines: list[Line]) -> dict[str, np.ndarray]:
    """Return the columns `estimate` to `ci_high`, each [lines, statistics]."""
    bound = fitted.as_fitted
    fitted.note_if_no_intervals(bound)
    by_line = []
    for line in lines:
        statistics = Statistics(bound, money, line.target)
        variation = statistics.profiles.variation()
        measured = fitted.measured(statistics, statistics.plan(variation.size), variation)
        by_line.append({"estimate": measured.values} | measured.intervals())
        if line.group is None:
            fitted.notes += statistics.notes()
    return {column: np.array([figures[column] for figures in by_line]) for column in by_line[0]}


def _targets(fitted: Fitted, roles: Roles, money: Money, request: Request) -> tuple[str, list[Target]]:
    """Return the heading of the first column, `attribute` or `coefficient`, and the targets to value."""
    is_by_attribute = request.cost or wtp_targets.needs_attributes(fitted.as_fitted, money)
    if request.attributes or (is_by_attribute and not request.coefficients):
        return "attribute", wtp_targets.of_attributes(roles, money, request.attributes, fitted.notes)
    return "coefficient", wtp_targets.of_coefficients(roles, money, request.coefficients, fitted.notes)


def _lines(bound: Bound, targets: list[Target], groups: dict[str, np.ndarray]) -> list[Line]:
    """Return a line for each target among everyone, and then in each group. One that has nobody is left out."""
    data = bound.model.data
    has_weight = data.situation_weights[data.situation_of_row] > 0
    lines = []
    for group, members in [(None, has_weight), *groups.items()]:
        lines += [Line(one._replace(counts=one.counts & members & has_weight), group) for one in targets]
    return [line for line in lines if line.target.counts.any()]


def _averaging_note(bound: Bound, money: Money, targets: list[Target]) -> str:
    model = bound.model
    weighted = ", with their weights" if model.spec.data.weight else ""
    note = f"The statistics are over the {counted(model.data.people, 'people')} in the fit{weighted}"
    if model.spec.tastes_vary:
        note += ", and over the population's tastes"
    used = (target.margin.on(target.counts) for target in targets if target.counts.any())
    if money.margin.varies or any(margin.varies for margin in used):
        note += ". Each person's value is taken at every alternative that they saw, and those count equally"
    return f"{note}."


def _sign_note(factors: np.ndarray) -> str:
    if (factors > 0).all():
        return "A negative value is what people would pay to have less."
    if (factors < 0).all():
        return "The scale is negative, so a positive value is what people would pay to have less."
    return "A negative value is what people would pay to have less. Under a negative scale, a positive one is."


def _scaled(figures: dict[str, np.ndarray], factors: np.ndarray) -> dict[str, np.ndarray]:
    """Return figures[lines, statistics] with each line multiplied by its one of factors[lines]."""
    # A negative factor turns the order of people round, so that the 95th percentile becomes the 5th.
    order = np.tile(np.arange(figures["estimate"].shape[1]), (len(factors), 1))
    quantiles = slice(1, 1 + len(QUANTILES))
    order[factors < 0, quantiles] = order[factors < 0, quantiles][:, ::-1]
    figures = {column: np.take_along_axis(figure, order, axis=1) for column, figure in figures.items()}
    factor = factors[:, None]
    ends = (factor * figures["ci_low"], factor * figures["ci_high"])
    return {
        "estimate": factor * figures["estimate"],
        "std_error": np.abs(factor) * figures["std_error"],
        "ci_low": np.minimum(*ends),
        "ci_high": np.maximum(*ends),
    }


def _title(run: StoredRun, unit: str, scales: Scales, stands_for: Mapping[str, str]) -> str:
    labels = run.spec.labels or {}

    def labelled(name: str) -> str:
        return labels.get(name) or labels.get(stands_for.get(name, name)) or name

    return f"Willingness to pay, in units of {labelled(unit)}{scales.in_words(labelled)}"


def wtp(run: StoredRun, request: Request) -> Analysis:
    request.check()
    method = IntervalMethod(request.method, request.replications)
    method.check(run)
    fitted = Fitted(run, also=[wtp_targets.parse_characteristic(request.by)] if request.by else [], method=method)
    bound = fitted.as_fitted
    roles = roles_in(fitted, bound)
    money = find_money(fitted, roles, request.price, request.cost)
    heading, targets = _targets(fitted, roles, money, request)
    lines = _lines(bound, targets, wtp_targets.groups_by(bound, request.by, fitted.notes) if request.by else {})
    if not lines:
        raise InputError(f"the model has no {heading} to value, besides the cost.")
    factors = request.scales.of([line.target.name for line in lines])
    fitted.notes += [f"{_averaging_note(bound, money, targets)} {_sign_note(factors)}", *money.notes()]
    fitted.warnings += money.warnings()

    figures = _scaled(_figures(fitted, money, lines), factors)
    own_factors = factors if request.scales.by_name else None
    table = whole_table(heading, lines, figures, bound.model.parameters.classes, own_factors)
    by_name = {money.cost.unit: money.margin} | {target.name: target.margin for target in targets}
    stands_for = margins.sole_coefficients(bound, by_name)
    title = _title(run, money.cost.unit, request.scales, stands_for)
    return fitted.analysis(table, {title: table})._replace(stands_for=stands_for)
