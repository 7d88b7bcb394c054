"""Which alternatives are on offer in each situation, by the filter, the scenario and availability."""

import numpy as np

from ..spec.expression import ALT, Node
from .expressions.evaluate import evaluate
from .expressions.expansion import expand, uses_alt
from .layout import Layout
from .outside_option import Outside


def _outside(layout: Layout) -> Outside:
    """Return the outside option with every column of its situation, since choice sets are settled before attributes."""
    return Outside(layout.spec.updated(data={"outside_lacks": None}))


def passing_cells(layout: Layout) -> np.ndarray:
    """Return [cells]: whether it passes the filter. For the outside option, only the parts that name it count."""
    options = layout.spec.data
    is_passing = layout.passes_filter[layout.row]
    if not options.outside or not options.filter:
        return is_passing
    if (condition := _outside(layout).condition(options.filter, layout.table)) is not None:
        cells = np.flatnonzero(layout.is_outside)
        is_passing[cells] &= evaluate(condition, layout.table, layout.row[cells]) != 0
    return is_passing


def offered_cells(layout: Layout) -> np.ndarray:
    """Return [cells]: whether it passes the filter, is not removed by the scenario, and is available."""
    scenario = layout.scenario
    removed = [layout.labels.index(label) for label in scenario.removed]
    offered = passing_cells(layout) & ~np.isin(layout.alt, removed)
    if scenario.withdrawn is not None:
        offered &= ~np.isin(layout.cell_keys, scenario.withdrawn)

    for label, cells in _groups_with_one_availability(layout).items():
        if (condition := _availability(layout, label)) is not None:
            candidates = cells[offered[cells]]
            offered[candidates] = layout.values(condition, candidates) != 0
    return offered


def _availability(layout: Layout, label: str) -> Node | None:
    """Return the condition on which an alternative is available, or None if it always is."""
    spec = layout.spec
    available = spec.data.available
    like = layout.scenario.like(label)
    text = available.get(like) if isinstance(available, dict) else available
    if not text or like in layout.scenario.added:
        return None
    changes = layout.scenario.changes.get(label)
    if like == spec.data.outside and isinstance(available, str):
        return _outside(layout).condition(text, layout.table)
    condition = expand(spec, layout.table, "data.available", text, like, changes)
    if like == spec.data.outside:
        outside = _outside(layout)
        return outside.decided(outside.expand(text, changes))
    return _outside(layout).on_products(condition) if spec.data.outside else condition


def _groups_with_one_availability(layout: Layout) -> dict[str, np.ndarray]:
    """Return the cell numbers by label, or all of them under ALT if one expression serves every alternative."""
    available = layout.spec.data.available
    may_differ = isinstance(available, dict) or uses_alt(layout.spec, available or "") or layout.scenario.changes
    if layout.labels and (may_differ or layout.spec.data.outside):
        return dict(zip(layout.labels, layout.cells_by_alternative(), strict=True))
    return {ALT: np.arange(len(layout.row))}
