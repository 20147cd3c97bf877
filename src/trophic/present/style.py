"""The look of every figure: fit for a paper, and safe for colour-blind readers."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from trophic.arrays import Array
from trophic.errors import InputError, printable, unknown_name

# Okabe and Ito's palette
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK, GREY = "#1c2430", "#8a94a3"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)
# Pale fills for regions, on which lines and labels stay readable
TINTS = ("#cfe5f3", "#f9dcc4", "#c9ebdf", "#f1dbe8", "#faf3c0", "#dcd8f0", "#e3e6ea", "#e6d8c8")

_DECADES_FOR_LOG = 4

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "text.usetex": False,
    "svg.hashsalt": "trophic",
    "pdf.fonttype": 42,
}


def house_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


class _Figure(Figure):
    """A figure outside pyplot's global list, which a notebook can still show."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float = 7.2, height: float = 4.6) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or new ones."""
    if ax is None:
        ax = new_figure().add_subplot()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def literal(text: str) -> str:
    """A user's text as a label that Matplotlib neither typesets nor hides from the legend."""
    escaped = printable(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def set_title(ax: Axes, text: str, width: int = 70) -> None:
    ax.set_title(literal(textwrap.fill(text, width, max_lines=2)))


def legend_beside(ax: Axes) -> None:
    """A legend outside the axes, where it hides nothing, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        ax.legend(list(entries.values()), list(entries), loc="upper left", bbox_to_anchor=(1.01, 1))


def line_style(stable: bool) -> str:
    return "-" if stable else "--"


def marker(stable: bool) -> dict[str, Any]:
    """A filled dot for what is stable, and an open one for what is not."""
    face = INK if stable else "white"
    return {
        "marker": "o",
        "linestyle": "",
        "color": INK,
        "markerfacecolor": face,
        "markersize": 7,
        "zorder": 6,
    }


def spans_decades(values: Array) -> bool:
    """Whether densities are better seen on a logarithmic axis."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if not positive.size or (values < 0).any():
        return False
    return bool(np.log10(positive.max()) - np.log10(positive.min()) > _DECADES_FOR_LOG)


def chosen_variables(
    available: Sequence[str], wanted: Sequence[str] | None, count: int | None = None
) -> list[str]:
    """The variables to draw: those asked for, or else the first `count`."""
    chosen = [wanted] if isinstance(wanted, str) else list(wanted or available[:count])
    for name in chosen:
        if name not in available:
            raise unknown_name("variable", name, available)
    if count is not None and len(set(chosen)) != count:
        raise InputError(f"This figure needs {count} different variables, not {len(set(chosen))}.")
    return chosen
