"""The part-worths of each attribute's levels, in a panel for each attribute."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from ..content.entries import Line
from ..document import Picture
from . import drawing
from .intervals import add_legend, draw_band

_MOST_LEVELS = 20  # of one attribute
_MOST_LINES = 60  # in all; more would not fit a page
_LINE_INCHES = 0.2
_SERIES_INCHES = 0.06  # for each further class on a line
_PANEL_INCHES = 0.35  # for its title
_MARGIN_INCHES = 0.7  # for the axis and any legend


def _figure(by_attribute: Mapping[str, Sequence[Line]], series: Sequence[str]) -> Figure:
    counts = [len(lines) for lines in by_attribute.values()]
    line_inches = _LINE_INCHES + _SERIES_INCHES * max(len(series) - 1, 0)
    figure = drawing.new_figure(line_inches * sum(counts) + _PANEL_INCHES * len(counts) + _MARGIN_INCHES)
    panels = figure.subplots(len(counts), height_ratios=counts, sharex=True, squeeze=False)[:, 0]
    for axes, (title, lines) in zip(panels, by_attribute.items(), strict=True):
        draw_band(axes, lines)
        axes.set_title(drawing.label(title), loc="left", fontweight="bold")
    panels[-1].set_xlabel("Utility")
    add_legend(figure, series)
    return figure


def picture(by_attribute: Mapping[str, Sequence[Line]], series: Sequence[str]) -> Picture:
    """Return a picture of each attribute's lines. A line has one entry, or one for each of the `series`."""
    shown: dict[str, Sequence[Line]] = {}
    for title, lines in by_attribute.items():
        if sum(map(len, shown.values())) + min(len(lines), _MOST_LEVELS) <= _MOST_LINES:
            shown[title] = lines[:_MOST_LEVELS]
    note = (
        "Each is a mean over people, and an attribute's are centred on 0. A continuous attribute has just its two "
        "ends. The lines are 95% intervals."
    )
    if (drawn := sum(map(len, shown.values()))) < (count := sum(map(len, by_attribute.values()))):
        note += f" Only {drawn} of the {count:,} levels are drawn."
    return drawing.picture("part-worths", "Part-worths by attribute", note, lambda: _figure(shown, series))
