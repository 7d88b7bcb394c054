"""Reading what people chose or how they ranked, in each form that data hold it, into a layout's ranks."""

import numpy as np

from ..spec.expression import ALT, Name
from .choice_sets import offered_cells
from .columns import named_alternatives
from .layout import Layout, starts_of
from .row_faults import refuse_unknown_codes

# Flags change within nearly every situation, and the name of the choice within none. Halfway between, a few faulty
# situations do not make a column pass for the other kind.
_FLAG_CHANGES_PER_SITUATION = 0.5
# Ranks are held as 32-bit integers.
_RANK_LIMIT = 1e9


def read_outcomes(layout: Layout) -> None:
    """Fill in `layout.rank`. It stays 0 if the spec names no outcome, as for a design."""
    options = layout.spec.data
    if options.rank:
        _read_ranks(layout, options.rank)
    elif options.choice:
        is_long = bool(options.situation)
        if is_long and _holds_flags(layout, options.choice):
            _read_flags(layout, options.choice)
        else:
            _read_named_choices(layout, options.choice)


def _is_zero_or_one(values: np.ndarray) -> np.ndarray:
    return (values == 0) | (values == 1)


def _holds_flags(layout: Layout, column: str) -> bool:
    """Say whether long data flag the chosen row, rather than name the chosen alternative on every row."""
    table = layout.table
    is_flag = _is_zero_or_one(table.flags(column)[layout.row])
    if not layout.labels:
        return True

    codes = table.labels(column).codes[layout.row]
    changes_within_situations = ((np.diff(codes) != 0) & (np.diff(layout.situation) == 0)).sum()
    has_other_values = not is_flag[codes >= 0].all()
    if has_other_values:
        return bool(changes_within_situations >= _FLAG_CHANGES_PER_SITUATION * layout.situation_count)
    if changes_within_situations:
        return True
    # A 0 or 1 that is the same on all of a situation's rows names the choice, if alternatives have such codes.
    alternatives = table.places(column, list(layout.codes.values()))[layout.row]
    return bool((alternatives < 0).any())


def _read_flags(layout: Layout, column: str) -> None:
    flags = layout.table.flags(column)[layout.row]
    is_missing = layout.table.is_missing(column)[layout.row]
    is_invalid = ~_is_zero_or_one(flags) & ~is_missing
    layout.refuse(is_invalid, f"has a `{column}` that is not 0 or 1", "Use 1/0, TRUE/FALSE or yes/no.")
    if is_missing.any() and not (flags == 0).any():
        # Only the chosen rows are marked. A situation with no mark at all still lacks its answer.
        layout.table.note("blanks for not chosen")
        is_missing &= ~layout.shares_situation_with(flags == 1)
    # An alternative that is not on offer needs no flag.
    layout.note_lacking(np.flatnonzero(is_missing & offered_cells(layout)), Name(column))
    layout.rank[flags == 1] = 1


def _read_named_choices(layout: Layout, column: str) -> None:
    """Read a column of the chosen alternative's code or label. In long data, one row of a situation is enough."""
    named_alt = named_alternatives(layout.table, column, layout.codes, layout.row)
    is_missing = layout.table.is_missing(column)[layout.row]
    is_answered = layout.shares_situation_with(~is_missing)
    layout.note_lacking(np.flatnonzero(~is_answered), Name(column))

    is_unknown = (named_alt < 0) & ~is_missing & layout.passes_filter[layout.row]
    refuse_unknown_codes(layout.table, column, layout.row[is_unknown], "a known choice code", layout.codes.values())

    # A cell that names nothing has -1, so a situation's maximum is the alternative that it names.
    first_cells = starts_of(layout.situation)[:-1]
    chosen_alt = np.maximum.reduceat(named_alt, first_cells)[layout.situation]
    disagrees = (named_alt >= 0) & (named_alt != chosen_alt)
    layout.refuse(disagrees, "names two chosen alternatives", "Each situation has one choice.")
    layout.rank[chosen_alt == layout.alt] = 1


def _read_ranks(layout: Layout, template: str) -> None:
    """Read one column of ranks, or one for each alternative if its name has `{alt}`."""
    if ALT not in template:
        _read_rank_column(layout, template, slice(None))
        return
    for label, cells in zip(layout.labels, layout.cells_by_alternative(), strict=True):
        _read_rank_column(layout, template.replace(ALT, label), cells)


def _read_rank_column(layout: Layout, column: str, cells: np.ndarray | slice) -> None:
    rows = layout.row[cells]
    ranks = layout.table.numbers(column)[rows]
    is_given = ~layout.table.is_missing(column)[rows] & layout.passes_filter[rows]
    is_in_range = np.abs(ranks) < _RANK_LIMIT  # false for NaN
    is_valid = is_in_range & (ranks >= 1) & (ranks == np.round(ranks))

    is_faulty = np.zeros(len(layout.row), dtype=bool)
    is_faulty[cells] = is_given & ~is_valid
    if is_faulty.any():
        cell = layout.table.cell(column, layout.row[is_faulty.argmax()])
        fault = f"has a `{column}` that is not 1, 2, 3, ... but `{cell}`"
        layout.refuse(is_faulty, fault, "Mend it, or leave it blank where there is no rank.")
    layout.rank[cells] = np.where(is_in_range, ranks, 0)
