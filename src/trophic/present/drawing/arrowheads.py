"""Arrowheads that show which way an orbit runs."""

from __future__ import annotations

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

_SHORTEST = 0.08  # of the axes
_PLACES = (0.3, 1.1)  # along the orbit, in widths of the axes


def add_arrowheads(ax: Axes, line: Line2D, backward: bool = False) -> None:
    """One or two, on the part that is in sight. Set the scales and limits first."""
    points = np.asarray(line.get_xydata(), float)
    with np.errstate(all="ignore"):
        shares = ax.transLimits.transform(ax.transScale.transform(points))
        seen = (np.abs(shares - 0.5) < 0.485).all(axis=1)
        steps = np.where(seen[1:] & seen[:-1], np.hypot(*np.diff(shares, axis=0).T), 0.0)
    travelled = np.cumsum(steps)
    if not len(steps) or travelled[-1] < _SHORTEST:
        return
    first, second = _PLACES
    for distance in [
        min(first, travelled[-1] / 2),
        *[second] * int(travelled[-1] > second + first),
    ]:
        tail, tip = points[np.searchsorted(travelled, distance) + np.array([0, 1])]
        tail, tip = (tip, tail) if backward else (tail, tip)
        head = FancyArrowPatch(
            tail + 0.99 * (tip - tail),
            tip,
            arrowstyle="-|>",
            mutation_scale=(1.1 + 0.4 * line.get_linewidth()) * mpl.rcParams["font.size"],
            shrinkA=0,
            shrinkB=0,
            linewidth=0,
            color=line.get_color(),
            zorder=line.get_zorder(),
            label=f"_{str(line.get_label()).lstrip('_')}",
        )
        ax.add_artist(head)
