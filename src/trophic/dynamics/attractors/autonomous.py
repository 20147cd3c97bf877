"""The search for attractors in a model that does not depend on time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.heteroclinic import Loops, loop_target
from trophic.dynamics.attractors.scouts import Scout
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.attractors.survey import Survey
from trophic.dynamics.attractors.targets import Target, cycle_target, is_zero, steady_target
from trophic.dynamics.attractors.troubles import Trouble, grows
from trophic.dynamics.attractors.volterra import has_volterra_function
from trophic.dynamics.cycles.cycle import closes, same_orbit
from trophic.dynamics.cycles.shooting import NoCycle, Shot, cycle_through, scales_for
from trophic.dynamics.steady.balance import Balance
from trophic.dynamics.steady.roots import Root, RootSet, inside, lies_in_family
from trophic.dynamics.steady.states import SteadyState, classify, limit_state, vector
from trophic.engine.flow import Flow, Run, Section
from trophic.engine.stepping.driver import Stop
from trophic.model.model import Model

_MOST_CROSSINGS = 64
_MAX_VARIABLES_FOR_CYCLES = 40


class AutonomousSurvey(Survey):
    """It adds what it finds to `steady_states` and `cycles`."""

    def __init__(
        self,
        model: Model,
        flow: Flow,
        sizes: Sizes,
        steady_states: Sequence[SteadyState],
        roots: RootSet,
        cycles: Sequence[Shot],
    ) -> None:
        super().__init__(flow, sizes)
        self.model, self.roots, self._balance = model, roots, Balance(model)
        self.steady_states, self.loops = list(steady_states), Loops(self.rough, self.targets)
        self.looks_are_costly = flow.size <= _MAX_VARIABLES_FOR_CYCLES
        self._places = [vector(steady) for steady in steady_states]
        for steady in steady_states:
            self.add(steady_target(flow, steady, self._places, sizes))
        self.cycles = [shot for shot in cycles if self._witnessed(shot)]
        for shot in self.cycles:
            self.add(cycle_target(flow, shot, self.cycles, sizes))

    def _witnessed(self, shot: Shot) -> bool:
        if not (closed := closes(shot)):
            words = f"A cycle of period about {shot.period:.5g} did not close when it was run."
            self.troubles[Trouble.UNREFINED] = words
        return closed

    def refine(self, scout: Scout, state: Array) -> bool:
        natural = self.flow.field.to_natural(state)
        unproved = self.roots.doubt or not inside(natural, self.roots.region)
        if (unproved or self.is_still(scout, state)) and self._finds_state(scout, natural):
            return True
        return scout.fate is None and self._finds_cycle(scout, state)

    def only_attractor(self) -> Target | None:
        stable = (t for t in self.targets if isinstance(t.item, SteadyState) and t.item.stable)
        found = next((t for t in stable if t.rate < 0), None)
        return found if found and has_volterra_function(self.model) else None

    def limit_at(self, state: Array) -> Target | None:
        steady = self._listed_at(state, 1e-3)
        if steady is None:
            values, sizes, _ = self._balance(state)
            if (np.abs(values) > 1e-5 * sizes)[state != 0].any():
                return None
            self.steady_states.append(steady := limit_state(self.model, state))
            self._places.append(state)
            self.add(steady_target(self.flow, steady, self._places, self.sizes))
        return next((t for t in self.targets if t.item is steady and not t.invaders.any()), None)

    def _listed_at(self, state: Array, reach: float) -> SteadyState | None:
        for steady, place in zip(self.steady_states, self._places, strict=True):
            units = np.where(place == 0, self.sizes.smallest, np.abs(place))
            if (np.abs(state - place) <= reach * units).all():
                return steady
        return None

    def _finds_state(self, scout: Scout, guess: Array) -> bool:
        floors = np.minimum(self.roots.region.floors, 1e-6 * np.abs(guess) + (guess == 0))
        for state in self._balance.polish(guess[None], floors):
            if self._listed_at(state, 1e-6):
                return False
            if lies_in_family(self._balance, state[None], floors)[0]:
                if np.allclose(state, guess, rtol=1e-4, atol=1e-9 * self.sizes.largest.min()):
                    self._rests_on_family(scout, state)
                return False
            root = Root(state, 1e-13 * np.abs(state), proved=False)
            steady = classify(self.model, root, self.sizes.largest, self._places)
            if target := steady_target(self.flow, steady, self._places, self.sizes):
                self.steady_states.append(steady)
                self._places.append(state)
                return self.add(target)
        return False

    def _rests_on_family(self, scout: Scout, state: Array) -> None:
        """Unless a species that is only rare is about to take the run away again."""
        rare = (state == 0) & self.flow.field.logarithmic & ~is_zero(self.flow, scout.state)
        if not (self._balance(state)[0][rare] > 1e-12 * self._balance(state)[1][rare]).any():
            self.give_up(scout, Trouble.FAMILY)

    def ends_on_a_loop(self, scout: Scout, is_suspect: bool) -> bool:
        if not (is_suspect or self.loops.is_climbing_out(scout.state)):
            return False
        # A logarithm may have sunk past the floats, and then an earlier window still has its depth.
        lacking = is_zero(self.flow, scout.peak)
        states = [scout.state, *(window.start for window in scout.windows[::-1] if is_suspect)]
        whole = (state for state in states if (is_zero(self.flow, state) == lacking).all())
        if loop := next(filter(None, map(self.loops.approached_from, whole)), None):
            if not any(target.item is loop for target in self.targets):
                self.add(loop_target(self.flow, loop, self.sizes))
            scout.fate = next(target for target in self.targets if target.item is loop)
        return loop is not None

    def note_rest(self, scout: Scout) -> None:
        natural = self.flow.field.to_natural(scout.state)
        steady = self._listed_at(natural, 1e-5)
        if steady is None:
            guess = np.where(np.abs(natural) < 1e-30 * self.sizes.smallest, 0.0, natural)
            if not self._finds_state(scout, guess) and scout.fate is None:
                self._note_drift(scout, natural)
        elif any(value.real > 0 for value in steady.eigenvalues) or not scout.lacks_none:
            self.give_up(scout, Trouble.BALANCED)
        else:
            # Eigenvalues could not tell, and it attracts from one side at least.
            known = next(
                (t for t in self.targets if t.item is steady and not t.invaders.any()), None
            )
            if known is None:
                known = steady_target(
                    self.flow, replace(steady, jacobian=()), self._places, self.sizes
                )
                self.add(known := known and replace(known, item=steady))
            scout.fate = known or Trouble.BALANCED

    def _note_drift(self, scout: Scout, natural: Array) -> None:
        """A variable that is far out after an endless time, and not at rest, has no bound."""
        sizes = np.abs(natural) / self.sizes.largest
        if sizes.max() > 1e12:
            name = self.model.variables[int(np.argmax(sizes))]
            self.give_up(scout, Trouble.UNBOUNDED, grows(name))
        else:
            self.give_up(scout, Trouble.UNSETTLED)

    def _finds_cycle(self, scout: Scout, state: Array) -> bool:
        """Look for a near return, and refine it."""
        if self.flow.size > _MAX_VARIABLES_FOR_CYCLES or (~is_zero(self.flow, state)).sum() < 2:
            return False
        patience = min(scout.time, 6000 * scout.pace)
        ahead = Run(self.rough, state, extremes=True)
        ahead.advance(patience / 3, 2000)
        state, scales = ahead.state, scales_for(self.flow, ahead.extremes)
        size = (np.ptp(ahead.extremes, axis=0) / scales).max()
        normal = self.flow.velocity(state) / scales**2
        run = Run(self.rough, state, section=Section(state, normal), extremes=True)
        attempts, least = 0, 0.1 * size
        for _ in range(_MOST_CROSSINGS if size > 1e-6 else 0):
            if attempts == 2 or run.advance(patience, 20_000) != Stop.SECTION:
                break
            gaps = np.abs(run.state - state) / scales
            distance = gaps.max()
            # A slow variable that only drifts is close to where it was, but has not come back.
            drifts = gaps > 0.3 * np.ptp(run.extremes, axis=0) / scales + 1e-4 * size
            if distance > least or drifts.any() or run.steps < 3:
                continue
            attempts, least = attempts + 1, distance / 4
            if distance > 1e-4 * size and not self._returns_closer(run, scales, distance):
                continue
            try:
                shot = self._shortest(cycle_through(self.flow, state, run.t))
            except NoCycle:
                if distance < 1e-6 * size and size > 1e-3 and scout.looks > 1:
                    self._note_unrefined(scout, state, run.t)
                    return False
                continue
            if np.abs(np.abs(shot.multipliers) - 1).min() < 1e-7:
                self.give_up(scout, Trouble.NEUTRAL)
                return False
            if any(same_orbit(shot, known) for known in self.cycles):
                return False
            target = cycle_target(self.flow, shot, self.cycles, self.sizes)
            if target and self._witnessed(shot):
                self.cycles.append(shot)
                return self.add(target)
            if target is None and distance < 1e-6 * size:
                # It started within a plane that it cannot leave, and that holds this saddle cycle.
                self.give_up(scout, Trouble.BALANCED)
                return False
        return False

    def _returns_closer(self, run: Run, scales: Array, distance: float) -> bool:
        """Near a stable cycle, each return is about as good as the last. In chaos it is worse."""
        state = run.state
        again = Run(
            self.rough, state, section=Section(state, self.flow.velocity(state) / scales**2)
        )
        while again.advance(1.3 * run.t, 20_000) == Stop.SECTION:
            if (
                again.t > 0.7 * run.t
                and np.abs((again.state - state) / scales).max() < 1.3 * distance
            ):
                return True
        return False

    def _note_unrefined(self, scout: Scout, state: Array, period: float) -> None:
        """Newton's method fails too where the orbit is one of a family, which keeps volumes."""
        run = Run(self.rough, state, tangents=np.zeros((self.flow.size, 0)))
        if run.advance(period) == Stop.END and abs(run.divergence) < 1e-6:
            self.give_up(scout, Trouble.NEUTRAL)
        else:
            words = f"A cycle of period about {period:.5g} could not be refined."
            self.give_up(scout, Trouble.UNREFINED, words)

    def _shortest(self, shot: Shot) -> Shot:
        """Once round a cycle that the shot may have gone round several times."""
        start = shot.mesh.nodes[0]
        run = Run(self.flow, start, times=shot.period / np.arange(_MOST_CROSSINGS, 1, -1))
        run.advance(shot.period / 2)
        for t, *state in run.samples().tolist():
            if np.abs((state - start) / shot.mesh.scales).max() < 1e-5 * shot.amplitude:
                return cycle_through(self.flow, start, t)
        return shot
