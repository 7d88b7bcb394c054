"""A run, or a comparison, as one HTML page, as Markdown or as LaTeX."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runs.stored import StoredRun
from . import content, typeset
from .content import Sheet
from .terminal import visible

_ENDINGS = {".html": "html", ".htm": "html", ".md": "markdown", ".tex": "latex"}


def format_for(path: Path | None, given: str | None) -> str | None:
    if path and not given and path.suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: end the name in .html, .md or .tex, or give --format.")
    return given or (_ENDINGS[path.suffix.lower()] if path else None)


def _page(**values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return visible(environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8")).render(**values))


def _model(run: StoredRun) -> list[Sheet]:
    spec = run.spec
    utilities = spec.utility if isinstance(spec.utility, dict) else {"every alternative": spec.utility}
    described = {f"Utility of {label}": text for label, text in utilities.items()}
    described |= {f"Variable {name}": text for name, text in spec.variables.items()}
    described |= {f"Category {name}": f"base {category.base}" for name, category in spec.categories.items()}
    for name, coefficient in spec.coefficients.items():
        kind = ("negative " if coefficient.sign == "negative" else "") + coefficient.distribution.replace("_", " ")
        key = f"{kind.capitalize()} coefficients"
        described[key] = f"{described[key]}, {name}" if key in described else name
    described |= {f"Nest {name}": ", ".join(members) for name, members in (spec.kernel.nests or {}).items()}
    described |= {"Classes": str(spec.mixing.classes or ""), "Shared by classes": ", ".join(spec.mixing.shared)}
    return [content.facts("Model", described | {"Filter": spec.data.filter or "", "Weight": spec.data.weight or ""})]


def _correlations(results: dict[str, Any]) -> list[Sheet]:
    parameters, names, found = results["parameters"], list(results["implied"]), []
    for prefix in ["", *(f"class{c + 1}." for c in range((results["classes"] or {"count": 0})["count"]))]:
        values = {
            (a, b): entry["estimate"]
            for a in names
            for b in names
            if (entry := parameters.get(f"{prefix}corr.{a}.{b}"))
        }
        used = [name for name in names if any(name in pair for pair in values)]
        rows = [[b, *("1" if a == b else content.fixed(values.get((a, b)), 2) for a in used)] for b in used]
        title = "Correlations of the underlying normals" + (f", {prefix[:-1]}" if prefix else "")
        found += [Sheet(title, ["", *used], rows, [False] + [True] * len(used))] * bool(used)
    return found


def _profiles(results: dict[str, Any]) -> list[Sheet]:
    if not results["classes"]:
        return []
    parameters, classes = results["parameters"], [f"class{c + 1}" for c in range(results["classes"]["count"])]
    own = dict.fromkeys(
        ["share", *(name.partition(".")[2] for name in parameters if name.partition(".")[0] in classes)]
    )
    rows = [
        [name, *(content.number(parameters.get(f"{c}.{name}", {}).get("estimate"), 3) for c in classes)] for name in own
    ]
    return [Sheet("Class profiles", ["", *classes], rows, [False] + [True] * len(classes))]


def _reproduction(run: StoredRun) -> Sheet:
    results = run.results
    return content.facts(
        "To reproduce",
        {
            "Command": f"mxlogit verify {shlex.quote(run.name)}",
            "Data": results["data"]["name"],
            "SHA-256": results["data"]["sha256"],
            "Seed": str(run.spec.draws.seed),
            "Versions": ", ".join(f"{name} {version}" for name, version in results["versions"].items()),
        },
    )


def of_run(run: StoredRun, kind: str) -> str:
    results = run.results
    verdict, warnings = content.verdict(results), results["warnings"]
    if kind != "html":
        sheets = [content.side_by_side([run])._replace(header=["", "Estimate"]), *content.implied(results)]
        return (typeset.markdown if kind == "markdown" else typeset.latex)(verdict, warnings, sheets)
    from .plots import figures

    drawn, simulation = figures(run), content.simulation_facts(results)
    parts: list[Any] = [
        *_model(run),
        content.facts("Fit", content.fit_facts(results)),
        content.estimates(results),
        *content.implied(results),
    ]
    parts += [
        {
            "title": "Mixing distributions",
            "image": drawn["distributions"],
            "note": "The share of people at each value; numbers mark classes."
            if results["classes"]
            else "The share of people at each value.",
        }
    ] * bool(drawn["distributions"])
    parts += [*_correlations(results), *_profiles(results)]
    parts += [
        {
            "title": "Convergence",
            "image": drawn["trace"],
            "note": "Grey lines are other starts." * (results["starts"]["count"] > 1),
        }
    ] * bool(drawn["trace"])
    parts += [
        content.facts("Simulation accuracy", simulation or {"Draws": "none: this likelihood is exact"}),
        _reproduction(run),
    ]
    return _page(
        title=run.name,
        verdict=verdict,
        good=results["converged"],
        warnings=warnings,
        parts=parts,
        spec=run.texts["spec.yaml"],
    )


def of_comparison(sheets: Sequence[Sheet], warnings: Sequence[str], kind: str) -> str:
    if kind == "html":
        return _page(title="Model comparison", warnings=warnings, parts=sheets)
    return (typeset.markdown if kind == "markdown" else typeset.latex)("Model comparison", warnings, sheets)
