"""Estimates as a paper prints them: a column for each model, with its fit at the foot."""

from collections.abc import Iterator, Mapping, Sequence

from ...results.run import Results
from ...runs.files.stored import StoredRun
from ...spec.schema import FIXED, Spec
from .. import cells
from ..sheet import Sheet
from ..style import TableStyle
from . import entries, estimates, fit, grouping, hybrid, population
from .entries import Line
from .labels import UNDERLYING, Labels
from .posterior import R_HAT_DECIMALS, prior_in_brief

_DRAW_WORDS = {"halton": "Halton", "randomized_halton": "randomised Halton", "sobol": "Sobol", "mlhs": "MLHS"}
_MEAN_NOTE = "Where a coefficient varies, its first row is its mean over the population."
_UNDERLYING_NOTE = "Underlying parameters are those of the normal before any transformation or change of sign."


def _draws_cell(results: Results) -> str:
    """Return the number and type of the draws. Where people have different numbers, it gives their mean."""
    simulation = results.simulation
    if results.posterior:
        return f"{results.posterior.draws:,} posterior"
    if not simulation:
        return ""
    count = simulation.mean_count or simulation.count
    return f"{count:,.0f} {_DRAW_WORDS.get(simulation.type, simulation.type)}"


def _errors_cell(results: Results) -> str:
    errors = results.standard_errors
    if errors.replications:
        return f"bootstrap ({errors.replications - errors.failed:,})"
    if errors.clusters and errors.type != "none":
        return f"{fit.kind_of_errors(results)}, {errors.clusters:,} clusters"
    return fit.kind_of_errors(results)


def _fit_cells(results: Results, beside_hybrid: bool, beside_posterior: bool) -> dict[str, str]:
    """Return one model's cells at the foot of the table, by the labels of their rows."""
    holdout = results.holdout if beside_posterior else None  # which is then all that models can be compared by
    of_choices = "Log-likelihood of choices" if beside_hybrid else "Log-likelihood"
    return {
        "Joint log-likelihood": cells.fixed(results.log_likelihood, decimals=2) if results.choices else "",
        of_choices: cells.fixed(results.of_choices.log_likelihood, decimals=2),
        "Simulation error": cells.significant(results.simulation_error, digits=2)
        if results.simulation or results.simulation_error
        else "",
        "Parameters": cells.count(results.free_parameters),
        "Rho-squared": cells.fixed(results.rho_squared, decimals=4),
        "Adj. rho-squared": cells.fixed(results.adjusted_rho_squared, decimals=4),
        "AIC": cells.fixed(results.aic, decimals=1),
        "BIC": cells.fixed(results.bic, decimals=1),
        "Held-out probability": cells.fixed(holdout.unconditional, decimals=3) if holdout else "",
        "The same, given earlier choices": cells.fixed(holdout.conditional, decimals=3) if holdout else "",
        "People": cells.count(results.people),
        "Situations": cells.count(results.situations),
        "Kernel": results.kernel if results.is_of_ratings else "",  # which the cuts alone do not show
        "Draws": _draws_cell(results),
        "Standard errors": "" if results.posterior else _errors_cell(results),
        "Largest R-hat": cells.fixed(results.posterior.r_hat, R_HAT_DECIMALS) if results.posterior else "",
        "Converged": f"yes{fit.qualification(results)}" if results.converged else "NO",
    }


def _footer(all_results: Sequence[Results]) -> list[tuple[str, Sequence[str]]]:
    """Return the label and the cells[models] of each row at the foot, except those that are blank for every model."""
    has_hybrid = any(results.choices for results in all_results)
    has_posterior = any(results.posterior for results in all_results)
    columns = [_fit_cells(results, has_hybrid, has_posterior) for results in all_results]
    rows = {label: [column[label] for column in columns] for label in columns[0]}
    return [(label, own) for label, own in rows.items() if any(own)]


def names_by_distribution(spec: Spec) -> dict[str, list[str]]:
    """The declared coefficients, under words such as `negative lognormal`."""
    groups: dict[str, list[str]] = {}
    for name, coefficient in spec.coefficients.items():
        words = coefficient.distribution.replace("_", " ")
        if coefficient.sign == "negative":
            words = f"negative {words}"
        groups.setdefault(words, []).append(name)
    return groups


def _distribution_notes(runs: Sequence[StoredRun], names: Sequence[str], labels: Labels) -> Iterator[str]:
    """Yield notes on the distributions, one for all models that have the same. `names` tell the runs apart."""
    names_by_text: dict[str, list[str]] = {}
    for run, name in zip(runs, names, strict=True):
        groups = {words: own for words, own in names_by_distribution(run.spec).items() if words != FIXED}
        if run.spec.varying_within:
            groups["varying within a person too"] = run.spec.varying_within
        if groups:
            text = "; ".join(f"{words} for {', '.join(map(labels, own))}" for words, own in groups.items())
            names_by_text.setdefault(text, []).append(name)
    for text, own in names_by_text.items():
        yield f"Distributions in {', '.join(own)}: {text}." if len(runs) > 1 else f"Distributions: {text}."
    for run, name in zip(runs, names, strict=True):
        if run.results.posterior:
            whose = f" of {name}" if len(runs) > 1 else ""
            yield f"Prior{whose}: {prior_in_brief(run.spec)}. The log-likelihood is at the posterior means."
    if any(entry.part in UNDERLYING for run in runs for entry in run.results.parameters.values()):
        yield _UNDERLYING_NOTE
    if any(run.spec.ignorable for run in runs):
        yield estimates.IGNORED_NOTE


def side_by_side(
    title: str,
    runs: Sequence[StoredRun],
    headings: Sequence[str],
    style: TableStyle,
    criteria: Sequence[Mapping[str, float]],
) -> Sheet:
    """Return a sheet with a column for each run. `criteria` replace their AIC and BIC. Notes name runs by number."""
    labels = Labels([run.spec for run in runs])
    footer = _footer([run.results.replaced(**own) for run, own in zip(runs, criteria, strict=True)])
    sheet = entries.grid(title, headings, grouping.of_models(runs, labels), style, footer=footer)
    notes = [_MEAN_NOTE] if any(run.results.implied.keys() - run.spec.latent.keys() for run in runs) else []
    notes += hybrid.notes(runs)
    notes += _distribution_notes(runs, [f"({number})" for number in range(1, len(runs) + 1)], labels)
    return sheet.remarked(notes)


def _classes_in_columns(title: str, run: StoredRun, labels: Labels, style: TableStyle) -> Sheet:
    """Return a sheet with a column for each class. What belongs to the whole model stands in the first."""
    names = run.results.class_names
    others = len(names) - 1
    lines = grouping.of_classes(run.results, labels)
    common = [Line(label, [entry, *[None] * others]) for label, entry in estimates.listing(run, labels)]
    lines += entries.grouped("Common to all classes", common)
    lines += [
        line._replace(entries=line.entries and [*line.entries, *[None] * others])
        for line in hybrid.lines([run], labels)
    ]
    footer = [(label, [*own, *[""] * others]) for label, own in _footer([run.results])]
    sheet = entries.grid(title, list(map(labels.of_class, names)), lines, style, footer=footer)
    return sheet.remarked([*hybrid.notes([run]), *_distribution_notes([run], [run.name], labels)])


def of_run(run: StoredRun, style: TableStyle) -> list[Sheet]:
    results = run.results
    labels = Labels([run.spec])
    title = run.spec.title or "Estimates"
    if results.classes:
        sheets = [_classes_in_columns(title, run, labels, style), *estimates.derived(results, labels, style)]
        sheets += population.own_correlations(run, labels, style)
    else:
        sheets = [side_by_side(title, [run], ["Estimate"], style, criteria=[{}])]
    return sheets + population.moments(run, labels, style)
