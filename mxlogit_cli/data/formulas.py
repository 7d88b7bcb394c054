"""The spec's expressions, checked against the data's columns and multiplied out into terms."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..errors import Key, Problem, listing, spec_error, suggestion
from ..spec.algebra import Monomial, Polynomial, Scope, multiply_out, times
from ..spec.expression import ALT, Apply, ExpressionError, Name, Node, combine, names, parse
from ..spec.load import covariates, expressions
from ..spec.schema import Category, Coefficient, Spec
from ..tables import cells
from ..tables.labels import match_labels, natural_order
from ..tables.table import Table, Wanted

ID_KEYS = ("person", "situation", "alternative", "choice", "rank", "cluster")


def wanted_columns(spec: Spec, also: Sequence[str] = ()) -> Wanted:
    """Whether a column could be one that the spec, or the expressions in `also`, use."""
    used = {name for text in (*(text for _, text, _ in expressions(spec)), *also) for name in names(parse(text))}
    used |= {name for _, name in covariates(spec)} | {getattr(spec.data, key) or "" for key in ID_KEYS}
    folded = {cells.fold(name) for name in used | set(spec.categories) if name}
    pattern = re.compile("|".join(re.escape(name).replace(re.escape(ALT), ".+") for name in folded if ALT in name))
    return lambda name: cells.fold(name) in folded or bool(name.strip() and pattern.fullmatch(cells.fold(name)))


def alternative_codes(spec: Spec, table: Table) -> dict[str, str]:
    """Label to code, in the order that the model uses. Empty if the alternatives are unlabelled."""
    if spec.alternatives:
        return spec.alternatives
    if isinstance(spec.utility, dict):
        return {label: label for label in spec.utility}
    column = spec.data.alternative
    return {name: name for name in table.labels(column).ignoring_case().names} if column and table.has(column) else {}


def _label_problems(spec: Spec, labels: Sequence[str]) -> Iterator[Problem]:
    named: list[tuple[Key, str]] = [(key, label) for key, _, label in expressions(spec) if label is not None]
    named += [
        (("kernel", "nests", nest), label) for nest, members in (spec.kernel.nests or {}).items() for label in members
    ]
    for key, label in named if labels else ():
        if label not in labels:
            yield Problem(key, f"`{label}` is not an alternative. {suggestion(label, labels)}", label)
    if isinstance(spec.utility, dict) and (absent := [label for label in labels if label not in spec.utility]):
        yield Problem(("utility",), f"there is no utility for {listing(absent)}. Write `0` for a base alternative.")


def name_problems(spec: Spec, table: Table) -> Iterator[Problem]:
    """Names in the spec that stand for nothing, or for two things."""
    labels = list(alternative_codes(spec, table))
    yield from _label_problems(spec, labels)
    columns = [name for name in table.header if name]
    for role in ID_KEYS:
        template = getattr(spec.data, role) or ""
        for name in (template.replace(ALT, label) for label in labels) if role == "rank" else [template]:
            if name and not table.has(name):
                yield Problem(("data", role), f"{table.name} has no column `{name}`. {suggestion(name, columns)}")
                break
    if spec.data.rank and not spec.data.situation and ALT not in spec.data.rank:
        yield Problem(("data", "rank"), "wide data have a rank column for each alternative: write it as `rank_{alt}`.")

    used: list[tuple[Key, str, str | None]] = [(key, name, None) for key, name in covariates(spec)]
    used += [(("categories", name), name, None) for name in spec.categories]
    used += [(key, name, label) for key, text, label in expressions(spec) for name in dict.fromkeys(names(parse(text)))]
    variables = {name.replace(ALT, label) for name in spec.variables for label in (labels if ALT in name else [""])}
    for key, template, own in used:
        what = ".".join(map(str, key))
        if ALT in template and not labels:
            yield Problem(key, f"{what} uses `{{alt}}`, which needs `data.alternative` or `alternatives`.", template)
        options = (
            [template.replace(ALT, label) for label in ([own] if own else labels)] if ALT in template else [template]
        )
        itself = key[-1] if key[0] in ("variables", "categories") else None
        unknown = [
            name
            for name in options
            if not (table.has(name) or name in spec.coefficients or (name in variables and name != itself))
        ]
        # A variable with {alt} need only make sense for the alternatives that use it; those are checked on use.
        if unknown and not (key[0] in ("variables", "categories") and len(unknown) < len(options)):
            advice = suggestion(unknown[0], [*spec.coefficients, *variables, *columns])
            yield Problem(
                key, f"{what} uses `{unknown[0]}`, which is neither a column nor a coefficient. {advice}", template
            )
    for name in spec.coefficients.keys() & set(table.header):
        yield Problem(("coefficients", name), f"`{name}` is both a coefficient and a column. Rename the coefficient.")


def expand(
    spec: Spec, table: Table, key: str, text: str, alt: str = ALT, changes: Mapping[str, str] | None = None
) -> Node:
    """An expression with its variables written out. Only a utility may hold coefficients."""
    try:
        node = Scope(spec.variables, alt, changes).expand(text)
    except ExpressionError as error:
        raise spec_error(key, f"{key} {error}.") from None
    for name in dict.fromkeys(names(node)):
        if name in spec.coefficients and not key.startswith("utility"):
            raise spec_error(key, f"{key} uses the coefficient `{name}`; only a utility can.")
        if name not in spec.coefficients and not table.has(name):
            raise spec_error(
                key, f"{key} needs a column `{name}`, which {table.name} lacks. {suggestion(name, table.header)}"
            )
    return node


def uses_alt(spec: Spec, text: str) -> bool:
    """Whether an expression can differ between alternatives on the same row."""
    return ALT in text or any(ALT in name + definition for name, definition in spec.variables.items())


def with_levels(spec: Spec, table: Table, rows: np.ndarray, alts: np.ndarray, labels: Sequence[str]) -> Spec:
    """The spec with each category's levels filled in from the given rows[cells], of alternatives alts[cells]."""
    categories = {}
    for template, category in spec.categories.items():
        found: dict[str, str] = {}
        for j, label in enumerate(labels if ALT in template else [ALT]):
            if table.has(column := template.replace(ALT, label)):
                values = table.labels(column).ignoring_case()
                codes = np.unique(values.codes[rows[alts == j] if ALT in template else rows])
                meanings = table.value_labels.get(table.place(column), {})
                found |= {
                    cells.fold(n): n
                    for n in (meanings.get(values.names[c], values.names[c]) for c in codes[codes >= 0])
                }
        present = list(found.values())
        levels = category.levels or tuple(present[k] for k in natural_order(present))
        key = f"categories.{template}"
        if len(levels) > limits.CATEGORY_LEVELS:
            raise spec_error(
                key, f"`{template}` has {len(levels):,} levels, past the limit of {limits.CATEGORY_LEVELS:,}."
            )
        if strange := [name for name, place in zip(present, match_labels(present, levels), strict=True) if place < 0]:
            raise spec_error(
                key, f"`{template}` holds {listing(strange)} in {table.name}; its levels are {listing(levels)}."
            )
        if (base := match_labels([category.base], levels)[0]) < 0:
            raise spec_error(key, f"`{template}` has no level `{category.base}`. {suggestion(category.base, levels)}")
        if len(levels) < 2:
            raise spec_error(key, f"`{template}` has only one level, so it cannot explain anything.")
        categories[template] = Category(base=levels[base], levels=levels)
    return spec.model_copy(update={"categories": categories})


def dummies(column: str, category: Category) -> dict[str, Node]:
    return {level: Apply("==", (Name(column), level)) for level in category.levels or () if level != category.base}


@dataclass(frozen=True)
class Formulas:
    coefficients: dict[str, Coefficient]  # in declared order; one that goes with a category becomes one per level
    declared: dict[str, str]  # the name in the spec of each
    terms: list[Monomial]  # those without random coefficients first
    utilities: list[Polynomial]  # one per alternative, or one for all


def make_formulas(
    spec: Spec, table: Table, labels: Sequence[str], changes: Mapping[str, Mapping[str, str]]
) -> Formulas:
    """`changes` holds a scenario's changes for each alternative."""
    texts = spec.utility if isinstance(spec.utility, dict) else dict.fromkeys(labels or [ALT], spec.utility)
    alike = isinstance(spec.utility, str) and not uses_alt(spec, spec.utility) and not changes
    categories = {name.replace(ALT, label): c for name, c in spec.categories.items() for label in labels or [ALT]}
    utilities = []
    for label in (labels or [ALT])[: 1 if alike else None]:
        key = f"utility.{label}" if isinstance(spec.utility, dict) else "utility"
        own = changes.get(label, {})
        recoded = {name: text for name, text in own.items() if name in categories}
        node = expand(spec, table, key, texts[label], label, {k: v for k, v in own.items() if k not in recoded})
        try:
            polynomial = multiply_out(node, spec.coefficients, categories)
        except ExpressionError as error:
            raise spec_error(key, f"{key} {error}.") from None
        utilities.append((polynomial, {k: expand(spec, table, key, v, label) for k, v in recoded.items()}))

    coded = _coded_coefficients(spec, [monomial for polynomial, _ in utilities for monomial in polynomial], categories)
    declared: dict[str, str] = {}
    for name in spec.coefficients:
        declared |= {f"{name}.{level}": name for level in dummies("", coded[name])} if name in coded else {name: name}
    coefficients = {name: spec.coefficients[origin] for name, origin in declared.items()}
    spelled = [_with_dummies(polynomial, coded, categories, recoded) for polynomial, recoded in utilities]
    order = {name: k for k, name in enumerate(coefficients)}
    terms = sorted(
        {monomial for polynomial in spelled for monomial in polynomial},
        key=lambda term: (
            any(coefficients[name].distribution != "fixed" for name in term),
            sorted(map(order.__getitem__, term)),
        ),
    )
    if len(terms) > limits.TERMS:
        raise spec_error("utility", f"the utilities have {len(terms):,} terms, past the limit of {limits.TERMS:,}.")
    return Formulas(coefficients, declared, terms, spelled)


def _coded_coefficients(spec: Spec, monomials: list[Monomial], categories: dict[str, Category]) -> dict[str, Category]:
    """The coefficients that always multiply one category, and so get a value for each of its levels."""
    partners: dict[str, set[Category | None]] = defaultdict(set)
    for monomial in monomials:
        for name in set(monomial) & spec.coefficients.keys():
            partners[name].add(next((categories[part] for part in monomial if part in categories), None))
    coded = {name: only for name, found in partners.items() if len(found) == 1 and (only := found.pop())}
    for monomial in monomials:
        columns = [part for part in monomial if part in categories]
        if columns and (len(columns) > 1 or sum(part in coded for part in monomial) != 1):
            raise spec_error(
                "utility",
                f"the category `{columns[0]}` must be multiplied by one coefficient of its own, used with nothing "
                f'else, and by no other category. For a single level, write `({columns[0]} == "level")`.',
                columns[0],
            )
    return coded


def _with_dummies(
    polynomial: Polynomial, coded: dict[str, Category], categories: dict[str, Category], recoded: dict[str, Node]
) -> Polynomial:
    parts: dict[Monomial, list[Node]] = defaultdict(list)
    for monomial, factor in polynomial.items():
        column = next((part for part in monomial if part in categories), None)
        if column is None:
            parts[monomial].append(factor)
            continue
        for level in dummies(column, categories[column]):
            term = sorted(f"{part}.{level}" if part in coded else part for part in monomial if part != column)
            parts[tuple(term)].append(times(Apply("==", (recoded.get(column, Name(column)), level)), factor))
    return {term: combine("+", factors) for term, factors in parts.items() if factors != [0.0] or term}
