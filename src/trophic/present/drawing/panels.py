"""A grid of panels, in a new figure, on the caller's axes, or inside one of them."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.present.drawing.canvas import Place, axes_for, enough_axes, figure_of, new_figure

_WIDTH, _HEIGHT, _LEGEND_WIDTH = 4.2, 3.3, 1.8


def panels(ax: Place, count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    if isinstance(ax, list):
        return figure_of(ax[0]), enough_axes(ax, count)
    if count == 1:
        figure, ax = axes_for(ax)
        return figure, [ax]
    columns = 2 if count == 4 and columns == 3 else min(columns, count)
    rows = -(-count // columns)
    if ax is None:
        width = max(_WIDTH * columns + _LEGEND_WIDTH, 8.0)
        figure = new_figure(width, (_HEIGHT - 0.8 * (columns == 1)) * rows + 0.4)
        return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    ax.set_axis_off()
    places = [
        (i % columns / columns, 1 - (i // columns + 0.8) / rows, 0.8 / columns, 0.72 / rows)
        for i in range(count)
    ]
    return axes_for(ax)[0], [ax.inset_axes(place) for place in places]
