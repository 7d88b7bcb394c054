"""Reading some people's rows of a Parquet table, in batches, so that the rest are never in memory together."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...spec.schema import Data
from ..table import Table, Wanted
from ..values.cells import sharing_memory
from ..values.labels import Labels
from ..values.spelling import fold
from . import parquet_files
from .parquet_folders import partition_values

_BATCH_ROWS = 1 << 17  # a few MB of each column


class RowGroup(NamedTuple):
    """A stretch of a file, which is read as a whole."""

    file: Path
    file_bytes: int
    number: int  # within the file
    first_row: int  # of the whole table, from 0


class Rows(NamedTuple):
    """Some rows as they are stored."""

    columns: pa.Table
    numbers: np.ndarray  # [rows] in the whole table, from 0

    def taken(self, rows: np.ndarray) -> "Rows":
        return Rows(self.columns.take(sharing_memory(rows)), self.numbers[rows])


def in_order(pieces: list[Rows]) -> Rows:
    """Return the rows of some pieces in the table's order, each once."""
    rows = Rows(pa.concat_tables([piece.columns for piece in pieces]), np.concatenate([one.numbers for one in pieces]))
    return rows if (np.diff(rows.numbers) > 0).all() else rows.taken(np.unique(rows.numbers, return_index=True)[1])


class ParquetTable:
    """A file or a folder whose parts all store the same columns in the same way. It is small enough to send."""

    def __init__(self, path: Path, options: Data, wanted: Wanted) -> None:
        import pyarrow.parquet as pq

        self.rows = 0
        self.groups: list[RowGroup] = []
        self._name = str(path)
        self._path = path.absolute()  # a worker may have another current folder
        self._options = options
        parts, self._warnings = parquet_files.parts_and_warnings(path)
        layouts = []
        for part in parts:
            with pq.ParquetFile(part) as file:
                layouts.append((file.schema_arrow.remove_metadata(), list(partition_values(part, path))))
                for number in range(file.num_row_groups):
                    if rows := file.metadata.row_group(number).num_rows:
                        self.groups.append(RowGroup(part.absolute(), part.stat().st_size, number, self.rows))
                        self.rows += rows
        self.is_uniform = all(layout == layouts[0] for layout in layouts)
        self._stored_names = layouts[0][0].names
        self._read_names = list(filter(wanted, self._stored_names))
        self.id_columns = [name for name in self._read_names if fold(name) == fold(options.person or "")]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"groups": []}  # each worker is told its own

    def batches(self, group: RowGroup) -> Iterator[tuple[Rows, Labels]]:
        """Yield the rows of a group, a batch at a time, with whose they are."""
        import pyarrow.parquet as pq

        if group.file.stat().st_size != group.file_bytes:
            raise InputError(f"{group.file} has changed, or is another file for a worker.")
        first = group.first_row
        with pq.ParquetFile(group.file) as file:
            for batch in file.iter_batches(_BATCH_ROWS, [group.number], self._read_names, use_threads=False):
                columns = pa.Table.from_batches([batch]).replace_schema_metadata()
                columns = parquet_files.with_partitions(columns, self._stored_names, group.file, self._path)
                rows = Rows(columns, first + np.arange(len(batch)))
                first += len(batch)
                ids = self.as_table(rows._replace(columns=columns.select(self.id_columns)))
                yield rows, ids.labels(self.id_columns[0])

    def as_table(self, rows: Rows) -> Table:
        """Return some rows as a table that numbers them as the whole does."""
        table = parquet_files.as_table(rows.columns, self._name, self._stored_names, list(self._warnings))
        table.lines = rows.numbers + 1
        table.take_options(self._options)
        return table
