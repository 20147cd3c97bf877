"""Enough points to draw a curve smoothly, and no more, since the browser's time goes into them."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array

_TOLERANCE = 3e-4  # as a share of the picture: a third of a pixel or so
_VISIBLE_BEND = 0.02
MOST_POINTS = 6000


def _in_shares(values: Array, spans: Array) -> Array:
    """Columns scaled to the picture, on linear axes and on logarithmic ones."""
    with np.errstate(all="ignore"):
        logarithms = np.log(np.where((values >= 0).all(axis=0), np.maximum(values, 1e-300), 1.0))
        decades = np.maximum(np.ptp(logarithms, axis=0), 1.0)
        # What barely changes is not magnified until its rounding errors look like bends.
        sizes = np.maximum(np.ptp(values, axis=0), 1e-3 * np.abs(values).max(axis=0))
        shares = np.hstack([values / np.minimum(sizes, spans), logarithms / decades])
    return np.asarray(np.nan_to_num(shares, posinf=0.0, neginf=0.0))


def refinement(values: Array) -> int:
    """How many times more samples would leave no visible corner on linear axes."""
    if len(values) < 3:
        return 1
    shares = _in_shares(values, np.array(np.inf))[:, : values.shape[1]]
    sharpest = np.abs(np.diff(shares, 2, axis=0)).max()
    return 1 if sharpest < _VISIBLE_BEND else int(3 * np.sqrt(sharpest / _VISIBLE_BEND))


def kept_rows(values: Array, spans: Array, most: int = MOST_POINTS) -> Array:
    """The rows to draw. `spans` is the window's extent for each column, or infinity.

    A chord strays from its arc by an eighth of the second difference times its length squared,
    so points are spread evenly in the running sum of that difference's square root.
    """
    if len(values) < 50:
        return np.arange(len(values))
    bends = np.abs(np.diff(_in_shares(values, spans), 2, axis=0)).max(axis=1)
    running = np.cumsum(np.sqrt(np.minimum(bends, 1.0)))
    spacing = max(np.sqrt(4 * _TOLERANCE), running[-1] / (most - 2))
    inner = 1 + np.flatnonzero(np.diff(running // spacing, prepend=0.0))
    return np.concatenate([[0], inner, [len(values) - 1]])
