"""What stands in place of a function that only compiled code can call. `translation/` knows what to make of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Helper:
    function: Callable[..., Any]
    is_inlined: bool


@dataclass(frozen=True)
class Dispatched:
    name: str


@dataclass(frozen=True)
class Primitive:
    name: str


def primitive(function: Callable[..., Any]) -> Any:
    """A function with no body in Python. Its LLVM instructions are in the file of the same name in `translation/`."""
    return Primitive(function.__name__)
