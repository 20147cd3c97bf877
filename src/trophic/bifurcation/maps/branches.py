"""Every branch of a map's orbits: from searches, from doublings, and from invasions."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.branches import NOT_ALL_FOLLOWED, BranchQueue
from trophic.bifurcation.cycles.points import DOUBLING, FIRST_INVADER
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.maps.arc import OrbitArc, drawn, ending_of, lies_on, once_round
from trophic.bifurcation.maps.late_states import short_cycles
from trophic.bifurcation.maps.orbits import (
    HALVES,
    Orbits,
    PeriodMap,
)
from trophic.bifurcation.maps.points import (
    OrbitLocation,
    location_of,
    points_on,
    special_orbit,
)
from trophic.bifurcation.maps.starts import doubled, invaded
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.result import Branch
from trophic.bifurcation.searches import longest_cycle
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import Setting, at_values
from trophic.bifurcation.witness import GLANCE, Witness
from trophic.continuation.arclength import StepFailed, Stop
from trophic.continuation.arcs import Arc, passes_through, trace
from trophic.continuation.newton import correct, start_at
from trophic.continuation.problem import Points
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.system import Scope
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.forcing import is_plain_map
from trophic.dynamics.long_run import long_runs, system_of
from trophic.dynamics.systems.stroboscopic import StroboscopicSystem
from trophic.model.model import anatomy
from trophic.progress import advance


def _setting(reduction: Reduction, span: ParameterRange) -> Setting:
    """A species that only pulses keep alive has no steady size, so it takes that of its cycles."""
    places = (at_values(reduction, {span.name: x}) for x in span.samples(3))
    systems = [system_of(there, Scope(GLANCE, repeated=True)) for there in places]
    sizes = np.array([x for one in systems for x in (one.sizes.smallest, one.sizes.largest)])
    guessed = np.all([one.sizes.guessed for one in systems], axis=0)
    searched = (
        long_runs(systems) if guessed.any() and anatomy(reduction.model).system.events else []
    )
    natural = systems[0].flow.field.to_natural
    peaks = [np.abs(natural(x.extremes[1])) for found in searched for x in found.system.cycles]
    seen = np.reshape(peaks, (-1, len(guessed))) * guessed
    sizes = np.vstack([sizes * ~seen.any(axis=0), seen])
    return Setting(reduction, (span,), np.where(sizes > 0, sizes, np.inf).min(0), sizes.max(0))


class OrbitBranches(BranchQueue[Orbits, OrbitArc]):
    what, most, needs_searches = "orbits", tol.MOST_ORBIT_BRANCHES, True

    def __init__(self, reduction: Reduction, span: ParameterRange) -> None:
        super().__init__(_setting(reduction, span), [])
        self.periods, self.longest = PeriodMap(self.setting), longest_cycle(reduction.model)

    def explore(self, exploration: Exploration) -> None:
        (span,), count = self.setting.ranges, tol.ORBIT_SEARCHES
        if brief := exploration.brief:
            self.longest, count = 4, 3
        exploration.search_across(span.samples(count))
        if is_plain_map(self.setting.model) and exploration.witness.has_seen_chaos and not brief:
            for images, value in short_cycles(self.periods.flow, span):
                self.add([self._seed(images[-1], len(images), np.array([value]))])

    def take_in(self, witness: Witness, value: float) -> None:
        found, longest = witness.searches[value].found, self.longest
        assert isinstance(found.system, StroboscopicSystem)
        if RunOutcome.NEUTRAL in found.outcomes:
            self.notes.append("Some orbits neither attract nor repel, and are not drawn.")
        if any(orbit.stable and len(orbit.images) > longest for orbit in found.system.cycles):
            self.notes.append(
                f"Cycles of over {longest} periods or steps count as irregular motion here."
            )
        for orbit in sorted(found.system.orbits, key=lambda orbit: len(orbit.images)):
            if (turns := len(orbit.images)) == 1 or (orbit.attracts_its_own and turns <= longest):
                self.add([self._seed(orbit.images[-1], turns, np.array([value]))])

    def _seed(self, state: Array, turns: int, values: Array) -> tuple[Orbits, Array]:
        orbits = Orbits(self.periods, state, turns)
        return orbits, orbits.at_widest(orbits.point_at(state, values))

    def branches(self) -> list[Branch]:
        """A doubled branch is left a little short of its doubling, and is drawn up to it."""
        (span,), branches = self.setting.ranges, [arc.branch for arc in self.arcs]
        doublings = [f for f in self.special_points if f.kind == "period-doubling"]
        for branch, side in itertools.product(branches, (0, 1)):
            if branch._endings[side] == endings.HALVES:
                values = branch.parameters[span.name]
                halves = (f for f in doublings if 2 * location_of(f).orbits.turns == branch._turns)
                gaps = [float(special.point[-1] - values[-side]) for special in halves]
                if abs(gap := min(gaps, key=abs, default=math.inf)) < tol.BESIDE * span.width:
                    values[-side] += gap
        return branches

    def holds(self, arc: OrbitArc, orbits: Orbits, point: Array, /) -> bool:
        return lies_on(arc.orbits, arc.orbits, arc.arc, orbits, point)

    def follow(self, orbits: Orbits, point: Array, /) -> None:
        if not (start := start_at(orbits, point)):
            raise StepFailed
        self._trace(orbits, start)

    def _trace(self, orbits: Orbits, start: Points) -> None:
        advance("Following periodic orbits")
        if not (first := orbits.run_at(start.at[0])) or self.is_known(orbits, start.at[0]):
            return
        if orbits.is_back_sooner(start.at[0], first):
            return
        peaks = orbits.field.abundance(first.extremes)
        orbits.faintest = np.where(peaks > 0, np.minimum(orbits.faintest, peaks / 9), 1.0)
        orbits.largest_multiplier = max(
            orbits.largest_multiplier, 2 * np.abs(first.multipliers).max(initial=0.0)
        )
        if (orbits.margins(start.at)[0] < 0).any():
            return
        fill = 4 if orbits.field.is_map else 2
        arc = once_round(orbits, trace(orbits, start, fill, tol.ORBIT_STEPS))
        # A point that was filled in beside a doubling may have landed on the shorter orbit.
        arc = Arc(arc.points[orbits.margins(arc.points.at)[:, HALVES] > -1e-6], arc.ends)
        if len(arc.points) < 2:
            return
        # A start beyond the last point of a known branch leads back along it.
        inner = arc.points.at[[len(arc.points) * k // 4 for k in (1, 2, 3)]]
        if all(self.is_known(orbits, point) for point in inner):
            return
        runs = list(filter(None, map(orbits.run_at, arc.points.at)))
        at_rest = orbits.turns == 1 and all(map(orbits.is_at_rest, runs))
        found = list(points_on(orbits, arc, at_rest))
        self.arcs.append(OrbitArc(orbits, arc, drawn(orbits, arc, found, at_rest)))
        for _, special in found:
            self.record(special)
        for side in (0, 1):
            self._look_past(self.arcs[-1], side)

    def _look_past(self, new: OrbitArc, side: int) -> None:
        """Where a branch ends on another, that may be unknown."""
        orbits, point = new.orbits, new.arc.points.at[-side]
        state, values = orbits.state_at(point), point[orbits.size :]
        ending, found = ending_of(end := new.arc.ends[side]), orbits.run_at(point)
        if found and ending == endings.HALVES:
            middle = (state + found.images[orbits.turns // 2 - 1]) / 2
            self.seeds.append(self._seed(middle, orbits.turns // 2, values))
        elif found and ending == endings.DIES_OUT:
            field = orbits.field
            faint = (field.abundance(found.extremes) < 100 * orbits.faintest) & ~field.signed
            state = np.where(faint, field.nearest_face(state), state)
            self.seeds.append(self._seed(state, orbits.turns, values))
        elif found and end.stop is Stop.STALLED and self._passes_kink(new, point):
            # The branch on its other side may have stopped there earlier, with no way found.
            for arc, k in itertools.product(self.arcs, (0, 1)):
                is_stalled = arc.arc.ends[k].stop is Stop.STALLED and arc.orbits.has_species_of(
                    orbits
                )
                gaps = (arc.arc.points.at[-k] - point) / orbits.units(point) if is_stalled else 1.0
                if np.abs(gaps).max() < tol.SAME_CYCLE_POINT:
                    ends = [endings.AT_KINK if j == k else arc.branch._endings[j] for j in (0, 1)]
                    arc.branch = dataclasses.replace(arc.branch, _endings=(ends[0], ends[1]))
        elif ending == endings.TOO_UNSTABLE:
            self.notes.append(NOT_ALL_FOLLOWED)

    def _passes_kink(self, new: OrbitArc, point: Array) -> bool:
        """Look for the branch beyond a corner. It may go on, or turn back."""
        orbits = new.orbits
        if not anatomy(self.setting.model).system.has_kinks:
            return False
        units, along = orbits.units(point), np.eye(len(point))[-1:]
        kinks = (f.point[-1] for f in self.special_points if f.kind == "border-collision")
        found = any(abs(value - point[-1]) < tol.SAME_POINT * units[-1] for value in kinks)
        for way in np.vstack([np.eye(len(point))[:-1], -np.eye(len(point))[:-1]]):
            for sign in (1, -1):
                guess = point + units * (1e-3 * way + 1e-4 * sign * along[0])
                beyond, converged = correct(orbits, guess[None], along)
                near = converged[0] and np.abs((beyond.at[0] - point) / units).max() < 0.05
                if near and not passes_through(orbits, new.arc, beyond.at[0]):
                    state = orbits.state_at(beyond.at[0])
                    self.seeds.append(self._seed(state, orbits.turns, beyond.at[0, orbits.size :]))
                    found = True
        if found:
            at_rest, precision = new.branch.kind == "steady", 1e-8 * float(units[-1])
            special = special_orbit(
                OrbitLocation(orbits, point, 0), "border-collision", precision, at_rest
            )
            special.detail = "the orbit meets a kink"
            self.record(special, tol.SAME_CYCLE_POINT)
        return found

    def switch(self, origin: SpecialPoint) -> None:
        place = location_of(origin)
        if origin.kind == "border-collision":
            return
        if place.which == DOUBLING:
            orbits, start = doubled(place)
            if start and (born := orbits.run_at(start.at[0])):
                near_one = born.multipliers[np.argmin(np.abs(born.multipliers - 1))]
                origin.criticality = "supercritical" if abs(near_one) < 1 else "subcritical"
            parent = next(arc.branch for arc in self.arcs if arc.orbits is place.orbits)
            (values,) = parent.parameters.values()
            is_seen = self.ends_a_stable_stretch(origin, values, parent.stable)
            if orbits.turns > self.longest or not (is_seen or place.orbits.turns == 1):
                self.notes.append(NOT_ALL_FOLLOWED)
                return
        elif place.which >= FIRST_INVADER:
            orbits, start = invaded(place, origin.index)
        else:
            return
        if not start:
            raise StepFailed
        self._trace(orbits, start)
