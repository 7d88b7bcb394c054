"""The report's figures, as SVG."""

import base64
import io
import itertools
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runs.stored import StoredRun
from .terminal import one_line

_INK = "#2a6496"
_MOST_PANELS = 24
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mxlogit",
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888",
    "axes.titley": 1.0,
}


def _image(figure: Figure) -> str:
    """As a data URI: in an <img>, nothing in the picture can act on the page."""
    figure.savefig(out := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def _panels(names: list[str]) -> tuple[Figure, dict[str, Any]]:
    rows = -(-len(names[:_MOST_PANELS]) // 3)
    figure = Figure(figsize=(9, 2.1 * rows))
    figure.subplots_adjust(left=0.06, right=0.98, top=1 - 0.14 / rows, bottom=0.2 / rows, hspace=0.6, wspace=0.25)
    panels = {
        name: figure.add_subplot(rows, 3, k, title=one_line(name)) for k, name in enumerate(names[:_MOST_PANELS], 1)
    }
    for axes in panels.values():
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    return figure, panels


def _distributions(results: dict[str, Any]) -> str | None:
    """Histograms, grid marginals, and a stem for each class."""
    found, parameters = dict(results["distributions"]), results["parameters"]
    classes = range(1, (results["classes"] or {"count": 0})["count"] + 1)
    for name in results["implied"]:
        if name not in found:
            found[name] = {
                key: [parameters[f"class{c}.{part}"]["estimate"] for c in classes]
                for key, part in (("values", name), ("shares", "share"))
            }
            found[name]["labels"] = classes
    if not found:
        return None
    figure, panels = _panels(list(found))
    for name, axes in panels.items():
        about = found[name]
        if "edges" in about:
            axes.stairs(about["shares"], about["edges"], fill=True, color=_INK, alpha=0.75)
            axes.set_yticks([])
        else:
            axes.vlines(about["values"], 0, about["shares"], color=_INK, linewidth=3)
            axes.set_ylim(0, 1.2 * max(about["shares"]))
            for label, value, share in zip(about.get("labels", ()), about["values"], about["shares"], strict=False):
                axes.text(value, share, str(label), ha="center", va="bottom", fontsize=8)
        if axes.get_xlim()[0] < 0 < axes.get_xlim()[1]:
            axes.axvline(0, color="#999", linewidth=0.8, linestyle=":")
    return _image(figure)


def _trace(run: StoredRun) -> str | None:
    rows = run.numbers("iterations.csv", slice(4))
    if not rows:
        return None
    figure, panels = _panels(["Log-likelihood", "Convergence measure (log10)"])
    height, measure = panels.values()
    best = run.results["starts"]["best"]
    for start, group in itertools.groupby(
        sorted(rows, key=lambda row: (row[0] == best, row[0])), key=lambda row: row[0]
    ):
        _, iteration, value, size = np.array(list(group)).T
        style: Any = (
            {"color": _INK, "marker": ".", "markersize": 3} if start == best else {"color": "#ccc", "linewidth": 0.7}
        )
        height.plot(iteration, value, **style)
        if start == best:
            measure.plot(iteration, np.log10(np.maximum(size, 1e-16)), **style)
    for k, axes in enumerate(panels.values()):
        axes.set_position((0.08 + 0.5 * k, 0.22, 0.4, 0.64))
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(useOffset=False)
    return _image(figure)


def figures(run: StoredRun) -> dict[str, str | None]:
    with matplotlib.rc_context(_STYLE):
        return {"distributions": _distributions(run.results), "trace": _trace(run)}
