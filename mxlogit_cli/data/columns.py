"""Which columns a spec uses, and which alternatives it has."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..spec.expression import ALT, names, parse
from ..spec.schema import Spec
from ..spec.uses import covariates, expressions
from ..tables.spelling import fold
from ..tables.table import Table, Wanted

# The keys of `data` that name a column, and not an expression.
ID_KEYS = ("person", "situation", "alternative", "choice", "rank", "cluster")


def wanted_columns(spec: Spec, also: Sequence[str] = ()) -> Wanted:
    """Make a test of whether a column could be one that the spec, or the expressions in `also`, use.

    The alternatives may not be known before the data are read, so `{alt}` in a name matches anything.
    """
    folded_names = {fold(name) for name in _names_used(spec, also)}
    templates = [name for name in folded_names if ALT in name]
    any_template = re.compile("|".join(_template_pattern(template) for template in templates))

    def is_wanted(column: str) -> bool:
        folded = fold(column)
        if folded in folded_names:
            return True
        return bool(column.strip() and any_template.fullmatch(folded))

    return is_wanted


def _names_used(spec: Spec, also: Sequence[str]) -> set[str]:
    used = set(spec.categories)
    used.update(covariate.name for covariate in covariates(spec))
    texts = [expression.text for expression in expressions(spec)]
    for text in [*texts, *also]:
        used.update(names(parse(text)))
    for key in ID_KEYS:
        column = getattr(spec.data, key)
        if column:
            used.add(column)
    return used


def _template_pattern(template: str) -> str:
    return re.escape(template).replace(re.escape(ALT), ".+")


def alternative_codes(spec: Spec, table: Table) -> dict[str, str]:
    """Map each alternative's label to its code in the data, in the order that the model uses.

    The result is empty if the alternatives are unlabelled.
    """
    if spec.alternatives:
        return spec.alternatives
    if isinstance(spec.utility, dict):
        return {label: label for label in spec.utility}
    column = spec.data.alternative
    if column and table.has(column):
        return {label: label for label in table.labels(column).ignoring_case().names}
    return {}


def named_alternatives(table: Table, column: str, codes: Mapping[str, str], rows: np.ndarray) -> np.ndarray:
    """Return [rows]: the number of the alternative that a column names, by its code or else its label; or -1."""
    by_code = table.places(column, list(codes.values()))[rows]
    if by_code.min() >= 0:
        return by_code
    by_label = table.places(column, list(codes))[rows]
    return np.where(by_code < 0, by_label, by_code)
