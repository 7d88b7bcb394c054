"""Willingness to pay and the importance of attributes, as sheets."""

import math
from collections.abc import Sequence

from ....analysis.common import Analysis
from ....analysis.money.importance import AT_MEANS
from ....analysis.people.groups import DIFFERENCE, EVERYONE
from ....analysis.people.percentiles import QUANTILES
from ....results.entry import Entry
from ....runs.tables import as_records
from ... import cells
from ...sheet import Column, Sheet, text_column
from ...style import TableStyle
from .. import entries
from ..entries import Line, grouped
from ..labels import Labels
from .groups import Grouping, Record, entry_of, heading_of, of_everyone

_Statistics = dict[str, Entry]  # of one attribute among some people, by names such as `mean` and `class1.median`
_SAME_VALUE = 1e-8  # relative: a mean of many equal values differs from them by less than this
QUANTILE_HEADINGS = {name: "Median" if name == "median" else f"{level:.0%}" for name, level in QUANTILES.items()}


def _statistics(analysis: Analysis) -> dict[str, dict[str, _Statistics]]:
    """Return the analysis's statistics by attribute, and then by group."""
    heading = next(iter(analysis.table))
    records = as_records(analysis.table)
    sizes = {record[heading]: record["estimate"] for record in records if record["statistic"] == "p95"}
    statistics: dict[str, dict[str, _Statistics]] = {}
    for record in records:
        by_group = statistics.setdefault(record[heading], {})
        entry = entry_of(analysis, record, "estimate", scale=sizes[record[heading]])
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


def _differences(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return any sheet of the groups' means and medians less the first group's, for the values that differ at all."""
    if DIFFERENCE not in analysis.table:
        return []
    heading = next(iter(analysis.table))
    words = _attributes_in_words(analysis, labels)
    records = [record for record in as_records(analysis.table) if record["statistic"] in ("mean", "median")]
    differing = {one[heading] for one in records if abs(one[DIFFERENCE]) > _SAME_VALUE * abs(one["estimate"])}
    pairs = zip(records[::2], records[1::2], strict=True)
    skewed = {
        mean[heading]
        for mean, median in pairs
        if mean["group"] != EVERYONE and not math.isclose(mean["estimate"], median["estimate"], rel_tol=_SAME_VALUE)
    }

    def place(record: Record) -> tuple[str, str]:
        label = words[record[heading]]
        return (label, record["statistic"].capitalize()) if record[heading] in skewed else ("", label)

    records = [record for record in records if record[heading] in differing]
    return Grouping(analysis, labels, style).differences(next(iter(analysis.summaries)), records, place)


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
        ("percentiles over people", list(QUANTILE_HEADINGS.values()), spread),
        ("by class", [] if analysis.is_by_class else list(map(labels.of_class, class_names)), by_class),
        (
            f"by {'class' if analysis.is_by_class else 'group'}",
            [heading_of(analysis, labels, one) for one in groups],
            by_group,
        ),
    ):
        if headings and lines:
            sheets.append(entries.grid(f"{title}: {ending}", headings, lines, style, corner=corner))
    return sheets + _differences(analysis, labels, style)


def attribute_label(name: str, labels: Labels) -> str:
    """Return the label of an attribute, whose name may list the columns of several alternatives."""
    return ", ".join(map(labels, name.split(", ")))


def importance_lines(analysis: Analysis, labels: Labels, key: str = "importance", prefix: str = "") -> list[Line]:
    records = as_records(of_everyone(analysis.table))
    return [Line(attribute_label(one["attribute"], labels), [entry_of(analysis, one, key, prefix)]) for one in records]


def importance(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return a sheet of the mean shares, one of those at mean tastes if tastes differ, and any of the groups'."""
    ((title, whole),) = analysis.summaries.items()
    table = of_everyone(whole)
    columns = {text_column("Attribute"): [attribute_label(name, labels) for name in table["attribute"]]}
    headings = {"importance": "Share", **entries.ERROR_HEADINGS, "sd": "Std. dev.", "range": "Range"}
    for key, heading in headings.items():
        figures = [cells.without_noise(value, scale=1) for value in table[key]]
        if key != "sd" or any(figures):
            columns[Column(heading)] = list(map(style.number, figures))
    note = "A range is in utility, and a std. dev. is that of the share over people."
    sheets = [Sheet.of_cells(title, columns, [note])]
    if Column(headings["sd"]) in columns:
        lines = importance_lines(analysis, labels, AT_MEANS, f"{AT_MEANS}_")
        note = "Here the part-worths are averaged first, so an attribute on which people disagree counts for less."
        sheets.append(entries.listed("Importance at the mean part-worths", "Attribute", lines, style).remarked([note]))

    def place(record: Record) -> tuple[str, str]:
        return "", attribute_label(record["attribute"], labels)

    return sheets + Grouping(analysis, labels, style).sheets("Importance", as_records(whole), place, "importance")


def part_worth_lines(analysis: Analysis, labels: Labels) -> tuple[dict[str, list[Line]], list[str]]:
    """Return each attribute's lines, one for each level, and the classes that they have an entry for, if any."""
    records = as_records(analysis.table)
    classes = list(dict.fromkeys(one["group"] for one in records if one.get("group", EVERYONE) != EVERYONE))
    by_attribute: dict[str, dict[str, list[Entry]]] = {}
    for record in records:
        if not classes or record["group"] != EVERYONE:
            by_level = by_attribute.setdefault(record["attribute"], {})
            by_level.setdefault(record["level"], []).append(entry_of(analysis, record, "estimate"))
    lines = {
        attribute_label(name, labels): [Line(labels.of_level(name, level), own) for level, own in by_level.items()]
        for name, by_level in by_attribute.items()
    }
    return lines, list(map(labels.of_class, classes))
