"""Curves of bifurcations of cycles in a plane of two parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles import starts
from trophic.bifurcation.cycles.arc import ArcEnd, CycleArc, both_ways, lies_along
from trophic.bifurcation.cycles.points import DOUBLING, FIRST_INVADER, FOLD, TORUS, tests
from trophic.bifurcation.cycles.shooting import ShootingPoint, ShootingProblem
from trophic.bifurcation.cycles.slowing import parameter_left, period_ratio
from trophic.bifurcation.cycles.steps import ShootingContinuation
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.plane.curves import Curves
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.shooting import NoCycle, Shot
from trophic.engine.coordinates import is_absent

_TESTS = {"cyclic-fold": FOLD, "period-doubling": DOUBLING, "torus": TORUS}


def _condition(which: int, shot: Shot) -> float:
    if which == FOLD and len(shot.multipliers) == 1:
        return shot.divergence
    return float(tests(shot)[which])


def _involves_attractor(kind: str, shot: Shot) -> bool:
    """Whether all multipliers but the critical ones are inside the unit circle."""
    logarithms = np.r_[np.log(np.abs(shot.multipliers) + 1e-300), shot.invasion]
    others = logarithms[np.argsort(np.abs(logarithms))][2 if kind == "torus" else 1 :]
    return bool((others < 0).all())


def _lies_on(points: Sequence[ShootingPoint], values: Array, orbit: PeriodicOrbit) -> bool:
    if len(points) < 2 or not points[0].has_species_of(orbit):
        return False
    units = np.append(tol.PARAMETER_SHARE * points[0].setting.parameter_units(values), 1.0)
    rows = np.array([point.signature[:3] for point in points]) / units
    return lies_along(rows, np.append(values, math.log(orbit.period)) / units, 0.12, 1e-3)


def _natural_end(points: Sequence[ShootingPoint]) -> Ending | None:
    last, left = points[-1], parameter_left(points)
    lengthening, peaks = last.orbit.period / points[0].orbit.period, last.extremes[1]
    # Ever more segments make the last sliver of such a curve cost as much as the rest.
    is_costly = len(last.orbit.mesh.nodes) > 12 and lengthening > 2
    if left < (tol.BESIDE if is_costly else tol.SETTLED) or lengthening > tol.ENDLESS_PERIOD:
        return endings.CYCLE_SLOWS
    is_faint = (peaks > 0) & (peaks < tol.FAINT * last.setting.smallest)
    return endings.CYCLE_LOSES_A_SPECIES if is_faint.any() else None


def _one_way(
    problem: ShootingProblem, which: int, start: ShootingPoint
) -> tuple[list[ShootingPoint], ArcEnd]:
    points, steps = [start], ShootingContinuation(problem, start, lambda shot: np.empty(0))
    for step in steps:
        if which == TORUS and not step.end.orbit.multipliers.imag.any():
            return points, ArcEnd(endings.REAL_MULTIPLIERS)
        # Small cycles beside a Hopf point all look like the start, so a loop must have left it.
        is_back = len(points) >= 8 and _lies_on([points[-1], step.end], start.values, start.orbit)
        if is_back and not _lies_on(points[len(points) // 2 :][:2], start.values, start.orbit):
            return [*points, start], ArcEnd(endings.CLOSES)
        if step.end.size < min(tol.SMALLEST_ON_A_CURVE, step.start.size):
            return points, ArcEnd(endings.CYCLE_SHRINKS)
        points.append(step.end)
        if end := _natural_end(points):
            return points, ArcEnd(end)
    # The condition drowns in rounding a little short of either natural end.
    if steps.end.failed and points[-1].size < 8 * tol.SMALLEST_ON_A_CURVE:
        return points, ArcEnd(endings.CYCLE_SHRINKS)
    if steps.end.failed and period_ratio(points) > 2 and parameter_left(points) < 3e-3:
        return points, ArcEnd(endings.CYCLE_SLOWS)
    return points, ArcEnd(endings.of_steps(steps.end))


class CycleCurves(Curves[tuple[str, CycleArc[ShootingPoint]]]):
    def takes(self, special: SpecialPoint) -> bool:
        return special.cycle is not None and not special.is_connection

    def switch(self, origin: SpecialPoint) -> None:
        """A curve of cyclic folds leaves a generalised Hopf point (Kuznetsov, section 8.3)."""
        if origin.kind == "generalized-hopf":
            problem = ShootingProblem(self.setting, partial(_condition, FOLD))
            start = starts.from_hopf(problem, origin)
            self.seeds.append((start.as_special("cyclic-fold", 0.0), start.values))

    def holds(
        self, arc: tuple[str, CycleArc[ShootingPoint]], special: SpecialPoint, values: Array, /
    ) -> bool:
        assert special.cycle is not None
        return arc[0] == special.kind and _lies_on(arc[1].points, values, special.cycle.orbit)

    def follow(self, special: SpecialPoint, values: Array, /) -> None:
        assert isinstance(special.cycle, ShootingPoint)
        mesh, which = special.cycle.orbit.mesh, _TESTS.get(special.kind)
        if special.index >= 0:
            which = FIRST_INVADER + int(is_absent(mesh.nodes[0, : special.index]).sum())
        if which is None:
            raise NoCycle("no condition is known for it")
        problem = ShootingProblem(self.setting, partial(_condition, which))
        arc = both_ways(partial(_one_way, problem, which), problem.start(mesh, values))
        self.arcs.append((special.kind, arc))

    def branches(self) -> Iterator[Branch]:
        for kind, arc in self.arcs:
            stable = [_involves_attractor(kind, point.orbit) for point in arc.points]
            yield arc.as_branch(kind, np.array(stable))
