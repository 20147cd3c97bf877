"""A curve that is given by equations, and points on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from trophic.arrays import Array


class Problem(Protocol):
    """One equation fewer than coordinates. Every method takes rows of points."""

    bounds: Array  # a row of the lowest and a row of the highest coordinates

    def equations(self, points: Array) -> tuple[Array, Array]:
        """Their values, and their Jacobians."""

    def units(self, points: Array) -> Array:
        """For each coordinate, a change that counts as large there."""

    def margins(self, points: Array) -> Array:
        """Columns that are positive where the curve is wanted."""


@dataclass(frozen=True)
class Points:
    """Points on a curve, with unit tangents in local units.

    `orientation` changes sign where another curve crosses.
    """

    at: Array
    tangents: Array
    orientation: Array

    def __getitem__(self, rows: slice | Array | list[int]) -> Points:
        return Points(self.at[rows], self.tangents[rows], self.orientation[rows])

    def __len__(self) -> int:
        return len(self.at)

    def reversed(self) -> Points:
        return Points(self.at[::-1], -self.tangents[::-1], -self.orientation[::-1])


def joined(parts: list[Points]) -> Points:
    return Points(*(np.concatenate([getattr(p, name) for p in parts]) for name in vars(parts[0])))
