"""The report's figures, as SVG."""

import base64
import io
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runs.stored import StoredRun
from . import content
from .content import Results
from .terminal import one_line

_INK = "#2a6496"
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # text stays text, and the browser sets it
    "svg.hashsalt": "mxlogit",  # without a fixed salt, the ids in the picture would differ each time
    "text.parse_math": False,  # a $ in a user's name is not mathematics
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888",
    "axes.titley": 1.0,
}
_HISTOGRAM_STYLE: dict[str, Any] = {"fill": True, "color": _INK, "alpha": 0.75}
_STEM_STYLE: dict[str, Any] = {"color": _INK, "linewidth": 3}
_STEM_LABEL_STYLE: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 8}
_ZERO_LINE_STYLE: dict[str, Any] = {"color": "#999", "linewidth": 0.8, "linestyle": ":"}
_BEST_START_STYLE: dict[str, Any] = {"color": _INK, "marker": ".", "markersize": 3}
_OTHER_START_STYLE: dict[str, Any] = {"color": "#ccc", "linewidth": 0.7}

# A figure is a grid of small panels, about as wide as the page's text.
_FIGURE_WIDTH_INCHES = 9
_ROW_HEIGHT_INCHES = 2.1
_PANELS_PER_ROW = 3
_MOST_PANELS = 24  # further coefficients are not drawn, so that the figure stays a readable size
# Room for titles and tick labels: the sides as shares of the figure's width, the gaps as shares of a panel's size.
_SIDES_AND_GAPS = {"left": 0.06, "right": 0.98, "hspace": 0.6, "wspace": 0.25}
# These are shares of one row's height, so that they are the same in inches however many rows there are.
_TOP_MARGIN = 0.14
_BOTTOM_MARGIN = 0.2
# The most intervals between ticks, so that the labels of a small panel do not collide.
_X_INTERVALS = 4
_Y_INTERVALS = 3
_STEM_HEADROOM = 1.2  # the height of a panel over that of its tallest stem, which leaves room for a label

# The two panels of the convergence figure fill its width: left, bottom, width and height, as shares of the figure.
_LOG_LIKELIHOOD_BOX = (0.08, 0.22, 0.4, 0.64)
_MEASURE_BOX = (0.58, 0.22, 0.4, 0.64)
_ITERATION_INTERVALS = 6  # these panels are wider, and have room for more ticks
_SMALLEST_MEASURE = 1e-16  # a measure of 0 is drawn here, because it has no logarithm

# The first columns of iterations.csv: start, iteration, log-likelihood and convergence measure.
_TRACE_COLUMNS = slice(4)


class _Histogram(NamedTuple):
    """A continuous distribution."""

    edges: list[float]  # [bins + 1]
    shares: list[float]  # [bins]

    def draw(self, axes: Axes) -> None:
        axes.stairs(self.shares, self.edges, **_HISTOGRAM_STYLE)
        axes.set_yticks([])


class _Stems(NamedTuple):
    """A distribution on a few values: those of a grid, or one for each class."""

    values: list[float]
    shares: list[float]
    numbered: bool  # whether each stem carries the number of its class

    def draw(self, axes: Axes) -> None:
        axes.vlines(self.values, 0, self.shares, **_STEM_STYLE)
        axes.set_ylim(0, _STEM_HEADROOM * max(self.shares))
        if self.numbered:
            for number, (value, share) in enumerate(zip(self.values, self.shares, strict=True), start=1):
                axes.text(value, share, str(number), **_STEM_LABEL_STYLE)


class _Trace(NamedTuple):
    """The path of one start. Each array is [iterations]."""

    iterations: np.ndarray
    log_likelihoods: np.ndarray
    measures: np.ndarray


def _own_style() -> AbstractContextManager[None]:
    """Matplotlib's defaults and our style, whatever else this process has set."""
    defaults = {name: matplotlib.rcParamsDefault[name] for name in matplotlib.rcParamsDefault if name != "backend"}
    return matplotlib.rc_context(defaults | _STYLE)


def _as_data_uri(figure: Figure) -> str:
    """The figure for an <img>, from where nothing in the picture can act on the page."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _figure_with_panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(titles) / _PANELS_PER_ROW)
    figure = Figure(figsize=(_FIGURE_WIDTH_INCHES, _ROW_HEIGHT_INCHES * rows))
    figure.subplots_adjust(top=1 - _TOP_MARGIN / rows, bottom=_BOTTOM_MARGIN / rows, **_SIDES_AND_GAPS)
    panels = []
    for position, title in enumerate(titles, start=1):
        axes = figure.add_subplot(rows, _PANELS_PER_ROW, position, title=one_line(title))
        axes.xaxis.set_major_locator(MaxNLocator(_X_INTERVALS))
        axes.yaxis.set_major_locator(MaxNLocator(_Y_INTERVALS))
        panels.append(axes)
    return figure, panels


def _class_stems(results: Results, coefficient: str) -> _Stems:
    parameters = results["parameters"]
    class_names = content.class_names(results)
    return _Stems(
        values=[parameters[f"{class_name}.{coefficient}"]["estimate"] for class_name in class_names],
        shares=[parameters[f"{class_name}.share"]["estimate"] for class_name in class_names],
        numbered=True,
    )


def _shapes(results: Results) -> dict[str, _Histogram | _Stems]:
    """What to draw for each coefficient that varies over people."""
    shapes: dict[str, _Histogram | _Stems] = {}
    for coefficient, distribution in results["distributions"].items():
        if "edges" in distribution:
            shapes[coefficient] = _Histogram(distribution["edges"], distribution["shares"])
        else:
            shapes[coefficient] = _Stems(distribution["values"], distribution["shares"], numbered=False)
    for coefficient in results["implied"]:
        if coefficient not in shapes:  # it varies only from class to class
            shapes[coefficient] = _class_stems(results, coefficient)
    return shapes


def _mark_zero(axes: Axes) -> None:
    """Draw a line where the coefficient changes sign, if that is in view."""
    left, right = axes.get_xlim()
    if left < 0 < right:
        axes.axvline(0, **_ZERO_LINE_STYLE)


def distributions(results: Results) -> str | None:
    """A panel for each coefficient that varies over people, as a data URI. It is None if none varies."""
    shapes = _shapes(results)
    if not shapes:
        return None
    coefficients = list(shapes)[:_MOST_PANELS]
    with _own_style():
        figure, panels = _figure_with_panels(coefficients)
        for coefficient, axes in zip(coefficients, panels, strict=True):
            shapes[coefficient].draw(axes)
            _mark_zero(axes)
        return _as_data_uri(figure)


def _traces(run: StoredRun) -> dict[float, _Trace]:
    """The path of each start, in the order of their numbers."""
    steps_by_start: dict[float, list[list[float]]] = {}
    for start, *step in run.numbers("iterations.csv", _TRACE_COLUMNS):
        steps_by_start.setdefault(start, []).append(step)
    return {start: _Trace(*np.array(steps_by_start[start]).T) for start in sorted(steps_by_start)}


def _lay_out_trace_panel(axes: Axes, box: tuple[float, float, float, float]) -> None:
    axes.set_position(box)
    axes.set_xlabel("iteration")
    axes.xaxis.set_major_locator(MaxNLocator(_ITERATION_INTERVALS, integer=True))
    axes.ticklabel_format(useOffset=False)


def convergence(run: StoredRun) -> str | None:
    """Every start's log-likelihood and the best one's convergence measure, as a data URI. It is None without steps."""
    traces = _traces(run)
    if not traces:
        return None
    best = traces.pop(run.results["starts"]["best"], None)
    with _own_style():
        figure, panels = _figure_with_panels(["Log-likelihood", "Convergence measure (log10)"])
        log_likelihood_axes, measure_axes = panels
        for trace in traces.values():
            log_likelihood_axes.plot(trace.iterations, trace.log_likelihoods, **_OTHER_START_STYLE)
        if best is not None:  # drawn last, so that it lies on top
            log_likelihood_axes.plot(best.iterations, best.log_likelihoods, **_BEST_START_STYLE)
            log_measures = np.log10(np.maximum(best.measures, _SMALLEST_MEASURE))
            measure_axes.plot(best.iterations, log_measures, **_BEST_START_STYLE)
        _lay_out_trace_panel(log_likelihood_axes, _LOG_LIKELIHOOD_BOX)
        _lay_out_trace_panel(measure_axes, _MEASURE_BOX)
        return _as_data_uri(figure)
