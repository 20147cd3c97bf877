"""Phase planes and phase lines."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from trophic.dynamics.phase_plane import Basins, PhasePlane
from trophic.present import style
from trophic.present.blocks import assignments, model_title

_CURVES: dict[str, dict[str, Any]] = {
    "stable cycle": {"color": style.INK, "linewidth": 2.0, "zorder": 4},
    "unstable cycle": {"color": style.INK, "linestyle": "--", "zorder": 4},
    "stable manifold": {"color": style.PURPLE, "linewidth": 1.3},
    "unstable manifold": {"color": style.GREEN, "linewidth": 0.8},
    "closed orbit": {"color": style.INK, "linewidth": 0.8},
    "irregular": {"color": style.INK, "linewidth": 0.35, "alpha": 0.7, "rasterized": True},
    "steady states": {"color": style.INK, "linestyle": "", "marker": ".", "zorder": 4},
    "stroboscopic map": {"color": style.VERMILION, "linestyle": "", "marker": "o", "zorder": 4},
    "rate": {"color": style.BLUE},
}
_LABELS = {
    "stable manifold": "separatrix into a saddle",
    "unstable manifold": "orbit out of a saddle",
    "irregular": "irregular attractor",
}


def _draw_basins(ax: Axes, plane: PhasePlane, basins: Basins) -> None:
    attractors = plane._analysis.attractors
    tints = [style.TINTS[i % len(style.TINTS)] for i in range(len(attractors))]
    labels = np.ma.masked_less(basins.labels, 0)
    colours = ListedColormap(tints)
    ax.pcolormesh(
        basins.x,
        basins.y,
        labels,
        cmap=colours,
        vmin=-0.5,
        vmax=len(tints) - 0.5,
        rasterized=True,
        zorder=0,
    )
    for attractor, tint in zip(attractors, tints, strict=True):
        what = assignments({name: attractor.max[name] for name in plane.variables}, 3)
        if attractor.kind == "cycle":
            what = f"the cycle of period {plane._analysis.cycles[attractor.index or 0].period:.3g}"
        ax.fill([], [], color=tint, label=style.literal(f"basin of {what}"))


def _draw_arrows(ax: Axes, plane: PhasePlane) -> None:
    x, y, right, up = plane.arrows.T
    # The directions are in shares of the window, so they turn with the shape of the axes.
    box = ax.get_window_extent()
    angles = np.degrees(np.arctan2(up * box.height, right * box.width))
    ax.quiver(
        x,
        y,
        np.ones_like(x),
        np.zeros_like(x),
        angles=angles,
        pivot="mid",
        color=style.GREY,
        alpha=0.6,
        scale=34,
        width=0.0028,
        headwidth=4.5,
        zorder=1,
    )


def _draw_curves(ax: Axes, plane: PhasePlane) -> None:
    for curve in plane.curves:
        look = dict(_CURVES.get(curve.kind, {}))
        label = _LABELS.get(curve.kind, curve.kind)
        if curve.kind == "nullcline":
            first = curve.variable == plane.variables[0]
            look = {
                "color": style.BLUE if first else style.VERMILION,
                "linewidth": 1.8,
                "zorder": 3,
            }
            look["clip_on"] = len(curve.points) > 2
            label = style.literal(f"{curve.variable} nullcline")
        elif curve.kind == "stroboscopic map":
            look["markersize"] = 5 if len(curve.points) < 100 else 1.5
        ax.plot(*curve.points.T, label=None if curve.kind == "rate" else label, **look)


def _draw_steady_states(ax: Axes, plane: PhasePlane) -> None:
    for steady in plane._analysis.steady_states:
        point = [steady.state[name] for name in plane.variables]
        if all(
            plane.limits[n][0] <= v <= plane.limits[n][1]
            for n, v in zip(plane.variables, point, strict=True)
        ):
            look: dict[str, Any] = {**style.marker(steady.stable), "clip_on": False}
            label = "stable steady state" if steady.stable else "unstable steady state"
            if steady.kind in ("saddle", "centre", "singular", "degenerate") and not steady.stable:
                look["marker"] = {"saddle": "s", "centre": "o"}.get(steady.kind, "D")
                label = steady.kind + " point" * (look["marker"] == "D")
            ax.plot(point[0], point[1] if len(point) > 1 else 0.0, label=label, **look)


def _finish_phase_line(ax: Axes, plane: PhasePlane) -> None:
    name = plane.variables[0]
    rate = next((curve.points for curve in plane.curves if curve.kind == "rate"), None)
    if rate is None:
        if plane.curves:
            ax.axline((0, 0), (1, 1), color=style.GREY, linewidth=1)
            ax.set(ylim=plane.limits[name], ylabel=style.literal(f"{name} one period later"))
        else:
            ax.set_yticks([])
        return
    ax.axhline(0, color=style.GREY, linewidth=1)
    for stretch in np.split(rate, np.flatnonzero(np.diff(np.sign(rate[:, 1]))) + 1):
        if len(stretch) > 12:
            x, velocity = stretch[len(stretch) // 2]
            ax.plot(x, 0, ">" if velocity > 0 else "<", color=style.GREY, markersize=7)
    ax.set_ylabel(style.literal(f"d{name}/dt"))
    rises, falls = rate[:, 1].max(), -rate[:, 1].min()
    if rises > 0 and falls > 0:
        ax.set_ylim(-1.1 * min(falls, 3 * rises), 1.1 * min(rises, 3 * falls))


def plot(result: PhasePlane, ax: Axes | None) -> Figure:
    figure, ax = style.axes_for(ax)
    for axis, name in zip("xy", result.variables, strict=False):
        scale = "log" if result.log[name] else "linear"
        ax.set(**{f"{axis}scale": scale, f"{axis}label": style.literal(name)})
        ax.set(**{f"{axis}lim": result.limits[name]})
    _draw_curves(ax, result)
    _draw_steady_states(ax, result)
    if result.basins:
        _draw_basins(ax, result, result.basins)
    if len(result.variables) == 1:
        _finish_phase_line(ax, result)
    style.set_title(ax, model_title(result.model))
    style.legend_beside(ax)
    if len(result.arrows):
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        _draw_arrows(ax, result)
    return figure


def report_figures(result: PhasePlane) -> list[tuple[str, Figure]]:
    return [
        ("The phase plane." if len(result.variables) > 1 else "The phase line.", plot(result, None))
    ]
