"""How near states are to a path, and ranges to each other."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel
from trophic.engine.compiling.signatures import Booleans, Reals, Reals2


def shared_range(own: Array, other: Array, floors: Array, skipped: Array) -> float:
    """The least share of its range that a variable has in common between two pairs of extremes.

    A range counts only if it is above its floor. For so few numbers, lists are quicker than arrays.
    """
    least, columns = 1.0, (*own.tolist(), *other.tolist(), floors.tolist(), skipped.tolist())
    for low, high, bottom, top, floor, is_skipped in zip(*columns, strict=True):
        if not is_skipped and (width := max(high - low, top - bottom)) > floor:
            least = min((min(high, top) - max(low, bottom)) / width, least)
    return least


def are_near(
    states: Array, box: Array, path: Array, weights: Array, radius: float, joined: bool
) -> Array:
    """Which states lie between the two rows of a `box`, and near a path if it has several rows.

    Near is within a weighted distance of those rows, or of the chords between `joined` ones.
    """
    near = np.zeros(len(states), bool)
    states, path = np.ascontiguousarray(states), np.ascontiguousarray(path)
    _mark_near(states, box, path, weights, radius, joined, near)
    return near


@kernel
def _mark_near(
    states: Reals2,
    box: Reals2,
    path: Reals2,
    weights: Reals,
    radius: float,
    joined: bool,
    near: Booleans,
) -> None:
    for row in range(len(states)):
        is_inside = True
        for i in range(len(weights)):
            is_inside &= box[0, i] <= states[row, i] <= box[1, i]
        near[row] = is_inside and len(path) == 1
        for k in range(len(path) if is_inside and len(path) > 1 else 0):
            following = min(k + 1, len(path) - 1) if joined else k
            square = along = length = 0.0
            for i in range(len(weights)):
                offset = (states[row, i] - path[k, i]) * weights[i]
                chord = (path[following, i] - path[k, i]) * weights[i]
                square, along, length = (
                    square + offset**2,
                    along + offset * chord,
                    length + chord**2,
                )
            if along > 0:
                square -= along * along / length if along < length else 2 * along - length
            if square < radius * radius:
                near[row] = True
                break
