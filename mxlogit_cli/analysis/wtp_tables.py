"""Willingness to pay, set out for a file and for the screen."""

from typing import Any, NamedTuple

import numpy as np

from ..runs.tables import Columns
from .wtp_targets import Target

QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_OF_EVERYONE = ["mean", *QUANTILES]
_EVERYONE = "all"  # in the column `group`


class Line(NamedTuple):
    """One target, among one group of people."""

    target: Target  # its `counts` are only that group's cells
    group: str | None  # None for everyone


class _Part(NamedTuple):
    """A row of a breakdown by class or by group."""

    line: int
    label: str
    prefix: str  # of its statistics' names


def _class_names(classes: int) -> list[str]:
    return [f"class{c}" for c in range(1, classes + 1)] if classes > 1 else []


def statistic_names(classes: int) -> list[str]:
    return _OF_EVERYONE + [f"{name}.{statistic}" for name in _class_names(classes) for statistic in ("mean", "median")]


class WtpTables:
    def __init__(self, heading: str, lines: list[Line], figures: dict[str, np.ndarray], classes: int) -> None:
        """`figures` are the columns `estimate` to `ci_high`, each [lines, statistics]."""
        self._heading = heading
        self._lines = lines
        self._figures = figures
        self._classes = classes
        self._statistics = statistic_names(classes)
        self._names = [line.target.name for line in lines]
        self._of_everyone = [number for number, line in enumerate(lines) if line.group is None]

    def whole(self) -> Columns:
        count = len(self._statistics)
        table: dict[str, Any] = {
            self._heading: np.repeat(self._names, count),
            "statistic": self._statistics * len(self._lines),
        }
        table |= {column: figure.ravel() for column, figure in self._figures.items()}
        if len(self._of_everyone) < len(self._lines):
            table["group"] = np.repeat([line.group or _EVERYONE for line in self._lines], count)
        return table

    def _figure(self, column: str, line: int, statistic: str) -> float:
        return float(self._figures[column][line, self._statistics.index(statistic)])

    def _overview(self) -> Columns:
        lines = self._of_everyone
        shown: dict[str, Any] = {self._heading: [self._names[line] for line in lines]}
        for statistic in _OF_EVERYONE:
            shown[statistic] = [self._figure("estimate", line, statistic) for line in lines]
        for column in ("ci_low", "ci_high"):
            shown[f"median_{column}"] = [self._figure(column, line, "median") for line in lines]
        return shown

    def _breakdown(self, by: str, parts: list[_Part]) -> Columns:
        shown: dict[str, Any] = {self._heading: [self._names[part.line] for part in parts]}
        shown[by] = [part.label for part in parts]
        for statistic in ("mean", "median"):
            for heading, column in ((statistic, "estimate"), (f"{statistic}_std_error", "std_error")):
                shown[heading] = [self._figure(column, part.line, part.prefix + statistic) for part in parts]
        return shown

    def summaries(self, title: str) -> dict[str, Columns]:
        summaries = {title: self._overview()}
        by_class = [_Part(line, name, f"{name}.") for line in self._of_everyone for name in _class_names(self._classes)]
        if by_class:
            summaries["By class"] = self._breakdown("class", by_class)
        by_group = [_Part(number, line.group, "") for number, line in enumerate(self._lines) if line.group is not None]
        by_group.sort(key=lambda part: self._names.index(self._names[part.line]))
        if by_group:
            summaries["By group"] = self._breakdown("group", by_group)
        return summaries
