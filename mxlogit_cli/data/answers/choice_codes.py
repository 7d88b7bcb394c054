"""Columns that name an alternative by its code: what a 0 means there, the outside option's codes, and unknown ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, counted, listing
from ...spec.expression import Name
from ...tables.values.labels import ABSENT
from ..checks import advice
from ..checks.row_faults import more_like_it
from ..columns import named_alternatives
from ..layout import Layout
from ..outside_option import NO_ROW_CODE, next_code
from ..product_columns import opt_out_with_rows

# A column, and the cells whose answer it holds. Together those of a question cover every cell once.
Source = tuple[str, np.ndarray]


class _Cells(NamedTuple):
    """What each cell's row says. Every array is [cells], and all but the first are masks."""

    named: np.ndarray  # an alternative's number, or ABSENT
    is_blank: np.ndarray
    is_zero: np.ndarray  # if no alternative has that code
    is_next_code: np.ndarray
    names_own_row: np.ndarray  # a row that the filter removes, and whose alternative the spec need not know


def _outside_next_code(layout: Layout) -> str | None:
    outside = layout.spec.data.outside
    if not outside or layout.codes[outside].isdecimal():
        return None
    return next_code([code for label, code in layout.codes.items() if label not in (outside, *layout.scenario.added)])


def _read(layout: Layout, sources: Sequence[Source]) -> _Cells:
    table = layout.table
    found = _Cells(np.full(len(layout.row), ABSENT), *np.zeros((4, len(layout.row)), dtype=bool))
    after_last = _outside_next_code(layout)
    for column, cells in sources:
        rows = layout.row[cells]
        found.named[cells] = named_alternatives(table, column, layout.codes_or_numbers, rows)
        found.is_blank[cells] = table.is_missing(column)[rows]
        unplaced = cells[(found.named[cells] == ABSENT) & ~found.is_blank[cells]]
        if not len(unplaced):
            continue
        found.is_zero[unplaced] = table.places(column, [NO_ROW_CODE])[layout.row[unplaced]] == 0
        if after_last:
            found.is_next_code[unplaced] = table.places(column, [after_last])[layout.row[unplaced]] == 0
        if (layout.alt == ABSENT).any():
            answers, labels = table.shared_codes(column, table, layout.spec.data.alternative or "")
            by_situation = np.full(layout.situation_count, ABSENT)
            np.maximum.at(by_situation, layout.situation[unplaced], answers[layout.row[unplaced]])
            answer = by_situation[layout.situation[cells]]
            found.names_own_row[cells] = (layout.alt[cells] == ABSENT) & (answer != ABSENT) & (answer == labels[rows])
    return found


def read_codes(layout: Layout, sources: Sequence[Source], is_required: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return [cells] twice: the alternative that is named or ABSENT, and whether it is a filtered row that is named."""
    found = _read(layout, sources)
    is_open = layout.passes_filter[layout.row] & ~layout.shares_situation_with(found.names_own_row)
    # A 0 fills the other rows of a situation. Alone, it stands for the outside option or for no answer.
    is_lone_zero = found.is_zero & ~layout.shares_situation_with(~found.is_zero & ~found.is_blank) & is_required
    is_lacking = ~layout.shares_situation_with(~found.is_blank) & is_required

    has_opt_out = False  # whether some code other than 0 is known to be the outside option's
    if outside := layout.spec.data.outside:
        number = layout.labels.index(outside)
        has_own_code = ((found.named == number) & is_open).any()
        if has_own_code and layout.spec.data.missing == "drop":
            is_lacking |= is_lone_zero
        by_code = {
            layout.codes[outside]: found.named == number,
            _outside_next_code(layout) or "": found.is_next_code,
        }
        by_code.setdefault(NO_ROW_CODE, is_lone_zero & ~is_lacking)
        _check_outside_codes(layout, sources, {code: marked & is_open for code, marked in by_code.items()})
        has_opt_out = bool(has_own_code or found.is_next_code.any())
        found.named[found.is_next_code | is_lone_zero] = number

    for column, cells in sources:
        layout.note_lacking(cells[is_lacking[cells]], Name(column))
    is_unknown = (found.named == ABSENT) & ~found.is_blank & ~found.is_zero & is_open
    _refuse_unknown(layout, sources, is_unknown, has_opt_out)
    return found.named, found.names_own_row


def _situations(layout: Layout, marked: np.ndarray) -> int:
    return len(np.unique(layout.situation[marked]))


def _column_at(sources: Sequence[Source], cell: int) -> str:
    return next(column for column, cells in sources if cell in cells)


def _declaring(layout: Layout, label: str, code: str) -> str:
    """Return the keys that give the outside option a code."""
    options = layout.spec.data
    if options.is_long and not options.alternative:  # unlabelled alternatives cannot be listed
        return f"`data.outside: {advice.in_yaml(code)}`"
    alternatives = f"`alternatives: {advice.mapping_in_yaml(layout.codes | {label: code})}`"
    return alternatives if options.outside else f"{alternatives} and `data.outside: {label}`"


def _check_outside_codes(layout: Layout, sources: Sequence[Source], cells_by_code: dict[str, np.ndarray]) -> None:
    """Note which code stands for the outside option, and ask if two could. A stored run is read as it was fitted."""
    label = layout.spec.data.outside or ""
    own_code = layout.codes[label]
    in_use = {code: marked for code, marked in cells_by_code.items() if marked.any()}
    for code in in_use:
        if code != own_code:
            layout.table.note(f"the code {code} for `{label}`")
    if len(in_use) < 2:
        return
    if layout.spec.is_of_a_run:
        layout.table.warnings.append(f"The codes {listing(in_use)} are all taken to mean `{label}`.")
        return

    first, *_, last = in_use
    cell = int(in_use[last].argmax())
    column = _column_at(sources, cell)
    remedy = f"set {advice.DROP}."
    if first != own_code:
        remedy = f"set {_declaring(layout, label, first)} and {advice.DROP}."
    elif last != NO_ROW_CODE:
        remedy = _leaving_out(layout, sources, in_use[last])
    uses = " and ".join(f"`{code}` in {counted(_situations(layout, in_use[code]), 'situations')}" for code in in_use)
    raise InputError(
        f"{layout.table.name}: the answers have more than one code that could mean `{label}`: {uses}. The first "
        f"`{last}` is in column `{column}` on {layout.table.where([layout.row[cell]])}. If they all mean `{label}`, "
        f"write them alike in the file. If `{last}` marks a situation that was not answered, {remedy}"
    )


def _leaving_out(layout: Layout, sources: Sequence[Source], marked: np.ndarray) -> str:
    """Return the end of a sentence on how to leave out just the situations whose answer is that of the first marked."""
    table = layout.table
    options = layout.spec.data
    first = int(marked.argmax())
    code = table.cell(_column_at(sources, first), layout.row[first])
    columns = [column for column, _ in sources]
    if len(sources) == 1:
        is_code = table.places(columns[0], [code])[layout.row] == 0
        fills_its_situations = (is_code == layout.shares_situation_with(is_code)).all()
        if fills_its_situations and not table.is_missing(columns[0]).any():
            return "leave such situations out " + advice.by_filter(options, advice.comparison(columns[0], "!=", code))
    elif not advice.by_na_values(table, columns, code):
        # After a join, each of these columns stands on all of a person's rows, so the filter has to name the situation.
        ids = options.situation_column
        if not isinstance(options.situation, str) or not ids:
            return advice.as_missing(table, columns, code) + "."
        cases = [
            f"{advice.comparison(ids, '==', table.cell(ids, layout.row[cells[0]]))} and "
            + advice.comparison(column, "==", code)
            for column, cells in sources
            if (table.places(column, [code])[layout.row[cells]] == 0).any()
        ]
        return "leave such situations out " + advice.by_filter(options, f"not ({' or '.join(cases)})")
    return advice.as_missing(table, columns, code) + "."


def _refuse_unknown(layout: Layout, sources: Sequence[Source], is_unknown: np.ndarray, has_opt_out: bool) -> None:
    if not is_unknown.any():
        return
    table = layout.table
    options = layout.spec.data
    first = int(is_unknown.argmax())
    column = _column_at(sources, first)
    code = table.cell(column, layout.row[first])

    as_opt_out = ""
    if not options.worst and not options.outside and not opt_out_with_rows(layout) and "none" not in layout.codes:
        as_opt_out = f"If it is an opt-out that has no data, set {_declaring(layout, 'none', code)}. "
    elif options.outside and not has_opt_out:
        as_opt_out = f"If it is the code of `{options.outside}`, set {_declaring(layout, options.outside, code)}. "
    raise InputError(
        f"{table.name}: column `{column}` holds `{code}` on {table.where([layout.row[first]])}, which is not a known "
        f"choice code ({listing(layout.codes_or_numbers.values())}).{more_like_it(_situations(layout, is_unknown))} "
        f"{as_opt_out}If it marks a situation that was not answered, {_leaving_out(layout, sources, is_unknown)}"
    )
