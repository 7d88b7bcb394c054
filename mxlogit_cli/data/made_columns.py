"""The columns that a spec makes from those of its files: people's ids, situations, names with braces, and recodings.

They are added to the table once. To all that follows, they are columns like any other.
"""

import numpy as np
import pyarrow as pa

from ..errors import InputError, listing, spec_error
from ..spec.expression import ALT, in_braces, names
from ..spec.schema import SITUATION, Recoding, Spec
from ..spec.uses import columns_of_text, names_used
from ..tables import assembly
from ..tables.table import Table
from ..tables.values.labels import ABSENT
from ..tables.values.numerals import parse_number
from .checks.row_faults import more_like_it
from .columns import alternative_codes, is_expression, spellings_of
from .expressions import braces
from .expressions.evaluate import evaluate
from .expressions.expansion import expand


def _recoded(table: Table, variable: str, column: str, recoding: Recoding) -> pa.Array:
    """Return the value of each row's code: numbers, if all the values are. A code without a value is refused."""
    places = table.places(column, list(recoding.values))
    unknown_rows = np.flatnonzero((places == ABSENT) & ~table.is_missing(column))
    if len(unknown_rows):
        row = unknown_rows[0]
        raise InputError(
            f"{table.name}: column `{table.source_of(column, row)}` holds `{table.cell(column, row)}` on "
            f"{table.where([row])}, which is not among the codes of `variables.{variable}` "
            f"({listing(recoding.values)}).{more_like_it(len(unknown_rows))} Add it to `values`, with a blank if it "
            "stands for no value."
        )
    texts = list(recoding.values.values())
    numbers = [None if text is None else parse_number(text, ".") for text in texts]
    are_numbers = not any(number is not None and np.isnan(number) for number in numbers)
    values = pa.array(numbers, pa.float64()) if are_numbers else pa.array(texts, pa.string())
    return values.take(pa.array(places, mask=places == ABSENT))


class _Maker:
    """A table that gains columns. One whose ingredients are absent is not made, and the checks of names say so."""

    def __init__(self, spec: Spec, table: Table) -> None:
        self._spec = spec
        self.table = table
        self.labels = list(alternative_codes(spec, table))
        self._begun: set[str] = set()
        # By the name of each column to make: its variable, and the column of its codes.
        self._recoded = {
            recoding.made_column(variable).replace(ALT, label): (variable, recoding.column.replace(ALT, label))
            for variable, recoding in spec.recodings.items()
            for label in self.labels or [ALT]
        }

    def make(self, name: str) -> None:
        """Add the column of this name, if it is one that is made, after those that it is made from."""
        if name in self._begun or ALT in name:
            return
        self._begun.add(name)
        if name in self._recoded:
            self._recode(name)
        elif in_braces(name) and not self.table.has(name):
            self._gather(name)

    def _recode(self, name: str) -> None:
        variable, column = self._recoded[name]
        if column == name and in_braces(name):
            self._gather(name)
        self.make(column)
        if self.table.has(column):
            values = _recoded(self.table, variable, column, self._spec.recodings[variable])
            self.table = self.table.with_made_column(name, values)

    def _gather(self, name: str) -> None:
        for word in in_braces(name):
            for column in columns_of_text(self._spec, word):
                self.make(column)
        found = braces.sources(self._spec, self.table, name)
        if found and any(map(self.table.has, found.columns)):
            self.table = braces.with_gathered(self.table, name, found)

    def make_person(self, text: str) -> None:
        """Add a column of ids, named by the text, if that is an expression."""
        for column in columns_of_text(self._spec, text):
            self.make(column)
        table = self.table
        if ALT in text or not is_expression(self._spec, table, text, ()):
            return
        node = expand(self._spec, table, "data.person", text)
        if texts := [name for name in names(node) if not table.is_numeric(name)]:
            advice = "Give its values numbers in `variables`, with `column` and `values`."
            raise spec_error("data.person", f"`data.person` calculates with `{texts[0]}`, which holds text. {advice}")
        ids = evaluate(node, table, np.arange(len(table)))
        self.table = table.with_made_column(text, pa.array(ids, mask=~np.isfinite(ids)))


def _warn_of_further_situations(spec: Spec, table: Table, count: int) -> None:
    for _, text in spec.data.outcomes:
        column = text.replace(f"{{{SITUATION}}}", str(count + 1))
        if column != text and table.has(column):
            table.warnings.append(f"`{column}` is not read, since `data.situation` has {count} columns.")


def with_made_columns(spec: Spec, table: Table, may_lack: bool = False) -> Table:
    """Return the table with every column that the spec makes. One that `may_lack` whole situations is not refused."""
    maker = _Maker(spec, table)
    if spec.data.person:
        maker.make_person(spec.data.person)
    maker.table = assembly.with_situations(maker.table, spec.data, may_lack)
    if spec.data.situations_per_row:
        _warn_of_further_situations(spec, table, spec.data.situations_per_row)
    for template in names_used(spec):
        for name in spellings_of(template, maker.labels):
            maker.make(name)
    return maker.table
