"""The text of a first spec for a data file, with each guess marked."""

import json
import os
import re
from pathlib import Path

from ..spec.expression import ALT, quote
from ..spec.schema import Data
from ..tables.files import read_table
from .guessing import Guess, guess_structure

# Text that YAML reads as it stands. Anything else is written as JSON, which is YAML too.
_NEEDS_NO_QUOTES = re.compile(r"[\w./][\w./ *+{}=-]*")
# A survey's export can have thousands of columns, and they are listed on one line.
_UNUSED_COLUMNS_LISTED = 100


def draft(path: Path, folder: Path) -> str:
    """Write a spec for the data in `path`, which will be saved in `folder`."""
    table = read_table(path, Data())
    guess = guess_structure(table)
    layout = "long" if guess.is_long else "wide"
    lines = [f"# Drafted from {json.dumps(path.name)}, read as {layout} data. Check each line marked `guessed`."]
    lines += _data_lines(guess, Path(os.path.relpath(path, folder)))
    if guess.is_long:
        lines += _category_lines(guess)
    else:
        lines.append(_alternatives_line(guess))
    lines += _model_lines(guess, table.header)
    if guess.unused:
        listed = ", ".join(json.dumps(name) for name in guess.unused[:_UNUSED_COLUMNS_LISTED])
        lines.append(f"# Columns not used: {listed}")
    return "\n".join(lines) + "\n"


def _data_lines(guess: Guess, relative_path: Path) -> list[str]:
    lines = ["data:", f"  path: {_as_yaml(relative_path.as_posix())}"]
    values = {
        "person": guess.person,
        "situation": guess.situation,
        "alternative": guess.alternative,
        "choice": guess.choice,
        "available": quote(guess.available) if guess.available else None,  # an expression, unlike the others
    }
    for key, value in values.items():
        if value:
            lines.append(f"  {key}: {_as_yaml(value)}  # guessed")
    if not guess.choice:
        lines.append("  choice:  # not found: name the column that holds the choice")
    if not guess.person:
        lines.append("  # person: id  # not found: name it if people make several choices")
    if guess.weight:
        lines.append(f"  # weight: {_as_yaml(quote(guess.weight))}  # guessed: uncomment to use it")
    return lines


def _category_lines(guess: Guess) -> list[str]:
    if not guess.base_levels:
        return []
    lines = ["categories:"]
    for column, base in guess.base_levels.items():
        lines.append(f"  {_as_yaml(column)}: {_as_yaml(base)}  # guessed base level")
    return lines


def _alternatives_line(guess: Guess) -> str:
    if not guess.labels:
        return "alternatives: [first, second]  # not found: fill in"
    labels = json.dumps(guess.labels, ensure_ascii=False)
    return f"alternatives: {labels}  # guessed from the choices; or label: code"


def _model_lines(guess: Guess, columns: list[str]) -> list[str]:
    """Write a utility that is linear in the attributes, and its coefficients."""
    attribute_of_coefficient = _coefficient_names(guess.attributes, columns)
    if attribute_of_coefficient:
        terms = [f"{name} * {quote(attribute)}" for name, attribute in attribute_of_coefficient.items()]
        lines = [f"utility: {_as_yaml(' + '.join(terms))}  # guessed: whatever differs between alternatives"]
        coefficients = list(attribute_of_coefficient)
    else:
        lines = ["utility: b_x * x_{alt}  # not found: fill in"]
        coefficients = ["b_x"]
    lines.append("coefficients:  # guessed: change `fixed` to normal, lognormal, ... where tastes vary")
    lines += [f"  {name}: fixed" for name in coefficients]
    return lines


def _coefficient_names(attributes: list[str], columns: list[str]) -> dict[str, str]:
    """Map a name to each attribute. A name that a column or an earlier attribute has taken gets a number."""
    attribute_of_coefficient: dict[str, str] = {}
    for attribute in attributes:
        stem = _coefficient_name(attribute)
        name = stem
        number = 1
        while name in attribute_of_coefficient or name in columns:
            number += 1
            name = f"{stem}_{number}"
        attribute_of_coefficient[name] = attribute
    return attribute_of_coefficient


def _coefficient_name(attribute: str) -> str:
    """Name the coefficient of an attribute, such as `b_cost` for `cost_{alt}`."""
    stem = re.sub(r"\W+", "_", attribute.replace(ALT, "")).strip("_")
    return f"b_{stem or 'x'}"


def _as_yaml(text: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(text) and text.lower() != "null":
        return text
    return json.dumps(text)
