"""The formats that a document can have. The command's options need this module, so it imports nothing heavy."""

import enum
from pathlib import Path

from ..errors import InputError


class Format(enum.StrEnum):
    HTML = "html"
    MARKDOWN = "markdown"
    LATEX = "latex"


_FORMAT_OF_ENDING = {
    ".html": Format.HTML,
    ".htm": Format.HTML,
    ".md": Format.MARKDOWN,
    ".tex": Format.LATEX,
}


def format_for(path: Path | None, requested: Format | None) -> Format | None:
    """The format that was requested, or else the one that the file's ending stands for. With neither, it is None."""
    if requested or not path:
        return requested
    ending = path.suffix.lower()
    if ending not in _FORMAT_OF_ENDING:
        raise InputError(f"{path}: end the name in .html, .md or .tex, or give --format.")
    return _FORMAT_OF_ENDING[ending]
