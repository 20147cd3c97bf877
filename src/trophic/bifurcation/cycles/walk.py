"""Walking along a curve of periodic orbits, with control of the step."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.cycles.stepping import CyclePoint, Stepper
from trophic.dynamics.cycles.shooting import ShootingError, Shot
from trophic.progress import advance

CLOSES = "it closes on itself"
RANGE_END = "it reaches the end of the range"
_LONGEST, _FIRST, _SHORTEST = 0.36, 0.15, 1e-6
_MOST_STEPS = 500
_CRAWL_STEPS = 30
_TRUSTED_ERROR = 1e-3


@dataclass(frozen=True)
class Stride:
    """`end` lies `length` along the tangent at `start`, on the same mesh."""

    start: CyclePoint
    end: CyclePoint
    length: float


def is_wild(shot: Shot) -> bool:
    """Beyond the plane, so unstable that any stable window beside it is too narrow to matter."""
    return len(shot.multipliers) > 1 and bool(np.abs(shot.multipliers).max() > 1e3)


class Walk:
    """Iterates over strides. When they run out, `ending` says why.

    Args:
        watched: Bounded functions of an orbit, whose zeros must not be stepped over in pairs.
    """

    def __init__(
        self, stepper: Stepper, start: CyclePoint, watched: Callable[[Shot], Array]
    ) -> None:
        self.stepper, self.here, self.watched = stepper, start, watched
        self.ending = f"it was cut off after {_MOST_STEPS} steps"

    def _reach(self) -> tuple[float, int]:
        """How far the tangent goes before it leaves a range, and which."""
        reaches = [
            ((span.high if rate > 0 else span.low) - value) / rate if rate else math.inf
            for span, value, rate in zip(
                self.stepper.setting.ranges,
                self.here.values.tolist(),
                self.here.parameter_rates.tolist(),
                strict=True,
            )
        ]
        return min(reaches), int(np.argmin(reaches))

    def _is_at_end(self, share: float) -> bool:
        pairs = zip(self.stepper.setting.ranges, self.here.values, strict=True)
        return any(min(x - s.low, s.high - x) < share * s.unit(x) for s, x in pairs)

    def _inside(self, point: CyclePoint) -> bool:
        pairs = zip(self.stepper.setting.ranges, point.values, strict=True)
        return all(
            s.low - 1e-12 * s.width <= value <= s.high + 1e-12 * s.width for s, value in pairs
        )

    def _try(self, length: float, fixed: int | None) -> tuple[CyclePoint, int]:
        here = self.here
        new, shots = self.stepper.step(here, length, fixed)
        small = length < 2e-3
        if new.shot.trivial_error > _TRUSTED_ERROR:
            raise ShootingError("the multiplier that must be 1 shows that accuracy is lost")
        if not self._inside(new) or new.alignment(here) < (0.0 if small else 0.9):
            raise ShootingError("the branch turns too sharply")
        # An orbit shrunk through a Hopf point comes out as the same branch, half a turn on.
        opposed = (new.shot.end_velocities * here.shot.end_velocities).sum() < 0
        if opposed or new.shot.amplitude < 0.25 * here.shot.amplitude:
            raise ShootingError("the orbit shrinks to a point")
        # Stages that are no logarithms would pass through zero, and ride on as rounding errors.
        field, peaks = new.shot.flow.field, (here.shot.extremes[1], new.shot.extremes[1])
        if ((peaks[1] < 0.2 * peaks[0]) & ~(field.logarithmic | field.signed)).any():
            raise ShootingError("a species dies out too fast")
        if new.shot.half_way_gap < 0.25 * min(here.shot.half_way_gap, 0.3):
            raise ShootingError("the orbit halves its period")
        # Where the period grows fast, an earlier orbit gone round twice can fit the guess.
        moved = (new.values - here.values) * here.weights[-1 - len(here.values) : -1]
        against = (moved * here.parameter_rates < 0) & (moved * new.parameter_rates < 0)
        if (against & (np.abs(moved) > 3e-7)).all():
            raise ShootingError("the step lands on another branch")
        before, after = self.watched(here.shot), self.watched(new.shot)
        if is_wild(here.shot) and is_wild(new.shot):
            return new, shots
        if length > 0.02 and np.abs(after - before).max(initial=0) > 0.5:
            raise ShootingError("the multipliers change too fast")
        # The first watched function is zero at a fold. If the branch does not turn, look closer.
        straight_on = new.parameter_rates[0] * here.parameter_rates[0] > 0
        if length > 0.02 and straight_on and (before[:1] * after[:1] < -1e-8).any():
            raise ShootingError("the step may have passed two folds")
        # A turn with no multiplier near 1 is no fold: the nodes have slid to a poor place.
        turns = new.parameter_rates[0] * here.parameter_rates[0] * here.weights[-2] ** 2 < -1e-9
        if turns and (before[:1] * after[:1] > 0.5).any():
            raise ShootingError("the branch seems to turn back where it has no fold")
        return new, shots

    def _next_length(self, stride: Stride, shots: int) -> float:
        straight = stride.end.alignment(stride.start) > 0.985
        length = stride.length * (1.6 if shots <= 4 and straight else 1.2 if shots <= 7 else 0.7)
        before, after = self.watched(stride.start.shot), self.watched(stride.end.shot)
        closing = (before * after > 0) & (np.abs(after) < np.abs(before)) & (np.abs(before) > 1e-4)
        to_zero = np.abs(after[closing] / (before - after)[closing]).min(initial=math.inf)
        return min(length, _LONGEST, max(1.5 * to_zero * stride.length, 0.04))

    def __iter__(self) -> Iterator[Stride]:
        length, failures, since_mesh = _FIRST, 0, 9
        tried: deque[float] = deque(maxlen=_CRAWL_STEPS)
        for _ in range(_MOST_STEPS):
            tried.append(length)
            advance("Following cycles")
            labouring = failures == 2 or (length < 0.05 and since_mesh > 8)
            if labouring or (since_mesh > 1 and self.stepper.needs_new_mesh(self.here)):
                since_mesh = 0
                self._remesh()
            reach, parameter = self._reach()
            if reach < 1e-7 and self._is_at_end(1e-6):
                self.ending = RANGE_END
                return
            lands = reach < 1.1 * length and not (failures and reach < 1e-3)
            length = reach if lands else min(length, 0.8 * reach)
            try:
                new, shots = self._try(length, parameter if lands else None)
            except ShootingError as error:
                length, failures = length / 2.5, failures + 1
                if length < _SHORTEST or (len(tried) == _CRAWL_STEPS and sum(tried) < 0.01):
                    self.ending = (
                        RANGE_END if self._is_at_end(2e-4) else f"it could not be followed: {error}"
                    )
                    return
                continue
            stride = Stride(self.here, new, length)
            self.here, failures, since_mesh = new, 0, since_mesh + 1
            yield stride
            if lands and self._is_at_end(1e-6):
                self.ending = RANGE_END
                return
            length = self._next_length(stride, shots)

    def _remesh(self) -> None:
        try:
            self.here = self.stepper.remeshed(self.here)
        except ShootingError:
            pass  # the old mesh is still valid
