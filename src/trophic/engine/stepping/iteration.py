"""The loop that takes a map forward. Its state holds still between whole times."""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2
from trophic.engine.stepping.driver import RUNNING, Stop, check_state
from trophic.engine.stepping.extended import (
    ABSENT,
    DENSITY,
    KIND,
    LOGARITHM,
    MAXIMUM,
    MINIMUM,
    NEXT,
    Runs,
    slope,
)

_END, _STEP_LIMIT, _FULL = int(Stop.END), int(Stop.STEP_LIMIT), int(Stop.OUTPUT_FULL)
_NEGATIVE, _LEFT_BOUNDS = int(Stop.NEGATIVE), int(Stop.LEFT_BOUNDS)
_SLACK = 1e-9


@subroutine
def _log_determinant(run: Any, linear: Array, table: Array, matrix: Array) -> float:
    """Of the step's Jacobian, by elimination with pivots."""
    n, total = run.n, 0.0
    for i in range(n):
        for j in range(n):
            matrix[i, j] = linear[n + i * (n + 1 + run.sensitivities) + j]
        matrix[i, i] += 1.0 if table[KIND, i] == LOGARITHM else 0.0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        for j in range(k, n):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        if not abs(matrix[k, k]) > 1e-300:
            return -700.0
        total += math.log(abs(matrix[k, k]))
        for i in range(k + 1, n):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, n if factor else 0):
                matrix[i, j] -= factor * matrix[k, j]
    return total


@subroutine
def _write(run: Any, t: float, y: Array, out: Array) -> None:
    out[run.filled, 0] = t
    for i in range(out.shape[1] - 1):
        out[run.filled, 1 + i] = y[i]
    run.filled += 1


@subroutine
def _fault(run: Any, table: Array, following: Array) -> int:
    for i in range(run.n):
        run.crossed, value = i, following[i]
        if value != value or (table[KIND, i] == DENSITY and value < 0):
            return _NEGATIVE
        if value == math.inf or (value == -math.inf and table[KIND, i] != LOGARITHM):
            return _LEFT_BOUNDS
    return RUNNING


@kernel
def iterate(
    runs: Runs,
    p: Reals,
    linear: Reals,
    table: Reals2,
    y: Reals,
    work: Reals2,
    matrix: Reals2,
    times: Reals,
    out: Reals2,
) -> int:
    """As `integrate`. The field gives each logarithm's change, and each other variable's value."""
    run, following = runs[0], work[NEXT]
    n, status = run.n, RUNNING
    while status == RUNNING:
        now = math.floor(run.t + _SLACK) if run.t < 1e15 else run.t
        last = min(now + 1 - _SLACK, run.end)
        while run.next_time < len(times) and times[run.next_time] <= last:
            _write(run, times[run.next_time], y, out)
            run.next_time += 1
        if now + 1 > run.end + _SLACK:
            run.t = max(run.t, run.end)
            return _END
        if run.steps >= run.step_limit:
            return _STEP_LIMIT
        if run.refine and run.filled == len(out):
            return _FULL
        slope(run, p, linear, float(now), y, following)
        status = _fault(run, table, following)
        if status != RUNNING:
            return status
        if run.size > n:
            y[run.size - 1] += _log_determinant(run, linear, table, matrix)
        for first in range(0, n + n * run.columns, n):
            for i in range(n):
                kept = y[first + i] if table[KIND, i] == LOGARITHM else 0.0
                y[first + i] = kept + following[first + i]
        for i in range(n):
            if table[KIND, i] == LOGARITHM:
                y[i] = max(y[i], ABSENT)
            table[MINIMUM, i] = min(table[MINIMUM, i], y[i])
            table[MAXIMUM, i] = max(table[MAXIMUM, i], y[i])
        run.t, run.steps = now + 1.0, run.steps + 1
        if run.refine:
            _write(run, run.t, y, out)
        status = check_state(run, table, y)
    return status
