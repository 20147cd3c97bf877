"""The search for attractors: many plain runs, each of which must end on a set that is listed.

A run that does not is searched for a new set, which is added. One that is never accounted for is
unsettled, and makes the result incomplete.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import classification as shows
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.extrapolation import halve_spiral, skip_trough
from trophic.dynamics.attractors.invariant_sets import InvariantSet, admitting, overlap
from trophic.dynamics.attractors.irregular import Irregular, irregular_set, watching_time
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.system import SCATTERED_STARTS, DynamicalSystem
from trophic.dynamics.attractors.trajectory import Batch, Trajectory, advance_all
from trophic.model.model import anatomy
from trophic.progress import advance


def follow(finders: Sequence[AttractorFinder]) -> None:
    """Take the finders through their rounds together, so that their runs share the SIMD lanes."""
    while busy := [finder for finder in finders if finder.is_busy]:
        works = advance_all([finder.batch() for finder in busy], busy[0].system.scope.repeated)
        for finder, work in zip(busy, works, strict=True):
            finder.examine(work)
    for finder in finders:
        finder.give_up()


class AttractorFinder:
    """Decides where the runs from some starts end, and adds what is new to the `system`."""

    def __init__(
        self, system: DynamicalSystem, starts: Iterable[Array], may_jump: bool = True
    ) -> None:
        self.system, scope, self._may_jump = system, system.scope, may_jump
        self.trajectories = [system.trajectory(system.flow.field.to_working(x)) for x in starts]
        effort = max(scope.effort, (scope.starts or 0) / SCATTERED_STARTS)
        self._allowance = self._work = tol.MOST_WORK * effort / max(1.0, system.flow.size / 3)
        self._thrift = min(scope.effort, 1.0) / scope.patience
        self._most_failures = tol.MOST_FAILURES if scope.effort > 0.2 else 1
        self._steps, self._round = tol.FIRST_STEPS, 0
        # The rounds in which runs last jumped and were all refined, and how often that was in vain
        self._jumped, self._refined, self._fruitless = -tol.FIRST_IRREGULAR, 0, 0
        self._favoured: list[Trajectory] = []
        self._grants = tol.MOST_GRANTS

    @property
    def waiting(self) -> list[Trajectory]:
        return [one for one in self.trajectories if one.outcome is None]

    @property
    def is_busy(self) -> bool:
        return self._work > 0 and self._steps <= tol.MOST_STEPS and bool(self.batch().trajectories)

    def batch(self) -> Batch:
        chosen = [one for one in self._favoured if one.outcome is None] or self.waiting
        return Batch(chosen, self._steps, self.system.sets, self._work)

    def examine(self, work: float) -> None:
        """What follows each round of advancing."""
        self._work -= work
        self._match()
        self._classify()
        if self._round >= tol.FIRST_REFINING:
            self._refine()
        if self._round >= tol.FIRST_TREND and self._may_jump:
            self._extrapolate()
        self._next_round()

    def give_up(self) -> None:
        for one in self.waiting:
            one.end(RunOutcome.UNSETTLED)

    def _match(self) -> None:
        """End each run that has reached a known set, or is plainly closing in on one."""
        system = self.system
        for known in system.sets:
            if not (waiting := [one for one in self.waiting if one.windows]):
                return
            held = known.holds(np.array([one.state for one in waiting]))
            for one in (one for one, there in zip(waiting, held, strict=True) if there):
                if self._lost_an_invader(one, known):
                    shows.end_deepening(one, system)
                elif self._stays_on(one, known):
                    one.outcome = known
        neutral = RunOutcome.NEUTRAL in (*system.outcomes, *(x.outcome for x in self.trajectories))
        for one in self.waiting if self._round >= tol.FIRST_TREND else ():
            if one.since_jump >= tol.TREND_WINDOWS:
                one.outcome = shows.closing_in(one, system)
            if one.outcome is None and neutral and len(one.windows) > 1 and shows.repeats(one):
                one.end(RunOutcome.NEUTRAL)

    def _lost_an_invader(self, one: Trajectory, known: InvariantSet) -> bool:
        """Whether a species that would come back has only become too rare for its logarithm."""
        field = one.flow.field
        had = field.logarithmic & ~field.is_zero(one.peak)
        may_vanish = anatomy(one.flow.model).divides_by_densities  # in a finite time
        return bool((known.invaders & had).any()) and not may_vanish

    def _stays_on(self, one: Trajectory, known: InvariantSet) -> bool:
        if not isinstance(known.item, Irregular):
            return self.system.has_stayed(one, known)
        alike = overlap(one.flow, known.extremes, one.windows[-1].extremes) > tol.ALIKE
        # A cycle may lie beside the chaos, so a run that repeats is first searched for one.
        is_late = len(one.windows) > tol.FIRST_IRREGULAR
        may_hide_cycle = known.item.is_chaotic and not one.searches
        return alike and is_late and not (may_hide_cycle and shows.repeats(one))

    def _classify(self) -> None:
        """End each run that escapes, fails, vanishes or comes to rest."""
        known = len(self.system.sets)
        for one in (one for one in self.batch().trajectories if one.windows):
            shows.classify(one, self.system)
        if len(self.system.sets) > known:
            self._match()
        if self._round == tol.FIRST_TREND and (only := self.system.only_attractor()):
            for one in self.waiting:
                one.outcome = only if one.lacks_none else RunOutcome.BALANCED

    def _refine(self) -> None:
        """Search the unexplained runs for new sets, ever less often if that is in vain."""
        sets, fruitless, failures = self.system.sets, self._fruitless, 0
        is_due = fruitless < tol.MOST_FAILURES or self._round >= self._refined + fruitless - 1
        may_measure = self._round >= max(tol.FIRST_IRREGULAR, self._jumped + tol.FIRST_IRREGULAR)
        known, work = len(sets), self._work
        closed = {x: shows.repeats(x) for x in self.batch().trajectories if len(x.windows) > 1}
        for one in sorted(closed, key=lambda x: (not closed[x], x.searches)):
            # One that repeats is likely to be on a cycle, so its first search comes before others.
            most = self._most_failures * (4 if closed[one] and not one.searches else 1)
            is_wanted = (is_due or closed[one]) and failures < most
            if one.outcome is not None or not is_wanted or len(sets) >= tol.MOST_SETS:
                continue
            state = shows.survivors(one)
            if shows.is_explained(one, state, sets) or self._is_too_early(one, state):
                continue
            advance("Following trajectories")
            one.searches, self._work = one.searches + 1, self._work - tol.REFINING_COST
            found = self.system.refine(one, state)
            if may_measure and not (found or one.outcome) and shows.is_stationary(one, state, sets):
                found = may_measure = self._adds_irregular_set(one, state)
            if found:
                self._match()
            failures += one.outcome is None
        if is_due and self._work < work:
            self._refined, self._fruitless = self._round, (fruitless + 1) * (known == len(sets))

    def _is_too_early(self, one: Trajectory, state: Array) -> bool:
        """One species alone has no cycle, so nothing is to be found while it moves."""
        is_alone = not one.is_timed and (~one.flow.field.is_zero(state)).sum() < 2
        is_passing = self._round < tol.FIRST_JUMP and shows.is_in_transit(one, state)
        return bool(is_alone or is_passing) and not shows.is_still(one, state)

    def _adds_irregular_set(self, one: Trajectory, state: Array) -> bool:
        self._work -= 3 * tol.MEASURED_STEPS * watching_time(one, self.system) * self._thrift
        count, new = len(self.system.sets), irregular_set(self.system, one, state)
        if not isinstance(new, InvariantSet):
            if new:
                one.end(new)
            return len(self.system.sets) > count
        for known in (x for x in self.system.sets if isinstance(x.item, Irregular)):
            is_alike = (known.absent == new.absent).all() and admitting([known], state)
            if is_alike and known.holds(new.points[::19]).mean() > 0.3:
                one.outcome = known if admitting([known], one.state) else None
                return False
        return self.system.add(new)

    def _extrapolate(self) -> None:
        waiting, jumps = [one for one in self.batch().trajectories if not one.has_past], 0
        for one in waiting:
            skip_trough(one)
            jumps += self._round >= tol.FIRST_JUMP and halve_spiral(one, self.system.sets)
        self._jumped = self._round if 8 * jumps > len(waiting) else self._jumped

    def _next_round(self) -> None:
        """Rounds lengthen, unless runs are jumping. If the work is used up, a few get more."""
        if self._round >= self._jumped + tol.TREND_WINDOWS:
            self._steps = int(self._steps * tol.LENGTHENING)
        self._round += 1
        if any(one.outcome is RunOutcome.UNREFINED for one in self.trajectories):
            # No work can now complete the search, and a diagram can do nothing with a part.
            self._grants, self._work = 0, 0.0 if self.system.scope.repeated else self._work
        has_helped = all(one.outcome is not None for one in self._favoured)
        if self._work <= 0 and self.system.scope.is_thorough and has_helped and self._grants:
            self._grants -= 1
            self._favoured = [one for one in self.waiting if one.lacks_none][: tol.FURTHER_RUNS]
            self._work = tol.FURTHER_WORK * self._allowance * bool(self._favoured)
            self._steps, self._fruitless = min(self._steps, tol.MOST_STEPS // 10), 0
