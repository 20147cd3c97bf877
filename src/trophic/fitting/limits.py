"""The value of a formula where parameters are at their limits, such as 0 and infinity."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import LOGARITHMIC, SCALE, Coordinates
from trophic.fitting.derived import ConfidenceRegion
from trophic.fitting.profiles import FAR

# A value on its floor is taken this little above it, where no formula is 0/0.
_HAIR = 1e-30
# A partner on a ridge changes as at least this power of the parameter that leads.
_LEAST_POWER = 0.1
# A value with less curvature than this, in its logarithm, has no cause to move.
_IDLE = 1e-6
# A formula that changes as less than this power of a parameter is closing in on its limit.
_CLOSING, _STEP = 3e-3, 1e-6
_SAME_PLACE = 1e-4


def _floors(box: Coordinates) -> Array:
    return np.array([item.limits[0] for item in box.items])


class Ridges:
    """The ways that lead out of a confidence region, to the parameters' open limits.

    Attributes:
        ends: A coordinate counts as at a limit beyond these. They are those of the search, or
            a little short of where each open profile stopped.
    """

    def __init__(self, region: ConfidenceRegion, at_ends_of_profiles: bool) -> None:
        self._region, box = region, region.coordinates
        self.ends = np.array([box.lower, box.upper])
        if at_ends_of_profiles:
            short = region.reach + np.outer([1, -1], np.ones(len(box.names)))
            self.ends = np.where(np.isfinite(short), short, self.ends)
        self._last = np.full(len(box.names), math.inf), np.empty(0)

    def _curvature(self, u: Array) -> Array:
        """In the logarithm of each value's distance from its floor."""
        if np.abs(u - self._last[0]).max() > _SAME_PLACE:
            box = self._region.coordinates
            above = (box.reported(u) - _floors(box)) / box.stretch(u)
            units = np.where(box.table[LOGARITHMIC], above, 1.0)
            self._last = u, self._region.at(u).curvature * np.outer(units, units)
        return self._last[1]

    def powers(self, u: Array, leader: int) -> Array:
        """Of the leader, as which the others must change to keep the fit as it is."""
        curvature, rest = self._curvature(u), np.arange(len(u)) != leader
        matrix = curvature[np.ix_(rest, rest)] + _IDLE * np.eye(len(u) - 1)
        units, powers = np.sqrt(np.diag(matrix)), np.ones(len(u))
        inverse = np.linalg.pinv(matrix / np.outer(units, units), 1e-13)
        powers[rest] = -(inverse @ (curvature[rest, leader] / units)) / units
        logarithmic = self._region.coordinates.table[LOGARITHMIC]
        return np.asarray(powers * logarithmic * (np.abs(powers) > _LEAST_POWER))


def _ways_on(u: Array, sides: Array, ridges: Ridges | None) -> list[tuple[Array, float]]:
    """For each parameter that leads to a limit: everyone's powers of it, and how far to go."""
    ways, left = [], sides != 0
    while left.any():
        leader = int(np.argmax(np.where(left, sides * u, -math.inf)))
        powers = ridges.powers(u, leader) if ridges else np.eye(len(u))[leader]
        ways.append((sides[leader] * powers, max(abs(float(u[leader])), FAR)))
        left &= sides * ways[-1][0] <= 0
        left[leader] = False
    return ways


def with_limits(
    of: Callable[[Iterable[float]], list[float]], box: Coordinates, u: Array, ridges: Ridges | None
) -> Array:
    """A function of the values, at each row of coordinates.

    It is 0 or infinite where it still changes much as parameters go on to their limits.
    """
    values, scale = box.reported(u), np.abs(box.table[SCALE])
    logarithmic, least = box.table[LOGARITHMIC] > 0, _floors(box)
    on_floor = values == least
    values = np.where(on_floor, values + _HAIR * scale, values)
    further = np.where(on_floor, least + _HAIR**3 * scale, values)
    lower, upper = ridges.ends if ridges else (box.lower, box.upper)
    is_open = ~np.array([item.closed for item in box.items]).T
    sides = 1.0 * ((u >= upper) & is_open[1]) - ((u <= lower) & is_open[0])
    further = np.where((sides != 0) & ~logarithmic, 1e3 * values, further)
    floors = np.where(logarithmic, least, 0.0)

    def moved(row: Array, logarithms: Array) -> float:
        there = floors + (row - floors) * np.exp(logarithms.clip(-300, 300))
        return of(np.where(logarithms == 0, row, there).tolist())[0]

    def limit(k: int) -> float:
        (value,), ways = of(values[k].tolist()), _ways_on(u[k], sides[k] * logarithmic, ridges)
        slopes = [(moved(values[k], _STEP * x) - value) / _STEP for x, _ in ways]
        # A long step would leave a ridge that bends, so a value that has settled on one stays.
        steps = (
            x * length
            for (x, length), slope in zip(ways, slopes, strict=True)
            if np.count_nonzero(x) == 1 or not abs(slope) < _LEAST_POWER * abs(value)
        )
        beyond = moved(further[k], sum(steps, 0 * floors))
        # Along a ridge a product stays finite, but not the same, so that needs a wider margin.
        factor = math.exp(FAR / 3) if sides[k].any() else 2.0
        if abs(beyond) > factor * abs(value) > 0:
            return math.copysign(math.inf, beyond)
        if factor * abs(beyond) < abs(value) < math.inf:
            return 0.0
        # What is left of the way, if it shrinks as the reciprocal of the leader does
        return value + sum(slopes) if abs(sum(slopes)) < _CLOSING * abs(value) else value

    return np.array([*map(limit, range(len(u)))])
