"""Joining a second file to the data: each row is paired with every row of that file that has its key.

`by` maps each column of the key from its name in the data to its name in the second file. It may be empty.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import limits
from ..errors import InputError, counted, listing, spec_error, suggestion
from ..spec.schema import Data
from .table import Partner, Table, Wanted
from .values.labels import combined_codes
from .values.matching import ABSENT, match_labels
from .values.spelling import fold, without_zero_decimals


class Ids(NamedTuple):
    """The columns that tell rows apart, as the spec has them."""

    options: Data
    of_person: Sequence[str]  # `data.person`, or the columns in its expression
    in_braces: Sequence[str]  # those that pick another column, as `task` does in `Q{task}`


class Pairing(NamedTuple):
    """The rows of the joined table, and those that found no partner."""

    left: np.ndarray  # [joined rows]
    right: np.ndarray  # [joined rows]; ABSENT where a row is kept without a partner
    lone_left: np.ndarray  # rows of each file
    lone_right: np.ndarray


def _keys(left: Table, right: Table, by: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Return a number for each row's key, in both tables. A key with a missing part is ABSENT, and matches nothing."""
    columns = [np.zeros(len(left) + len(right), dtype=int)]  # without a key, every row matches
    for own_name, other_name in by.items():
        for table, name in ((left, own_name), (right, other_name)):
            if not table.has(name):
                message = f"{table.name} has no column `{name}` to join by. {suggestion(name, table.header)}"
                raise spec_error("data.join", message, name)
        columns.append(np.concatenate(left.shared_codes(own_name, right, other_name)))
    keys = np.where(np.min(columns, axis=0) == ABSENT, ABSENT, combined_codes(columns))
    return keys[: len(left)], keys[len(left) :]


def _describe_key(table: Table, by: Collection[str], row: int) -> str:
    return ", ".join(f"`{name}` = {_shown_cell(table, name, row)}" for name in by)


def _shown_cell(table: Table, name: str, row: int) -> str:
    cell = table.cell(name, row)
    return table.value_labels_of(name).get(cell, cell)


def _new_ids(left: Table, right: Table, ids: Ids) -> list[str]:
    """Return the spec's columns of ids that come with the second file."""
    columns = (*ids.of_person, ids.options.situation_column, ids.options.alternative, *ids.in_braces)
    return [name for name in dict.fromkeys(columns) if name and right.has(name) and not left.has(name)]


def _brings_unlabelled_alternatives(left: Table, ids: Ids, keys: np.ndarray, new_ids: list[str]) -> bool:
    """Whether the second file may hold the several rows of a situation, which nothing then tells apart."""
    options = ids.options
    if not options.is_long or options.alternative:
        return False
    if options.situation_column in new_ids:
        return True
    own_ids = [
        left.labels(name).codes for name in (*ids.of_person, options.situation_column) if name and left.has(name)
    ]
    return not new_ids and combined_codes([keys, *own_ids]).max() + 1 == len(left)


def _refuse_repeats(left: Table, right: Table, by: Mapping[str, str], ids: Ids, keys: Sequence[np.ndarray]) -> None:
    """Refuse a key that the second file repeats, unless for different people, situations or alternatives."""
    left_keys, right_keys = keys
    new_ids = _new_ids(left, right, ids)
    if _brings_unlabelled_alternatives(left, ids, left_keys, new_ids):
        return
    identities = combined_codes([right_keys, *(right.labels(name).codes for name in new_ids)])
    is_used = (right_keys != ABSENT) & np.isin(right_keys, left_keys)
    repeated = np.flatnonzero(is_used & (np.bincount(identities)[identities] > 1))
    if len(repeated) and not by and not new_ids:
        raise InputError(
            f"{right.name} is joined without `by`, so each of its rows would repeat all of {left.name}, and nothing "
            "tells the copies apart. Name the column that both files have in `by`, or that of its ids in `data.person`."
        )
    if len(repeated):
        alike = repeated[identities[repeated] == identities[repeated[0]]]
        raise InputError(
            f"{right.name}: {_describe_key(right, [*by.values(), *new_ids], alike[0])} is on {right.where(alike)}, so "
            f"the join would repeat rows of {left.name}. {counted(len(repeated), 'rows')} share their keys. Remove the "
            "duplicates, or add to `by` the columns that tell them apart."
        )


def _in_partly_matched_situations(
    left: Table, right: Table, by: Mapping[str, str], ids: Ids, has_partner: np.ndarray
) -> np.ndarray:
    """Return a mask[left rows] of the rows without a partner whose loss would change a choice set."""
    options = ids.options
    if not options.situation_column or not left.has(options.situation_column):
        return np.zeros(len(left), dtype=bool)
    columns = [*ids.of_person, options.situation_column]
    if not all(map(left.has, ids.of_person)):
        # A design's tasks are numbered afresh in each version, which is the key of the join that brings the people.
        other_keys = [key for join in options.join or () for key in join.keys if key not in by]
        columns += by if any(map(right.has, ids.of_person)) else other_keys
    situations = combined_codes([left.labels(name).codes for name in columns if left.has(name)])
    return ~has_partner & (np.bincount(situations, has_partner) > 0)[situations]


def pair_rows(left: Table, right: Table, by: Mapping[str, str], ids: Ids) -> Pairing:
    left_keys, right_keys = _keys(left, right, by)
    _refuse_repeats(left, right, by, ids, (left_keys, right_keys))
    order = np.argsort(right_keys, kind="stable")
    first = np.searchsorted(right_keys[order], left_keys)
    partners = np.searchsorted(right_keys[order], left_keys, side="right") - first
    partners[left_keys == ABSENT] = 0
    if not partners.any():
        raise InputError(
            f"no row of {left.name} has a partner in {right.name}: their first rows have {_describe_key(left, by, 0)} "
            f"and {_describe_key(right, by.values(), 0)}. Check `by` in `data.join`."
        )
    if partners.sum() > limits.JOINED_ROWS:
        raise InputError(
            f"joining {right.name} would make {partners.sum():,} rows, past the limit of {limits.JOINED_ROWS:,}. "
            "Add to `by` the columns that tell its rows apart."
        )

    copies = partners + _in_partly_matched_situations(left, right, by, ids, partners > 0)
    left_rows = np.repeat(np.arange(len(left)), copies)
    turn = np.arange(len(left_rows)) - np.repeat(np.cumsum(copies) - copies, copies)
    right_rows = np.where(partners[left_rows] > 0, np.append(order, ABSENT)[first[left_rows] + turn], ABSENT)
    if set(ids.of_person).intersection(_new_ids(left, right, ids)):  # keep each person's rows together
        by_person = np.argsort(right_rows, kind="stable")
        left_rows = left_rows[by_person]
        right_rows = right_rows[by_person]
    return Pairing(left_rows, right_rows, np.flatnonzero(partners == 0), np.setdiff1d(order, right_rows))


def people_without_partner(left: Table, right: Table, pairing: Pairing, ids: Ids) -> int:
    """Return how many people of the first table that has them are in no row of the joined one."""
    for table, lone_rows, rows in ((left, pairing.lone_left, pairing.left), (right, pairing.lone_right, pairing.right)):
        if ids.of_person and all(map(table.has, ids.of_person)):
            if not len(lone_rows):
                return 0
            codes = [table.labels(name).codes for name in ids.of_person]
            people = np.where(np.min(codes, axis=0) == ABSENT, ABSENT, combined_codes(codes))
            return len(np.setdiff1d(people[lone_rows], [*np.unique(people[rows[rows != ABSENT]]), ABSENT]))
    return 0


def _taken(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    return column.take(pa.array(rows, mask=rows == ABSENT))


def _differ(left: Table, right: Table, name: str, pairing: Pairing) -> np.ndarray:
    """Return [joined rows]: whether the two files have different values in a column."""
    own, others = left.shared_codes(name, right, name)
    lacks_partner = (own == ABSENT) & ~left.is_missing(name)
    differs = ((own[pairing.left] != others[pairing.right]) | lacks_partner[pairing.left]) & (pairing.right != ABSENT)
    is_named = left.is_id(name) or left.value_labels_of(name) or right.value_labels_of(name)
    if differs.any() and not is_named:  # a quantity may be spelled in several ways in one column
        differs &= left.numbers(name)[pairing.left] != right.numbers(name)[pairing.right]
    return differs


def _refuse_clashes(left: Table, right: Table, pairing: Pairing, used: Wanted) -> None:
    """Refuse a column in use that the two files disagree on, since it is taken from the first."""
    for name in right.header:
        if used(name) and left.has_one(name) and right.has_one(name):
            differs = _differ(left, right, name, pairing)
            if differs.any():
                row = int(differs.argmax())
                raise InputError(
                    f"{left.name} and {right.name} both have a column `{name}`, and differ in it: compare "
                    f"{left.where([pairing.left[row]])} of the first with {right.where([pairing.right[row]])} of the "
                    "second. Rename one, or add it to `by` in `data.join`."
                )


def joined(left: Table, right: Table, pairing: Pairing, used: Wanted) -> Table:
    """Return the left table with the right one's new columns added. `used` tells the columns that the spec uses."""
    _refuse_clashes(left, right, pairing, used)
    new_places = [place for place, name in enumerate(right.header) if fold(name) and not left.has(name)]
    return with_columns_of(left.taken(pairing.left), right, pairing.right, new_places)


def with_columns_of(left: Table, right: Table, rows: np.ndarray, places: Iterable[int]) -> Table:
    """Return the left table with the right one's columns at these places, taken from its rows[left rows]."""
    header = list(left.header)
    columns = dict(left.columns)
    value_labels = dict(left.value_labels)
    unreadable = dict(left.unreadable)
    own_places = {}
    for own_place in places:
        place = len(header)
        header.append(right.header[own_place])
        if own_place in right.columns:
            own_places[place] = own_place
            columns[place] = _taken(right.columns[own_place], rows)
        if own_place in right.value_labels:
            value_labels[place] = right.value_labels[own_place]
        if own_place in right.unreadable:
            unreadable[place] = right.unreadable[own_place]
    return replace(
        left,
        header=header,
        columns=columns,
        value_labels=value_labels,
        unreadable=unreadable,
        warnings=[*left.warnings, *right.warnings],
        partners=[*left.partners, Partner(right, rows, own_places)],
    )


def _near_miss(table: Table, other: Table, by: Mapping[str, str], row: int) -> str:
    """Return a sentence, with a space before it, if the other file has a key that only looks like this row's."""
    for name, other_name in by.items():
        key = without_zero_decimals(table.cell(name, row))
        others = other.labels(other_name).names
        if key not in others and (place := match_labels([key], others)[0]) != ABSENT:
            return f" That is not the same as `{others[place]}`. If it should be, write them alike."
    return ""


def warnings_about(left: Table, right: Table, by: Mapping[str, str], pairing: Pairing) -> list[str]:
    warnings = []
    if not by and (shared := [name for name in right.header if fold(name) and left.has(name)]):
        warnings.append(
            f"{right.name} is joined without `by`, so each of its rows is paired with all of {left.name}, though both "
            f"have {listing(shared)}. If that is a key, name it in `by`."
        )
    is_kept = np.isin(pairing.lone_left, pairing.left)
    for table, other, rows, fate in (
        (left, right, pairing.lone_left[~is_kept], "left out"),
        (left, right, pairing.lone_left[is_kept], "given blanks, since the rest of the situation has one"),
        (right, left, pairing.lone_right, "not used"),
    ):
        if len(rows):
            keys = by if table is left else {theirs: own for own, theirs in by.items()}
            warnings.append(
                f"{counted(len(rows), 'rows')} of {table.name} found no partner by {listing(keys)} in {other.name}, "
                f"and {'was' if len(rows) == 1 else 'were'} {fate}. The first is {table.where(rows[:1])}, with "
                f"{_describe_key(table, keys, rows[0])}.{_near_miss(table, other, keys, rows[0])}"
            )
    return warnings
