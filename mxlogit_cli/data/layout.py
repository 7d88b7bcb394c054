"""The cells of a table, long or wide: one for each alternative on offer in each situation.

An argument called `marked` is a boolean array[cells]. One called `cells` holds cell numbers.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..spec.expression import ALT, Node, quote
from ..spec.schema import Spec
from ..tables.table import Table
from .checks import advice
from .checks.row_faults import more_like_it, refuse_huge, refuse_missing
from .expressions.evaluate import evaluate

# A filter that names more situations than this, one by one, is too long to be of use.
_MOST_SITUATIONS_NAMED = 10


@dataclass(frozen=True)
class Scenario:
    """How the data to predict for differ from those in the table."""

    changes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # alternative (or ALT) -> name -> value
    removed: Sequence[str] = ()  # labels of the alternatives that are withdrawn
    within: np.ndarray | None = None  # [table rows]: only the situations that have one of these rows are used
    # New alternatives, each with the one that it is like but for its changes. With None, it is on offer everywhere.
    added: Mapping[str, str | None] = field(default_factory=dict)
    # [table rows]: a new alternative that is like no other takes what it does not set from one of these, if it can.
    product_rows: np.ndarray | None = None
    withdrawn: np.ndarray | None = None  # the `Layout.cell_keys` of single offers that are taken away

    @property
    def changed_names(self) -> list[str]:
        """The columns and variables that it changes for the alternatives that were there before."""
        by_label = (values for label, values in self.changes.items() if label not in self.added)
        return list(dict.fromkeys(name for values in by_label for name in values))

    def like(self, label: str) -> str:
        """The alternative whose utility, columns and availability this one has."""
        return self.added.get(label) or label


@dataclass(eq=False)
class Layout:
    """Cells sorted by person, situation and alternative, whatever the order of the file's rows.

    Cells are removed as the data are checked. People and situations keep their numbers, so those may have gaps.
    """

    spec: Spec
    table: Table
    scenario: Scenario
    codes: dict[str, str]  # each alternative's label -> its code in the data; empty if they are unlabelled
    passes_filter: np.ndarray  # [table rows]: whether the row passes the filter and has all its ids
    dropped: Counter[str]  # how many rows or situations were left out, by reason
    row: np.ndarray  # [cells] into the table
    person: np.ndarray  # [cells]: the code of the person's id, or else of the situation's, or else the row
    situation: np.ndarray  # [cells], numbered from 0
    # [cells] into labels; for unlabelled alternatives, the place within the situation. A row that fails the filter may
    # be of an alternative that the spec does not know, and then has ABSENT.
    alt: np.ndarray

    def __post_init__(self) -> None:
        self.labels = list(self.codes)
        self.rank = np.zeros(len(self.row), dtype=np.int32)  # [cells]: 1 is chosen or best, and 0 is not ranked
        self.situation_count = int(self.situation[-1]) + 1  # before any is dropped
        self.is_worst: np.ndarray | None = None  # [cells], for best-worst data
        self.count: np.ndarray | None = None  # [cells], for counts
        self.total_count: np.ndarray = np.ones(self.situation_count)  # of each situation, before any scenario
        self._lacks_value = np.zeros(self.situation_count, dtype=bool)
        self._has_blank = np.zeros(self.situation_count, dtype=bool)  # even if that is multiplied by 0

    @property
    def codes_or_numbers(self) -> dict[str, str]:
        """Each alternative's code, by its label. Unlabelled ones go by their places in a situation, from 1."""
        return self.codes or {str(number): str(number) for number in range(1, self.alt.max() + 2)}

    @property
    def is_outside(self) -> np.ndarray:
        """[cells]: whether it is the outside option, which has no row of its own."""
        outside = self.spec.data.outside
        return self.alt == self.labels.index(outside) if outside else np.zeros(len(self.alt), dtype=bool)

    @property
    def has_outcomes(self) -> bool:
        """Whether there are answers to read. A design has none, and a scenario may take away what was chosen."""
        return bool(self.spec.data.outcomes) and self.scenario.within is None

    @property
    def cell_keys(self) -> np.ndarray:
        """[cells]: a number by which each is known in any layout of this table."""
        return self.alt.astype(np.int64) * len(self.table) + self.row

    def rows_in_use(self) -> np.ndarray:
        """Return [table rows]: whether the row has a cell."""
        is_used = np.zeros(len(self.table), dtype=bool)
        is_used[self.row] = True
        return is_used

    def cells_by_alternative(self) -> list[np.ndarray]:
        """List the cell numbers of each labelled alternative."""
        order = np.argsort(self.alt, kind="stable")
        starts = np.searchsorted(self.alt[order], np.arange(max(len(self.labels), 1)))
        return np.split(order, starts)[1:]  # before the first start lie the cells of no known alternative

    def cells_by_utility(self, count: int) -> list[np.ndarray]:
        """List the cell numbers for each of `count` utilities: one for each alternative, or one for all."""
        return [np.arange(len(self.row))] if count == 1 else self.cells_by_alternative()

    def shares_situation_with(self, marked: np.ndarray) -> np.ndarray:
        """Return [cells]: whether the cell's situation has a marked cell."""
        return self._situations_with(marked)[self.situation] if marked.any() else marked.copy()

    def _situations_with(self, marked: np.ndarray) -> np.ndarray:
        """Return [situations]: whether it has a marked cell."""
        has_one = np.zeros(self.situation_count, dtype=bool)
        has_one[self.situation[marked]] = True
        return has_one

    def keep(self, marked: np.ndarray) -> None:
        """Remove every cell that is not marked."""
        if not marked.any():
            reasons = "; ".join(f"{count} {reason}" for reason, count in self.dropped.items() if count)
            raise InputError(f"{self.table.name}: no situation is left to use. Dropped: {reasons or 'all'}.")
        if marked.all():
            return
        self.row = self.row[marked]
        self.person = self.person[marked]
        self.situation = self.situation[marked]
        self.alt = self.alt[marked]
        self.rank = self.rank[marked]
        self.is_worst = None if self.is_worst is None else self.is_worst[marked]
        self.count = None if self.count is None else self.count[marked]

    def spread_over(self, labels: Sequence[str]) -> None:
        """Make a cell for each of these labels in place of each situation's one cell. None is ranked."""
        self.codes = {label: label for label in labels}
        self.labels = list(labels)
        self.alt = np.tile(np.arange(len(labels), dtype=np.int32), len(self.row))
        self.row = np.repeat(self.row, len(labels))
        self.person = np.repeat(self.person, len(labels))
        self.situation = np.repeat(self.situation, len(labels))
        self.rank = np.zeros(len(self.row), dtype=np.int32)

    def drop_situations(self, marked: np.ndarray, reason: str) -> None:
        """Drop every situation that has a marked cell, and count it under the reason."""
        is_dropped = self._situations_with(marked)
        self.dropped[reason] += int(is_dropped.sum())
        if is_dropped.any():
            self.keep(~is_dropped[self.situation])

    def values(self, node: Node, cells: np.ndarray) -> np.ndarray:
        """Evaluate an expression at these cells, and note those at which it is not finite as lacking."""
        values = evaluate(node, self.table, self.row[cells])
        refuse_huge(self.table, self.row, cells, node, values)
        lacking = cells[~np.isfinite(values)]
        if len(lacking) and self.spec.data.missing == "error":
            self._refuse_blank_alternative(lacking, node)
        self.note_lacking(lacking, node)
        if self.spec.data.missing == "drop" and self.scenario.within is None:
            strictly = evaluate(node, self.table, self.row[cells], blanks_spread=True)
            self._has_blank[self.situation[cells[~np.isfinite(strictly)]]] = True
        return values

    def _refuse_blank_alternative(self, lacking: np.ndarray, node: Node) -> None:
        """Refuse with advice on opt-outs if just one alternative lacks a value, and always does."""
        alt = self.alt[lacking[0]]
        column = self.spec.data.alternative
        if not np.array_equal(lacking, np.flatnonzero(self.alt == alt)) or not self.labels:
            return
        subject = quote(column) if column else ALT
        label = self.codes[self.labels[alt]] if column else self.labels[alt]
        remedy = (
            f"It is always so for `{self.labels[alt]}`. If that is an opt-out, multiply its attributes by 0, as in "
            f'`({subject} != "{label}") * (b_price * price + ...)`, and give it a constant outside the brackets.'
        )
        refuse_missing(self.table, self.spec.data, self.row[lacking], node, remedy)

    def note_lacking(self, cells: np.ndarray, node: Node) -> None:
        """Refuse these cells, at which `node` has no value; or, if the spec says so, note them for `drop_lacking`.

        They are not removed at once, so that arrays which were computed over the cells stay aligned with them.
        """
        refuse_missing(self.table, self.spec.data, self.row[cells], node)
        self._lacks_value[self.situation[cells]] = True

    def drop_lacking(self) -> np.ndarray:
        """Drop the situations that lack a value. Return [cells before]: whether the cell was kept."""
        is_lacking = (self._lacks_value | self._has_blank)[self.situation]
        # A blank that is multiplied by 0 is spared only as a last resort, so that older specs keep their samples.
        if is_lacking.all():
            is_lacking = self._lacks_value[self.situation]
            self._has_blank[:] = False
        self.drop_situations(is_lacking, "situations with a missing value")
        return ~is_lacking

    def describe(self, cell: int) -> str:
        """Name a cell's situation by the user's own ids and lines."""
        options = self.spec.data
        row = self.row[cell]
        description = "the situation"
        if options.situation_column:
            description = f"situation {self.table.cell(options.situation_column, row)}"
        if options.person:
            description += f" of person {self.table.cell(options.person, row)}"
        rows_of_situation = self.row[self.situation == self.situation[cell]]
        return f"{description} ({self.table.where(rows_of_situation)})"

    def leaving_out(self, marked: np.ndarray) -> str:
        """Return the end of a sentence on how to leave out the situations that have a marked cell."""
        options = self.spec.data
        _, firsts = np.unique(self.situation[marked], return_index=True)
        if not isinstance(options.situation, str) or len(firsts) > _MOST_SITUATIONS_NAMED:
            return "leave it out with `data.filter`."
        ids = [column for column in (options.person, options.situation) if column]
        cases = [
            " and ".join(advice.comparison(column, "==", self.table.cell(column, row)) for column in ids)
            for row in self.row[marked][firsts]
        ]
        return "leave it out " + advice.by_filter(options, f"not ({' or '.join(cases)})")

    def refuse(self, marked: np.ndarray, fault: str, remedy: str) -> None:
        """If any cell is marked, raise an error that names the first such situation and counts the others."""
        if not marked.any():
            return
        first_situation = self.describe(int(marked.argmax()))
        count = int(self._situations_with(marked).sum())
        raise InputError(f"{self.table.name}: {first_situation} {fault}.{more_like_it(count)} {remedy}")
