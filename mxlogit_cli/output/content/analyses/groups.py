"""The figures of groups, and the differences between them, as sheets with a column for each group."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ....analysis.common import Analysis
from ....analysis.people.groups import DIFFERENCE, EVERYONE
from ....results.entry import Entry
from ....runs.tables import Columns
from ...sheet import Sheet
from ...style import TableStyle
from .. import entries
from ..entries import Line, grouped
from ..labels import Labels

Record = dict[str, Any]
# From a row of a table to its line in a sheet: the heading that it stands under, which may be blank, and its label.
Placing = Callable[[Record], tuple[str, str]]


def of_everyone(table: Columns) -> Columns:
    """Return the rows that are not of a group."""
    if "group" not in table:
        return table
    rows = [row for row, group in enumerate(table["group"]) if group == EVERYONE]
    return {name: [column[row] for row in rows] for name, column in table.items()}


def entry_of(analysis: Analysis, record: Record, key: str, prefix: str = "", scale: float = 1) -> Entry:
    """Return the figure in a row's column `key`. The columns of its interval begin with the prefix."""
    errors = {name: record[prefix + name] for name in entries.ERROR_HEADINGS}
    entry = entries.without_noise(Entry(estimate=record[key], **errors), scale)
    return entry.of_posterior() if analysis.is_posterior else entry


def heading_of(analysis: Analysis, labels: Labels, group: str) -> str:
    return labels.of_class(group) if analysis.is_by_class else labels.of_level(analysis.by, group)


def _lines(
    records: Sequence[Record], groups: Sequence[str], place: Placing, entry: Callable[[Record], Entry]
) -> list[Line]:
    by_heading: dict[str, dict[str, dict[str, Entry]]] = {}
    for record in records:
        heading, label = place(record)
        by_heading.setdefault(heading, {}).setdefault(label, {})[record["group"]] = entry(record)
    lines = []
    for heading, by_label in by_heading.items():
        own = [Line(label, list(map(by_group.get, groups))) for label, by_group in by_label.items()]
        lines += grouped(heading, own) if heading else own
    return lines


class Grouping:
    """The maker of the sheets that set an analysis's groups side by side. Without groups, it makes none."""

    def __init__(self, analysis: Analysis, labels: Labels, style: TableStyle) -> None:
        self._analysis = analysis
        self._labels = labels
        self._style = style
        self._by = "class" if analysis.is_by_class else labels(analysis.by)

    def _sheet(self, title: str, records: Sequence[Record], place: Placing, key: str, prefix: str) -> list[Sheet]:
        """Return one sheet of the column `key`, with the groups and lines that have a figure there; or none."""
        records = [one for one in records if one.get("group", EVERYONE) != EVERYONE and not math.isnan(one[key])]
        groups = list(dict.fromkeys(record["group"] for record in records))
        headings = [heading_of(self._analysis, self._labels, group) for group in groups]
        lines = _lines(records, groups, place, lambda record: entry_of(self._analysis, record, key, prefix))
        return [entries.grid(title, headings, lines, self._style)] if records else []

    def differences(self, title: str, records: Sequence[Record], place: Placing, prefix: str = "") -> list[Sheet]:
        """Return one sheet of each later group's figures less the first's."""
        groups = (record["group"] for record in records if record.get("group", EVERYONE) != EVERYONE)
        first = heading_of(self._analysis, self._labels, next(groups, ""))
        first = first if self._analysis.is_by_class else f"the group {first}"
        return self._sheet(
            f"{title}: differences from {first}", records, place, prefix + DIFFERENCE, f"{prefix}{DIFFERENCE}_"
        )

    def sheets(self, title: str, records: Sequence[Record], place: Placing, key: str, prefix: str = "") -> list[Sheet]:
        """Return a sheet of the figures in the column `key`, and one of their differences."""
        own = self._sheet(f"{title}: by {self._by}", records, place, key, prefix)
        return own + self.differences(title, records, place, prefix)
