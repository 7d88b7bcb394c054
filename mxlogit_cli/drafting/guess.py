"""What has been guessed about a file."""

from dataclasses import dataclass, field
from typing import Any

OUTSIDE_LABEL = "none"  # for an opt-out that the file gives no name


@dataclass
class Attribute:
    column: str  # with {alt} in wide data
    base: str | None = None  # if it is a category
    ignore: str | None = None  # its level on an opt-out
    remark: str = ""


@dataclass
class Guess:
    data: dict[str, Any] = field(default_factory=dict)  # keys of the spec's `data`
    remarks: dict[str, str] = field(default_factory=dict)  # on some of those, and on `alternatives`
    alternatives: dict[str, str] = field(default_factory=dict)  # wide data: label -> code
    attributes: list[Attribute] = field(default_factory=list)
    opt_out: str | None = None  # a condition that marks it
    has_blank_opt_out: bool = False
    is_doubtful: bool = False  # its choice has neither a telling name nor words that spell the labels
    weight: str | None = None
    used: set[str] = field(default_factory=set)  # the columns that have a role
    notes: list[str] = field(default_factory=list)

    @property
    def is_long(self) -> bool:
        return "situation" in self.data

    @property
    def has_outcome(self) -> bool:
        return not {"choice", "rank", "count"}.isdisjoint(self.data)

    def take(self, key: str, column: str) -> None:
        self.data[key] = column
        self.used.add(column)
