"""Narrowing a layout to the alternatives on offer, and checking that each situation is then a proper choice."""

import numpy as np

from ..spec.expression import ALT
from .expansion import expand, uses_alt
from .layout import Layout

_RESTARTING_IDS_ADVICE = "if situation ids restart for each person, give `data.person`."


def offered_cells(layout: Layout) -> np.ndarray:
    """Return [cells]: whether it passes the filter, is not removed by the scenario, and is available."""
    scenario = layout.scenario
    removed = [layout.labels.index(label) for label in scenario.removed]
    offered = layout.passes_filter[layout.row] & ~np.isin(layout.alt, removed)

    available = layout.spec.data.available
    for label, cells in _groups_with_one_availability(layout).items():
        like = scenario.like(label)
        text = available.get(like) if isinstance(available, dict) else available
        has_no_data = like in scenario.added or (like == layout.spec.data.outside and isinstance(available, str))
        if text and not has_no_data:
            condition = expand(layout.spec, layout.table, "data.available", text, like, scenario.changes.get(label))
            candidates = cells[offered[cells]]
            offered[candidates] = layout.values(condition, candidates) != 0
    return offered


def _groups_with_one_availability(layout: Layout) -> dict[str, np.ndarray]:
    """Return the cell numbers by label, or all of them under ALT if one expression serves every alternative."""
    available = layout.spec.data.available
    may_differ = isinstance(available, dict) or uses_alt(layout.spec, available or "") or layout.scenario.changes
    if layout.labels and (may_differ or layout.spec.data.outside):
        return dict(zip(layout.labels, layout.cells_by_alternative(), strict=True))
    return {ALT: np.arange(len(layout.row))}


def keep_offered(layout: Layout) -> None:
    """Apply the filter and availability to a layout whose outcomes have been read, and check what remains."""
    chosen_but_filtered = ((layout.rank == 1) | _is_worst(layout)) & ~layout.passes_filter[layout.row]
    layout.drop_situations(chosen_but_filtered, "situations whose chosen row the filter removed")
    layout.keep(layout.passes_filter[layout.row])

    offered = offered_cells(layout)
    kept = layout.drop_lacking()
    offered = offered[kept]

    _refuse_duplicate_rows(layout)
    _refuse_unavailable_choices(layout, offered)
    if layout.has_outcomes and layout.count is None:
        _refuse_no_choice(layout)
        _refuse_ties(layout)
        _refuse_faulty_worst(layout)
    layout.keep(offered)
    if layout.spec.data.count:
        layout.drop_situations(layout.total_count[layout.situation] == 0, "situations whose counts are all 0")


def _is_worst(layout: Layout) -> np.ndarray:
    return np.zeros(len(layout.row), dtype=bool) if layout.is_worst is None else layout.is_worst


def _refuse_faulty_worst(layout: Layout) -> None:
    if layout.is_worst is None:
        return
    marks = np.bincount(layout.situation, layout.is_worst)[layout.situation]
    layout.refuse(marks == 0, "has no worst alternative", "Mark one, or remove it with `data.filter`.")
    layout.refuse(marks > 1, "has two or more worst alternatives", "Keep one.")
    if layout.spec.data.best_worst != "marginal":
        advice = "Mend it, or remove it with `data.filter`. Only `best_worst: marginal` allows that."
        layout.refuse(layout.is_worst & (layout.rank > 0), "has the same alternative as best and worst", advice)


def _first_marked_label(layout: Layout, marked: np.ndarray) -> str:
    return layout.labels[layout.alt[marked.argmax()]]


def _refuse_duplicate_rows(layout: Layout) -> None:
    same_as_next = (np.diff(layout.situation) == 0) & (np.diff(layout.alt) == 0)
    is_duplicated = np.append(same_as_next, False)
    if is_duplicated.any():
        layout.refuse(
            is_duplicated,
            f"has duplicate rows for alternative `{_first_marked_label(layout, is_duplicated)}`",
            f"Remove the duplicate rows; {_RESTARTING_IDS_ADVICE}",
        )


def _refuse_unavailable_choices(layout: Layout, offered: np.ndarray) -> None:
    chosen_but_unavailable = ((layout.rank > 0) | _is_worst(layout)) & ~offered
    if chosen_but_unavailable.any():
        fault = "has a chosen alternative that is unavailable"
        if layout.labels:
            fault += f" (`{_first_marked_label(layout, chosen_but_unavailable)}`)"
        layout.refuse(chosen_but_unavailable, fault, "Check `data.available`.")


def _refuse_no_choice(layout: Layout) -> None:
    has_choice = layout.shares_situation_with(layout.rank > 0)
    advice = "Mark one, or remove it with `data.filter`. If these people chose none, add `data.outside: none`."
    if layout.situation_count == len(layout.row):
        advice = "Every situation has one row. Check `data.situation`, which can also be so many rows: `{rows: 4}`."
    layout.refuse(~has_choice, "has no chosen alternative", advice)


def _refuse_ties(layout: Layout) -> None:
    """Refuse a rank that occurs twice in a situation. Two chosen alternatives are a tie for rank 1."""
    ranked_cells = np.flatnonzero(layout.rank)
    order = np.lexsort((layout.rank[ranked_cells], layout.situation[ranked_cells]))
    ranked_cells = ranked_cells[order]
    same_situation = np.diff(layout.situation[ranked_cells]) == 0
    same_rank = np.diff(layout.rank[ranked_cells]) == 0
    is_tied = np.zeros(len(layout.row), dtype=bool)
    is_tied[ranked_cells[1:]] = same_situation & same_rank

    fault = "has tied ranks" if layout.spec.data.rank else "has two or more chosen alternatives"
    layout.refuse(is_tied, fault, f"Keep one; {_RESTARTING_IDS_ADVICE}")
