"""One trajectory of a delay model, from a constant history."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.delays import history, stepping
from trophic.dynamics.delays import tolerances as tol
from trophic.dynamics.delays.field import delay_field, with_tangent
from trophic.dynamics.delays.terms import lags
from trophic.engine.flow import NO_TIMES, Flow, Run
from trophic.engine.stepping import extended as layout
from trophic.errors import InputError
from trophic.model.algebra.expression import Expr
from trophic.model.model import Model

MAX_TERMS = 500
MAX_HISTORY_BYTES = 500_000_000
_WORK_PER_CALL = 100_000


@lru_cache(maxsize=16)
def echo_offsets(lags: tuple[float, ...]) -> Array:
    """The sums of lags after which a jump is felt again.

    With many lags only the first passes are listed, and error control finds the fainter rest.
    """
    found = latest = values = np.unique(lags)
    for _ in range(tol.ECHO_DEPTH - 1):
        latest = _distinct(np.add.outer(latest, values).ravel())
        if len(more := _distinct(np.concatenate([found, latest]))) > tol.MOST_ECHOES:
            break
        found = more
    return found


def _distinct(values: Array) -> Array:
    values = np.sort(values)
    return np.asarray(values[np.diff(values, prepend=0.0) > 1e-14 * values])


def _longest_first(model: Model) -> dict[Expr, float]:
    if len(terms := dict(sorted(lags(model).items(), key=lambda item: -item[1]))) > MAX_TERMS:
        raise InputError(f"The model has more than {MAX_TERMS} delayed terms. Lump some.")
    return terms


def at_constant_history(model: Model) -> Flow:
    """The flow in which every past value is the present one, in the coordinates of a run."""
    field = delay_field(model, tuple(terms := _longest_first(model)))
    flow, first = Flow(model, field=field), field.first_share + history.HEADER
    flow.parameters[first : first + len(terms) * history.TERM_WIDTH : history.TERM_WIDTH] = 1.0
    return flow


class DelayRun(Run):
    """A `Run` of a model whose lags are all positive. Before time 0 it rests at its start.

    That is the model's own, or a working state.
    """

    takes_pulses = False

    def __init__(
        self,
        model: Model,
        rtol: float,
        times: Array = NO_TIMES,
        start: Array | None = None,
        refine: int = 0,
    ) -> None:
        terms = _longest_first(model)
        field, self.longest_lag = delay_field(model, tuple(terms)), max(terms.values())
        flow = Flow(model, rtol=rtol, field=field)
        start = flow.initial_state() if start is None else start
        super().__init__(flow, start, times=times, extremes=True, refine=refine)
        # Events and diagnoses ask the flow for rates, which need the present polynomials.
        flow.parameters = self.parameters
        self._record.keeps_past = True
        indices = [model.variables.index(term.args[0].name) for term in terms]
        self._lagged, columns = np.unique(np.array(indices, np.int64), return_inverse=True)
        self._terms = np.zeros(len(terms), history.TERM)
        self._terms["lag"], self._terms["column"] = list(terms.values()), columns
        offsets = echo_offsets(tuple(terms.values()))
        self._echoes = np.zeros(len(offsets), stepping.ECHO)
        self._echoes["offset"] = offsets
        self._counts = np.array([(1, 1, field.first_share)], stepping.COUNTS)
        self._jumps = np.zeros(64)
        self._piece_times = np.zeros((2, 256))
        self._piece_times[:, 0] = -1.0, 1.0
        self._pieces = np.zeros((256, len(self._lagged), history.PIECE_WIDTH))
        self._pieces[0, :, 0] = self.state[self._lagged]
        modes, saved = np.zeros(len(flow.field.modes)), (self._table.copy(), self.state.copy())
        self._scratch = modes, flow.field.noise_floor, *saved
        smallest = min((abs(value) for value in model.initial.values() if value), default=1.0)
        peaks = self._table[layout.PEAK]
        peaks[peaks == 0] = 1e-6 * smallest

    def forked(self, state: Array, tangent: Array | None = None, refine: int = 0) -> DelayRun:
        """A run from this time on, with its past moved along with its state.

        A `tangent` becomes further variables, and has been the same at all earlier times.
        """
        model, start = self.flow.model, state
        if tangent is not None:
            model, start = with_tangent(model), np.concatenate([state, tangent])
        other = DelayRun(model, self.flow.rtol, start=start, refine=refine)
        self._make_room()
        other._piece_times = self._piece_times.copy()
        other._pieces = np.tile(other._pieces[:1], (len(self._pieces), 1, 1))
        other._pieces[:, :, history.ALLOWED] = self.flow.rtol * np.abs(start[other._lagged])
        # A species that is taken away, or brought in, keeps that constant past.
        shifts = (state - self.state)[self._lagged]
        is_zero = self.flow.field.is_zero
        kept = np.flatnonzero(~(is_zero(state) | is_zero(self.state))[self._lagged])
        other._pieces[:, kept] = self._pieces[:, kept]
        other._pieces[:, kept, 0] += shifts[kept]
        other._counts["pieces"], other._record.t = self._counts["pieces"], self.t
        other._written.clear()
        other.restart(start)
        return other

    def scale(self, chosen: Array | slice, factor: float) -> None:
        super().scale(chosen, factor)
        self._table[layout.PEAK, chosen] *= factor
        self._pieces[:, np.isin(self._lagged, np.arange(self.flow.size)[chosen])] *= factor

    def sample(self, times: Array) -> None:
        """Forget the samples so far, and take new ones at these times to come."""
        self._times, self._output = times, np.empty((len(times), 1 + self.flow.size))
        self._record.filled = self._record.next_time = 0

    def _integrate(self, *arrays: Array) -> int:
        kernel: Callable[..., int] = stepping.integrate_with_delays
        past = self._piece_times, self._pieces, self._echoes, self._jumps
        memory = stepping.Memory(self._counts, self._terms, self._lagged, *past, *self._scratch)
        return kernel(*arrays, memory)

    def _steps_per_call(self) -> int:
        return _WORK_PER_CALL // (self.flow.size + 4 * len(self._terms) + self._algebra_cost())

    def _find_room(self) -> bool:
        if self._pieces.nbytes >= MAX_HISTORY_BYTES / 2:
            return False
        if self._record.refine:
            self._flush()
        self._make_room()
        return True

    def restart(self, state: Array) -> None:
        super().restart(state)
        if self._counts["jumps"][0] == len(self._jumps):
            self._make_room()
        self._jumps[self._counts["jumps"][0]] = self.t
        self._counts["jumps"] += 1

    def _make_room(self) -> None:
        """Forget what no lag reaches any more, and leave as much room again as is in use."""
        counts = self._counts[0]
        starts = self._piece_times[history.START, : counts["pieces"]]
        first = max(0, int(np.searchsorted(starts, self.t - self._terms["lag"][0])) - 2)
        kept = slice(first, counts["pieces"])
        counts["pieces"] -= first
        room = (0, counts["pieces"] + 1024)
        self._piece_times = np.pad(self._piece_times[:, kept], ((0, 0), room))
        self._pieces = np.pad(self._pieces[kept], (room, (0, 0), (0, 0)))
        first = self._echoes["jump"].min()
        jumps = self._jumps[first : counts["jumps"]]
        self._jumps = np.pad(jumps, (0, len(jumps) + 256))
        self._echoes["jump"] -= first
        counts["jumps"] -= first
