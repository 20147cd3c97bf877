"""The profile likelihood of one parameter, followed to where it meets the cut-off.

Each end needs its witness. A finite end is a point on the cut-off. An open end is a point above
the cut-off at the end of the search, or as far along a level profile as can be computed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import Coordinates
from trophic.fitting.likelihood import Point, Surface

# A gain of this much over the peak makes a new peak.
HIGHER = 1e-6
# A profile that falls less than this, all the way to a limit, is flat.
FLAT = 1e-4
# A profile is level if it changes by less than this over a unit of the coordinate, or more.
_LEVEL = 0.01
# This many powers of e from its typical size, a parameter may be beyond the solvers.
FAR = 12.0
# Where a ridge has narrowed by this factor in curvature, rounding hides its crest.
_TOO_NARROW = 1e6
# A place is a needle if it is that narrow, and this much narrower than the peak.
_NEEDLE = 1e3
# How near to its depth an end must be. An adjustment is less exact than the height of a crest.
_ON_CUT_OFF, _ON_ADJUSTED_CUT_OFF = 1e-3, 3e-3

# What is added to the profile of a coordinate at a point
Adjustment = Callable[[Point, int], float]


@dataclass(frozen=True)
class End:
    """One end of an interval, with its witness.

    It is `open` if the interval reaches the parameter's limit, and `lost` if the profile could
    not be followed to either that or the cut-off.
    """

    point: Point
    kind: Literal["finite", "open", "lost"]

    @property
    def is_finite(self) -> bool:
        return self.kind == "finite"


def _pressure(box: Coordinates, point: Point, i: int) -> float:
    """What the fit would gain for each unit by which another coordinate could pass its end.

    That is its Lagrange multiplier: its slope once the free coordinates have none left.
    """
    weights = np.where(box.at_open_end(point.u), 1.0, box.at_margin(point.u))
    free = (point.u > box.lower) & (point.u < box.upper)
    weights[i], free[i] = 0.0, False
    if not weights.any():
        return 0.0
    units = np.sqrt(np.maximum(np.diag(point.curvature)[free], 1e-4))
    inverse = np.linalg.pinv(point.curvature[np.ix_(free, free)] / np.outer(units, units), 1e-13)
    step = inverse @ (point.gradient[free] / units) / units
    slopes = point.gradient - point.curvature[:, free] @ step
    return float((np.where(point.u <= box.lower, -slopes, slopes) * weights).max())


@dataclass
class Profile:
    """The profile of coordinate `i`. It meets the cut-off where it has fallen by `goal`²/2.

    Attributes:
        spread: The coordinate's row of the covariance, which gives the first step.
        may_move: Whether a point above the peak ends a walk.
        adjustment: Counts only where it is higher than at the peak, so it never moves an end in.
        points: All that were found above the cut-off.
        rivals: Points on other hills, which each visit climbs too.
    """

    surface: Surface
    peak: Point
    i: int
    spread: Array
    goal: float
    may_move: bool
    adjustment: Adjustment | None = None
    points: list[Point] = field(default_factory=list)
    rivals: list[Point] = field(default_factory=list)

    def depth(self, point: Point) -> float:
        fall = self.peak.loglik - point.loglik
        if self.adjustment:
            fall -= max(self.adjustment(point, self.i) - self.adjustment(self.peak, self.i), 0.0)
        return math.sqrt(2 * max(fall, 0.0))

    def is_on_cut_off(self, point: Point) -> bool:
        slack = _ON_ADJUSTED_CUT_OFF if self.adjustment else _ON_CUT_OFF
        return abs(self.depth(point) - self.goal) < slack

    def halfway(self) -> list[Array]:
        """On each side, the point that was found nearest to half the depth of the cut-off."""
        here = self.peak.u[self.i]
        sides = ([p for p in self.points if sign * (p.u[self.i] - here) > 0] for sign in (-1, 1))
        return [min(x, key=lambda p: abs(2 * self.depth(p) - self.goal)).u for x in sides if x]

    def climbed_from(self, point: Point, target: float) -> Point:
        start = point.u.copy()
        start[self.i] = target
        return self.surface.climb(start, self.i, 1e-7)

    def _visit(self, target: float, inner: Point, behind: Point | None, heading: Array) -> Point:
        surface, box, i = self.surface, self.surface.coordinates, self.i
        change = np.clip(heading * (target - inner.u[i]), -60, 60)
        start = box.clip(inner.u + change)
        start[i] = target
        if behind is not None:
            curved = box.beyond(behind.u, inner.u, i, target)
            curved[i] = target
            if not np.allclose(curved, start, rtol=1e-3, atol=0):
                start = max(start, curved, key=lambda u: surface.at(u).loglik)
        point = surface.climb(start, i, 1e-7)
        # The guess may have missed the ridge, if the fall is deep or the slopes do not explain it.
        steepest = min(p.gradient[i] * (target - inner.u[i]) for p in (inner, point))
        unexplained = inner.loglik - point.loglik > _LEVEL - 2 * steepest
        others = [inner] * (self.depth(point) > self.goal * (1 if unexplained else 1.5))
        climbs = (self.climbed_from(other, target) for other in (*others, *self.rivals))
        return max([point, *climbs], key=lambda p: p.loglik)

    def walk(self, side: int, inner: Point) -> End:
        """Follow the profile from `inner`, down for side 0 and up for 1. It is not yet `judged`."""
        i, goal, depth, spread = self.i, self.goal, self.depth, self.spread
        item, sign = self.surface.coordinates.items[i], 2 * side - 1
        end = item.ends[side]
        heading = spread / spread[i] if spread[i] > 1e-30 else np.eye(len(spread))[i]
        step = min(goal * math.sqrt(spread[i]), 1.0) if spread[i] > 1e-30 else 0.25
        self.points.append(inner)
        # `misses` counts trials in a row beyond the goal, or below zero, short of it.
        outer, misses = None, 0
        behind: Point | None = None
        for _ in range(80):
            if outer is None:
                if inner.u[i] == end:
                    return End(inner, "open")
                target = inner.u[i] + sign * step if step < abs(end - inner.u[i]) else end
            elif misses < -1 and misses % 4 == 2:
                # Seen from further off, it may have been on another hill. Look again from here.
                target, step, outer = outer.u[i], abs(outer.u[i] - inner.u[i]), None
            else:
                share = (goal - depth(inner)) / (depth(outer) - depth(inner))
                share = 0.5 if share < 0.01 or abs(misses) > 2 else share
                target = inner.u[i] + share * (outer.u[i] - inner.u[i])
                if abs(outer.u[i] - inner.u[i]) < 1e-5 * abs(outer.u[i] - self.peak.u[i]) + 1e-13:
                    # A jump is real only if it is still there when it is met from close by.
                    beyond = self._visit(outer.u[i], inner, None, 0 * heading)
                    if depth(beyond) > goal:
                        break
                    step = 0.1 * abs(outer.u[i] - self.peak.u[i])
                    inner, outer, behind, misses = beyond, None, None, 0
                    continue
            point = self._visit(target, inner, behind, heading)
            higher = self.may_move and point.loglik > self.peak.loglik + HIGHER
            if higher or self.is_on_cut_off(point):
                return End(point, "finite")
            if depth(point) < (1.3 * goal if outer is None else goal):
                heading = (point.u - inner.u) / (point.u[i] - inner.u[i])
            if depth(point) > goal:
                doubtful = self._is_far(side, inner) or self._is_beyond_computing(side, inner)
                if doubtful and self._is_level(side, inner):
                    return End(inner, "open")
                misses = misses - 1 if outer is None and misses < 0 else max(misses, 0) + 1
                outer = point
            else:
                rise = max(depth(point) - depth(inner), 1e-9)
                step *= min(2.5, 1.02 * (goal - depth(point)) / rise)
                behind = inner
                inner, misses = point, 0 if outer is None else min(misses, 0) - 1
                step = min(step, 6.0) if item.logarithmic else step
                self.points.append(inner)
        # The profile jumps here, as it does where the model has no value.
        if outer is not None and self._is_far(side, inner) and self._is_level(side, inner):
            return End(inner, "open")
        is_lost = outer is None or self._is_beyond_computing(side, inner)
        return End(inner, "lost" if is_lost else "finite")

    def _is_cornered(self, point: Point) -> bool:
        """Whether a partner on a ridge is held back by the search's end, more than at the peak."""
        here, usual = (_pressure(self.surface.coordinates, p, self.i) for p in (point, self.peak))
        return here > _LEVEL + 3 * usual

    def _is_far(self, side: int, point: Point) -> bool:
        logarithmic = self.surface.coordinates.items[self.i].logarithmic
        return logarithmic and bool((2 * side - 1) * point.u[self.i] > FAR)

    def _is_beyond_computing(self, side: int, point: Point) -> bool:
        """Whether the ridge has narrowed on the way here, until large terms all but cancel."""
        i, sign = self.i, 2 * side - 1
        widest = min(p.curvature[i, i] for p in self.points if sign * (point.u - p.u)[i] >= 0)
        return bool(point.curvature[i, i] > _TOO_NARROW * max(widest, 100.0))

    def _is_on_a_needle(self, point: Point) -> bool:
        """As where a run starts on a steady state that repels. Differences fail there."""
        here, usual = (p.curvature.diagonal().max() for p in (point, self.peak))
        return bool(here > max(_NEEDLE * usual, _TOO_NARROW * 100.0))

    def _is_level(self, side: int, point: Point) -> bool:
        """Whether the profile has stopped changing, over a unit or more before a point."""
        gaps = [((2 * side - 1) * (point.u - p.u)[self.i], p.loglik) for p in self.points]
        span = min((gap for gap, _ in gaps if gap >= 1), default=0.0)
        changes = [abs(loglik - point.loglik) for gap, loglik in gaps if 0 < gap <= span]
        return bool(max(changes, default=math.inf) < _LEVEL)

    def judged(self, side: int, end: End) -> End:
        """A fall to the cut-off is not real if it comes from the limits of the computation."""
        i, sign = self.i, 2 * side - 1
        if end.kind == "open":
            return end
        if self.adjustment and self._is_on_a_needle(end.point):
            return End(end.point, "lost")
        cornered = self._is_cornered(end.point)
        if end.is_finite and not cornered and not self._is_beyond_computing(side, end.point):
            return end
        sound = [self.peak, *(p for p in self.points if not self._is_cornered(p))]
        if not cornered:  # rounding has already lowered the last of them
            sound = [p for p in sound if p is self.peak or not self._is_beyond_computing(side, p)]
        last = max(sound, key=lambda point: sign * point.u[i])
        if self._is_level(side, last):
            return End(last, "open")
        return End(end.point, "lost") if cornered else end

    def furthest(self, side: int) -> Point:
        """The last point within the interval that the limits of the computation leave sound."""
        sound = (p for p in self.points if not (self._is_cornered(p) or self._is_on_a_needle(p)))
        return max([self.peak, *sound], key=lambda point: (2 * side - 1) * point.u[self.i])

    def is_flat(self, side: int, end: End) -> bool:
        """Whether the limit on this side fits as well as the peak, as far as can be computed."""
        if end.kind != "open" or end.point.loglik > self.peak.loglik - FLAT:
            return end.kind == "open"
        i, sign, box = self.i, 2 * side - 1, self.surface.coordinates
        outwards = [p for p in self.points if sign * (p.u - self.peak.u)[i] > 0]
        for point in sorted(outwards, key=lambda p: sign * p.u[i]):
            if self._is_cornered(point) or self._is_beyond_computing(side, point):
                break
            if self.peak.loglik - point.loglik > FLAT + 3 * _pressure(box, point, i):
                return False
        return True
