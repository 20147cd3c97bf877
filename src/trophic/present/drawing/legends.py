"""Legends outside the axes, where they hide nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox, ScaledTranslation

from trophic.present.drawing.canvas import figure_of, room_of
from trophic.present.drawing.lettering import LETTER_WIDTH, type_size

MOVABLE = "trophic-legend"
_MOST_OF_A_ROW = 0.38
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}


def entries_of(legend: Legend | None) -> dict[str, Artist]:
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True) if legend else ()
    return {text.get_text(): handle for text, handle in pairs if handle}


def legend_entries(axes: Sequence[Axes]) -> tuple[list[Artist], list[str]]:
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


def _show(ax: Axes, entries: Mapping[str, Artist], **place: Any) -> None:
    if entries:
        ax.legend(list(entries.values()), list(entries), **place).set_gid(MOVABLE)


def legend_beside(ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    _show(ax, dict(zip(labels, handles, strict=True)), **_BESIDE)


def shared_legend(axes: Sequence[Axes]) -> None:
    """One legend to the right of all panels."""
    handles, labels = legend_entries(axes)
    last = max(axes, key=lambda ax: (round(ax.get_position().x1, 3), ax.get_position().y1))
    _show(last, dict(zip(labels, handles, strict=True)), **_BESIDE)


def _look(handle: Artist) -> object:
    if isinstance(handle, Line2D):
        colours = to_hex(handle.get_color()), to_hex(handle.get_markerfacecolor())
        return colours, handle.get_linestyle(), handle.get_marker()
    return to_hex(handle.get_facecolor()) if isinstance(handle, Patch) else handle


def _can_share(first: Mapping[str, Artist], second: Mapping[str, Artist]) -> bool:
    """Whether one legend serves both: no label has two looks, and no look two labels."""
    return bool(first.keys() & second.keys()) and all(
        (label == other_label) == (_look(handle) == _look(other))
        for label, handle in first.items()
        for other_label, other in second.items()
    )


def _row_to_the_left(ax: Axes) -> list[Axes]:
    """The nearest panel comes first."""
    here, found = ax.get_subplotspec(), {}
    for other in ax.figure.axes if here else ():
        there = other.get_subplotspec()
        if here and there and there.get_gridspec() is here.get_gridspec():
            if there.rowspan == here.rowspan and there.colspan.stop <= here.colspan.start:
                found[there.colspan.stop] = other
    return [found[stop] for stop in sorted(found, reverse=True)]


def _width(entries: Mapping[str, Artist]) -> float:
    """In points, estimated, since measuring would need the figure to be laid out."""
    lines = [re.sub(r"\\mathdefault|[${}]", "", x) for label in entries for x in label.split("\n")]
    return type_size("legend.fontsize") * (3.5 + LETTER_WIDTH * max(map(len, lines)))


def _make_room(ax: Axes, right: float, below: float) -> None:
    """Where nothing lays the figure out, the axes give up these points of their own cell."""
    if (cell := ax.get_subplotspec()) and figure_of(ax).get_layout_engine() is None:
        box, (wide, high) = cell.get_position(figure_of(ax)), 72 * figure_of(ax).get_size_inches()
        across, up = min(right / wide, box.width / 2), min(below / high, box.height / 2)
        ax.set_position(Bbox.from_extents(box.x0, box.y0 + up, box.x1 - across, box.y1))
        ax.set_in_layout(True)


def settle(ax: Axes, earlier: Legend | None, inside: str | None) -> None:
    """Put a new legend in its last place: beside the axes, or below them if they are narrow.

    It takes over that of the panel to the left where it can, so that a row of panels has one.
    """
    entries = entries_of(earlier if earlier and earlier.get_gid() == MOVABLE else None)
    entries |= entries_of(ax.get_legend())
    if inside:
        return _show(ax, entries, loc=inside)
    room, row = room_of(ax), _row_to_the_left(ax) if figure_of(ax).get_layout_engine() else []
    if row and (left := row[0].get_legend()) and left.get_gid() == MOVABLE:
        if _can_share(entries_of(left), entries):
            entries = entries_of(left) | entries
            left.remove()
    for other in row:
        if other.get_legend():
            break
        room += room_of(other)
    width = _width(entries)
    room *= 1 if figure_of(ax).get_layout_engine() else 0.75  # the rest is margin
    if width < _MOST_OF_A_ROW * room or not ax.get_subplotspec():
        _make_room(ax, width, 0)
        return _show(ax, entries, **_BESIDE)
    columns = max(1, min(len(entries), int(room_of(ax) / width)))
    drop = 1.4 * (type_size("xtick.labelsize") + type_size("axes.labelsize")) + 6
    under = ax.transAxes + ScaledTranslation(0, -drop / 72, figure_of(ax).dpi_scale_trans)
    lines = sum(1 + label.count("\n") for label in entries)
    _make_room(ax, 0, type_size("legend.fontsize") * (1 + 1.4 * -(-lines // columns)))
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    _show(ax, entries, ncols=columns, columnspacing=1, labelspacing=0.3, borderaxespad=0, **place)
