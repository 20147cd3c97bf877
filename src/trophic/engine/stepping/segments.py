"""Many runs in one call, each from its own start until it meets its own plane.

They are the segments of multiple shooting, or the samples of a return map.
"""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import (
    Complexes2,
    Complexes3,
    Integers,
    Integers2,
    Reals,
    Reals2,
    Reals3,
)
from trophic.engine.stepping.driver import Stop, integrate
from trophic.engine.stepping.extended import (
    DENSITY,
    KIND,
    MAXIMUM,
    MINIMUM,
    ORIGIN,
    PEAK,
    Runs,
)

# A segment's row has these measures, then its rates at the end, and then its extended state there.
TIME, STOP, STEPS, GROWTH, MEASURES = range(5)
# What is kept between calls: the segment in hand, whether it has begun and after how many steps,
# its start's distance from its plane, and the misfit of its best crossing so far
ROW, _HAS_BEGUN, _FIRST_STEP, _REACH, _MISFIT, PROGRESS_LENGTH = range(6)
# Rows of the guide, which has a column for each variable. A weight of 0 marks an absent species.
FIRST_PEAK, WEIGHT, _LENGTH, _LOWEST, _HIGHEST, GUIDE_ROWS = range(6)

# A crossing whose time and place are this near those expected is the right one. Once it is overdue,
# the second figure will do. None is sought before and after these multiples of the expected time.
_PLAIN_CROSSING, _LATE_CROSSING, _EARLIEST, _LATEST = 0.03, 0.3, 1e-3, 4.0

_END, _SECTION, _STEP_LIMIT = int(Stop.END), int(Stop.SECTION), int(Stop.STEP_LIMIT)
_NEEDS_JACOBIAN = int(Stop.NEEDS_JACOBIAN)


@subroutine
def _begin(runs: Array, table: Array, y: Array, start: Array, plane: Array, guide: Array) -> None:
    """The second record is a fresh run's. A density's tangent is as long as the density, so that
    leaving a trough counts as no growth."""
    run, fresh = runs[0], runs[1]
    fresh.steps, fresh.rtol, fresh.growth_limit = run.steps, run.rtol, math.inf
    runs[0] = runs[1]
    for i in range(run.size):
        y[i] = start[i] if i < run.n else 0.0
    column = 0
    for i in range(run.n):
        table[PEAK, i] = max(guide[FIRST_PEAK, i], abs(y[i]))
        table[MINIMUM, i] = table[MAXIMUM, i] = y[i]
        for k in range(len(plane)):
            table[ORIGIN + k, i] = plane[k, i]
        if guide[WEIGHT, i]:
            length = y[i] if table[KIND, i] == DENSITY and y[i] > 0 else 1 / guide[WEIGHT, i]
            y[run.n * (column + 1) + i] = length
            guide[_LENGTH, column] = length * guide[WEIGHT, i]
            column += 1


@subroutine
def _distance(run: Any, table: Array, y: Array, guide: Array) -> float:
    """From the origin of the plane."""
    largest = 0.0
    for i in range(run.n):
        largest = max(largest, abs(y[i] - table[ORIGIN, i]) * guide[WEIGHT, i])
    return largest


@subroutine
def _misfit(run: Any, table: Array, y: Array, guide: Array, expected: float, reach: float) -> float:
    """How far a crossing is from the expected time and place."""
    if not expected < math.inf:
        return 0.0
    if run.t < _EARLIEST * expected:
        return math.inf
    for i in range(run.n):
        reach = max(reach, (table[MAXIMUM, i] - table[MINIMUM, i]) * guide[WEIGHT, i])
    return float(abs(math.log(run.t / expected)) + 2 * _distance(run, table, y, guide) / reach)


@subroutine
def _keep(run: Any, table: Array, y: Array, work: Array, guide: Array, row: Array) -> None:
    """With tangents that began as unit vectors, in the guide's weights."""
    n = run.n
    row[TIME] = run.t
    for i in range(n):
        row[MEASURES + i] = work[0, i]
        guide[_LOWEST, i], guide[_HIGHEST, i] = table[MINIMUM, i], table[MAXIMUM, i]
    for i in range(run.size):
        row[MEASURES + n + i] = y[i]
    for column in range(run.columns - run.sensitivities):
        for i in range(n):
            row[MEASURES + n * (column + 2) + i] /= guide[_LENGTH, column]


@kernel
def integrate_segments(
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
    guide: Reals2,
    progress: Reals,
    starts: Reals2,
    planes: Reals3,
    durations: Reals,
    longest: float,
    most_steps: int,
    rows: Reals2,
    extremes: Reals2,
) -> int:
    """Fill a row for each start. After a pause, a further call carries on.

    A run takes the crossing that best fits its duration and its plane's origin, and the rest are
    left undone if it has none. If the duration is infinite, it takes the first.
    """
    run, pause = runs[0], runs[0].step_limit
    while progress[ROW] < len(starts):
        k = int(progress[ROW])
        if not progress[_HAS_BEGUN]:
            _begin(runs, table, y, starts[k], planes[min(k, len(planes) - 1)], guide)
            progress[_HAS_BEGUN], progress[_FIRST_STEP], progress[_MISFIT] = 1, run.steps, math.inf
            progress[_REACH] = 1e-9 + _distance(run, table, y, guide)
        expected, least = durations[k], progress[_MISFIT]
        last_step = int(progress[_FIRST_STEP]) + most_steps
        run.end = min(longest, expected * min(1 + least, _LATEST))
        run.step_limit = min(pause, last_step)
        status = integrate(runs, p, linear, table, y, work, switches, lu, pivots, basis, times, out)
        if status == _NEEDS_JACOBIAN or (status == _STEP_LIMIT and run.steps < last_step):
            return status
        misfit = math.inf
        if status == _SECTION:
            misfit = _misfit(run, table, y, guide, expected, progress[_REACH])
        if misfit < least or least == math.inf:
            _keep(run, table, y, work, guide, rows[k])
            rows[k, STOP] = status
            progress[_MISFIT] = least = min(least, misfit)
        if status == _SECTION and least >= (
            _LATE_CROSSING if run.t > expected else _PLAIN_CROSSING
        ):
            continue
        rows[k, STEPS], rows[k, GROWTH] = run.steps - progress[_FIRST_STEP], run.growth
        if least == math.inf and expected < math.inf:
            break
        for i in range(run.n):
            extremes[0, i] = min(extremes[0, i], guide[_LOWEST, i]) if k else guide[_LOWEST, i]
            extremes[1, i] = max(extremes[1, i], guide[_HIGHEST, i]) if k else guide[_HIGHEST, i]
        progress[ROW], progress[_HAS_BEGUN] = k + 1, 0
    return _END


@kernel
def linearise_segments(
    rows: Reals2,
    nodes: Reals2,
    planes: Reals3,
    guide: Reals2,
    present: Integers,
    transfers: Reals3,
    velocities: Reals2,
    mismatch: Reals,
    matrix: Reals2,
    lengthening: Reals,
) -> float:
    """The equations of multiple shooting, for the present species in the guide's weights.

    Each segment should end on the next node. The first rows of `matrix` get the derivatives of the
    mismatch by all nodes and then by the parameters, and `lengthening` those of the period.
    `transfers` are a segment's own, at a fixed time. Returns the largest mismatch, which is
    infinite if anything is not finite.
    """
    (count, m, width), n, largest, total = transfers.shape, nodes.shape[1], 0.0, 0.0
    for j in range(len(lengthening)):
        lengthening[j] = 0.0
        for i in range(count * m):
            matrix[i, j] = 0.0
    for k in range(count):
        row, following, flux = rows[k, MEASURES:], (k + 1) % count, 0.0
        for a, i in enumerate(present):
            velocities[k, a] = row[i] * guide[WEIGHT, i]
            mismatch[k * m + a] = (row[n + i] - nodes[following, i]) * guide[WEIGHT, i]
            largest = max(largest, abs(mismatch[k * m + a]))
            flux += planes[k, 1, i] * row[i]
            total += row[n + i]
        for b in range(width):
            column, delay = k * m + b if b < m else count * m + b - m, 0.0
            for i in present:
                delay -= planes[k, 1, i] * row[n * (b + 2) + i] / flux
            lengthening[column] += delay
            for a, i in enumerate(present):
                transfers[k, a, b] = row[n * (b + 2) + i] * guide[WEIGHT, i]
                matrix[k * m + a, column] = transfers[k, a, b] + velocities[k, a] * delay
                total += transfers[k, a, b]
        for a in range(m):
            matrix[k * m + a, following * m + a] -= 1.0
    return largest if abs(total) < math.inf else math.inf
