"""A scheme's models side by side, in the plane of the slow variables or against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.errors import unknown_name
from trophic.present import style
from trophic.present.drawing.canvas import Place
from trophic.present.drawing.legends import shared_legend
from trophic.present.drawing.lettering import set_title, symbol
from trophic.present.drawing.panels import panels
from trophic.symbolic.reduction.derivation import Derivation, Reduction

_MOST_PANELS = 6
_LINES = ("-", "--", "-.", ":")


def _distinct(result: Derivation) -> list[Reduction]:
    return [one for one in result.reductions if not one.same_as]


def _draw_model(ax: Axes, one: Reduction, full: Reduction) -> None:
    seen = one._behaviour
    for cycle, orbit in zip(full.cycles, full._behaviour.orbits, strict=True):
        if cycle.stable and one is not full:
            label = "the full model's cycle"
            ax.plot(*orbit[:2], color=style.TINTS[6], linewidth=5, label=label, zorder=1)
    ax.plot(*seen.trajectory[:2], color=style.GREY, linewidth=0.8, label="trajectory")
    for cycle, orbit in zip(one.cycles, seen.orbits, strict=True):
        label = "stable cycle" if cycle.stable else "unstable cycle"
        ax.plot(
            *orbit[:2], style.line_style(cycle.stable), color=style.GREEN, label=label, zorder=4
        )
    for steady, state in zip(one.steady_states, seen.states, strict=True):
        label = "stable steady state" if steady.stable else "unstable steady state"
        if ax.get_xscale() == "linear" or state[:2].all():
            ax.plot(*state[:2], label=label, clip_on=False, **style.marker(steady.stable))


def _draw_nullclines(ax: Axes, one: Reduction, log: bool) -> None:
    names = one.model.variables
    limits = dict(zip(names, (ax.get_xlim(), ax.get_ylim()), strict=True))
    plane = one._behaviour.analysis.phase_plane(
        log=log, limits=limits, basins=False, trajectories=()
    )
    for curve in plane.curves:
        if curve.kind == "nullcline":
            colour = style.PALETTE[names.index(curve.variable)]
            label = f"{symbol(curve.variable)} nullcline"
            ax.plot(*curve.points.T, color=colour, linewidth=1.2, label=label)


def _draw_planes(result: Derivation, ax: Place, log: bool) -> Figure:
    models = _distinct(result)
    figure, axes = panels(ax, len(models))
    behaviours = [one._behaviour for one in models]
    paths = np.hstack([path[:2] for b in behaviours for path in (b.trajectory, *b.orbits)])
    states = np.array([state[:2] for b in behaviours for state in b.states]).reshape(-1, 2).T
    everything = np.hstack([paths, states])
    log = log and bool((paths > 0).any(axis=1).all())
    for panel, one in zip(axes, models, strict=True):
        for axis, name, values in zip("xy", result.slow, everything, strict=False):
            top = float(np.nanmax(values)) or 1.0
            limits = (values[values > 0].min() / 2, 2 * top) if log else (0, 1.08 * top)
            scale = "log" if log else "linear"
            panel.set(**{f"{axis}scale": scale, f"{axis}label": symbol(name)})
            panel.set(**{f"{axis}lim": limits})
        if one.name != "full" and len(result.slow) == 2:
            _draw_nullclines(panel, one, log)
        _draw_model(panel, one, models[0])
        periods = [f", period {cycle.period:.4g}" for cycle in one.cycles if cycle.stable]
        set_title(panel, f"{one.name}: {one.outcome}{''.join(periods[:1])}")
    shared_legend(axes)
    return figure


def _draw_series(result: Derivation, ax: Place, log: bool) -> Figure:
    names = result.slow[:_MOST_PANELS]
    figure, axes = panels(ax, len(names), columns=1)
    for row, (panel, name) in enumerate(zip(axes, names, strict=True)):
        for one, colour, line in zip(_distinct(result), style.PALETTE, _LINES, strict=False):
            series = one._behaviour.trajectory[row]
            panel.plot(result._times, series, line, color=colour, label=one.name)
        if log:
            panel.set_yscale("log", nonpositive="mask")
        panel.set_ylabel(symbol(name))
        panel.margins(x=0)
    axes[-1].set_xlabel("time")
    shared_legend(axes)
    return figure


def plot(result: Derivation, ax: Place, kind: str = "phase", log: bool = False) -> Figure:
    if kind not in ("phase", "time"):
        raise unknown_name("kind of plot", kind, ("phase", "time"))
    in_time = kind == "time" or len(result.slow) < 2
    return (_draw_series if in_time else _draw_planes)(result, ax, log)


def report_figures(result: Derivation) -> list[tuple[str, Figure]]:
    figures = [("The slow variables against time, from one start.", plot(result, None, "time"))]
    if len(result.slow) > 1:
        figures.insert(0, ("The models in the plane of the slow variables.", plot(result, None)))
    return figures
