"""The table that a spec describes: its main file, the files that are joined to it, and numbers for its situations."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from .. import limits
from ..errors import InputError, SpecError, spec_error
from ..results.sample import JoinedFile
from ..spec.schema import SITUATION_BY_COLUMNS, SITUATION_BY_ROWS, Data, Join, Spec
from ..spec.uses import columns_in_braces, columns_of_text
from . import files, joins
from .fingerprints import Fingerprint
from .table import Table, Wanted
from .values.matching import ABSENT

# The keys of `data` that hold for a joined file too.
_KEYS_OF_EVERY_FILE = ("na_values", "person", "situation")


def _read_partner(path: Path, join: Join, options: Data, wanted: Wanted | None) -> Table:
    shared = {key: getattr(options, key) for key in _KEYS_OF_EVERY_FILE}
    try:
        table = files.read_table(path, Data(**join.model_dump(exclude={"by"}), **shared), wanted)
    except InputError as error:  # the keys that it names are those of the join
        message = str(error).replace("`data.", "`data.join.")
        raise (spec_error("data.join", message) if isinstance(error, SpecError) else InputError(message)) from None
    table.options_key = "data.join"
    return table


def _columns_of_person(spec: Spec, tables: list[Table]) -> list[str]:
    """Return the column of people's ids, or those that its expression is made of."""
    person = spec.data.person
    if not person:
        return []
    return [person] if any(table.has(person) for table in tables) else columns_of_text(spec, person)


def with_joins(
    table: Table,
    spec: Spec,
    folder: Path,
    used: Wanted,
    wanted: Wanted | None,
    may_be_absent: bool = False,
) -> tuple[Table, list[tuple[JoinedFile, Fingerprint]]]:
    """Return the joined table and a record of each join. The spec uses the columns `used`, and `wanted` are read.

    A file that `may_be_absent`, as the answers to a design are before it is fielded, is then passed over.
    """
    options = spec.data
    records = []
    for join, path in zip(options.join or (), options.join_paths(folder), strict=True):
        if may_be_absent and not path.exists():
            table.warnings.append(f"There is no file {path} yet, so it is not joined.")
            continue
        other = _read_partner(path, join, options, wanted)
        ids = joins.Ids(options, _columns_of_person(spec, [table, other]), columns_in_braces(spec))
        pairing = joins.pair_rows(table, other, join.keys, ids)
        warnings = joins.warnings_about(table, other, join.keys, pairing)
        lost = joins.people_without_partner(table, other, pairing, ids)
        table = joins.joined(table, other, pairing, used)
        if lost:
            table.lost_people = table.lost_people | {path.name: lost}
        table.warnings += warnings
        table.note(f"joined to {path.name}")
        unpaired = {"unused_rows": len(pairing.lone_right), "rows_without_partner": len(pairing.lone_left)}
        fingerprint = Fingerprint(path)
        record = JoinedFile(name=path.name, sha256=fingerprint.sha256, rows=len(other), **unpaired)
        records.append((record, fingerprint))
    return table, records


def with_needed_joins(
    table: Table, spec: Spec, folder: Path, used: Wanted, for_prediction: Wanted, notes: list[str]
) -> Table:
    """Return new data with the spec's joins made, except where they lack the key or have the columns already."""
    options = spec.data
    for join, path in zip(options.join or (), options.join_paths(folder), strict=True):
        if not all(map(table.has, join.keys)):
            continue
        header = _read_partner(path, join, options, used).header if path.exists() else []
        # Without a key, a join multiplies the rows. That is done only for the sake of what a prediction needs.
        needed = filter(used if join.keys else for_prediction, header)
        if not all(map(table.has, needed)):
            table, _ = with_joins(table, spec.updated(data={"join": (join,)}), folder, used, None)
            notes.append(f"{table.name} is joined to {path.name}, as the fitted data were.")
    return table


def _stacked(table: Table, count: int) -> Table:
    """Return a table in which each row stands `count` times running, once for each of its situations."""
    if len(table) * count > limits.JOINED_ROWS:
        raise spec_error("data.situation", f"{count:,} situations on each of {len(table):,} rows are past the limit.")
    rows, situations = np.divmod(np.arange(len(table) * count), count)
    return table.taken(rows).with_made_column(SITUATION_BY_COLUMNS, pa.array(situations + 1))


def with_situations(table: Table, options: Data, may_lack: bool = False) -> Table:
    """Number the situations, if the spec makes them from so many rows or columns. A table that `may_lack` them can.

    Rows are counted within each person. Those of a person whose count does not come out get no number.
    """
    if options.situations_per_row:
        return _stacked(table, options.situations_per_row)
    size = options.rows_per_situation
    if not size or table.has(SITUATION_BY_ROWS):  # simulated data have the column
        return table
    person = np.zeros(len(table), dtype=np.int32)
    if options.person and table.has(options.person):
        person = table.labels(options.person).codes
    numbers = _situation_numbers(person, size)
    if not numbers.any():
        if may_lack:
            return table
        whose = "each person's rows" if person.any() else f"its {len(table):,} rows"
        message = f"in {table.name}, {whose} do not make whole situations of {size}."
        raise spec_error("data.situation", f"{message} Check that number, and look for a row that is missing.")
    return table.with_column(SITUATION_BY_ROWS, pa.array(numbers, mask=numbers == 0))


def _situation_numbers(person: np.ndarray, size: int) -> np.ndarray:
    """Return [rows]: each row's situation, from 1 in the order of the file, or 0. person[rows] may be ABSENT."""
    if len(person) % size == 0:
        blocks = person.reshape(-1, size)
        if ((blocks == blocks.max(axis=1, keepdims=True)) | (blocks == ABSENT)).all():  # none has two people
            return np.arange(len(person)) // size + 1

    _, person, row_counts = np.unique(person, return_inverse=True, return_counts=True)
    by_person = np.argsort(person, kind="stable")
    situations = by_person[row_counts[person[by_person]] % size == 0].reshape(-1, size)  # [situations, size] of rows
    numbers = np.zeros(len(person), dtype=int)
    numbers[situations[np.argsort(situations[:, 0])]] = np.arange(1, len(situations) + 1)[:, None]
    return numbers
