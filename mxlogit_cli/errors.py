"""The errors that a user can mend."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

Key = tuple[str | int, ...]


class InputError(Exception):
    """A bad spec, data file or request. The message says what, where and what to try."""


class Problem(NamedTuple):
    key: Key
    message: str
    word: str = ""  # picks the line within a value that spans several


class SpecError(InputError):
    """Problems at keys of the spec. Whoever read the file adds their line numbers."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(problem.message for problem in self.problems)


def spec_error(key: str, message: str, word: str = "") -> SpecError:
    """One problem, at a key written with dots."""
    return SpecError([Problem(tuple(key.split(".", 1)), message, word)])


def refuse(problems: Iterable[Problem]) -> None:
    """Raise the problems together, if there are any."""
    if found := list(problems):
        raise SpecError(found)


def listing(names: Iterable[object], most: int = 12) -> str:
    quoted = [f"`{name}`" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def counted(count: int, plural: str) -> str:
    """A number with words whose first is a plural noun."""
    noun, space, rest = plural.partition(" ")
    return f"{count:,} {plural}" if count != 1 else f"1 {'person' if noun == 'people' else noun[:-1]}{space}{rest}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:200], by_lower, n=1, cutoff=0.6)
    if close:
        return f"Did you mean `{by_lower[close[0]]}`?"
    return f"There are: {listing(by_lower.values(), 20)}." if by_lower else "There are none."
