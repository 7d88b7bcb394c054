"""What is said about several runs together: their estimates side by side, and the tests between them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from ...results.entry import Entry
from ...results.sweep import LikelihoodRatioTest
from ...runs.files.stored import StoredRun
from ...runs.tables import as_strict_json
from .. import cells
from ..sheet import Column, Row, Sheet, text_column, with_warnings
from ..style import TableStyle
from . import entries
from .entries import Line, grouped
from .labels import Labels
from .paper_tables import side_by_side

if TYPE_CHECKING:  # it imports the numerical libraries, which a sweep's tables do without
    from ...analysis.compare import Comparison
    from ...analysis.money.across_runs import AcrossRuns

# What `compare --json` repeats from each run's results.json.
_JSON_KEYS = ("converged", "caveats", "log_likelihood", "simulation_error", "free_parameters")
_FOOTNOTE_MARKS = "abcdefghijklmnopqrstuvwxyz"
_SAME_VALUE = 1e-8  # relative
_NESTING_NOTE = "A pair is listed only if the general model can equal the restricted one on these data."


def _headings(runs: Sequence[StoredRun]) -> list[str]:
    """Return each run's number and title. Without a title that tells it from the others, its folder's name serves."""
    titles = [run.spec.title for run in runs]
    folders = [PurePath(run.name).name for run in runs]
    headings = []
    for number, (run, title, folder) in enumerate(zip(runs, titles, folders, strict=True), start=1):
        name = folder if folder and folders.count(folder) == 1 else run.name
        headings.append(f"({number}) {title if title and titles.count(title) == 1 else name}")
    return headings


def tests_sheet(tests: Sequence[LikelihoodRatioTest], names: Mapping[str, str]) -> Sheet:
    """Return the tests as a table. `names` are shown in place of the runs' own."""
    remarks = list(dict.fromkeys(test.note for test in tests if test.note))
    marks = {text: f"({_FOOTNOTE_MARKS[place % len(_FOOTNOTE_MARKS)]})" for place, text in enumerate(remarks)}
    rows = []
    for test in tests:
        figures = [cells.fixed(test.statistic, decimals=2), cells.count(test.df), cells.p_value(test.p_value)]
        rows.append(Row([names[test.restricted], names[test.general], *figures, marks.get(test.note, "")]))
    columns = [text_column("Restricted"), text_column("General"), Column("Statistic"), Column("df"), Column("p")]
    notes = [_NESTING_NOTE, *(f"{mark} {text[:1].upper()}{text[1:].rstrip('.')}." for text, mark in marks.items())]
    sheet = Sheet("Likelihood-ratio tests", [*columns, text_column("Note")], rows, notes=notes)
    return sheet if marks else sheet.only(range(len(columns)))


def _value_sheets(
    values: "AcrossRuns", runs: Sequence[StoredRun], names: Mapping[str, str], style: TableStyle
) -> list[Sheet]:
    """Return a sheet of the runs' values, and one of any tests. A median that is every run's mean is left out."""
    labels = Labels([run.spec for run in runs], values.stands_for)
    is_posterior = {run.name: bool(run.results.posterior) for run in runs}
    by_attribute: dict[str, dict[str, dict[str, Entry]]] = {}
    for row in values.values:
        entry = Entry.of_row(row).of_posterior() if is_posterior[row["run"]] else Entry.of_row(row)
        by_attribute.setdefault(row["attribute"], {}).setdefault(row["statistic"], {})[row["run"]] = entry
    lines = []
    same_for_all = set()
    for name, by_statistic in by_attribute.items():
        own = [Line(word.capitalize(), [by_run.get(run.name) for run in runs]) for word, by_run in by_statistic.items()]
        pairs = zip(*(by_run.values() for by_run in by_statistic.values()), strict=True)
        if all(math.isclose(mean.estimate, median.estimate, rel_tol=_SAME_VALUE) for mean, median in pairs):
            same_for_all.add(name)
        lines += [own[0]._replace(label=labels(name))] if name in same_for_all else grouped(labels(name), own)
    made = [entries.grid(values.title, [names[run.name] for run in runs], lines, style).remarked(values.notes)]

    by_pair: dict[str, list[Line]] = {}
    for test in values.tests:
        name, statistic = test["attribute"], test["statistic"]
        if name not in same_for_all or statistic == "mean":
            label = labels(name) if name in same_for_all else f"{labels(name)}, {statistic}"
            pair = f"{names[test['second']]} less {names[test['first']]} ({test['method']})"
            by_pair.setdefault(pair, []).append(Line(label, [Entry.of_row(test | {"estimate": test["difference"]})]))
    if by_pair:
        lines = [line for pair, own in by_pair.items() for line in grouped(pair, own)]
        plain = style._replace(stars=False, t_ratios=False)  # Poe's p-value is not that of a t-ratio
        made.append(
            entries.listed("Differences between the values", "", lines, plain, tests=True).remarked(values.test_notes)
        )
    return made


def sheets(comparison: "Comparison", title: str, style: TableStyle) -> list[Sheet]:
    """Return a sheet of the estimates, one of any tests, and those of any values."""
    headings = _headings(comparison.runs)
    names = {run.name: heading for run, heading in zip(comparison.runs, headings, strict=True)}
    made = [side_by_side(title, comparison.runs, headings, style, comparison.criteria)]
    if comparison.tests:
        made.append(tests_sheet(comparison.tests, names))
    if comparison.values:
        made += _value_sheets(comparison.values, comparison.runs, names, style)
    return with_warnings(made, comparison.warnings_naming(names))


def as_json(comparison: "Comparison") -> dict[str, Any]:
    """What `compare --json` prints."""
    runs = []
    for run, criteria in zip(comparison.runs, comparison.criteria, strict=True):
        fit = {key: getattr(run.results, key) for key in _JSON_KEYS}
        if run.results.choices:
            fit["choices"] = run.results.choices.as_dict()
        if run.results.holdout:
            fit["holdout"] = run.results.holdout.as_dict()
        runs.append({"run": run.name, **fit, **criteria})
    tests = [test.as_dict() for test in comparison.tests]
    values = {"wtp": comparison.values.values, "wtp_tests": comparison.values.tests} if comparison.values else {}
    return as_strict_json({"runs": runs, "tests": tests, **values, "warnings": comparison.warnings})
