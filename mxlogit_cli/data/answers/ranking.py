"""A ranking, whole or partial. It stands for a sequence of choices, each from the alternatives that are left."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import counted
from ...spec.expression import Name, Node, names
from ...spec.schema import Data
from ..choice_data import ChoiceData
from ..choice_sets import offered_cells
from ..expressions.evaluate import evaluate
from ..layout import Layout
from ..offsets import starts_of
from . import picks
from .choice import Choice, Choosers, Possible, Simulated, ranks_within

_RANK_LIMIT = 1e9  # ranks are held as 32-bit integers


def _read_ordered_choices(layout: Layout, columns: tuple[str, ...]) -> None:
    """Read columns that each name an alternative, from the best down. A ranking may stop early, with blanks."""
    for place, column in enumerate(columns, start=1):
        is_named = picks.named_by_column(layout, column, is_required=place == 1)
        layout.refuse(is_named & (layout.rank > 0), f"names an alternative again in `{column}`", "Rank each only once.")
        if place > 1:
            is_after_gap = is_named & ~layout.shares_situation_with(layout.rank == place - 1)
            advice = "Fill it in. If this column holds the worst, write `choice` and `worst` in place of `rank`."
            layout.refuse(is_after_gap, f"has a `{column}` but no `{columns[place - 2]}`", advice)
        layout.rank[is_named] = place


def _warn_of_gaps(layout: Layout) -> None:
    """Warn of a gap in the ranks. Only their order counts, so an unranked alternative that belongs there is last."""
    first_cells = starts_of(layout.situation)[:-1]
    ranked = np.add.reduceat(layout.rank > 0, first_cells)
    has_gap = (np.maximum.reduceat(layout.rank, first_cells) > ranked)[layout.situation]
    is_passed_over = has_gap & (layout.rank == 0) & ~layout.is_outside
    if is_passed_over.any():
        is_passed_over &= offered_cells(layout)
    if is_passed_over.any():
        layout.table.warnings.append(
            f"The ranks have a gap in {counted(len(np.unique(layout.situation[is_passed_over])), 'situations')}, such "
            f"as {layout.describe(int(is_passed_over.argmax()))}. They are fitted as first, second and so on, above "
            "all that is unranked. If they mark the best and the worst, name those in `data.choice` and `data.worst`."
        )


def _rank_outside_option(layout: Layout) -> None:
    """Rank the outside option, which has no rank in the data, next wherever a ranking is short of the longest."""
    first_cells = starts_of(layout.situation)[:-1]
    lengths = np.add.reduceat(layout.rank > 0, first_cells)
    is_short = ((lengths > 0) & (lengths < lengths.max()))[layout.situation]
    is_open = offered_cells(layout) & (layout.rank == 0)
    is_short &= layout.shares_situation_with(is_open & ~layout.is_outside)  # or else it is last in any case
    comes_next = is_short & is_open & layout.is_outside
    if comes_next.any():
        layout.table.note(f"`{layout.spec.data.outside}` next after a short ranking")
        layout.rank[comes_next] = np.maximum.reduceat(layout.rank, first_cells)[layout.situation[comes_next]] + 1


def _read_ranks(layout: Layout, text: str) -> None:
    """Read one column of ranks, one for each alternative, or an expression."""
    table = layout.table
    for cells, node in picks.sources_of_values(layout, "rank", text):
        rows = layout.row[cells]
        ranks = evaluate(node, table, rows)
        is_blank = table.is_missing(node.name)[rows] if isinstance(node, Name) else _has_blank(layout, node, rows)
        is_in_range = np.abs(ranks) < _RANK_LIMIT  # false for NaN
        is_valid = is_in_range & (ranks >= 1) & (ranks == np.round(ranks))

        is_faulty = np.zeros(len(layout.row), dtype=bool)
        is_faulty[cells] = ~is_blank & layout.passes_filter[rows] & ~is_valid
        if is_faulty.any():
            first = int(is_faulty[cells].argmax())
            shown = table.cell(node.name, rows[first]) if isinstance(node, Name) else f"{ranks[first]:g}"
            fault = f"has a `{node.name if isinstance(node, Name) else text}` that is not 1, 2, 3, ... but `{shown}`"
            layout.refuse(is_faulty, fault, "Mend it, or leave it blank where there is no rank.")
        layout.rank[cells] = np.where(is_in_range & ~is_blank, ranks, 0)


def _has_blank(layout: Layout, node: Node, rows: np.ndarray) -> np.ndarray:
    """Return [rows]: whether an expression lacks a value for want of a cell, and not because one is no number."""
    is_missing = np.any([layout.table.is_missing(name)[rows] for name in names(node)], axis=0)
    return is_missing & np.isnan(evaluate(node, layout.table, rows))


class Ranking(Choice):
    only_under_logit = "rank", "a ranking is a sequence of choices only under logit. Use `kernel: logit`, or `choice`."
    tie_fault = "has tied ranks"

    @staticmethod
    def takes(options: Data) -> bool:
        return bool(options.rank)

    def _fill_products(self, layout: Layout) -> None:
        if isinstance(self.options.rank, tuple):
            _read_ordered_choices(layout, self.options.rank)
            return
        _read_ranks(layout, str(self.options.rank))
        _warn_of_gaps(layout)
        if self.options.outside:
            _rank_outside_option(layout)

    def simulate(self, choosers: Choosers) -> Simulated:
        ranks = ranks_within(choosers.data.situation_of_row, choosers.drawn_utilities())
        return Simulated(ranks == 1, ranks=ranks)

    def recorded(self, data: ChoiceData, answers: Simulated, depths: np.ndarray) -> ChoiceData:
        assert answers.ranks is not None
        is_ranked = answers.ranks <= depths[data.situation_of_row]
        if self.options.outside:  # nothing is ranked below it
            is_outside = data.alt == data.alternatives.index(self.options.outside)
            of_outside = np.bincount(data.situation_of_row, answers.ranks * is_outside)[data.situation_of_row]
            is_ranked &= (answers.ranks <= of_outside) | (of_outside == 0)
        return replace(data, rank=(answers.ranks * is_ranked).astype(np.int32))

    def every_answer(self, size: int, outside: int | None, depth: int) -> Iterator[Possible]:
        depth = min(depth, size)
        products = [place for place in range(size) if place != outside]
        yield from map(Possible, itertools.permutations(products, depth))
        if outside is not None:  # nothing is ranked below it
            above = (order for length in range(depth) for order in itertools.permutations(products, length))
            yield from (Possible((*order, outside)) for order in above)
