"""A grid of panels, in a new figure or inside the caller's axes."""

from __future__ import annotations

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trophic.present import style

_WIDTH, _HEIGHT, _LEGEND_WIDTH = 4.2, 3.3, 1.8


def panels(ax: Axes | None, count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    if count == 1:
        figure, ax = style.axes_for(ax)
        return figure, [ax]
    columns = 2 if count == 4 and columns == 3 else min(columns, count)
    rows = -(-count // columns)
    if ax is None:
        width = max(_WIDTH * columns + _LEGEND_WIDTH, 8.0)
        figure = style.new_figure(width, (_HEIGHT - 0.8 * (columns == 1)) * rows + 0.4)
        return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    ax.set_axis_off()
    places = [
        (i % columns / columns, 1 - (i // columns + 0.8) / rows, 0.8 / columns, 0.72 / rows)
        for i in range(count)
    ]
    return style.axes_for(ax)[0], [ax.inset_axes(place) for place in places]


def legend_entries(axes: list[Axes]) -> tuple[list[Artist], list[str]]:
    """Each label once: lines with markers, lines, markers, and then areas."""
    entries: dict[str, Artist] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))

    def rank(label: str) -> int:
        handle = entries[label]
        if not isinstance(handle, Line2D):
            return 3
        return 2 if handle.get_linestyle() == "None" else int(handle.get_marker() == "None")

    labels = sorted(entries, key=rank)
    return [entries[label] for label in labels], labels


def shared_legend(axes: list[Axes]) -> None:
    """One legend to the right of all panels."""
    handles, labels = legend_entries(axes)
    last = max(axes, key=lambda ax: (round(ax.get_position().x1, 3), ax.get_position().y1))
    if labels:
        last.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1))
