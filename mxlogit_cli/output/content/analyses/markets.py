"""Market shares and consumer surplus, as sheets."""

from typing import Any

from ....analysis.common import Analysis
from ....analysis.markets.predict import SHIFTS
from ....analysis.markets.welfare import MEAN, TOTAL, are_alike
from ....analysis.people.percentiles import QUANTILES
from ....results.entry import Entry
from ....runs.tables import Columns, as_records
from ... import cells
from ...sheet import Column, Sheet, text_column
from ...style import TableStyle
from .. import entries
from ..entries import Line
from ..labels import Labels
from .groups import Grouping, Record, entry_of, of_everyone

_SHARE_DECIMALS = 4  # the same for every share, so that they can be seen to add up
_SHARE_HEADINGS = {"observed": "Observed", "share": "Predicted", **entries.ERROR_HEADINGS}
_TIMES = ("before", "after", "change")
_STATISTICS = {MEAN: "Mean", TOTAL: "Total"} | {
    name: "Median" if name == "median" else f"{level * 100:.0f}th percentile" for name, level in QUANTILES.items()
}
_NOTES = {
    TOTAL: "The total adds up all the situations, each times its weight.",
    "median": "Percentiles are of each person's own mean.",
}


def _value_label(value: Any) -> str:
    """Return the label of a point on a demand curve, which is a number or an expression."""
    return value if isinstance(value, str) else f"{value:.10g}"


def _corner(analysis: Analysis) -> str:
    return "Level" if analysis.is_of_levels else "Alternative"


def _as_they_are(title: str, shares: Columns, labels: Labels, style: TableStyle, corner: str) -> Sheet:
    columns = {text_column(corner): list(map(labels.of_alternative, shares["alternative"]))}
    for key, heading in _SHARE_HEADINGS.items():
        figures = [style.number(cells.without_noise(value, scale=1)) for value in shares.get(key, ())]
        if any(figures):
            columns[Column(heading)] = figures
    return Sheet.of_cells(title, columns)


def _shares_by(shares: Columns, row_key: str, column_key: str) -> dict[Any, dict[str, Entry]]:
    """Return the shares with their errors, by their values in one column of the table and then in another."""
    rows: dict[Any, dict[str, Entry]] = {}
    for record in as_records(shares):
        entry = Entry(estimate=record["share"], std_error=record["std_error"])
        rows.setdefault(record[row_key], {})[record[column_key]] = entries.without_noise(entry, scale=1)
    return rows


def _in_scenario(title: str, shares: Columns, labels: Labels, style: TableStyle, corner: str) -> Sheet:
    by_alternative = _shares_by(shares, "alternative", "when")
    lines = [Line(labels.of_alternative(name), [own[when] for when in _TIMES]) for name, own in by_alternative.items()]
    headings = [when.capitalize() for when in _TIMES]
    sheet = entries.grid(title, headings, lines, style._replace(beside=True), corner=corner)
    if "observed" not in shares:
        return sheet
    observed = map(style.number, shares["observed"])  # those of the baseline come first
    rows = [row._replace(cells=[row.cells[0], next(observed), *row.cells[1:]]) for row in sheet.rows]
    return sheet._replace(columns=[sheet.columns[0], Column("Observed"), *sheet.columns[1:]], rows=rows)


def _along_curve(title: str, shares: Columns, labels: Labels, style: TableStyle) -> Sheet:
    by_value = _shares_by(shares, "value", "alternative")
    alternatives = list(dict.fromkeys(shares["alternative"]))
    lines = [Line(_value_label(value), list(map(own.get, alternatives))) for value, own in by_value.items()]
    return entries.grid(title, list(map(labels.of_alternative, alternatives)), lines, style, corner="Value")


def _of_shares(analysis: Analysis, title: str, shares: Columns, labels: Labels, style: TableStyle) -> list[Sheet]:
    def place(record: Record) -> tuple[str, str]:
        alternative = labels.of_alternative(record["alternative"])
        if "when" in record:
            return alternative, record["when"].capitalize()
        return (_value_label(record["value"]) if "value" in record else ""), alternative

    if "value" in shares:
        first = _along_curve(title, of_everyone(shares), labels, style)
    else:
        make = _in_scenario if "when" in shares else _as_they_are
        first = make(title, of_everyone(shares), labels, style, _corner(analysis))
    return [first, *Grouping(analysis, labels, style).sheets(title, as_records(shares), place, "share")]


def _surplus_label(record: Record) -> str:
    return _value_label(record["value"]) if "value" in record else _STATISTICS[record["statistic"]]


def _of_surplus(analysis: Analysis, title: str, table: Columns, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return a sheet of everyone's surplus, and any of the groups'. Percentiles that all agree are left out."""
    records = as_records(of_everyone(table))
    spread = [record["estimate"] for record in records if record.get("statistic") in QUANTILES]
    if spread and are_alike(spread):
        records = [record for record in records if record["statistic"] not in QUANTILES]
    lines = [Line(_surplus_label(record), [entry_of(analysis, record, "estimate")]) for record in records]
    first = entries.listed(title, "Value" if "value" in table else "", lines, style)
    first = first.remarked([_NOTES[one["statistic"]] for one in records if one.get("statistic") in _NOTES])
    of_groups = [record for record in as_records(table) if record.get("statistic") not in QUANTILES]
    grouping = Grouping(analysis, labels, style)
    return [first, *grouping.sheets(title, of_groups, lambda record: ("", _surplus_label(record)), "estimate")]


def predictions(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    (title, shares), *others = analysis.summaries.items()
    sheets = _of_shares(analysis, title, shares, labels, style.by_default(_SHARE_DECIMALS))
    for title, table in others:
        if title != SHIFTS:
            sheets += _of_surplus(analysis, title, table, labels, style)
            continue
        records = as_records(table)
        lines = [Line(labels.of_alternative(one["alternative"]), [entry_of(analysis, one, "shift")]) for one in records]
        sheets.append(entries.listed(title, "Alternative", lines, style))
    return sheets


def simulated(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    ((title, shares),) = analysis.summaries.items()
    columns = {
        text_column(_corner(analysis)): list(map(labels.of_alternative, shares["alternative"])),
        Column("Share"): list(map(style.by_default(_SHARE_DECIMALS).number, shares["share"])),
    }
    return [Sheet.of_cells(title, columns)]
