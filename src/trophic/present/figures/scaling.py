"""A scaled model's run, with the original's on top of it."""

from __future__ import annotations

from matplotlib.figure import Figure

from trophic.present import style
from trophic.present.blocks import model_title
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import set_title
from trophic.present.figures.simulation import draw_series
from trophic.symbolic.scaling.scale import Scaling

_MARKS = 40


def plot(result: Scaling, ax: Place) -> Figure:
    (figure, ax), (old, new) = axes_for(ax), result._runs
    draw_series(ax, result.model, new.t, new.values, None)
    rows = slice(None, None, 1 + len(old.t) // _MARKS)
    for name, values in old.values.items():
        place = old.t[rows] / result.scales["t"].value, values[rows] / result.scales[name].value
        ax.plot(*place, "o", color=style.INK, fillstyle="none", label="the original, rescaled")
    ax.set_xlabel("scaled time")
    set_title(ax, model_title(result.model))
    legend_beside(ax)
    return figure


def report_figures(result: Scaling) -> list[tuple[str, Figure]]:
    return [("The two models, run against each other.", plot(result, None))]
