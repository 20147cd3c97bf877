"""The witness of a curve: whether the line from each point to the next may be drawn."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from trophic.arrays import Array

Function = Callable[[float], float]

_MOST_SUSPECTS = 200
_HALVINGS = 60


def _jump(function: Function, low: float, high: float) -> float | None:
    """A step is halved again and again. That of a smooth curve fades."""
    left, right = function(low), function(high)
    step = abs(right - left)
    for _ in range(_HALVINGS):
        if not math.isfinite(value := function(middle := (low + high) / 2)):
            return middle
        if abs(value - left) > abs(right - value):
            high, right = middle, value
        else:
            low, left = middle, value
    return middle if abs(right - left) > 0.3 * step else None


def _spike(function: Function, low: float, high: float) -> float | None:
    """A peak is climbed. That of a smooth curve has a top."""
    heights = []
    for _ in range(_HALVINGS):
        places = np.linspace(low, high, 5).tolist()
        sizes = [abs(function(place)) for place in places]
        if lacking := [x for x, size in zip(places, sizes, strict=True) if not math.isfinite(size)]:
            return float(lacking[0])
        top = int(np.argmax(sizes))
        low, high = places[max(top - 1, 0)], places[min(top + 1, 4)]
        heights.append(sizes[top])
    return (low + high) / 2 if heights[-1] > 1e3 * heights[_HALVINGS // 3] else None


def breaks(function: Function, x: Array, y: Array) -> tuple[float, ...]:
    """Where the function jumps or is infinite, between points at which it has a value."""
    with np.errstate(all="ignore"):
        steps, sizes = np.diff(y), np.abs(y)
        slopes = np.pad(np.nan_to_num(steps / np.diff(x), posinf=0.0, neginf=0.0), 1)
        odd = np.abs(2 * slopes[1:-1] - slopes[:-2] - slopes[2:]) > 0.5 * np.abs(slopes[1:-1])
        odd &= np.abs(steps) > 1e-9 * np.nanmax(sizes, initial=0)
        peaks = (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
    found = [_jump(function, *x[k : k + 2].tolist()) for k in np.flatnonzero(odd)[:_MOST_SUSPECTS]]
    for k in np.flatnonzero(peaks)[:_MOST_SUSPECTS]:
        found.append(_spike(function, float(x[k]), float(x[k + 2])))
    places = sorted(place for place in found if place is not None)
    gaps = np.diff(places, prepend=-np.inf) > 1e-9 * np.ptp(x)
    return tuple(float(f"{place:.12g}") for place in np.compress(gaps, places))
