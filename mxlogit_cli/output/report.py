"""A run, or a comparison, as a whole document: which parts it has in each format, and in what order."""

from collections.abc import Callable, Sequence
from types import ModuleType

from ..runs.stored import StoredRun
from . import comparison, content, html_page, latex, markdown, matplotlib_import, report_content
from .formats import Format
from .html_page import Part, Picture
from .sheet import Sheet

# Each takes a title, warnings and sheets, and gives the text of a document.
_WRITERS: dict[Format, Callable[[str, Sequence[str], Sequence[Sheet]], str]] = {
    Format.HTML: html_page.document,
    Format.MARKDOWN: markdown.document,
    Format.LATEX: latex.document,
}


def _plots() -> ModuleType:
    """Matplotlib is slow to import, and only a run's page needs it."""
    matplotlib_import.import_without_settings()
    from . import plots

    return plots


def _distributions_picture(run: StoredRun) -> list[Picture]:
    """One picture, or none if tastes do not vary."""
    image = _plots().distributions(run.results)
    if not image:
        return []
    if run.results["classes"]:
        note = "The share of people at each value; numbers mark classes."
    else:
        note = "The share of people at each value."
    return [Picture("Mixing distributions", image, note)]


def _convergence_picture(run: StoredRun) -> list[Picture]:
    """One picture, or none if the fit took no steps."""
    image = _plots().convergence(run)
    if not image:
        return []
    note = "Grey lines are other starts." if run.results["starts"]["count"] > 1 else ""
    return [Picture("Convergence", image, note)]


def _page_of_run(run: StoredRun) -> str:
    results = run.results
    parts: list[Part] = [
        report_content.model(run.spec),
        Sheet.of_facts("Fit", content.fit_facts(results)),
        content.estimates(results),
        *content.implied(results),
        *_distributions_picture(run),
        *report_content.correlations(results),
        *report_content.class_profiles(results),
        *_convergence_picture(run),
        report_content.simulation_accuracy(results),
        report_content.reproduction(run),
    ]
    return html_page.document(
        run.name,
        results["warnings"],
        parts,
        verdict=content.verdict(results),
        converged=results["converged"],
        has_caveats=bool(results["caveats"]),
        spec_text=run.texts["spec.yaml"],
    )


def of_run(run: StoredRun, document_format: Format) -> str:
    """As HTML, the full report. In the other formats, only the tables that go into a paper."""
    if document_format is Format.HTML:
        return _page_of_run(run)
    results = run.results
    estimates = comparison.side_by_side([run])._replace(header=["", "Estimate"])
    sheets = [estimates, *content.moments(results)]
    return _WRITERS[document_format](content.verdict(results), results["warnings"], sheets)


def of_comparison(sheets: Sequence[Sheet], warnings: Sequence[str], document_format: Format) -> str:
    return _WRITERS[document_format]("Model comparison", warnings, sheets)
