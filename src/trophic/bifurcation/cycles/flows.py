"""The branches of a flow's cycles, by shooting."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import replace

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.branches import NOT_ALL_FOLLOWED
from trophic.bifurcation.cycles import ends, overlaps, slowing, starts
from trophic.bifurcation.cycles.arc import ArcEnd, CycleArc, both_ways
from trophic.bifurcation.cycles.branches import CycleBranches
from trophic.bifurcation.cycles.points import (
    FIRST_INVADER,
    FOLD,
    criticality_at_kinks,
    false_folds,
    points_in,
    tests,
)
from trophic.bifurcation.cycles.shooting import ShootingPoint, ShootingProblem
from trophic.bifurcation.cycles.steps import ShootingContinuation, is_very_unstable
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import Setting
from trophic.bifurcation.witness import Witness
from trophic.continuation.arclength import Step
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.cycles.shooting import Mesh, NoCycle, Shot, converge

Points = list[ShootingPoint]
_NEUTRAL_ORBITS = "Neutral closed orbits exist. They are no limit cycles, and are not drawn."


class FlowCycleBranches(CycleBranches[Shot, ShootingPoint]):
    needs_searches = True

    def __init__(self, setting: Setting, special_points: list[SpecialPoint]) -> None:
        super().__init__(setting, special_points)
        self.problem = ShootingProblem(setting)
        self.most_doublings, self._precision = tol.MOST_DOUBLINGS, tol.FINE_CONNECTION
        # Chaos has periodic windows without end. Those that searches find are then only outlined.
        self.amid_chaos = False

    def explore(self, exploration: Exploration) -> None:
        """In brief, it follows no doubled branches, and places connections to a pixel only."""
        (span,), points, count = self.setting.ranges, self.special_points, tol.CYCLE_SEARCHES
        if exploration.brief:
            self.most_doublings, self._precision, count = 0, tol.ROUGH_CONNECTION, count // 2
        hopfs = itertools.pairwise(sorted(x.value for x in points if x.kind == "hopf"))
        self.problem.narrows = [(a, b) for a, b in hopfs if b > a + tol.ROUNDING * abs(a)]
        self.from_hopf_points()
        exploration.search_across([*span.samples(count), *span.inset(tol.BESIDE / 2)])
        kinks = [x.value for x in points if x.kind == "discontinuous-hopf"]
        beside = [x + side * tol.BESIDE * span.unit(x) for x in kinks for side in (-1, 1)]
        beside = [value for value in beside if span.low < value < span.high]
        # Beyond the plane, every window in chaos has more windows beside it.
        few = len(exploration.witness.searches) + len(beside) + 4
        most = tol.MOST_CYCLE_SEARCHES if len(self.setting.largest) == 2 else few
        exploration.search_between_points(beside, most)
        for arc in self.arcs:
            criticality_at_kinks(arc)
            criticality_at_kinks(arc.reversed())

    def take_in(self, witness: Witness, value: float) -> None:
        found = witness.searches[value].found
        if RunOutcome.NEUTRAL in found.outcomes:
            self.notes.append(_NEUTRAL_ORBITS)
        self.from_hopf_points()
        self.amid_chaos = witness.has_seen_chaos
        self.add((shot, np.array([value])) for shot in found.system.cycles)

    def holds(self, arc: CycleArc[ShootingPoint], solution: Shot, at: Array, /) -> bool:
        return overlaps.holds(arc, solution, at)

    def follow(self, solution: Shot, at: Array, /) -> None:
        self.keep(both_ways(self.one_way, self.problem.start(solution.mesh, at)))

    def starts_at(self, origin: SpecialPoint) -> Points:
        parent = origin.cycle
        if origin.kind == "hopf":
            return self._from_hopf(origin)
        assert isinstance(parent, ShootingPoint)
        if origin.kind == "pitchfork":
            return self._from_crossing(origin, parent)
        if origin.index >= 0:
            return self._if_new(starts.from_invasion(self.problem, parent, origin.index))
        if origin.kind != "period-doubling" or origin.doublings >= self.most_doublings:
            return []
        if not any(self._is_seen_on(arc, origin) for arc in self.arcs):
            self.notes.append(NOT_ALL_FOLLOWED)
            return []
        start = starts.from_doubling(self.problem, parent)
        born, before = tests(start.orbit)[FOLD], tests(parent.orbit)[FOLD]
        if abs(born) < tol.BORN_CLEAR * start.orbit.trivial_error:
            self.notes.append(NOT_ALL_FOLLOWED)
            return []
        origin.criticality = "supercritical" if born * before > 0 else "subcritical"
        return self._if_new(start)

    def _if_new(self, start: ShootingPoint) -> Points:
        return [] if self.is_known(start.orbit, start.values) else [start]

    def _from_hopf(self, hopf: SpecialPoint) -> Points:
        if not (self.problem.flow.field.signed | (hopf.point[:-1] >= 0)).all():
            self.shortfalls.append("Cycles at negative densities are left out.")
            return []
        try:
            return self._if_new(starts.from_hopf(self.problem, hopf))
        except NoCycle:
            if hopf.criticality == "degenerate":
                return []
            raise

    def _from_crossing(self, origin: SpecialPoint, parent: ShootingPoint) -> Points:
        try:
            pair = starts.from_crossing(self.problem, parent)
        except NoCycle:
            self.special_points[:] = [x for x in self.special_points if x is not origin]
            self.fall_short(origin.point, "A cycle's multiplier passes 1, and why is not known.")
            return []
        if pair[0].parameter_tangent * pair[1].parameter_tangent < 0:
            origin.kind, origin.detail = "cycle-transcritical", "two cycles exchange stability"
        return pair

    def _is_seen_on(self, arc: CycleArc[ShootingPoint], doubling: SpecialPoint) -> bool:
        """Whether an arc has the doubling, and is stable among its own species beside it."""
        if not any(point.special is doubling for point in arc.points):
            return False
        values, largest = np.array(
            [(point.value, np.abs(point.orbit.multipliers).max()) for point in arc.points]
        ).T
        return self.ends_a_stable_stretch(doubling, values, largest < 1 + tol.BESIDE_THE_CIRCLE)

    def keep(self, arc: CycleArc[ShootingPoint]) -> None:
        if endings.RETRACED in (end.reason for end in arc.ends):
            return
        for row in false_folds(arc):
            dropped, arc.points[row] = (
                arc.points[row].special,
                replace(arc.points[row], special=None),
            )
            if dropped and all(point.special is not dropped for point in arc.points):
                self.special_points.remove(dropped)
        kept = []
        for old in self.arcs:
            self._drop_false_connections(old, arc)
            whole = overlaps.joined(arc, old)
            kept += [] if whole else [old]
            arc = whole or arc
        self.arcs[:] = [*kept, arc]

    def _drop_false_connections(
        self, old: CycleArc[ShootingPoint], new: CycleArc[ShootingPoint]
    ) -> None:
        """Canards slow down at one value too, but a branch can be followed right through them."""
        reasons = endings.AT_HOPF, endings.RANGE_END, endings.CLOSES
        goes_on = all(end.reason in reasons for end in new.ends)
        for end, last in zip(old.ends, (old.points[0], old.points[-1]), strict=True):
            special = end.special
            if (
                goes_on
                and special
                and special.is_connection
                and self.holds(new, last.orbit, last.values)
            ):
                self.special_points[:] = [x for x in self.special_points if x is not special]
                end.reason, end.special = endings.LOST, None

    def branches(self) -> list[Branch]:
        self._bridge_canards()
        return super().branches()

    def _bridge_canards(self) -> None:
        """Pair the branches that were both lost at one value, where the cycle explodes.

        Between them lie canards, which follow a repelling curve for longer than rounding allows.
        """
        tips = [(end, arc.points[-side]) for arc in self.arcs for side, end in enumerate(arc.ends)]
        for (end, point), (other_end, other) in itertools.combinations(tips, 2):
            gap, unit = abs(point.value - other.value), self.setting.ranges[0].unit(point.value)
            are_lost = end.reason.failed and other_end.reason.failed
            if are_lost and point.has_species_of(other.orbit) and gap < tol.CANARD_WIDTH * unit:
                end.reason = other_end.reason = endings.THROUGH_CANARDS
                if point.orbit.stable != other.orbit.stable:
                    self.record(point.as_special("cyclic-fold", gap + tol.ROUNDING * unit))

    def one_way(
        self, start: ShootingPoint, origin: SpecialPoint | None = None
    ) -> tuple[Points, ArcEnd]:
        is_window = not origin and self.amid_chaos and len(start.orbit.multipliers) > 1
        # A branch that a search found may itself be a doubled one.
        doublings = self.most_doublings if is_window else 1
        if origin:
            doublings = origin.doublings + (origin.kind == "period-doubling")
        points, stepped = [start], [start]  # with and without the bifurcations between steps
        steps = ShootingContinuation(self.problem, start, tests)
        for step in steps:
            if ends.meets_parent([*stepped, step.end]):
                return points, self._halved(step)
            if end := self._add_bifurcations(points, step, doublings):
                return points, end
            points.append(step.end)
            stepped.append(step.end)
            if end := self._natural_end(stepped):
                return points, end
            if is_window and np.abs(step.end.orbit.multipliers).max() > tol.PLAINLY_UNSTABLE:
                self.notes.append(NOT_ALL_FOLLOWED)
                return points, ArcEnd(endings.UNSTABLE_IN_CHAOS)
        connection = self.connection(stepped) if steps.end.failed else None
        return points, connection or ArcEnd(endings.of_steps(steps.end))

    def _add_bifurcations(
        self, points: Points, step: Step[ShootingPoint], doublings: int
    ) -> ArcEnd | None:
        """Those within a step. The arc ends at one that has been met before."""
        shots = step.start.orbit, step.end.orbit
        is_illegible = all(map(is_very_unstable, shots))
        if is_illegible and (tests(shots[0]) * tests(shots[1]))[:FIRST_INVADER].min() < 0:
            self.notes.append(NOT_ALL_FOLLOWED)
        within = sorted(points_in(self.problem, step, is_illegible), key=lambda item: item[0])
        for k, (share, point, special) in enumerate(within):
            if k:
                # An ordinary orbit between two bifurcations tells the stability there.
                with contextlib.suppress(NoCycle):
                    length = step.length * (share + within[k - 1][0]) / 2
                    points.append(self.problem.step(step.start, length)[0])
            special.doublings = doublings
            kept = self.record(special)
            if earlier := [row for row, other in enumerate(points) if other.special is kept]:
                # Among canards, distinct bifurcations pass for one. A true loop passes its start.
                offsets = [x.values[0] - points[0].values[0] for x in points[earlier[0] :]]
                if min(offsets) * max(offsets) > 0:
                    self.notes.append(NOT_ALL_FOLLOWED)
                    return ArcEnd(endings.INTO_CANARDS)
                points[:] = [*points[earlier[0] :], points[earlier[0]]]
                return ArcEnd(endings.CLOSES)
            if any(other.special is kept for arc in self.arcs for other in arc.points):
                return ArcEnd(endings.RETRACED)
            points.append(replace(point, special=kept))
        return None

    def _seed(self, mesh: Mesh, values: Array) -> None:
        """Queue the branch that another has ended on."""
        try:
            self.seeds.append((converge(self.problem.flow.with_parameters(values), mesh), values))
        except NoCycle:
            self.fall_short(values, "A branch of cycles is missing.")

    def _halved(self, step: Step[ShootingPoint]) -> ArcEnd:
        last, mesh = step.start, step.start.orbit.mesh
        end = self.end_on(endings.HALVES, last, 2 * step.length * abs(last.parameter_rates[0]))
        if not end.special:
            half = Mesh(mesh.nodes[:1], np.array([last.orbit.period / 2]), mesh.scales)
            self._seed(half, last.values)
        return end

    def _without(self, species: int, last: ShootingPoint) -> ArcEnd:
        end, mesh = self.end_on(endings.DIES_OUT, last), last.orbit.mesh
        if not end.special and last.field.logarithmic[species]:
            nodes = mesh.nodes.copy()
            nodes[:, species] = last.field.nearest_face(nodes[0])[species]
            self._seed(Mesh(nodes, mesh.durations, mesh.scales), last.values)
        return end

    def _natural_end(self, points: Points) -> ArcEnd | None:
        last = points[-1]
        if hopf := ends.shrinks_onto(points, self.special_points):
            return ArcEnd(endings.ON_A[hopf.kind], hopf)
        if (species := ends.fading_species(points)) is not None:
            return self._without(species, last)
        if slowing.period_diverges(points, self._precision):
            if end := self.connection(points):
                return end
            if slowing.period_ratio(points) > tol.ENDLESS_PERIOD:
                return ArcEnd(endings.ENDLESS_PERIOD)
        if ends.meets_canards(points):
            self.notes.append(NOT_ALL_FOLLOWED)
            return ArcEnd(endings.INTO_CANARDS)
        if ends.is_too_unstable(points):
            self.notes.append(NOT_ALL_FOLLOWED)
            return self.connection(points) or ArcEnd(endings.FAR_TOO_UNSTABLE)
        if (np.abs(last.extremes) > tol.ESCAPED * self.setting.largest).any():
            return ArcEnd(endings.unbounded("its amplitude"))
        return ArcEnd(endings.NEUTRAL_FAMILY) if ends.is_neutral_family(points) else None
