"""The graphs of formulas."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.figure import Figure

from trophic.graphs.curve import Curves
from trophic.present import style
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import axis_label, literal, symbol

_DASHES = ("-", "--", ":")


def plot(result: Curves, ax: Place, log: bool = False) -> Figure:
    figure, ax = axes_for(ax)
    for rank, (label, one) in enumerate(zip(result._labels(), result.curves, strict=True)):
        gaps = np.searchsorted(result.x, one.breaks).clip(1)
        x, y = (np.insert(values, gaps, np.nan) for values in (result.x, one.y))
        dashes = _DASHES[rank // len(style.PALETTE)]
        ax.plot(x, y, dashes, label=literal(textwrap.fill(label, 40, max_lines=2)))
    everything = np.concatenate([one.y[np.isfinite(one.y)] for one in result.curves])
    if log or len(result.settings["vary"][result.variable]) == 3:
        ax.set_xscale("log", nonpositive="mask")
    if log and (everything > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    elif len(everything):
        low, high = np.quantile(everything, [0.04, 0.96])
        if any(one.breaks for one in result.curves) and np.ptp(everything) > 4 * (high - low) > 0:
            ax.set_ylim(low - (high - low) / 4, high + (high - low) / 4)  # a pole flattens the rest
        if everything.min() < 0 < everything.max():
            ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    model, names = result.model, {one.name for one in result.curves}
    name = names.pop()[:60] if len(names) == 1 else "value"
    labels = [
        axis_label(model, word) if model else symbol(word) for word in (result.variable, name)
    ]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.margins(x=0)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        legend_beside(ax)
    return figure


def report_figures(result: Curves) -> list[tuple[str, Figure]]:
    return [(f"Against {result.variable}.", plot(result, None))]
