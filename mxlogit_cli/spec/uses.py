"""Every place where a spec refers to the data."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import Key
from .expression import ExpressionError, distinct_names, in_braces, names, parse
from .schema import LAST, Spec
from .scope import Scope


class SpecExpression(NamedTuple):
    key: Key
    text: str
    alternative: str | None  # its label, if the expression is for just one


class Covariate(NamedTuple):
    key: Key
    name: str  # of a column or a variable


def expressions(spec: Spec) -> Iterator[SpecExpression]:
    """Yield every expression in the spec that is worked out on rows. Those of `exclude` are about people."""
    by_key: dict[Key, str | dict[str, str] | None] = {("utility",): spec.utility}
    by_key |= {("data", name): getattr(spec.data, name) for name in ("available", "filter", "weight")}
    by_key["data", "holdout"] = None if spec.data.holdout == LAST else spec.data.holdout
    tastes = spec.tastes or {}  # which hold no data
    by_key |= {("variables", name): text for name, text in spec.definitions.items() if name not in tastes}
    for key, value in by_key.items():
        if isinstance(value, dict):
            yield from (SpecExpression((*key, label), text, alternative=label) for label, text in value.items())
        elif value:
            yield SpecExpression(key, value, alternative=None)


def dependences(spec: Spec) -> Iterator[Covariate]:
    """Yield all that the mixing distribution depends on, once for each use: personal variables, and latent ones."""
    for coefficient_name, coefficient in spec.coefficients.items():
        for name in coefficient.mean_depends_on:
            yield Covariate(("coefficients", coefficient_name, "mean_depends_on"), name)
        for name in coefficient.spread_depends_on:
            yield Covariate(("coefficients", coefficient_name, "spread_depends_on"), name)
    for latent_name, latent in spec.latent.items():
        for name in latent.depends_on:
            yield Covariate(("latent", latent_name, "depends_on"), name)
    for name in spec.mixing.membership:
        yield Covariate(("mixing", "membership"), name)


def covariates(spec: Spec) -> Iterator[Covariate]:
    """Yield the personal variables that the mixing distribution depends on, once for each use."""
    return (use for use in dependences(spec) if use.name not in spec.latent)


def names_used(spec: Spec) -> list[str]:
    """List all that may be the name of a column, as it is written. Some have braces, and some are no column's."""
    used = [*spec.categories, *spec.indicators, *spec.data.id_columns.values()]
    used += [covariate.name for covariate in covariates(spec)]
    used += [name for expression in expressions(spec) for name in names(parse(expression.text))]
    used += [name for text in (spec.data.exclude or {}).values() for name in names(parse(text))]
    used += [name for join in spec.data.join or () for pair in join.keys.items() for name in pair]
    used += [name for variable, one in spec.recodings.items() for name in (one.column, one.made_column(variable))]
    for text in filter(None, [spec.data.person, *(text for _, text in spec.data.outcomes)]):
        used.append(text)
        with contextlib.suppress(ExpressionError):  # a column's name need not be an expression
            used += names(parse(text))
    return list(dict.fromkeys(used))


def columns_of_text(spec: Spec, text: str) -> list[str]:
    """List the columns in an expression, with its variables written out. Text that is no expression is a column."""
    try:
        return distinct_names(Scope(spec).expand(text))
    except ExpressionError:
        return [text]


def columns_in_braces(spec: Spec) -> list[str]:
    """List the columns whose values pick other columns, as `task` does in `Q{task}`."""
    inside = [one for name in names_used(spec) for one in in_braces(name)]
    return [column for one in inside for column in (columns_of_text(spec, one) if one in spec.definitions else [one])]
