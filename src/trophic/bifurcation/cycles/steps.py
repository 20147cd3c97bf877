"""Continuation of periodic orbits by shooting, and the checks that each step must pass."""

from __future__ import annotations

import contextlib
import enum
import math
from collections.abc import Callable

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.arc import CycleContinuation
from trophic.bifurcation.cycles.shooting import ShootingPoint, ShootingProblem
from trophic.continuation.arclength import Step, StepFailed
from trophic.dynamics.cycles.shooting import NoCycle, Shot


class Rejection(enum.Enum):
    """Why a step is not taken, though Newton's method converged."""

    INACCURATE = "the multiplier that must be 1 shows that accuracy is lost"
    SHARP_TURN = "the branch turns too sharply"
    THROUGH_HOPF = "the orbit shrinks to a point"
    THROUGH_ZERO = "a species dies out too fast"
    THROUGH_DOUBLING = "the orbit halves its period"
    OTHER_BRANCH = "the step lands on another branch"
    SKEW_CHORD = "the step does not follow the tangents at its ends"
    FAST_MULTIPLIERS = "the multipliers change too fast"
    TWO_FOLDS = "the step may have passed two folds"
    FALSE_TURN = "the branch seems to turn back where it has no fold"


def is_very_unstable(shot: Shot) -> bool:
    """Beyond the plane, so unstable that any stable window beside it is too narrow to matter."""
    return len(shot.multipliers) > 1 and bool(np.abs(shot.multipliers).max() > tol.VERY_UNSTABLE)


def rejection(step: Step[ShootingPoint], before: Array, after: Array) -> Rejection | None:
    """`before` and `after` are the test functions at its ends, with that of a fold first."""
    here, new, length = step.start, step.end, step.length
    if new.orbit.trivial_error > tol.TRUSTED_ERROR:
        return Rejection.INACCURATE
    if new.alignment(here) < (0.0 if length < tol.ROUND_A_CORNER else 0.9):
        return Rejection.SHARP_TURN
    # An orbit shrunk through a Hopf point comes out as the same branch, half a turn on.
    opposed = (new.orbit.end_velocities * here.orbit.end_velocities).sum() < 0
    if opposed or new.orbit.amplitude < tol.LARGEST_FALL * here.orbit.amplitude:
        return Rejection.THROUGH_HOPF
    # Stages that are no logarithms would pass through zero, and ride on as rounding errors.
    field, peaks = new.field, (here.orbit.extremes[1], new.orbit.extremes[1])
    if ((peaks[1] < tol.LARGEST_FALL * peaks[0]) & ~(field.logarithmic | field.signed)).any():
        return Rejection.THROUGH_ZERO
    if new.orbit.half_way_gap < tol.LARGEST_FALL * min(here.orbit.half_way_gap, tol.UNLIKE_HALVES):
        return Rejection.THROUGH_DOUBLING
    # A window in chaos lies close beside a shorter orbit that is gone round several times.
    if new.orbit.odd_way_gap < tol.SAME_ORBIT * here.orbit.odd_way_gap:
        return Rejection.OTHER_BRANCH
    # Where the period grows fast, an earlier orbit gone round twice can fit the guess.
    moved = (new.values - here.values) * here.weights[-1 - len(here.values) : -1]
    against = (moved * here.parameter_rates < 0) & (moved * new.parameter_rates < 0)
    if (against & (np.abs(moved) > 3e-7)).all():
        return Rejection.OTHER_BRANCH
    # Branches lie close together beside chaos, and a jump between two is across both of them.
    if length > tol.ROUND_A_CORNER and here.skew(new) > tol.LARGEST_SKEW:
        return Rejection.SKEW_CHORD
    if is_very_unstable(here.orbit) and is_very_unstable(new.orbit):
        return None
    if length > tol.FINEST_LOOK and np.abs(after - before).max(initial=0) > 0.5:
        return Rejection.FAST_MULTIPLIERS
    onward = new.parameter_rates[0] * here.parameter_rates[0] * here.weights[-2] ** 2
    # Where another branch crosses, the multiplier passes 1 smoothly. It leaps if the step has
    # crossed to the other arm of a sharp fold.
    if onward > 0 and (before[:1] * after[:1] < -1e-8).any():
        if length > tol.FINEST_LOOK or (
            onward > 1e-8 and abs(after[0] - before[0]) > tol.FINEST_LOOK
        ):
            return Rejection.TWO_FOLDS
    # A turn with no multiplier near 1 is no fold: the nodes have slid to a poor place.
    if onward < -1e-9 and (before[:1] * after[:1] > 0.5).any():
        return Rejection.FALSE_TURN
    return None


class ShootingContinuation(CycleContinuation[ShootingPoint]):
    """Args:
    watched: Bounded functions of an orbit, whose zeros must not be stepped over in pairs.
    """

    def __init__(
        self, problem: ShootingProblem, start: ShootingPoint, watched: Callable[[Shot], Array]
    ) -> None:
        super().__init__(start, tol.SHOOTING_STEPS)
        self.problem, self.watched, self._on_this_mesh = problem, watched, math.inf

    def adapt(self, length: float) -> None:
        labours = self.failures == 2 or (length < 0.05 and self._on_this_mesh > 8)
        if labours or (self._on_this_mesh > 1 and self.problem.needs_new_mesh(self.here)):
            self._on_this_mesh = 0
            with contextlib.suppress(NoCycle):  # the old mesh is still valid
                self.here = self.problem.remeshed(self.here)

    def shortened(self, length: float) -> float:
        """No shorter step helps once a density that is no logarithm has left the floats."""
        low, high = self.here.extremes
        is_lost = (self.here.field.plain & (low < tol.LOST_TROUGH * high)).any()
        return 0.0 if is_lost and self.failures > 1 else super().shortened(length)

    def step(self, length: float, bound: int | None) -> tuple[ShootingPoint, float]:
        new, shots = self.problem.step(self.here, length, bound)
        if self.problem.setting.room(new.values) < -tol.EXACT:
            raise StepFailed("the step leaves the range")
        before, after = self.watched(self.here.orbit), self.watched(new.orbit)
        if reason := rejection(Step(self.here, new, length), before, after):
            raise StepFailed(reason.value)
        self._on_this_mesh += 1
        straight = new.alignment(self.here) > 0.985
        growth = 1.6 if shots <= 4 and straight else 1.2 if shots <= 7 else 0.7
        longer = length * (min(growth, 1.0) if self.failures else growth)
        # A test that heads for zero is not overshot by much.
        closing = (before * after > 0) & (np.abs(after) < np.abs(before)) & (np.abs(before) > 1e-4)
        to_zero = np.abs(after[closing] / (before - after)[closing]).min(initial=math.inf)
        return new, min(longer, max(1.5 * to_zero * length, 2 * tol.FINEST_LOOK))
