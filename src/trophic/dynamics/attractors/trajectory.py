"""Plain runs, advanced in windows: one at a time, or in SIMD lanes once the windows are long."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.invariant_sets import InvariantSet
from trophic.dynamics.attractors.outcomes import WORDS, RunOutcome
from trophic.dynamics.steady.states import SteadyState
from trophic.engine.events import Schedule
from trophic.engine.field import Field
from trophic.engine.flow import Flow, Run
from trophic.engine.lanes.batch import Stretch, carry, fits_in_lanes, stretches
from trophic.engine.stepping import extended as layout
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy
from trophic.progress import advance

_STEPS_PER_PERIOD = 20
# A lane gives up a run that takes this many times the steps that were foreseen.
_MOST_OVERRUN = 10
# In explicit steps
_IMPLICIT_COST, _EVENT_COST, _MAP_COST = 4, 5, 0.2


class Window(NamedTuple):
    """A stretch of a run: when and where it opened, its extremes, and its mean velocity."""

    time: float
    start: Array
    extremes: Array
    drift: Array


class Trajectory:
    """A run from a working state, to be advanced until it has an `outcome`.

    Args:
        period: Of the forcing, if there is any. The run then pauses at its multiples only.

    Attributes:
        since_jump: The windows since it was last moved by extrapolation.
        troughs: The depths from which it was lifted.
        searches: How often it was searched for a new set.
    """

    has_past, step_cost = False, 1

    def __init__(self, flow: Flow, start: Array, period: float | None = None) -> None:
        self.flow, self.start, self.period = flow, start.copy(), period
        self.outcome: InvariantSet | RunOutcome | None = None
        self.has_jumped = False
        self.windows: list[Window] = []
        self.troughs: list[float] = []
        self.words, self.since_jump, self.searches = "", 0, 0
        self.time, self.time_per_step, self.is_stiff = 0.0, math.inf, False
        self.run, self.peak = self._first_run(), start.copy()
        self.schedule = Schedule(self.run)

    def _first_run(self) -> Run:
        bounds = None
        if anatomy(self.flow.model).divides_by_densities and not self.period:
            bounds = self.flow.table[[layout.LOWER, layout.UPPER]]
            bounds[0, self.flow.field.logarithmic] = tol.DEEPEST_RATIO
        return Run(self.flow, self.start, extremes=True, bounds=bounds)

    def run_from(self, state: Array, tangent: Array | None = None, refine: int = 0) -> Run:
        """Another run with the same past. Its extended state has any `tangent` after the state."""
        tangents = None if tangent is None else tangent[:, None]
        return Run(self.flow, state, tangents=tangents, refine=refine, extremes=True)

    def fork(self, state: Array) -> Self:
        """Another trajectory with the same past."""
        other = type(self)(self.flow, state, self.period)
        other.run, other.time_per_step = self.run_from(state), self.time_per_step
        other.schedule = Schedule(other.run)
        return other

    @property
    def state(self) -> Array:
        return self.run.state

    @property
    def lacks_none(self) -> bool:
        """Whether every species was there from the start, or has come in."""
        return not self.flow.field.is_zero(self.peak).any()

    @property
    def is_timed(self) -> bool:
        """Whether its windows end at set times, and not after a count of steps."""
        return bool(self.period) or self.has_past

    @property
    def is_at_floor(self) -> bool:
        run = self.run
        is_logarithm = run.stop == Stop.LEFT_BOUNDS and self.flow.field.logarithmic[run.culprit]
        return bool(is_logarithm and run.state[run.culprit] < 0)

    @property
    def has_failed(self) -> bool:
        paused = self.run.stop == Stop.STEP_LIMIT and not self.period
        return not (self.run.stop == Stop.END or paused or self.is_at_floor)

    def end(self, outcome: RunOutcome, words: str | None = None) -> None:
        self.outcome, self.words = outcome, WORDS[outcome] if words is None else words

    def jump(self, state: Array) -> None:
        self.run.restart(state)
        self.since_jump, self.has_jumped = 0, True

    def whole_periods(self, duration: float) -> float:
        return self.period * math.ceil(duration / self.period) if self.period else duration

    def duration_of(self, steps: int) -> float:
        """With forcing, that of a window of about so many steps."""
        assert self.period
        least = self.period if self.flow.field.is_map else _STEPS_PER_PERIOD
        return self.period * math.ceil(steps / max(self.period / self.time_per_step, least))

    def _open_window(self, steps: int) -> tuple[float, int]:
        """The time at which it ends, and the most steps that it may take."""
        if self.is_at_floor:
            self.run.drop_floor(self.run.culprit)
        self.run.rewind()
        if not self.period:
            return tol.FOREVER, steps
        self.schedule = Schedule(self.run)
        return self.duration_of(steps), 200_000 + 20 * steps

    def advance(self, steps: int, in_lane: Stretch | None = None) -> float:
        """Take a window of about so many steps, unless a lane has. Returns its cost in steps."""
        run, opening, stiff = self.run, self.run.state.copy(), 0
        if in_lane:
            end, extremes, span, taken, run.stop = in_lane
            run.restart(end)
        else:
            until, most = self._open_window(steps)
            opened, before, stiff = run.t, run.steps, run.stiff_steps
            self.schedule.advance(until, most)
            extremes, span, taken = run.extremes, run.t - opened, run.steps - before
            stiff = run.stiff_steps - stiff
        self.windows.append(
            Window(self.time, opening, extremes, (run.state - opening) / (span or 1))
        )
        self.time, self.time_per_step = self.time + span, span / max(taken, 1) or math.inf
        self.is_stiff, self.since_jump = stiff > 0.2 * taken, self.since_jump + 1
        np.maximum(self.peak, extremes[1], out=self.peak)
        if not self.flow.field.all_logarithms:
            lost = self.flow.field.plain & (self.peak > 0) & (run.state < layout.UNDERFLOW)
            if lost.any() and not self.has_failed:
                run.restart(np.where(lost, layout.UNDERFLOW, run.state))
        cost = self.step_cost * (taken + _IMPLICIT_COST * stiff)
        return cost * (_MAP_COST if self.flow.field.is_map else 1.0) + _EVENT_COST * len(
            self.schedule.fired
        )


class Batch(NamedTuple):
    """Trajectories at one set of values, the steps wanted of each, and the work allowed for all."""

    trajectories: Sequence[Trajectory]
    steps: int
    sets: Sequence[InvariantSet]
    allowed: float = math.inf


def _suiting_lanes(batch: Batch) -> list[Trajectory]:
    fits = batch.trajectories and fits_in_lanes(batch.trajectories[0].flow)
    plain = (x for x in batch.trajectories if not (x.is_stiff or x.is_at_floor))
    return [x for x in plain if x.time_per_step < math.inf] if fits else []


def _lane_times(batch: Batch) -> dict[Trajectory, float]:
    """How long to carry each of the trajectories that lanes suit.

    Most get the same time. One with short steps gets less, and one with long steps is near rest.
    """
    if batch.steps <= 2 * tol.LEAST_WINDOW or not (chosen := _suiting_lanes(batch)):
        return {}
    usual = float(np.median([x.time_per_step for x in chosen]))
    paces = {x: x.time_per_step for x in chosen if x.time_per_step <= 20 * usual}
    return {x: batch.steps * (usual if pace >= usual / 4 else pace) for x, pace in paces.items()}


def _arrived(batch: Batch) -> dict[Trajectory, bool]:
    """The trajectories that are on a stable set, and whether that is a steady state."""
    states, arrived = np.array([x.state for x in batch.trajectories]), dict[Trajectory, bool]()
    for known in (x for x in batch.sets if x.rate < 0 and not x.singular):
        held = itertools.compress(batch.trajectories, known.holds(states).tolist())
        arrived |= dict.fromkeys(held, isinstance(known.item, SteadyState))
    return arrived


def _carry_in_lanes(batches: Sequence[Batch], repeated: bool) -> dict[Trajectory, bool]:
    """Take trajectories through most of their round together, in stretches.

    Returns those that were taken, and whether each has come to rest. Those that arrive leave early.
    """
    groups, carried = defaultdict[Field, dict[Trajectory, float]](dict), dict[Trajectory, bool]()
    for times in filter(None, map(_lane_times, batches)):
        groups[next(iter(times)).flow.field] |= times
    steps = max(batch.steps for batch in batches)
    parts = math.ceil(steps / tol.LANE_STRETCH)
    for times in groups.values():
        for _ in range(parts * (len(times) > 1)):
            advance("Following trajectories")
            spans = [x.whole_periods(time / parts) for x, time in times.items()]
            states, most = np.array([x.state for x in times]), _MOST_OVERRUN * steps
            ends, followed = carry([x.flow for x in times], states, np.array(spans), most, repeated)
            for one, end, span in itertools.compress(
                zip(times, ends, spans, strict=True), followed
            ):
                one.state[:] = end
                one.time, carried[one] = one.time + span, False
            times = {x: times[x] for x in itertools.compress(times, followed)}
            for batch in (x for x in batches if not times.keys().isdisjoint(x.trajectories)):
                for one, rests in _arrived(batch).items():
                    if times.pop(one, None):
                        carried[one] = rests
            if not times:
                break
    for one in carried:
        one.run.restart(one.state)
    return carried


def _windows_in_lanes(counts: dict[Trajectory, int]) -> dict[Trajectory, Stretch]:
    """The next windows, of so many steps. Lanes leave out any run that does the unforeseen."""
    groups = defaultdict[tuple[Field, int], list[Trajectory]](list)
    windows: dict[Trajectory, Stretch] = {}
    for one, count in counts.items():
        groups[one.flow.field, count].append(one)
    for (_, count), runs in (
        item for item in groups.items() if len(item[1]) >= tol.FEWEST_IN_LANES
    ):
        states, flows = np.array([x.state for x in runs]), [x.flow for x in runs]
        if runs[0].period:
            spans, most, stop = (
                [x.duration_of(count) for x in runs],
                _MOST_OVERRUN * count,
                Stop.END,
            )
        else:
            spans = [_MOST_OVERRUN * count * x.time_per_step for x in runs]
            most, stop = count, Stop.STEP_LIMIT
        taken = zip(runs, stretches(flows, states, np.array(spans), most), strict=True)
        windows |= {one: window for one, window in taken if window and window.stop == stop}
    return windows


def take_windows(trajectories: Sequence[Trajectory], steps: int, in_lanes: bool) -> None:
    suited = _suiting_lanes(Batch(trajectories, steps, ())) if in_lanes else []
    windows = _windows_in_lanes(dict.fromkeys(suited, steps))
    for one in trajectories:
        one.advance(steps, windows.get(one))


def advance_all(batches: Sequence[Batch], repeated: bool) -> list[float]:
    """Advance every trajectory by one window. Returns the work that was done for each batch.

    Lanes are used if the steps wanted are worth them, as they sooner are in `repeated` searches.
    """
    worth = tol.WORTH_READY_LANES if repeated else tol.WORTH_LANES
    wanted, works = sum(len(x.trajectories) * x.steps for x in batches), []
    counts: dict[Trajectory, int] = {}
    carried = _carry_in_lanes(batches, repeated) if wanted >= worth else {}
    for trajectories, steps, *_ in batches:
        window = min(max(steps // 30, tol.LEAST_WINDOW), tol.MOST_WINDOW)
        # One that has come to rest needs no window to show where it is going.
        counts |= {
            x: steps if x not in carried else 5 if carried[x] else window for x in trajectories
        }
    are_worth = carried or wanted >= max(worth, tol.WORTH_WINDOWS)
    suited = (x for batch in batches for x in _suiting_lanes(batch)) if are_worth else ()
    windows = _windows_in_lanes({x: counts[x] for x in suited if counts[x] <= tol.MOST_WINDOW})
    for trajectories, steps, _, allowed in batches:
        work = tol.LANE_COST * steps * len(carried.keys() & trajectories)
        for one in trajectories:
            advance("Following trajectories")
            work += one.advance(counts[one], windows.get(one)) if work < allowed else 0.0
        works.append(float(work))
    return works
