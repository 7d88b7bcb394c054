"""Pydantic's validation errors, put into the words of the spec."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import Key, Problem, dotted, suggestion
from .sections import section_at, sections_with

# Pydantic's path to an error also names the branches of unions that it tried. The user wrote none of these.
_NOT_A_KEY = re.compile(r"<one>|<many>|\[key\]|literal\[|constrained-")
_QUOTED_WORD = re.compile(r"'([^']*)'")
# A faulty value may be a whole utility, and its start is enough to know it by.
_VALUE_CHARACTERS_SHOWN = 60
# What YAML makes of `{alt}` without quotes.
_UNQUOTED_ALT = {"alt": None}

# By the first word of pydantic's name for the error, such as `int` in `int_parsing`.
_EXPECTED_VALUES = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a word or an expression",
    "dict": "a mapping (key: value)",
    "model": "a mapping (key: value)",
    "tuple": "a list, such as [a, b]",
}


def explain(error: Mapping[str, Any]) -> Problem:
    """Turn one item of `ValidationError.errors()` into a problem at the key that the user wrote."""
    key = tuple(part for part in error["loc"] if not _NOT_A_KEY.match(str(part)))
    return Problem(key, _message(key, error))


def _message(key: Key, error: Mapping[str, Any]) -> str:
    name = dotted(key) or "the spec"
    error_type = error["type"]
    context = error.get("ctx", {})
    given = error["input"]

    if error_type == "extra_forbidden":
        return f"unknown key `{name}`. {_unknown_key_advice(key)}"
    if error_type == "missing":
        return f"`{name}` is required."
    if error_type == "literal_error":
        allowed = _QUOTED_WORD.findall(context["expected"])
        return f"`{name}` cannot be {_shown(given)}. {suggestion(str(given), allowed)}"
    if error_type == "value_error":  # raised by one of the schema's own validators
        fault = str(context["error"])
        if not fault.endswith((".", "?")):
            fault += "."
        return f"`{name}` {fault}"
    if error_type.startswith("less_than"):
        limit = next(iter(context.values()))
        return f"`{name}` is {_shown(given)}, past the limit of {limit:,}."

    expected = _EXPECTED_VALUES.get(error_type.split("_")[0])
    if expected:
        message = f"`{name}` must be {expected}, not {_shown(given) or 'blank'}."
        if given == _UNQUOTED_ALT:
            message += " Quote a value that starts with `{alt}`."
        return message

    pydantic_message = error["msg"]
    return f"`{name}`: {pydantic_message[0].lower()}{pydantic_message[1:]}."


def _shown(given: object) -> object:
    """Return what stands for a faulty value in a message."""
    if isinstance(given, str):
        return f"`{given[:_VALUE_CHARACTERS_SHOWN]}`"
    if isinstance(given, dict):
        return "a mapping"
    if isinstance(given, list):
        return "a list"
    return given


def _unknown_key_advice(key: Key) -> str:
    """Name the one section that has such a key, or else the closest key of the section where it stands."""
    homes = sections_with(key[-1])
    if len(homes) == 1 and key[:2] not in (("data", "join"), ("data", "situation")) and key[0] != "variables":
        return f"It belongs under `{homes[0]}`."
    section = section_at(key[:-1])
    known_keys = list(section.model_fields) if section else []
    return suggestion(str(key[-1]), known_keys)
