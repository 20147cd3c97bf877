"""The extended state that the steppers advance, and the record of a run.

The state is the n working coordinates. A linearised run adds `columns` tangent vectors of
length n, the last `sensitivities` of them forced by a parameter, and then the integral of the
divergence.
"""

from __future__ import annotations

import ctypes
from typing import Annotated, Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import call_compiled, inlined, subroutine
from trophic.engine.compiling.signatures import Of

# A variable beyond this size has grown without bound.
LARGEST = 1e300
# A density that is no logarithm is beyond the control of errors somewhat below this.
UNDERFLOW = 1e-280
# The logarithm that stands for exactly zero. No step can change it.
ABSENT = -1e300

_REALS = (
    "t end h max_step rtol growth least_divergence growth_limit stiffness patience last_h "
    "factorised_h last_error accepted_h"
).split()
_INTEGERS = (
    "n size columns sensitivities rates linearised switches event_switches first_landmark "
    "steps step_limit stiff stiff_steps rejected stalls crossed filled next_time refine "
    "has_section wants_extremes keeps_past variational"
).split()
RUN = np.dtype([(name, "f8") for name in _REALS] + [(name, "i8") for name in _INTEGERS])


class Record(ctypes.Structure):
    """A RUN as Python sees it. Its fields are ten times quicker to reach than NumPy's."""

    _fields_ = [(x, ctypes.c_double) for x in _REALS] + [(x, ctypes.c_int64) for x in _INTEGERS]


Runs = Annotated[Array, Of(RUN, 1)]

# Rows of the work array. Each is as long as the extended state.
# The first 16 are the stages, and row 0 is the derivative at the start of the step.
END_SLOPE = 12
POLYNOMIAL = 16  # 8 rows: the step's dense output, by rising power of the step's fraction
DEGREE = 7
NEXT, TRIAL, WEIGHT, SHIFT = range(24, 28)
LEAST_LENGTH = 28  # for each tangent, the length below which its error is not judged relatively
WORK_ROWS = 29

# Rows of the table that holds a column for each variable.
KIND, NOISE_FLOOR, PEAK, LOWER, UPPER, MINIMUM, MAXIMUM, ORIGIN, NORMAL, GATE = range(10)
TABLE_ROWS = 10
DENSITY, LOGARITHM, SIGNED = 0, 1, 2

# Tangents feed Newton steps and multipliers, which need fewer digits than the orbit.
_TANGENT_SLACK = 100.0


@inlined
def slope(run: Any, p: Array, linear: Array, t: float, y: Array, out: Array) -> None:
    """The time derivative of the extended state."""
    if run.size == run.n:
        call_compiled(run.rates, t, y, p, out)
        return
    call_compiled(run.linearised, t, y, p, linear)
    if run.variational:
        call_compiled(run.variational, t, y, linear, out)
    else:
        _variational(run, linear, y, out)


@subroutine
def _variational(run: Any, linear: Array, y: Array, out: Array) -> None:
    """The slope from the rates and their gradients. `variational.py` has it for small sizes."""
    n = run.n
    width = n + 1 + run.sensitivities
    unforced = run.columns - run.sensitivities
    divergence = 0.0
    for i in range(n):
        row = n + i * width
        out[i] = linear[i]
        divergence += linear[row + i]
        for column in range(run.columns):
            first = n + column * n
            value = linear[row + n + 1 + column - unforced] if column >= unforced else 0.0
            for j in range(n):
                value += linear[row + j] * y[first + j]
            out[first + i] = value
    out[run.size - 1] = divergence


@subroutine
def magnitude(table: Array, i: int) -> float:
    """The size against which a change in a working coordinate is judged."""
    return 1.0 if table[KIND, i] == LOGARITHM or table[PEAK, i] == 0 else float(table[PEAK, i])


@subroutine
def set_weights(run: Any, table: Array, y: Array, work: Array) -> None:
    """The reciprocal of the error that each component may have in a step from y to NEXT."""
    n = run.n
    for i in range(n):
        size = max(abs(y[i]), abs(work[NEXT, i]))
        if table[KIND, i] == LOGARITHM:
            allowed = run.rtol + 1e-15 * size
        else:
            tiny = 1e-290 if y[i] != 0 else 1e-60
            allowed = run.rtol * (size + table[NOISE_FLOOR, i] * table[PEAK, i]) + tiny
        work[WEIGHT, i] = 1.0 / allowed
    for column in range(run.columns):
        first, length = n * (column + 1), max(work[LEAST_LENGTH, column], 1e-12)
        for i in range(n):
            size = max(abs(y[first + i]), abs(work[NEXT, first + i]))
            length = max(length, size / magnitude(table, i))
        for i in range(n):
            work[WEIGHT, first + i] = 1.0 / (
                _TANGENT_SLACK * run.rtol * length * magnitude(table, i)
            )
    if run.size > n:
        size = max(1.0, abs(work[NEXT, run.size - 1]))
        work[WEIGHT, run.size - 1] = 1.0 / (_TANGENT_SLACK * run.rtol * size)


@subroutine
def interpolate(work: Array, fraction: float, count: int, out: Array) -> None:
    """The first `count` components, a `fraction` of the way through the step."""
    for i in range(count):
        value = work[POLYNOMIAL + DEGREE, i]
        for power in range(DEGREE - 1, -1, -1):
            value = value * fraction + work[POLYNOMIAL + power, i]
        out[i] = value
