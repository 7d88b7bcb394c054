"""Elasticities and marginal effects, as matrices."""

import functools

import numpy as np

from ....analysis.common import Analysis
from ....results.entry import Entry
from ....runs.tables import Columns, as_records
from ...sheet import Sheet
from ...style import TableStyle
from .. import entries
from ..entries import Line, grouped
from ..labels import Labels
from .groups import Grouping, Record, of_everyone

# With more alternatives a matrix is too large to read, and a list takes its place.
_MOST_IN_MATRIX = 12
_MOST_CROSS_ROWS = 100  # a list that would be longer has only each alternative's response to its own change
_MEASURES = {
    "elasticity": ("Elasticities", "the percentage change in a share when the variable rises by 1%"),
    "marginal_effect": ("Marginal effects", "the change in a share when the variable rises by one unit"),
}

_Responses = dict[str, dict[str, dict[str, Entry]]]  # by variable, changed alternative and responding alternative


def _responses(table: Columns, measure: str) -> _Responses:
    responses: _Responses = {}
    for record in as_records(table):
        errors = {key: record[f"{measure}_{key}"] for key in entries.ERROR_HEADINGS}
        by_alternative = responses.setdefault(record["variable"], {}).setdefault(record["changed"], {})
        by_alternative[record["alternative"]] = Entry(estimate=record[measure], **errors)
    for by_changed in responses.values():
        for changed, own in by_changed.items():
            largest = max(np.nan_to_num([abs(entry.estimate) for entry in own.values()]))
            by_changed[changed] = {name: entries.without_noise(entry, largest) for name, entry in own.items()}
    return responses


def _matrix_lines(responses: _Responses, labels: Labels) -> list[Line]:
    lines = []
    for variable, by_changed in responses.items():
        own = [Line(f"of {labels.of_alternative(name)}", list(row.values())) for name, row in by_changed.items()]
        if len(own) > 1:
            lines += grouped(labels(variable), own)
        else:  # it describes the person, or it is one alternative's column of wide data
            whose = "" if list(by_changed) == ["all"] else f", {own[0].label}"
            lines.append(own[0]._replace(label=labels(variable) + whose))
    return lines


def _list_lines(responses: _Responses, labels: Labels) -> list[Line]:
    lines = []
    for variable, by_changed in responses.items():
        own = []
        for changed, row in by_changed.items():
            for name, entry in row.items():
                share = labels.of_alternative(name)
                is_cross = changed not in (name, "all")
                own.append(Line(f"of {labels.of_alternative(changed)}, on {share}" if is_cross else share, [entry]))
        lines += grouped(labels(variable), own)
    return lines


def _place(labels: Labels, record: Record) -> tuple[str, str]:
    whose = "" if record["changed"] == "all" else f" of {labels.of_alternative(record['changed'])}"
    return labels(record["variable"]) + whose, f"on {labels.of_alternative(record['alternative'])}"


def sheets(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    table = analysis.table
    alternatives = list(dict.fromkeys(table["alternative"]))
    is_matrix = len(alternatives) <= _MOST_IN_MATRIX
    notes = []
    if not is_matrix and of_everyone(table)["kind"].count("cross") > _MOST_CROSS_ROWS:
        kept = [row for row, kind in enumerate(table["kind"]) if kind != "cross"]
        table = {name: [column[row] for row in kept] for name, column in table.items()}
        notes.append("The responses of the other alternatives are too many to show; a .csv file gets them all.")
    whose = "level" if analysis.is_of_levels else "alternative"
    of_all = "the levels' shares" if analysis.is_of_levels else "market shares"
    grouping = Grouping(analysis, labels, style)
    made = []
    for measure, (title, meaning) in _MEASURES.items():
        responses = _responses(of_everyone(table), measure)
        if is_matrix:
            headings = list(map(labels.of_alternative, alternatives))
            lines = _matrix_lines(responses, labels)
            sheet = entries.grid(f"{title} of each {whose}'s share", headings, lines, style, corner="Variable")
        else:
            sheet = entries.listed(f"{title} of {of_all}", "Variable", _list_lines(responses, labels), style)
        made.append(sheet.remarked([f"Each figure is {meaning}.", *notes]))
        made += grouping.sheets(title, as_records(table), functools.partial(_place, labels), measure, f"{measure}_")
    return made
