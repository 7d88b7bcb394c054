"""Writing simulated answers into a design's rows, in the columns and the form that the spec names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.answers.choice import Simulated
from ...data.columns import is_expression
from ...data.expressions import braces
from ...data.layout import Layout
from ...errors import spec_error
from ...platform.console import quoted
from ...spec.expression import ALT, in_braces
from ...spec.schema import Spec
from ..copied_columns import copied_columns

# These describe the design's own files, or the people who really answered.
_KEYS_OF_ONE_FILE = ("format", "encoding", "delimiter", "header_line", "sheet", "join", "exclude")


class Writer:
    def __init__(self, layout: Layout, written: Spec) -> None:
        """`written` is the spec as it was written, with the columns that the answers go to."""
        options = written.data
        self._variables = written.variables
        self._made_by_recoding = {one.made_column(name) for name, one in written.recodings.items()}
        self._removed_variables: list[str] = []
        self._layout = layout
        self._options = options
        # Situations that stood side by side on one row go back there.
        file_rows = layout.row - layout.row % (options.situations_per_row or 1)
        self._rows, self._place_of_cell = np.unique(file_rows, return_inverse=True)
        self.columns: dict[str, Any] = copied_columns(layout.table, options, self._rows)
        self._settings = {key: "" for key in _KEYS_OF_ONE_FILE if getattr(options, key)}
        if layout.spec.data.person and layout.spec.data.person != options.person:  # the design was given to people
            self._settings["person"] = layout.spec.data.person

    def _fill(self, name: str, cells: np.ndarray, values: np.ndarray) -> None:
        """Put values[cells] into a column, for some cells or a mask of them. Its other rows are blank."""
        layout = self._layout
        table = layout.table
        if self._is_column_for_each(name):
            sources = braces.sources(layout.spec, table, name)
            if not sources:
                raise spec_error("data", f"`{name}` cannot be written. {braces.why_absent(layout.spec, table, name)}")
            cells = np.arange(len(layout.row))[cells]
            numbers = sources.of_row[layout.row[cells]]
            for number in np.unique(numbers[numbers >= 0]):
                self._fill(sources.columns[number], cells[numbers == number], values)
            return
        column = np.full(len(self._rows), None, dtype=object)
        column[self._place_of_cell[cells]] = values[cells].tolist()
        self.columns[table.header[table.place(name)] if table.has(name) else name] = column

    def _is_column_for_each(self, name: str) -> bool:
        """Say whether a name stands for a column of each situation, as `Q{task}` does."""
        table = self._layout.table
        return bool(in_braces(name)) and (table.is_made(name) or not table.has(name))

    def _for_each_alternative(self, template: str, values: np.ndarray, has_value: np.ndarray | bool = True) -> None:
        layout = self._layout
        is_written = ~layout.is_outside & has_value
        if ALT not in template:
            self._fill(template, is_written, values)
        for j, label in enumerate(layout.labels if ALT in template else ()):
            if label != self._options.outside:
                self._fill(template.replace(ALT, label), is_written & (layout.alt == j), values)

    def _codes_of(self, is_picked: np.ndarray) -> np.ndarray:
        """Return [cells]: the code of its situation's picked alternative, or None. Unlabelled ones go by place."""
        layout = self._layout
        codes = list(layout.codes_or_numbers.values())
        by_situation = np.full(layout.situation_count, None, dtype=object)
        by_situation[layout.situation[is_picked]] = np.array(codes, dtype=object)[layout.alt[is_picked]]
        return by_situation[layout.situation]

    def _column_for(self, key: str) -> str:
        """Return the column for a key's answer. An expression, or one column for two answers, gets a new one."""
        layout = self._layout
        text = dict(self._options.outcomes)[key]
        is_shared = key == "worst" and text == self._options.choice
        # A variable may have the name of its own column.
        is_recoded = (key == "rating" and text in layout.spec.variables) or text in self._made_by_recoding
        if not is_shared and not is_recoded and not is_expression(layout.spec, layout.table, text, layout.labels):
            return text
        is_one_column = self._options.is_long or key in ("rating", "dual_response")
        column = f"simulated_{key}" + "_{situation}" * bool(self._options.situations_per_row)
        column += "" if is_one_column else f"_{ALT}"
        self._settings["rating.column" if key == "rating" else key] = column
        return column

    def _write_pick(self, key: str, is_picked: np.ndarray) -> None:
        template = self._column_for(key)
        if self._is_column_for_each(template) and ALT not in template:
            self._fill(template, np.arange(len(is_picked)), self._codes_of(is_picked))
        elif self._options.is_long or ALT in template:
            self._for_each_alternative(template, is_picked.astype(int))
        else:
            self._fill(template, is_picked, self._codes_of(is_picked))

    def _write_ranks(self, rank: str | tuple[str, ...], ranks: np.ndarray) -> None:
        layout = self._layout
        if isinstance(rank, tuple):
            for place, column in enumerate(rank, start=1):
                self._fill(column, np.arange(len(ranks)), self._codes_of(ranks == place))
            return
        of_outside = np.bincount(layout.situation, ranks * layout.is_outside)[layout.situation]
        is_wanted = (ranks < of_outside) | (of_outside == 0)
        self._for_each_alternative(self._column_for("rank"), ranks, is_wanted)

    def write(self, answers: Simulated) -> None:
        for key, values in answers.values.items():
            self._for_each_alternative(self._column_for(key), values)
        for key, is_picked in answers.picks.items():
            self._write_pick(key, is_picked)
        for key, values in answers.of_situations.items():
            self._for_each_alternative(self._column_for(key), values)
        if answers.ranks is not None and self._options.rank:
            self._write_ranks(self._options.rank, answers.ranks)

    def write_indicators(self, answers: Mapping[str, np.ndarray]) -> None:
        """Write each indicator's answers[people] on all of a person's rows. A variable's become a column."""
        layout = self._layout
        _, person = np.unique(layout.person, return_inverse=True)
        for name, values in answers.items():
            self._fill(name, np.arange(len(person)), values[person])
        self._removed_variables = [name for name in answers if name in self._variables]

    def notes(self) -> list[str]:
        """Say which of the spec's keys describe the design's files, and would not fit the one that is written."""
        changes = [f"data.{key}={value}" for key, value in self._settings.items()]
        changes += [f"variables.{name}=" for name in self._removed_variables]
        if not changes:
            return []
        settings = " ".join(f"--set {quoted(change)}" for change in changes)
        return [
            f"The simulated data are not laid out as the design's file is. To estimate from them, add `{settings}`."
        ]
