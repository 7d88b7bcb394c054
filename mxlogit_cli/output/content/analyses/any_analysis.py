"""The sheets of any analysis with its notes and warnings, and those of derived values and tests."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ....analysis.common import Analysis
from ....analysis.derive import Derived, Tested
from ....runs.files.stored import StoredRun
from ... import cells
from ...document import Document
from ...sheet import Column, Sheet, text_column, with_warnings
from ...style import TableStyle
from .. import entries
from ..entries import Line
from ..estimates import of_functions
from ..labels import Labels, in_full

if TYPE_CHECKING:  # it needs the model, which is slow to import
    from ....analysis.mixing import MixingTested

Describe = Callable[[Analysis, Labels, TableStyle], list[Sheet]]


def of_derived(derived: Derived, run: StoredRun, style: TableStyle) -> list[Sheet]:
    sheet = of_functions("Derived values", "Name", derived.entries, Labels([run.spec]), style)
    return [sheet.remarked([f"Errors are from {derived.method}."], derived.warnings)]


def of_odds_ratios(ratios: Derived, run: StoredRun, style: TableStyle) -> list[Sheet]:
    labels = Labels([run.spec])
    parameters = run.results.parameters
    # A test against 1 is that of the parameter against 0, and needs no note on each line.
    plain = {
        name: entry.replaced(against=math.nan) if entry.against == 1 else entry
        for name, entry in ratios.entries.items()
    }
    lines = [Line(in_full(parameters[name], labels), [entry]) for name, entry in plain.items()]
    sheet = entries.listed("Odds ratios", "Parameter", lines, style, tests=True)
    return [sheet.remarked([*ratios.notes, f"Errors are from {ratios.method}."], ratios.warnings)]


def _chi_square(title: str, subject: str, tested: "Tested | MixingTested") -> Sheet:
    columns = {
        text_column("Test"): [subject],
        Column("Chi-square"): [cells.fixed(tested.statistic, decimals=2)],
        Column("Degrees of freedom"): [cells.count(tested.df)],
        Column("p"): [cells.p_value(tested.p_value)],
    }
    return Sheet.of_cells(title, columns).remarked(warnings=tested.warnings)


def of_mixing_test(tested: "MixingTested", run: StoredRun) -> list[Sheet]:
    columns = {
        text_column("Coefficient"): list(map(Labels([run.spec]), tested.coefficients)),
        Column("z"): [cells.fixed(one.z, decimals=2) for one in tested.coefficients.values()],
        Column("p (one-sided)"): [cells.p_value(one.p_value) for one in tested.coefficients.values()],
    }
    return [
        _chi_square("McFadden and Train's test for random tastes", "All coefficients are fixed", tested),
        Sheet.of_cells("Each coefficient's variance, with the others' allowed for", columns, tested.notes),
    ]


def of_test(tested: Tested, style: TableStyle) -> list[Sheet]:
    sides = of_functions("Each left side less its right", "Restriction", tested.restrictions, Labels([]), style)
    return [
        _chi_square("Wald test", "All restrictions", tested),
        sides.remarked([f"Errors are from {tested.method}."]),
    ]


def annotated(describe: Describe, analysis: Analysis, run: StoredRun | None, style: TableStyle) -> list[Sheet]:
    """Return an analysis's sheets. Its notes and warnings go under the first, which the others follow from."""
    spec = run.spec if run else analysis.spec
    labels = Labels([spec] if spec else [], analysis.stands_for)
    first, *others = describe(analysis, labels, style)
    return [first.remarked(analysis.notes, analysis.warnings), *others]


def for_a_paper(sheets: list[Sheet], run: StoredRun) -> Document:
    """Return the sheets as a document that stands alone: it names its model, and has the fit's serious warnings."""
    first, *others = sheets
    if run.spec.title:
        first = first.remarked([f"Model: {run.spec.title}."])
    warnings = [*first.warnings, *run.results.serious_warnings]
    return Document.of_sheets(first.title, with_warnings([first, *others], warnings))
