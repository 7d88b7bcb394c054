"""A sweep's criteria against its values."""

from matplotlib.figure import Figure

from ...results.sweep import Sweep
from ..document import Picture
from . import drawing

_MOST_TICKS = 12  # with more values, only some are written along the axis
_UPRIGHT_CHARACTERS = 24  # as many as fit side by side under a panel


def _figure(summary: Sweep) -> Figure:
    rows = summary.rows
    criteria = rows[0].criteria
    figure, panels = drawing.figure_with_panels([criterion.title for criterion in criteria])
    ticks = range(0, len(rows), -(-len(rows) // _MOST_TICKS))
    names = [drawing.label(rows[place].value) for place in ticks]
    slant = {"rotation": 40, "ha": "right"} if len(" ".join(names)) > _UPRIGHT_CHARACTERS else {}
    for criterion, axes in zip(criteria, panels, strict=True):
        values = [getattr(row, criterion.key) for row in rows]
        axes.plot(values, color=drawing.INK, linewidth=1)
        for place, row in enumerate(rows):
            face = drawing.INK if row.converged else "white"
            axes.plot(place, values[place], "o", color=drawing.INK, markerfacecolor=face, markersize=4)
            if criterion.word in summary.winners(row):
                axes.plot(place, values[place], "o", color=drawing.COLOURS[1], fillstyle="none", markersize=11)
        axes.set_xticks(ticks, names, **slant)
        axes.set_xlabel(drawing.label(summary.key))
        axes.margins(0.1)
    return figure


def picture(summary: Sweep) -> Picture:
    note = "A ring marks the best value by each criterion."
    if not summary.converged:
        note += " A hollow point did not converge."
    return drawing.picture("criteria", "Criteria", note, lambda: _figure(summary))
