"""The search for attractors in a model with delays: runs from constant histories.

Each must end on a stable steady state, or on a cycle that collocation then confirms.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.long_run import long_run
from trophic.dynamics.attractors.starts import scattered_starts, sizes_of, starts_near
from trophic.dynamics.attractors.targets import is_zero
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.cycles.collocation import (
    MAX_VARIABLES,
    Collocation,
    CycleEquations,
    corrected,
)
from trophic.dynamics.cycles.profiles import Profile, spread
from trophic.dynamics.cycles.shooting import NoCycle, trace
from trophic.dynamics.delays.run import DelayRun
from trophic.dynamics.delays.terms import lags, without_delays
from trophic.dynamics.steady.states import SteadyState, vector
from trophic.engine.flow import Flow
from trophic.engine.stepping.driver import Stop
from trophic.errors import listed
from trophic.model.model import Model, with_start
from trophic.progress import advance

STARTS = 9
_ROUNDS = 40
_MOST_STEPS = 60_000
_MOST_PEAKS = 16
_MOST_UNSETTLED = 2
_MOST_WASTED = 150_000  # on long near returns that were no cycles, by their squared intervals
_ESCAPES = {Stop.LEFT_BOUNDS: "grows without bound", Stop.NEGATIVE: "makes a density negative"}

# The row of a stable steady state, a cycle, or None
End = int | Collocation | None


def _near_return(times: Array, states: Array, lag: float) -> float | None:
    """The shortest time after which the end of a run repeats about as well as it ever does."""
    spans = np.ptp(states[len(states) // 2 :], axis=0)
    lead = states[:, np.argmax(spans)]
    level = lead[len(lead) // 2 :].mean()
    rows = np.flatnonzero((lead[:-1] < level) & (lead[1:] >= level))
    rises = times[rows] + (times[1] - times[0]) * (level - lead[rows]) / (
        lead[rows + 1] - lead[rows]
    )
    misfits = {}
    for period in (rises[-1:] - rises[-2 : -2 - _MOST_PEAKS : -1]).tolist() if len(rises) else ():
        late = times >= times[-1] - max(period, lag)
        if times[late][0] - period >= times[0]:
            earlier = np.array([np.interp(times[late] - period, times, x) for x in states.T]).T
            misfits[period] = np.abs(states[late] - earlier).max() / spans.max()
    good = min(0.05, 3 * min(misfits.values(), default=0.0) + 2e-3)
    return next((period for period, misfit in misfits.items() if misfit < good), None)


def _guess_from(
    equations: CycleEquations,
    present: Array,
    times: Array,
    states: Array,
    sizes: Array,
    period: float,
) -> Collocation | None:
    """The last turn of evenly timed states, on a mesh that is fine where they bend."""
    late = times >= times[-1] - period
    bends = np.abs(np.diff(states[late] / sizes, 2, axis=0)).max(axis=1, initial=0.0) ** 0.4
    if len(bends) < 10:
        return None
    effort = np.r_[0, np.cumsum(bends + 0.3 * bends.mean())]
    marks = np.linspace(0, effort[-1], int(np.clip(3 * bends.sum(), 30, 200)))
    edges = np.interp(marks, effort, np.linspace(0, 1, len(effort)))
    at = times[-1] - period * (1 - spread(edges))
    nodes = np.column_stack([np.interp(at, times, column) for column in states.T])
    return Collocation(equations, present, Profile(edges, nodes, np.log([period])))


def unstable_cycles_near_no_delay(model: Model) -> Iterator[Collocation]:
    """No run finds an unstable cycle, but with short lags it lies near one of the plain model."""
    equations = CycleEquations(model)
    for shot in long_run(no_reduction(without_delays(model))).cycles:
        if shot.stable or len(shot.mesh.present) < len(model.variables):
            continue
        path, times = trace(shot.flow, shot.mesh, 16), np.linspace(0, shot.period, 2000)
        working = equations.field.to_working(shot.flow.field.to_natural(path[:, 1:]))
        states = np.column_stack([np.interp(times, path[:, 0], column) for column in working.T])
        sizes = np.where(equations.field.logarithmic, 1.0, np.abs(states).max(axis=0))
        guess = _guess_from(equations, sizes > 0, times, states, sizes, shot.period)
        with contextlib.suppress(NoCycle):
            yield from [_cycle_near(guess, 1e-6)] if guess else []


def _cycle_near(guess: Collocation, tolerance: float) -> Collocation:
    """Once round, if the guess goes round several times."""
    cycle = corrected(guess, tolerance)[0]
    for times in (2, 3, 5):
        if (gap := cycle.gap_after(1 / times)) < 0.02:
            old = cycle.profile
            part = Profile(
                old.edges, old.at(spread(old.edges) / times), old.scalars - math.log(times)
            )
            once = Collocation(guess.equations, guess.present, part)
            if gap < 1e-4:
                return _cycle_near(once, tolerance)
            # Beside a doubling, the error of the mesh can part the turns of a stable cycle.
            with contextlib.suppress(NoCycle):
                if (once := _cycle_near(once, tolerance)).stable:
                    return once
    return cycle


def same_cycle(first: Collocation, second: Collocation, share: float = 1e-4) -> bool:
    if not np.array_equal(first.present, second.present):
        return False
    gaps = np.abs(first.profile.extremes - second.profile.extremes) / first.scales
    return bool(
        abs(first.period / second.period - 1) < share and gaps.max() < 10 * share * first.amplitude
    )


class DelaySurvey:
    """Attributes:
    ends: Of the runs so far, of which the first is from the model's own start.
    doubt: What shows that an attractor is missing, if anything does.
    escape: How runs leave the region where the model holds, if any does.
    """

    def __init__(
        self, model: Model, steady: Sequence[SteadyState], tolerance: float = 1e-9
    ) -> None:
        self.model, self._steady = model, steady
        self.sizes = sizes_of(Flow(without_delays(model)), [vector(state) for state in steady])
        stable = [vector(state) for state in steady if state.stable]
        self.equations, self._tolerance = CycleEquations(model), tolerance
        self._stable = np.reshape(stable, (-1, len(model.variables)))
        self._units = np.where(self._stable == 0, self.sizes.smallest, np.abs(self._stable))
        self._lag, self._candidates = max(lags(model).values()), list[Collocation]()
        self.ends: list[End] = []
        self.doubt, self.escape, self._wasted = "", "", 0

    @property
    def cycles(self) -> list[Collocation]:
        """Those that runs have ended on."""
        return [cycle for cycle in self._candidates if cycle in self.ends]

    def follow(self, count: int = STARTS) -> None:
        """From so many scattered starts, and from beside as many unstable steady states."""
        model, unsettled = self.model, 0
        for start in [np.array(list(model.initial.values())), *self._starts(count)]:
            advance("Following trajectories")
            end, stop = self._end_of(with_start(model, start))
            self.ends.append(end)
            if end is not None or stop is None:
                continue
            pairs = zip(model.variables, start, strict=True)
            run = f"The run from {listed((f'{k} = {x:.6g}' for k, x in pairs), 12)}"
            if stop in _ESCAPES:
                self.escape = self.escape or f"{run} {_ESCAPES[stop]}."
                continue
            self.doubt = self.doubt or (
                f"{run} ends on no steady state or cycle. It may be chaotic, or slow to settle."
            )
            if (unsettled := unsettled + 1) == _MOST_UNSETTLED:
                return

    def _starts(self, count: int) -> list[Array]:
        """A cycle with a small basin is most likely to lie round an unstable spiral."""
        signed = self.equations.field.signed
        inner = [s for s in self._steady if ((vector(s) != 0) | signed).all()]
        inner.sort(key=lambda s: not (s.eigenvalues and s.eigenvalues[0].imag))
        near = starts_near(inner, signed, self.sizes)
        return [*scattered_starts(self.model, self.sizes, count), *near[:count]]

    def _gaps(self, extremes: Array) -> dict[End, float]:
        """From each known attractor. A state alone says nothing: the whole past must be near."""
        natural = self.equations.field.to_natural(extremes)
        gaps: dict[End, float] = dict(
            enumerate((np.abs(natural[:, None] - self._stable) / self._units).max(axis=(0, 2)))
        )
        for cycle in self._candidates:
            own = np.abs(extremes[:, cycle.present] - cycle.profile.extremes) / cycle.scales
            left = (natural[1] / self.sizes.smallest)[~cycle.present]
            gaps[cycle] = max(0.3 * own.max() / cycle.amplitude, left.max(initial=0.0))
        return gaps

    def _look_into(self, samples: Array) -> None:
        field, times, states = self.equations.field, samples[:, 0], samples[:, 1:]
        halves = [half.max(axis=0) for half in np.array_split(states, 2)]
        faint = halves[1] < np.log(1e-4 * self.sizes.smallest)
        present = ~(field.logarithmic & faint & ((halves[1] < halves[0] - 1) | (halves[1] < -1e99)))
        states = states[:, present]
        usual = np.where(field.signed, self.sizes.largest, self.sizes.smallest)[present]
        sizes = np.where(field.logarithmic[present], 1.0, np.abs(states).max(axis=0) + 1e-4 * usual)
        if np.ptp(states[len(states) // 2 :] / sizes, axis=0).max(initial=0.0) < 1e-3:
            return
        if not (period := _near_return(times, states / sizes, self._lag)):
            return
        if (guess := _guess_from(self.equations, present, times, states, sizes, period)) is None:
            return
        if any(same_cycle(guess, known, 2e-3) for known in self._candidates):
            return
        if self._wasted > _MOST_WASTED and len(guess.profile.edges) > 80:
            return
        try:
            cycle = _cycle_near(guess, self._tolerance)
            if cycle.stable and not any(same_cycle(cycle, known) for known in self._candidates):
                self._candidates.append(cycle)
        except NoCycle:
            self._wasted += len(guess.profile.edges) ** 2

    def _end_of(self, model: Model) -> tuple[End, Stop | None]:
        """With why the run stopped. None if it is balanced on an unstable state, or on a face."""
        run, span, steps = DelayRun(model, 1e-7, np.empty(0)), 10 * self._lag, 100
        windows: list[Array] = []
        for _ in range(_ROUNDS):
            run.forget_extremes()
            run.sample(np.linspace(run.t, run.t + span, min(max(12 * steps, 2000), 100_000))[1:])
            before = run.steps
            if (stop := run.advance(run.t + span, _MOST_STEPS - run.steps)) != Stop.END:
                break
            windows.append(run.extremes)
            if (np.abs(run.flow.field.to_natural(run.state)) > 1e30 * self.sizes.largest).any():
                stop = Stop.LEFT_BOUNDS
                break
            gaps = self._gaps(windows[-1])
            if min(gaps.values(), default=1.0) > 1e-3 and len(model.variables) <= MAX_VARIABLES:
                self._look_into(run.samples())
                gaps = self._gaps(windows[-1])
            if min(gaps.values(), default=1.0) < 1e-3:
                return min(gaps, key=gaps.__getitem__), stop
            if np.ptp(windows[-1], axis=0).max() == 0:
                return None, None
            span, steps = 2 * span, 2 * (run.steps - before)
        if stop == Stop.LEFT_BOUNDS:
            # A rise that lasts only a few lags may be an overshoot that is not yet felt.
            return None, stop if run.t > 3 * self._lag else Stop.STEP_LIMIT
        if stop == Stop.STEP_LIMIT and len(windows) > 2 and (gaps := self._gaps(windows[-1])):
            nearest = min(gaps, key=gaps.__getitem__)
            first, second, last = (self._gaps(window)[nearest] for window in windows[-3:])
            if last < 0.3 and last / second < second / first < 1:
                return nearest, stop
        return None, None if windows and is_zero(run.flow, windows[0][1]).any() else stop
