"""Where trajectories end up, in any number of dimensions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.stretching import Stretching, largest_exponent
from trophic.dynamics.attractors.troubles import Trouble, trouble_of
from trophic.dynamics.cycles.cycle import same_orbit
from trophic.dynamics.cycles.shooting import ShootingError, Shot, cycle_through, scales_for
from trophic.dynamics.steady.states import SteadyState
from trophic.engine.diagnosis import explain
from trophic.engine.events import Schedule
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow, Run, Section
from trophic.engine.stepping.driver import Stop
from trophic.progress import advance

SEARCH_RTOL = 1e-8
_FOREVER = 1e18
_ROUNDS = (600, 1500, 4000, 10_000, 25_000)  # steps
_QUICK_ROUNDS = (300, 700, 2000)
_MOST_CROSSINGS = 64
_MAX_VARIABLES_FOR_CYCLES = 40
_NEUTRAL = "Some orbits neither attract nor repel their neighbours."
GONE = 25.0  # e-folds below its peak, for a species that is still falling


@dataclass(frozen=True)
class Attractor:
    """Where trajectories go in the long run.

    Attributes:
        kind: `steady state`, `cycle` or `irregular`.
        index: Its place in `steady_states` or `cycles`; None if irregular.
        lyapunov_exponent: The largest, with its standard error if irregular.
    """

    kind: str
    index: int | None
    min: Mapping[str, float]
    max: Mapping[str, float]
    lyapunov_exponent: float | None
    lyapunov_error: float | None = None
    _path: Array | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Irregular:
    stretching: Stretching
    path: Array

    @property
    def extremes(self) -> Array:
        blocks = self.stretching.extremes
        return np.array([blocks[:, 0].min(axis=0), blocks[:, 1].max(axis=0)])

    def overlaps(self, extremes: Array) -> bool:
        """Whether a trajectory with these extremes seems to wander over the same set."""
        own = self.extremes
        shared = np.minimum(own[1], extremes[1]) - np.maximum(own[0], extremes[0])
        widths = np.maximum(np.ptp(own, axis=0), np.ptp(extremes, axis=0))
        return bool((shared >= 0.6 * widths).all())


def starts_near(steady_states: Sequence[SteadyState], signed: Array, scales: Array) -> list[Array]:
    """States just off each unstable steady state: among its own species, and with all invading."""
    starts = []
    for steady in steady_states:
        if steady.stable or steady.kind == "centre":
            continue
        state = np.array(list(steady.state.values()))
        sizes = np.where(state == 0, scales, np.abs(state))
        held = (state == 0) & ~signed
        if held.any():
            starts.append(state + 1e-3 * sizes * np.linspace(0.7, 1.3, len(state)))
        inner = np.ix_(~held, ~held)
        if not steady.jacobian or held.all():
            continue
        values, vectors = np.linalg.eig(np.array(steady.jacobian)[inner])
        leading = int(np.argmax(values.real))
        if values[leading].real > 0:
            push = np.zeros(len(state))
            push[~held] = vectors[:, leading].real + vectors[:, leading].imag
            push *= 0.02 / np.abs(push / sizes).max()
            starts += [state + push] if values[leading].imag else [state + push, state - push]
    return starts


def _attracts(shot: Shot, never_present: Array) -> bool:
    """Whether a cycle is stable, to all but the species that the start did not have."""
    invaders = shot.invasion[~never_present[shot.mesh.nodes[0] == ABSENT]]
    return bool((np.abs(shot.multipliers) < 1).all() and (invaders < 0).all())


class Survey:
    """Follows trajectories until they settle, and collects what they settle on."""

    def __init__(
        self,
        flow: Flow,
        steady_states: Sequence[SteadyState],
        scales: Array,
        cycles: list[Shot],
        quick: bool = False,
    ) -> None:
        # A quick survey only looks for cycles to follow, so it gives up sooner on a spiral.
        self._arrived = 0.1 if quick else 1e-4
        self._rounds = _QUICK_ROUNDS if quick else _ROUNDS
        self.flow, self.scales, self.cycles = flow, scales, cycles
        self.irregular: list[Irregular] = []
        self.troubles: dict[Trouble, str] = {}
        self._rough = flow.with_tolerance(1e-6 if quick else SEARCH_RTOL)
        stable = [list(steady.state.values()) for steady in steady_states if steady.stable]
        # A singular point can draw in a whole region and yet not be stable.
        self.singular_sinks: set[int] = set()
        self._singular = {
            index: np.array(list(steady.state.values()))
            for index, steady in enumerate(steady_states)
            if steady.kind == "singular"
        }
        self._sinks = np.array(stable).reshape(-1, flow.size)

    def follow(self, start: Array, rounds: int = len(_ROUNDS), measure_chaos: bool = True) -> None:
        state = self.flow.field.to_working(start)
        peak, spans = state, []
        for steps in self._rounds[:rounds]:
            advance("Following trajectories")
            run = Run(self._rough, state, extremes=True)
            if self._ends_within(run, steps):
                return
            peak = np.maximum(peak, run.extremes[1])
            spans.append(self._distance_to_sink(run.extremes))
            if self._distance_to_sink(run.state[None]) < self._arrived:
                return
            state, span = run.state, run.extremes
            gone = self.flow.field.logarithmic & (state < peak - GONE)
            gone &= span[1] < peak - GONE / 2 if len(spans) > 1 else False
            if self._reaches_cycle(np.where(gone, ABSENT, state), start == 0, run.t):
                return
            if len(spans) > 2 and any(known.overlaps(span) for known in self.irregular):
                return
        spiralling_in = spans[-1] < 0.5 and spans[-1] < 0.95 * spans[-2] < 0.9 * spans[-3]
        if measure_chaos and not spiralling_in:
            self.measure(np.where(gone, ABSENT, state), 0.0, 2 * run.t)

    def glance(self, start: Array) -> None:
        """Follow a start just far enough to see whether it escapes or fails."""
        self._ends_within(Run(self._rough, self.flow.field.to_working(start)), _ROUNDS[0])

    def _ends_within(self, run: Run, steps: int) -> bool:
        all_present = (run.state != ABSENT).all()
        stop = run.advance(_FOREVER, steps)
        final = self.flow.field.to_natural(run.state)
        for index, point in self._singular.items():
            reach = 1e-9 if stop == Stop.END else 1e-40
            if all_present and (np.abs(final - point) < reach * self.scales).all():
                self.singular_sinks.add(index)
                return True
        ended = stop != Stop.STEP_LIMIT or bool((np.abs(final) > 1e40 * self.scales).any())
        if ended:
            self._note_ending(run)
        return ended

    def _distance_to_sink(self, states: Array) -> float:
        """How far the farthest of some states is from the nearest stable steady state."""
        sizes = np.where(self._sinks == 0, self.scales, np.abs(self._sinks))
        gaps = np.abs(self.flow.field.to_natural(states)[:, None] - self._sinks) / sizes
        gaps = np.where(self._sinks == 0, gaps**0.5, gaps)
        return float(gaps.max(axis=(0, 2)).min(initial=math.inf))

    def _note_ending(self, run: Run) -> None:
        final = self.flow.field.to_natural(run.state)
        if run.stop == Stop.LEFT_BOUNDS or (np.abs(final) > 1e12 * self.scales).any():
            name = self.flow.model.variables[int(np.argmax(np.abs(final) / (1 + self.scales)))]
            self.troubles[Trouble.UNBOUNDED] = f"From some starts, {name} grows without bound."
        elif run.stop == Stop.STEP_VANISHED and run.t > 1e9 and not final.all():
            self.troubles[Trouble.LOOP] = (
                "Some trajectories approach a loop of saddles on the boundary: the species take "
                "turns to dominate, each for longer than the last."
            )
        elif run.stop != Stop.END:
            self.troubles.setdefault(
                trouble_of(run.stop), f"From some starts: {explain(Schedule(run))}"
            )

    def _reaches_cycle(self, state: Array, never_present: Array, patience: float) -> bool:
        """Look for a near return, and refine it. True if that gives a cycle that attracts."""
        if self.flow.size > _MAX_VARIABLES_FOR_CYCLES or (state != ABSENT).sum() < 2:
            return False
        scout = Run(self._rough, state, extremes=True)
        scout.advance(patience / 3, 3000)
        state, scales = scout.state, scales_for(self.flow, scout.extremes)
        size = (np.ptp(scout.extremes, axis=0) / scales).max()
        normal = self.flow.velocity(state) / scales**2
        run = Run(self._rough, state, section=Section(state, normal), extremes=True)
        attempts, least = 0, 0.1 * size
        for _ in range(_MOST_CROSSINGS):
            if attempts == 3 or run.advance(patience, 20_000) != Stop.SECTION:
                break
            gaps = np.abs(run.state - state) / scales
            distance = gaps.max()
            # A slow variable that only drifts is close to where it was, but has not come back.
            drifts = gaps > 0.3 * np.ptp(run.extremes, axis=0) / scales + 1e-4 * size
            if distance > least or drifts.any() or run.steps < 3:
                continue
            if self._is_known(scout.extremes, run.t, never_present):
                return True
            attempts, least = attempts + 1, distance / 4
            try:
                shot = self._shortest(cycle_through(self.flow, state, run.t))
            except ShootingError:
                if distance > 1e-6 * size or size < 1e-3:
                    continue
                self.troubles[Trouble.UNREFINED] = (
                    f"A cycle of period about {run.t:.5g} could not be refined."
                )
                return True
            if np.abs(np.abs(shot.multipliers) - 1).min() < 1e-7:
                self.troubles[Trouble.NEUTRAL] = _NEUTRAL
                return True
            if _attracts(shot, never_present):
                if not any(same_orbit(shot, known) for known in self.cycles):
                    self.cycles.append(shot)
                return True
        return False

    def _is_known(self, extremes: Array, period: float, never_present: Array) -> bool:
        """Whether a nearly closed orbit is all but on an attracting cycle found before."""
        for shot in self.cycles:
            gap = np.abs((extremes - shot.extremes) / shot.mesh.scales).max() / shot.amplitude
            if gap < max(self._arrived, 0.02) / 2 and abs(period / shot.period - 1) < 0.01:
                return _attracts(shot, never_present)
        return False

    def _shortest(self, shot: Shot) -> Shot:
        """Once round a cycle that the shot may have gone round several times."""
        start = shot.mesh.nodes[0]
        run = Run(self.flow, start, times=shot.period / np.arange(_MOST_CROSSINGS, 1, -1))
        run.advance(shot.period / 2)
        for t, *state in run.samples().tolist():
            if np.abs((state - start) / shot.mesh.scales).max() < 1e-5 * shot.amplitude:
                return cycle_through(self.flow, start, t)
        return shot

    def measure(self, state: Array, t: float, duration: float) -> None:
        """Record a trajectory that has not settled as irregular, if it stays in one region."""
        units = np.where(self.flow.field.logarithmic, 1.0, self.scales)
        stretching = largest_exponent(self._rough, state, t, duration, units)
        widths = (np.ptp(stretching.extremes, axis=1) / units).max(axis=1)
        half = len(widths) // 2
        margin = 3 * stretching.error + 10 / duration
        steady_size = half and 0.7 < widths[half:].max() / (widths[:half].max() + 1e-300) < 1.4
        if not (stretching.exponent > margin or (stretching.exponent > -margin and steady_size)):
            self.troubles[Trouble.UNSETTLED] = (
                "Some trajectories had not settled when the search ended. They may be near a "
                "bifurcation, or approach a loop of saddles."
            )
            return
        if abs(stretching.divergence) * duration < 1e-3:
            self.troubles[Trouble.NEUTRAL] = _NEUTRAL
            return
        run = Run(self._rough, state, t, refine=4)
        Schedule(run).advance(t + duration, 5000)
        found = Irregular(stretching, run.samples())
        if not any(known.overlaps(found.extremes) for known in self.irregular):
            self.irregular.append(found)
