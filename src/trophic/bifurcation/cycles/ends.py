"""Recognising where a branch of a flow's cycles ends, from the cycles at its steps so far."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.points import FOLD, tests
from trophic.bifurcation.cycles.shooting import ShootingPoint
from trophic.bifurcation.special_points import AT_KINKS, SpecialPoint

Points = Sequence[ShootingPoint]


def shrinks_onto(points: Points, special_points: Sequence[SpecialPoint]) -> SpecialPoint | None:
    """The Hopf point, smooth or not, that a shrinking orbit has all but reached."""
    before, last = points[-2:]
    largest = min(max(point.orbit.amplitude for point in points), 1.0)
    if not last.orbit.amplitude < min(
        before.orbit.amplitude, max(tol.SHRUNK * largest, tol.BESIDE)
    ):
        return None
    (low, high), gaps = last.extremes, {}
    reach = 2 * (high - low) + tol.BESIDE * np.abs(high)
    for special in (x for x in special_points if x.kind in ("hopf", *AT_KINKS)):
        state, values = np.split(special.point, [len(low)])
        gap = last.gap_to(values)
        closes_in = gap < min(tol.BESIDE, before.gap_to(values) + tol.ROUNDING)
        if closes_in and (np.abs(state - (low + high) / 2) <= reach).all():
            gaps[special] = gap
    return min(gaps, key=gaps.__getitem__, default=None)


def fading_species(points: Points) -> int | None:
    """A species whose peak keeps falling, though the parameter has stopped moving."""
    before, last = points[-2:]
    field, smallest = last.field, last.setting.smallest
    old, new = (field.abundance(point.orbit.extremes) for point in (before, last))
    fading = (new > 0) & (new < tol.FADING * old) & (new < tol.FAINT * smallest) & ~field.signed
    settled = fading.any() and last.gap_to(before.values) < tol.SETTLED
    settled |= (fading & ~field.logarithmic & (new < tol.ROUNDING * smallest)).any()
    return int(np.argmax(fading)) if settled else None


def meets_parent(points: Points) -> bool:
    """Whether a doubled branch has closed up on the branch of half its period, or passed it.

    In passing, the branch turns back, yet no multiplier goes through 1.
    """
    before, last = points[-2:]
    if (gap := last.orbit.half_way_gap) > tol.UNLIKE_HALVES:
        return False
    widest = min(max(point.orbit.half_way_gap for point in points), tol.UNLIKE_HALVES)
    if gap < min(before.orbit.half_way_gap, tol.CLOSED_UP * widest):
        return True
    has_turned = before.parameter_tangent * last.parameter_tangent < -(tol.VERTICAL**2)
    return has_turned and bool(tests(before.orbit)[FOLD] * tests(last.orbit)[FOLD] > 0)


def is_too_unstable(points: Points) -> bool:
    """Beyond the plane, whether errors grow so fast that the multipliers are illegible."""
    before, now = (np.abs(point.orbit.multipliers) for point in points[-2:])
    return len(now) > 1 and bool(now.max() > max(before.max(), tol.ILLEGIBLE))


def is_neutral_family(points: Points) -> bool:
    """Whether the cycles grow at one value of the parameter, and neither attract nor repel."""
    first, last = points[: tol.FAMILY_STEPS], points[-1]
    return (
        (len(points) >= tol.FAMILY_STEPS or last.orbit.amplitude > tol.LARGE_CYCLE)
        and last.gap_to(first[0].values) < tol.FAMILY_WIDTH
        and all(abs(tests(point.orbit)[FOLD]) < tol.FAMILY_TEST for point in first)
    )


def meets_canards(points: Points) -> bool:
    """Beyond the plane, whether the orbit changes its shape at one value of the parameter."""
    recent, shot = points[-tol.CANARD_STEPS :], points[-1].orbit
    if len(shot.multipliers) < 2 or len(recent) < tol.CANARD_STEPS:
        return False
    first, last = recent[0].orbit, recent[-1]
    reshaped = np.abs((shot.extremes - first.extremes) / first.units).max() / first.amplitude
    peaks = (last.extremes[1] / last.setting.smallest)[shot.mesh.present]
    # A neutral or small orbit, a homoclinic one and one with a rare species also change there.
    return bool(
        last.gap_to([point.values for point in recent]) < tol.CANARD_WIDTH
        and abs(tests(shot)[FOLD]) >= tol.NEUTRAL
        and first.amplitude > tol.LARGE_CYCLE
        and reshaped > tol.RESHAPED > abs(math.log(shot.period / first.period))
        and np.abs(peaks).min() > tol.ESTABLISHED
    )
