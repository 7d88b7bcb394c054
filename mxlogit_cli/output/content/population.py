"""What a fit implies for the whole population: the coefficients' means, spreads and correlations."""

import math

from ...results.entry import HELD, Entry
from ...results.parameter import Meaning
from ...results.run import Results
from ...runs.files.stored import StoredRun
from ..sheet import Sheet
from ..style import TableStyle
from . import entries
from .entries import Line
from .labels import Labels

NORMALS_NOTE = "A parameter corr.a.b belongs to the underlying normals, before any sign or transformation."
_ERRORS_NOTE = "A parameter corr.a.b is of the normal errors alone, without what they depend on, or any transformation."
_WITHIN_NOTE = "These take in the variation within a person, as well as that between people."
_IGNORING_NOTE = "Those who ignore a coefficient count with 0."
_SAME_CORRELATION = 1e-6
_SAME_VALUE = 1e-12  # relative: a mean over classes and covariates may differ by this from the one value that they have


def _as_parameter(results: Results, coefficient: str, part: str) -> Entry | None:
    """Return the parameter that is a coefficient's `mean` or `sd` over the population, as a plain normal's are."""
    parameter = results.parameters.get(Meaning(coefficient=coefficient, part=part).name)
    value = getattr(results.implied[coefficient], part)
    return parameter if parameter and math.isclose(parameter.estimate, value, rel_tol=_SAME_VALUE) else None


def moment(results: Results, coefficient: str, part: str) -> Entry:
    """Return a coefficient's `mean` or `sd` over the population."""
    implied = results.implied[coefficient]
    scale = math.hypot(*(0.0 if math.isnan(value) else value for value in (implied.mean, implied.sd)))
    return _as_parameter(results, coefficient, part) or entries.without_noise(implied.entry(part), scale)


def moments(run: StoredRun, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return one sheet of means and standard deviations, or none if it repeats the parameters, as for plain normals."""
    results = run.results
    plain = [name for name, latent in run.spec.latent.items() if not latent.depends_on]  # each is a standard normal
    if all(name in plain or _as_parameter(results, name, part) for name in results.implied for part in ("mean", "sd")):
        return []
    lines = [
        Line(labels(name), [moment(results, name, "mean"), moment(results, name, "sd")]) for name in results.implied
    ]
    if run.spec.tastes:  # the held variables that they are made of show nothing
        lines = [line for line in lines if not all(entry and entry.reason == HELD for entry in line.entries)] or lines
    title = "Coefficients over the population"
    if run.spec.latent:
        has_coefficients = len(results.implied) > len(run.spec.latent)
        title = f"{'Coefficients and latent' if has_coefficients else 'Latent'} variables over the population"
    corner = "" if run.spec.latent else "Coefficient"
    sheet = entries.grid(title, ["Mean", "Std. dev."], lines, style._replace(beside=True), corner=corner)
    notes = [_WITHIN_NOTE] if run.spec.varying_within else []
    return [sheet.remarked([*notes, _IGNORING_NOTE] if run.spec.ignorable else notes)]


def correlations_differ(results: Results) -> bool:
    """Whether the coefficients' correlations say more than the parameters do, which they do not for plain normals."""
    for entry in results.correlations:
        parameter = results.parameters.get(Meaning(coefficient=entry.first, part="corr", paired_with=entry.second).name)
        correlation = 0.0 if math.isnan(entry.estimate) else entry.estimate
        if not parameter or abs(parameter.estimate - correlation) > _SAME_CORRELATION:
            return True
    return False


def has_correlations_of_normals(results: Results) -> bool:
    """Whether its `corr` parameters may differ from the correlations of the coefficients themselves."""
    if not any(entry.paired_with for entry in results.parameters.values()):
        return False
    return not results.correlations or correlations_differ(results)


def _triangle(title: str, by_pair: dict[tuple[str, ...], Entry], labels: Labels, style: TableStyle) -> Sheet:
    """Return a sheet of a matrix's cells below its diagonal. In each pair the earlier coefficient comes first."""
    columns = list(dict.fromkeys(pair[0] for pair in by_pair))
    rows = list(dict.fromkeys(pair[-1] for pair in by_pair))
    lines = []
    for row in rows:
        found = [by_pair.get((column, row)) for column in columns]
        lines.append(Line(labels(row), [entry and entries.without_noise(entry, scale=1) for entry in found]))
    return entries.grid(title, list(map(labels, columns)), lines, style)


def own_correlations(run: StoredRun, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return one sheet of the correlations of the coefficients themselves, or none if the run has none."""
    results = run.results
    by_pair: dict[tuple[str, ...], Entry] = {(one.first, one.second): one for one in results.correlations}
    if not by_pair:
        return []
    title = "Correlations over the population" if run.spec.latent else "Correlations of the coefficients themselves"
    note = _ERRORS_NOTE if run.spec.latent else NORMALS_NOTE
    return [_triangle(title, by_pair, labels, style).remarked([note] if has_correlations_of_normals(results) else [])]


def correlations_of_normals(results: Results, labels: Labels, style: TableStyle) -> list[Sheet]:
    """Return the normals' correlations, for each class that has its own, or none if they are the coefficients'."""
    by_class: dict[str, dict[tuple[str, ...], Entry]] = {}
    for entry in results.parameters.values() if has_correlations_of_normals(results) else ():
        if entry.paired_with:
            by_class.setdefault(entry.class_name, {})[entry.coefficient, entry.paired_with] = entry
    sheets = []
    for class_name, by_pair in by_class.items():
        title = ", ".join(filter(None, ["Correlations of the underlying normals", labels.of_class(class_name)]))
        sheets.append(_triangle(title, by_pair, labels, style))
    return sheets
