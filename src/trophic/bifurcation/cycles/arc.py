"""Cycles on a curve and arcs of them, alike for shooting and for collocation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings, reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import Setting
from trophic.continuation.arclength import Continuation
from trophic.dynamics.cycles.cycle import full_extremes
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.engine.coordinates import is_absent
from trophic.engine.field import Field


@dataclass(frozen=True, eq=False)
class ContinuationPoint:
    """A cycle on a curve, with the curve's direction there.

    Attributes:
        values: The varied parameters. `parameter_rates` is their change per unit of length.
        special: The bifurcation that it is at, if any.
    """

    setting: Setting
    orbit: PeriodicOrbit
    values: Array
    special: SpecialPoint | None = dataclasses.field(default=None, kw_only=True)

    def reversed(self) -> Self:
        raise NotImplementedError

    @property
    def field(self) -> Field:
        raise NotImplementedError

    @property
    def parameter_rates(self) -> Array:
        raise NotImplementedError

    @property
    def parameter_tangent(self) -> float:
        """The last parameter's part of the unit tangent. It changes sign at a fold."""
        raise NotImplementedError

    @property
    def period_rate(self) -> float:
        """The change of the period's logarithm per unit of length."""
        raise NotImplementedError

    @property
    def value(self) -> float:
        return float(self.values[-1])

    @cached_property
    def extremes(self) -> Array:
        """The minima and the maxima, in natural units."""
        return self.field.to_natural(self.orbit.extremes)

    @cached_property
    def full_extremes(self) -> Array:
        """The same for all the model's variables, of which conserved totals may replace some."""
        reduction, states = self.setting.reduction, np.empty(0)
        if reduction.totals:
            states = self.field.to_natural(self.orbit.path(tol.PATH_REFINEMENT)[:, 1:])
            if len(states[0]) < len(reduction.full.variables):
                states = self.setting.lift(states, self.values)
        return full_extremes(reduction, self.field, self.orbit.extremes, states)[:2]

    @cached_property
    def signature(self) -> Array:
        """What tells cycles apart wherever their nodes lie: parameters, period and extremes."""
        return np.concatenate([self.values, [math.log(self.orbit.period)], self.extremes.ravel()])

    @property
    def size(self) -> float:
        """The amplitude, with a cycle around zero judged against the variables' usual sizes."""
        units = np.maximum(self.orbit.units, self.field.signed * self.setting.largest)
        return float((np.ptp(self.orbit.extremes, axis=0) / units).max())

    @property
    def attracts(self) -> bool:
        """Stable, and not merely by rounding in a family of neutral orbits."""
        is_neutral = np.abs(self.orbit.multipliers - 1).min() < tol.NEUTRAL
        return self.orbit.stable and not (is_neutral and abs(self.parameter_tangent) < tol.VERTICAL)

    def gap_to(self, values: Array | list[Array]) -> float:
        """The furthest that some values of the parameters are from its own, in local units."""
        units = self.setting.parameter_units(self.values)
        return float(np.abs((self.values - values) / units).max())

    def has_species_of(self, orbit: PeriodicOrbit) -> bool:
        return np.array_equal(is_absent(self.orbit.extremes[0]), is_absent(orbit.extremes[0]))

    def as_special(self, kind: str, precision: float, index: int = -1) -> SpecialPoint:
        """A bifurcation here. Its state is each variable's maximum."""
        point, period = np.r_[self.extremes[1], self.values], self.orbit.period
        return SpecialPoint(kind, point, precision, cycle=self, index=index, period=period)


P = TypeVar("P", bound=ContinuationPoint)


class CycleContinuation(Continuation[P]):
    """Its only bounds are the ranges of the parameters."""

    activity = "Following cycles"

    def reach(self) -> tuple[float, int]:
        here = self.here
        reaches = [
            ((span.high if rate > 0 else span.low) - value) / rate if rate else math.inf
            for span, value, rate in zip(
                here.setting.ranges, here.values, here.parameter_rates, strict=True
            )
        ]
        return float(min(reaches)), int(np.argmin(reaches))

    def room(self, bound: int) -> float:
        return self.here.setting.room(self.here.values)


@dataclass
class ArcEnd:
    reason: Ending
    special: SpecialPoint | None = None


def nearest_on_chords(rows: Array, point: Array) -> tuple[Array, Array, Array]:
    """For the chord from each row to the next: its length, the share of it at which a point is
    nearest, and the gap left there."""
    chords, offsets = np.diff(rows, axis=0), point - rows[:-1]
    lengths = np.linalg.norm(chords, axis=1)
    shares = ((chords * offsets).sum(axis=1) / (lengths**2 + 1e-300)).clip(0, 1)
    return lengths, shares, np.linalg.norm(offsets - shares[:, None] * chords, axis=1)


def lies_along(rows: Array, point: Array, share: float, floor: float) -> bool:
    """Whether a point's gap to some chord is below a share of its length, plus a floor."""
    lengths, _, gaps = nearest_on_chords(rows, point)
    return bool((gaps < share * lengths + floor).any())


@dataclass(eq=False)
class CycleArc(Generic[P]):
    points: list[P]
    ends: tuple[ArcEnd, ArcEnd]

    def reversed(self) -> CycleArc[P]:
        return CycleArc(self.points[::-1], (self.ends[1], self.ends[0]))

    def as_branch(self, kind: str, stable: Array) -> Branch:
        return reporting.make_branch(
            self.points[0].setting,
            kind,
            np.array([point.values for point in self.points]),
            np.array([point.full_extremes for point in self.points]),
            stable,
            np.array([point.orbit.spectrum for point in self.points]),
            np.array([point.orbit.period for point in self.points]),
            [end.reason for end in self.ends],
        )


def both_ways(one_way: Callable[[P], tuple[list[P], ArcEnd]], start: P) -> CycleArc[P]:
    ahead, last = one_way(start)
    behind, first = ([], last) if last.reason == endings.CLOSES else one_way(start.reversed())
    return CycleArc([*behind[:0:-1], *ahead], (first, last))
