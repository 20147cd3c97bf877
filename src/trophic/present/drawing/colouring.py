"""A caller's colours, put in the place of ours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, is_color_like, to_hex, to_rgb, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from trophic.errors import InputError, listed
from trophic.present import style
from trophic.present.drawing.lettering import symbol

_NEUTRAL = {style.INK, style.GREY, "#ffffff", "#000000"}
_MOST_CLASSES = 64


def label_of(artist: Artist) -> str:
    """What belongs to a labelled artist, as an arrowhead does, has that label behind a _."""
    label = " ".join(str(artist.get_label() or "").split())
    return "" if label.startswith(("_child", "_nolegend")) else label.lstrip("_")


def _parts(artist: Artist) -> tuple[str, ...]:
    if isinstance(artist, Line2D):
        return ("color", "markerfacecolor", "markeredgecolor")
    return ("facecolor", "edgecolor") if isinstance(artist, Patch | Collection) else ()


def _colour_of(artist: Artist) -> str:
    rows = [to_rgba_array(getattr(artist, f"get_{part}")()) for part in _parts(artist)]
    return next((to_hex(row[0]) for row in rows if len(row)), "#ffffff")


def _replace(artist: Artist, changes: Mapping[str, Any]) -> None:
    if isinstance(artist, Collection) and artist.get_array() is not None:
        if (scale := artist.get_cmap()).N <= _MOST_CLASSES:
            classes = [to_hex(scale(i)) for i in range(scale.N)]
            artist.set_cmap(ListedColormap([changes.get(one, one) for one in classes]))
        return
    for part in _parts(artist):
        rows = to_rgba_array(getattr(artist, f"get_{part}")())
        if len(rows) and (new := changes.get(to_hex(rows[0]))) is not None:
            getattr(artist, f"set_{part}")((*to_rgb(new), rows[0, 3]))


def _is_named(label: str, key: str) -> bool:
    starts = tuple(f"{word}{mark}" for word in (key, symbol(key)) for mark in " ,:")
    return f"{label} ".startswith(starts) or label.partition(": ")[2] == key


def recolour(artists: Sequence[Artist], keys: Mapping[Artist, str], colours: Any) -> None:
    """`colours` is a list that replaces ours in order, or maps legend entries to colours.

    `keys` are the samples in the legend, with their labels.
    """
    colours = [colours] if isinstance(colours, str) else colours
    wanted = list(colours.values() if isinstance(colours, Mapping) else colours)
    if bad := [one for one in wanted if not is_color_like(one)]:
        raise InputError(f"{bad[0]!r} is not a colour. Write one as 'black' or '#0072B2'.")
    labels = {**{artist: label_of(artist) for artist in artists}, **keys}
    ours = {artist: _colour_of(artist) for artist in labels}
    if not isinstance(colours, Mapping):
        order = sorted(labels, key=lambda artist: not labels[artist])
        distinct = dict.fromkeys(ours[one] for one in order if ours[one] not in _NEUTRAL)
        for artist in labels:
            _replace(artist, dict(zip(distinct, map(tuple, map(to_rgb, wanted)), strict=False)))
        return
    chosen: dict[Artist, Any] = {}
    for key, colour in colours.items():
        named = [artist for artist, label in labels.items() if _is_named(label, str(key))]
        if not named:
            there = listed(dict.fromkeys(filter(None, labels.values())), 12) or "nothing named"
            raise InputError(f"colors names {key!r}, but this figure shows {there}.")
        chosen |= dict.fromkeys(named, colour)
    # Bands and regions have no label, but share the colour of what has.
    followed = {ours[artist]: new for artist, new in chosen.items() if ours[artist] not in _NEUTRAL}
    for artist, label in labels.items():
        own = {ours[artist]: chosen[artist]} if artist in chosen else {}
        _replace(artist, own if label else followed)
