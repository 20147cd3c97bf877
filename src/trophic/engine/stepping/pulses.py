"""The jump of the extended state at an event, and runs through pulses that come at even times."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import call_compiled, kernel, subroutine
from trophic.engine.compiling.signatures import (
    Complexes2,
    Complexes3,
    Integers,
    Integers2,
    Reals,
    Reals2,
)
from trophic.engine.elimination import eliminate
from trophic.engine.stepping.crossings import set_modes
from trophic.engine.stepping.driver import Stop, integrate
from trophic.engine.stepping.extended import (
    ABSENT,
    KIND,
    LOGARITHM,
    MAXIMUM,
    MINIMUM,
    NEXT,
    PEAK,
    SHIFT,
    SIGNED,
    TRIAL,
    Runs,
)

# What an event does to a variable. N = N/2 shifts log N, which is right even if N underflows.
KEPT, SET, MULTIPLIED = range(3)
# Columns of a pulse's clock. The interval's derivative along each tangent follows them.
INTERVAL, COUNT, CLOCK_COLUMNS = range(3)
# Times that differ by this share are the same but for rounding.
SAME_TIME = 1e-14
_END, _OUTPUT_FULL, _REFUSED = map(int, (Stop.END, Stop.OUTPUT_FULL, Stop.REFUSED))


class Pulses(NamedTuple):
    """An entry or a row for each event.

    A function gives, for each variable that is not KEPT, its value or its factor. In a run with
    tangents, each is followed by its gradient. `scratch` has room for `scratch_size`.
    """

    functions: Integers
    changes: Integers2
    clocks: Reals2
    scratch: Reals


def scratch_size(outputs: int, targets: int) -> int:
    return outputs + targets * targets


@subroutine
def _stretching(run: Any, table: Array, changes: Array, values: Array, state: Array) -> float:
    """The logarithm of the factor by which the jump changes volumes."""
    stride, targets, size = run.n + 2 + run.sensitivities, 0, 0
    for i in range(run.n):
        targets += changes[i] != KEPT
        size += changes[i] != KEPT and state[i] != ABSENT
    slopes, filled, first = values[targets * stride :], 0, 0
    for i in range(run.n):
        if changes[i] != KEPT and state[i] != ABSENT:
            unit = values[first] if table[KIND, i] == LOGARITHM else 1.0
            for j in range(run.n):
                if changes[j] != KEPT and state[j] != ABSENT:
                    own = 1.0 if i == j and changes[i] == MULTIPLIED else 0.0
                    slopes[filled] = values[first + 1 + j] / unit + own
                    filled += 1
        first += stride * (changes[i] != KEPT)
    factor = abs(eliminate(slopes, size, size))
    return math.log(max(factor, 1e-304)) if factor < math.inf else 0.0


@subroutine
def _carry_tangents(
    run: Any, table: Array, y: Array, work: Array, changes: Array, values: Array
) -> None:
    n, unforced, is_on_time = run.n, run.columns - run.sensitivities, True
    for column in range(run.columns):
        own, first = n * (column + 1), 0
        is_on_time &= column >= unforced or work[SHIFT, column] == 0
        for i in range(n):
            work[TRIAL, i] = y[own + i]
        for i in range(n):
            if changes[i] == KEPT:
                continue
            change = values[first + 1 + n] * work[SHIFT, column]
            change += values[first + 2 + n + column - unforced] if column >= unforced else 0.0
            for j in range(n):
                change += values[first + 1 + j] * work[TRIAL, j]
            if table[KIND, i] == LOGARITHM:
                change = change / values[first] + work[TRIAL, i] * (changes[i] == MULTIPLIED)
            y[own + i] = change if work[NEXT, i] != ABSENT else 0.0
            first += n + 2 + run.sensitivities
    if is_on_time:
        y[run.size - 1] += _stretching(run, table, changes, values, work[NEXT])


@kernel
def jump(
    runs: Runs,
    p: Reals,
    table: Reals2,
    y: Reals,
    work: Reals2,
    function: int,
    changes: Integers,
    values: Reals,
) -> int:
    """Apply an event to `y`. Returns the variable that cannot take its value, or -1.

    The row SHIFT has how much later the event comes, per unit of each tangent.
    """
    run, first = runs[0], 0
    call_compiled(function, run.t, y, p, values)
    for i in range(run.n):
        work[NEXT, i] = y[i]
        if changes[i] == KEPT:
            continue
        value = values[first]
        first += run.n + 2 + run.sensitivities if run.columns else 1
        if changes[i] == MULTIPLIED and y[i] == ABSENT:
            continue
        if not abs(value) < math.inf or (value < 0 and table[KIND, i] != SIGNED):
            return i
        if table[KIND, i] == LOGARITHM:
            value = math.log(value) + y[i] * (changes[i] == MULTIPLIED) if value > 0 else ABSENT
        work[NEXT, i] = value
    if run.columns:
        _carry_tangents(run, table, y, work, changes, values)
    for i in range(run.n):
        y[i] = work[NEXT, i]
    return -1


@subroutine
def _shift_tangents(
    run: Any, p: Array, y: Array, work: Array, switches: Array, sign: float
) -> None:
    """Move them along the flow, to the time of the event or back from it."""
    set_modes(run, p, y, switches)
    call_compiled(run.rates, run.t, y, p, work[TRIAL])
    for column in range(run.columns):
        for i in range(run.n):
            y[run.n * (column + 1) + i] += sign * work[TRIAL, i] * work[SHIFT, column]


@subroutine
def _note_jump(run: Any, table: Array, y: Array, out: Array) -> None:
    """As `Run.restart`, but the step is kept, since the pulses come again and again."""
    run.last_h = run.last_error = run.factorised_h = 0.0
    for i in range(run.n):
        table[PEAK, i] = max(table[PEAK, i], abs(y[i]))
        table[MINIMUM, i] = min(table[MINIMUM, i], y[i])
        table[MAXIMUM, i] = max(table[MAXIMUM, i], y[i])
    if run.refine:
        out[run.filled, 0] = run.t
        run.filled += 1
    for row in range(run.filled - 1, run.filled - 2 if run.refine else -1, -1):
        if out[row, 0] < run.t - SAME_TIME * abs(run.t):
            break
        for i in range(out.shape[1] - 1):
            out[row, 1 + i] = y[i]


@kernel
def integrate_with_pulses(
    runs: Runs,
    p: Reals,
    linear: Reals,
    table: Reals2,
    y: Reals,
    work: Reals2,
    switches: Reals2,
    lu: Complexes3,
    pivots: Integers2,
    basis: Complexes2,
    times: Reals,
    out: Reals2,
    pulses: Pulses,
) -> int:
    """As `integrate`. Pulses at the end of the run are applied."""
    run, clocks = runs[0], pulses.clocks
    until = run.end
    while True:
        due = until
        for k in range(len(clocks)):
            due = min(due, clocks[k, COUNT] * clocks[k, INTERVAL])
        run.end = until if until - due < SAME_TIME * abs(until) else due
        status = integrate(runs, p, linear, table, y, work, switches, lu, pivots, basis, times, out)
        if status != _END:
            return status
        for k in range(len(clocks)):
            if clocks[k, COUNT] * clocks[k, INTERVAL] > run.t + SAME_TIME * abs(run.t):
                continue
            if run.refine and run.filled == len(out):
                return _OUTPUT_FULL
            is_shifted = False
            for column in range(run.columns):
                work[SHIFT, column] = clocks[k, COUNT] * clocks[k, CLOCK_COLUMNS + column]
                is_shifted |= work[SHIFT, column] != 0
            if is_shifted:
                _shift_tangents(run, p, y, work, switches, np.float64(1))
            function, changes = pulses.functions[k], pulses.changes[k]
            refused = jump(runs, p, table, y, work, function, changes, pulses.scratch)
            if refused >= 0:
                run.crossed = refused
                return _REFUSED
            if is_shifted:
                _shift_tangents(run, p, y, work, switches, np.float64(-1))
            clocks[k, COUNT] += 1
            _note_jump(run, table, y, out)
        if run.t >= until:
            return _END
