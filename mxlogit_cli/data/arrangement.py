"""From the rows of a long or wide table to a Layout of sorted cells."""

import dataclasses
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing, spec_error
from ..spec.expression import Name, Node
from ..spec.schema import Data, Spec
from ..tables.table import Table
from .checks import advice
from .checks.row_faults import more_like_it, refuse_missing
from .columns import alternative_codes, named_alternatives, number_columns
from .expressions.evaluate import evaluate
from .expressions.expansion import expand
from .layout import Layout, Scenario
from .offsets import places_in_runs, starts_of
from .outside_option import Outside

FILTERED = "rows removed by the filter"  # the one reason for dropping rows that the user asked for


class _Screening(NamedTuple):
    has_ids: np.ndarray  # [table rows]: those of a situation, and of a person who is not excluded
    passes_filter: np.ndarray  # [table rows]; false too where an id is missing
    dropped: Counter[str]


class _Entries(NamedTuple):
    """Rows of the table, or cells, with whose they are. All three arrays have the same length."""

    row: np.ndarray
    person: np.ndarray
    situation_key: np.ndarray  # differs between situations, and sorts them by person and then by id


def lay_out(spec: Spec, table: Table, scenario: Scenario) -> Layout:
    """Make a cell for each alternative of each situation in use. None is ranked yet.

    A row that fails the filter keeps its cells if another row of its situation passes, since it may be the chosen one.
    """
    options = spec.data
    codes = alternative_codes(spec, table)
    table.use_as_numbers(number_columns(spec, table, list(codes)))
    screening = _screen_rows(spec, table)
    entries = _identify(table, options, np.flatnonzero(screening.has_ids))
    wanted_rows = screening.passes_filter if scenario.within is None else scenario.within
    entries = _keep_situations_with(entries, wanted_rows)
    if not len(entries.row):
        raise spec_error("data.filter", f"no row of {table.name} is left. Check `data.filter`.")

    if options.alternative:
        alt = named_alternatives(table, options.alternative, codes, entries.row)
        unknown_rows = entries.row[(alt < 0) & screening.passes_filter[entries.row]]
        _refuse_unknown_alternatives(spec, table, codes, unknown_rows)
        if options.outside and (alt == list(codes).index(options.outside)).any():
            raise spec_error("data.outside", f"`{options.outside}` has rows in {table.name}, so remove `data.outside`.")
    elif options.is_long or options.rating:
        alt = np.zeros(len(entries.row), dtype=int)  # nothing names them, so they stay in the file's order
    else:
        # A row of wide data has a cell for every alternative.
        alt = np.tile(np.arange(len(codes)), len(entries.row))
        entries = _Entries(*(np.repeat(values, len(codes)) for values in entries))

    order = _order_of_cells(entries.situation_key, alt)
    keys = entries.situation_key[order]
    starts_a_situation = np.append(False, keys[1:] != keys[:-1])  # the first is number 0
    situation = np.cumsum(starts_a_situation, dtype=np.int32)
    alt = alt[order] if codes else places_in_runs(situation)
    layout = Layout(
        spec=spec,
        table=table,
        scenario=scenario,
        codes=codes,
        passes_filter=screening.passes_filter,
        dropped=screening.dropped,
        row=entries.row[order].astype(np.int32),
        person=entries.person[order].astype(np.int32),
        situation=situation,
        alt=alt.astype(np.int32),
    )
    if options.outside and options.is_long:
        layout = _with_outside_option(layout, options.outside)
    return _with_added_alternatives(layout) if scenario.added else layout


def _order_of_cells(situation_key: np.ndarray, alt: np.ndarray) -> np.ndarray | slice:
    """Return what sorts some cells by situation and alternative. Most files are in that order already."""
    before, after = situation_key[:-1], situation_key[1:]
    is_sorted = ((before < after) | ((before == after) & (alt[:-1] <= alt[1:]))).all()
    return slice(None) if is_sorted else np.lexsort((alt, situation_key))


def _refuse_unknown_alternatives(spec: Spec, table: Table, codes: dict[str, str], rows: np.ndarray) -> None:
    if not len(rows):
        return
    column = spec.data.alternative or ""
    cell = table.cell(column, rows.min())
    keys = [key for key in ("alternatives", "utility") if isinstance(getattr(spec, key), dict)]
    raise InputError(
        f"{table.name}: column `{column}` holds `{cell}` on {table.where([rows.min()])}, which is not an alternative "
        f"of the spec ({listing(codes.values())}).{more_like_it(len(rows))} Add it to {listing(keys)}. Or remove its "
        "rows, and the situations in which it was chosen, "
        + advice.by_filter(spec.data, advice.comparison(column, "!=", cell))
    )


def _first_passing_cells(layout: Layout, preferred_rows: np.ndarray | None = None) -> np.ndarray:
    """Return a cell that passes the filter in each situation that has one, if possible on a preferred row."""
    passing = np.flatnonzero(layout.passes_filter[layout.row])
    if preferred_rows is not None:
        passing = passing[np.lexsort((~preferred_rows[layout.row[passing]], layout.situation[passing]))]
    return passing[starts_of(layout.situation[passing])[:-1]]


def _with_copies(layout: Layout, codes: dict[str, str], copies: dict[str, np.ndarray]) -> Layout:
    """Return the layout with new codes, in which each label of `copies` gets a copy of the cells listed for it."""
    labels = list(codes)
    copied = np.concatenate([np.arange(len(layout.row)), *copies.values()])
    new_alts = [np.full(len(cells), labels.index(label), dtype=np.int32) for label, cells in copies.items()]
    alt = np.concatenate([layout.alt, *new_alts])
    order = np.lexsort((alt, layout.situation[copied]))
    copied = copied[order]
    return dataclasses.replace(
        layout,
        codes=codes,
        row=layout.row[copied],
        person=layout.person[copied],
        situation=layout.situation[copied],
        alt=alt[order],
    )


def _with_outside_option(layout: Layout, label: str) -> Layout:
    """Add the outside option, which borrows a row for what describes the person. Unlabelled rows get numbers."""
    codes = layout.codes_or_numbers
    if not layout.codes and label in codes:
        raise spec_error("data.outside", f"`{label}` is the number of a row of the situation. Give it a name.")
    return _with_copies(layout, {**codes, label: codes.get(label, label)}, {label: _first_passing_cells(layout)})


def _with_added_alternatives(layout: Layout) -> Layout:
    """Add a scenario's new alternatives, each with a copy of the cells of the one that it is like."""
    copies = {}
    for label, like in layout.scenario.added.items():
        if like:
            copies[label] = np.flatnonzero(layout.alt == layout.labels.index(like))
        else:
            copies[label] = _first_passing_cells(layout, layout.scenario.product_rows)
    return _with_copies(layout, layout.codes | {label: label for label in copies}, copies)


def _filter_on_rows(spec: Spec, table: Table) -> tuple[Node, np.ndarray]:
    """Return the filter written out, and its value [table rows]. Without a filter, that is 1."""
    condition = expand(spec, table, "data.filter", spec.data.filter or "1")
    if spec.data.outside:
        condition = Outside(spec).on_products(condition)
    return condition, evaluate(condition, table, np.arange(len(table)), blanks_spread=spec.data.missing == "drop")


def rows_not_filtered(spec: Spec, table: Table) -> np.ndarray:
    """Return a mask [table rows] of those on which the filter is true, or has no value."""
    return _filter_on_rows(spec, table)[1] != 0


def _screen_rows(spec: Spec, table: Table) -> _Screening:
    """Apply the filter and any exclusion, and find the rows with a missing id. Only those that pass are at fault."""
    options = spec.data
    dropped: Counter[str] = Counter()
    has_ids = np.ones(len(table), dtype=bool) if table.is_excluded is None else ~table.is_excluded
    passes_filter = has_ids.copy()
    if options.filter:
        condition, truth = _filter_on_rows(spec, table)
        is_unknown = np.isnan(truth) & passes_filter
        refuse_missing(table, options, np.flatnonzero(is_unknown), condition)
        dropped["rows with a missing value in the filter"] += int(is_unknown.sum())
        dropped[FILTERED] += int((truth == 0).sum())
        passes_filter &= (truth != 0) & ~is_unknown

    for column in (options.person, options.situation_column, options.alternative):
        if column:
            is_missing = table.is_missing(column)
            faulty_rows = np.flatnonzero(is_missing & passes_filter)
            if options.rows_per_situation and column == options.situation_column:
                _refuse_uneven_people(table, options, options.rows_per_situation, faulty_rows)
                dropped["rows of people whose rows do not make whole situations"] += len(faulty_rows)
            else:
                refuse_missing(table, options, faulty_rows, Name(column))
                dropped["rows with a missing id"] += len(faulty_rows)
            if column != options.alternative:  # a row without a label still shows what was chosen in its situation
                has_ids &= ~is_missing
            passes_filter &= ~is_missing
    return _Screening(has_ids, passes_filter, dropped)


def _refuse_uneven_people(table: Table, options: Data, size: int, rows: np.ndarray) -> None:
    """Refuse the rows of people who have one too many or too few, unless the spec says to drop them."""
    if not len(rows) or options.missing != "error" or not options.person:
        return
    people = table.labels(options.person).codes
    own_rows = np.flatnonzero(people == people[rows[0]])
    raise InputError(
        f"{table.name}: person {table.cell(options.person, rows[0])} has {len(own_rows):,} rows "
        f"({table.where(own_rows)}), which do not make whole situations of {size}."
        f"{more_like_it(len(np.unique(people[rows])))} Look for a row that is missing or repeated, or set "
        f"{advice.DROP} to leave such people out."
    )


def _identify(table: Table, options: Data, rows: np.ndarray) -> _Entries:
    """Find each row's person and situation. Without ids, each row is a situation and each situation a person."""
    taken = slice(None) if len(rows) == len(table) else rows
    situation = table.labels(options.situation_column).codes[taken] if options.situation_column else rows
    person = table.labels(options.person).codes[taken] if options.person else situation
    # Situation ids may restart for each person, so it takes both to tell situations apart.
    situation_key = np.multiply(person, len(table) + 1, dtype=np.int64)
    situation_key += situation
    return _Entries(rows, person, situation_key)


def _keep_situations_with(entries: _Entries, marked_rows: np.ndarray) -> _Entries:
    """Keep the whole of every situation that has one of the marked_rows[table rows]."""
    if marked_rows.all():
        return entries
    marked_keys = entries.situation_key[marked_rows[entries.row]]
    is_kept = np.isin(entries.situation_key, marked_keys)
    return _Entries(*(values[is_kept] for values in entries))
