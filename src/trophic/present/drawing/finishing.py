"""What every figure goes through: the caller's style, colours, title and legend, and pyplot."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from trophic.errors import InputError, unknown_name
from trophic.present import style
from trophic.present.drawing import legends
from trophic.present.drawing.canvas import Place, hand_to_pyplot, place_of
from trophic.present.drawing.colouring import label_of, recolour
from trophic.present.drawing.lettering import TITLE_PLACES, literal, wrap_labels
from trophic.results import Look

# Whether a figure is for the caller's screen, for a file, or part of one that is being drawn
_purpose = ContextVar("purpose", default="screen")


@contextmanager
def _drawing_for(purpose: str) -> Iterator[None]:
    token = _purpose.set(purpose)
    try:
        yield
    finally:
        _purpose.reset(token)


@contextmanager
def for_a_file() -> Iterator[None]:
    """Figures drawn here stay out of pyplot."""
    with _drawing_for("file"), style.house_style():
        yield


def _contents(axes: Sequence[Axes]) -> list[Artist]:
    return [artist for ax in axes for artist in (*ax.lines, *ax.collections, *ax.patches)]


def _callers_scales() -> tuple[float, float]:
    """For lines and for markers: their own settings if they have any, or else that of the type."""
    by_type = min(1.0, mpl.rcParams["font.size"] / style.FONT_SIZE)
    width, size = mpl.rcParams["lines.linewidth"], mpl.rcParams["lines.markersize"]
    return (
        by_type if width == mpl.rcParamsDefault["lines.linewidth"] else width / style.LINE_WIDTH,
        by_type if size == mpl.rcParamsDefault["lines.markersize"] else size / style.MARKER_SIZE,
    )


def _rescale(artist: Artist, lines: float, markers: float) -> None:
    if isinstance(artist, Line2D):
        artist.set_linewidth(lines * artist.get_linewidth())
        artist.set_markersize(markers * artist.get_markersize())
        artist.set_markeredgewidth(min(markers, 1.0) * artist.get_markeredgewidth())
    elif isinstance(artist, PathCollection):
        artist.set_sizes(markers**2 * artist.get_sizes())
    elif isinstance(artist, Collection):
        artist.set_linewidth(lines * np.asarray(artist.get_linewidth()))


def _titles(ax: Axes) -> dict[Any, str]:
    return {place: ax.get_title(place) for place in TITLE_PLACES}


def _retitle(axes: Sequence[Axes], before: dict[Axes, Any], own: Figure | None, title: Any) -> None:
    """Of several panels, those after the first keep the titles that tell them apart."""
    text = literal(title) if isinstance(title, str) else ""
    if own and (own.get_suptitle() or (text and len(axes) > 1 and any(_titles(axes[1]).values()))):
        own.suptitle(text)
        return
    for ax in axes[:1] if text else axes:
        for place in _titles(ax):
            ax.set_title(before[ax][place] if ax in before and not text else "", loc=place)
    if text:
        axes[0].set_title(text)


def _check(look: Look) -> None:
    for name in look.keys() - Look.__annotations__.keys():
        raise unknown_name("option of plot", name, Look.__annotations__)
    if isinstance(place := look.get("legend"), str) and place not in Legend.codes:
        raise unknown_name("place for a legend", place, Legend.codes)
    if not isinstance(look.get("title", True), bool | str | None):
        raise InputError("title takes a text, or False for none.")


def finished(draw: Callable[[Place], Figure], ax: Any, look: Look) -> Figure:
    """Draw, and then fit what is new on the axes to the caller's wishes."""
    place, purpose = place_of(ax), _purpose.get()
    if purpose == "part":
        return draw(place)
    _check(look)
    given = [] if place is None else place if isinstance(place, list) else [place]
    old, titles = {*_contents(given)}, {one: _titles(one) for one in given}
    earlier = {one: one.get_legend() for one in given}
    scales = _callers_scales() if given else (1.0, 1.0)
    with _drawing_for("part"), style.callers_style() if given else style.house_style():
        figure = draw(place)
        axes = [one for outer in given or figure.axes for one in (outer, *outer.child_axes)]
        new: Any = [one for one in axes if isinstance(one, Axes)]
        artists = [artist for artist in _contents(new) if artist not in old]
        made = [one.get_legend() for one in new if one.get_legend() is not earlier.get(one)]
        made = [*filter(None, made), *([] if given else figure.legends)]
        labels = {label_of(artist) for artist in artists}
        entries = [entry for legend in made for entry in legends.entries_of(legend).items()]
        keys = {key: text for label, key in entries if (text := " ".join(label.split())) in labels}
        for artist in [*artists, *keys] if scales != (1.0, 1.0) else ():
            _rescale(artist, *scales)
        for one in given:
            wrap_labels(one)
        if look.get("colors") is not None:
            recolour(artists, keys, look["colors"])
        if look.get("title", True) is not True:
            _retitle(new, titles, None if given else figure, look["title"])
        for legend in made:
            _place(legend, earlier, look.get("legend", True))
    if not given and purpose == "screen":
        hand_to_pyplot(figure)
    return figure


def _place(legend: Legend, earlier: dict[Axes, Legend | None], wish: bool | str) -> None:
    ax, inside = legend.axes, wish if isinstance(wish, str) else None
    if not isinstance(ax, Axes):
        if not wish:
            legend.remove()
    elif not wish:
        ax.legend_ = earlier.get(ax)
    elif inside or (legend.get_gid() == legends.MOVABLE and ax in earlier):
        legends.settle(ax, earlier.get(ax), inside)
