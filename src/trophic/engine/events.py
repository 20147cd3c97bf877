"""A model's events, applied to a run: `at`, `every` and `when`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import CompiledFunction
from trophic.engine.field import ABSENT, Field
from trophic.engine.flow import Run
from trophic.engine.stepping import pulses
from trophic.engine.stepping.driver import Stop
from trophic.errors import InputError
from trophic.model.algebra.calculus import evaluate, evaluator, jacobian
from trophic.model.algebra.expression import Expr
from trophic.model.algebra.factoring import per_capita
from trophic.model.model import anatomy
from trophic.model.system import Event
from trophic.progress import advance

MAX_EVENTS = 1_000_000
_MAX_AT_ONE_TIME = 100


class _Reset(NamedTuple):
    """The compiled assignments of one event, as in `Pulses`."""

    function: CompiledFunction
    changes: Array
    scratch_size: int


@lru_cache(maxsize=256)
def _reset_of(field: Field, event: Event, with_tangents: bool) -> _Reset:
    assignments, values = dict(event.assignments), []
    changes = np.full(len(field.variables), pulses.KEPT, np.int64)
    for i, name in enumerate(field.variables):
        if (value := assignments.get(name)) is not None:
            factor = per_capita(value, name, field.signs) if field.logarithmic[i] else None
            changes[i] = pulses.SET if factor is None else pulses.MULTIPLIED
            values.append(factor or value)
    gradients = field.gradients(values) if with_tangents else [[] for _ in values]
    outputs = [x for value, row in zip(values, gradients, strict=True) for x in (value, *row)]
    size = pulses.scratch_size(len(outputs), len(values))
    return _Reset(field.compile(outputs, sparse=False), changes, size)


@lru_cache(maxsize=64)
def _timing(field: Field, triggers: tuple[Expr, ...]) -> Callable[[Iterable[float]], list[float]]:
    """Gives each time or interval, followed by its derivatives by the sensitivity parameters."""
    rows = zip(triggers, jacobian(triggers, field.sensitivities), strict=True)
    return evaluator([x for trigger, row in rows for x in (trigger, *row)], field.parameters)


class Schedule:
    """Drives a run through its model's events, carrying any tangents across them.

    `at` fires at the start too, and `every` first fires one interval after time 0. `when` fires
    as its condition becomes true, and at the start if it is true there.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.fired: list[tuple[float, int]] = []  # the time and the index of each event
        self.refused: int | None = None  # the variable that an event would have made negative
        self._events = events = anatomy(run.flow.model).system.events
        timed = [i for i, event in enumerate(events) if event.kind != "when"]
        self._triggers: dict[int, float] = {}
        self._slopes: dict[int, Array] = {}
        if timed:
            self._read_times(timed)
        self._counts: dict[int, int] = {}
        for i, value in self._triggers.items():
            if not math.isfinite(value) or (events[i].kind == "every" and value <= 0):
                raise InputError(
                    f"An '{events[i].kind}' event has the time {value:g}. Make it positive."
                )
            if events[i].kind == "every":
                self._counts[i] = max(1, math.floor(run.t / value + 1e-12) + 1)
            elif value >= run.t:
                self._counts[i] = 1
        self._holding = {i: False for i, event in enumerate(events) if event.kind == "when"}
        self._started = False
        is_regular = events and all(event.kind == "every" for event in events)
        in_kernel = is_regular and run.takes_pulses and not run.flow.field.is_map
        self._pulses = self._as_pulses() if in_kernel else None

    def _read_times(self, timed: list[int]) -> None:
        flow, columns = self.run.flow, self.run.tangents.shape[1]
        timing = _timing(flow.field, tuple(self._events[i].trigger for i in timed))
        rows = np.reshape(timing(flow.parameters.tolist()), (len(timed), -1))
        for i, (value, *slopes) in zip(timed, rows.tolist(), strict=True):
            self._triggers[i], self._slopes[i] = value, np.zeros(columns)
            if columns and slopes:
                self._slopes[i][-len(slopes) :] = slopes

    def _reset(self, index: int) -> _Reset:
        return _reset_of(self.run.flow.field, self._events[index], bool(self.run.tangents.size))

    def _as_pulses(self) -> pulses.Pulses:
        # They are kept, since their code is called by address.
        self._resets = resets = [*map(self._reset, self._counts)]
        return pulses.Pulses(
            np.array([reset.function.address for reset in resets], np.int64),
            np.array([reset.changes for reset in resets]),
            np.array([[self._triggers[i], k, *self._slopes[i]] for i, k in self._counts.items()]),
            np.empty(max(reset.scratch_size for reset in resets)),
        )

    def _through_pulses(self, until: float, max_steps: int) -> Stop:
        """The kernel applies them, and they are only noted here."""
        assert self._pulses is not None
        stop, fired = self.run.advance(until, max_steps, pulses=self._pulses), []
        for i, count in enumerate(self._pulses.clocks[:, pulses.COUNT].astype(int).tolist()):
            fired += [(k * self._triggers[i], i) for k in range(self._counts[i], count)]
            self._counts[i] = count
        self.fired += sorted(fired)
        if stop == Stop.REFUSED:
            self.refused, stop = self.run.culprit, Stop.NEGATIVE
        return stop

    def advance(self, until: float, max_steps: int = 10**9) -> Stop:
        """As `Run.advance`. Events at the time `until` are applied."""
        run = self.run
        for i in self._counts:
            if self._events[i].kind == "every" and (until - run.t) / self._triggers[i] > MAX_EVENTS:
                raise InputError(
                    f"'every {self._triggers[i]:g}' fires more than {MAX_EVENTS:,} times. "
                    "Lengthen the interval, or shorten the run."
                )
        last_step = run.steps + max_steps
        stop = Stop.END
        if not self._started:
            self._started = True
            stop = self._fire_conditions()
        while stop == Stop.END:
            counts = {} if self._pulses else self._counts
            due = {i: count * self._triggers[i] for i, count in counts.items()}
            target = min([until, *due.values()])
            if until - target < pulses.SAME_TIME * abs(until):
                target = until
            go_on = self._through_pulses if self._pulses else run.advance
            stop = go_on(target, max(0, last_step - run.steps))
            if stop == Stop.EVENT:
                stop = self._fire_conditions(run.crossing_shifts.copy(), run.parameters)
            elif stop == Stop.STEP_VANISHED:
                stop = self._finish_extinction()
            elif stop == Stop.END:
                if due:
                    stop = self._fire_timed(
                        [i for i in due if due[i] <= run.t + pulses.SAME_TIME * abs(run.t)]
                    )
                if run.t >= until:
                    break
            advance("Integrating", run.t / until if 0 < run.t < until else None)
        run.stop = stop
        return stop

    def _finish_extinction(self) -> Stop:
        """Set to zero a density that gets there in a finite time, as under N' = -sqrt(N)."""
        run, field = self.run, self.run.flow.field
        time_left = np.where(field.logarithmic, 1.0, run.state) * 1e9 / max(abs(run.t), 1e-290)
        dying = (run.flow.velocity(run.state, run.t) < -time_left) & ~field.signed & (time_left > 0)
        state = np.where(dying, field.logarithmic * ABSENT, run.state)
        if not dying.any() or not np.isfinite(run.flow.velocity(state, run.t)).all():
            return Stop.STEP_VANISHED
        run.restart(state)
        return self._fire_conditions()

    def _fire_timed(self, due: list[int]) -> Stop:
        for i in due:
            shifts = self._counts[i] * self._slopes[i]
            self._counts[i] += 1
            if self._events[i].kind == "at":
                del self._counts[i]
            if (stop := self._fire(i, shifts)) != Stop.END:
                return stop
        return self._fire_conditions() if due else Stop.END

    def _fire_conditions(
        self, shifts: Array | None = None, parameters: Array | None = None
    ) -> Stop:
        run, field = self.run, self.run.flow.field
        while self._holding:
            if parameters is None:
                parameters = run.flow.parameters_at(run.state, run.t)
            values = dict(zip(field.parameters, parameters.tolist(), strict=True))
            holding = dict(
                zip(self._holding, map(bool, evaluate(field.conditions, values)), strict=True)
            )
            new = [i for i in holding if holding[i] and not self._holding[i]]
            self._holding, parameters = holding, None
            for i in new:
                stop = self._fire(i, np.zeros(run.tangents.shape[1]) if shifts is None else shifts)
                if stop != Stop.END:
                    return stop
            if not new:
                break
        return Stop.END

    def _fire(self, index: int, shifts: Array) -> Stop:
        t = self.run.t
        recent = self.fired[-_MAX_AT_ONE_TIME - len(self._events) :]
        if len(recent) == _MAX_AT_ONE_TIME + len(self._events) and t - recent[0][0] <= 1e-9 * abs(
            t
        ):
            return Stop.SLIDING
        if len(self.fired) > MAX_EVENTS:
            return Stop.STEP_LIMIT
        function, changes, size = self._reset(index)
        self.refused = self.run.apply(function.address, changes, np.empty(size), shifts)
        if self.refused is not None:
            return Stop.NEGATIVE
        self.fired.append((t, index))
        return Stop.END
