"""Running a model's equations from Python, in working coordinates."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.field import ABSENT, Field, field_of
from trophic.engine.stepping import extended as layout
from trophic.engine.stepping.crossings import SWITCH_ROWS
from trophic.engine.stepping.driver import Stop, integrate
from trophic.engine.stepping.extended import LARGEST
from trophic.engine.stepping.iteration import iterate
from trophic.engine.stepping.pulses import SAME_TIME, Pulses, integrate_with_pulses, jump
from trophic.engine.stepping.radau import SYSTEMS
from trophic.engine.stepping.variational import MOST_WRITTEN_OUT, variational_equations
from trophic.model.model import Model
from trophic.progress import advance

DEFAULT_RTOL = 1e-10

# A kernel cannot hear Ctrl-C, so it comes back after about this many updates of a component.
_WORK_PER_CALL = 200_000
_OUTPUT_ROWS = 2048
# A smaller elasticity may be all rounding, as at a state that no parameter moves.
_LEAST_ELASTICITY = 1e-4
NO_TIMES = np.empty(0)
_STOPS, _Records = tuple(Stop), layout.Record * 2
_NO_ALGEBRA = (np.empty((0, 0, 0), complex), np.empty((0, 0), np.int64), np.empty((0, 0), complex))


@dataclass(frozen=True)
class Section:
    """The plane through `origin`, crossed along `normal`; with a `gate`, its half on that side."""

    origin: Array
    normal: Array
    gate: Array | None = None


class Flow:
    """A model ready to integrate. It knows nothing of the model's events (see `events`).

    Args:
        sensitivities: Parameters by which tangents are also taken.
        field: In place of the model's own, as for a model with delays.
    """

    def __init__(
        self,
        model: Model,
        sensitivities: Sequence[str] = (),
        rtol: float = DEFAULT_RTOL,
        field: Field | None = None,
    ) -> None:
        self.model = model
        self.rtol = rtol
        self.field = field = field or field_of(model, tuple(sensitivities))
        self.size = len(model.variables)
        self.parameters = np.zeros(len(field.parameters))
        self.parameters[: len(model.parameters) + 1] = [*model.parameters.values(), 1.0]
        self._varied = [field.parameters.index(name) for name in field.sensitivities]
        self._usual_values = np.abs(self.parameters[self._varied])
        self._forcing = list[float](), (math.inf, False)  # with the values that it is for
        self.table = table = np.zeros((layout.TABLE_ROWS, self.size))
        table[layout.KIND] = field.logarithmic * layout.LOGARITHM + field.signed * layout.SIGNED
        table[layout.NOISE_FLOOR] = field.noise_floor
        table[layout.LOWER] = np.where(field.logarithmic, -math.inf, -LARGEST)
        table[layout.UPPER] = np.where(field.logarithmic, math.log(LARGEST), LARGEST)
        table[layout.UPPER, field.frequency] = math.inf
        for i in np.flatnonzero(field.signed):
            name = model.variables[i]
            width = np.ptp(model.ranges.get(name, (0.0, model.initial[name] or 1.0)))
            table[layout.PEAK, i] = 1e-3 * width

    @property
    def typical_sizes(self) -> Array:
        """For a signed variable, a size below which errors are not judged relatively."""
        return np.asarray(self.table[layout.PEAK])

    def with_tolerance(self, rtol: float) -> Flow:
        other = object.__new__(type(self))  # `copy.copy` takes five times as long
        vars(other).update(vars(self), rtol=rtol)
        return other

    def with_parameters(self, values: Sequence[float] | Array, rtol: float | None = None) -> Flow:
        """A quick copy with new values of the sensitivity parameters. `model` keeps the old."""
        other = self.with_tolerance(rtol or self.rtol)
        other.parameters = self.parameters.copy()
        other.parameters[self._varied] = values
        return other

    def least_sensitivities(self) -> list[float]:
        """For each sensitivity parameter, the least length of its tangent that means anything."""
        pairs = zip(self._varied, self._usual_values.tolist(), strict=True)
        sizes = (max(abs(self.parameters[k]), usual) for k, usual in pairs)
        return [_LEAST_ELASTICITY / size if size else 0.0 for size in sizes]

    def values(self) -> dict[str, float]:
        return dict(zip(self.field.parameters, self.parameters.tolist(), strict=True))

    def forcing(self) -> tuple[float, bool]:
        """The longest step that is safe, and whether there are pulses that a step could miss."""
        if not (self.field.frequencies or self.field.modes):
            return math.inf, False
        if self._forcing[0] != (values := self.parameters.tolist()):
            self._forcing = values, self.field.forcing_at(values)
        return self._forcing[1]

    def initial_state(self) -> Array:
        return self.field.to_working(np.array(list(self.model.initial.values())))

    def parameters_at(self, state: Array, t: float = 0.0) -> Array:
        """The parameters with the modes that apply at one state, or at each of several."""
        count = len(self.field.modes)
        if not (count and self.field.first_landmark):  # no rate depends on a landmark
            return self.parameters
        parameters = np.tile(self.parameters, (*state.shape[:-1], 1))
        for _ in range(count + 1):
            modes = np.nan_to_num(np.sign(self.field.switches(state, parameters, t)))
            if np.array_equal(modes, parameters[..., -count:]):
                break
            parameters[..., -count:] = modes
        return parameters

    def velocity(self, state: Array, t: float = 0.0) -> Array:
        """The rates of the working coordinates, or a map's changes, at one state or at rows."""
        rates = self.field.rates(state, self.parameters_at(state, t), t)
        return rates - np.where(self.field.logarithmic, 0.0, state) if self.field.is_map else rates

    def linearisation(self, state: Array, t: float = 0.0) -> Array:
        """A row per rate: its derivatives by coordinate, by time and by sensitivity parameter."""
        n, width = self.size, self.size + 1 + len(self.field.sensitivities)
        values = self.field.linearised(state, self.parameters_at(state, t), t)
        return values[..., n : n + n * width].reshape((*state.shape[:-1], n, width))

    def onto_thresholds(self, state: Array) -> Array:
        """The matrix that takes displacements back onto the thresholds along which a state slides.

        It is the saltation matrix of a run that arrives there, and otherwise the identity.
        """
        field, n, on = self.field, self.size, self.parameters_at(state)
        matrix, width = np.eye(n), n + 1 + len(field.sensitivities)
        for k in (k for k in field.sliding_modes if on[k - len(field.modes)] > 0):
            off = on.copy()
            off[k - len(field.modes)] = -1.0
            jump = field.rates(state, off, 0.0) - field.rates(state, on, 0.0)
            normal = field.linearised(state, on, 0.0)[n + (n + k) * width :][:n]
            matrix -= np.outer(jump, normal @ matrix) / (normal @ jump)
        return matrix


class Run:
    """One trajectory in progress. `advance` may be called again and again.

    Args:
        start: The state, in working coordinates.
        tangents: Vectors to carry along, as columns; the last go with the flow's sensitivities.
            With no columns, the divergence alone is integrated.
        times: Rising times at which to sample the state and the tangents.
        refine: Or, how many samples of the state to take in every step.
        bounds: The lowest and highest working coordinates; outside them the run stops.
        backward: Reverse the field. Time still counts up.
    """

    # Whether `advance` can apply pulses. A subclass cannot, if it must see each restart.
    takes_pulses = True

    def __init__(
        self,
        flow: Flow,
        start: Array,
        t: float = 0.0,
        *,
        tangents: Array | None = None,
        times: Array = NO_TIMES,
        refine: int = 0,
        section: Section | None = None,
        extremes: bool = False,
        bounds: Array | None = None,
        backward: bool = False,
    ) -> None:
        self.flow = flow
        field, n = flow.field, flow.size
        columns = 0 if tangents is None else tangents.shape[1]
        size = n if tangents is None else n + n * columns + 1
        self.extended = np.zeros(size)
        self.state = self.extended[:n]
        self.tangents = self.extended[n : n + n * columns].reshape(columns, n).T
        self.state[:] = start
        self.parameters = flow.parameters.copy()
        self.stop = Stop.END
        # A kernel with delays keeps a copy in the second, from which to repeat a step.
        records: Any = _Records()
        self._records, self._record = np.frombuffer(records, layout.RUN), (record := records[0])
        self._table = table = flow.table.copy()
        self._work = np.zeros((layout.WORK_ROWS, size))
        max_step, has_pulses = flow.forcing()
        watched = len(field.modes) if has_pulses or field.first_landmark else 0
        self._switches = np.zeros((SWITCH_ROWS, watched))
        self._linear = NO_TIMES
        self._algebra = _NO_ALGEBRA
        self._times = np.ascontiguousarray(times, dtype=np.float64)
        self._output = np.empty((_OUTPUT_ROWS, 1 + n) if refine else (len(times), 1 + size))
        self._written: list[Array] = []
        record.t, record.rtol, record.n, record.size = t, flow.rtol, n, size
        record.columns, record.sensitivities = columns, len(field.sensitivities)
        record.max_step, record.patience = max_step, 40 + n * n / 8
        np.maximum(table[layout.PEAK], np.abs(start), out=table[layout.PEAK])
        if tangents is None:
            record.rates = field.rates.address
        else:
            self.tangents[:] = tangents
            record.least_divergence = math.inf
            self._link_jacobian()
            if (forced := len(field.sensitivities)) and columns:
                least = flow.least_sensitivities()
                self._work[layout.LEAST_LENGTH, columns - forced : columns] = least
            if n <= MOST_WRITTEN_OUT and not field.is_map:
                shape = n, columns, len(field.sensitivities)
                record.variational = variational_equations(*shape).address
        if watched:
            record.switches = field.switches.address
            record.event_switches = field.event_switches
            record.first_landmark = field.first_landmark
        if backward:
            self.parameters[len(flow.model.parameters)] = -1.0
        if section is not None:
            record.has_section = True
            table[layout.ORIGIN], table[layout.NORMAL] = section.origin, section.normal
            table[layout.GATE] = 0.0 if section.gate is None else section.gate
        if extremes:
            record.wants_extremes = True
            table[layout.MINIMUM] = table[layout.MAXIMUM] = start
        if bounds is not None:
            table[layout.LOWER] = np.where(start == ABSENT, -math.inf, bounds[0])
            table[layout.UPPER] = np.where(start == -ABSENT, math.inf, bounds[1])
        if refine:
            record.refine = refine
            self.note_state()

    def _link_jacobian(self) -> None:
        linearised = self.flow.field.linearised
        self._record.linearised = linearised.address
        self._linear = np.zeros(linearised.size)

    def advance(
        self,
        until: float,
        max_steps: int = 10**9,
        growth_limit: float = math.inf,
        pulses: Pulses | None = None,
    ) -> Stop:
        """Go on to the time `until`, unless something stops the run first.

        `growth_limit` stops it once the `growth` is that large.
        """
        record, n, steps = self._record, self.flow.size, self.steps
        record.growth_limit, last_step = growth_limit, steps + max_steps
        corners, pause = self.flow.field.corners, steps + 1 + self._steps_per_call()
        integrate: Callable[..., int] = self._integrate
        if pulses:
            record.rates, integrate = self.flow.field.rates.address, integrate_with_pulses
        while True:
            k = bisect.bisect_right(corners, record.t)
            # A kernel with delays uses the record's for each step's own end.
            record.end = end = min(corners[k], until) if k < len(corners) else until
            record.step_limit = int(min(last_step, pause))
            status = integrate(
                self._records,
                self.parameters,
                self._linear,
                self._table,
                self.extended,
                self._work,
                self._switches,
                *self._algebra,
                self._times,
                self._output,
                *[pulses] * bool(pulses),
            )
            if status == Stop.END and end < until:
                continue
            if status == Stop.NEEDS_JACOBIAN:
                self._link_jacobian()
                self._algebra = (
                    np.zeros((SYSTEMS, n, n), complex),
                    np.zeros((SYSTEMS, n), np.int64),
                    np.zeros((SYSTEMS, len(self.extended)), complex),
                )
            elif status == Stop.OUTPUT_FULL:
                if not self._find_room():
                    self.stop = Stop.STEP_LIMIT
                    return self.stop
            elif status == Stop.STEP_LIMIT and self.steps < last_step:
                advance("Integrating", self.t / until if 0 < self.t < until else None)
            else:
                self.stop = _STOPS[status]
                return self.stop
            pause = self.steps + 1 + self._steps_per_call()

    def _integrate(self, *arrays: Array) -> int:
        if self.flow.field.is_map:
            size = self.flow.size * (len(self.extended) > self.flow.size)
            return iterate(*[*arrays[:6], np.empty((size, size)), *arrays[-2:]])
        return integrate(*arrays)

    def _algebra_cost(self) -> int:
        return self.flow.size**3 // 100 if self._record.stiff else 0

    def _steps_per_call(self) -> int:
        coupling = 1 + self.flow.size // 20  # each rate may depend on every variable
        return _WORK_PER_CALL // (len(self.extended) * coupling + self._algebra_cost())

    def _find_room(self) -> bool:
        """Free what the kernel has filled. False if the run cannot go on."""
        self._flush()
        return True

    def restart(self, state: Array) -> None:
        """Carry on from another state, as after an event."""
        self.state[:] = state
        table, record = self._table, self._record
        record.h = record.last_h = record.last_error = record.factorised_h = 0.0
        np.maximum(table[layout.PEAK], np.abs(state), out=table[layout.PEAK])
        np.minimum(table[layout.MINIMUM], state, out=table[layout.MINIMUM])
        np.maximum(table[layout.MAXIMUM], state, out=table[layout.MAXIMUM])
        if record.refine:
            self.note_state()
        elif record.filled:
            # A sample at the time of an event shows the state after it.
            rows = self._output[: record.filled]
            first = np.searchsorted(rows[:, 0], self.t - SAME_TIME * abs(self.t))
            rows[first:, 1:] = self.extended

    def apply(self, function: int, changes: Array, scratch: Array, shifts: Array) -> int | None:
        """Apply one event, given as in `Pulses`. Returns a variable that cannot take its value.

        `shifts` are how much later it comes, per unit of each tangent.
        """
        y, n, is_shifted = self.extended.copy(), self.flow.size, shifts.any()
        tangents = y[n : n + self.tangents.size].reshape(-1, n)
        self.crossing_shifts[:] = shifts
        if is_shifted:
            tangents += np.outer(shifts, self.flow.velocity(self.state, self.t))
        arrays = self._records, self.parameters, self._table, y, self._work
        if (refused := jump(*arrays, function, changes, scratch)) >= 0:
            return refused
        if is_shifted:
            tangents -= np.outer(shifts, self.flow.velocity(y[:n], self.t))
        self.extended[n:] = y[n:]
        self.restart(y[:n])
        return None

    def scale(self, chosen: Array | slice, factor: float) -> None:
        """Multiply some components of the extended state, in which the equations are linear."""
        self.extended[chosen] *= factor

    def rewind(self) -> None:
        """Set the clock to zero and forget the extremes, keeping the step and the method."""
        self._record.t = 0.0
        self.forget_extremes()

    def forget_extremes(self) -> None:
        self._table[layout.MINIMUM] = self._table[layout.MAXIMUM] = self.state

    def drop_floor(self, index: int) -> None:
        """Let a variable go on below its lower bound."""
        self._table[layout.LOWER, index] = -math.inf

    def note_state(self) -> None:
        self._flush()
        self._written.append(np.array([[self.t, *self.state]]))

    def _flush(self) -> None:
        self._written.append(self._output[: self._record.filled].copy())
        self._record.filled = 0

    @property
    def t(self) -> float:
        return float(self._record.t)

    @property
    def steps(self) -> int:
        """The steps tried so far."""
        return int(self._record.steps)

    @property
    def stiff_steps(self) -> int:
        return int(self._record.stiff_steps)

    @property
    def culprit(self) -> int:
        """The variable that left its bounds or went negative, or the switch last crossed."""
        return int(self._record.crossed)

    @property
    def divergence(self) -> float:
        """The logarithm of the factor by which volumes have grown. For a run with tangents."""
        return float(self.extended[-1])

    @property
    def growth(self) -> float:
        """The most by which an unforced tangent, or a volume, has grown."""
        return float(self._record.growth)

    @property
    def extremes(self) -> Array:
        """The lowest and the highest working coordinates so far, as two rows."""
        return self._table[layout.MINIMUM : layout.MAXIMUM + 1].copy()

    @property
    def crossing_shifts(self) -> Array:
        """How much later the last switch comes, per unit of each tangent."""
        return self._work[layout.SHIFT, : self.tangents.shape[1]]

    def samples(self) -> Array:
        """A row per sample: the time, the state and, with `times`, the tangents and divergence."""
        return np.concatenate([*self._written, self._output[: self._record.filled]])
