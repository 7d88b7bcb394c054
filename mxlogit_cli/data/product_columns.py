"""Which columns are attributes of the products, and which alternative has none and so looks like an opt-out."""

import numpy as np

from ..spec.expression import ALT, ExpressionError, distinct_names
from ..spec.scope import Scope
from ..tables.values.spelling import fold
from .columns import number_columns, with_columns
from .layout import Layout
from .offsets import starts_of

# An attribute nearly always shows itself in the first few situations, and then the rest need not be looked at.
_FIRST_CELLS = 1000


def _utility_columns(layout: Layout, labels: list[str]) -> list[str]:
    """Return the columns in the utilities of some alternatives, but for the column of their labels."""
    spec = layout.spec
    found: dict[str, None] = {}
    for label in labels:
        try:
            found |= dict.fromkeys(distinct_names(Scope(spec, label).expand(spec.utility_of(label))))
        except ExpressionError:  # it is reported where the utility is multiplied out
            continue
    return [name for name in found if name not in spec.unobserved and fold(name) != fold(spec.data.alternative or "")]


class _Columns:
    """The values of a long table's columns on the cells that have rows of their own."""

    def __init__(self, layout: Layout) -> None:
        self._table = layout.table
        self._numbers = {fold(name) for name in number_columns(layout.spec, layout.table, layout.labels)}
        has_row = ~layout.is_outside & layout.passes_filter[layout.row]
        self.rows = layout.row[has_row]
        self.alt = layout.alt[has_row]
        self._situation = layout.situation[has_row]

    def is_number(self, name: str) -> bool:
        return fold(name) in self._numbers

    def values(self, name: str, cells: slice | np.ndarray) -> np.ndarray:
        """Return [those cells]: numbers or the codes of labels, with NaN for a blank."""
        if self.is_number(name):
            return self._table.numbers(name)[self.rows[cells]]
        labels = self._table.labels(name)
        code_of: dict[str, int] = {}
        codes = [code_of.setdefault(fold(label), len(code_of)) for label in labels.names]
        return np.append(codes, np.nan)[labels.codes[self.rows[cells]]]

    def varies_within_situations(self, name: str) -> bool:
        for cells in (slice(_FIRST_CELLS), slice(None)) if len(self.rows) else ():
            values = self.values(name, cells)
            starts = starts_of(self._situation[cells])[:-1]
            if (np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)).any():
                return True
        return False

    def is_empty_on(self, name: str, cells: np.ndarray) -> bool:
        """Say whether a column is always 0 or blank there, or for text, always the same."""
        for some in (cells[:_FIRST_CELLS], cells):
            values = self.values(name, some)
            values = values[~np.isnan(values)]
            if (values != (0 if self.is_number(name) else values[:1])).any():
                return False
        return True


def columns_outside_lacks(layout: Layout) -> tuple[str, ...]:
    """Return the columns of the outside option's utility that differ between products, or that do not exist."""
    table = layout.table
    used = _utility_columns(layout, [layout.spec.data.outside or ""])
    if not layout.spec.data.is_long:
        return tuple(name for name in used if not table.has(name))
    columns = _Columns(layout)
    return tuple(name for name in used if not table.has(name) or columns.varies_within_situations(name))


def opt_out_with_rows(layout: Layout) -> str | None:
    """Return the label of an alternative other than `outside` that has no attributes, or None if there is none."""
    if isinstance(layout.spec.utility, dict):
        labels = with_columns(layout.spec, layout.labels)
        constants = [label for label in labels if not _utility_columns(layout, [label])]
        if len(constants) == 1 < len(labels):
            return constants[0]
    if not layout.spec.data.is_long:
        return None
    columns = _Columns(layout)
    used = filter(layout.table.has_one, _utility_columns(layout, layout.labels or [ALT]))
    attributes = [name for name in used if columns.varies_within_situations(name)]
    for number, label in enumerate(layout.codes_or_numbers if attributes else ()):
        cells = np.flatnonzero(columns.alt == number)
        if len(cells) and all(columns.is_empty_on(name, cells) for name in attributes):
            # Text that is the same on all of an alternative's rows may just be its brand, unless the others' changes.
            others = (np.flatnonzero(columns.alt == other) for other in np.unique(columns.alt))
            if any(not columns.is_empty_on(name, other) for other in others for name in attributes):
                return label
    return None
