"""Time series with their fitted trajectories, bands and residuals."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.errors import unknown_name
from trophic.fitting.series.calibration import Calibration
from trophic.fitting.series.fitted import FittedSeries
from trophic.present import style
from trophic.present.drawing.canvas import Place
from trophic.present.drawing.legends import shared_legend
from trophic.present.drawing.lettering import literal
from trophic.present.drawing.panels import panels

_MOST_PANELS = 12


def _draw_curve(ax: Axes, series: FittedSeries, name: str, colour: str, label: str) -> None:
    mean, low, high = series._curves[name]
    ax.fill_between(series._times, low, high, color=colour, alpha=0.15, linewidth=0)
    ax.plot(series._times, mean, color=colour, label=label)


def _scale(ax: Axes, result: Calibration, name: str) -> None:
    """By the data and curves, which a wide band must not squash."""
    measured = np.concatenate([one.observed[name] for one in result.series])
    values = np.concatenate([measured, *(one._curves[name][0] for one in result.series)])
    low, high = np.nanmin(values), np.nanmax(values)
    if low > 0 and result.errors == "lognormal" and np.nanmax(measured) > 50 * np.nanmin(measured):
        ax.set_yscale("log")
        ax.set_ylim(max(low, np.nanmin(measured) / 100) / 1.5, high * 1.5)
    elif high > low:
        margin = 0.15 * (high - low)
        ax.set_ylim(max(ax.get_ylim()[0], low - margin), min(ax.get_ylim()[1], high + margin))


def plot(result: Calibration, ax: Place, kind: str = "curves") -> Figure:
    if kind not in ("curves", "residuals"):
        raise unknown_name("kind of plot", kind, ("curves", "residuals"))
    columns = dict(list(result.settings["observe"].items())[:_MOST_PANELS])
    figure, axes = panels(ax, len(columns), 1 if len(columns) < 4 else 2)
    several = len(result.series) > 1
    for panel, (name, column) in zip(axes, columns.items(), strict=True):
        for i, series in enumerate(result.series):
            colour = style.PALETTE[i % len(style.PALETTE)]
            label = literal(series.name or "") if len(result.series) <= 16 else ""
            points = (series.observed if kind == "curves" else series.residuals)[name]
            dots = panel.plot(series.t, points, "o", color=colour if several else style.INK, ms=3)
            if kind == "curves":
                _draw_curve(panel, series, name, colour, label if several else "fitted")
                dots[0].set_label("" if several else "measured")
            elif several:
                dots[0].set_label(label)
        panel.set_xlabel(literal(str(result.settings["time"])))
        if all((one.t % 1 == 0).all() for one in result.series):
            panel.locator_params(axis="x", integer=True)
        if kind == "curves":
            _scale(panel, result, name)
            panel.fill_between([], [], color=style.GREY, alpha=0.3, linewidth=0, label="95% band")
            panel.set_ylabel(literal(name if name == column else f"{name}: {column[:30]}"))
        else:
            panel.axhline(0, color=style.GREY, linewidth=1)
            panel.set_ylabel(literal(f"residual of {name}"))
    shared_legend(axes)
    return figure


def report_figures(result: Calibration) -> list[tuple[str, Figure]]:
    return [
        ("The measurements and the fitted trajectories.", plot(result, None)),
        ("Residuals, in standard deviations.", plot(result, None, "residuals")),
    ]
