"""Heat maps and maps of regimes."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize

from trophic.arrays import Array
from trophic.present import style
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import literal
from trophic.present.drawing.regimes import regime_colours
from trophic.present.figures.sweep_view import View
from trophic.present.text.sweep import outcomes

MARKS = {"unsettled": style.GREY, "failed": style.INK}
_BLANK = "#e3e6ea"
_MOST_NAMED = 12
_KINDS = {"cycling": "cycle", "irregular": "irregular"}
_MOST_DECADES = 30


def _paint(ax: Axes, view: View, values: Array, **colours: Any) -> Any:
    """A cell for each value that is not NaN; for a sample of a plane, a dot."""
    flat = len(view.names) == 1
    if view.sampled and not flat:
        size = float(np.clip(4e4 / len(values), 1, 30))
        places = view.place(0), view.place(1)
        return ax.scatter(*places, size, values, linewidths=0, rasterized=True, **colours)
    across, up = view.edges(0), np.array([0, 1]) if flat else view.edges(1)
    cells = np.full((len(up) - 1, len(across) - 1), np.nan)
    columns, *rows = (
        np.unique(view.place(axis), return_inverse=True)[1] for axis in range(len(view.names))
    )
    cells[rows[0] if rows else 0, columns] = values
    return ax.pcolormesh(across, up, cells, rasterized=True, **colours)


def _paint_classes(ax: Axes, view: View, labels: Array, colours: dict[str, str]) -> list[Any]:
    """Returns legend entries for the classes that are present."""
    codes, entries = np.full(len(labels), np.nan), []
    for code, (label, colour) in enumerate(colours.items()):
        if (members := labels == label).any():
            codes[members] = code
            entries += ax.fill([], [], facecolor=colour, label=literal(label))
    palette = ListedColormap(list(colours.values()))
    _paint(ax, view, codes, cmap=palette, norm=Normalize(-0.5, len(colours) - 0.5))
    return entries


def draw_regimes(ax: Axes, view: View) -> None:
    labels = np.array(outcomes(view.result), dtype=object)[view.rows]
    common = [label for label, _ in Counter(labels).most_common() if label not in MARKS]
    named = common[:_MOST_NAMED]
    # From few survivors to many, and from steady to irregular
    named.sort(key=lambda k: (":" in k, k.count(","), "irregular" in k, "cycling" in k, k))
    labels[np.isin(labels, common[len(named) :])] = "other"
    parts = [label.partition(": ") for label in named]
    fates = [[(_KINDS.get(how, "steady state"), who.split(", "))] for who, _, how in parts]
    colours = dict(zip(named, regime_colours(view.result.model.variables, fates), strict=True))
    _paint_classes(ax, view, labels, {**colours, "other": _BLANK, **MARKS})
    if len(view.names) == 1:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    legend_beside(ax)


def _scale(measure: str, known: Array, log: bool | None) -> Normalize:
    if not len(known):
        return Normalize(0, 1)
    if measure == "lyapunov":
        # Where there is chaos it sets the scale, since decay is often far faster.
        strongest = np.abs(known).max()
        return CenteredNorm(0, known.max() if known.max() > 0.02 * strongest else strongest)
    if log is None:
        log = measure == "extremes" and style.spans_decades(known)
        log |= measure in ("period", "threshold") and known.max() > 10 * np.median(known) > 0
    if not (log and known.max() > 0):
        return Normalize()
    return LogNorm(max(known[known > 0].min(), known.max() / 10.0**_MOST_DECADES), known.max())


def draw_heat_map(ax: Axes, view: View, values: Array, label: str, log: bool | None) -> list[Any]:
    """Returns legend entries for the points that have no colour on the scale."""
    measure, status = view.result.measure, view.column("status")
    values = np.where(np.isfinite(values) & (status == "ok"), values, np.nan)
    norm = _scale(measure, values[np.isfinite(values)], log)
    if isinstance(norm, LogNorm):
        values = np.maximum(values, 1e-320)
    painted = _paint(ax, view, values, norm=norm, cmap="RdBu_r" if measure == "lyapunov" else None)
    below = norm.vmin is not None and (values < norm.vmin).any()
    ax.figure.colorbar(painted, ax=ax, label=label, extend="min" if below else "neither")
    blank = {"period": "no cycle", "threshold": "not within the run"}.get(measure, "no value")
    classes = np.where((status == "ok") & np.isnan(values), blank, status)
    return _paint_classes(ax, view, classes, {blank: _BLANK, **MARKS})
