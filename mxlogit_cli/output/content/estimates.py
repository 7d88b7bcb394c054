"""One run's estimates in full, for the screen and for its HTML report."""

import math
from collections.abc import Iterator, Mapping

from ...results.entry import Entry
from ...results.parameter import Role
from ...results.run import Results
from ...runs.files.stored import StoredRun
from .. import cells
from ..sheet import Sheet
from ..style import TableStyle
from . import entries, fit, grouping, hybrid, population, posterior
from .entries import Line
from .labels import Labels, in_full

IGNORED_NOTE = "A coefficient is 0 for the share of people who ignore it. Its other parameters describe the rest."
_NOTABLE_ROBUST_NOISE = 0.05  # a fit keeps its own standard errors within 3%, but does not draw more for these


def _notes_on_robust_errors(results: Results) -> Iterator[str]:
    noise = results.standard_errors.robust_noise
    if noise > _NOTABLE_ROBUST_NOISE:
        yield f"The robust errors have up to {noise:.0%} of simulation error; `standard_errors: robust` reduces it."


def by_class(run: StoredRun, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return one sheet with a column for each class, or none for a model without classes."""
    names = run.results.class_names
    if not names:
        return []
    with_robust = run.results.standard_errors.has_robust_beside and not style.t_ratios
    lines = grouping.of_classes(run.results, labels)
    sheet = entries.grid("Estimates by class", list(map(labels.of_class, names)), lines, style, with_robust=with_robust)
    return [sheet.remarked(list(_notes_on_robust_errors(run.results)))]


def listing(run: StoredRun, labels: Labels) -> list[tuple[str, Entry]]:
    """The label and the entry of each parameter of the choices that belongs to no one class."""
    of_choices = [entry for entry in run.results.parameters.values() if hybrid.is_of_choices(entry, run.spec)]
    return [(in_full(entry, labels), entry) for entry in of_choices if not entry.class_number]


def outside_classes(run: StoredRun, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return one sheet of the parameters that belong to no class, or none if there are no such parameters."""
    results = run.results
    lines = []
    notes = [IGNORED_NOTE] if run.spec.ignorable else []
    for label, entry in listing(run, labels):
        lines.append(Line(label, [entry]))
        if not math.isnan(entry.z_against_1) and entry.against != 1:
            p_value = cells.p_value(entry.p_value_against_1)
            notes.append(f"{label} against 1: z {entry.z_against_1:.2f}, p {p_value}.")
    if not lines:
        return []
    title = "Estimates common to all classes" if results.classes else "Estimates"
    if run.spec.is_hybrid:
        title = f"{hybrid.CHOICE_TITLE}, common to all classes" if results.classes else hybrid.CHOICE_TITLE
    sheet = entries.listed(title, "Parameter", lines, style, tests=True)
    return [sheet.remarked([*notes, *_notes_on_robust_errors(results)])]


def for_figure(results: Results, labels: Labels) -> list[Line]:
    """Return a line for each parameter but shares, cuts and the like, with an entry for each class that has it."""
    lines = {}
    for entry in results.parameters.values():
        if entry.role in (Role.SHARE, Role.IGNORED, Role.CUT, Role.INTERCEPT, Role.NOISE):
            continue
        own = entry.without_class()
        names = [f"{prefix}.{own.name}" for prefix in results.class_names] if entry.class_number else [own.name]
        lines[own.name] = Line(in_full(own, labels), list(map(results.parameters.get, names)))
    return list(lines.values())


def of_functions(title: str, corner: str, named: Mapping[str, Entry], labels: Labels, style: TableStyle) -> Sheet:
    """Return a sheet that lists functions of the parameters, with their tests."""
    lines = [Line(labels.of_derived(name), [entry]) for name, entry in named.items()]
    return entries.listed(title, corner, lines, style, tests=True)


def derived(results: Results, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return one sheet of the spec's derived values, or none if it has none."""
    return [of_functions("Derived values", "Name", results.derived, labels, style)] if results.derived else []


def for_screen(run: StoredRun) -> list[Sheet]:
    """Return the sheets of a fit: its facts, its parameters, and what follows from those without repeating them."""
    results = run.results
    labels = Labels([run.spec])
    style = TableStyle()
    sheets = [
        Sheet.of_facts(run.spec.title or "", fit.fit_facts(results) | fit.simulation_facts(results)),
        *by_class(run, labels, style),
        *outside_classes(run, labels, style),
        *hybrid.sheets(run, labels, style),
        *population.moments(run, labels, style),
    ]
    if population.correlations_differ(results):
        sheets += population.own_correlations(run, labels, style)
    return sheets + derived(results, labels, style) + posterior.priors(results)
