"""The text of a first spec, with each guess marked."""

import json
import re
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..spec.expression import ALT, BRACES, in_braces, quote
from ..spec.loading.load import validate
from ..spec.uses import names_used
from ..tables.values.spelling import fold
from .guess import Attribute, Guess, Joined

# Text that YAML may read as it stands. Anything else is written as JSON, which is YAML too.
_NEEDS_NO_QUOTES = re.compile(r"[\w./][\w./ *+(){}=!-]*")
_COMMENT_WIDTH = 118
_OPT_OUT_CONSTANT = "asc_none"
_INSIDE_CONSTANT = "asc_any"

WayTo = Callable[[Path], str]  # how the spec spells a file's path


def _as_yaml(value: Any) -> str:
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value):
        read = yaml.safe_load(value)
        if isinstance(read, str | int) and not isinstance(read, bool) and str(read) == value:
            return value
    return json.dumps(value, ensure_ascii=False)


def _guessed(remark: str | None = None) -> str:
    return f"  # guessed: {remark}" if remark else "  # guessed"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _COMMENT_WIDTH, break_on_hyphens=False)]


def _join_line(joined: Joined, way_to: WayTo) -> str:
    keys: dict[str, Any] = {"path": way_to(joined.path)} | ({"sheet": joined.sheet} if joined.sheet else {})
    if joined.keys:
        keys["by"] = list(joined.keys) if list(joined.keys) == list(joined.keys.values()) else joined.keys
    return f"    - {_as_yaml(keys)}{_guessed(None if joined.keys else 'each person is paired with the whole design')}"


def _data_lines(guess: Guess, path: Path, way_to: WayTo) -> list[str]:
    lines = ["data:", f"  path: {_as_yaml(way_to(path))}"]
    lines += ["  join:", *(_join_line(joined, way_to) for joined in guess.joins)] if guess.joins else []
    lines += [f"  {key}: {_as_yaml(value)}{_guessed(guess.remarks.get(key))}" for key, value in guess.data.items()]
    if not guess.has_outcome:
        lines.append("  choice:  # not found: name the column that holds the choice")
    if "person" not in guess.data:
        lines.append("  # person: id  # not found: name it if people make several choices")
    if guess.weight:
        lines.append(f"  # weight: {_as_yaml(quote(guess.weight))}{_guessed('uncomment to use it')}")
    return lines


def _alternatives_line(guess: Guess) -> str:
    codes = guess.alternatives
    if not codes:
        return "alternatives: [first, second]  # not found: fill in"
    listed = _as_yaml(list(codes) if list(codes) == list(codes.values()) else codes)
    return f"alternatives: {listed}{_guessed(guess.remarks.get('alternatives'))}"


def _category_lines(guess: Guess) -> list[str]:
    lines = []
    for attribute in guess.attributes:
        if attribute.base is not None:
            value = {"base": attribute.base, "ignore": [attribute.ignore]} if attribute.ignore else attribute.base
            lines.append(f"  {_as_yaml(attribute.column)}: {_as_yaml(value)}{_guessed(attribute.remark or 'its base')}")
    return ["categories:", *lines] if lines else []


def _unused_name(stem: str, taken: list[str]) -> str:
    """Return the stem, with a number after it if it is taken."""
    names = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken)


def coefficient_names(guess: Guess, header: list[str]) -> dict[str, Attribute]:
    """Return the attributes by the names of their coefficients, such as `b_cost` for `cost_{alt}`."""
    attribute_of: dict[str, Attribute] = {}
    for attribute in guess.attributes:
        stem = re.sub(r"\W+", "_", BRACES.sub("", attribute.column.removeprefix(f"alt{ALT}"))).strip("_")
        attribute_of[_unused_name(f"b_{stem or 'x'}", [*header, *attribute_of])] = attribute
    return attribute_of


def _sum_of_terms(attribute_of: dict[str, Attribute], label: str | None = None) -> list[str]:
    """Return the terms of one alternative, or of all."""
    terms = []
    for name, attribute in attribute_of.items():
        if attribute.labels is None or label in attribute.labels:
            terms.append(
                f"{name} * {quote(attribute.column)}" + (f" * ({attribute.condition})" if attribute.condition else "")
            )
    return terms


def _utility_of_each(
    guess: Guess, attribute_of: dict[str, Attribute], header: list[str]
) -> tuple[list[str], list[str]]:
    """Return the lines of a utility for each alternative, and the names of the constants of all but the first."""
    lines = [f"utility:{_guessed('some attributes belong to only some alternatives')}"]
    constants: list[str] = []
    for place, label in enumerate(guess.alternatives):
        is_opt_out = label == guess.data.get("outside") or guess.opt_out == f'{ALT} == "{label}"'
        terms = [] if is_opt_out else _sum_of_terms(attribute_of, label)
        if place:
            constants.append(_unused_name("asc_" + re.sub(r"\W+", "_", label), [*header, *constants]))
            terms.insert(0, constants[-1])
        lines.append(f"  {_as_yaml(label)}: {_as_yaml(' + '.join(terms) or '0')}")
    return lines, constants


def _one_utility(guess: Guess, attribute_of: dict[str, Attribute], header: list[str]) -> tuple[str, dict[str, str]]:
    """Return the utility of all the alternatives, and the name of any constant with a remark on it."""
    utility = " + ".join(_sum_of_terms(attribute_of))
    if guess.opt_out:
        constant = _unused_name(_OPT_OUT_CONSTANT, header)
        if guess.has_blank_opt_out:
            utility = f"({guess.opt_out.replace(' == ', ' != ')}) * ({utility})"
        return f"{constant} * ({guess.opt_out}) + {utility}", {constant: "the constant of an opt-out"}
    if "outside" in guess.data:
        constant = _unused_name(_INSIDE_CONSTANT, header)
        return f"{constant} + {utility}", {constant: "the constant of all the alternatives against the opt-out"}
    return utility, {}


def _model_lines(guess: Guess, header: list[str]) -> list[str]:
    """A utility that is linear in the attributes, and its coefficients."""
    attribute_of = coefficient_names(guess, header)
    if not attribute_of:
        return ["utility: b_x * x_{alt}  # not found: fill in", "coefficients:", "  b_x: fixed"]
    if any(attribute.labels for attribute in guess.attributes):
        lines, constants = _utility_of_each(guess, attribute_of, header)
        remarks = dict.fromkeys(constants, "")
    else:
        utility, remarks = _one_utility(guess, attribute_of, header)
        source = "every other column" if "rating" in guess.data else "whatever differs between alternatives"
        lines = [f"utility: {_as_yaml(utility)}{_guessed(source)}"]
    # A constant comes first, since of two collinear terms it is the later that is left out.
    remarks |= {name: attribute.remark if attribute.base is None else "" for name, attribute in attribute_of.items()}
    return [
        *lines,
        f"coefficients:{_guessed('change `fixed` to normal, lognormal, ... where tastes vary')}",
        *(f"  {name}: fixed{_guessed(remark) if remark else ''}" for name, remark in remarks.items()),
    ]


def model_text(guess: Guess, path: Path, header: list[str], way_to: WayTo) -> str:
    """Return the spec's keys. `path` is that of the main file, and `header` has the columns of all."""
    lines = _data_lines(guess, path, way_to)
    are_renamed = any(label != code for label, code in guess.alternatives.items())
    if are_renamed or not (guess.is_long or "rating" in guess.data):
        lines.append(_alternatives_line(guess))
    if guess.variables:
        lines.append(f"variables: {_as_yaml(guess.variables)}{_guessed(guess.remarks.get('variables'))}")
    return "\n".join([*lines, *_category_lines(guess), *_model_lines(guess, header)])


def _columns_in(text: str, guess: Guess) -> set[str]:
    """Return the folded names of the columns that a draft reads. They come from its text, so that none is missed."""
    spec, _ = validate(yaml.safe_load(text))
    names = set(names_used(spec))
    words = {word for name in names for word in in_braces(name)}
    names = {name.replace(ALT, label) for name in names for label in guess.alternatives or [ALT]}
    return set(map(fold, words | {BRACES.sub(number, name) for name in names for number in guess.numbers or [ALT]}))


def spec_text(guess: Guess, headers: Mapping[Path, list[str]], way_to: WayTo) -> str:
    """Return the whole draft. `headers` has the columns of each file, the main one first."""
    main, *_ = headers
    model = model_text(guess, main, [name for header in headers.values() for name in header], way_to)
    layout = "ratings" if "rating" in guess.data else "long data" if guess.is_long else "wide data"
    lines = [f"# Drafted from {json.dumps(main.name)}, read as {layout}. Check each line marked `guessed`."]
    lines += [line for doubt in guess.doubts for line in _comment(f"UNSURE: {doubt}")]
    lines += [model, *(line for note in guess.notes for line in _comment(note))]
    used = _columns_in(model, guess)
    for path, header in headers.items():
        if unused := [name for name in header if name.strip() and fold(name) not in used]:
            whose = f" in {path.name}" if len(headers) > 1 else ""
            lines += _comment(f"Columns not used{whose}: {', '.join(map(json.dumps, unused))}")
    return "\n".join(lines) + "\n"
