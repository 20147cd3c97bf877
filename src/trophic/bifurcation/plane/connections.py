"""Curves of homoclinic and heteroclinic orbits in a plane of two parameters.

A cycle is continued whose period is so long that a longer one would no longer move the curve.
"""

from __future__ import annotations

import bisect
import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings, reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.arc import ArcEnd, CycleArc, both_ways, nearest_on_chords
from trophic.bifurcation.cycles.collocation import CollocationContinuation, CollocationPoint
from trophic.bifurcation.cycles.shooting import ShootingPoint
from trophic.bifurcation.cycles.slowing import saddles_at
from trophic.bifurcation.plane.curves import Curves
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.dynamics.cycles.collocation import MAX_VARIABLES, Collocation, CycleEquations
from trophic.dynamics.cycles.profiles import Profile, spread
from trophic.dynamics.cycles.shooting import NoCycle, Shot, trace
from trophic.dynamics.invariants import with_signs_kept


def _profile(shot: Shot, values: Array) -> Profile:
    path = trace(shot.flow, shot.mesh, refine=12)
    phases = path[:, 0] / path[-1, 0]
    edges = np.interp(np.linspace(0, 1, 100), np.linspace(0, 1, len(path)), phases)
    nodes = [np.interp(spread(edges), phases, path[:, 1 + i]) for i in shot.mesh.present]
    return Profile(edges, np.column_stack(nodes), np.r_[math.log(shot.period), values])


def _slowed(point: CollocationPoint) -> CollocationPoint:
    """With half as much time again, all spent where the orbit lingers."""
    cycle, profile = point.orbit, point.orbit.profile
    states = cycle.equations.whole(cycle.present, profile.at(profile.edges))
    states = cycle.equations.field.to_natural(states)
    widths = np.diff(profile.edges)
    moves = np.abs(np.diff(states, axis=0)) / (np.ptp(states, axis=0) + 1e-300)
    speeds = moves.max(axis=1) / widths
    lingering = widths * (speeds <= max(10 * speeds.min(), 1e-4 * speeds.max()))
    edges = np.r_[0, np.cumsum(widths + 0.5 * lingering / lingering.sum())]
    edges /= edges[-1]
    longer = Profile(edges, profile.nodes, profile.scalars + np.array([math.log(1.5), 0, 0]))
    way = Profile(edges, point.tangent.nodes, point.tangent.scalars)
    return CollocationPoint.of(
        point.setting, Collocation(cycle.equations, cycle.present, longer), way
    ).step(0)


def _nudged(point: CollocationPoint) -> CollocationPoint:
    """With a slightly longer period. On a face the troughs deepen, so nothing lingers."""
    assert point.slowing is not None
    cycle = point.orbit
    longer = cycle.profile.vector + 0.1 * point.slowing.on(cycle.profile.edges).vector
    guess = Collocation(cycle.equations, cycle.present, cycle.profile.with_vector(longer))
    return CollocationPoint.of(point.setting, guess, point.tangent).step(0)


def _tightened(point: CollocationPoint) -> CollocationPoint:
    for lengthen in (_slowed, _nudged):
        with contextlib.suppress(NoCycle):
            for _ in range(6):
                point = lengthen(point) if point.slack > tol.CONNECTION_AIM else point
    return point


class _ConnectionContinuation(CollocationContinuation):
    activity = "Following a homoclinic curve"

    def __init__(self, start: CollocationPoint) -> None:
        super().__init__(start, tol.CONNECTION_STEPS)
        self._longest_period = 300 * start.orbit.period

    def adapt(self, length: float) -> None:
        self.here = self.here if self.failures else self.here.tidied()

    def step(self, length: float, bound: int | None) -> tuple[CollocationPoint, float]:
        new, bend = self.turning_less(0.9, length, bound)
        if new.orbit.period < self._longest_period and bound is None:
            new = _tightened(new)
        speed = float(np.linalg.norm(new.parameter_rates * new.weights[-2:])) + 1e-300
        return new, min(
            length * (1.6 if bend > 0.99 else 1.25 if bend > 0.97 else 1.0),
            tol.CONNECTION_CHORD / speed,
        )


def _lies_on(points: list[CollocationPoint], values: Array, extremes: Array, floor: float) -> bool:
    """Curves of different loops can run side by side, so the extremes must agree too."""
    units = points[0].setting.parameter_units(values)
    rows = np.array([point.values for point in points]) / units
    lengths, shares, gaps = nearest_on_chords(rows, values / units)
    for k in np.flatnonzero(gaps < tol.SURELY_ON_A_CHORD * lengths + floor):
        there = (1 - shares[k]) * points[k].extremes + shares[k] * points[k + 1].extremes
        if (np.abs(there - extremes) <= tol.SAME_LOOP * np.ptp(extremes, axis=0)).all():
            return True
    return False


def _steps_from(start: CollocationPoint) -> tuple[list[CollocationPoint], ArcEnd]:
    points, steps = [start], _ConnectionContinuation(start)
    for new in (step.end for step in steps):
        if new.slack > tol.CONNECTION_SLACK:
            return points, ArcEnd(endings.LEFT_TO_SAMPLING)
        if len(points) >= 8 and _lies_on([points[-1], new], start.values, start.extremes, 0.0):
            return [*points, start], ArcEnd(endings.CLOSES)
        points.append(new)
        if new.size < tol.SMALLEST_COLLOCATED:
            return points, ArcEnd(endings.LOOP_SHRINKS)
    return points, ArcEnd(endings.LEFT_TO_SAMPLING if steps.end.failed else endings.RANGE_END)


def _lacks(saddle: Array, point: CollocationPoint) -> bool:
    """Whether no saddle has the species of a given one, there or just across a curve of folds."""
    present = (saddle != 0) | point.field.signed
    nudges = tol.CONNECTION_SLACK * np.diag(point.setting.parameter_units(point.values))
    places = point.values + np.vstack([np.zeros(2), nudges, -nudges])
    others = (x for values in places for x in saddles_at(point.setting, values))
    return not any(np.array_equal((x != 0) | point.field.signed, present) for x in others)


def _one_way(saddle: Array, start: CollocationPoint) -> tuple[list[CollocationPoint], ArcEnd]:
    """Among canards a longer period moves the curve no more, though no saddle is left."""
    points, end = _steps_from(start)
    if not _lacks(saddle, points[-1]):
        return points, end
    count = bisect.bisect_left(points, True, 1, key=partial(_lacks, saddle))
    return points[:count], ArcEnd(endings.LEFT_TO_SAMPLING)


class Connections(Curves[tuple[SpecialPoint, CycleArc[CollocationPoint]]]):
    """Where one cannot be followed, the border that it makes is still placed by sampling."""

    def takes(self, special: SpecialPoint) -> bool:
        """One that is met just as steady states meet lies on their curve of folds."""
        is_small = len(self.setting.largest) <= MAX_VARIABLES
        return special.is_connection and not special.is_on_a_fold and is_small

    def give_up(self, special: SpecialPoint, values: Array, /) -> None:
        pass

    def holds(
        self,
        arc: tuple[SpecialPoint, CycleArc[CollocationPoint]],
        special: SpecialPoint,
        values: Array,
        /,
    ) -> bool:
        assert special.cycle is not None
        where = values, special.cycle.extremes, 2 * tol.CONNECTION_SLACK
        return arc[0].kind == special.kind and _lies_on(arc[1].points, *where)

    def follow(self, special: SpecialPoint, values: Array, /) -> None:
        assert isinstance(special.cycle, ShootingPoint)
        shot, setting = special.cycle.orbit, self.setting
        equations = CycleEquations(with_signs_kept(setting.model), setting.names)
        profile = _profile(shot, np.array([shot.flow.values()[name] for name in setting.names]))
        held = [name not in shot.flow.field.sensitivities for name in setting.names]
        way = Profile(profile.edges, 0 * profile.nodes, np.r_[0.0, held])
        guess = Collocation(
            equations, np.isin(np.arange(shot.flow.size), shot.mesh.present), profile
        )
        start = _tightened(CollocationPoint.of(setting, guess, way).step(0))
        # The cycle at which a slice stopped may be much smaller than its loop.
        is_known = self.is_known(replace(special, cycle=start), values)
        if start.slack < tol.CONNECTION_SLACK and not is_known:
            arc = both_ways(partial(_one_way, special.point[:-1]), start)
            # Lengthening the period can carry a point out of the ranges.
            arc.points = [x for x in arc.points if setting.room(x.values) > -tol.NEAR_END]
            self.arcs += [(special, arc)] * (len(arc.points) > 1)

    def branches(self) -> Iterator[Branch]:
        for special, arc in self.arcs:
            values = np.array([point.values for point in arc.points])
            extremes = np.array([point.full_extremes for point in arc.points])
            # In the plane the divergence decides. Beyond, it can only rule stability out.
            assert special.cycle is not None
            may_attract = special.cycle.orbit.stable or len(self.setting.largest) == 2
            stable = np.array([may_attract and point.orbit.divergence < 0 for point in arc.points])
            spectrum, ends = np.empty((len(values), 0), complex), [end.reason for end in arc.ends]
            yield reporting.make_branch(
                self.setting, special.kind, values, extremes, stable, spectrum, None, ends
            )
