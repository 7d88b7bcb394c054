"""Reading which alternative an answer picks, in each form that data hold it. Results are masks[cells]."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, spec_error, suggestion
from ...spec.expression import ALT, Name, Node, in_braces
from ...tables.values.labels import ABSENT, combined_codes
from ..checks.advice import by_filter, comparison, in_yaml
from ..checks.row_faults import refuse_huge
from ..choice_sets import offered_cells
from ..columns import is_expression, with_columns
from ..expressions import braces
from ..expressions.evaluate import evaluate
from ..expressions.expansion import expand
from ..layout import Layout
from ..offsets import starts_of
from .choice_codes import Source, read_codes

# Flags change within nearly every situation, and the name of the choice within none. Halfway between, a few faulty
# situations do not make a column pass for the other kind.
_FLAG_CHANGES_PER_SITUATION = 0.5
# A column names the choice on one row only if this share of its answers are not 1, and so could not be stray flags.
_LEAST_SHARE_NOT_ONE = 0.05


class CellValues(NamedTuple):
    """The numbers of a column, of a column for each alternative, or of an expression."""

    values: np.ndarray  # [cells]; 0 for the outside option
    is_blank: np.ndarray  # [cells]
    sources: list[tuple[np.ndarray, Node]]  # some cells, and what was read for them


def sources_of_values(layout: Layout, key: str, text: str) -> Iterator[tuple[np.ndarray, Node]]:
    """Yield some cells at a time, with the column or the expression that gives their numbers."""
    if _is_column_for_each(layout, text):
        by_column = _columns_for_each(layout, key, text)
        yield from ((cells[~layout.is_outside[cells]], Name(column)) for column, cells in by_column)
        return
    is_computed = is_expression(layout.spec, layout.table, text, [layout.scenario.like(one) for one in layout.labels])
    groups = [(ALT, np.flatnonzero(~layout.is_outside))]
    if layout.labels and (is_computed or ALT in text):
        groups = list(zip(layout.labels, layout.cells_by_alternative(), strict=True))
        if (layout.alt == ABSENT).any():  # filtered rows of other alternatives are read as the first product's are
            groups.append((with_columns(layout.spec, layout.labels)[0], np.flatnonzero(layout.alt == ABSENT)))
    for label, cells in groups:
        if label != layout.spec.data.outside:
            like = layout.scenario.like(label)
            column = Name(text.replace(ALT, like))
            yield cells, expand(layout.spec, layout.table, f"data.{key}", text, like) if is_computed else column


def cell_values(layout: Layout, key: str) -> CellValues:
    """Return the number in each cell, for a key of `data` such as `choice` or `count`."""
    table = layout.table
    found = CellValues(np.zeros(len(layout.row)), np.zeros(len(layout.row), dtype=bool), [])
    for cells, node in sources_of_values(layout, key, getattr(layout.spec.data, key)):
        rows = layout.row[cells]
        if isinstance(node, Name):
            found.values[cells] = table.flags(node.name)[rows]
            found.is_blank[cells] = table.is_missing(node.name)[rows]
        else:
            found.values[cells] = evaluate(node, table, rows)
            found.is_blank[cells] = np.isnan(found.values[cells])
        if key == "count":
            refuse_huge(table, layout.row, cells, node, found.values[cells] * layout.passes_filter[rows])
        found.sources.append((cells, node))
    return found


def note_blanks(layout: Layout, found: CellValues) -> None:
    """Note blanks as missing values, unless the data leave blank all that was not chosen."""
    is_missing = found.is_blank
    if is_missing.any() and not (found.values == 0)[~layout.is_outside].any():
        layout.table.note("blanks for not chosen")
        if layout.spec.data.outside:
            return
        is_missing = is_missing & ~layout.shares_situation_with(~is_missing)  # one with no mark still lacks its answer
    is_missing = is_missing & offered_cells(layout)  # an alternative that is not on offer needs no value
    for cells, node in found.sources:
        layout.note_lacking(cells[is_missing[cells]], node)


def _flagged(layout: Layout, key: str) -> np.ndarray:
    options = layout.spec.data
    found = cell_values(layout, key)
    is_signed = options.choice == options.worst  # one column, with 1 for the best and -1 for the worst
    is_invalid = ~np.isin(found.values, (0, 1, -1) if is_signed else (0, 1)) & ~found.is_blank
    is_invalid &= layout.passes_filter[layout.row]
    advice = "Use 1/0, TRUE/FALSE or yes/no. For counts, shares or allocations, write `count` in place of `choice`."
    layout.refuse(is_invalid, f"has a `{getattr(options, key)}` that is not 0 or 1", advice)
    is_flagged = found.values == (-1 if is_signed and key == "worst" else 1)
    if any(not isinstance(node, Name) for _, node in found.sources):  # as `rank == 1` is blank where there is no rank
        found.is_blank[layout.shares_situation_with(is_flagged)] = False
    note_blanks(layout, found)
    return is_flagged


def _names_choice_on_one_row(layout: Layout, flags: np.ndarray) -> bool:
    """Say whether flags[cells] are 0 except on each situation's first row, or except on one alternative's rows."""
    is_filled = (np.nan_to_num(flags, nan=1.0) != 0) & ~layout.is_outside
    if not is_filled.any() or np.mean(flags[is_filled] != 1) < _LEAST_SHARE_NOT_ONE:
        return False
    first_rows = np.minimum.reduceat(layout.row, starts_of(layout.situation)[:-1])[layout.situation]
    return bool((layout.row == first_rows)[is_filled].all() or not np.ptp(layout.alt[is_filled]))


def _holds_flags(layout: Layout, column: str) -> bool:
    """Say whether long data flag the chosen row, rather than name the chosen alternative."""
    table = layout.table
    codes = table.labels(column).codes[layout.row]
    flags = np.where(codes == ABSENT, 0.0, table.flags(column)[layout.row])
    changes = (np.diff(codes) != 0) & (np.diff(layout.situation) == 0) & ~layout.is_outside[1:]
    if not np.isin(flags, (0, 1, -1)).all():
        changes_often = changes.sum() >= _FLAG_CHANGES_PER_SITUATION * layout.situation_count
        return changes_often and not _names_choice_on_one_row(layout, flags)
    if changes.any() or not layout.spec.data.alternative:
        return True
    # A 0 or 1 that is the same on all of a situation's rows names the choice, if alternatives have such codes.
    alternatives = table.places(column, list(layout.codes.values()))[layout.row]
    return bool((alternatives < 0).any())


def _picked_by_name(layout: Layout, sources: Sequence[Source], is_required: bool = True) -> np.ndarray:
    """Read the columns that name an alternative. In long data, one row of a situation is enough."""
    named, names_filtered_row = read_codes(layout, sources, is_required)
    # A cell that names nothing has -1, so a situation's maximum is the alternative that it names.
    picked = np.maximum.reduceat(named, starts_of(layout.situation)[:-1])[layout.situation]
    disagrees = (named != ABSENT) & (named != picked)
    layout.refuse(disagrees, "names two chosen alternatives", "Each situation has one choice.")
    is_picked = (picked == layout.alt) & (picked != ABSENT)
    is_absent = (picked != ABSENT) & ~layout.shares_situation_with(is_picked) & layout.passes_filter[layout.row]
    if is_absent.any():
        _refuse_choice_without_row(layout, is_absent, picked[is_absent.argmax()])
    return is_picked | names_filtered_row


def _refuse_choice_without_row(layout: Layout, is_absent: np.ndarray, alternative: int) -> None:
    options = layout.spec.data
    label = list(layout.codes_or_numbers)[alternative]
    remedy = f"Add the row, or {layout.leaving_out(is_absent)}"
    if alternative not in layout.alt and not options.outside and not options.worst:
        remedy = f"If it is an opt-out, which has no rows, set `data.outside: {in_yaml(label)}`."
    layout.refuse(is_absent, f"has no chosen alternative, since it has no row for `{label}`, which it names", remedy)


def named_by_column(layout: Layout, column: str, is_required: bool = True) -> np.ndarray:
    """Read a column that holds an alternative's code or label."""
    return _picked_by_name(layout, [(column, np.arange(len(layout.row)))], is_required)


def _is_column_for_each(layout: Layout, text: str) -> bool:
    """Say whether a key of `data` names a column for each situation, as `Q{task}` does."""
    return ALT not in text and layout.table.is_made(text) and bool(in_braces(text))


def _refuse_absent_columns(layout: Layout, key: str, template: str, sources: Sequence[Source]) -> None:
    table = layout.table
    absent = [(column, int(cells[0])) for column, cells in sources if not table.has(column)]
    if not absent:
        return
    column, cell = absent[0]
    remedy = "Check `data.situation`."
    ids = braces.column_for(layout.spec, in_braces(template)[0])
    if table.has(ids) and not table.is_made(ids):
        condition = " and ".join(comparison(ids, "!=", table.cell(ids, layout.row[first])) for _, first in absent)
        remedy = f"If it was not asked, leave it out {by_filter(layout.spec.data, condition)}"
    raise spec_error(
        f"data.{key}",
        f"there is no column `{column}` for {layout.describe(cell)}. {suggestion(column, table.header)} {remedy}",
    )


def _refuse_answers_read_twice(layout: Layout, sources: Sequence[Source]) -> None:
    """Refuse a cell that a join has given to several situations of a person, as when the join lacks a key."""
    table = layout.table
    for column, cells in sources if table.partners and layout.spec.data.person else ():
        partner = table.partner_with(table.place(column))
        firsts = cells[starts_of(layout.situation[cells])[:-1]]
        rows = layout.row[firsts]
        origins = combined_codes([layout.person[firsts], partner.rows[rows] if partner else table.lines[rows]])
        if origins.max() + 1 < len(origins):
            alike = rows[origins == np.bincount(origins).argmax()]
            raise InputError(
                f"{table.name}: one answer in `{column}` would count for {len(alike)} situations, on "
                f"{table.where(alike)}. Add to `by` in `data.join` the column that says which of them was shown."
            )


def _columns_for_each(layout: Layout, key: str, template: str) -> list[Source]:
    """Return each column that a name such as `Q{task}` stands for, and the cells whose answer it holds.

    They are read one by one, since each question may have its own spelling and value labels.
    """
    named = braces.sources(layout.spec, layout.table, template)
    assert named
    numbers = named.of_row[layout.row]
    fault = f"has a blank in what stands between the braces of `{template}`"
    layout.refuse(numbers == ABSENT, fault, "Fill it in, or leave it out with `data.filter`.")
    order = np.argsort(numbers, kind="stable")
    sources = [(named.columns[numbers[cells[0]]], cells) for cells in np.split(order, starts_of(numbers[order])[1:-1])]
    _refuse_absent_columns(layout, key, template, sources)
    _refuse_answers_read_twice(layout, sources)
    return sources


def picked(layout: Layout, key: str) -> np.ndarray:
    """Return a mask [cells] of those that the key `choice` or `worst` of `data` picks."""
    text = getattr(layout.spec.data, key)
    if _is_column_for_each(layout, text):
        return _picked_by_name(layout, _columns_for_each(layout, key, text))
    if not layout.table.has(text):
        return _flagged(layout, key)
    if layout.spec.data.is_long and _holds_flags(layout, text):
        return _flagged(layout, key)
    return named_by_column(layout, text)
