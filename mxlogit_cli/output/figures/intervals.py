"""Estimates with their 95% intervals."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...results.entry import Entry
from ..content.entries import Line
from ..document import Picture
from . import drawing

_MOST_LINES = 60  # more would not fit a page
_WIDEST_RATIO = 10  # between the sizes of two estimates on one axis; beyond it, the smaller interval is a mere dot
_LINE_INCHES = 0.3
_SERIES_INCHES = 0.07  # for each further class on a line
_AXIS_INCHES = 0.35
_SPREAD = 0.7  # the share of a line over which its classes are spread
_MOST_LEGEND_COLUMNS = 5
_LABEL_CHARACTERS = 40  # on one line; they then take about two fifths of the width


def _has_interval(entry: Entry) -> bool:
    return math.isfinite(entry.ci_low) and math.isfinite(entry.ci_high)


def _ends(entry: Entry) -> list[float]:
    """Return the ends of an entry's interval, or its estimate twice if it has none."""
    return [entry.ci_low, entry.ci_high] if _has_interval(entry) else [entry.estimate] * 2


def _size(line: Line) -> float:
    ends = [end for entry in line.entries if entry for end in _ends(entry)]
    return max((abs(end) for end in ends if math.isfinite(end)), default=0.0)


def _bands(lines: Sequence[Line]) -> list[list[Line]]:
    """Return the lines in groups of like size, largest first. They part at the widest gaps, and keep their order."""
    sizes = np.unique([size for size in map(_size, lines) if size > 0])
    if not len(sizes) or sizes[-1] <= _WIDEST_RATIO * sizes[0]:
        return [list(lines)]
    below_gap = sizes[np.diff(np.log(sizes)).argmax()]
    larger = [line for line in lines if _size(line) > below_gap]
    smaller = [line for line in lines if _size(line) <= below_gap]
    return _bands(larger) + _bands(smaller)


def _looks(count: int) -> list[dict[str, object]]:
    pairs = zip(range(count), itertools.cycle(drawing.COLOURS), itertools.cycle(drawing.MARKERS))
    return [{"color": colour, "marker": marker, "markersize": 4} for _, colour, marker in pairs]


def draw_band(axes: Axes, lines: Sequence[Line]) -> None:
    """Draw the lines one below another, on one axis."""
    for place, line in enumerate(lines):
        count = len(line.entries)
        offsets = _SPREAD * (np.arange(count) - (count - 1) / 2) / count
        looks = _looks(count) if count > 1 else [{"color": "#333", "marker": "o", "markersize": 4}]
        for entry, offset, look in zip(line.entries, offsets, looks, strict=True):
            if entry:
                axes.plot(_ends(entry), [place + offset] * 2, color=look["color"], linewidth=1.3)
                face = look["color"] if _has_interval(entry) else "white"
                axes.plot(entry.estimate, place + offset, markerfacecolor=face, **look)
    axes.axvline(0, **drawing.ZERO_LINE)
    axes.set_yticks(range(len(lines)), [drawing.label(line.label, _LABEL_CHARACTERS) for line in lines])
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def add_legend(figure: Figure, series: Sequence[str]) -> None:
    if series:
        handles = [Line2D([], [], **look) for look in _looks(len(series))]
        names = list(map(drawing.label, series))
        figure.legend(handles, names, loc="outside upper center", ncols=min(len(series), _MOST_LEGEND_COLUMNS))


def _figure(bands: Sequence[Sequence[Line]], series: Sequence[str]) -> Figure:
    counts = [len(band) for band in bands]
    line_inches = _LINE_INCHES + _SERIES_INCHES * max(len(series) - 2, 0)
    legend_rows = math.ceil(len(series) / _MOST_LEGEND_COLUMNS)
    figure = drawing.new_figure(line_inches * sum(counts) + _AXIS_INCHES * (len(bands) + legend_rows))
    for axes, band in zip(figure.subplots(len(bands), height_ratios=counts, squeeze=False)[:, 0], bands, strict=True):
        draw_band(axes, band)
    add_legend(figure, series)
    return figure


def picture(
    name: str, title: str, lines: Sequence[Line], series: Sequence[str] = (), has_one_axis: bool = False
) -> Picture:
    """Return a picture of estimates with their intervals. A line has one entry, or one for each of the `series`."""
    bands = [list(lines[:_MOST_LINES])] if has_one_axis else _bands(lines[:_MOST_LINES])
    notes = ["The lines are 95% intervals."]
    if len(bands) > 1:
        notes.append("Values of like size share an axis.")
    if any(entry and not _has_interval(entry) for line in lines for entry in line.entries):
        notes.append("A hollow point has no interval.")
    if len(lines) > _MOST_LINES:
        notes.append(f"Only the first {_MOST_LINES} of {len(lines)} are drawn.")
    return drawing.picture(name, title, " ".join(notes), lambda: _figure(bands, series))
