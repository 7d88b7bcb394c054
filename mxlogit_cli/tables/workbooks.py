"""Reading Excel and OpenDocument workbooks."""

from pathlib import Path

from ..errors import InputError, listing, spec_error, suggestion
from ..spec.schema import Data
from .cells import as_text
from .optional_readers import import_reader
from .rows import find_header, from_rows
from .table import RowUnit, Table, Wanted

_Sheet = list[list[object]]  # rows of cells, from A1


def read_workbook(path: Path, options: Data, wanted: Wanted | None) -> Table:
    """Read the sheet that `options` name, or else the one with the most wanted columns."""
    sheets = _load_sheets(path, options.sheet)
    tables = {}
    for name, sheet in sheets.items():
        table = _sheet_as_table(path, sheet, options.header_line, wanted)
        if table is not None:
            tables[name] = table

    most_columns = max((len(table.columns) for table in tables.values()), default=0)
    candidates = [name for name, table in tables.items() if len(table.columns) == most_columns]
    if len(candidates) != 1:
        names = listing(candidates or sheets)
        raise InputError(f"{path}: the data could be on any of the sheets {names}. Set `data.sheet`.")

    table = tables[candidates[0]]
    table.unit = RowUnit.ROW
    table.detected = [f"sheet {candidates[0]} of a workbook"]
    table.likely_decimal = "."  # numeric cells became text with points, whatever the workbook's locale
    return table


def _load_sheets(path: Path, only_sheet: str | None) -> dict[str, _Sheet]:
    calamine = import_reader("python_calamine", path)
    try:
        book = calamine.CalamineWorkbook.from_path(str(path))
        if only_sheet and only_sheet not in book.sheet_names:
            advice = suggestion(only_sheet, book.sheet_names)
            raise spec_error("data.sheet", f"{path} has no sheet `{only_sheet}`. {advice}")
        names = [only_sheet] if only_sheet else book.sheet_names
        # The empty rows at the top are kept, so that rows have the numbers that the user sees.
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except calamine.CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None


def _sheet_as_table(path: Path, sheet: _Sheet, header_line: int | None, wanted: Wanted | None) -> Table | None:
    """Return None if the sheet ends before its header."""
    rows = [list(map(as_text, row)) for row in sheet]
    if not header_line:
        header_line = find_header(rows, wanted) + 1
    if header_line > len(rows):
        return None
    body = enumerate(rows[header_line:], start=header_line + 1)
    return from_rows(str(path), rows[header_line - 1], body, wanted)
