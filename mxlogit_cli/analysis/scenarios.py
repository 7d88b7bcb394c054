"""From `--change` and `--remove` to a scenario."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..data.layout import Layout, Scenario
from ..errors import InputError, suggestion
from ..spec.expression import ALT, ExpressionError, names, parse
from ..spec.schema import Spec
from ..spec.uses import covariates, expressions
from ..tables.spelling import fold

_CHANGE = re.compile(r"\s*(?:(?P<alternative>[^:=]+):)?\s*`?(?P<name>[^=`]+?)`?\s*=(?!=)(?P<value>.+)", re.DOTALL)


class Change(NamedTuple):
    alternative: str | None  # None for all
    name: str  # of a column or a variable
    value: str  # an expression in the old values


def parse_change(text: str) -> Change:
    match = _CHANGE.fullmatch(text)
    if not match:
        raise InputError(f'--change {text}: write "cost = cost * 1.1", or "car: cost = cost + 2" for one alternative.')
    try:
        parse(match["value"])
    except ExpressionError as error:
        raise InputError(f"--change {text}: the new value {error}.") from None
    alternative = match["alternative"]
    return Change(alternative and alternative.strip(), match["name"], match["value"])


def _spellings(spec: Spec, labels: list[str]) -> dict[str, str]:
    """How the spec spells each column and variable that it uses, by the name without its case."""
    used = [name for expression in expressions(spec) for name in names(parse(expression.text))]
    used += [covariate.name for covariate in covariates(spec)]
    spellings = {}
    for name in used:
        if name not in spec.coefficients:
            for label in (ALT, *labels):
                spelling = name.replace(ALT, label)
                spellings[fold(spelling)] = spelling
    return spellings


def make_scenario(spec: Spec, before: Layout, changes: Sequence[Change], removed: Sequence[str]) -> Scenario:
    """It covers just the situations that `before` has."""
    labels = before.labels
    for label in (*removed, *(change.alternative for change in changes if change.alternative)):
        if label not in labels:
            raise InputError(f"the scenario names `{label}`, which is not an alternative. {suggestion(label, labels)}")
    spellings = _spellings(spec, labels)
    by_alternative: dict[str, dict[str, str]] = {}
    for change in changes:
        spelling_for = {label: spellings.get(fold(change.name.replace(ALT, label))) for label in (ALT, *labels)}
        if not any(spelling_for.values()):
            raise InputError(
                f"--change: the model does not use `{change.name}`, so changing it would do nothing. "
                f"{suggestion(change.name, spellings.values())}"
            )
        for label, spelling in spelling_for.items():
            if spelling and (not change.alternative or change.alternative == label):
                by_alternative.setdefault(label, {})[spelling] = change.value
    return Scenario(by_alternative, removed, within=before.rows_in_use())
