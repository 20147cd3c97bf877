"""The figures of an analysis."""

from __future__ import annotations

from matplotlib.figure import Figure

from trophic.arrays import Array
from trophic.dynamics.result import MOST_PROJECTED, Analysis
from trophic.model.model import anatomy
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.figures.communities import abundances
from trophic.present.figures.simulation import draw_series

_MOST_SERIES = 4


def _series_figure(result: Analysis, path: Array) -> Figure:
    figure, ax = axes_for(None)
    steps = anatomy(result.model).system.is_map
    path = path[:200] if steps else path
    values = {k: v for k, v in zip(result.model.variables, path[:, 1:].T, strict=True) if v.any()}
    draw_series(ax, result.model, path[:, 0] - path[0, 0], values, None)
    return figure


def plot(result: Analysis, ax: Place, log: bool | None = None) -> Figure:
    return abundances(result, ax, log)


def report_figures(result: Analysis) -> list[tuple[str, Figure]]:
    if len(result.model.variables) > MOST_PROJECTED:
        return [("Abundances on the attractor that most starts reach.", plot(result, None))]
    names = result._reduction.model.variables
    plane = result.phase_plane()
    caption = {1: "The phase line.", 2: "The phase plane."}.get(len(names), "A projection.")
    if any(curve.kind == "cobweb" for curve in plane.curves):
        caption = "The cobweb plot."
    figures = [(caption, plane.plot())]
    if len(names) > 2:
        figures.append(("Another projection.", result.plot(variables=names[-2:])))
    elif len(names) == 2 and result.cycles and not any(anatomy(result.model).signed):
        log = not any(plane.log.values())
        figures.append((f"The same on {'log' if log else 'linear'} axes.", result.plot(log=log)))
    for cycle in result.cycles[:_MOST_SERIES]:
        caption = f"Once round the cycle of period {cycle.period:.6g}."
        figures.append((caption, _series_figure(result, cycle._path)))
    for attractor in result.attractors:
        if attractor._path is not None:
            figures.append(("On the irregular attractor.", _series_figure(result, attractor._path)))
    return figures
