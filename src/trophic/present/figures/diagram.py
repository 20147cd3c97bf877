"""Bifurcation diagrams, period plots and eigenvalue paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.arrays import Array
from trophic.bifurcation.result import Diagram, Point
from trophic.errors import InputError, unknown_name
from trophic.model.model import anatomy
from trophic.present import style
from trophic.present.blocks import assignments, model_title
from trophic.present.drawing import bifurcation_marks as marks
from trophic.present.drawing import branches
from trophic.present.drawing.canvas import Place, axes_for, new_figure
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import axis_label, literal, set_title, symbol
from trophic.present.drawing.panels import panels
from trophic.present.figures.parameter_plane import draw_plane
from trophic.present.text.measures import MEASURE_WORDS

_KINDS = ("diagram", "period", "eigenvalues")
_MOST_PANELS = 4
_LARGEST_ELASTICITY = 6.0


def _rounded(x: Array, y: Array, log: bool) -> tuple[Array, Array]:
    """A curve through the points with no corners. Being monotone between them, it adds no peak."""
    from scipy.interpolate import PchipInterpolator

    with np.errstate(all="ignore"):
        points = np.column_stack([x, np.log(y) if log else y])
        steps = np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0)).T)
    if not np.isfinite(steps).all():
        return x, y
    along = np.r_[0, np.cumsum(steps + 1e-9)]
    finer = np.interp(np.arange(0, len(x) - 0.99, 0.125), np.arange(len(x)), along)
    x, y = PchipInterpolator(along, points)(finer).T
    return x, np.exp(y) if log else y


def _draw_stretches(ax: Axes, shown: Sequence[branches.Stretch]) -> None:
    for one in shown:
        ax.plot(
            *((one.x, one.y) if one.steady else _rounded(one.x, one.y, ax.get_yscale() == "log")),
            style.line_style(one.stable),
            color=style.INK if one.steady else style.BLUE,
            linewidth=(1.9 if one.stable else 1.1) * (0.6 if one.thin else 1.0),
            # Two dashed branches that coincide would otherwise look like a solid one.
            gapcolor="white" if one.steady and not one.stable else None,
            label=one.label,
            zorder=3 + one.stable,
        )


def _mark(ax: Axes, point: Point, height: float | None) -> None:
    if height is not None and (height > 0 or ax.get_yscale() == "linear"):
        label = marks.name_of(point.kind)
        if point.kind == "hopf" and point.criticality:
            label = f"{point.criticality} {label}"
        look = marks.mark(point.kind)
        if point.criticality == "subcritical" and point.kind == "hopf":
            look |= {
                "markerfacecolor": "white",
                "markeredgecolor": look["color"],
                "markeredgewidth": 1.5,
            }
        ax.plot(*point.parameters.values(), height, label=label, **look)


def _parameter_axis(ax: Axes, result: Diagram) -> None:
    ((name, (low, high)),) = result.ranges.items()
    ax.set_xscale("log" if high > 1000 * low > 0 else "linear")
    ax.set(xlim=(low, high), xlabel=axis_label(result.model, name))


def _draw_variable(ax: Axes, result: Diagram, name: str, log: bool | None) -> None:
    tops = [branch.max[name] for branch in result.branches]
    typical = np.array([np.median(values) for values in tops])
    signed = anatomy(result.model).signed[result.model.variables.index(name)]
    stable_tops = np.concatenate([np.zeros(1), *(b.max[name][b.stable] for b in result.branches)])
    if not signed and (
        style.spans_decades(np.r_[typical, np.quantile(stable_tops, [0.1, 0.9])])
        if log is None
        else log
    ):
        ax.set_yscale("log", nonpositive="mask")
    if len(cloud := branches.irregular_motion(result, name)):
        look: dict[str, Any] = {
            "color": style.GREY,
            "markersize": 0.9 if anatomy(result.model).system.is_map else 1.8,
            "markeredgewidth": 0,
            "rasterized": True,
        }
        ax.plot(*cloud.T, "o", label="irregular motion", **look)
    _draw_stretches(ax, branches.stretches_of(result, name))
    for point in result.points:
        _mark(ax, point, point.state[name])
    top = branches.greatest_size(result, name)
    if ax.get_yscale() == "linear" and 0 < top < 0.5 * max(map(abs, ax.get_ylim())):
        ax.set_ylim(-1.05 * top if signed else -0.05 * top, 1.05 * top)
    ax.set_ylabel(axis_label(result.model, name))
    _parameter_axis(ax, result)


def _measured_names(result: Diagram) -> list[str]:
    measures = [branch.measures for branch in result.branches]
    names = dict.fromkeys(k for one in measures for k, x in one.items() if np.isfinite(x).any())
    # A lag is behind the first variable, whose own is always 0.
    return list(names)[result.settings["measure"] == "lag" and len(names) > 1 :]


def _draw_measure(ax: Axes, result: Diagram, name: str, log: bool | None) -> None:
    measure = result.settings["measure"]
    for branch in result.branches:
        if np.isfinite(values := branch.measures.get(name, np.array(np.nan))).any():
            _draw_stretches(ax, branches.stretches(branch, values))
    for point in result.points:
        ax.axvline(*point.parameters.values(), color=style.GREY, linewidth=0.6, label="bifurcation")
    if log:
        ax.set_yscale("log", nonpositive="mask")
    elif measure in ("invasion", "resilience", "reactivity", "elasticity"):
        ax.axhline(0, color=style.GREY, linewidth=0.6)
    if measure == "elasticity":  # it is infinite at each threshold
        ax.set_ylim(*np.clip(ax.get_ylim(), -_LARGEST_ELASTICITY, _LARGEST_ELASTICITY))
    words = MEASURE_WORDS[measure]
    ax.set_ylabel(words if name == measure else f"{symbol(name)}: {words}")
    _parameter_axis(ax, result)


def _draw_periods(ax: Axes, result: Diagram, log: bool | None) -> None:
    cycles = [(b, b.period) for b in result.branches if b.kind == "cycle" and b.period is not None]
    if not cycles:
        ax.text(0.5, 0.5, "no cycles in this range", ha="center", transform=ax.transAxes)
    elif log or (
        log is None and max(p.max() for _, p in cycles) > 30 * min(p.min() for _, p in cycles)
    ):
        ax.set_yscale("log")
    for branch, period in cycles:
        _draw_stretches(ax, branches.stretches(branch, period))
    for point in result.points:
        _mark(ax, point, point.period)
    ax.set_ylabel("period")
    _parameter_axis(ax, result)


def _draw_eigenvalue_paths(ax: Axes, points: Sequence[Point]) -> None:
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for point, colour in zip(points, style.PALETTE, strict=False):
        assert point.border is not None
        paths = point.border.eigenvalues
        where = f" at {assignments(point.parameters, 4)}" if len(points) > 1 else ""
        ax.plot(
            paths.real.ravel(),
            paths.imag.ravel(),
            ".",
            markersize=2.5,
            color=colour,
            label=literal(f"eigenvalues{where}"),
        )
        ax.plot(paths[0].real, paths[0].imag, "s", color=style.INK, label="before the kink (q = 0)")
        ax.plot(paths[-1].real, paths[-1].imag, "^", color=style.INK, label="after it (q = 1)")
    ax.set(xlabel="real part", ylabel="imaginary part")


def plot(
    result: Diagram,
    ax: Place,
    kind: str = "diagram",
    variables: Sequence[str] | None = None,
    log: bool | None = None,
) -> Figure:
    if kind not in _KINDS:
        raise unknown_name("kind of plot", kind, _KINDS)
    if result.regions is not None and kind != "diagram":
        raise InputError(f"A plot of the {kind} needs a diagram in one parameter.")
    measured = _measured_names(result) if kind == "diagram" and "measure" in result.settings else []
    names = style.chosen_variables(measured or result.model.variables, variables)
    several = result.regions is None and kind == "diagram"
    if several and isinstance(ax, list):
        names = names if variables else names[: len(ax)]
    else:
        names = names[: 1 if ax or not several else len(variables or ()) or _MOST_PANELS]
    if ax is None:
        size = (8.6, 5.0) if result.regions else (7.6, max(4.4, 0.8 + 2.3 * len(names)))
        figure = new_figure(*size)
        axes = list(figure.subplots(len(names), squeeze=False, sharex=True)[:, 0])
    else:
        figure, axes = panels(ax if several else axes_for(ax)[1], len(names))
    if result.regions is not None:
        draw_plane(axes[0], result, log, lettered=ax is None)
    elif kind == "period":
        _draw_periods(axes[0], result, log)
    elif kind == "eigenvalues":
        at_kinks = [point for point in result.points if point.border]
        if not at_kinks:
            raise InputError("No steady state meets a kink in this diagram, so there are no paths.")
        _draw_eigenvalue_paths(axes[0], at_kinks)
    else:
        for panel, name in zip(axes, names, strict=True):
            (_draw_measure if measured else _draw_variable)(panel, result, name, log)
        for panel in axes[:-1] if ax is None else ():
            panel.set_xlabel("")
    set_title(axes[0], model_title(result.model))
    legend_beside(axes[0] if ax is None else axes[-1])
    if ax is None and len(axes) > 1 and (legend := axes[0].get_legend()):
        # One legend for all panels, which would otherwise push them apart
        figure.legend(
            legend.legend_handles,
            [t.get_text() for t in legend.get_texts()],
            loc="outside right center",
        )
        legend.remove()
    return figure


def report_figures(result: Diagram) -> list[tuple[str, Figure]]:
    if result.regions is not None:
        caption = "Regions by their attractors. A dashed curve involves no attractor."
        return [(caption, plot(result, None))]
    figures = [("The diagram. Solid is stable, and dashed unstable.", plot(result, None))]
    if any(branch.kind == "cycle" for branch in result.branches):
        if not any(anatomy(result.model).signed):
            figures.append(("On log axes, which show the troughs.", plot(result, None, log=True)))
        figures.append(("The periods of the cycles.", plot(result, None, "period")))
    if any(point.border for point in result.points):
        caption = "The eigenvalues of Clarke's generalised Jacobian at each kink."
        figures.append((caption, plot(result, None, "eigenvalues")))
    return figures
