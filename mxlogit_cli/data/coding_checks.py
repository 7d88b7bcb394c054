"""What the data show of a category's coding: a base level that is left without a slope, or one that has to be held."""

from collections.abc import Iterator

import numpy as np

from ..spec.expression import excerpt
from ..spec.schema import FIXED, Spec
from .choice_data import ChoiceData
from .evaluate import evaluate
from .formulas import Formulas
from .layout import Layout

_UNEXPLAINED_SHARE = 1e-6  # of a column's squares: less is what rounding leaves of one that others add up to


def _within_situations(data: ChoiceData, x: np.ndarray) -> np.ndarray:
    """x[rows, ...] less its value on the first row of the situation, since only such differences matter."""
    return x - x[data.row_start[data.situation_of_row]]


def _factor(layout: Layout, formulas: Formulas, name: str) -> np.ndarray:
    """[rows]: what a coded coefficient multiplies besides its categories."""
    values = np.zeros(len(layout.row))
    nodes = formulas.beside_categories[name]
    for node, cells in zip(nodes, layout.cells_by_utility(len(nodes)), strict=True):
        values[cells] = evaluate(node, layout.table, layout.row[cells])
    return np.nan_to_num(values, posinf=0, neginf=0)


def _is_spanned(data: ChoiceData, column: np.ndarray) -> bool:
    """Whether the model's terms can already add up to a column[rows]."""
    column = _within_situations(data, column)
    if not column.any():
        return True
    x = _within_situations(data, data.x)
    gram = x.T @ x
    sizes = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    multiples = np.linalg.lstsq(gram / np.outer(sizes, sizes), column @ x / sizes)[0] / sizes
    left = column - x @ multiples
    return bool(left @ left < _UNEXPLAINED_SHARE * (column @ column))


def base_slope_warnings(layout: Layout, formulas: Formulas, data: ChoiceData) -> Iterator[str]:
    """Warn where a quantity has a slope at each level of a category, but none at its base."""
    for name, (category, *others) in formulas.coded.items():
        nodes = [node for node in formulas.beside_categories[name] if not isinstance(node, float)]
        if others or category.coding or not nodes:  # a coding that is stated is meant
            continue
        factor = _factor(layout, formulas, name)
        is_switch = len(np.unique(np.abs(factor[factor != 0]))) < 2
        if not is_switch and not _is_spanned(data, factor):
            yield (
                f"`{name}` gives `{excerpt(nodes[0])}` no effect at the base level `{category.base}`, and no other "
                "term gives it one. For a slope at every level, set `coding: full` for the category. If this is what "
                "you mean, set `coding: dummy`."
            )


def with_held_bases(spec: Spec, formulas: Formulas, data: ChoiceData) -> Spec:
    """Under full coding a coefficient may be a full set of constants. Its base level is then held at 0."""
    held = {}
    for name, (category, *others) in formulas.coded.items():
        if (
            others
            or category.coding != "full"
            or category.base is None
            or spec.coefficients[name].distribution != FIXED
        ):
            continue
        levels = [level for level, declared in formulas.declared.items() if declared == name]
        terms = [m for m, term in enumerate(formulas.terms) if set(term.coefficients).intersection(levels)]
        is_plain = len(terms) == len(levels) and all(formulas.terms[m].coefficients[1:] == () for m in terms)
        base = f"{name}.{category.base}"
        is_stated = any(key.endswith(tuple(levels)) for key in spec.hold) or any(
            key.endswith(base) for key in spec.start
        )
        columns = data.x[:, terms]
        if is_plain and not is_stated and columns.any() and not _within_situations(data, columns.sum(axis=1)).any():
            held[base] = 0.0
    return spec.model_copy(update={"hold": spec.hold | held}) if held else spec
