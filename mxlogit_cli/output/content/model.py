"""The model in words, how to reproduce it, and what differs if that fails."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...platform.console import quoted
from ...runs.files.stored import StoredRun
from ...spec.schema import Category, Recoding, Spec
from .. import cells
from ..sheet import Column, Kind, Sheet
from .paper_tables import names_by_distribution

_DIFFERENCE_DIGITS = 8  # enough to show where a stored and a fresh value part


def describe_coding(category: Category) -> str:
    parts = [] if category.base is None else [f"base {category.base}"]
    if category.coding:
        parts.append(f"{category.coding} coding")
    if category.ignore:
        parts.append(f"ignoring {', '.join(category.ignore)}")
    return "; ".join(parts)


def _describe_recoding(recoding: Recoding) -> str:
    pairs = (f"{code} as {'blank' if value is None else value}" for code, value in recoding.values.items())
    return f"{recoding.column}, with {', '.join(pairs)}"


def model(spec: Spec) -> Sheet:
    """The spec in words."""
    facts = {}
    if rating := spec.data.rating:
        facts[f"Levels of {rating.column}"] = ", ".join(rating.levels or ())
    whose = "a rating" if rating else "every alternative"
    utilities = spec.utility if isinstance(spec.utility, dict) else {whose: spec.utility}
    for alternative, expression in utilities.items():
        facts[f"Utility of {alternative}"] = expression
    for name, variable in spec.variables.items():
        facts[f"Variable {name}"] = variable if isinstance(variable, str) else _describe_recoding(variable)
    facts |= {f"Taste {name}": expression for name, expression in (spec.tastes or {}).items()}
    for name, category in spec.categories.items():
        facts[f"Category {name}"] = describe_coding(category)
    for distribution, names in names_by_distribution(spec).items():
        facts[f"{distribution.capitalize()} coefficients"] = ", ".join(names)
    for name, latent in spec.latent.items():
        facts[f"Latent variable {name}"] = f"depends on {', '.join(latent.depends_on) or 'nothing'}"
    for name, indicator in spec.indicators.items():
        facts[f"Indicator {name}"] = f"measures {', '.join(indicator.measures)}; {indicator.type.replace('_', ' ')}"
    for name, members in (spec.kernel.nests or {}).items():
        facts[f"Nest {name}"] = ", ".join(members)
    facts["Varying within a person too"] = ", ".join(spec.varying_within)
    facts["Ignored by some"] = ", ".join(spec.ignorable)
    facts["Classes"] = str(spec.mixing.classes or "")
    facts["Shared by classes"] = ", ".join(spec.mixing.shared)
    facts["Best-worst"] = spec.data.best_worst or ""
    facts["Counts"] = spec.data.count or ""
    facts["Outside option"] = spec.data.outside or ""
    facts["Dual response"] = spec.data.dual_response or ""
    facts["Filter"] = spec.data.filter or ""
    facts |= {f"Excluded as {reason}": condition for reason, condition in (spec.data.exclude or {}).items()}
    facts["Holdout"] = spec.data.holdout or ""
    facts["Weight"] = spec.data.weight or ""
    return Sheet.of_facts("Model", facts)


def reproduction(run: StoredRun) -> Sheet:
    """Return a sheet of what someone needs to get the same results."""
    results = run.results
    facts = {
        "Command": f"mxlogit verify {quoted(Path(run.name))}",
        "Data": results.data.name,
        "SHA-256": results.data.sha256,
        **{f"SHA-256 of {join.name}": join.sha256 for join in results.data.joins},
        "Seed": str(run.spec.draws.seed),
        "Versions": ", ".join(f"{name} {version}" for name, version in results.versions.items()),
    }
    return Sheet.of_facts("To reproduce", facts)


def differences_sheet(differences: Sequence[Mapping[str, Any]]) -> Sheet:
    """Return a sheet of the differences that `verify` found. There is at least one, and all have the same keys."""
    columns = {}
    for key in differences[0]:
        values = [difference[key] for difference in differences]
        kind = Kind.TEXT if any(isinstance(value, str | bool) for value in values) else Kind.NUMBER
        columns[Column(key.capitalize(), kind)] = [cells.significant(value, _DIFFERENCE_DIGITS) for value in values]
    return Sheet.of_cells("", columns)
