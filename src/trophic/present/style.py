"""The look of every figure: fit for a paper, and safe for colour-blind readers."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.rcsetup import cycler

from trophic.arrays import Array
from trophic.errors import InputError, unknown_name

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

LINE_WIDTH, MARKER_SIZE, FONT_SIZE = 1.6, 6.0, 10.0

_DECADES_FOR_LOG = 4

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "font.size": FONT_SIZE,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": LINE_WIDTH,
    "lines.markersize": MARKER_SIZE,
    "text.usetex": False,
    "svg.hashsalt": "trophic",
    "pdf.fonttype": 42,
}


# Matplotlib's settings are global. Two threads that each put back what they found would leave ours.
_SETTINGS_LOCK = threading.RLock()


def house_style(**further: Any) -> AbstractContextManager[None]:
    return _using(_SETTINGS | {key.replace("_", "."): value for key, value in further.items()})


def callers_style() -> AbstractContextManager[None]:
    """For the caller's own axes. Lines and markers are drawn at our sizes, and scaled afterwards.

    LaTeX stays off, since labels hold the user's text.
    """
    keys = ("text.usetex", "lines.linewidth", "lines.markersize", "legend.frameon")
    return _using({key: _SETTINGS[key] for key in keys})


@contextmanager
def _using(settings: Any) -> Iterator[None]:
    """Only these keys are put back, so that a user's change to another is not undone."""
    with _SETTINGS_LOCK:
        before = {key: mpl.rcParams[key] for key in settings}
        try:
            mpl.rcParams.update(settings)
            yield
        finally:
            mpl.rcParams.update(before)


def line_style(stable: bool) -> str:
    return "-" if stable else "--"


def marker(stable: bool | None) -> dict[str, Any]:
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
