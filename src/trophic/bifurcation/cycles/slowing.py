"""Where a cycle slows without end: the homoclinic or heteroclinic orbit that it approaches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.arc import ContinuationPoint
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import Setting
from trophic.dynamics.steady.states import find_steady_states, vector
from trophic.engine.coordinates import is_absent
from trophic.engine.field import ABSENT, Field

Points = Sequence[ContinuationPoint]


def _since_shorter(points: Points) -> Points:
    """The cycles since the last one whose period was plainly shorter; none if there is none."""
    shorter = points[-1].orbit.period / tol.LENGTHENED
    rows = (k for k in range(len(points) - 2, -1, -1) if points[k].orbit.period < shorter)
    return points[next(rows, len(points)) :]


def parameter_left(points: Points) -> float:
    """How far the parameter moved while the period last grew; infinite if it has not."""
    recent = _since_shorter(points)
    return points[-1].gap_to([point.values for point in recent]) if recent else math.inf


def period_ratio(points: Points) -> float:
    """The last period over the shortest."""
    return points[-1].orbit.period / min(point.orbit.period for point in points)


def period_diverges(points: Points, precision: float) -> bool:
    is_long = period_ratio(points) > tol.LONG_PERIOD
    return parameter_left(points) < (tol.SETTLED if is_long else precision)


def _remainder(before: ContinuationPoint, last: ContinuationPoint, recent_change: float) -> float:
    """How much further the parameter goes as the period grows without bound."""
    if min(before.period_rate, last.period_rate) < tol.SLOWING:
        return 0.0
    old, new = (p.parameter_rates[0] / p.period_rate / p.orbit.period for p in (before, last))
    added = last.orbit.period - before.orbit.period
    if not (old * new > 0 and abs(new) < abs(old) and added > 0):
        return 0.0
    decay = math.log(old / new) / added
    # Near a saddle the gap closes exponentially; near a loop on the boundary, as 1/period.
    is_slow = decay * last.orbit.period < tol.ALGEBRAIC_DECAY
    remainder = new * last.orbit.period if is_slow else new / decay
    return float(remainder) if abs(remainder) < tol.LARGEST_REMAINDER * recent_change else 0.0


def _distances(field: Field, path: Array, state: Array, sizes: Array) -> Array:
    return np.asarray(np.abs((field.to_natural(path[:, 1:]) - state) / sizes).max(axis=1))


def _approach(field: Field, paths: Sequence[Array], state: Array, sizes: Array) -> float:
    """By how many e-folds the later of two orbits comes nearer to a state than the earlier."""
    absent, nearest = is_absent(field.to_working(state)), []
    for path in paths:
        gaps = _distances(field, path, state, sizes)
        depths = -np.abs(path[gaps < gaps.min() + tol.AT_THE_NEAREST, 1:][:, absent])
        depths = depths[:, (depths > ABSENT).all(axis=0)]
        # Rounding limits a distance, but not the depth of a trough.
        nearest.append(depths.min() if depths.size else math.log(gaps.min() + 1e-300))
        if not depths.size and gaps.min() < tol.ON_A_SADDLE:
            return math.inf
    return float(nearest[0] - nearest[1])


def _detains(field: Field, paths: Sequence[Array], state: Array, sizes: Array) -> bool:
    """Whether the later of two orbits closes in on a state, or spends its added time near it."""
    times, closest = [], []
    for path in paths:
        gaps = _distances(field, path, state, sizes)
        closest.append(gaps.min())
        times.append(np.trapezoid(1 / (1 + (gaps / tol.NEAR_A_SADDLE) ** 4), path[:, 0]))
    closes_in = (
        tol.SAME_POINT < closest[1] < min(tol.CLOSING_IN * closest[0], tol.FAR_FROM_A_SADDLE)
    )
    added = paths[1][-1, 0] - paths[0][-1, 0]
    return bool(closes_in or times[1] - times[0] > tol.DETAINED * added)


def saddles_at(setting: Setting, values: Array) -> list[Array]:
    states, _ = find_steady_states(setting.at(values).model, thorough=False)
    return [vector(steady) for steady in states if steady.kind in ("saddle", "singular")]


def connection(
    points: Points,
    special_points: Sequence[SpecialPoint],
    candidates: Callable[[Array], list[Array]],
) -> SpecialPoint | None:
    """`candidates` gives the saddles at some values of the parameters."""
    last, left = points[-1], parameter_left(points)
    if left > tol.NEAR_A_CONNECTION:
        return None
    (span,), field, sizes = last.setting.ranges, last.field, np.ptp(last.extremes, axis=0) + 1e-300
    paths, unit = [_since_shorter(points)[0].orbit.path(), last.orbit.path()], span.unit(last.value)
    reach = (tol.LARGEST_REMAINDER * left + tol.ROUNDING) * unit
    folds = [
        special
        for special in special_points
        if special.kind in ("fold", "transcritical")
        and abs(special.value - last.value) < reach
        and span.low < special.value < span.high
        and _detains(field, paths, special.point[:-1], sizes)
    ]
    saddles = [x for x in candidates(last.values) if _detains(field, paths, x, sizes)]
    if not saddles and not folds:
        return None
    if len(saddles) > 1:
        # A second saddle may only lie beside the orbit, which then gets no nearer to it.
        gains = np.array([_approach(field, paths, saddle, sizes) for saddle in saddles])
        saddles = [*np.array(saddles)[gains >= min(tol.LEAST_APPROACH, gains.max())]]
    special = last.as_special("heteroclinic" if len(saddles) > 1 else "homoclinic", left * unit)
    special.period = None
    if folds:
        special.point, special.precision = folds[0].point, folds[0].precision
        special.is_on_a_fold = True
        special.detail = "the cycle runs into steady states just as they meet"
        return special
    value = last.value + _remainder(points[-2], last, left * unit)
    special.point, margin = np.r_[saddles[-1], value], tol.CLEAR_OF_THE_ENDS * left * unit
    return special if span.low + margin < value < span.high - margin else None
