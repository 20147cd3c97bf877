"""A model that does not depend on time, as the attractor finder sees it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.classification import end_unbounded, is_still
from trophic.dynamics.attractors.heteroclinic import Loops, loop_set
from trophic.dynamics.attractors.invariant_sets import InvariantSet, cycle_set, steady_set
from trophic.dynamics.attractors.outcomes import TOO_DEEP, RunOutcome
from trophic.dynamics.attractors.starts import sizes_of
from trophic.dynamics.attractors.system import SCATTERED_STARTS, DynamicalSystem, Scope
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.attractors.volterra import has_volterra_function
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.cycle import closes
from trophic.dynamics.cycles.near_returns import keeps_volumes, near_returns, once_round
from trophic.dynamics.cycles.planar import RayScan, cycles_in, scan_plane
from trophic.dynamics.cycles.shooting import NoCycle, Shot, cycle_through
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.dynamics.invariants import with_signs_kept
from trophic.dynamics.steady.balance import Balance
from trophic.dynamics.steady.region import Region, region_of
from trophic.dynamics.steady.roots import Root, RootSet, inside, lies_in_family
from trophic.dynamics.steady.sliding import sliding_states
from trophic.dynamics.steady.states import (
    SteadyState,
    classify,
    find_steady_states,
    limit_state,
    vector,
)
from trophic.engine.flow import Flow
from trophic.model.model import anatomy
from trophic.stopping import stoppable

# Shooting costs the cube of the number of variables. With more than the first of these it is
# tried only on a run that has all but closed, and with more than the second never.
_MANY_VARIABLES, _MOST_VARIABLES = 40, 200
_MOST_BESIDE_STATES = 60


def _with_evidence(steady: SteadyState, scans: list[RayScan]) -> SteadyState:
    """A centre of the linearisation is stable if the return map shows orbits moving in."""
    scan = next((scan for scan in scans if scan.steady is steady), None)
    if steady.kind != "centre" or scan is None or scan.neutral:
        return steady
    return replace(steady, stable=next((s.sign for s in scan.samples if s.sign), 0) < 0)


class FlowSystem(DynamicalSystem):
    """It starts with its steady states and, in the plane, its cycles.

    `region` is where to search for steady states, if not where the model's numbers suggest.
    """

    cycles: list[Shot]

    def __init__(self, reduction: Reduction, scope: Scope, region: Region | None = None) -> None:
        self.model, self._is_widened = (model := reduction.model), region is not None
        states, scans = list[SteadyState](), list[RayScan]()
        self.roots = RootSet([], [], "the search was stopped", region or region_of(model))
        with stoppable():
            states, roots = find_steady_states(model, scope.is_thorough, region)
            held, doubt = sliding_states(model, scope.is_thorough)
            states, self.roots = states + held, roots.doubted(doubt)
        states = [steady for steady in states if reduction.admits(vector(steady))]
        self._places = [vector(steady) for steady in states]
        flow = Flow(with_signs_kept(model), rtol=CYCLE_RTOL)
        super().__init__(reduction, flow, sizes_of(flow, self._places), scope)
        with stoppable():
            scans = scan_plane(flow, states, self.sizes.largest) if flow.size == 2 else []
        self.steady_states = [_with_evidence(steady, scans) for steady in states]
        self._enclosed, self.loops = len(states), Loops(self.rough, self.sets)
        for k, steady in enumerate(self.steady_states):
            if self._may_end_a_family(steady):
                self.steady_states[k] = replace(steady, stable=False)
            else:
                self.add(steady_set(flow, steady, self._places, self.sizes))
        self._take_in(scans)

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self.model)

    def _may_end_a_family(self, steady: SteadyState) -> bool:
        """Runs then come to rest beside it, however near they start."""
        return bool(self.roots.families) and steady.kind == "degenerate"

    def _take_in(self, scans: list[RayScan]) -> None:
        self.cycles = [shot for shot in cycles_in(scans) if self._witnessed(shot)]
        for shot in self.cycles:
            self.add(cycle_set(self.flow, shot, self.cycles, self.sizes))
        self._is_mapped = all(scan.finished for scan in scans)
        self.knows_all_cycles = bool(scans) and self._is_mapped
        if any(scan.neutral for scan in scans):
            self.outcomes[RunOutcome.NEUTRAL] = ""
        if not self._is_mapped:
            words = "A return map could not be resolved, so a cycle may be missing."
            self.outcomes.setdefault(RunOutcome.UNREFINED, words)
        if any(scan.ray.slides for scan in scans):
            words = "Some orbits are held between thresholds, and are not followed."
            self.outcomes[RunOutcome.SLIDING] = words

    def _witnessed(self, shot: Shot) -> bool:
        if not (closed := closes(shot)):
            words = f"A cycle of period about {shot.period:.5g} did not close when it was run."
            self.outcomes[RunOutcome.UNREFINED] = words
        return closed

    def starts(self) -> list[Array]:
        n, scope, known = self.flow.size, self.scope, anatomy(self.model)
        # In a regular plane the return maps miss nothing, so runs only serve as their witness.
        suffices = n == 2 and self._is_mapped and not (self.roots.doubt or known.system.has_kinks)
        suffices &= all(x.kind.endswith(("node", "spiral", "saddle")) for x in self.steady_states)
        suffices &= any(x.rate < 0 and not x.invaders.any() for x in self.sets)
        if suffices and not (scope.is_thorough or scope.starts or known.is_rough_at_zero):
            return []
        share = scope.effort * min(1.0, 10 / n) * (0.25 if n == 1 else 0.5 if n == 2 else 1.0)
        count, beside = (
            max(3, round(SCATTERED_STARTS * share)),
            _MOST_BESIDE_STATES * 10 // max(n, 10),
        )
        return self.spread_starts(count, max(count // 2, 3), self.steady_states[::-1], beside)

    def finish(self) -> DynamicalSystem | None:
        """A run may have come to rest beyond the region that was searched for steady states."""
        added, region = self.steady_states[self._enclosed :], self.roots.region
        if len(missed := np.array([vector(x) for x in added if x.kind != "singular"])):
            wider = region.widened(self.model, missed)
            if (inside(missed, wider) & ~inside(missed, region)).any() and not self._is_widened:
                return FlowSystem(self.reduction, self.scope, wider)
            if inside(missed, region).any() and not self.roots.doubt:
                doubt = "a run came to rest on one that the interval search missed"
                self.roots = self.roots.doubted(doubt)
        natural, admits = self.flow.field.to_natural, self.reduction.admits

        def size(shot: Shot) -> tuple[int, float]:
            spans = np.ptp(natural(shot.extremes), axis=0) / self.sizes.largest
            return len(shot.mesh.present), float(spans.sum())

        self.cycles = [
            x for x in sorted(self.cycles, key=size) if admits(natural(x.mesh.nodes)).all()
        ]
        return None

    def refine(self, trajectory: Trajectory, state: Array) -> bool:
        natural = self.flow.field.to_natural(state)
        unproved = self.roots.doubt or not inside(natural, self.roots.region)
        if (unproved or is_still(trajectory, state)) and self._finds_state(trajectory, natural):
            return True
        return trajectory.outcome is None and self._finds_cycle(trajectory, state)

    def only_attractor(self) -> InvariantSet | None:
        stable = (x for x in self.sets if isinstance(x.item, SteadyState) and x.item.stable)
        found = next((x for x in stable if x.rate < 0), None)
        return found if found and has_volterra_function(self.model) else None

    def _set_of(self, steady: SteadyState) -> InvariantSet | None:
        return next((x for x in self.sets if x.item is steady and not x.invaders.any()), None)

    def limit_at(self, state: Array, may_add: bool) -> InvariantSet | None:
        if (steady := self._listed_at(state, 1e-3)) is None:
            values, sizes, _ = self._balance(state)
            if not may_add or (np.abs(values) > 1e-5 * sizes)[state != 0].any():
                return None
            self.steady_states.append(steady := limit_state(self.model, state))
            self._places.append(state)
            self.add(steady_set(self.flow, steady, self._places, self.sizes))
        # A species that is merely rare has not been shown to vanish.
        return self._set_of(steady) if ((vector(steady) == 0) == (state == 0)).all() else None

    def _listed_at(self, state: Array, reach: float) -> SteadyState | None:
        for steady, place in zip(self.steady_states, self._places, strict=True):
            units = np.where(place == 0, self.sizes.smallest, np.abs(place))
            if (np.abs(state - place) <= reach * units).all():
                return steady
        return None

    def _finds_state(self, trajectory: Trajectory, guess: Array) -> bool:
        floors = np.minimum(self.roots.region.floors, 1e-6 * np.abs(guess) + (guess == 0))
        for state in self._balance.polish(guess[None], floors):
            if self._listed_at(state, 1e-6):
                return False
            if lies_in_family(self._balance, state[None], floors)[0]:
                if np.allclose(state, guess, rtol=1e-4, atol=1e-9 * self.sizes.largest.min()):
                    self._rests_on_family(trajectory, state)
                return False
            root = Root(state, 1e-13 * np.abs(state), proved=False)
            steady = classify(self.model, root, self.sizes.largest, self._places)
            if found := steady_set(self.flow, steady, self._places, self.sizes):
                self.steady_states.append(steady)
                self._places.append(state)
                return self.add(found)
        return False

    def _rests_on_family(self, trajectory: Trajectory, state: Array) -> None:
        """Unless a species that is only rare is about to take the run away again."""
        field, (values, sizes, _) = self.flow.field, self._balance(state)
        rare = (state == 0) & field.logarithmic & ~field.is_zero(trajectory.state)
        if not (values[rare] > 1e-12 * sizes[rare]).any():
            trajectory.end(RunOutcome.FAMILY)
            if not self.roots.families:
                self.roots = self.roots.doubted("runs came to rest on a continuum of them")

    def loop_approached(self, trajectory: Trajectory, is_suspect: bool) -> InvariantSet | None:
        lowest = trajectory.windows[-1].extremes[0]
        if not (is_suspect or self.loops.is_climbing_out(trajectory.state, lowest)):
            return None
        # A logarithm may have sunk past the floats, and then an earlier window still has its depth.
        is_zero, earlier = self.flow.field.is_zero, trajectory.windows[::-1] * is_suspect
        states = [trajectory.state, *(window.start for window in earlier)]
        whole = (x for x in states if (is_zero(x) == is_zero(trajectory.peak)).all())
        loop = next(filter(None, map(self.loops.approached_from, whole)), None)
        if loop and not any(x.item is loop for x in self.sets):
            self.add(loop_set(self.flow, loop, self.sizes))
        return next((x for x in self.sets if x.item is loop), None)

    def classify_rest(self, trajectory: Trajectory) -> None:
        natural = self.flow.field.to_natural(trajectory.state)
        if (steady := self._listed_at(natural, 1e-5)) is None:
            guess = np.where(np.abs(natural) < tol.COLLAPSED * self.sizes.smallest, 0.0, natural)
            if not self._finds_state(trajectory, guess) and trajectory.outcome is None:
                # A variable that is far out after an endless time, and not at rest, has no bound.
                if (sizes := np.abs(natural) / self.sizes.largest).max() > 1 / tol.RARE:
                    end_unbounded(trajectory, int(np.argmax(sizes)))
                else:
                    trajectory.end(RunOutcome.UNSETTLED)
        elif any(value.real > 0 for value in steady.eigenvalues) or not trajectory.lacks_none:
            trajectory.end(RunOutcome.BALANCED)
        elif self._may_end_a_family(steady):
            trajectory.end(RunOutcome.FAMILY)
        else:
            # Eigenvalues could not tell, and it attracts from one side at least.
            if (known := self._set_of(steady)) is None:
                blank = replace(steady, jacobian=())
                known = steady_set(self.flow, blank, self._places, self.sizes)
                self.add(known := known and replace(known, item=steady))
            trajectory.outcome = known or RunOutcome.BALANCED

    def _finds_cycle(self, trajectory: Trajectory, state: Array) -> bool:
        """Refine the trajectory's near returns. Each further search of it looks for longer."""
        size, patience = self.flow.size, 1 + trajectory.searches // 3
        if (~self.flow.field.is_zero(state)).sum() < 2:
            return False
        guesses = near_returns(self.rough, state, trajectory.peak, trajectory.time, patience)
        for start, period, gap, is_too_deep in guesses:
            if is_too_deep and gap < tol.STILL and (trajectory.searches > 1 or self.scope.repeated):
                trajectory.end(RunOutcome.UNREFINED, TOO_DEEP)
                return False
            if size > _MANY_VARIABLES and gap > tol.MOVING:
                continue
            try:
                if size > _MOST_VARIABLES:
                    raise NoCycle
                shot = once_round(cycle_through(self.flow, start, period, gap=gap))
            except NoCycle:
                if gap < tol.STILL and (trajectory.searches > 1 or size > _MOST_VARIABLES):
                    # Newton's method fails too where the orbit is one of a family.
                    words = f"A cycle of period about {period:.5g} could not be refined."
                    if size <= _MOST_VARIABLES and keeps_volumes(self.rough, start, period):
                        trajectory.end(RunOutcome.NEUTRAL)
                    else:
                        trajectory.end(RunOutcome.UNREFINED, words)
                    return False
                continue
            if np.abs(np.abs(shot.multipliers) - 1).min() < 1e-7:
                trajectory.end(RunOutcome.NEUTRAL)
                return False
            if any(shot.same_as(known) for known in self.cycles):
                return False
            found = cycle_set(self.flow, shot, self.cycles, self.sizes)
            if found and self._witnessed(shot):
                self.cycles.append(shot)
                return self.add(found)
            if found is None and gap < tol.STILL:
                # It started within a plane that it cannot leave, and that holds this saddle cycle.
                trajectory.end(RunOutcome.BALANCED)
                return False
        return False
