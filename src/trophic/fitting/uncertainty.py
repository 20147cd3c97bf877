"""Standard errors, profile-likelihood intervals, and what the data cannot pin down."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import Coordinates

Flag = Literal["lower-bound", "upper-bound", "infinite", "ridge", "kink"]
BOUNDARY_FLAGS = ("lower-bound", "upper-bound", "infinite")

NORMAL_QUANTILE = 1.959963984540054  # for 95%
# A profile that falls less than this, all the way to a limit, is flat.
_FLAT = 1e-4
_MAX_RESTARTS = 5
# A fresh search must gain this much at an end to dispute it, and may do so this often.
_DISPUTE, _MAX_DISPUTES = 0.01, 4
_NONE = -1


@dataclass(frozen=True)
class Point:
    """A place on a likelihood surface. `curvature` is positive, and near minus the Hessian."""

    u: Array
    loglik: float
    gradient: Array
    curvature: Array
    converged: bool = False


class Surface(Protocol):
    coordinates: Coordinates

    def at(self, u: Array) -> Point: ...

    def climb(self, u: Array, fixed: int = _NONE, tolerance: float = ...) -> Point:
        """The top of the hill that `u` is on, with one coordinate `fixed` or none."""


class OutOfWork(Exception):
    """A surface has used up the work allowed it."""


@dataclass(frozen=True)
class Estimation:
    """A maximum and its uncertainty. A flagged parameter's standard error is NaN.

    Attributes:
        covariance: Of the coordinates, over the directions that the data determine.
        quantile: The intervals end where the log-likelihood has fallen by half its square.
        edges: The points where they do so.
        extremes: The last points of the profiles that never fall so far.
        unprofiled: Parameters whose interval comes from the standard error, for want of time.
        disputed: Those whose interval a fresh search kept widening, so that it is too narrow.
        confirmed: Whether there was time for those fresh searches.
    """

    peak: Point
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    flags: dict[str, Flag]
    covariance: Array
    quantile: float
    edges: list[Array]
    extremes: list[Array]
    unprofiled: list[str]
    disputed: list[str]
    confirmed: bool = True


def scale_adjusted_quantile(count: int, parameters: int) -> float:
    """What replaces 1.96 when a scale is estimated too. Exact for a linear model."""
    from scipy.special import stdtrit

    freedom = max(count - parameters, 1)
    return math.sqrt(count * math.log1p(float(stdtrit(freedom, 0.975)) ** 2 / freedom))


def _covariance(surface: Surface, peak: Point) -> tuple[Array, Array, Array]:
    """The inverse of the observed information, and who is on a ridge, and who on a kink."""
    box, u, size = surface.coordinates, peak.u, len(peak.u)
    steepness = np.sqrt(np.diag(peak.curvature)) + 1e-300
    inside = (u > box.lower) & (u < box.upper)
    on_kink = inside & (np.abs(peak.gradient) > 0.02 * steepness + 1e-4)
    free = np.flatnonzero(inside & ~on_kink)
    information = np.zeros((size, size))
    for i in free:
        shift = np.eye(size)[i] * min(1e-4, 1e-3 / steepness[i])
        low, high = surface.at(box.clip(u - shift)), surface.at(box.clip(u + shift))
        if math.isfinite(low.loglik + high.loglik) and high.u[i] > low.u[i]:
            information[i] = (low.gradient - high.gradient) / (high.u[i] - low.u[i])
        else:
            information[i] = peak.curvature[i]
    # Differences cannot resolve a nearly flat direction; the stand-in, a sum of squares, can.
    for matrix in ((information + information.T) / 2, peak.curvature):
        units = np.sqrt(np.maximum(np.diag(matrix)[free], 1e-4))
        strengths, directions = np.linalg.eigh(matrix[np.ix_(free, free)] / np.outer(units, units))
        if (strengths > 1e-5).all():
            break
    directions = directions / units[:, None]
    lengths = np.linalg.norm(directions, axis=0)
    flat = (strengths < 1e-14) | (strengths < 1e-3 * lengths**2)
    covariance, on_ridge = np.zeros((size, size)), np.zeros(size, bool)
    firm = directions[:, ~flat]
    covariance[np.ix_(free, free)] = firm / strengths[~flat] @ firm.T
    on_ridge[free] = (np.abs(directions / lengths)[:, flat] > 0.03).any(axis=1)
    return covariance, on_ridge, on_kink


@dataclass(frozen=True)
class _End:
    """Where a walk along a profile ended. `open` if that is the parameter's limit."""

    point: Point
    open: bool


def _pressing(box: Coordinates, point: Point) -> Array:
    """How hard each coordinate pushes against an end that only the search has set."""
    held = np.where(box.at_open_end(point.u), 1.0, box.at_margin(point.u))
    return np.asarray(np.abs(point.gradient) * held)


def _walk(
    surface: Surface,
    peak: Point,
    i: int,
    side: int,
    spread: Array,
    goal: float,
    inner: Point,
    may_move: bool,
) -> _End:
    """Follow a profile from `inner` until it has fallen by goal²/2, or ends.

    If the peak `may_move`, a point above it ends the walk too.
    """
    box, sign = surface.coordinates, 2 * side - 1
    end = box.items[i].ends[side]
    heading = spread / spread[i] if spread[i] > 1e-30 else np.eye(len(spread))[i]
    step = min(goal * math.sqrt(spread[i]), 1.0) if spread[i] > 1e-30 else 0.25

    def depth(point: Point) -> float:
        return math.sqrt(2 * max(peak.loglik - point.loglik, 0.0))

    def visit(target: float) -> Point:
        change = np.clip(heading * (target - inner.u[i]), -60, 60)
        start, plain = box.clip(inner.u + change), inner.u.copy()
        start[i] = plain[i] = target
        if behind is not None:
            curved = box.beyond(behind.u, inner.u, i, target)
            curved[i] = target
            if not np.allclose(curved, start, rtol=1e-3, atol=0):
                start = max(start, curved, key=lambda u: surface.at(u).loglik)
        point = surface.climb(start, i, 1e-7)
        if depth(point) > 1.5 * goal:  # perhaps the guess fell off the ridge
            return max(point, surface.climb(plain, i, 1e-7), key=lambda p: p.loglik)
        return point

    # `misses` counts trials in a row beyond the goal, or below zero, short of it.
    outer, misses = None, 0
    behind: Point | None = None
    for _ in range(80):
        if outer is None:
            if inner.u[i] == end:
                return _End(inner, True)
            target = inner.u[i] + sign * step if step < abs(end - inner.u[i]) else end
        elif misses in (-2, -6, -10) and depth(outer) > 1.1 * goal:
            # Seen from further off, it may have been on another hill. Look again from here.
            target, step, outer = outer.u[i], abs(outer.u[i] - inner.u[i]), None
        else:
            share = (goal - depth(inner)) / (depth(outer) - depth(inner))
            share = 0.5 if share < 0.01 or abs(misses) > 2 else share
            target = inner.u[i] + share * (outer.u[i] - inner.u[i])
            if abs(outer.u[i] - inner.u[i]) < 1e-5 * abs(outer.u[i] - peak.u[i]) + 1e-13:
                break
        point = visit(target)
        # The fall is not real if a partner on the ridge has only reached the end of the search,
        # or if a level profile has gone further than can be computed.
        cornered = np.delete(_pressing(box, point) > 0.01 + 3 * _pressing(box, peak), i).any()
        level = peak.loglik - inner.loglik < _FLAT and box.items[i].logarithmic
        lost = level and sign * inner.u[i] > 12 and point.loglik == -math.inf
        if outer is None and (lost or (cornered and inner is not peak)):
            return _End(inner, True)
        if abs(depth(point) - goal) < 1e-3 or (may_move and point.loglik > peak.loglik + 1e-6):
            return _End(point, False)
        if depth(point) < (1.3 * goal if outer is None else goal):
            heading = (point.u - inner.u) / (point.u[i] - inner.u[i])
        if depth(point) > goal:
            misses = misses - 1 if outer is None and misses < 0 else max(misses, 0) + 1
            outer = point
        else:
            rise = max(depth(point) - depth(inner), 1e-9)
            step *= min(2.5, 1.02 * (goal - depth(point)) / rise)
            behind = inner
            inner, misses = point, 0 if outer is None else min(misses, 0) - 1
            step = min(step, 6.0) if box.items[i].logarithmic else step
    return _End(inner, outer is None)


def _flag(limits: tuple[float, float], flat: list[bool]) -> Flag | None:
    if all(flat):
        return "ridge"
    if not any(flat):
        return None
    side = flat.index(True)
    return "infinite" if math.isinf(limits[side]) else "upper-bound" if side else "lower-bound"


def _fresh_search(
    surface: Surface, peak: Point, end: Point, i: int, loose: dict[int, Array]
) -> Point:
    """The witness of an interval's end: the best of climbs that owe nothing to the profile.

    A parameter on its boundary has no slope to lead it off, so each of the `loose` is also
    started from the far end of its own interval.
    """
    starts = [peak.u.copy()]
    for j, far in loose.items():
        if j != i:
            starts += [far.copy(), np.where(np.arange(len(far)) == j, far, end.u)]
    for start in starts:
        start[i] = end.u[i]
    return max((surface.climb(start, i, 1e-7) for start in starts), key=lambda point: point.loglik)


def _confirm(
    surface: Surface, found: Estimation, profiles: list[list[_End]], may_move: bool
) -> None:
    """Walk on from each end at which a fresh search does better."""
    box, peak = surface.coordinates, found.peak
    loose = {
        j: ends[1 - side].point.u
        for j, ends in enumerate(profiles)
        for side in (0, 1)
        if ends[side].open
        and ends[side].point.loglik > peak.loglik - _FLAT
        and not ends[1 - side].open
    }
    for (i, ends), side in itertools.product(enumerate(profiles), (0, 1)):
        for _ in range(_MAX_DISPUTES):
            if ends[side].open or box.names[i] in found.unprofiled:
                break
            better = _fresh_search(surface, peak, ends[side].point, i, loose)
            if not better.loglik > ends[side].point.loglik + _DISPUTE:
                break
            ends[side] = _End(better, False)
            if may_move and better.loglik > peak.loglik + 1e-6:
                return
            spread = found.covariance[i]
            ends[side] = _walk(surface, peak, i, side, spread, found.quantile, better, may_move)
        else:
            found.disputed.append(box.names[i])


def _assess(surface: Surface, peak: Point, goal: float, may_move: bool) -> Estimation | Point:
    box = surface.coordinates
    covariance, on_ridge, on_kink = _covariance(surface, peak)
    spread = np.sqrt(np.diag(covariance))
    values = dict(zip(box.names, box.reported(peak.u).tolist(), strict=True))
    errors = dict(zip(box.names, (spread * box.stretch(peak.u)).tolist(), strict=True))
    found = Estimation(peak, values, errors, {}, {}, covariance, goal, [], [], [], [])
    profiles: list[list[_End]] = []

    def higher() -> Point | None:
        best = max((end.point for ends in profiles for end in ends), key=lambda p: p.loglik)
        return best if may_move and best.loglik > peak.loglik + 1e-6 else None

    for i, item in enumerate(box.items):
        try:
            ends = [
                _walk(surface, peak, i, side, covariance[i], goal, peak, may_move)
                for side in (0, 1)
            ]
        except OutOfWork:
            found.unprofiled.append(item.name)
            ends = []
            for side, sign in enumerate((-1, 1)):
                u = box.clip(peak.u + sign * goal * spread)
                level = peak.u[i] == item.ends[side] or on_ridge[i]
                edge = replace(peak, u=u, loglik=peak.loglik - (not level) * goal**2 / 2)
                ends.append(_End(edge, level or not spread[i]))
        profiles.append(ends)
        if better := higher():
            return better
    try:
        _confirm(surface, found, profiles, may_move)
    except OutOfWork:
        found = replace(found, confirmed=False)
    if better := higher():
        return better
    for i, (item, ends) in enumerate(zip(box.items, profiles, strict=True)):
        low, high = (
            item.limits[side] if end.open else float(box.reported(end.point.u)[i])
            for side, end in enumerate(ends)
        )
        found.intervals[item.name] = (low, high)
        for end in ends:
            (found.extremes if end.open else found.edges).append(end.point.u)
        flat = [end.open and end.point.loglik > peak.loglik - _FLAT for end in ends]
        flag = _flag(item.limits, flat)
        if may_move and flag == "lower-bound" and item.closed[0] and peak.u[i] > item.ends[0]:
            if ends[0].point.loglik > peak.loglik - 1e-9 and not found.unprofiled:
                return ends[0].point  # as good, and the simpler model
        if flag := flag or ("ridge" if on_ridge[i] else "kink" if on_kink[i] else None):
            found.flags[item.name], errors[item.name] = flag, math.nan
    return found


def assess(surface: Surface, peak: Point, quantile: float = NORMAL_QUANTILE) -> Estimation:
    """Profile every parameter. Where a profile finds a higher peak, start again from that."""
    restarts = 0
    while isinstance(found := _assess(surface, peak, quantile, restarts < _MAX_RESTARTS), Point):
        try:
            peak = surface.climb(found.u)
        except OutOfWork:
            peak = found
        restarts += 1
    return found


def log_interval(values: Array, gradient: Array, covariance: Array) -> tuple[Array, Array]:
    spread = np.sqrt(np.maximum((gradient @ covariance * gradient).sum(axis=1), 0))
    factor = np.exp(np.minimum(NORMAL_QUANTILE * spread / np.maximum(values, 1e-200), 30))
    return values / factor, values * factor
