"""What a parameter is: its coefficient, part, class and covariate. Its name is made of those."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, Strict

from .entry import FullEntry
from .record import Record


class Role(StrEnum):
    FIXED = "fixed"
    FIRST = "first"  # of a random coefficient's two parameters
    SECOND = "second"
    WITHIN = "within"  # its spread between one person's situations
    MEAN_SHIFT = "mean_shift"
    SPREAD_SHIFT = "spread_shift"
    CORRELATION = "correlation"
    SHARE = "share"
    IGNORED = "ignored"  # the share of people for whom a coefficient is 0
    MEMBERSHIP = "membership"
    RESPONSE = "kernel"
    BASE_LEVEL = "base_level"  # under effects coding
    STRUCTURAL = "structural"  # what a latent variable depends on
    # Of an indicator.
    LOADING = "loading"
    CUT = "cut"
    INTERCEPT = "intercept"
    NOISE = "noise"  # the standard deviation of a continuous one's error


SPREADS = (Role.SECOND, Role.WITHIN)


def class_name(number: int) -> str:
    """Return what the names of a class's parameters begin with, before the dot. Classes are numbered from 1."""
    return f"class{number}"


def class_prefixes(classes: int) -> list[str]:
    """Return each class's name with its dot. A model of one class has none."""
    return [f"{class_name(number)}." for number in range(1, classes + 1)] if classes > 1 else []


class Meaning(Record):
    """The fields that do not apply are blank. `class2.b.mean.age` has a class, coefficient, part and covariate."""

    role: Annotated[Role, Strict(False)] | None = None  # a grid reports moments, which have none
    coefficient: str = ""
    part: str = ""  # of a distribution, such as `sd`; or `corr`, `share`, `membership`, or a kernel's `lambda`
    class_number: int = Field(default=0, validation_alias="class", serialization_alias="class")
    covariate: str = ""  # which shifts that part, or enters the class membership
    paired_with: str = ""  # the other coefficient of a correlation
    nest: str = ""
    member: str = ""  # of the nest, for an allocation
    indicator: str = ""  # whose parameter it is. A loading has what it measures as its `covariate`

    @property
    def class_name(self) -> str:
        return class_name(self.class_number) if self.class_number else ""

    @property
    def name(self) -> str:
        """The parameter's name in estimates.csv, and in `start` and `hold`."""
        words = [self.coefficient or self.nest or self.indicator, self.part, self.covariate or self.member]
        if self.paired_with:
            words = [self.part, self.coefficient, self.paired_with]
        return ".".join(filter(None, [self.class_name, *words]))

    def without_class(self) -> Self:
        return self.replaced(class_number=0)


class ParameterEntry(Meaning, FullEntry):
    """A parameter with its estimate."""

    free: bool = False  # it is estimated: neither held, nor worked out from others

    @classmethod
    def of(cls, meaning: Meaning, entry: FullEntry) -> Self:
        return cls(**entry.as_dict(), **meaning.model_dump(exclude_defaults=True))
