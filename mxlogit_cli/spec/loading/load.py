"""From a file or a dict, with overrides, to a Spec."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...errors import InputError, Key, Problem, SpecError, dotted
from ..schema import Spec
from .sections import section_at, section_of_entries
from .source import Source, open_source, read_yaml
from .validation_messages import explain

# Other parts of the spec refer to these entries by name. Removing a faulty one would make its name seem unknown, so
# it is replaced with a valid value.
_STAND_INS: dict[str | int, Any] = {"coefficients": "fixed", "latent": {}, "variables": "0", "utility": "0"}
# Under these keys the user names each entry, and an entry has no keys of its own.
_FLAT_MAPPINGS = ("start", "hold", "variables", "utility", "alternatives", "better")
# Under these a blank value removes the entry. Elsewhere it means the default.
_USER_NAMED_MAPPINGS = (*_FLAT_MAPPINGS, "coefficients", "categories", "latent", "indicators")
# No key of the schema lies deeper than `kernel.nests.NAME`, so any further dots belong to the name.
_DEEPEST_KEY = 3


def read_spec(spec: Path | Mapping[str, Any], settings: Sequence[str] = ()) -> tuple[Spec, Source, list[Problem]]:
    """Read a spec from a file or a dict, and apply the `--set` overrides in `settings`.

    Return the spec, its source and its problems. As in `validate`, a spec with problems is fit only for finding more.
    """
    if isinstance(spec, Path):
        source = open_source(spec)
        values, duplicates = read_yaml(source)
    else:
        source = Source()
        values = _plain_copy(spec)
        duplicates = []

    if isinstance(values, dict):
        for setting in settings:
            _apply_override(values, setting, source)

    try:
        validated, problems = validate(values)
    except SpecError as error:
        raise InputError(source.describe(duplicates + error.problems)) from None
    return validated, source, duplicates + problems


def _plain_copy(value: Any) -> Any:
    """Copy a caller's values into the dicts and lists that YAML would give, which overrides may then change."""
    if isinstance(value, Mapping):
        return {str(key): _plain_copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_copy(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value


def _apply_override(values: dict[str, Any], setting: str, source: Source) -> None:
    """Apply one `--set KEY=VALUE` to `values` in place, and note in `source` that the key is no longer the file's."""
    path, equals_sign, value_text = setting.partition("=")
    if not equals_sign or not path.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, such as --set draws.count=500.")
    key = _split_path(values, path.strip())
    mapping = _mapping_that_holds(key, values, setting)

    value, duplicates = read_yaml(Source(f"--set {path}", text=value_text))
    if duplicates:
        raise InputError(f"--set {path}: {duplicates[0].message}")

    is_named_entry = key[:-1] == ("data", "exclude") or (len(key) == 2 and key[0] in _USER_NAMED_MAPPINGS)
    if value is None and is_named_entry:
        mapping.pop(key[-1], None)
    else:
        mapping[key[-1]] = value
    source.overridden.add(key)


def _split_path(values: dict[str, Any], path: str) -> tuple[str, ...]:
    """Divide a dotted path into keys. Names chosen by the user may themselves hold dots."""
    top_key, _, subpath = path.partition(".")
    if subpath and top_key in _FLAT_MAPPINGS:
        return top_key, subpath

    entry_section = section_of_entries(top_key)
    if subpath and entry_section:
        # `coefficients.a.b` is either the coefficient `a.b`, or the option `b` of the coefficient `a`.
        entry, _, option = subpath.rpartition(".")
        declared_entries = values.get(top_key) or ()
        if not entry or subpath in declared_entries:
            return top_key, subpath
        if option in entry_section.model_fields or entry in declared_entries:
            return top_key, entry, option
        return top_key, subpath

    return tuple(path.split(".", _DEEPEST_KEY - 1))


def _mapping_that_holds(key: tuple[str, ...], values: dict[str, Any], setting: str) -> dict[str, Any]:
    """Walk down to the mapping that the key's last part belongs in, making those that are absent on the way."""
    mapping = values
    for depth, name in enumerate(key[:-1], start=1):
        child = mapping.get(name)
        section = section_at(key[:depth])
        if isinstance(child, str) and section and section.short_key:
            child = {section.short_key: child}  # `draws: halton` is short for `draws: {type: halton}`
        if child is not None and not isinstance(child, dict):
            raise InputError(f"--set {setting}: `{dotted(key[:depth])}` is not a mapping. Set it as a whole.")
        mapping[name] = child or {}
        mapping = mapping[name]
    return mapping


def validate(values: Any) -> tuple[Spec, list[Problem]]:
    """Return the spec and its problems.

    With problems, the spec is what remains without the faulty values, and is fit only for finding more. If what
    remains is no spec, the problems are raised.
    """
    if not isinstance(values, dict):
        raise SpecError([Problem((), "a spec is a mapping with `data`, `utility` and `coefficients`.")])
    try:
        return Spec.model_validate(values), []
    except ValidationError as error:
        problems = [explain(item) for item in error.errors()]

    remaining = copy.deepcopy(values)
    for problem in problems:
        _neutralize(remaining, problem.key)
    try:
        return Spec.model_validate(remaining), problems
    except ValidationError:
        raise SpecError(problems) from None


def _neutralize(values: dict[str, Any], key: Key) -> None:
    """Remove the faulty value at a key, or put something harmless in its place. A list with a fault goes whole."""
    mapping: dict[Any, Any] = values
    for depth, name in enumerate(key):
        if name not in mapping:
            return
        if depth == 1 and key[0] in _STAND_INS:
            mapping[name] = _STAND_INS[key[0]]
            return
        is_last = depth == len(key) - 1
        if is_last or not isinstance(mapping[name], dict):
            del mapping[name]
            return
        mapping = mapping[name]
