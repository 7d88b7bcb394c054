"""Groups of people or situations, by the values of a column or by latent class, and figures for each of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.expressions.evaluate import evaluate
from ...errors import InputError
from ...results.entry import UNBOUNDED
from ...spec.expression import Name, Node
from ...tables.values.cells import as_text
from ..attributes.levels import MOST_LEVELS
from ..fitted import Bound
from ..uncertainty import Measured

EVERYONE = "all"  # in the column `group`
DIFFERENCE = "difference"  # the column of a group's figure less the first group's

_QUARTILES = (0, 0.25, 0.5, 0.75, 1)


class Group(NamedTuple):
    label: str  # in the column `group`
    cells: np.ndarray  # a mask[cells] of the data as they are
    situations: np.ndarray  # a mask[situations] of those that have any of the cells
    latent_class: int | None = None  # from 0. Everyone then counts by their chance of being in it

    @classmethod
    def of_cells(cls, label: str, bound: Bound, cells: np.ndarray) -> "Group":
        return cls(label, cells, np.logical_or.reduceat(cells, bound.model.data.row_start[:-1]))


def group_values(bound: Bound, node: Node) -> tuple[np.ndarray, list[str] | None]:
    """Return an expression's values[cells], with NaN for a blank. A column of text gives codes, and their labels."""
    table = bound.layout.table
    rows = bound.model.data.table_row
    if not isinstance(node, Name) or (table.is_numeric(node.name) and not table.value_labels_of(node.name)):
        return evaluate(node, table, rows), None
    labels = table.distinct(node.name)
    shown = table.value_labels_of(node.name)
    codes = labels.codes[rows]
    return np.where(codes < 0, np.nan, codes), [shown.get(name, name) for name in labels.names]


def _quartiles(values: np.ndarray, first_cells: np.ndarray) -> dict[str, np.ndarray]:
    edges = np.unique(np.nanquantile(values[first_cells], _QUARTILES, method="inverted_cdf"))
    group = np.searchsorted(edges[1:-1], values)
    members = ((group == number) & ~np.isnan(values) for number in np.unique(group).tolist())
    return {f"{values[own].min():.6g} to {values[own].max():.6g}": own for own in members if own.any()}


def groups_of(bound: Bound, text: str, values: np.ndarray, labels: list[str] | None) -> list[Group]:
    """Return a group for each of the `group_values` of `--by TEXT`, or for each quartile of a continuous one."""
    data = bound.model.data
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    if len(distinct) <= MOST_LEVELS:
        by_label = {labels[int(value)] if labels else as_text(value): values == value for value in distinct}
    elif labels:
        raise InputError(f"--by {text}: it has {len(distinct):,} values, and at most {MOST_LEVELS} can be shown.")
    else:
        by_label = _quartiles(values, data.row_start[data.person_start[:-1]])
    # A group with the very name that stands for everyone is put in quotes.
    return [Group.of_cells(f'"{one}"' if one == EVERYONE else one, bound, cells) for one, cells in by_label.items()]


class ByGroup(NamedTuple):
    """Figures [groups, ...], of which the first are those of everyone."""

    labels: Sequence[str]
    own: Measured
    differences: Measured | None  # each group's figures less the first group's. Everyone and that group have NaN

    def rearranged(self, arrange: Callable[[np.ndarray], np.ndarray]) -> "ByGroup":
        return ByGroup(
            self.labels, self.own.rearranged(arrange), self.differences and self.differences.rearranged(arrange)
        )

    def part(self, *which: Any) -> "ByGroup":
        """Return some of each group's figures, by any index of an array."""
        return self.rearranged(lambda figures: np.array([own[which] for own in figures]))

    def rows(self, **names: Sequence[Any]) -> dict[str, Any]:
        """Return the columns that name the rows of a table. `names` are one group's, and stand once for each."""
        count = self.own.values[0].size
        group = {"group": [label for label in self.labels for _ in range(count)]} if self.differences else {}
        return group | {heading: list(column) * len(self.labels) for heading, column in names.items()}

    def difference_columns(self, prefix: str = "") -> dict[str, Any]:
        if not self.differences:
            return {}
        heading = prefix + DIFFERENCE
        return {heading: self.differences.values.ravel()} | self.differences.intervals(f"{heading}_")

    def columns(self, heading: str, prefix: str = "", bounds: tuple[float, float] = UNBOUNDED) -> dict[str, Any]:
        """Return the columns of the figures and their intervals, and then those of any differences."""
        return {heading: self.own.values.ravel()} | self.own.intervals(prefix, bounds) | self.difference_columns(prefix)
