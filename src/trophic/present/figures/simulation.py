"""Time plots and trajectories."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.arrays import Array
from trophic.dynamics.simulation import Simulation
from trophic.errors import unknown_name
from trophic.model.algebra.expression import TIME
from trophic.model.model import Model, anatomy
from trophic.present import style
from trophic.present.blocks import model_title
from trophic.present.drawing.arrowheads import add_arrowheads
from trophic.present.drawing.canvas import Place, axes_for, enough_axes, figure_of
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import axis_label, joint_label, set_title, symbol
from trophic.present.figures.communities import heat_maps

_MOST_IN_LEGEND = 12
_KINDS = ("time", "trajectory", "heat")


def draw_series(
    ax: Axes, model: Model, t: Array, values: Mapping[str, Array], log: bool | None
) -> None:
    """Variables against time. A map's values are marked, as it has none between them."""
    crowded, steps = len(values) > _MOST_IN_LEGEND, anatomy(model).system.is_map
    for name, series in values.items():
        label = None if crowded else symbol(name)
        width, marker = 0.7 if crowded or steps else None, "." * (steps and len(t) < 300)
        ax.plot(t, series, label=label, linewidth=width, marker=marker)
    everything = np.concatenate(list(values.values()))
    if (style.spans_decades(everything) if log is None else log) and (everything > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(axis_label(model, TIME))
    ax.set_ylabel(joint_label(model, values))
    ax.margins(x=0)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        legend_beside(ax)


def _draw_trajectory(ax: Axes, model: Model, values: Mapping[str, Array], log: bool | None) -> None:
    (x, y), steps = values.values(), anatomy(model).system.is_map
    (line,) = ax.plot(x, y, "." if steps else "-", c=style.BLUE, linewidth=1.2, label="trajectory")
    ax.plot(x[0], y[0], ">", color=style.GREEN, label="start")
    ax.plot(x[-1], y[-1], "s", color=style.VERMILION, label="end")
    for axis, (name, series) in zip("xy", values.items(), strict=True):
        ax.set(**{f"{axis}label": axis_label(model, name)})
        if (style.spans_decades(series) if log is None else log) and (series > 0).any():
            ax.set(**{f"{axis}scale": "log"})
    if not steps:
        ax.get_xlim()  # which brings the limits up to date
        add_arrowheads(ax, line)
    legend_beside(ax)


def plot(
    result: Simulation,
    ax: Place,
    kind: str = "time",
    variables: Sequence[str] | None = None,
    log: bool | None = None,
) -> Figure:
    system = anatomy(result.model).system
    if kind not in _KINDS:
        raise unknown_name("kind of plot", str(kind), _KINDS)
    wanted = [variables] if isinstance(variables, str) else variables or ()
    wanted = [entry for name in wanted for entry in system.families.get(name, [name])]
    series = {**result.values, **result.outputs}
    available = list(series if wanted else result.values)
    names = style.chosen_variables(available, wanted, 2 if kind == "trajectory" else None)
    values = {name: series[name] for name in names}
    in_space = system.has_neighbours and len(names) > _MOST_IN_LEGEND
    if kind == "heat" or (kind == "time" and in_space):
        return heat_maps(result.model, ax, result.t, values, log)
    if isinstance(ax, list) and kind == "time":
        for panel, name in zip(enough_axes(ax, len(names)), names, strict=True):
            draw_series(panel, result.model, result.t, {name: values[name]}, log)
        return figure_of(ax[0])
    figure, ax = axes_for(ax)
    if kind == "time":
        draw_series(ax, result.model, result.t, values, log)
    else:
        _draw_trajectory(ax, result.model, values, log)
    set_title(ax, model_title(result.model))
    return figure


def report_figures(result: Simulation) -> list[tuple[str, Figure]]:
    figures = [("The variables against time.", plot(result, None))]
    if len(result.values) > 1:
        figures.append(("The trajectory.", plot(result, None, "trajectory")))
    return figures
