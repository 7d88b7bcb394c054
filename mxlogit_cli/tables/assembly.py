"""The table that a spec describes: its main file, the files that are joined to it, and numbers for its situations."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import SpecError, spec_error
from ..spec.schema import SITUATION_BY_ROWS, Data, Join, Rows
from . import files, joins
from .table import Table, Wanted


class JoinedFile(NamedTuple):
    """The fields, but for `path`, are the keys of an entry of `data.joins` in results.json."""

    path: Path
    name: str
    sha256: str
    rows: int
    unused_rows: int  # its own, that found no partner
    rows_without_partner: int  # of the table that it was joined to


def _read_partner(path: Path, join: Join, options: Data, wanted: Wanted | None) -> Table:
    own_options = Data(**join.model_dump(exclude={"by"}), na_values=options.na_values)
    try:
        return files.read_table(path, own_options, wanted)
    except SpecError as error:  # the keys that it names are those of the join
        raise spec_error("data.join", str(error).replace("`data.", "`data.join.")) from None


def with_joins(
    table: Table,
    options: Data,
    folder: Path,
    used: Wanted,
    wanted: Wanted | None,
) -> tuple[Table, list[JoinedFile]]:
    """`used` tells the columns that the spec uses, and `wanted` those to read."""
    records = []
    for join, path in zip(options.join or (), options.join_paths(folder), strict=True):
        other = _read_partner(path, join, options, wanted)
        pairing = joins.pair_rows(table, other, join.by, options)
        warnings = joins.warnings_about(table, other, join.by, pairing)
        table = joins.joined(table, other, pairing, used)
        table.warnings += warnings
        table.note(f"joined to {path.name}")
        sha256 = files.fingerprint(path)
        records.append(JoinedFile(path, path.name, sha256, len(other), len(pairing.lone_right), len(pairing.lone_left)))
    return table, records


def with_needed_joins(table: Table, options: Data, folder: Path, used: Wanted, notes: list[str]) -> Table:
    """For new data, which may lack a join's key or have its columns already."""
    for join, path in zip(options.join or (), options.join_paths(folder), strict=True):
        if not all(map(table.has, join.by)):
            continue
        header = _read_partner(path, join, options, used).header if path.exists() else []
        if header and not all(map(table.has, filter(used, header))):
            table, _ = with_joins(table, options.model_copy(update={"join": (join,)}), folder, used, None)
            notes.append(f"{table.name} is joined to {path.name}, as the fitted data were.")
    return table


def with_situations(table: Table, options: Data, may_lack: bool = False) -> Table:
    """Number the situations, if the spec makes them from so many rows each. A table that `may_lack` them can do so."""
    if not isinstance(options.situation, Rows) or table.has(SITUATION_BY_ROWS):  # simulated data have the column
        return table
    size = options.situation.rows
    if len(table) % size:
        if may_lack:
            return table
        message = f"{table.name} has {len(table):,} rows, which do not make whole situations of {size}."
        raise spec_error("data.situation", f"{message} Look for a row that is missing or repeated.")
    numbers: Any = (np.arange(len(table)) // size + 1).astype(str)
    return table.with_column(SITUATION_BY_ROWS, numbers)
