"""Names such as `Q{task}`, in which a column in braces stands for its value. Each row then reads another column."""

import numpy as np
import pyarrow as pa

from ...errors import suggestion
from ...spec.expression import BRACES, ExpressionError, Name, in_braces, names, quote
from ...spec.schema import SITUATION, Spec
from ...spec.scope import Scope
from ...tables.table import Sources, Table
from ...tables.values.cells import as_text
from ...tables.values.labels import ABSENT, Labels, combined_codes
from .evaluate import evaluate


def column_for(spec: Spec, word: str) -> str:
    """Return the column or variable that a word in braces means."""
    if word == SITUATION and not spec.data.rows_per_situation:  # whose numbers run through the whole file
        return spec.data.situation_column or word
    return word


def _values(spec: Spec, table: Table, word: str) -> Labels | None:
    """Return what a word in braces stands for on each row, or None if the table lacks a column for it."""
    name = column_for(spec, word)
    try:
        node = Scope(spec).expand(quote(name)) if name == word and name in spec.definitions else Name(name)
    except ExpressionError:  # it is reported with the variable
        return None
    if not all(map(table.has, names(node))):
        return None
    if isinstance(node, Name):
        return table.labels(node.name)
    numbers = evaluate(node, table, np.arange(len(table)))
    distinct, codes = np.unique(np.nan_to_num(numbers), return_inverse=True)
    return Labels(np.where(np.isfinite(numbers), codes, ABSENT), list(map(as_text, distinct.tolist())))


def sources(spec: Spec, table: Table, name: str) -> Sources | None:
    """Return the columns that a name without `{alt}` stands for, or None if the table lacks what is in its braces."""
    words = in_braces(name)
    if BRACES.fullmatch(name):  # alone, a column in braces is that column
        column = column_for(spec, words[0])
        return Sources([column], np.zeros(len(table), dtype=int)) if table.has(column) else None
    values = {word: found for word in words if (found := _values(spec, table, word))}
    if len(values) < len(set(words)):
        return None
    codes = [labels.codes for labels in values.values()]
    filled_rows = np.flatnonzero(np.min(codes, axis=0) != ABSENT)
    _, examples, numbers = np.unique(combined_codes(codes)[filled_rows], return_index=True, return_inverse=True)
    columns = []
    for row in filled_rows[examples]:
        column = name
        for word, labels in values.items():
            column = column.replace(f"{{{word}}}", labels.names[labels.codes[row]])
        columns.append(column)
    of_row = np.full(len(table), ABSENT)
    of_row[filled_rows] = numbers
    return Sources(columns, of_row)


def why_absent(spec: Spec, table: Table, name: str) -> str:
    """Return a sentence on why a name with braces stands for no column. It is blank for any other name."""
    words = in_braces(name)
    for word in words:
        if _values(spec, table, word):
            continue
        if word == SITUATION:
            return "`{situation}` needs `data.situation` to be a column, or `{columns: n}`."
        return f"There is no column `{word}` for its braces. {suggestion(word, filter(None, table.header))}"
    found = sources(spec, table, name) if words else None
    if not found or not found.columns:
        return ""
    return f"It stands for columns such as `{found.columns[0]}`. {suggestion(found.columns[0], table.header)}"


def _shared_value_labels(table: Table, columns: list[str]) -> dict[str, str] | None:
    """Return the value labels of some columns together, or None if they give one code different labels."""
    pairs = {pair for column in columns for pair in table.value_labels_of(column).items()}
    return dict(pairs) if len(dict(pairs)) == len(pairs) else None


def with_gathered(table: Table, name: str, found: Sources) -> Table:
    """Return the table with a column that has each row's cell of its source. It is blank where that does not exist."""
    present = {number: column for number, column in enumerate(found.columns) if table.has(column)}
    value_labels = _shared_value_labels(table, list(present.values()))
    texts: list[str | None] = [None]
    places = np.zeros(len(table), dtype=int)  # into texts
    for number, column in present.items():
        codes = table.labels(column).codes
        rows = (found.of_row == number) & (codes != ABSENT)
        places[rows] = len(texts) + codes[rows]
        texts += table.values(column).shown if value_labels is None else table.labels(column).names
    table = table.with_made_column(name, pa.array(texts, pa.string()).take(pa.array(places)), found)
    if value_labels:
        table.value_labels = table.value_labels | {table.place(name): value_labels}
    return table
