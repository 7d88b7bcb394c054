"""Checking the names in a spec against a table's columns and alternatives, before any value is used."""

from collections.abc import Iterator, Sequence

from ...errors import Key, Problem, dotted, listing, suggestion
from ...spec.expression import ALT, distinct_names, parse
from ...spec.schema import Spec
from ...spec.uses import covariates, expressions
from ...tables.table import Table
from ..columns import alternative_codes, is_expression, spellings_of, with_columns
from ..expressions import braces
from ..expressions.expansion import uses_alt

# The sections whose entries define a name.
_DEFINING_SECTIONS = ("variables", "categories")


def name_problems(spec: Spec, table: Table) -> Iterator[Problem]:
    """Yield a problem for each name in the spec that stands for nothing, or for two things."""
    labels = list(alternative_codes(spec, table))
    yield from _unknown_alternatives(spec, labels)
    labels = with_columns(spec, labels)
    yield from _absent_utilities(spec, labels)
    yield from _absent_id_columns(spec, table, labels)
    yield from _outcomes_of_wide_data(spec, table, labels)
    yield from _unknown_names(spec, table, labels)
    yield from _coefficients_named_as_columns(spec, table)


def _unknown_alternatives(spec: Spec, labels: Sequence[str]) -> Iterator[Problem]:
    if not labels:
        return
    used = [(key, label) for key, _, label in expressions(spec) if label is not None]
    nests = spec.kernel.nests or {}
    for nest, members in nests.items():
        used += [(("kernel", "nests", nest), label) for label in members if label not in nests]
    for key, label in used:
        if label not in labels:
            yield Problem(key, f"`{label}` is not an alternative. {suggestion(label, labels)}", label)


def _absent_utilities(spec: Spec, labels: Sequence[str]) -> Iterator[Problem]:
    if isinstance(spec.utility, dict) and (absent := [label for label in labels if label not in spec.utility]):
        yield Problem(("utility",), f"there is no utility for {listing(absent)}. Write `0` for a base alternative.")


def _absent_id_columns(spec: Spec, table: Table, labels: Sequence[str]) -> Iterator[Problem]:
    wanted = [(key, [column]) for key, column in spec.data.id_columns.items()]
    for key, text in spec.data.outcomes:
        is_listed = isinstance(getattr(spec.data, key), tuple)  # those columns name alternatives
        if is_listed or not is_expression(spec, table, text, labels):
            wanted.append((key, spellings_of(text, labels) if labels and not table.has(text) else [text]))
    for key, columns in wanted:
        absent = [column for column in columns if not table.has(column)]
        if absent:
            advice = braces.why_absent(spec, table, absent[0]) or suggestion(absent[0], filter(None, table.header))
            yield Problem(("data", key), f"{table.name} has no column `{absent[0]}`. {advice}")


def _outcomes_of_wide_data(spec: Spec, table: Table, labels: Sequence[str]) -> Iterator[Problem]:
    """Yield a problem for ranks, counts or flags in wide data that do not have a value for each alternative."""
    for key, text in () if spec.data.is_long else spec.data.outcomes:
        if key in ("rating", "dual_response"):  # a situation has just one
            continue
        if is_expression(spec, table, text, labels):
            is_lacking = not uses_alt(spec, text)
        else:  # a single column may name the alternative
            is_lacking = ALT not in text and (key == "count" or text == spec.data.rank)
        if is_lacking:
            message = f"wide data have a {key} column for each alternative: write it as `{key}_{ALT}`."
            yield Problem(("data", key), message)


def _unknown_names(spec: Spec, table: Table, labels: Sequence[str]) -> Iterator[Problem]:
    variables = dict.fromkeys(name for template in spec.definitions for name in spellings_of(template, labels))
    for key, template, alternative in _uses(spec, table, labels):
        place = dotted(key)
        if ALT in template and spec.data.rating:  # which is refused with its own reason
            continue
        if ALT in template and not labels:
            message = f"{place} uses `{{alt}}`, which needs `data.alternative` or `alternatives`."
            yield Problem(key, message, template)
        spellings = spellings_of(template, [alternative] if alternative else labels)

        is_definition = key[0] in _DEFINING_SECTIONS
        unknown = []
        for name in spellings:
            # Inside its own definition, a name means the column.
            is_being_defined = key[0] == "variables" and name == key[-1]
            is_variable = name in variables and not is_being_defined
            if not (table.has(name) or name in spec.unobserved or is_variable):
                unknown.append(name)

        # A definition with {alt} need only make sense for the alternatives that use it; those are checked on use.
        partly_defined = is_definition and len(unknown) < len(spellings)
        if unknown and not partly_defined:
            known = [*spec.unobserved, *variables, *filter(None, table.header)]
            advice = braces.why_absent(spec, table, unknown[0]) or suggestion(unknown[0], known)
            message = f"{place} uses `{unknown[0]}`, which is neither a column nor a coefficient. {advice}"
            yield Problem(key, message, template)


def _uses(spec: Spec, table: Table, labels: Sequence[str]) -> Iterator[tuple[Key, str, str | None]]:
    """Yield each name's key, the name as written, perhaps with `{alt}`, and its alternative if it is for just one."""
    for key, name in covariates(spec):
        yield key, name, None
    for name, recoding in spec.recodings.items():
        has_values = any(map(table.has, spellings_of(recoding.made_column(name), labels)))
        if not (spec.is_of_a_run and has_values):  # new data may hold the values in place of the codes
            yield ("variables", name), recoding.column, None
    for name in spec.categories:
        yield ("categories", name), name, None
    for name in spec.indicators if spec.data.outcomes else ():  # a design has no answers
        yield ("indicators", name), name, None
    for key, text, alternative in expressions(spec):
        for name in distinct_names(parse(text)):
            yield key, name, alternative


def _coefficients_named_as_columns(spec: Spec, table: Table) -> Iterator[Problem]:
    columns = set(table.header)
    for name in spec.unobserved:
        if name in columns:
            key, what = ("latent", "latent variable") if name in spec.latent else ("coefficients", "coefficient")
            yield Problem((key, name), f"`{name}` is both a {what} and a column. Rename the {what}.")
