"""The look of every figure: fit for a paper, and safe for colour-blind readers."""

from __future__ import annotations

import io
import textwrap
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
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
_OUR_LEGEND = "trophic-legend"

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "text.usetex": False,
    "svg.hashsalt": "trophic",
    "pdf.fonttype": 42,
}


# Matplotlib's settings are global. Two threads that each put back what they found would leave ours.
_SETTINGS_LOCK = threading.RLock()


@contextmanager
def house_style(**further: Any) -> Iterator[None]:
    """Only our own keys are put back, so that a user's change to another is not undone."""
    settings = _SETTINGS | {key.replace("_", "."): value for key, value in further.items()}
    with _SETTINGS_LOCK:
        before = {key: mpl.rcParams[key] for key in settings}
        try:
            mpl.rcParams.update(settings)
            yield
        finally:
            mpl.rcParams.update(before)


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


def symbol(name: str) -> str:
    """A parameter's name as an axis label, with a spelt-out Greek letter as that letter."""
    spelt = name.replace("lambda", "lamda") if name.isascii() and name.islower() else ""
    try:
        return unicodedata.lookup(f"GREEK SMALL LETTER {spelt}")
    except KeyError:
        return literal(name)


def set_title(ax: Axes, text: str, width: int = 70) -> None:
    """Title the axes, unless the caller has."""
    if not any(ax.get_title(place) for place in ("left", "center", "right")):
        ax.set_title(literal(textwrap.fill(text, width, max_lines=2)))


def _legend_entries(ax: Axes) -> dict[str, Artist]:
    """What the legend of these axes shows, if `legend_beside` made it."""
    legend = ax.get_legend()
    if legend is None or legend.get_gid() != _OUR_LEGEND:
        return {}
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): handle for text, handle in pairs if handle}


def _look(handle: Artist) -> object:
    if isinstance(handle, Line2D):
        colours = to_hex(handle.get_color()), to_hex(handle.get_markerfacecolor())
        return colours, handle.get_linestyle(), handle.get_marker()
    return to_hex(handle.get_facecolor()) if isinstance(handle, Patch) else handle


def _can_share(first: dict[str, Artist], second: dict[str, Artist]) -> bool:
    """Whether one legend serves both: no label has two looks, and no look two labels."""
    return all(
        (label == other_label) == (_look(handle) == _look(other))
        for label, handle in first.items()
        for other_label, other in second.items()
    )


def _panel_to_the_left(ax: Axes) -> Axes | None:
    here = ax.get_subplotspec()
    for other in ax.figure.axes if here else ():
        there = other.get_subplotspec()
        if here and there and there.get_gridspec() is here.get_gridspec():
            if there.rowspan == here.rowspan and there.colspan.stop == here.colspan.start:
                return other
    return None


def legend_beside(ax: Axes) -> None:
    """A legend outside the axes, where it hides nothing, with each label once.

    It takes over that of the panel to the left where it can, so that a row of panels has one.
    """
    handles, labels = ax.get_legend_handles_labels()
    entries = _legend_entries(ax) | dict(zip(labels, handles, strict=True))
    if entries and (left := _panel_to_the_left(ax)) and (legend := left.get_legend()):
        if (inherited := _legend_entries(left)) and _can_share(inherited, entries):
            entries = inherited | entries
            legend.remove()
    if entries:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
        ax.legend(list(entries.values()), list(entries), **place).set_gid(_OUR_LEGEND)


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
