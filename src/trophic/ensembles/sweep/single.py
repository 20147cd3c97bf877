"""One point at a time: the way for stiff points and for kinks, events and delays."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.delays.run import DelayRun
from trophic.engine.compiling.kernel import kernel
from trophic.engine.compiling.signatures import Reals, Reals2
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.lanes.conclusions import (
    FALL_TIME,
    FINAL,
    OUTCOME,
    REGIME,
    STEADY,
    UNSETTLED,
    conclude,
)
from trophic.engine.lanes.observation import CLOSES, KIND, OPENS, PARTS, TOP, observe
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import DEGREE, LOGARITHM
from trophic.ensembles.job import Outcome
from trophic.model.algebra.calculus import evaluate
from trophic.model.model import Model, anatomy

MAX_STEPS = 20_000_000
OUTCOMES = {
    Stop.END: Outcome.DONE,
    Stop.LEFT_BOUNDS: Outcome.UNBOUNDED,
    Stop.STEP_VANISHED: Outcome.UNDEFINED,
    Stop.NEGATIVE: Outcome.NEGATIVE,
    Stop.SLIDING: Outcome.SLIDING,
    Stop.STEP_LIMIT: Outcome.TOO_LONG,
}

_STEPS_AT_ONCE = 300
_RARE = 1e-3
# From the rises to seven evenly spaced samples, to the powers of the polynomial through them.
_POWERS = np.linalg.inv((np.arange(1, DEGREE + 1)[:, None] / DEGREE) ** np.arange(1, DEGREE + 1))


@kernel
def _observe_samples(
    samples: Reals2, tracks: Reals2, polynomial: Reals, summary: Reals, details: Reals2, last: bool
) -> None:
    """Each row is a time and a state. After the first, each seven rows make one step."""
    for first in range(0, len(samples) - DEGREE, DEGREE):
        if summary[FALL_TIME] < math.inf:
            break
        t, h = samples[first, 0], samples[first + DEGREE, 0] - samples[first, 0]
        for i in range(len(tracks)):
            polynomial[0] = start = samples[first, 1 + i]
            for power in range(DEGREE):
                coefficient = 0.0
                for k in range(DEGREE):
                    coefficient += _POWERS[power, k] * (samples[first + 1 + k, 1 + i] - start)
                polynomial[1 + power] = coefficient
            size = start if tracks[i, KIND] == LOGARITHM else abs(start)
            tracks[i, TOP] = max(tracks[i, TOP], size)
            summary[FALL_TIME] = min(summary[FALL_TIME], observe(tracks[i], polynomial, t, h))
    if last:
        conclude(tracks, summary, details)


class _Fallen(Exception):
    """A variable has reached its threshold, so the rest of the run is not needed."""


class _Observed(Run):
    """A run that, once watched, hands its steps to tracks instead of keeping samples."""

    takes_pulses = False
    _watching: tuple[Array, Array, Array, Array] | None = None

    def watch(self, tracks: Array, summary: Array, details: Array) -> None:
        self._watching = (tracks, np.empty(DEGREE + 1), summary, details)
        self._output = np.empty((DEGREE * _STEPS_AT_ONCE, 1 + self.flow.size))
        self._latest = self._output[:0]
        self._record.refine = DEGREE
        self.note_state()

    def observe(self, rows: Array, last: bool = False) -> None:
        assert self._watching is not None
        logarithms = self.flow.field.without_ceilings(rows[:, 1:])
        _observe_samples(np.column_stack([rows[:, 0], logarithms]), *self._watching, last)
        self._latest = rows[-1:]
        if self._watching[2][FALL_TIME] < math.inf:
            raise _Fallen

    def note_state(self) -> None:
        self._flush()
        self.observe(np.tile([self.t, *self.state], (DEGREE + 1, 1)))

    def _flush(self, last: bool = False) -> None:
        super()._flush()
        self.observe(np.concatenate([self._latest, self._written.pop()]), last)


class _ObservedWithDelays(_Observed, DelayRun):
    pass


def new_run(model: Model, rtol: float) -> _Observed:
    if anatomy(model).system.delays:
        return _ObservedWithDelays(model, rtol)
    flow = Flow(model, rtol=rtol)
    return _Observed(flow, flow.initial_state())


def awaits_events(model: Model, track: Array) -> bool:
    """Whether a timed event makes the window no guide to what comes later."""
    timed = [event for event in anatomy(model).system.events if event.kind != "when"]
    limits = {"at": track[OPENS], "every": (track[CLOSES] - track[OPENS]) / PARTS}
    times = evaluate([event.trigger for event in timed], model.parameters)
    return any(time > limits[event.kind] for event, time in zip(timed, times, strict=True))


def _leaves_a_ceiling(run: Run, summary: Array) -> bool:
    """Whether a frequency only seems to be at rest, while the rest returns from a trough."""
    field = run.flow.field
    if summary[REGIME] != STEADY or not field.frequency.any():
        return False
    is_full = field.to_natural(run.state) > (1 - _RARE) * field.ceilings
    return bool((is_full & (run.flow.velocity(run.state, run.t) * run.t < -1)).any())


def follow_one(
    model: Model, until: float, rtol: float, tracks: Array | None, summary: Array, details: Array
) -> None:
    """Fill in the summary and details of a point, with the engine that `simulate` uses."""
    run = new_run(model, rtol)
    try:
        if tracks is not None:
            run.watch(tracks, summary, details)
        summary[OUTCOME] = OUTCOMES[Schedule(run).advance(until, MAX_STEPS)]
        details[:, FINAL] = run.flow.field.without_ceilings(run.state)
        if tracks is not None:
            run._flush(last=True)
            if awaits_events(model, tracks[0]) or _leaves_a_ceiling(run, summary):
                summary[REGIME] = UNSETTLED
    except _Fallen:
        summary[OUTCOME] = Outcome.DONE
