"""Finding the section of the schema that a key belongs to."""

import typing
from typing import Any

from ...errors import Key
from ..schema import Join, Rating, Recoding, Rows, Section, Spec

_ANNOTATIONS: dict[str | int, Any] = {top_key: field.annotation for top_key, field in Spec.model_fields.items()}


def section_at(key: Key) -> type[Section] | None:
    """Return the section that a key of the spec holds, or None if it holds something else."""
    match key:
        case ():
            return Spec
        case ("data", "situation"):
            return Rows
        case ("data", "rating"):
            return Rating
        case ("data", "join", *_):
            return Join
        case ("variables", _):
            return Recoding
        case (top_key,):
            return _as_section(_ANNOTATIONS.get(top_key))
        case (top_key, _):
            return section_of_entries(top_key)
    return None


def section_of_entries(top_key: str | int) -> type[Section] | None:
    """Return the section that each entry holds, under a key such as `coefficients` whose entries the user names."""
    annotation = _ANNOTATIONS.get(top_key)
    return _as_section(typing.get_args(annotation)[1]) if typing.get_origin(annotation) is dict else None


def sections_with(name: str | int) -> list[str]:
    """List the top-level keys whose section has a key of this name."""
    sections = {top_key: section_at((top_key,)) for top_key in Spec.model_fields}
    return [top_key for top_key, section in sections.items() if section and name in section.model_fields]


def _as_section(annotation: Any) -> type[Section] | None:
    return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
