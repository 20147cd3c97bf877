"""The integration loop: step sizes, the choice of method, crossings and output."""

from __future__ import annotations

import enum
import math
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Complexes2, Complexes3, Integers2, Reals, Reals2
from trophic.engine.stepping import dop853, radau
from trophic.engine.stepping.crossings import (
    NOWHERE,
    first_switch,
    height,
    jump_tangents,
    level_root,
    section_root,
    set_modes,
    track_extremes,
)
from trophic.engine.stepping.extended import (
    DENSITY,
    END_SLOPE,
    KIND,
    LOGARITHM,
    LOWER,
    MAXIMUM,
    MINIMUM,
    NEXT,
    NORMAL,
    PEAK,
    TRIAL,
    UNDERFLOW,
    UPPER,
    WEIGHT,
    Runs,
    interpolate,
    magnitude,
    slope,
)


class Stop(enum.IntEnum):
    """Why a run stopped."""

    END = 0
    SECTION = 1
    TANGENTS_GREW = 2
    EVENT = 3
    LEFT_BOUNDS = 4
    STEP_LIMIT = 5
    STEP_VANISHED = 6
    NEGATIVE = 7
    SLIDING = 8
    OUTPUT_FULL = 9
    NEEDS_JACOBIAN = 10
    REFUSED = 11  # a pulse would have made a density negative


_END, _SECTION, _TANGENTS_GREW, _EVENT, _LEFT_BOUNDS, _STEP_LIMIT = range(6)
_STEP_VANISHED, _NEGATIVE, _SLIDING, _OUTPUT_FULL, _NEEDS_JACOBIAN = range(6, 11)
RUNNING = -1
_MAX_STALLS = 50
_FAINTEST = 1e-300


@subroutine
def reason_to_pause(run: Any, end: float, step_limit: int) -> int:
    """What a loop over steps must return before its next step, or RUNNING."""
    return _END if run.t >= end else _STEP_LIMIT if run.steps >= step_limit else RUNNING


@subroutine
def cautious_step(run: Any, end: float) -> float:
    """A first step that is safe before anything is known of the rates."""
    return float(1e-3 * min(end - run.t, 1.0))


@subroutine
def _first_step(run: Any, table: Array, y: Array, work: Array) -> float:
    fastest = 0.0
    for i in range(run.n):
        if table[KIND, i] == LOGARITHM or table[PEAK, i] > 0:
            fastest = max(fastest, abs(work[0, i]) / magnitude(table, i))
    return float(max(min(0.02 / fastest, cautious_step(run, run.end)), 1e-13 * abs(run.t)))


@subroutine
def _choose_method(run: Any, linear: Array, work: Array) -> None:
    """Change method once enough steps in a row have argued for the other one."""
    if run.stiff:
        run.stiff_steps += 1
        run.stiffness = run.stiffness + 1 if radau.implicit_stiffness(run, linear) < 4 else 0.0
        if run.stiffness > 20:
            run.stiff, run.stiffness, run.patience = 0, 0.0, run.patience * 1.2
        return
    stiffness = dop853.explicit_stiffness(run, work)
    if stiffness > 1.0:
        run.stiffness += 1.0 if stiffness > 2.0 else 0.25
    else:
        run.stiffness *= 0.97
    if run.stiffness > run.patience:
        run.stiff, run.stiffness, run.factorised_h = 1, 0.0, 0.0


@subroutine
def _write_output(
    run: Any, work: Array, end: float, t_end: float, times: Array, out: Array
) -> None:
    for k in range(run.refine):
        fraction = end * (k + 1) / run.refine
        out[run.filled, 0] = t_end if k + 1 == run.refine else run.t + fraction * run.h
        interpolate(work, fraction, out.shape[1] - 1, out[run.filled, 1:])
        run.filled += 1
    while run.next_time < len(times) and times[run.next_time] <= t_end:
        out[run.filled, 0] = times[run.next_time]
        fraction = (times[run.next_time] - run.t) / run.h
        interpolate(work, fraction, out.shape[1] - 1, out[run.filled, 1:])
        run.filled += 1
        run.next_time += 1


@subroutine
def check_state(run: Any, table: Array, y: Array) -> int:
    growth = 0.0
    if run.columns > run.sensitivities:
        # After a contraction, tangents hide a later expansion, but volumes show it.
        volume = y[run.size - 1]
        for i in range(run.n):
            if table[KIND, i] == DENSITY and table[PEAK, i] > 0:
                volume -= math.log(max(y[i], UNDERFLOW))
        run.least_divergence = min(run.least_divergence, volume)
        growth = math.exp(min(volume - run.least_divergence, 700.0))
    for i in range(run.n):
        table[PEAK, i] = max(table[PEAK, i], abs(y[i]))
        for column in range(run.columns - run.sensitivities):
            growth = max(growth, abs(y[run.n * (column + 1) + i]) / magnitude(table, i))
    run.growth = max(run.growth, growth)
    if growth > run.growth_limit:
        run.least_divergence = math.inf
    status = _TANGENTS_GREW if growth > run.growth_limit else RUNNING
    for i in range(run.n):
        if y[i] > table[UPPER, i] or y[i] < table[LOWER, i]:
            run.crossed, status = i, _LEFT_BOUNDS
    return status


@subroutine
def _next_step(run: Any, error: float) -> float:
    """The step after an accepted one, by Gustafsson's predictive rule where errors grow."""
    exponent = radau.ERROR_EXPONENT if run.stiff else dop853.ERROR_EXPONENT
    error = max(error, 1e-10)
    factor = 0.8 * error**-exponent
    if run.last_error > 0:
        factor *= min(1.0, run.h / run.accepted_h * (run.last_error / error) ** exponent)
    factor = max(0.2, min(factor, 1.0 if run.rejected else 5.0))
    run.last_error, run.accepted_h, run.rejected = max(error, 1e-3), run.h, 0
    # An unchanged step can reuse the factorisation.
    return float(run.h if run.stiff and run.n > 8 and 1 < factor < 1.4 else run.h * factor)


@subroutine
def _turns_negative(table: Array, work: Array, i: int) -> bool:
    """Whether a step takes a density below zero by more than its error, or than underflow."""
    is_below = work[NEXT, i] * work[WEIGHT, i] < -10 and work[NEXT, i] < -UNDERFLOW
    return bool(table[KIND, i] == DENSITY and is_below)


@kernel
def integrate(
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
) -> int:
    """Advance `y` until something stops the run. A further call carries on from there."""
    run = runs[0]
    n, has_switches = run.n, switches.shape[1] > 0
    set_modes(run, p, y, switches)
    slope(run, p, linear, run.t, y, work[0])
    if run.h == 0:
        run.h = _first_step(run, table, y, work)
    status = RUNNING
    while status == RUNNING:
        pause = reason_to_pause(run, run.end, run.step_limit)
        if pause != RUNNING:
            return pause
        if run.refine and run.filled + run.refine > len(out):
            return _OUTPUT_FULL
        if run.stiff and lu.shape[1] == 0:
            return _NEEDS_JACOBIAN
        if not run.h > 2e-15 * abs(run.t) + 1e-290:
            if run.stiff and run.stalls == 0:
                # The Jacobian may be undefined where the rates are not.
                run.stiff, run.stalls, run.stiffness, run.patience = 0, 1, 0.0, 4 * run.patience
                run.h = max(run.accepted_h, 1e-12 * abs(run.t))
                continue
            status = _nudge(run, p, linear, table, y, work, switches)
            continue
        run.steps += 1
        wanted = min(run.h, run.max_step)
        last = run.t + 1.01 * wanted >= run.end
        run.h = run.end - run.t if last else wanted
        if run.stiff:
            error = radau.implicit_step(run, p, linear, table, y, work, (lu, pivots, basis))
        else:
            error = dop853.explicit_step(run, p, linear, table, y, work)
            # Far outside the stable region, the estimate misses what rounding errors grow into.
            if error <= 1.0 and not run.rejected and dop853.explicit_stiffness(run, work) > 7.0:
                run.h, run.rejected, run.stiffness = 0.3 * run.h, 1, run.stiffness + 1.0
                continue
        if not error <= 1.0:
            run.h *= max(0.2, 0.8 * error ** (-1 / 7)) if error < math.inf else 0.3
            run.rejected += 1
            continue

        t_end = run.end if last else run.t + run.h
        falls_to_zero = escapes = False
        for i in range(n):
            falls_to_zero |= _turns_negative(table, work, i)
            escapes |= work[NEXT, i] > table[UPPER, i]
        below = run.has_section and height(run, table, np.int64(NORMAL), y) < 0
        rises = below and height(run, table, np.int64(NORMAL), work[NEXT]) >= 0
        wants_output = run.refine or (run.next_time < len(times) and times[run.next_time] <= t_end)
        turns = run.wants_extremes and (run.stiff or dop853.may_turn(run, work))
        dense = has_switches or falls_to_zero or escapes or rises or wants_output or turns
        dense = dense or run.keeps_past != 0
        was_stiff, stiffness = run.stiff, run.stiffness
        _choose_method(run, linear, work)
        if dense and not was_stiff:
            dop853.explicit_polynomial(run, p, linear, y, work)

        end = first_switch(run, p, work, switches) if has_switches else NOWHERE
        switched = end != NOWHERE
        if switched and run.crossed >= run.first_landmark and 1e-9 < end < 1 - 1e-6:
            # The step may have jumped a pulse: take it again, to end on the landmark.
            if end * run.h > 1e-8 * abs(run.t):
                run.h *= end * (1 + 1e-7)
                run.stiff, run.stiffness = was_stiff, stiffness
                continue
        end = min(end, 1.0)
        if switched:
            interpolate(work, end, run.size, work[NEXT])
        emptied = -1
        for i in range(n if falls_to_zero or escapes else 0):
            if work[NEXT, i] > table[UPPER, i]:
                end, emptied, switched = level_root(work, i, table[UPPER, i], end), -1, False
                interpolate(work, end, run.size, work[NEXT])
            if _turns_negative(table, work, i):
                end, emptied, switched = level_root(work, i, 0.0, end), i, False
                interpolate(work, end, run.size, work[NEXT])
        if below and height(run, table, np.int64(NORMAL), work[NEXT]) >= 0:
            root = section_root(run, table, work, end)
            if root != NOWHERE:
                if root < end:
                    end, emptied, switched = root, -1, False
                    interpolate(work, end, run.size, work[NEXT])
                status = _SECTION
        if end < 1 or switched:
            t_end = min(run.t + end * run.h, t_end)
        if wants_output:
            _write_output(run, work, end, t_end, times, out)
        if turns:
            track_extremes(run, table, work, end)
        for i in range(n if run.wants_extremes and not turns else 0):
            table[MINIMUM, i] = min(table[MINIMUM, i], work[NEXT, i])
            table[MAXIMUM, i] = max(table[MAXIMUM, i], work[NEXT, i])

        for i in range(n):
            # At exactly zero a far larger error is allowed, so no density gets there by underflow.
            if y[i] > 0 and -UNDERFLOW < work[NEXT, i] < _FAINTEST and table[KIND, i] == DENSITY:
                work[NEXT, i] = _FAINTEST if emptied != i and not switched else 0.0
        for i in range(run.size):
            y[i] = work[NEXT, i]
            work[0, i] = work[END_SLOPE, i]
        run.t, run.last_h = t_end, run.h if was_stiff and end == 1 else 0.0
        run.h = max(_next_step(run, error), wanted if last else 0.0)
        if switched and end < 0.2:
            # Steps that grow though each is cut short would come to pass over pairs of switches.
            run.h = min(run.h, wanted)
        run.stalls = run.stalls + 1 if end < 1e-7 else 0
        if switched:
            slope(run, p, linear, run.t, y, work[TRIAL])
            set_modes(run, p, y, switches)
            # A kink that is crossed at every other step has a stiff side.
            run.stiffness += 0.0 if run.stiff else 4.0
            if run.crossed < run.event_switches:
                status = _EVENT
        else:
            for i in range(n):
                if table[KIND, i] == DENSITY and y[i] < 0:
                    y[i] = 0.0
        if end < 1 or switched:
            slope(run, p, linear, run.t, y, work[0])
            if switched and run.size > n:
                jump_tangents(run, linear, y, work[TRIAL], work[0], work)
                slope(run, p, linear, run.t, y, work[0])
            run.factorised_h = 0.0
        if emptied >= 0 and (work[0, emptied] < 0 or run.stalls > _MAX_STALLS):
            run.crossed = emptied
            return _NEGATIVE
        if run.stalls > _MAX_STALLS:
            return _SLIDING
        checked = check_state(run, table, y)
        if status == RUNNING:
            status = checked
    return status


@subroutine
def _nudge(
    run: Any, p: Array, linear: Array, table: Array, y: Array, work: Array, switches: Array
) -> int:
    """Step over a switch beyond which the old branch is undefined, as in if(x > 0, sqrt(x), 0)."""
    h = 1e-12 * abs(run.t)
    run.stalls += 1
    if switches.shape[1] == 0 or h == 0 or run.stalls > 2:
        return _STEP_VANISHED
    for i in range(run.n):
        if not abs(h * work[0, i]) < 1e-8 * magnitude(table, i):
            return _STEP_VANISHED
    for i in range(run.size):
        y[i] += h * work[0, i]
    run.t, run.h = run.t + h, 1e3 * h
    set_modes(run, p, y, switches)
    slope(run, p, linear, run.t, y, work[0])
    return RUNNING
