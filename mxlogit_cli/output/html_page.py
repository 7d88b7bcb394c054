"""Sheets and pictures as one HTML page that needs no other file. Its template is report.html."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .sheet import Sheet
from .terminal import visible

_TEMPLATE = Path(__file__).with_name("report.html")


class Picture(NamedTuple):
    title: str
    image: str  # a data URI
    note: str = ""  # goes beneath the picture


Part = Sheet | Picture


def document(
    title: str,
    warnings: Sequence[str],
    parts: Sequence[Part],
    *,
    verdict: str = "",
    converged: bool = False,
    has_caveats: bool = False,
    spec_text: str = "",
) -> str:
    """The page. A run's page also has a `verdict` at the top, in a colour to match, and its spec at the bottom."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(_TEMPLATE.read_text("utf-8"))
    page = template.render(
        title=title,
        warnings=warnings,
        parts=parts,
        verdict=verdict,
        converged=converged,
        has_caveats=has_caveats,
        spec_text=spec_text,
    )
    return visible(page)
