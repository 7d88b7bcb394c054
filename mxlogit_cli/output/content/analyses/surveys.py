"""A design's power, the quality of people's answers, and the description of a sample, as sheets."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ....analysis.common import Analysis
from ....analysis.simulate import power as of_power
from ....analysis.surveys import description as of_sample
from ....analysis.surveys import quality as of_quality
from ....analysis.surveys.description import Figure
from ....analysis.surveys.person_fit import RANDOM_SHARE
from ....errors import counted
from ....spec.expression import ALT
from ....survey import patterns
from ... import cells
from ...sheet import Column, Row, Sheet, text_column
from ...style import TableStyle
from ..labels import Labels

_PATTERNS = {
    patterns.SAME_POSITION: "Always one position",
    patterns.ALWAYS_OPT_OUT: "Always the opt-out",
    patterns.ONE_ATTRIBUTE: "Always the best in",
    patterns.DOMINATED: "A dominated choice",
    patterns.INCONSISTENT: "A repeat answered differently",
}
_CHANCE_NOTE = "The last two columns give the number to expect if everyone answered at random, and if everyone chose "
_BY_THE_MODEL = "as the run's model says."
_BY_PLAIN_LOGIT = (
    "as one plain logit says. Where tastes vary, careful people show these patterns far more often than that. A run "
    "of a mixed logit allows for it."
)
_STEPS = {
    "in_the_data": "In the data",
    "no_partner": "No partner in the join with",
    "filtered": "Removed by the filter",
    of_sample.EXCLUDED: "Excluded:",
    "no_usable_answer": "No usable answer",
    "only_held_out": "Only in the holdout",
    of_sample.ANALYSED: "Analysed",
}
_D_ERROR_DIGITS = 5  # as design programs print it
_SHARE_DECIMALS = 2
_SAMPLE_DIGITS = 3  # as papers give a mean age


def _of_attribute(name: str, labels: Labels) -> str:
    return "Alternative" if name == ALT else labels.given(name) or name


def _range(least: float, greatest: float) -> str:
    return f"{least:.6g} to {greatest:.6g}"


# Power.


def _design(facts: Mapping[str, Any], style: TableStyle) -> Sheet:
    dominated = "not judged, since no attribute has an order"
    if facts["dominated"] is not None:
        dominated = f"in {counted(facts['dominated'], 'situations')}"
    if facts["dominated"]:
        dominated += f" ({facts['dominated_where']}); in {facts['with_a_dominant']:,}, one product dominates all"
    return Sheet.of_facts(
        "Design",
        {
            "Situations": f"{facts['situations']:,}, in {counted(facts['versions'], 'versions')}",
            "D-error": style.number(facts["d_error"], _D_ERROR_DIGITS)
            if math.isfinite(facts["d_error"])
            else "infinite",
            "Dominated products": dominated,
        },
    )


def _balance(facts: Mapping[str, Any], labels: Labels) -> Sheet:
    rows = []
    for levels in facts[of_power.LEVELS]:
        name = levels["attribute"]
        shown = ", ".join(f"{labels.of_level(name, level)} ({count:,})" for level, count in levels["counts"].items())
        shares = [cells.fixed(levels[key], _SHARE_DECIMALS) for key in ("balance", "overlap")]
        rows.append(Row([_of_attribute(name, labels), *shares, shown or _range(levels["least"], levels["greatest"])]))
    columns = [text_column("Attribute"), Column("Balance"), Column("Overlap"), text_column("Levels (times shown)")]
    note = (
        "Balance is the count of the rarest level over that of the commonest. Overlap is the share of situations in "
        "which two products have the same level."
    )
    return Sheet("Levels", columns, rows, notes=[note])


def power(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    facts = analysis.as_json
    table = analysis.summaries[of_power.PARAMETERS]
    columns = {
        text_column("Parameter"): list(map(labels, table["parameter"])),
        Column("Value"): list(map(style.number, table["value"])),
        Column("Std. error"): list(map(style.number, table["std_error"])),
        Column("Power"): [cells.fixed(chance, _SHARE_DECIMALS) for chance in table["power"]],
        Column("People needed"): ["" if count is None else cells.count(count) for count in table["people_needed"]],
    }
    note = (
        f"Power is the chance that a two-sided test at {100 * facts['alpha']:g}% detects the effect, and the people "
        f"needed give it a chance of {100 * facts['power']:g}%. A value that means no effect has neither."
    )
    expected = Sheet.of_cells(f"To expect from {counted(facts['people'], 'people')}", columns, [note])
    return [_design(facts, style), *([_balance(facts, labels)] if facts[of_power.LEVELS] else []), expected]


# Quality.


def _fit(fit: Mapping[str, Any], style: TableStyle) -> Sheet:
    facts = {
        "Median root likelihood": style.number(fit["median_root_likelihood"], usual_digits=3),
        "Cut-off": f"{fit['cut_off']:.2f} times that of guessing",
        f"Below it ({of_quality.POOR_FIT})": f"{fit['found']:,} of {counted(fit['checked'], 'people')}",
        "If all answered at random": f"about {fit['at_random']:,.1f}",
        "If all chose as the model says": f"about {fit['with_care']:,.1f}",
    }
    note = (
        "A root likelihood is the geometric mean of the probabilities of a person's choices, under that person's own "
        f"tastes. Of simulated people who answer at random, {RANDOM_SHARE:.0%} do not pass the cut-off."
    )
    return Sheet.of_facts("How well each person's choices fit", facts).remarked([note])


def quality(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    facts = analysis.as_json
    expected = style.by_default(decimals=1).number
    rows = []
    for check in facts[of_quality.CHECKS]:
        words = _PATTERNS[check["check"]]
        if analysis.is_of_levels and check["check"] == patterns.SAME_POSITION:
            words = "Always one level"
        figures = [cells.count(check["found"]), expected(check["at_random"]), expected(check["with_care"])]
        words = f"{words} {_of_attribute(check['attribute'], labels)}".strip()
        rows.append(Row([words, cells.count(check["checked"]), *(figures if check["checked"] else [""] * 3)]))
    note = _CHANCE_NOTE + (_BY_THE_MODEL if of_quality.FIT in facts else _BY_PLAIN_LOGIT)
    columns = [text_column("Pattern"), *map(Column, ("Checked", "Found", "At random", "With care"))]
    sheets = [Sheet(f"Patterns in the answers of {counted(facts['people'], 'people')}", columns, rows, notes=[note])]
    return sheets + ([_fit(facts[of_quality.FIT], style)] if of_quality.FIT in facts else [])


# Description.


def _flow(figures: list[Figure], labels: Labels) -> Sheet:
    first, *steps, last = [figure for figure in figures if figure.statistic == "people"]
    left = int(first.value)
    rows = [Row([_STEPS[first.name], "", cells.count(left)])]
    for step in steps:
        left -= int(step.value)
        words = f"{_STEPS[step.name]} {labels.given(step.level) or step.level}".strip()
        rows.append(Row([words, cells.count(int(step.value)), cells.count(left)], is_indented=True))
    rows.append(Row([_STEPS[last.name], "", cells.count(int(last.value))]))

    situations = {figure.name: int(figure.value) for figure in figures if figure.statistic == "situations"}
    notes = [f"The analysis has {counted(situations[of_sample.ANALYSED], 'situations')}."]
    if "held_out" in situations:
        notes.append(f"Another {situations['held_out']:,} are held out.")
    if sum(step.name == of_sample.EXCLUDED for step in steps) > 1:
        notes.append("Someone who meets several reasons is counted under the first.")
    return Sheet("Flow of respondents", [text_column(), Column("Left out"), Column("People")], rows, notes=notes)


def _characteristic(figures: list[Figure], groups: list[str], labels: Labels, style: TableStyle) -> Iterator[Row]:
    """Yield a heading for one column, and a row for each of its levels or else for each pair of its statistics."""
    name = figures[0].name
    statistics: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for figure in figures:
        statistics[figure.level, figure.group][figure.statistic] = figure.value

    def row(words: str, cell: Callable[[dict[str, float]], str], level: str = "") -> Row:
        return Row([words, *(cell(statistics[level, group]) for group in groups)], is_indented=True)

    def number(value: float) -> str:
        return style.number(value, _SAMPLE_DIGITS)

    def count_and_share(own: dict[str, float]) -> str:
        return "" if math.isnan(own["share"]) else f"{own['people']:,} ({own['share']:.1%})"

    def mean(own: dict[str, float]) -> str:
        return f"{number(own['mean'])} {cells.between('(', number(own['sd']), ')')}".strip() if "mean" in own else ""

    def median(own: dict[str, float]) -> str:
        return f"{number(own['median'])} ({_range(own['least'], own['greatest'])})" if "median" in own else ""

    yield Row([labels.given(name) or name, *[""] * len(groups)], is_heading=True)
    levels = list(dict.fromkeys(figure.level for figure in figures if figure.statistic == "share"))
    yield from (row(labels.of_level(name, level), count_and_share, level) for level in levels)
    if not levels:
        yield from (row("Mean (std. dev.)", mean), row("Median (range)", median))
    if any(statistics["", group]["blank"] for group in groups):
        yield row("Blank", lambda own: f"{own['blank']:,}")


def _sample(figures: list[Figure], labels: Labels, style: TableStyle) -> Sheet:
    sizes = {figure.group: int(figure.value) for figure in figures if not figure.name}
    rows = [Row(["People", *(f"{size:,}" for size in sizes.values())])]
    for _, own in itertools.groupby((figure for figure in figures if figure.name), key=lambda figure: figure.name):
        rows += _characteristic(list(own), list(sizes), labels, style)
    notes = ["A share is of those who have a value."] * any(figure.statistic == "share" for figure in figures)
    return Sheet(
        "The sample", [text_column(), *(text_column(group.capitalize()) for group in sizes)], rows, notes=notes
    )


def _attributes(figures: list[Figure], labels: Labels) -> Sheet:
    rows = []
    for name, group in itertools.groupby(figures, key=lambda figure: figure.name):
        own = list(group)
        levels = "; ".join(labels.of_level(name, figure.level) for figure in own)
        rows.append(Row([_of_attribute(name, labels), levels if own[0].level else _range(own[0].value, own[1].value)]))
    return Sheet("Attributes and their levels", [text_column("Attribute"), text_column("Levels")], rows)


def description(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    figures = [Figure(**figure) for figure in analysis.as_json["figures"]]
    flow, sample, attributes = (
        [figure for figure in figures if figure.table == table]
        for table in (of_sample.FLOW, of_sample.SAMPLE, of_sample.ATTRIBUTES)
    )
    return [
        _flow(flow, labels),
        _sample(sample, labels, style),
        *([_attributes(attributes, labels)] if attributes else []),
    ]
