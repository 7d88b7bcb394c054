"""What the data show of a category's coding: a level that needs a coefficient, lacks a slope, or has to be held."""

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...results.parameter import class_prefixes
from ...spec.expression import excerpt
from ...spec.schema import FIXED, Category, Spec
from ..choice_data import ChoiceData
from ..expressions.evaluate import evaluate
from ..expressions.formulas import Formulas
from ..layout import Layout
from ..outside_option import Outside

_UNEXPLAINED_SHARE = 1e-6  # of a column's squares: less is what rounding leaves of one that others add up to


def _differences(spec: Spec, data: ChoiceData, x: np.ndarray) -> np.ndarray:
    """x[rows, ...] less its value on the first row of the situation, since only such differences matter.

    For ratings it is differences between all rows that matter, unless a held cut gives utility an origin.
    """
    if spec.data.rating:
        return x if spec.holds_a_cut else x - x[0]
    return x - x[data.row_start[data.situation_of_row]]


def _factor(layout: Layout, formulas: Formulas, name: str) -> np.ndarray:
    """[rows]: what a coded coefficient multiplies besides its categories."""
    values = np.zeros(len(layout.row))
    nodes = formulas.beside_categories[name]
    for node, cells in zip(nodes, layout.cells_by_utility(len(nodes)), strict=True):
        values[cells] = evaluate(node, layout.table, layout.row[cells])
    return np.nan_to_num(values, posinf=0, neginf=0)


def _is_spanned(spec: Spec, data: ChoiceData, column: np.ndarray) -> bool:
    """Whether the model's terms can already add up to a column[rows]."""
    column = _differences(spec, data, column)
    if not column.any():
        return True
    x = _differences(spec, data, data.x)
    gram = x.T @ x
    sizes = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    multiples = np.linalg.lstsq(gram / np.outer(sizes, sizes), column @ x / sizes)[0] / sizes
    left = column - x @ multiples
    return bool(left @ left < _UNEXPLAINED_SHARE * (column @ column))


def with_outside_levels(given: Spec, layout: Layout, formulas: Formulas, data: ChoiceData) -> dict[str, Category]:
    """Return the categories with a level for the outside option wherever it needs one, or nothing if it needs none.

    It needs none if other terms already set it apart, as a constant for all the products does. `given` is the spec
    before its levels were filled in. A level that is needed but cannot be added gets a warning.
    """
    outside = Outside(layout.spec)
    extended = {}
    for name, category in layout.spec.categories.items():
        level = outside.level_in(name)
        listed = (*(category.levels or ()), *(category.ignore or ()))
        if level is None or any(outside.is_level(one, level) for one in listed):
            continue
        coefficients = [one for one, partners in formulas.coded.items() if partners == (category,)]
        columns = {one: _factor(layout, formulas, one) * layout.is_outside for one in coefficients}
        reaching = [one for one, column in columns.items() if column.any()]
        tied = [one for one in reaching if not _is_spanned(layout.spec, data, columns[one])]
        if tied and tied == reaching and not given.categories[name].levels:
            extended[name] = category.model_copy(update={"levels": (*(category.levels or ()), level)})
        elif tied:
            layout.table.warnings.append(
                f"`{name}` has no level `{level}`, so {listing(tied)} cannot set `{outside.label}` apart from the "
                f"other alternatives. Give it a term of its own, or if that is meant, put `{level}` in `ignore`."
            )
    return layout.spec.categories | extended if extended else {}


def base_slope_warnings(layout: Layout, formulas: Formulas, data: ChoiceData) -> Iterator[str]:
    """Warn where a quantity has a slope at each level of a category, but none at its base."""
    for name, (category, *others) in formulas.coded.items():
        nodes = [node for node in formulas.beside_categories[name] if not isinstance(node, float)]
        if others or category.coding or not nodes:  # a coding that is stated is meant
            continue
        factor = _factor(layout, formulas, name)
        is_switch = len(np.unique(np.abs(factor[factor != 0]))) < 2
        if not is_switch and not _is_spanned(layout.spec, data, factor):
            yield (
                f"`{name}` gives `{excerpt(nodes[0])}` no effect at the base level `{category.base}`, and no other "
                "term gives it one. For a slope at every level, set `coding: full` for the category. If this is what "
                "you mean, set `coding: dummy`."
            )


def with_held_bases(spec: Spec, formulas: Formulas, data: ChoiceData) -> Spec:
    """Return the spec with the base level held at 0, wherever full coding makes a full set of constants."""
    held = {}
    for name, (category, *others) in formulas.coded.items():
        has_coded_base = category.coding == "full" and category.base is not None
        if others or not has_coded_base or spec.coefficients[name].distribution != FIXED:
            continue
        levels = [level for level, declared in formulas.declared.items() if declared == name]
        terms = [m for m, term in enumerate(formulas.terms) if set(term.coefficients).intersection(levels)]
        is_plain = len(terms) == len(levels) and all(formulas.terms[m].coefficients[1:] == () for m in terms)
        base = f"{name}.{category.base}"
        prefixes = ["", *class_prefixes(spec.classes)]
        wholes = formulas.names_of_whole(base, spec)
        is_held = any(prefix + level in spec.hold for prefix in prefixes for level in [*wholes, *levels])
        is_stated = is_held or any(prefix + base in spec.start for prefix in prefixes)
        columns = data.x[:, terms]
        if is_plain and not is_stated and columns.any() and not _differences(spec, data, columns.sum(axis=1)).any():
            held[base] = 0.0
    return spec.model_copy(update={"hold": spec.hold | held}) if held else spec
