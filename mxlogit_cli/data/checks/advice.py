"""Advice that can be copied into a spec, and that then changes nothing but what is at fault."""

import json
import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from ...spec.expression import quote
from ...spec.schema import Data
from ...tables.table import Table
from ...tables.values import cells
from ...tables.values.missing_values import USUAL_MARKERS
from ...tables.values.numerals import parse_number

DROP = "`data.missing: drop`"

# A number such as -99 marks a missing value wherever it stands. A -1, a 9 or a 99 may be real in another column.
_GREATEST_PLAIN_CODE = -90
# Text that YAML takes as it stands, even inside brackets.
_PLAIN_YAML = re.compile(r"(?!(null|Null|NULL)$)-?\w([\w .]*\w)?")


def in_yaml(text: str) -> str:
    """Return text as it is written in a spec, in quotes if it needs them."""
    return text if _PLAIN_YAML.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def mapping_in_yaml(entries: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{in_yaml(key)}: {in_yaml(value)}" for key, value in entries.items()) + "}"


def comparison(column: str, operator: str, cell: str) -> str:
    """Return an expression such as `mode != "car"`."""
    text = f"'{cell}'" if '"' in cell else f'"{cell}"'
    return f"{quote(column)} {operator} {text}"


def by_filter(options: Data, condition: str) -> str:
    """Return the end of a sentence that gives a filter with one more condition. Nothing may follow it."""
    whole = f"({options.filter}) and {condition}" if options.filter else condition
    return f"with this as `data.filter`: {whole}"


def by_na_values(table: Table, columns: Collection[str], marker: str) -> str | None:
    """Return the keys that make a cell of some columns missing, or None if another column has it as a true value."""
    number = parse_number(marker, ".")
    own_places = {table.place(column) for column in columns}
    other_places = (place for place in table.columns if place not in own_places)
    if number > _GREATEST_PLAIN_CODE and any(_holds(table, place, number) for place in other_places):
        return None
    markers = ", ".join(map(in_yaml, [*_markers_to_keep(table), marker]))
    return f"`data.na_values: [{markers}]` and {DROP}"


def as_missing(table: Table, columns: Collection[str], marker: str) -> str:
    """Return the end of a sentence on how to leave out the situations in which some columns hold a marker."""
    keys = by_na_values(table, columns, marker)
    return f"set {keys}" if keys else f"make those cells blank, and set {DROP}"


def _holds(table: Table, place: int, number: float) -> bool:
    values = cells.plain_numbers(table.columns[place])
    if values is None:
        texts = cells.texts(table.columns[place].unique(), "utf-8")
        values = np.array([parse_number(text, table.decimal or ".") for text in texts])
    return bool((values == number).any())


def _markers_to_keep(table: Table) -> list[str]:
    """Return the markers of a missing value that `na_values` must list again, since it replaces the usual ones."""
    if table.missing is not USUAL_MARKERS:
        return list(table.missing)
    usual = pa.array(USUAL_MARKERS, pa.large_binary())
    found: set[str] = set()
    import pyarrow.compute as pc  # which is slow to import

    for column in filter(cells.is_text, table.columns.values()):
        as_bytes = column.cast(pa.large_binary())
        found.update(cells.texts(pc.unique(as_bytes.filter(pc.is_in(as_bytes, usual))), "utf-8"))
    return [marker for marker in USUAL_MARKERS if marker in found]
