"""Willingness to pay and the importance of attributes, as sheets."""

import math
from collections.abc import Sequence

from ....analysis.common import Analysis
from ....analysis.money.wtp_tables import EVERYONE, QUANTILES
from ....results.entry import Entry
from ....runs.tables import as_records
from ... import cells
from ...sheet import Column, Sheet, text_column
from ...style import TableStyle
from .. import entries
from ..entries import Line, grouped
from ..labels import Labels

_Statistics = dict[str, Entry]  # of one attribute among some people, by names such as `mean` and `class1.median`
_SAME_VALUE = 1e-8  # relative: a mean of many equal values differs from them by less than this
_QUANTILE_HEADINGS = {name: "Median" if name == "median" else f"{level:.0%}" for name, level in QUANTILES.items()}


def _statistics(analysis: Analysis) -> dict[str, dict[str, _Statistics]]:
    """Return the analysis's statistics by attribute, and then by group."""
    heading = next(iter(analysis.table))
    records = as_records(analysis.table)
    sizes = {record[heading]: record["estimate"] for record in records if record["statistic"] == "p95"}
    statistics: dict[str, dict[str, _Statistics]] = {}
    for record in records:
        by_group = statistics.setdefault(record[heading], {})
        entry = entries.without_noise(Entry.of_row(record), sizes[record[heading]])
        entry = entry.of_posterior() if analysis.is_posterior else entry
        by_group.setdefault(record.get("group", EVERYONE), {})[record["statistic"]] = entry
    return statistics


def _are_the_same(figures: Sequence[Entry]) -> bool:
    first = figures[0].estimate
    return all(math.isclose(figure.estimate, first, rel_tol=_SAME_VALUE) for figure in figures)


def _attributes_in_words(analysis: Analysis, labels: Labels) -> dict[str, str]:
    heading = next(iter(analysis.table))
    scales = {record[heading]: record.get("scale", 1) for record in as_records(analysis.table)}
    return {name: labels(name) if scale == 1 else f"{labels(name)} × {scale:g}" for name, scale in scales.items()}


def _mean_and_median(label: str, columns: Sequence[_Statistics | None]) -> list[Line]:
    """Return a line of means and a line of medians, or just one line if they agree in every column."""
    means, medians = ([column[which] if column else None for column in columns] for which in ("mean", "median"))
    valued = [column for column in columns if column and not cells.is_missing(column["median"].estimate)]
    if all(_are_the_same([column["mean"], column["median"]]) for column in valued):
        return [Line(label, means)]
    return grouped(label, [Line("Mean", means), Line("Median", medians)])


def _of_class(statistics: _Statistics, class_name: str) -> _Statistics:
    return {which: statistics[f"{class_name}.{which}"] for which in ("mean", "median")}


def centres(analysis: Analysis, labels: Labels) -> list[Line]:
    """Return a line for each attribute, for a figure. It has the median, which unlike the mean always exists."""
    words = _attributes_in_words(analysis, labels)
    return [Line(words[name], [own[EVERYONE]["median"]]) for name, own in _statistics(analysis).items()]


def wtp(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return the sheets of willingness to pay. A value that is the same for everyone is only in the first."""
    title = next(iter(analysis.summaries))
    corner = next(iter(analysis.table)).capitalize()
    statistics = _statistics(analysis)
    class_names = [name.removesuffix(".mean") for name in next(iter(statistics.values()))[EVERYONE] if ".mean" in name]
    groups = list(dict.fromkeys(group for by_group in statistics.values() for group in by_group if group != EVERYONE))

    words = _attributes_in_words(analysis, labels)
    overview, spread, by_class, by_group = [], [], [], []
    for name, own in statistics.items():
        everyone = own[EVERYONE]
        label = words[name]
        if _are_the_same([figure for group in own.values() for figure in group.values()]):
            overview.append(Line(label, [everyone["mean"]]))
            continue
        overview += grouped(label, [Line("Mean", [everyone["mean"]]), Line("Median", [everyone["median"]])])
        spread.append(Line(label, [everyone[quantile] for quantile in QUANTILES]))
        by_class += _mean_and_median(label, [_of_class(everyone, class_name) for class_name in class_names])
        by_group += _mean_and_median(label, [own.get(group) for group in groups])

    first = entries.listed(title, corner, overview, style)
    if len(spread) < len(statistics) and (spread or groups):
        first = first.remarked(["A value that stands alone is the same for everyone."])
    sheets = [first]
    for ending, headings, lines in (
        ("percentiles over people", list(_QUANTILE_HEADINGS.values()), spread),
        ("by class", list(map(labels.of_class, class_names)), by_class),
        ("by group", groups, by_group),
    ):
        if headings and lines:
            sheets.append(entries.grid(f"{title}: {ending}", headings, lines, style, corner=corner))
    return sheets


def importance(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    ((title, table),) = analysis.summaries.items()
    columns = {text_column("Attribute"): [", ".join(map(labels, name.split(", "))) for name in table["attribute"]]}
    headings = {"importance": "Share", **entries.ERROR_HEADINGS, "sd": "Std. dev.", "range": "Range"}
    for key, heading in headings.items():
        figures = [cells.without_noise(value, scale=1) for value in table[key]]
        if key != "sd" or any(figures):
            columns[Column(heading)] = list(map(style.number, figures))
    return [
        Sheet.of_cells(title, columns, ["A range is in utility, and a std. dev. is that of the share over people."])
    ]
