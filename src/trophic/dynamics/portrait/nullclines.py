"""Every branch of the nullclines in a window on a plane, or on a slice of a larger model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.portrait.window import Window
from trophic.dynamics.steady.balance import Balance
from trophic.model.model import Model

_CELLS = 160


class Slice:
    """The balances of two variables, with any others held at their values in `state`."""

    def __init__(self, model: Model, names: Sequence[str], state: Mapping[str, float]) -> None:
        self._balance, self._state = Balance(model), [state[name] for name in model.variables]
        self._columns = [model.variables.index(name) for name in names]
        self.factored = self._balance.factored[self._columns]
        self.signed = self._balance.signed[self._columns]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        states = np.tile(np.array(self._state, float), (*points.shape[:-1], 1))
        states[..., self._columns] = points
        values, _, slopes = self._balance(states)
        return values[..., self._columns], slopes[..., self._columns, :][..., self._columns]


def _project(balance: Slice, index: int, window: Window, points: Array) -> tuple[Array, Array]:
    """Newton steps onto the curve, and which points arrived.

    A change of sign across an asymptote or a jump is no zero, and its points never arrive.
    """
    moved = points
    with np.errstate(all="ignore"):
        for _ in range(5):
            states = window.from_unit(moved)
            values, slopes = balance(states)
            gradient = slopes[:, index] * window.stretch(states)
            step = gradient * (values[:, index] / (gradient**2).sum(axis=1))[:, None]
            step = np.where(values[:, index, None] == 0, 0.0, step)
            moved = moved - np.nan_to_num(step, nan=1.0, posinf=1.0, neginf=1.0)
        arrived = np.abs(step).max(axis=1) < 1e-3 * np.abs(moved - points).max(axis=1) + 1e-7
    return moved, arrived & (np.abs(moved - points).max(axis=1) < 1.5 / _CELLS)


def nullcline(balance: Slice, index: int, window: Window) -> list[Array]:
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
