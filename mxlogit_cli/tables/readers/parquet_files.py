"""Reading Parquet: one file, or a folder of them, with or without `key=value` subfolders."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from ...errors import InputError, listing
from ..table import RowUnit, Table, Wanted
from ..values.cells import as_text, narrowed, plain_numbers, short_float_type
from .frames import from_frame
from .parquet_folders import data_files, partition_values, refuse_transaction_log, unread_data_files


def parts_and_warnings(path: Path) -> tuple[list[Path], list[str]]:
    """Return the files that make up a table, and any warning about the others in its folder."""
    parts = data_files(path)
    warnings = []
    if path.is_dir():
        refuse_transaction_log(path, parts)
        warnings += _unread_file_warnings(path, parts)
    if not parts:
        raise InputError(f"{path}: the folder holds no Parquet files.")
    for part in parts:
        if part != path and not part.exists():
            raise InputError(f"{part}: this part of the table is a broken link. Restore its file, or remove the link.")
    return parts, warnings


def with_partitions(piece: pa.Table, stored_names: list[str], part: Path, folder: Path) -> pa.Table:
    """Return rows of a part, with a column for each subfolder above it that is named `key=value`."""
    for name, value in partition_values(part, folder).items():
        if name not in stored_names:
            piece = piece.append_column(name, pa.repeat(pa.scalar(value, pa.string()), len(piece)))
    return piece


def as_table(columns: pa.Table, name: str, stored_names: Iterable[str], warnings: list[str]) -> Table:
    table = from_frame(columns, name)
    # The header also names the columns that were not read, so that one can be suggested for a misspelt name.
    unread_names = [name for name in stored_names if as_text(name) not in table.header]
    return Table(
        table.name,
        table.header + unread_names,
        {place: narrowed(column) for place, column in table.columns.items()},
        table.lines,
        RowUnit.ROW,
        detected=["Parquet"],
        warnings=warnings,
        unreadable=table.unreadable,
    )


def read_parquet(path: Path, wanted: Wanted | None) -> Table:
    import pyarrow.parquet as pq  # imported late, since text files do not need it

    parts, warnings = parts_and_warnings(path)
    pieces = []
    all_names: dict[str, None] = {}  # a set that keeps its order
    for part in parts:
        with pq.ParquetFile(part) as file:
            stored_names = file.schema_arrow.names
            piece = file.read([name for name in stored_names if wanted is None or wanted(name)])
        pieces.append(with_partitions(piece, stored_names, part, path))
        all_names.update(dict.fromkeys(stored_names))
    return as_table(_joined(pieces), str(path), all_names, warnings)


def _unread_file_warnings(folder: Path, parts: list[Path]) -> list[str]:
    unread = [file.relative_to(folder) for file in unread_data_files(folder, parts)]
    if not unread:
        return []
    return [f"Not read from {folder}: {listing(unread)}. Only Parquet files whose names do not start with `_` are."]


def _joined(pieces: list[pa.Table]) -> pa.Table:
    """Put the parts end to end. Short floats that another part would widen become the decimals that they stand for."""
    schema = pa.unify_schemas([piece.schema for piece in pieces], promote_options="permissive")
    widened = []
    for piece in pieces:
        for place, name in enumerate(piece.column_names):
            column = piece.column(place)
            if short_float_type(column) and schema.field(name).type != column.type:
                piece = piece.set_column(place, name, pa.array(plain_numbers(column)))
        widened.append(piece)
    return pa.concat_tables(widened, promote_options="permissive")
