"""Reading Parquet: one file, or a folder of them, with or without `key=value` subfolders."""

from pathlib import Path

import pyarrow as pa

from ..errors import InputError
from .cells import as_text
from .frames import from_frame
from .labels import natural_order
from .table import RowUnit, Table, Wanted

# Some programs write a folder's parts with no ending.
_PART_SUFFIXES = ("", ".parquet", ".pq")
# Spark and others write files such as `_SUCCESS` and `.part-0.crc` beside the data.
_HIDDEN_PREFIXES = (".", "_")


def data_files(path: Path) -> list[Path]:
    """List the file itself, or the data files in a folder and its subfolders, in natural order."""
    if not path.is_dir():
        return [path]
    parts = [file for file in sorted(path.rglob("*")) if _is_part(file, path)]
    order = natural_order([str(part.relative_to(path)) for part in parts])
    return [parts[place] for place in order]


def _is_part(file: Path, folder: Path) -> bool:
    is_hidden = any(name.startswith(_HIDDEN_PREFIXES) for name in file.relative_to(folder).parts)
    return file.is_file() and file.suffix in _PART_SUFFIXES and not is_hidden


def read_parquet(path: Path, wanted: Wanted | None) -> Table:
    import pyarrow.parquet as pq  # imported late, since text files do not need it

    parts = data_files(path)
    if not parts:
        raise InputError(f"{path}: the folder holds no Parquet files.")

    pieces = []
    all_names: dict[str, None] = {}  # a set that keeps its order
    for part in parts:
        with pq.ParquetFile(part) as file:
            stored_names = file.schema_arrow.names
            piece = file.read([name for name in stored_names if wanted is None or wanted(name)])
        subfolders = part.relative_to(path).parts[:-1]
        pieces.append(_with_partition_columns(piece, subfolders, stored_names))
        all_names.update(dict.fromkeys(stored_names))
    table = from_frame(pa.concat_tables(pieces, promote_options="permissive"), str(path))

    # The header also names the columns that were not read, so that one can be suggested for a misspelt name.
    unread_names = [name for name in all_names if as_text(name) not in table.header]
    return Table(
        table.name,
        table.header + unread_names,
        table.columns,
        table.lines,
        RowUnit.ROW,
        detected=["Parquet"],
    )


def _with_partition_columns(piece: pa.Table, subfolders: tuple[str, ...], stored_names: list[str]) -> pa.Table:
    """Add a constant column for each subfolder named `key=value`, unless the file stores that column itself."""
    for subfolder in subfolders:
        name, _, value = subfolder.partition("=")
        if value and name not in stored_names:
            piece = piece.append_column(name, pa.repeat(value, len(piece)))
    return piece
