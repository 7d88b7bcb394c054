"""The text of a large file is let go once it has been converted, and nothing that is read from it may change."""

import numpy as np
import pytest

from mxlogit_cli.spec.schema import Data
from mxlogit_cli.tables.files import read_table
from mxlogit_cli.tables.values import cells

COLUMNS = {
    "plain": ["7", "10", "0", "3"],
    "padded": ["007", "7", "10", "3"],
    "long": ["12345678901", "1", "2", "3"],
    "fixed": ["1.50", "0.25", "2.00", "1.5"],
    "doubtful": ["1.600", "950", "2.100", "1.200"],
    "gappy": ["1", "", "3", "99"],
}


@pytest.mark.parametrize("decimal", [None, "."])
def test_it_reads_as_a_small_file_does(decimal, saved, monkeypatch):
    rows = [",".join(row) for row in zip(*COLUMNS.values(), strict=True)]
    path = saved([",".join(COLUMNS), *rows[:2], "", *rows[2:]])

    def read():
        table = read_table(path, Data(na_values=("99",), decimal=decimal)).taken(np.array([3, 0, 0, 1, 2]))
        numbers = [table.numbers(name).tolist() for name in COLUMNS]
        held = {name for name in COLUMNS if not cells.is_text(table.columns[table.place(name)])}
        labels = [(table.labels(name).names, table.labels(name).codes.tolist()) for name in COLUMNS]
        return held, (str(numbers), labels, [table.cell(name, 1) for name in COLUMNS], table.findings())

    none_held, small = read()
    monkeypatch.setattr("mxlogit_cli.tables.readers.text.text_files._LEAST_ROWS_TO_READ_AGAIN", 1)
    monkeypatch.setattr(cells, "_ROWS_AT_ONCE", 2)
    held, large = read()
    assert not none_held and held == set(COLUMNS) - {"gappy"}
    assert large == small
