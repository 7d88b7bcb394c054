"""Writing out one of the spec's expressions for an alternative, in terms of a table's columns."""

import itertools
from collections.abc import Container, Mapping

from ...errors import listing, spec_error, suggestion
from ...spec.algebra import subtrees
from ...spec.expression import ALT, Apply, ExpressionError, Name, Node, distinct_names, excerpt
from ...spec.schema import Spec
from ...spec.scope import KEPT, Scope
from ...tables.table import Table
from ...tables.values.spelling import fold


def means_in(node: Node) -> list[Apply]:
    """Return the calls of `mean` that are left in a written-out expression, since the spec has no value for them."""
    return [part for part in subtrees(node) if isinstance(part, Apply) and part.operator == "mean"]


def has_median(node: Node) -> bool:
    """Say whether an expression calls `median`, which only `data.exclude` can work out."""
    return any(isinstance(part, Apply) and part.operator == "median" for part in subtrees(node))


def expand(
    spec: Spec,
    table: Table,
    key: str,
    text: str,
    alt: str = ALT,
    changes: Mapping[str, str] | None = None,
    kept: Container[str] = (),
) -> Node:
    """Parse the expression at a dotted key, with its variables and a scenario's `changes` written out.

    Every name in the result is a column of the table or, in a utility alone, a coefficient; or it is `kept`.
    """
    try:
        node = Scope(spec, alt, changes, kept).expand(text)
    except ExpressionError as error:
        raise spec_error(key, f"{key} {error}.") from None
    for name in distinct_names(node):
        if name in spec.unobserved:
            if not key.startswith("utility"):
                what = "latent variable" if name in spec.latent else "coefficient"
                raise spec_error(key, f"{key} uses the {what} `{name}`; only a utility can.")
        elif not table.has(name) and not name.startswith(KEPT):
            advice = suggestion(name, table.header)
            raise spec_error(key, f"{key} needs a column `{name}`, which {table.name} lacks. {advice}")
    if has_median(node):
        raise spec_error(key, f"{key} uses `median`, which is only for `data.exclude`. Write the number in its place.")
    if means := means_in(node):
        mean = excerpt(means[0])
        raise spec_error(
            key,
            f"{key} needs `{mean}`, which has no value there. Means are taken over the fitted data, for the "
            "utilities, the weight and personal variables. Write the number in its place.",
        )
    refuse_ambiguous_numbers(spec, table, key, node, alt)
    return node


def refuse_ambiguous_numbers(spec: Spec, table: Table, key: str, node: Node, alt: str) -> None:
    """Refuse a comparison such as `id == 1.1`, if the ids or levels `1.1` and `1.10` would both pass it."""
    named = {fold(name.replace(ALT, alt)) for name in (*spec.categories, *spec.data.id_columns.values())}
    for part in subtrees(node):
        if not isinstance(part, Apply) or part.operator not in ("==", "!=", "in"):
            continue
        numbers = [one for one in part.arguments if isinstance(one, float)]
        columns = [one.name.removeprefix(KEPT) for one in part.arguments if isinstance(one, Name)]
        for column, number in itertools.product(columns, numbers):
            is_named = fold(column) in named and table.has(column)
            if is_named and (spellings := table.labels(column).spellings_by_number.get(number)):
                raise spec_error(
                    key,
                    f"{key} compares `{column}` with a number that could be any of {listing(spellings)}, which are "
                    f'different values there. Put the one that you mean in quotes, as in `"{spellings[0]}"`.',
                )


def uses_alt(spec: Spec, text: str) -> bool:
    """Say whether an expression might differ between alternatives on the same row.

    To be safe, a variable with `{alt}` counts whether or not the expression uses it.
    """
    return ALT in text or any(ALT in name + definition for name, definition in spec.definitions.items())
