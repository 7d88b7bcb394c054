"""The base of everything that a checkpoint can hold."""

from dataclasses import dataclass, field
from typing import ClassVar, dataclass_transform


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
class State:
    """A class that derives from this becomes a frozen dataclass. It can be saved, and is read back by its name.

    Its fields may be arrays, numbers, booleans, text, None, a StrEnum, other states, or tuples of these.
    """

    types: ClassVar[dict[str, type["State"]]] = {}

    def __init_subclass__(cls) -> None:
        known = State.types.setdefault(cls.__name__, cls)
        if known is not cls:
            raise TypeError(f"{known.__module__} already has a state called {cls.__name__}")
        dataclass(cls, frozen=True, eq=False, repr=False)  # each method that it writes adds to every command's time

    def __repr__(self) -> str:
        return f"{type(self).__name__}({vars(self)})"
