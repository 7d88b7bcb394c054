"""The tables that only a run's HTML report has: the model, correlations, class profiles and how to reproduce it."""

import itertools
import shlex

from ..runs.stored import StoredRun
from ..spec.schema import Category, Spec
from . import cells, content
from .content import Results
from .sheet import Sheet

# These tables are for seeing a pattern. The table of estimates has the same values with more digits.
_CORRELATION_DECIMALS = 2
_PROFILE_DIGITS = 3


def _coefficients_by_distribution(spec: Spec) -> dict[str, list[str]]:
    """The coefficients' names under words such as `Negative lognormal`."""
    groups: dict[str, list[str]] = {}
    for name, coefficient in spec.coefficients.items():
        words = coefficient.distribution.replace("_", " ")
        if coefficient.sign == "negative":
            words = f"negative {words}"
        groups.setdefault(words.capitalize(), []).append(name)
    return groups


def describe_coding(category: Category) -> str:
    parts = [] if category.base is None else [f"base {category.base}"]
    if category.coding:
        parts.append(f"{category.coding} coding")
    if category.ignore:
        parts.append(f"ignoring {', '.join(category.ignore)}")
    return "; ".join(parts)


def model(spec: Spec) -> Sheet:
    """The spec in words."""
    facts = {}
    utilities = spec.utility if isinstance(spec.utility, dict) else {"every alternative": spec.utility}
    for alternative, expression in utilities.items():
        facts[f"Utility of {alternative}"] = expression
    for name, expression in spec.variables.items():
        facts[f"Variable {name}"] = expression
    for name, category in spec.categories.items():
        facts[f"Category {name}"] = describe_coding(category)
    for distribution, names in _coefficients_by_distribution(spec).items():
        facts[f"{distribution} coefficients"] = ", ".join(names)
    for name, members in (spec.kernel.nests or {}).items():
        facts[f"Nest {name}"] = ", ".join(members)
    facts["Classes"] = str(spec.mixing.classes or "")
    facts["Shared by classes"] = ", ".join(spec.mixing.shared)
    facts["Best-worst"] = spec.data.best_worst or ""
    facts["Counts"] = spec.data.count or ""
    facts["Outside option"] = spec.data.outside or ""
    facts["Filter"] = spec.data.filter or ""
    facts["Weight"] = spec.data.weight or ""
    return Sheet.of_facts("Model", facts)


def _correlation_matrix(results: Results, title: str, prefix: str) -> Sheet:
    """The lower triangle of the correlations whose names begin with `prefix`. It has no rows if there are none."""
    coefficients = list(results["implied"])
    estimates = {}
    for first, second in itertools.product(coefficients, repeat=2):
        entry = results["parameters"].get(f"{prefix}corr.{first}.{second}")
        if entry:
            estimates[first, second] = entry["estimate"]
    in_a_pair = set(itertools.chain.from_iterable(estimates))
    correlated = [name for name in coefficients if name in in_a_pair]

    def cell(row: str, column: str) -> str:
        if row == column:
            return "1"
        return cells.fixed(estimates.get((column, row)), _CORRELATION_DECIMALS)

    rows = []
    for row in correlated:
        rows.append([row, *(cell(row, column) for column in correlated)])
    return Sheet.of_labelled_numbers(title, ["", *correlated], rows)


def correlations(results: Results) -> list[Sheet]:
    """A matrix for the correlations that belong to no class, and one for each class that has its own."""
    title = "Correlations of the underlying normals"
    matrices = [_correlation_matrix(results, title, prefix="")]
    for class_name in content.class_names(results):
        matrices.append(_correlation_matrix(results, f"{title}, {class_name}", prefix=f"{class_name}."))
    return [matrix for matrix in matrices if matrix.rows]


def class_profiles(results: Results) -> list[Sheet]:
    """The classes side by side, with their shares first: one sheet, or none for a model without classes."""
    class_names = content.class_names(results)
    if not class_names:
        return []
    parameters = results["parameters"]
    labels = ["share"]
    for name in parameters:
        prefix, _, label = name.partition(".")
        if prefix in class_names and label not in labels:
            labels.append(label)
    rows = []
    for label in labels:
        entries = [parameters.get(f"{class_name}.{label}", {}) for class_name in class_names]
        rows.append([label, *(cells.significant(entry.get("estimate"), _PROFILE_DIGITS) for entry in entries)])
    return [Sheet.of_labelled_numbers("Class profiles", ["", *class_names], rows)]


def simulation_accuracy(results: Results) -> Sheet:
    facts = content.simulation_facts(results) or {"Draws": "none: this likelihood is exact"}
    return Sheet.of_facts("Simulation accuracy", facts)


def reproduction(run: StoredRun) -> Sheet:
    """What someone needs to get the same results."""
    results = run.results
    facts = {
        "Command": f"mxlogit verify {shlex.quote(run.name)}",
        "Data": results["data"]["name"],
        "SHA-256": results["data"]["sha256"],
        **{f"SHA-256 of {join['name']}": join["sha256"] for join in results["data"].get("joins", ())},
        "Seed": str(run.spec.draws.seed),
        "Versions": ", ".join(f"{name} {version}" for name, version in results["versions"].items()),
    }
    return Sheet.of_facts("To reproduce", facts)
