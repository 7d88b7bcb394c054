"""The base of everything that a checkpoint can hold."""

from typing import ClassVar


class State:
    """A frozen dataclass that derives from this can be saved, and is read back by its class name.

    Its fields may be arrays, numbers, booleans, text, None, a StrEnum, other states, or tuples of these.
    """

    types: ClassVar[dict[str, type["State"]]] = {}

    def __init_subclass__(cls) -> None:
        known = State.types.setdefault(cls.__name__, cls)
        if known is not cls:
            raise TypeError(f"{known.__module__} already has a state called {cls.__name__}")
