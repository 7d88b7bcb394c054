"""From rows of a long or wide table to cells: one for each alternative on offer in each situation."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError, listing, spec_error
from ..spec.expression import ALT, Name, Node
from ..spec.schema import Spec
from ..tables.table import Table
from .evaluate import evaluate, why_not_finite
from .formulas import alternative_codes, expand, uses_alt


@dataclass(frozen=True)
class Scenario:
    changes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # alternative (or ALT) -> name -> value
    removed: Sequence[str] = ()
    within: np.ndarray | None = None  # [table rows]: only the situations of these


def starts_of(sorted_ids: np.ndarray) -> np.ndarray:
    """[runs + 1]: where each run of equal ids starts."""
    return np.concatenate([[0], np.flatnonzero(np.diff(sorted_ids)) + 1, [len(sorted_ids)]])


def more_like_it(count: int) -> str:
    return "" if count < 2 else " 1 more is like it." if count == 2 else f" {count - 1:,} more are like it."


class Layout:
    """Cells sorted by person, situation and alternative, whatever the order of the file's rows.

    Each of `row` (in the table), `person`, `situation`, `alt` and `rank` is [cells]. A chosen cell has rank 1, and one
    that is not ranked has 0.
    """

    def __init__(self, spec: Spec, table: Table, scenario: Scenario) -> None:
        self.spec, self.table, self.scenario = spec, table, scenario
        self.codes = alternative_codes(spec, table)
        self.labels = list(self.codes)
        self.dropped: Counter[str] = Counter()
        data = spec.data
        rows = np.arange(len(table))
        passes = np.ones(len(table), dtype=bool)
        if data.filter:
            passes = self._usable(rows, expand(spec, table, "data.filter", data.filter))
        for column in (data.person, data.situation, data.alternative):
            if column:
                blank = table.labels(column).codes < 0
                self._complain(np.flatnonzero(blank & passes), Name(column))
                self.dropped["rows with a missing id"] += int((blank & passes).sum())
                rows, passes = rows[~blank[rows]], passes & ~blank
        self._arrange(rows, passes)

    def _usable(self, rows: np.ndarray, condition: Node) -> np.ndarray:
        value = evaluate(condition, self.table, rows)
        self._complain(rows[np.isnan(value)], condition)
        self.dropped["rows with a missing value in the filter"] += int(np.isnan(value).sum())
        self.dropped["rows removed by the filter"] += int((value == 0).sum())
        return (value != 0) & ~np.isnan(value)

    def _complain(self, rows: np.ndarray, node: Node) -> None:
        """Refuse rows on which `node` has no value, unless the spec says to drop them."""
        if len(rows) and self.spec.data.missing == "error":
            raise InputError(
                f"{self.table.name}: "
                f"{why_not_finite(node, self.table, rows.min())}.{more_like_it(len(set(rows.tolist())))} "
                "Mend the data, or set `data.missing: drop` to leave such situations out."
            )

    def _arrange(self, rows: np.ndarray, passes: np.ndarray) -> None:
        data, table = self.spec.data, self.table
        situation = table.labels(data.situation).codes[rows] if data.situation else rows
        person = table.labels(data.person).codes[rows] if data.person else situation
        key = person.astype(np.int64) * (len(table) + 1) + situation
        marked = passes if self.scenario.within is None else self.scenario.within
        wanted = slice(None) if marked.all() else np.isin(key, key[marked[rows]])
        rows, person, key = rows[wanted], person[wanted], key[wanted]
        if not len(rows):
            raise spec_error("data.filter", f"no row of {table.name} is left. Check `data.filter`.")
        if data.alternative:
            alt = table.places(data.alternative, list(self.codes.values()))[rows]
            alt = np.where(alt < 0, table.places(data.alternative, self.labels)[rows], alt) if alt.min() < 0 else alt
            self._refuse_unknown(data.alternative, rows[(alt < 0) & passes[rows]], "an alternative of the spec")
        elif data.situation:
            alt = np.zeros(len(rows), dtype=int)
        else:
            alt = np.tile(np.arange(len(self.labels)), len(rows))
            rows, person, key = (np.repeat(values, len(self.labels)) for values in (rows, person, key))
        order = np.lexsort((alt, key))
        self.row, self.person, self.alt = (values[order].astype(np.int32) for values in (rows, person, alt))
        self.situation = np.concatenate([[0], np.cumsum(np.diff(key[order]) != 0)]).astype(np.int32)
        if not self.labels:
            self.alt = (np.arange(len(rows)) - starts_of(self.situation)[self.situation]).astype(np.int32)
        self.rank = np.zeros(len(rows), dtype=np.int32)
        self._doomed = np.zeros(self.situation[-1] + 1, dtype=bool)
        self._passes = passes

    def _refuse_unknown(self, column: str, rows: np.ndarray, what: str) -> None:
        if len(rows):
            raise InputError(
                f"{self.table.name}: column `{column}` holds `{self.table.cell(column, rows.min())}` on "
                f"{self.table.where([rows.min()])}, which is not {what} ({listing(self.codes.values())})."
                f"{more_like_it(len(np.unique(rows)))} Add it to `alternatives`, or remove such rows with "
                "`data.filter`."
            )

    def keep(self, cells: np.ndarray) -> None:
        if not cells.any():
            reasons = "; ".join(f"{count} {reason}" for reason, count in self.dropped.items() if count)
            raise InputError(f"{self.table.name}: no situation is left to use. Dropped: {reasons or 'all'}.")
        if not cells.all():
            for name in ("row", "person", "situation", "alt", "rank"):
                setattr(self, name, getattr(self, name)[cells])

    def rows_in_use(self) -> np.ndarray:
        return np.bincount(self.row, minlength=len(self.table)) > 0

    def _any(self, cells: np.ndarray) -> np.ndarray:
        """[situations]: whether one of the marked cells is in it."""
        return np.bincount(self.situation[cells], minlength=len(self._doomed)) > 0

    def drop_situations(self, cells: np.ndarray, reason: str) -> None:
        """Drop every situation with a marked cell, and count it."""
        hit = self._any(cells)
        self.dropped[reason] += int(hit.sum())
        self.keep(~hit[self.situation])

    def lacks(self, cells: np.ndarray, node: Node) -> None:
        """Note that `node` has no value at these cells. `drop_lacking` then removes their situations."""
        self._complain(self.row[cells], node)
        self._doomed[self.situation[cells]] = True

    def drop_lacking(self) -> np.ndarray:
        """Returns which cells were kept."""
        doomed = self._doomed[self.situation]
        self.drop_situations(doomed, "situations with a missing value")
        return ~doomed

    def values(self, node: Node, cells: np.ndarray) -> np.ndarray:
        """The expression at the given cell numbers."""
        found = evaluate(node, self.table, self.row[cells])
        self.lacks(cells[~np.isfinite(found)], node)
        return found

    def cells_by_alternative(self) -> list[np.ndarray]:
        order = np.argsort(self.alt, kind="stable")
        return np.split(order, np.searchsorted(self.alt[order], np.arange(1, len(self.labels))))

    def describe(self, cell: int) -> str:
        data, table, row = self.spec.data, self.table, self.row[cell]
        what = f"situation {table.cell(data.situation, row)}" if data.situation else "the situation"
        who = f" of person {table.cell(data.person, row)}" if data.person else ""
        return f"{what}{who} ({table.where(self.row[self.situation == self.situation[cell]])})"

    def refuse(self, cells: np.ndarray, fault: str, advice: str) -> None:
        if cells.any():
            count = int(self._any(cells).sum())
            raise InputError(
                f"{self.table.name}: {self.describe(int(cells.argmax()))} {fault}.{more_like_it(count)} {advice}"
            )

    def read_choices(self) -> None:
        data, table = self.spec.data, self.table
        if data.rank:
            self._read_ranks(data.rank)
        elif data.choice:
            labels, flags = table.labels(data.choice), None
            if data.situation:
                flags = table.numbers(data.choice)[self.row]
                blank = labels.codes[self.row] < 0
                is_flag = (flags == 0) | (flags == 1)
                varies = ((np.diff(labels.codes[self.row]) != 0) & (np.diff(self.situation) == 0)).sum()
                named = self.labels and not is_flag[~blank].all() and varies < 0.5 * len(self._doomed)
                if self.labels and not named and not varies:  # the same on every row: the label of the choice
                    named = (table.places(data.choice, list(self.codes.values()))[self.row] >= 0).all()
                if not named:
                    self.refuse(
                        ~is_flag & ~blank, f"has a `{data.choice}` that is not 0 or 1", "Use 1/0, TRUE/FALSE or yes/no."
                    )
                    self.lacks(np.flatnonzero(blank & self._offered()), Name(data.choice))
                    self.rank[flags == 1] = 1
                    return
            chosen = table.places(data.choice, list(self.codes.values()))[self.row]
            if chosen.min() < 0:
                chosen = np.where(chosen < 0, table.places(data.choice, self.labels)[self.row], chosen)
            blank = labels.codes[self.row] < 0
            self.lacks(np.flatnonzero(blank & ~self._any(~blank)[self.situation]), Name(data.choice))
            self._refuse_unknown(
                data.choice, self.row[(chosen < 0) & ~blank & self._passes[self.row]], "a known choice code"
            )
            starts = starts_of(self.situation)[:-1]
            top = np.maximum.reduceat(chosen, starts)[self.situation]
            self.refuse(
                (chosen >= 0) & (chosen != top), "names two chosen alternatives", "Each situation has one choice."
            )
            self.rank[top == self.alt] = 1

    def _read_ranks(self, template: str) -> None:
        groups = zip(self.labels, self.cells_by_alternative(), strict=True) if ALT in template else [("", slice(None))]
        for label, cells in groups:
            column = template.replace(ALT, label)
            rank = self.table.numbers(column)[self.row[cells]]
            given = (self.table.labels(column).codes[self.row[cells]] >= 0) & self._passes[self.row[cells]]
            odd = np.zeros(len(self.row), dtype=bool)
            odd[cells] = given & ~((rank >= 1) & (rank == np.round(rank)) & (rank < 1e9))
            self.refuse(odd, f"has a `{column}` that is not 1, 2, 3, ...", "Leave it blank where there is no rank.")
            self.rank[cells] = np.nan_to_num(np.where(np.abs(rank) < 1e9, rank, 0))

    def _offered(self) -> np.ndarray:
        """[cells]: passes the filter and is available."""
        given = self.spec.data.available
        offered = self._passes[self.row] & ~np.isin(self.alt, [self.labels.index(a) for a in self.scenario.removed])
        groups: list[tuple[str, np.ndarray]] = [(ALT, np.arange(len(self.row)))]
        if self.labels and (isinstance(given, dict) or uses_alt(self.spec, given or "") or self.scenario.changes):
            groups = list(zip(self.labels, self.cells_by_alternative(), strict=True))
        for label, cells in groups:
            if text := given.get(label) if isinstance(given, dict) else given:
                node = expand(self.spec, self.table, "data.available", text, label, self.scenario.changes.get(label))
                cells = cells[offered[cells]]
                offered[cells] = self.values(node, cells) != 0
        return offered

    def keep_offered(self) -> None:
        """Apply the filter and availability, and check that what remains is a proper choice."""
        has_choices = self.spec.data.choice or self.spec.data.rank
        lost = (self.rank == 1) & ~self._passes[self.row]
        self.drop_situations(lost, "situations whose chosen row the filter removed")
        self.keep(self._passes[self.row])
        offered = self._offered()
        offered = offered[self.drop_lacking()]
        twice = np.append((np.diff(self.situation) == 0) & (np.diff(self.alt) == 0), False)
        if twice.any():
            advice = "Remove the duplicate rows; if situation ids restart for each person, give `data.person`."
            self.refuse(twice, f"has duplicate rows for alternative `{self.labels[self.alt[twice.argmax()]]}`", advice)
        if (wrong := (self.rank > 0) & ~offered).any():
            which = f" (`{self.labels[self.alt[wrong.argmax()]]}`)" if self.labels else ""
            self.refuse(wrong, f"has a chosen alternative that is unavailable{which}", "Check `data.available`.")
        if has_choices:
            none = ~self._any(self.rank > 0)[self.situation]
            self.refuse(none, "has no chosen alternative", "Mark one, or remove it with `data.filter`.")
            ranked = np.flatnonzero(self.rank)
            ranked = ranked[np.lexsort((self.rank[ranked], self.situation[ranked]))]
            tied = np.zeros(len(self.row), dtype=bool)
            tied[ranked[1:]] = (np.diff(self.situation[ranked]) == 0) & (np.diff(self.rank[ranked]) == 0)
            fault = "has tied ranks" if self.spec.data.rank else "has two or more chosen alternatives"
            self.refuse(tied, fault, "Keep one; if situation ids restart for each person, give `data.person`.")
        self.keep(offered)
