"""A return map against the diagonal."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from trophic.dynamics.return_map import ReturnMap
from trophic.present import style
from trophic.present.blocks import model_title
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import set_title, symbol


def plot(result: ReturnMap, ax: Place, gain: bool = False) -> Figure:
    figure, ax = axes_for(ax)
    name = symbol(result.variable)
    # Break the line where orbits stop returning.
    steps = np.diff(result.start)
    gaps = np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf)) + 1
    start, end = (np.insert(values, gaps, np.nan) for values in (result.start, result.end))
    ax.plot(start, start * (not gain), color=style.GREY, linewidth=1, label="no change")
    ax.plot(start, end - gain * start, color=style.BLUE, label="return map")
    last = result.start.max(initial=-np.inf)
    for point in (point for point in result.fixed_points if point.value <= last):
        label = "stable cycle" if point.stable else "unstable cycle"
        ax.plot(point.value, point.value * (not gain), label=label, **style.marker(point.stable))
    ax.set_xlabel(f"{name} on leaving the ray")
    ax.set_ylabel(f"change in {name} after one turn" if gain else f"{name} after one turn")
    set_title(ax, model_title(result.model))
    legend_beside(ax)
    return figure


def report_figures(result: ReturnMap) -> list[tuple[str, Figure]]:
    return [
        ("The return map. It meets the diagonal at each cycle.", plot(result, None)),
        ("The same map, less the diagonal.", plot(result, None, gain=True)),
    ]
