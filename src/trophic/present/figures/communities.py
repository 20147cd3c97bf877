"""Figures for many variables: patches against time, and abundances by rank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trophic.arrays import Array
from trophic.dynamics.result import Analysis
from trophic.model.algebra.expression import TIME
from trophic.model.language.indices import stem_of
from trophic.model.model import Model, anatomy
from trophic.present import style
from trophic.present.blocks import model_title
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import axis_label, set_title, symbol
from trophic.present.drawing.panels import panels

_MOST_PANELS, _MOST_NAMED = 4, 25


def _by_stem(names: Sequence[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(stem_of(name) if "[" in name else "", []).append(name)
    return found


def _places(entries: Sequence[str]) -> Array:
    """Their subscripts where those run on by one; else their order."""
    texts = [entry.partition("[")[2][:-1] for entry in entries]
    own = np.array([int(text) if text.isdecimal() else 0 for text in texts])
    return own if (np.diff(own) == 1).all() else np.arange(1, len(entries) + 1)


def heat_maps(
    model: Model, ax: Place, t: Array, values: Mapping[str, Array], log: bool | None
) -> Figure:
    """A panel for each indexed variable, with a row for each of its entries."""
    kinds = _by_stem(list(values))
    shown = [(stem, names) for stem, names in kinds.items() if stem or len(kinds) == 1]
    figure, axes = panels(ax, len(shown := shown[: 1 if isinstance(ax, Axes) else _MOST_PANELS]), 1)
    for panel, (stem, names) in zip(axes, shown, strict=True):
        cells = np.array([values[name] for name in names])
        norm = None
        # A few nearly empty cells, as ahead of an invasion, are no reason for a log scale.
        wide = style.spans_decades(np.quantile(cells, [0.25, 0.5, 1]))
        if (wide if log is None else log) and cells.max() > 0:
            norm = LogNorm(max(cells[cells > 0].min(), 1e-8 * cells.max()), cells.max(), clip=True)
            cells = np.maximum(cells, 1e-300)
        painted = panel.pcolormesh(t, _places(names), cells, norm=norm, rasterized=True)
        figure.colorbar(painted, ax=panel, label=symbol(stem) if stem else "density")
        panel.set_ylabel("patch" if anatomy(model).system.has_neighbours else "entry")
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[-1].set_xlabel(axis_label(model, TIME))
    set_title(axes[0], model_title(model))
    return figure


def abundances(result: Analysis, ax: Place, log: bool | None) -> Figure:
    """On the attractor that most starts reach: along the patches, or else by rank."""
    figure, ax = axes_for(ax)
    set_title(ax, model_title(result.model))
    if not (averaged := [one for one in result.attractors if one.mean]):
        ax.text(0.5, 0.5, "no attractor has mean abundances", ha="center", transform=ax.transAxes)
        return figure
    usual, names = max(averaged, key=lambda a: a.share or 0.0), result.model.variables
    in_space = anatomy(result.model).system.has_neighbours
    ranked = sorted((name for name in names if usual.max[name]), key=lambda k: -usual.mean[k])
    ranks = {name: rank for rank, name in enumerate(ranked, 1)}
    for (stem, own), colour in zip(
        _by_stem(names).items(), style.PALETTE * len(names), strict=False
    ):
        own = own if in_space else [name for name in own if name in ranks]
        x = _places(own) if in_space else [ranks[name] for name in own]
        mean, low, high = (
            [row[name] for name in own] for row in (usual.mean, usual.min, usual.max)
        )
        label = symbol(stem) if stem else "other" * (len(own) < len(ranked)) or None
        ax.plot(x, mean, "o-" if in_space else "o", color=colour, markersize=4, label=label)
        ax.vlines(x, low, high, color=colour, alpha=0.4)
    densities = np.array([usual.mean[name] for name in ranked])
    if len(ranked) and densities.min() > 0:
        uneven = not in_space and densities.max() > 30 * densities.min()
        ax.set_yscale("log" if (uneven if log is None else log) else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not in_space and len(ranked) <= _MOST_NAMED:
        ax.set_xticks(
            list(ranks.values()),
            map(symbol, ranked),
            rotation=90 * (max(map(len, ranked), default=0) > 5),
        )
    ax.set_xlabel("patch" if in_space else f"rank ({len(ranked)} of {len(names)} persist)")
    ax.set_ylabel("density" if usual.kind == "steady state" else "mean density, with its range")
    if len(_by_stem(names)) > 1:
        legend_beside(ax)
    return figure
