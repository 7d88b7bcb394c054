"""What has been guessed about a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..spec.expression import BRACES
from .columns import Hint

OUTSIDE_LABEL = "none"  # for an opt-out that the file gives no name


@dataclass
class Attribute:
    column: str  # with {alt} in wide data
    base: str | None = None  # if it is a category
    ignore: str | None = None  # its level on an opt-out
    remark: str = ""
    labels: list[str] | None = None  # in wide data: the alternatives that have it, if not all
    condition: str | None = None  # in long data: where it is not blank, if some alternatives lack it


class Joined(NamedTuple):
    path: Path
    keys: dict[str, str]  # from the data's names to that file's
    sheet: str | None


@dataclass
class Guess:
    data: dict[str, Any] = field(default_factory=dict)  # keys of the spec's `data`
    remarks: dict[str, str] = field(default_factory=dict)  # on some of those, and on `alternatives`
    alternatives: dict[str, str] = field(default_factory=dict)  # label -> code
    attributes: list[Attribute] = field(default_factory=list)
    opt_out: str | None = None  # a condition that marks it
    has_blank_opt_out: bool = False
    is_doubtful: bool = False  # its choice has neither a telling name nor words that spell the labels
    weight: str | None = None
    used: set[str] = field(default_factory=set)  # the columns that have a role
    joins: list[Joined] = field(default_factory=list)
    variables: dict[str, Any] = field(default_factory=dict)
    numbers: list[str] = field(default_factory=list)  # of the situations, where they stand in the names of columns
    notes: list[str] = field(default_factory=list)

    # Once it has been weighed.
    trouble: str | None = None  # what the checks refuse
    doubts: list[str] = field(default_factory=list)
    evidence: float = 0.0  # that its attributes explain the answers
    advice: str | None = None  # the command to run next, if it is not `check`. It may hold `{spec}` and `{files}`

    @property
    def is_long(self) -> bool:
        situation = self.data.get("situation")
        return situation is not None and not (isinstance(situation, dict) and "columns" in situation)

    @property
    def has_outcome(self) -> bool:
        return not {"choice", "rank", "count", "rating"}.isdisjoint(self.data)

    @property
    def has_telling_name(self) -> bool:
        """Whether the column of answers is named as such columns are."""
        hints = {"choice": Hint.CHOICE, "rank": Hint.RANK, "count": Hint.COUNT}
        names = {key: BRACES.sub("", str(self.data[key])).strip("_. ") for key in hints if key in self.data}
        return any(hints[key].fits(name) or Hint.CHOICE.fits(name) for key, name in names.items())

    @property
    def is_sound(self) -> bool:
        return not self.trouble and not self.doubts

    def take(self, key: str, column: str) -> None:
        self.data[key] = column
        self.used.add(column)
