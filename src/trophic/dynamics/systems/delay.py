"""A model with delays, as the attractor finder sees it. Runs start from constant histories."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.classification import is_still
from trophic.dynamics.attractors.invariant_sets import InvariantSet, cycle_set, steady_set
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.starts import sizes_of
from trophic.dynamics.attractors.system import DynamicalSystem, Scope
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.cycles.collocation import MAX_VARIABLES, Collocation, CycleEquations
from trophic.dynamics.cycles.cycle import Cycle
from trophic.dynamics.cycles.samples import cycle_near, guess_from, near_return
from trophic.dynamics.cycles.shooting import NoCycle, scales_for
from trophic.dynamics.cycles.tolerances import SAME_COLLOCATED_PERIOD
from trophic.dynamics.delays.lasting import steady_equations
from trophic.dynamics.delays.linearisation import UNRESOLVED, Linearisation
from trophic.dynamics.delays.run import DelayRun, at_constant_history
from trophic.dynamics.delays.spectrum import leading
from trophic.dynamics.delays.terms import lags
from trophic.dynamics.steady.states import (
    SteadyState,
    family_members,
    find_steady_states,
    kind_of,
    vector,
)
from trophic.engine.coordinates import is_absent
from trophic.engine.flow import Run
from trophic.model.model import Model
from trophic.progress import advance
from trophic.stopping import stoppable

# Each costs several times as much as a run without delays.
_STARTS, _RTOL = 9, 1e-7
# A window lasts at least so many of the longest lag, so that it holds all the past that matters.
_LEAST_LAGS = 10
_SAMPLES_PER_STEP, _FEWEST_SAMPLES, _MOST_SAMPLES = 12, 2000, 100_000
_MOST_WASTED = 150_000  # on long near returns that were no cycles, by their squared intervals
_CONSERVED = "With delays and a conserved total, cycles are not sought."
_UNDECIDED = "A steady state's roots do not decide its stability, so that is left undecided."


class DelayTrajectory(Trajectory):
    has_past, step_cost = True, 5
    run: DelayRun

    def _first_run(self) -> DelayRun:
        return DelayRun(self.flow.model, _RTOL, start=self.start)

    def run_from(self, state: Array, tangent: Array | None = None, refine: int = 0) -> DelayRun:
        return self.run.forked(state, tangent, refine)

    def _open_window(self, steps: int) -> tuple[float, int]:
        self.run.forget_extremes()
        span = steps * self.time_per_step if self.time_per_step < math.inf else 0.0
        return self.run.t + max(span, _LEAST_LAGS * self.run.longest_lag), 2000 + 3 * steps


class DelaySystem(DynamicalSystem):
    """The steady states are those without the delays, but their stability is not."""

    cycles: list[Collocation]

    def __init__(self, model: Model, scope: Scope) -> None:
        equations, self._doubts = steady_equations(model), dict[str, None]()
        ordinary, self.roots = find_steady_states(equations.model, scope.is_thorough)
        ordinary += family_members(equations.model, self.roots, equations.admits)
        ordinary = [steady for steady in ordinary if equations.admits(vector(steady))]
        self._linearisation, self.steady_states = Linearisation(model, equations.totals), []
        with stoppable():
            for count, steady in enumerate(ordinary):
                advance("Finding characteristic roots", count / len(ordinary))
                self.steady_states.append(self._with_delays(steady, equations.lift(vector(steady))))
        flow, places = at_constant_history(model), [vector(x) for x in self.steady_states]
        super().__init__(no_reduction(model), flow, sizes_of(flow, places), scope)
        self.steady_equations, self._equations, self._wasted = equations, CycleEquations(model), 0
        self._longest_lag = max(lags(model).values())
        for steady in (steady for steady in self.steady_states if steady.stable):
            self.add(steady_set(flow, steady, places, self.sizes))
        if equations.totals and not self.sets:
            self._doubts[_CONSERVED] = None
        if self._doubts:
            self.outcomes[RunOutcome.UNREFINED] = " ".join(self._doubts)

    def _with_delays(self, steady: SteadyState, state: Array) -> SteadyState:
        """The kind comes from as many of the rightmost roots as there are variables."""
        size, roots, kind, stable = len(steady.state), np.empty(0, complex), "singular", False
        spectrum = None if steady.kind == "singular" else self._linearisation.spectrum(state)
        if spectrum is not None:
            roots = spectrum.roots
            # Zero is a root with the delays just when it is one without them.
            if steady.kind == "degenerate" and len(roots):
                roots[np.argmin(np.abs(roots))] *= np.abs(roots).min() > 1e-6 * np.abs(roots).max()
            kind = kind_of(leading(roots, size)) if len(roots) else "degenerate"
            stable = spectrum.stable and kind.startswith("stable")
            if not spectrum.resolved:
                self._doubts[UNRESOLVED] = None
        is_undecided = kind in ("singular", "degenerate", "centre") and not (roots.real > 0).any()
        if is_undecided:
            self._doubts[_UNDECIDED] = None
        return dataclasses.replace(
            steady,
            state=dict(zip(self._linearisation.model.variables, state.tolist(), strict=True)),
            stable=None if is_undecided else stable,
            kind=kind,
            eigenvalues=tuple(roots.tolist()),
            jacobian=(),
            sign_pattern=(),
        )

    def starts(self) -> list[Array]:
        """A cycle with a small basin is most likely to lie round an unstable spiral."""
        signed, count = self.flow.field.signed, max(2, round(_STARTS * self.scope.effort))
        inner = [s for s in self.steady_states if ((vector(s) != 0) | signed).all()]
        inner.sort(key=lambda s: not (s.eigenvalues and s.eigenvalues[0].imag))
        return [] if self.steady_equations.totals else self.spread_starts(count, 0, inner, count)

    def trajectory(self, state: Array) -> Trajectory:
        return DelayTrajectory(self.rough, state)

    def has_stayed(self, trajectory: Trajectory, known: InvariantSet) -> bool:
        window = trajectory.windows[-1]
        is_long = trajectory.time - window.time > self._longest_lag
        return is_long and known.gap(window.extremes) < 2 * known.radius

    def as_cycle(self, orbit: Collocation) -> Cycle:
        absent = itertools.compress(self.flow.model.variables, ~orbit.present)
        rates = dict(zip(absent, (orbit.invasion / orbit.period).tolist(), strict=True))
        return dataclasses.replace(super().as_cycle(orbit), invasion_rates=rates)

    def refine(self, trajectory: Trajectory, state: Array) -> bool:
        field, window = self.flow.field, trajectory.windows[-1]
        if is_still(trajectory, state):
            returning = field.is_zero(state) & (window.drift * state < 0)
            if not returning.any() and not (
                trajectory.lacks_none and np.ptp(window.extremes, 0).any()
            ):
                trajectory.end(RunOutcome.BALANCED)
            return False
        if self.flow.size > MAX_VARIABLES or (is_absent(state) & (state > 0)).any():
            return False
        assert isinstance(trajectory, DelayTrajectory)
        run, span = trajectory.run_from(state), trajectory.time - window.time
        span = min(span, _MOST_SAMPLES / _SAMPLES_PER_STEP * trajectory.time_per_step)
        count = max(int(_SAMPLES_PER_STEP * span / trajectory.time_per_step), _FEWEST_SAMPLES)
        run.sample(run.t + np.linspace(0, span, count)[1:])
        run.advance(run.t + span, _MOST_SAMPLES)
        return len(run.samples()) > _FEWEST_SAMPLES / 2 and self._finds_cycle(
            run, ~is_absent(state)
        )

    def _finds_cycle(self, run: Run, present: Array) -> bool:
        times, states = run.samples()[:, 0], run.samples()[:, 1:][:, present]
        floors = np.where(self.flow.field.logarithmic, 0.0, tol.GONE * self.sizes.smallest)
        sizes = (scales_for(self.flow, run.extremes) + floors)[present]
        if np.ptp(states[len(states) // 2 :] / sizes, axis=0).max(initial=0.0) < tol.MOVING:
            return False
        # Chaos comes near to repeating again and again, and each such try is costly.
        worst = 0.05 if self._wasted == 0 else 0.01
        period = near_return(times, states / sizes, self._longest_lag, worst)
        guess = period and guess_from(self._equations, present, times, states, sizes, period)
        known = [x.item for x in self.sets if isinstance(x.item, Collocation)]
        if not guess or any(guess.same_as(other, 2e-3) for other in known):
            return False
        if self._wasted > _MOST_WASTED and len(guess.profile.edges) > 80:
            return False
        try:
            cycle = cycle_near(guess, 1e-6 if self.scope.repeated else 1e-9)
            if any(cycle.same_as(other, SAME_COLLOCATED_PERIOD) for other in known):
                return False
            self._wasted += not cycle.stable
            self.cycles += [cycle] * cycle.stable
            return self.add(cycle_set(self.flow, cycle, known, self.sizes))
        except NoCycle:
            self._wasted += len(guess.profile.edges) ** 2
            return False
