"""Where a figure is drawn: on the caller's axes, or in a new figure that pyplot may take over."""

from __future__ import annotations

import io
import threading
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.errors import InputError

# New axes, the caller's, or several of the caller's
Place = Axes | list[Axes] | None


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()

    def _repr_mimebundle_(self, **_: Any) -> None:
        """A notebook is showing this figure, and must not do so again when the cell ends."""
        if self.canvas.manager is not None and "inline" in mpl.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def new_figure(width: float = 7.2, height: float = 4.6) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def hand_to_pyplot(figure: Figure) -> None:
    """Make it the current figure. Windows can only be opened by the main thread."""
    if threading.current_thread() is threading.main_thread():
        from matplotlib import pyplot

        finished: Any = lambda **_: figure  # noqa: E731
        pyplot.figure(FigureClass=finished)


def place_of(given: Any) -> Place:
    """What a caller passed as `ax`."""
    if given is None:
        return None
    axes = np.ravel(np.array([*given.values()] if isinstance(given, dict) else given, object))
    if not len(axes) or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError("ax must be Matplotlib axes, or several, as plt.subplots gives them.")
    place: Place = axes.tolist() if len(axes) > 1 else axes[0]
    return place


def figure_of(ax: Axes) -> Figure:
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def axes_for(ax: Place) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or new ones."""
    if isinstance(ax, list):
        raise InputError(f"This figure has one panel, but ax holds {len(ax)}. Pass one of them.")
    ax = new_figure().add_subplot() if ax is None else ax
    return figure_of(ax), ax


def enough_axes(axes: list[Axes], count: int) -> list[Axes]:
    if len(axes) < count:
        raise InputError(f"This figure has {count} panels, but ax holds only {len(axes)}.")
    return axes[:count]


def room_of(ax: Axes) -> float:
    """The width in points of the part of the figure that the axes may use, labels included."""
    cell = ax.get_subplotspec()
    share = len(cell.colspan) / cell.get_gridspec().ncols if cell else ax.get_position().width
    return float(share * ax.figure.bbox.width * 72 / figure_of(ax).dpi)
