"""Plain runs, advanced in rounds: one at a time, or in SIMD lanes once the rounds are long."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.targets import Target, is_zero
from trophic.dynamics.attractors.troubles import Trouble
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.lanes.batch import carry, fits_in_lanes
from trophic.engine.stepping import extended as layout
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy
from trophic.progress import advance

FOREVER = 1e100
# Below this many steps in a round, the lanes cost more than they save: if they are compiled for
# this search alone, and if they serve many.
STEPS_WORTH_LANES, STEPS_WORTH_READY_LANES = 60_000, 5_000
# A step in a lane costs about this share of one by itself.
_LANE_COST = 0.04
_LEAST_WINDOW, _MOST_WINDOW = 350, 3000  # steps by itself after the lanes, to see its extremes
_UNDERFLOW = 1e-280
# The equations see no logarithm below -700, so a ratio of two such densities is wrong.
_LAST_TRUE_LOGARITHM = -650.0
_STEPS_PER_PERIOD = 20


class Window(NamedTuple):
    """A stretch of a run: when and where it opened, its extremes, and its mean velocity."""

    time: float
    start: Array
    extremes: Array
    drift: Array


class Scout:
    """A run from one start, to be advanced until it has a `fate`.

    Args:
        period: Of the forcing, if there is any. The run then pauses at its multiples only.
    """

    def __init__(self, flow: Flow, start: Array, period: float | None) -> None:
        self.start, self.period = start, period
        self.fate: Target | Trouble | None = None
        self.windows: list[Window] = []
        self.hopped = 0  # how many windows it had when it was last moved by hand
        self.troughs: list[float] = []  # the depths from which it was lifted
        self.looks = 0  # how often it was searched for a new attractor
        bounds = None
        if anatomy(flow.model).divides_by_densities:
            bounds = flow.table[[layout.LOWER, layout.UPPER]]
            bounds[0, flow.field.logarithmic] = _LAST_TRUE_LOGARITHM
        self.run = Run(flow, flow.field.to_working(start), extremes=True, bounds=bounds)
        self.schedule = Schedule(self.run)
        self.peak = self.run.state.copy()
        self.time = 0.0
        self.pace = math.inf  # time per step, of late
        self.is_stiff = False

    @property
    def state(self) -> Array:
        return self.run.state

    @property
    def lacks_none(self) -> bool:
        """Whether every species was there from the start, or has come in."""
        return not is_zero(self.run.flow, self.peak).any()

    def advance(self, steps: int, targets: Sequence[Target] = ()) -> float:
        """Take about so many steps, and return what that cost in steps."""
        run, field = self.run, self.run.flow.field
        run.rewind()
        opening = run.state.copy()
        before, stiff_before, until = run.steps, run.stiff_steps, FOREVER
        if self.period:
            least = self.period if field.is_map else _STEPS_PER_PERIOD
            per_period = max(self.period / self.pace, least)
            until, steps = self.period * math.ceil(steps / per_period), 200_000 + 20 * steps
            self.schedule = Schedule(run)
        while self.schedule.advance(until, before + steps - run.steps) == Stop.LEFT_BOUNDS:
            if run.state[run.culprit] > 0 or not field.logarithmic[run.culprit]:
                break
            self.fate = next((t for t in targets if t.singular and t.holds(run.state[None])), None)
            if self.fate:
                break
            run.drop_floor(run.culprit)
        taken, stiff = run.steps - before, run.stiff_steps - stiff_before
        self.windows.append(
            Window(self.time, opening, run.extremes, (run.state - opening) / (run.t or 1.0))
        )
        self.time, self.pace = self.time + run.t, run.t / max(taken, 1) or math.inf
        self.is_stiff = stiff > 0.2 * taken
        np.maximum(self.peak, self.windows[-1].extremes[1], out=self.peak)
        # A density that is no logarithm may underflow in a trough, from which it would return.
        lost = ~(field.logarithmic | field.signed) & (self.peak > 0) & (run.state < _UNDERFLOW)
        if lost.any() and run.stop in (Stop.END, Stop.STEP_LIMIT):
            run.restart(np.where(lost, _UNDERFLOW, run.state))
        return taken + 4 * stiff + 25 * len(self.schedule.fired)


def _in_lanes(scouts: Sequence[Scout], steps: int, worth: int) -> list[Scout]:
    """Carry the scouts that lanes suit through most of a round, and return those."""
    chosen = [scout for scout in scouts if not scout.is_stiff and scout.pace < math.inf]
    if (
        len(chosen) < 2
        or len(chosen) * steps < worth
        or not fits_in_lanes(flow := chosen[0].run.flow)
    ):
        return []
    usual = float(np.median([scout.pace for scout in chosen]))
    chosen = [scout for scout in chosen if 0.25 * usual <= scout.pace <= 20 * usual]
    duration = usual * steps
    if period := scouts[0].period:
        duration = period * math.ceil(duration / period)
    ends, followed = carry(
        flow, np.array([s.state for s in chosen]).reshape(-1, flow.size), duration
    )
    if anatomy(flow.model).divides_by_densities:
        deep = flow.field.logarithmic & (ends < _LAST_TRUE_LOGARITHM) & ~is_zero(flow, ends)
        followed &= deep.sum(axis=1) < 2
    carried = []
    for scout, end, done in zip(chosen, ends, followed, strict=True):
        if done:
            scout.run.restart(end)
            scout.time += duration
            carried.append(scout)
    return carried


def advance_all(
    scouts: Sequence[Scout],
    steps: int,
    targets: Sequence[Target],
    allowed: float = math.inf,
    worth: int = STEPS_WORTH_LANES,
) -> float:
    """Advance each by about so many steps, while work is `allowed`. Returns the work done."""
    carried = _in_lanes(scouts, steps, worth) if steps > 2 * _LEAST_WINDOW else []
    window = min(max(steps // 30, _LEAST_WINDOW), _MOST_WINDOW)
    work = _LANE_COST * steps * len(carried)
    # One that has arrived needs no window to show where it is going.
    arrived = np.zeros(len(scouts), bool)
    for target in targets if carried else ():
        if target.rate < 0 and not target.singular:
            arrived |= target.holds(np.array([scout.state for scout in scouts]))
    for scout, there in zip(scouts, arrived.tolist(), strict=True):
        advance("Following trajectories")
        if work < allowed:
            work += scout.advance(5 if there else window if scout in carried else steps, targets)
    return work
