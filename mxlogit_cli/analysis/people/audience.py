"""Whom an analysis averages over: the situations of `--where`, weighted by `--weight`, in the groups of `--by`."""

import functools
from collections.abc import Sequence

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...data.expressions.expansion import expand
from ...errors import InputError, counted
from ...spec.expression import Node
from ..attributes.roles import Roles, roles_in
from ..common import BY_CLASS, BY_LATENT_CLASS
from ..fitted import Bound, Fitted
from ..uncertainty import DrawPlan, Draws, Figures, Variation, propagate_beside, remembered
from .groups import EVERYONE, ByGroup, Group, group_values, groups_of


class Audience:
    """The run's model on just the situations that count, and their groups. The first group is everyone."""

    def __init__(self, fitted: Fitted, whole: Bound, splits_situations: bool = False) -> None:
        """`whole` has all the data. If groups may be of alternatives, as with `--by mode`, it `splits_situations`."""
        self._fitted = fitted
        self._whole = whole
        where, weight, by = fitted.selection
        self._is_kept = self._where(where) if where else np.ones(whole.model.data.situations, dtype=bool)
        self._weights = self._weights_from(weight) if weight else None
        if self._weights is None and not whole.model.data.situation_weights[self._is_kept].any():
            raise InputError(f"--where {where}: all the situations that it keeps have the weight 0. Give --weight too.")
        self.bound = self.weighted(fitted.among(whole.model, whole.layout, self._is_kept) if where else whole)
        everyone = Group.of_cells(EVERYONE, self.bound, np.ones(len(self.bound.model.data.alt), dtype=bool))
        self.groups = [everyone]
        if by and self._is_by_class(by):
            fitted.selection = fitted.selection._replace(by=BY_LATENT_CLASS)
            names = fitted.run.results.class_names
            self.groups += [everyone._replace(label=name, latent_class=c) for c, name in enumerate(names)]
        elif by:
            self.groups += self._groups_by(by, splits_situations)

    @functools.cached_property
    def roles_in_all(self) -> Roles:
        """The roles in all the data, which show more than a few situations do."""
        return roles_in(self._fitted, self._whole)

    @functools.cached_property
    def roles(self) -> Roles:
        """The same roles, on the situations that count."""
        if self.bound is self._whole:
            return self.roles_in_all
        return self.roles_in_all.among(self.bound, self._kept_cells)

    @property
    def _kept_cells(self) -> np.ndarray:
        return self._is_kept[self._whole.model.data.situation_of_row]

    def weighted(self, bound: Bound) -> Bound:
        """Return the model with the audience's weights. It must have just the situations that count."""
        return bound if self._weights is None else self._fitted.weighted(bound, self._weights)

    # Reading the three options. Arrays are over all the data, until they are returned.

    def _written_out(self, option: str, text: str) -> Node:
        return expand(self._whole.layout.spec, self._whole.layout.table, option, text)

    def _by_situation(self, values: np.ndarray, given: str, remedy: str) -> np.ndarray:
        """Return [situations] from values[cells], which must agree. An opt-out's row may hold anything."""
        data = self._whole.model.data
        by_situation = values[data.row_start[:-1]]
        if np.array_equal(by_situation[data.situation_of_row], values, equal_nan=True):
            return by_situation
        is_product = self.roles_in_all.is_product
        by_situation[data.situation_of_row[is_product]] = values[is_product]
        differs = is_product & ~np.isclose(values, by_situation[data.situation_of_row], atol=0, equal_nan=True)
        if differs.any():
            where = self._whole.layout.describe(int(differs.argmax()))
            raise InputError(f"{given}: it differs between the alternatives of {where}. {remedy}")
        return by_situation

    def _evaluated(self, option: str, text: str) -> np.ndarray:
        """Return an expression's values[cells]. Text that its column never holds gets a warning."""
        table = self._whole.layout.table
        earlier = len(table.warnings)
        values = evaluate(self._written_out(option, text), table, self._whole.model.data.table_row)
        self._fitted.warnings += table.warnings[earlier:]
        return values

    def _where(self, text: str) -> np.ndarray:
        """Return a mask[situations] of those that the condition keeps."""
        earlier = len(self._fitted.warnings)
        values = self._evaluated("--where", text)
        remedy = "It keeps whole situations. To take alternatives away, use `predict --remove`."
        truths = self._by_situation(np.abs(np.sign(values)), f"--where {text}", remedy)
        is_kept = truths == 1
        if not is_kept.any():
            raise InputError(
                " ".join([f"--where {text}: it is true of no situation.", *self._fitted.warnings[earlier:]])
            )
        note = f"The figures are for the {is_kept.sum():,} of {counted(len(is_kept), 'situations')} where `{text}`."
        blanks = int(np.isnan(truths).sum())
        self._fitted.notes.append(f"{note} It is blank in {blanks:,}, which are left out." if blanks else note)
        return is_kept

    def _weights_from(self, text: str) -> np.ndarray:
        """Return the weights of the situations that are kept."""
        values = np.where(self._kept_cells, self._evaluated("--weight", text), 0.0)
        weights = self._by_situation(values, f"--weight {text}", "Give each situation one weight.")
        is_faulty = ~np.isfinite(weights) | (weights < 0)
        if is_faulty.any():
            where = self._whole.layout.describe(int(self._whole.model.data.row_start[is_faulty.argmax()]))
            fault = "negative" if weights[is_faulty.argmax()] < 0 else "blank or infinite"
            raise InputError(f"--weight {text}: it is {fault} in {where}. Mend it, or leave that out with --where.")
        if not weights.any():
            raise InputError(f"--weight {text}: every weight is 0.")
        replaced = ", in place of the fit's weights" if self._fitted.run.spec.data.weight else ""
        self._fitted.notes.append(f"Situations are weighted by `{text}`{replaced}.")
        return weights[self._is_kept]

    def _is_by_class(self, text: str) -> bool:
        fitted = self._fitted
        is_column = self._whole.layout.table.has(text) or text in fitted.spec.definitions
        if text == BY_CLASS and is_column and fitted.spec.classes > 1:
            fitted.notes.append(
                f'`{text}` is a column of the data. For the latent classes, use --by "{BY_LATENT_CLASS}".'
            )
        if text != BY_LATENT_CLASS and (text != BY_CLASS or is_column):
            return False
        if fitted.spec.classes == 1:
            raise InputError(f"--by {text}: {fitted.run.name} has no latent classes. Name a column instead.")
        fitted.notes.append("Each person counts towards a class by their probability of being in it.")
        return True

    def _groups_by(self, text: str, splits_situations: bool) -> list[Group]:
        """Return the groups among the situations that are kept, but for any that has no weight."""
        values, labels = group_values(self._whole, self._written_out("--by", text))
        if not splits_situations:
            values = np.where(self._kept_cells, values, np.nan)
            by_situation = self._by_situation(values, f"--by {text}", "Name what describes a person or a situation.")
            values = by_situation[self._whole.model.data.situation_of_row]
        values = values[self._kept_cells]
        if np.isnan(values).all():
            raise InputError(f"--by {text}: it is blank on every row.")
        if blanks := int(np.isnan(values).sum()):
            self._fitted.notes.append(f"`{text}` is blank on {blanks:,} rows, which are in no group.")
        weights = self.bound.model.data.situation_weights
        return [group for group in groups_of(self.bound, text, values, labels) if weights[group.situations].any()]

    # Figures.

    def measured(
        self, figures: Figures, plan: DrawPlan, variation: Variation, groups: Sequence[Group] | None = None
    ) -> ByGroup:
        """Return figures [groups, ...] with their errors, and their differences. By default they are of all groups."""
        labels = [group.label for group in groups or self.groups]
        if len(labels) == 1:
            return ByGroup(labels, self._fitted.measured(figures, plan, variation), None)
        figures = remembered(figures)

        def differences(draws: Draws, moves: np.ndarray) -> np.ndarray:
            by_group = figures(draws, moves)
            gaps = by_group - by_group[:, 1:2]
            gaps[:, :2] = np.nan
            return gaps

        own = self._fitted.measured(figures, plan, variation)
        return ByGroup(labels, own, propagate_beside(differences, own, variation))
