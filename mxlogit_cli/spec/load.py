"""From a file or a dict, with overrides, to a Spec."""

import copy
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from ..errors import InputError, Key, Problem, SpecError, suggestion
from .schema import Section, Spec
from .source import Source, open_source, read_yaml

_FREE_NAMES = ("start", "hold", "variables", "utility", "alternatives")


def _section_at(key: Key) -> type[Section] | None:
    """The section that a key of the spec holds."""
    if not key:
        return Spec
    field = Spec.model_fields.get(str(key[0]))
    kind = field.annotation if field else None
    if len(key) == 2 and typing.get_origin(kind) is dict:
        kind = typing.get_args(kind)[1]
    elif len(key) > 1:
        return None
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def _split_key(values: dict[str, Any], path: str) -> tuple[str, ...]:
    """A dotted path as keys. Names chosen by the user may themselves hold dots."""
    head, _, rest = path.partition(".")
    if head in _FREE_NAMES and rest:
        return head, rest
    if (section := _section_at((head, ""))) and rest:
        name, _, last = rest.rpartition(".")
        declared = values.get(head) or ()
        inside = name and rest not in declared and (last in section.model_fields or name in declared)
        return (head, name, last) if inside else (head, rest)
    return tuple(path.split(".", 2))


def apply_override(values: dict[str, Any], setting: str, source: Source) -> None:
    path, equals, text = setting.partition("=")
    if not equals or not path.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, such as --set draws.count=500.")
    key, place = _split_key(values, path.strip()), values
    for depth, name in enumerate(key[:-1], 1):
        inner, section = place.get(name), _section_at(key[:depth])
        if isinstance(inner, str) and section and section.short_key:
            inner = {section.short_key: inner}
        if inner is not None and not isinstance(inner, dict):
            raise InputError(f"--set {setting}: `{'.'.join(key[:depth])}` is not a mapping. Set it as a whole.")
        place[name] = inner or {}
        place = place[name]
    value, duplicates = read_yaml(Source(f"--set {path}", text=text))
    if duplicates:
        raise InputError(f"--set {path}: {duplicates[0].message}")
    place[key[-1]] = value
    if value is None and key[0] in (*_FREE_NAMES, "coefficients", "categories") and len(key) == 2:
        del place[key[-1]]
    source.overridden.add(key)


_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a word or an expression",
    "dict": "a mapping (key: value)",
    "model": "a mapping (key: value)",
    "tuple": "a list, such as [a, b]",
}


def _explain(error: Mapping[str, Any]) -> Problem:
    key = tuple(
        part for part in error["loc"] if not re.match(r"<one>|<many>|\[key\]|literal\[|constrained-", str(part))
    )
    name, kind, context = ".".join(map(str, key)) or "the spec", error["type"], error.get("ctx", {})
    given = error["input"]
    shown = f"`{given[:60]}`" if isinstance(given, str) else given
    if isinstance(given, dict | list):
        shown = "a mapping" if isinstance(given, dict) else "a list"
    if kind == "extra_forbidden":
        section = _section_at(key[:-1])
        homes = [k for k in Spec.model_fields if (s := _section_at((k,))) and key[-1] in s.model_fields]
        advice = suggestion(str(key[-1]), section.model_fields if section else ())
        return Problem(
            key, f"unknown key `{name}`. " + (f"It belongs under `{homes[0]}`." if len(homes) == 1 else advice)
        )
    if kind == "missing":
        return Problem(key, f"`{name}` is required.")
    if kind == "literal_error":
        advice = suggestion(str(given), re.findall(r"'([^']*)'", context["expected"]))
        return Problem(key, f"`{name}` cannot be {shown}. {advice}")
    if kind == "value_error":
        return Problem(key, f"`{name}` {context['error']}" + ("" if str(context["error"])[-1] in ".?" else "."))
    if kind.startswith("less_than"):
        return Problem(key, f"`{name}` is {shown}, past the limit of {next(iter(context.values())):,}.")
    if kind.split("_")[0] in _KINDS:
        braces = " Quote a value that starts with `{alt}`." if given == {"alt": None} else ""
        return Problem(key, f"`{name}` must be {_KINDS[kind.split('_')[0]]}, not {shown or 'blank'}.{braces}")
    return Problem(key, f"`{name}`: {error['msg'][0].lower()}{error['msg'][1:]}.")


def _remove(values: Any, key: Key) -> None:
    """Put something harmless in place of a faulty value."""
    for depth, name in enumerate(key):
        if not isinstance(values, dict) or name not in values:
            return
        if depth == 1 and key[0] in ("coefficients", "variables", "utility"):
            values[name] = "fixed" if key[0] == "coefficients" else "0"
            return
        if depth == len(key) - 1 or not isinstance(values[name], dict):
            del values[name]
            return
        values = values[name]


def validate(values: Any) -> tuple[Spec, list[Problem]]:
    """The spec and its faults. With faults, the spec is what remains without them, fit only for finding more."""
    if not isinstance(values, dict):
        raise SpecError([Problem((), "a spec is a mapping with `data`, `utility` and `coefficients`.")])
    try:
        return Spec.model_validate(values), []
    except ValidationError as error:
        problems = [_explain(item) for item in error.errors()]
    rest = copy.deepcopy(values)
    for problem in problems:
        _remove(rest, problem.key)
    try:
        return Spec.model_validate(rest), problems
    except ValidationError:
        raise SpecError(problems) from None


def read_spec(spec: Path | Mapping[str, Any], settings: Sequence[str] = ()) -> tuple[Spec, Source, list[Problem]]:
    """As `validate`, from a file or a dict, with `--set` overrides."""
    source = open_source(spec) if isinstance(spec, Path) else Source()
    values, duplicates = read_yaml(source) if isinstance(spec, Path) else (_plain(spec), [])
    for setting in settings if isinstance(values, dict) else ():
        apply_override(values, setting, source)
    try:
        valid, problems = validate(values)
    except SpecError as error:
        raise InputError(source.describe(duplicates + error.problems)) from None
    return valid, source, duplicates + problems


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def as_dict(spec: Spec) -> dict[str, Any]:
    """The spec as plain values, without the keys that do not apply."""
    values = spec.model_dump(mode="json", exclude_none=True)
    for name, coefficient in spec.coefficients.items():
        values["coefficients"][name] = coefficient.model_dump(mode="json", exclude_defaults=True)
    return values


def as_yaml(spec: Spec) -> str:
    return yaml.safe_dump(as_dict(spec), sort_keys=False, allow_unicode=True, width=110)


def expressions(spec: Spec) -> Iterator[tuple[Key, str, str | None]]:
    """Every expression in the spec: its key, its text, and its alternative if it has just one."""
    per_alternative: dict[Key, Any] = {("utility",): spec.utility, ("data", "available"): spec.data.available}
    for key, value in per_alternative.items():
        if isinstance(value, dict):
            yield from (((*key, label), text, label) for label, text in value.items())
        elif value:
            yield key, value, None
    for name in ("filter", "weight"):
        if text := getattr(spec.data, name):
            yield ("data", name), text, None
    yield from ((("variables", name), text, None) for name, text in spec.variables.items())


def covariates(spec: Spec) -> Iterator[tuple[Key, str]]:
    """The personal variables that the mixing distribution depends on, each with its key."""
    for name, coefficient in spec.coefficients.items():
        for option in ("mean_depends_on", "spread_depends_on"):
            yield from ((("coefficients", name, option), item) for item in getattr(coefficient, option))
    yield from ((("mixing", "membership"), item) for item in spec.mixing.membership)
