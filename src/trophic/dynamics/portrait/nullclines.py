"""Every branch of a planar model's nullclines within a window."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.portrait.window import Window
from trophic.dynamics.steady.balance import Balance

_CELLS = 160


def _project(balance: Balance, index: int, window: Window, points: Array) -> tuple[Array, Array]:
    """Newton steps onto the curve, and which points arrived.

    A change of sign across an asymptote or a jump is no zero, and its points never arrive.
    """
    moved = points
    with np.errstate(all="ignore"):
        for _ in range(5):
            states = window.from_unit(moved)
            values, _, slopes = balance(states)
            gradient = slopes[:, index] * window.stretch(states)
            step = gradient * (values[:, index] / (gradient**2).sum(axis=1))[:, None]
            step = np.where(values[:, index, None] == 0, 0.0, step)
            moved = moved - np.nan_to_num(step, nan=1.0, posinf=1.0, neginf=1.0)
        arrived = np.abs(step).max(axis=1) < 1e-3 * np.abs(moved - points).max(axis=1) + 1e-7
    return moved, arrived & (np.abs(moved - points).max(axis=1) < 1.5 / _CELLS)


def nullcline(balance: Balance, index: int, window: Window) -> list[Array]:
    """The branches on which one variable is at rest, each as rows of points."""
    import contourpy

    # Start just inside, where per-capita rates are defined, and resolve the edge finely.
    shares = np.concatenate([[1e-9, 1e-4, 1e-3], np.linspace(0, 1, _CELLS + 1)[1:]])
    grid = window.from_unit(np.stack(np.meshgrid(shares, shares), axis=-1))
    values = np.ma.masked_invalid(balance(grid)[0][..., index])
    branches = []
    for line in contourpy.contour_generator(shares, shares, values).lines(0.0):
        points, arrived = _project(balance, index, window, np.asarray(line))
        for run in np.split(np.arange(len(points)), np.flatnonzero(np.diff(arrived)) + 1):
            if arrived[run[0]] and len(run) > 1:
                branches.append(window.from_unit(points[run]))
    if balance.factored[index] and window.limits[index, 0] <= 0:
        axis = window.limits.T.copy()
        axis[:, index] = 0.0
        branches.append(axis)
    return [np.where(balance.signed, branch, np.maximum(branch, 0.0)) for branch in branches]
