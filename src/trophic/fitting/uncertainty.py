"""Standard errors, profile-likelihood intervals, and what the data cannot pin down."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.errors import listed
from trophic.fitting.coordinates import Coordinates
from trophic.fitting.information import covariance_at
from trophic.fitting.likelihood import OutOfWork, Point, Surface
from trophic.fitting.profiles import FLAT, HIGHER, Adjustment, End, Profile
from trophic.progress import advance

Flag = Literal["lower-bound", "upper-bound", "infinite", "ridge", "kink"]
Crests = Mapping[tuple[int, int], Sequence[Point]]
BOUNDARY_FLAGS = ("lower-bound", "upper-bound", "infinite")

NORMAL_QUANTILE = 1.959963984540054  # for 95%
FINDING_INTERVALS = "Finding intervals"
# Of the time, roughly. The rest is for their witnesses.
_WALKING_SHARE = 0.7
_MAX_RESTARTS = 5
# Within this many powers of e of its typical size, an estimate has not run to a limit.
ORDINARY = 5.0
# A fresh search must gain this much at an end to dispute it, and may do so this often.
_DISPUTE, _MAX_DISPUTES = 0.01, 4
# The ends of other profiles that are starts: at least so many, and more for few parameters
_NEAREST_ENDS, _ALL_NEAREST_ENDS = 2, 250
# No correction of a surface lifts a hill that is this far below the best.
_FAR_BELOW = 4.0
# A peak is a corner if both ends lie this many times further out than its curvature says.
_CORNER = 30.0


@dataclass(frozen=True)
class Estimation:
    """A maximum and its uncertainty. A flagged parameter's standard error is NaN.

    Attributes:
        covariance: Of the coordinates, over the directions that the data determine.
        quantile: The intervals end where the profile has fallen by half its square.
        edges: The points where they do so.
        depths: At each edge, the quantile that would end an unadjusted profile there.
        extremes: The last points of the profiles that never fall so far.
        halfway: On each side of each profile, the point that is nearest to half that depth.
        unprofiled: Parameters whose interval comes from the standard error, for want of time.
        disputed: Those whose interval a fresh search kept widening, so that it is too narrow.
        lost: Where a profile could not be followed to an end, that end is NaN. Here is how far
            it was followed, with NaN on a side that has its end.
        reach: For the lower and the upper side, the coordinates at which open profiles stopped.
        crests: By coordinate and side, the different hills that were seen at that end.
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
    depths: list[float]
    extremes: list[Array]
    halfway: list[Array]
    unprofiled: list[str]
    disputed: list[str]
    lost: dict[str, tuple[float, float]]
    reach: Array
    crests: dict[tuple[int, int], list[Point]]
    confirmed: bool = True

    @property
    def is_witnessed(self) -> bool:
        """Whether every end of every interval has passed its witnesses."""
        return self.confirmed and not (self.unprofiled or self.disputed or self.lost)


def scale_adjusted_quantile(count: int, parameters: int) -> float:
    """What replaces 1.96 when a scale is estimated too. Exact for a linear model."""
    from scipy.special import stdtrit

    freedom = max(count - parameters, 1)
    return math.sqrt(count * math.log1p(float(stdtrit(freedom, 0.975)) ** 2 / freedom))


def _flag(limits: tuple[float, float], flat: list[bool]) -> Flag | None:
    if all(flat):
        return "ridge"
    if not any(flat):
        return None
    side = flat.index(True)
    return "infinite" if math.isinf(limits[side]) else "upper-bound" if side else "lower-bound"


def _fresh_starts(profiles: list[Profile], i: int, side: int, ends: list[list[End]]) -> list[Array]:
    """For the second witness of a finite end: climbs that owe nothing to its profile.

    A parameter on its boundary has no slope to lead it off, so each such is also started from the
    far end of its own interval. If that is open too, it is started where its profile begins to
    fall, and from its typical size. Another profile may also have passed this end already. A size
    of scatter that is loosely known can have other hills, so it starts from along its own profile.
    Process noise, whose profiles are adjusted, makes hills so common that the nearest ends of the
    other profiles are starts too.
    """
    profile, peak, sign = profiles[i], profiles[i].peak, 2 * side - 1
    here, starts, box = ends[i][side].point.u, [peak.u.copy()], profile.surface.coordinates
    others = [(j, pair) for j, pair in enumerate(ends) if j != i]
    for j, pair in others:
        flat = [profiles[j].is_flat(near, end) for near, end in enumerate(pair)]
        if sum(flat) != 1:
            is_loose = pair[0].kind == "open" or pair[1].point.u[j] > peak.u[j] + 1
            if box.items[j].squared and is_loose and pair[1].is_finite:
                starts.append(box.clip(here + pair[1].point.u - peak.u))
                along = [*profiles[j].halfway()[-1:], pair[0].point.u]
                starts += [np.where([x.squared for x in box.items], u, here) for u in along]
            continue
        far, own = pair[flat.index(False)], np.arange(len(here)) == j
        if far.is_finite:
            starts += [far.point.u.copy(), np.where(own, far.point.u, here)]
        else:
            falling = [p for p in profiles[j].points if p.loglik < peak.loglik - _DISPUTE]
            shoulder = max(falling, key=lambda p: p.loglik, default=far.point)
            typical = box.clip(np.where(own, 0.0, here))
            starts += [np.where(own, shoulder.u, here), typical]
    if profile.adjustment:
        nearest = sorted(
            (x.point.u for _, pair in others for x in pair), key=lambda u: -sign * u[i]
        )
        count = max(_NEAREST_ENDS, _ALL_NEAREST_ENDS // len(ends) ** 2)
        starts += [u.copy() for u in nearest[:count]]
    for start in starts:
        start[i] = here[i]
    passed = [
        end.point.u
        for _, pair in others
        for end in pair
        if sign * (end.point.u - here)[i] > 0.01 * abs(here - peak.u)[i]
    ]
    if passed:
        starts.append(max(passed, key=lambda u: sign * u[i]))
    return starts


def _distinct(points: Sequence[Point]) -> list[Point]:
    found: list[Point] = []
    for point in sorted(points, key=lambda p: -p.loglik):
        if not found or found[0].loglik - _FAR_BELOW < point.loglik < found[-1].loglik - _DISPUTE:
            found.append(point)
    return found


def _confirm(
    found: Estimation,
    profiles: list[Profile],
    ends: list[list[End]],
    hills: Sequence[Point],
    crests: Crests,
) -> None:
    """Walk on from each end at which a fresh search does better, until none does.

    A hill that is found in this way may serve the other ends too, so each is tried from there,
    as it is from the `hills` that were known before. Where `crests` are known from a surface that
    is nearly the same, they stand in for the first fresh search.
    """
    names, disputes = list(found.estimates), np.zeros((len(ends), 2), int)
    every = [(p, side) for p in profiles if names[p.i] not in found.unprofiled for side in (0, 1)]
    pending: list[tuple[Profile, int, Point | None]] = [(*pair, None) for pair in every]
    pending += [(*pair, hill) for hill in hills for pair in every if not crests]
    while pending:
        profile, side, hill = pending.pop(0)
        i, left = profile.i, min(len(pending) / disputes.size, 1.0)
        advance(FINDING_INTERVALS, 1 - (1 - _WALKING_SHARE) * left)
        if (end := ends[i][side]).kind == "open":
            continue
        here, known = end.point.u[i], [hill] if hill else crests.get((i, side))
        if known and (hill or not disputes[i, side]):
            climbs = [profile.climbed_from(point, here) for point in known]
        else:
            starts = _fresh_starts(profiles, i, side, ends)
            climbs = [profile.surface.climb(start, i, 1e-7) for start in starts]
        found.crests[i, side] = _distinct([*found.crests.get((i, side), ()), *climbs])
        better = max(climbs, key=lambda point: point.loglik + 2 * _DISPUTE * (point.u[i] != here))
        further = better.u[i] != here and profile.depth(better) < profile.goal + 1e-3
        if not (further or better.loglik > end.point.loglik + _DISPUTE):
            continue
        ends[i][side] = End(better, "finite")
        if profile.may_move and better.loglik > found.peak.loglik + HIGHER:
            return
        if profile.depth(better) < profile.goal:
            ends[i][side] = profile.judged(side, profile.walk(side, better))
        elif profile.adjustment and not profile.is_on_cut_off(better):
            # The higher hill has less of an adjustment, so the end lies further in.
            profile.rivals += [end.point, better]
            ends[i][side] = profile.judged(side, profile.walk(side, found.peak))
        disputes[i, side] += 1
        if disputes[i, side] < _MAX_DISPUTES:
            pending.append((profile, side, None))
            if not hill and disputes[i, side] == 1:
                pending += [(*pair, better) for pair in every if pair[0] is not profile]
        elif ends[i][side].is_finite and names[i] not in found.disputed:
            found.disputed.append(names[i])


def _from_standard_error(profile: Profile, on_ridge: bool) -> list[End]:
    """The ends that a quadratic peak would have."""
    box, peak, i, ends = profile.surface.coordinates, profile.peak, profile.i, []
    spread = profile.spread / (math.sqrt(profile.spread[i]) or 1.0)
    for side, sign in enumerate((-1, 1)):
        u = box.clip(peak.u + sign * profile.goal * spread)
        level = peak.u[i] == box.items[i].ends[side] or on_ridge
        edge = replace(peak, u=u, loglik=peak.loglik - (not level) * profile.goal**2 / 2)
        ends.append(End(edge, "open" if level or not spread[i] else "finite"))
    return ends


def _record(found: Estimation, profile: Profile, pair: list[End]) -> None:
    box, i = profile.surface.coordinates, profile.i
    ends, followed = [math.nan, math.nan], [math.nan, math.nan]
    for side, end in enumerate(pair):
        (found.edges if end.is_finite else found.extremes).append(end.point.u)
        if end.is_finite:
            ends[side] = float(box.reported(end.point.u)[i])
        elif end.kind == "open":
            ends[side], found.reach[side, i] = box.items[i].limits[side], end.point.u[i]
        else:
            followed[side] = float(box.reported(profile.furthest(side).u)[i])
            found.lost[box.names[i]] = followed[0], followed[1]
    found.intervals[box.names[i]] = ends[0], ends[1]


def _assess(
    surface: Surface,
    peak: Point,
    goal: float,
    may_move: bool,
    adjustment: Adjustment | None,
    hills: Sequence[Point],
    crests: Crests,
) -> Estimation | Point:
    box = surface.coordinates
    covariance, on_ridge, on_kink = covariance_at(surface, peak)
    values = dict(zip(box.names, box.reported(peak.u).tolist(), strict=True))
    spread = np.sqrt(np.diag(covariance)) * box.stretch(peak.u)
    errors = dict(zip(box.names, spread.tolist(), strict=True))
    stops = np.outer([-math.inf, math.inf], np.ones(len(values)))
    found = Estimation(
        peak, values, errors, {}, {}, covariance, goal, [], [], [], [], [], [], {}, stops, {}
    )
    profiles = [
        Profile(surface, peak, i, row, goal, may_move, adjustment)
        for i, row in enumerate(covariance)
    ]
    ends: list[list[End]] = []

    def higher() -> Point | None:
        best = max((end.point for pair in ends for end in pair), key=lambda p: p.loglik)
        return best if may_move and best.loglik > peak.loglik + HIGHER else None

    for profile in profiles:
        advance(FINDING_INTERVALS, _WALKING_SHARE * profile.i / len(profiles))
        try:
            ends.append([profile.walk(side, peak) for side in (0, 1)])
        except OutOfWork:
            found.unprofiled.append(box.names[profile.i])
            ends.append(_from_standard_error(profile, on_ridge[profile.i]))
            continue
        if better := higher():
            return better
        ends[-1] = [profile.judged(side, end) for side, end in enumerate(ends[-1])]
    try:
        _confirm(found, profiles, ends, hills, crests)
    except OutOfWork:
        found = replace(found, confirmed=False)
    if better := higher():
        return better
    # A parameter is on a ridge too if it moves by much of its standard error at no cost.
    for point in (point for profile in profiles for point in profile.points):
        if point.loglik > peak.loglik - FLAT:
            on_ridge |= ~on_kink & ((point.u - peak.u) ** 2 > 0.25 * np.diag(covariance) + 1e-4)
    on_floor = np.zeros(len(ends), bool)
    for i, (item, pair) in enumerate(zip(box.items, ends, strict=True)):
        _record(found, profiles[i], pair)
        falls = (peak.loglik - end.point.loglik for end in pair if end.is_finite)
        found.depths.extend(math.sqrt(max(2 * x, goal**2)) if adjustment else goal for x in falls)
        found.halfway.extend(profiles[i].halfway())
        reach = min(abs(end.point.u - peak.u)[i] if end.is_finite else 0.0 for end in pair)
        on_kink[i] |= reach > _CORNER * goal * math.sqrt(covariance[i, i]) > 0
        flat = [profiles[i].is_flat(side, end) for side, end in enumerate(pair)]
        flag = _flag(item.limits, flat)
        # If only b - d matters, b may be infinite. But it has an ordinary value, and an effect.
        ordinary = item.logarithmic and abs(peak.u[i]) < ORDINARY and peak.curvature[i, i] > 1
        if flag and on_ridge[i] and ordinary:
            flag = "ridge"
        if may_move and flag == "lower-bound" and item.closed[0] and peak.u[i] > item.ends[0]:
            if pair[0].point.loglik > peak.loglik - 1e-9 and not found.unprofiled:
                return pair[0].point  # as good, and the simpler model
        if flag := flag or ("ridge" if on_ridge[i] else "kink" if on_kink[i] else None):
            found.flags[item.name], errors[item.name] = flag, math.nan
        on_floor[i] = flag == "lower-bound" and item.closed[0] and not on_ridge[i]
    if (on_floor & (peak.u > box.lower)).any():
        # What is said to be on its floor counts as there, though its best value is a hair above.
        found = replace(found, covariance=covariance_at(surface, peak, on_floor).matrix)
        spread = np.sqrt(np.diag(found.covariance)) * box.stretch(peak.u)
        errors |= {
            k: float(x) for k, x in zip(box.names, spread, strict=True) if k not in found.flags
        }
    return found


def assess(
    surface: Surface,
    peak: Point,
    quantile: float = NORMAL_QUANTILE,
    adjustment: Adjustment | None = None,
    hills: Sequence[Point] = (),
    earlier: Estimation | None = None,
) -> Estimation:
    """Profile every parameter. Where a profile finds a higher peak, start again from that.

    An `earlier` estimation, before a small correction of the surface, saves searching anew.
    """
    restarts = 0
    while True:
        crests: Crests = {}
        if earlier and earlier.is_witnessed:
            is_near = surface.at(earlier.peak.u).loglik > peak.loglik - _FAR_BELOW
            crests = earlier.crests if is_near else {}
        may_move = restarts < _MAX_RESTARTS
        found = _assess(surface, peak, quantile, may_move, adjustment, hills, crests)
        if not isinstance(found, Point):
            return found
        try:
            peak = surface.climb(found.u)
        except OutOfWork:
            peak = found
        restarts += 1


def lost_words(found: Estimation) -> str:
    """Such as "K reaches 50 or above"."""
    parts = [
        f"{name} reaches {value:.4g} or {beyond}"
        for name, pair in found.lost.items()
        for value, beyond in zip(pair, ("below", "above"), strict=True)
        if not math.isnan(value)
    ]
    return listed(parts, 8)


def covariance_by_name(box: Coordinates, found: Estimation) -> dict[str, dict[str, float]]:
    """Of the values themselves. NaN where either has a flag, as its standard error is."""
    stretch = np.where([x in found.flags for x in box.names], math.nan, box.stretch(found.peak.u))
    rows = (found.covariance * np.outer(stretch, stretch)).tolist()
    pairs = zip(box.names, rows, strict=True)
    return {name: dict(zip(box.names, row, strict=True)) for name, row in pairs}


def log_interval(values: Array, gradient: Array, covariance: Array) -> tuple[Array, Array]:
    spread = np.sqrt(np.maximum((gradient @ covariance * gradient).sum(axis=1), 0))
    factor = np.exp(np.minimum(NORMAL_QUANTILE * spread / np.maximum(values, 1e-200), 30))
    return values / factor, values * factor
