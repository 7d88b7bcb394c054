"""Willingness to pay: the marginal utility of an attribute over that of money, or of any other unit; equation (19)."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, counted
from ...runs.files.stored import StoredRun
from ...runs.tables import stacked
from ..attributes import margins
from ..attributes.roles import Roles
from ..common import EVERYTHING, Analysis, IntervalMethod, Selection
from ..fitted import Fitted
from ..people.audience import Audience
from ..people.groups import ByGroup, Group
from ..people.percentiles import QUANTILES
from ..uncertainty import Draws, Measured
from . import bundles, wtp_targets
from .marginal_utility import MONEY
from .units import find_unit
from .wtp_scales import Scales
from .wtp_statistics import Statistics, statistic_names
from .wtp_targets import Target

AVERAGING = "The statistics are over"  # begins the note that says whom


class Request(NamedTuple):
    """The command's options."""

    price: str | None = None
    cost: Sequence[str] = ()
    unit: Sequence[str] = ()  # in place of money
    coefficients: Sequence[str] = ()
    attributes: Sequence[str] = ()
    bundles: Sequence[str] = ()
    base: str | None = None
    selection: Selection = EVERYTHING
    scales: Scales = Scales()
    method: str | None = None
    replications: int | None = None  # of Krinsky-Robb


class Valuation:
    """What a request values, and in what unit."""

    def __init__(self, fitted: Fitted, roles: Roles, request: Request) -> None:
        if request.attributes and request.coefficients:
            raise InputError("give --attribute or --coefficient, not both.")
        self.fitted = fitted
        self.bound = roles.attributes.bound
        self._scales = request.scales
        base = bundles.parse_settings(request.base, f"--base {request.base}") if request.base is not None else {}
        self.unit = find_unit(fitted, roles, request.price, request.cost, request.unit, base)
        if base and not request.bundles:
            raise InputError(
                "--base is what --bundle is valued against, or the level that a unit starts from. Leave it out."
            )

        notes = fitted.notes
        is_by_attribute = request.cost or request.unit or wtp_targets.needs_attributes(self.bound, self.unit)
        self.heading = "attribute"  # of the table's first column
        if request.bundles and not request.attributes and not request.coefficients:
            targets = []
        elif request.attributes or (is_by_attribute and not request.coefficients):
            targets = wtp_targets.of_attributes(roles, self.unit, request.attributes, notes)
        else:
            self.heading = "coefficient"
            targets = wtp_targets.of_coefficients(roles, self.unit, request.coefficients, notes)
        for name, settings in bundles.parse_bundles(request.bundles).items():
            if any(name == target.name for target in targets):
                raise InputError(f"--bundle {name}: another row of the table has that name. Give it another.")
            targets.append(bundles.of_bundle(fitted, roles, name, settings, base))
        data = self.bound.model.data
        self.has_weight = data.situation_weights[data.situation_of_row] > 0  # [cells]
        self.targets = [target for target in targets if (target.counts & self.has_weight).any()]
        if not self.targets:
            raise InputError(
                f"the model has no {self.heading} to value, besides the {'unit' if request.unit else 'cost'}."
            )
        self.factors = request.scales.of([target.name for target in self.targets])

    @functools.cached_property
    def stands_for(self) -> dict[str, str]:
        """The coefficient that is the marginal utility of the unit and of each target, where there is just one."""
        of_unit = {self.unit.cost.unit: self.unit.margins[0]} if len(self.unit.margins) == 1 else {}
        return margins.sole_coefficients(self.bound, of_unit | {target.name: target.margin for target in self.targets})

    @property
    def title(self) -> str:
        labels: Mapping[str, str] = self.fitted.run.spec.labels or {}

        def labelled(name: str) -> str:
            return labels.get(name) or labels.get(self.stands_for.get(name, name)) or name

        what = "Willingness to pay" if self.unit.called == MONEY else "Trade-offs"
        return f"{what}, in units of {labelled(self.unit.cost.unit)}{self._scales.in_words(labelled)}"

    @property
    def _sign_note(self) -> str:
        if self.unit.called != MONEY:
            change = "fall" if self.unit.is_given_up else "rise"
            return (
                f"A value is the {change} in {self.unit.called} that people would accept in return, before any scale. "
                "A negative one is what they would need to make up for it."
            )
        if (self.factors > 0).all():
            return "A negative value is what people would pay to have less."
        if (self.factors < 0).all():
            return "The scale is negative, so a positive value is what people would pay to have less."
        return "A negative value is what people would pay to have less. Under a negative scale, a positive one is."

    @property
    def varies_by_cell(self) -> bool:
        """Whether any value depends on the alternative or the person's traits."""
        own = (target.margin.on(target.counts) for target in self.targets)
        return any(margin.varies for margin in (*self.unit.margins, *own))

    def add_remarks(self, averaging: str) -> None:
        """Add the notes and warnings about the unit, after a sentence on how the values are averaged."""
        if self.varies_by_cell:
            averaging += " Each person's value is taken at every alternative that they saw, and those count equally."
        self.fitted.notes += [averaging, self._sign_note, *self.unit.notes()]
        self.fitted.warnings += self.unit.warnings()


def _scaled(measured: Measured, factor: float) -> Measured:
    """Return the statistics [groups, statistics] times a factor."""
    order = np.arange(measured.values.shape[-1])
    if factor < 0:  # it turns the order of people round, so that the 95th percentile becomes the 5th
        quantiles = slice(1, 1 + len(QUANTILES))
        order[quantiles] = order[quantiles][::-1]
    scaled = measured.rearranged(lambda figures: factor * figures[..., order])
    low, high = (scaled.low, scaled.high) if factor > 0 else (scaled.high, scaled.low)
    replicated = None if measured.replicated is None else factor * measured.replicated[..., order]
    return scaled._replace(errors=np.abs(scaled.errors), low=low, high=high, replicated=replicated)


class Valuer:
    """The statistics of each target of a request, among everyone and in each group."""

    def __init__(self, run: StoredRun, request: Request) -> None:
        method = IntervalMethod(request.method, request.replications)
        method.check(run)
        self.fitted = fitted = Fitted(run, method=method, selection=request.selection)
        self.audience = Audience(fitted, fitted.as_fitted, splits_situations=True)
        self.valuation = Valuation(fitted, self.audience.roles, request)
        model = self.audience.bound.model
        whom = f"the {counted(model.data.people, 'people')} in the fit"
        whom += " who have such situations" if request.selection.where else ""
        whom += ", with their weights" if model.spec.data.weight or request.selection.weight else ""
        whom += ", and over the population's tastes" if model.spec.tastes_vary else ""
        self.valuation.add_remarks(f"{AVERAGING} {whom}.")
        fitted.note_if_no_intervals(self.audience.bound)

    def statistics(self, target: Target, group: Group | None = None) -> Statistics:
        return Statistics(self.audience.bound, self.valuation.unit, target, group or self.audience.groups[0])

    def measured(self, target: Target, factor: float) -> ByGroup:
        """Return the statistics [groups, statistics] of a target. A group that has none of its cells is left out."""
        counts = target.counts & self.valuation.has_weight
        groups = [group for group in self.audience.groups if (counts & group.cells).any()]
        by_group = [self.statistics(target, group) for group in groups]
        everyone = by_group[0]
        variation = everyone.profiles.variation()

        def figures(draws: Draws, moves: np.ndarray) -> np.ndarray:
            return np.stack([statistics(draws, moves) for statistics in by_group], axis=1)

        labels, own, differences = self.audience.measured(figures, everyone.plan(variation.size), variation, groups)
        notes, warnings = everyone.remarks()
        self.fitted.notes += notes
        self.fitted.warnings += warnings
        if differences and labels[1] != self.audience.groups[1].label:  # they are not against the first group
            differences = differences.rearranged(lambda figures: figures * np.nan)
        return ByGroup(labels, _scaled(own, factor), differences and _scaled(differences, factor))


def wtp(run: StoredRun, request: Request) -> Analysis:
    valuer = Valuer(run, request)
    valuation = valuer.valuation
    of_classes = [group.label for group in valuer.audience.groups if group.latent_class is not None]
    has_groups = len(valuer.audience.groups) > 1
    by_group: dict[str, list[dict[str, Any]]] = {group.label: [] for group in valuer.audience.groups}
    for target, factor in zip(valuation.targets, valuation.factors.tolist(), strict=True):
        measured = valuer.measured(target, factor)
        for place, label in enumerate(measured.labels):
            names = statistic_names(1 if label in of_classes else run.spec.classes)
            own = measured.rearranged(operator.itemgetter(np.s_[place : place + 1, : len(names)]))
            rows: dict[str, Any] = {valuation.heading: [target.name] * len(names), "statistic": names}
            rows |= {"estimate": own.own.values[0]} | own.own.intervals()
            rows |= {"group": [label] * len(names)} if has_groups else {}
            rows |= {"scale": [factor] * len(names)} if request.scales.by_name else {}
            by_group[label].append(rows | own.difference_columns())
    table = stacked([rows for own in by_group.values() for rows in own])
    return valuer.fitted.analysis(table, {valuation.title: table})._replace(stands_for=valuation.stands_for)
