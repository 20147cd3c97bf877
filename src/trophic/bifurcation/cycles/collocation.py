"""One step along a curve of cycles that are held by collocation."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.arc import ContinuationPoint, CycleContinuation
from trophic.bifurcation.system import Setting
from trophic.continuation.tolerances import BOUND_ROUNDING
from trophic.dynamics.cycles.collocation import (
    Collocation,
    corrected,
    on_a_new_mesh,
    weighted,
)
from trophic.dynamics.cycles.profiles import Profile
from trophic.dynamics.cycles.shooting import NoCycle
from trophic.engine.field import Field


@dataclass(frozen=True, eq=False)
class CollocationPoint(ContinuationPoint):
    """With two parameters the period is fixed, and `slowing` is the change with its logarithm."""

    orbit: Collocation
    direction: Profile
    slowing: Profile | None = None

    @classmethod
    def of(
        cls,
        setting: Setting,
        cycle: Collocation,
        direction: Profile,
        slowing: Profile | None = None,
    ) -> CollocationPoint:
        return cls(setting, cycle, cycle.profile.scalars[1:], direction, slowing)

    @property
    def field(self) -> Field:
        return self.orbit.equations.field

    @cached_property
    def peaks(self) -> Array:
        return np.asarray(np.abs(self.extremes).max(axis=0))

    @cached_property
    def weights(self) -> Array:
        """Changes are measured against the cycle's own size."""
        cycle = self.orbit
        spans = np.ptp(cycle.profile.nodes, axis=0) / cycle.scales
        spans = np.maximum(spans, 0.5 * min(cycle.amplitude, 1.0))
        rare = (self.peaks < tol.RARE * self.setting.smallest) & self.field.logarithmic
        spans = np.where(rare[cycle.present], np.maximum(spans, 8.0), spans)
        units = self.setting.parameter_units(self.values)
        return np.hstack(
            [
                2 / (spans * cycle.scales * math.sqrt(len(spans))),
                1.0,
                1 / (tol.PARAMETER_SHARE * units),
            ]
        )

    @cached_property
    def tangent(self) -> Profile:
        way = self.direction.on(self.orbit.profile.edges)
        return way.with_vector(way.vector / math.sqrt(weighted(way, self.weights) @ way.vector))

    @property
    def parameter_rates(self) -> Array:
        return self.tangent.scalars[1:]

    @property
    def parameter_tangent(self) -> float:
        return float(self.tangent.scalars[-1] * self.weights[-1])

    @property
    def period_rate(self) -> float:
        return float(self.tangent.scalars[0])

    def reversed(self) -> CollocationPoint:
        return dataclasses.replace(
            self, direction=self.direction.with_vector(-self.direction.vector)
        )

    def alignment(self, other: CollocationPoint) -> float:
        """The cosine of the angle between two tangents."""
        way = other.tangent.on(self.tangent.edges)
        row = weighted(way, self.weights)
        return float(row @ self.tangent.vector / math.sqrt(row @ way.vector))

    def step(self, length: float, fixed: int | None = None) -> CollocationPoint:
        """Go along the tangent, and correct; with `fixed`, at that parameter's value."""
        cycle, tangent, weights = self.orbit, self.tangent, self.weights
        moved = tangent.with_vector(cycle.profile.vector + length * tangent.vector)
        if fixed is not None:
            weights = weights * np.eye(len(weights))[fixed - len(self.values)]
        guess = Collocation(cycle.equations, cycle.present, moved)
        found, ways = corrected(guess, tol.COLLOCATION, (tangent, weights))
        miss = found.profile.on(moved.edges)
        miss = miss.with_vector(miss.vector - moved.vector)
        if length and math.sqrt(weighted(miss, self.weights) @ miss.vector) > 0.5 * length + 1e-3:
            raise NoCycle("the step lands on another branch")
        return self.of(self.setting, found, ways[-1], ways[0] if len(ways) == 2 else None)

    @property
    def slack(self) -> float:
        """How far the curve would move, as a share of the ranges, if the period grew e-fold."""
        assert self.slowing is not None
        units = self.setting.parameter_units(self.values)
        across, along = (way.scalars[1:] / units for way in (self.slowing, self.direction))
        return float(abs(np.linalg.det([across, along])) / np.linalg.norm(along))

    def tidied(self) -> CollocationPoint:
        """On a mesh with no more intervals than it needs."""
        if np.median(self.orbit.errors) > 1e-3 * tol.COLLOCATION * min(self.orbit.amplitude, 1.0):
            return self
        cycle = on_a_new_mesh(self.orbit, tol.COLLOCATION)
        return self.of(self.setting, cycle, self.direction, self.slowing)


class CollocationContinuation(CycleContinuation[CollocationPoint]):
    def turning_less(
        self, least: float, length: float, bound: int | None
    ) -> tuple[CollocationPoint, float]:
        """The next point, and the cosine of the turn to it, which is at `least` so much."""
        new = self.here.step(length, bound)
        if (bend := self.here.alignment(new)) < least:
            raise NoCycle("the branch turns too sharply")
        if new.setting.room(new.values) < -BOUND_ROUNDING:
            raise NoCycle("the step leaves the range")
        return new, bend
