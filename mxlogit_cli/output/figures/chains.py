"""The paths of a posterior's chains."""

import numpy as np
from matplotlib.figure import Figure

from ...runs.files.stored import StoredRun
from ..content.labels import Labels, in_full
from ..document import Picture
from . import drawing

_MOST_PANELS = 12
_LINE = {"linewidth": 0.4, "alpha": 0.6}


def _figure(titles: list[str], draws: np.ndarray) -> Figure:
    """Return a panel for each parameter of draws[draws of a chain, chains, parameters]."""
    figure, panels = drawing.figure_with_panels(titles)
    for axes, own in zip(panels, draws.T, strict=True):
        axes.set_prop_cycle(color=drawing.COLOURS)
        axes.plot(own.T, **_LINE)
    figure.supxlabel("Draw", fontsize="medium")
    return figure


def pictures(run: StoredRun, labels: Labels) -> list[Picture]:
    """Return one picture of the parameters on which the chains agree least."""
    entries = list(run.results.parameters.values())
    moving = [k for k, entry in enumerate(entries) if not np.isnan(entry.r_hat)]
    shown = sorted(sorted(moving, key=lambda k: -entries[k].r_hat)[:_MOST_PANELS])
    titles = [in_full(entries[k], labels) for k in shown]
    note = "Each line is a chain, after warm-up. Chains that agree fill one level band."
    if len(shown) < len(moving):
        note += f" These are the {len(shown)} parameters with the largest R-hat."
    return [drawing.picture("chains", "Chains", note, lambda: _figure(titles, run.posterior_draws[:, :, shown]))]
