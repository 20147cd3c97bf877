"""How many prey go in one trial, with exact derivatives by the parameters.

The unknown is the hazard x = log(offered/left), which obeys dx/dt = G(N), the loss per head.
With several kinds of prey, each has a hazard. For each kind, the compiled function gives G, then
dG/dx for every hazard, then dG/d(parameter).
"""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import call_compiled, subroutine
from trophic.engine.stepping.dop853_tableau import COUPLING, ERROR_WEIGHTS

# Columns of a cell: one combination of conditions. The inputs of the compiled function follow,
# beginning with the prey of each kind, and then the terms of the effects.
END_ROW, KIND, DURATION, PREY = range(4)
REPLACED, LAMBERT, INTEGRATED = range(3)

# Rows of the work array. The first 13 are Runge-Kutta stages.
_LAST_STAGE = 12
INPUTS, VALUES, _LOSS, _SPARE, _TRIAL = range(13, 18)
FIRST_FREE_ROW = 18

# This share of the prey is never taken, so that extinction in a finite time stays integrable.
_REMNANT = 1e-18
_MAX_STEPS = 2000
_DERIVATIVE_SLACK = 1000.0


@subroutine
def _loss(problem: Any, prey: float, work: Array, out: Array) -> None:
    work[INPUTS, 0] = prey
    call_compiled(problem.address, 0.0, work[INPUTS], work[VALUES], out)


@subroutine
def _lambert(problem: Any, offered: float, duration: float, work: Array, out: Array) -> bool:
    """Where 1/G is linear in N, time is rare*x + crowded*(1 - exp(-x)).

    This is Lambert's equation for log W, which cannot overflow. Newton's method rises to its
    root from below.
    """
    at_none, at_all = work[_SPARE], work[_LOSS]
    _loss(problem, offered * 1e-60, work, at_none)
    _loss(problem, offered, work, at_all)
    rare, common = 1 / at_none[0], 1 / at_all[0]
    crowded = common - rare
    if not (0 < rare < 1e100 and -1e-12 * rare < crowded < 1e100):
        return False
    x = max(duration / common, (duration - crowded) / rare)
    for _ in range(100):
        eaten = -math.expm1(-x)
        step = (duration - rare * x - crowded * eaten) / (rare + crowded * (1 - eaten))
        x += step
        if step <= 1e-9 * min(x, 1.0) or step <= 1e-15 * x:
            break
    out[0], eaten = x, -math.expm1(-x)
    slope = rare + crowded * math.exp(-x)
    for j in range(problem.curve):
        by_rare, by_common = at_none[2 + j] * rare * rare, at_all[2 + j] * common * common
        out[1 + j] = (by_rare * (x - eaten) + by_common * eaten) / slope
    return True


@subroutine
def _slope(problem: Any, cell: Array, y: Array, work: Array, out: Array) -> float:
    """The rates of each x and of its derivatives. Returns the sum of each dG by its own x."""
    kinds, width, loss, kept = problem.kinds, problem.curve + 1, work[_LOSS], work[_SPARE]
    for k in range(kinds):
        left = math.exp(-y[k * width])
        work[INPUTS, k], kept[k] = cell[PREY + k] * (left + _REMNANT), left / (left + _REMNANT)
    call_compiled(problem.address, 0.0, work[INPUTS], work[VALUES], loss)
    feedback = 0.0
    for k in range(kinds):
        at, block = k * width, k * (width + kinds)
        out[at] = loss[block]
        for j in range(1, width):
            out[at + j] = loss[block + kinds + j]
        for other in range(kinds):
            pull = loss[block + 1 + other] * kept[other]
            feedback += pull if other == k else 0.0
            for j in range(1, width):
                out[at + j] += pull * y[other * width + j]
    return feedback


@subroutine
def _error(problem: Any, h: float, y: Array, work: Array) -> float:
    """A step's error as a share of that allowed."""
    fifth = third = 0.0
    width = problem.curve + 1
    for i in range(problem.kinds * width):
        part = i % width if i >= width else i
        fifth_here = third_here = 0.0
        for stage in range(_LAST_STAGE + 1):
            fifth_here += ERROR_WEIGHTS[0, stage] * work[stage, i]
            third_here += ERROR_WEIGHTS[1, stage] * work[stage, i]
        size = max(abs(y[i - part]), abs(work[_TRIAL, i - part])) + 1e-30
        if part:
            natural = size / (abs(work[VALUES, part - 1]) + 1e-300)
            size = _DERIVATIVE_SLACK * (max(abs(y[i]), abs(work[_TRIAL, i])) + natural)
        fifth += (h * fifth_here / (problem.rtol * size)) ** 2
        third += (h * third_here / (problem.rtol * size)) ** 2
    if not third + fifth < math.inf:
        return math.inf
    # At a kink the blend of the two estimates is far too hopeful.
    return (
        math.sqrt(fifth) if problem.kinked or fifth == 0 else fifth / (fifth + third / 100) ** 0.5
    )


@subroutine
def _integrate(problem: Any, cell: Array, work: Array, y: Array) -> bool:
    """Dormand and Prince's method of order 8, on x and its derivatives."""
    size, trial = problem.kinds * (problem.curve + 1), work[_TRIAL]
    for i in range(size):
        y[i] = 0.0
    feedback = _slope(problem, cell, y, work, work[0])
    pace = 0.0
    for k in range(problem.kinds):
        pace += abs(work[0, k * (problem.curve + 1)])
    if not math.isfinite(pace):
        return False
    remaining, h = cell[DURATION], 0.25 / (pace + abs(feedback) + 1e-300)
    for _ in range(_MAX_STEPS):
        if problem.kinds == 1 and abs(work[0, 0]) < -feedback * abs(y[0]) * 100 * problem.rtol:
            # So near a steady state the rest is linear, and may be too stiff for steps.
            for i in range(size):
                y[i] += work[0, i] * math.expm1(feedback * remaining) / feedback
            return True
        h, later = min(h, remaining), 0.0
        for stage in range(1, _LAST_STAGE + 1):
            for i in range(size):
                change = 0.0
                for earlier in range(stage):
                    change += COUPLING[stage, earlier] * work[earlier, i]
                trial[i] = y[i] + h * change
            later = _slope(problem, cell, trial, work, work[stage])
        error = _error(problem, h, y, work)
        if error <= 1:
            for i in range(size):
                y[i], work[0, i] = trial[i], work[_LAST_STAGE, i]
            remaining, feedback = remaining - h, later
            if remaining <= 0:
                return True
        h *= max(0.1, min(5.0, 0.8 * (error + 1e-30) ** -0.125))
    return False


@subroutine
def solve_cell(problem: Any, cell: Array, work: Array, out: Array) -> bool:
    """Write each kind's hazard and its derivatives; with replacement, the number eaten per prey."""
    kinds, width = problem.kinds, problem.curve + 1
    for i in range(problem.inputs):
        work[INPUTS, i] = cell[PREY + i]
    if problem.method == REPLACED:
        _loss(problem, cell[PREY], work, work[_LOSS])
        for k in range(kinds):
            for j in range(width):
                block = k * (width + kinds) + (kinds if j else 0)
                out[k * width + j] = cell[DURATION] * work[_LOSS, block + j]
        return True
    if problem.method == LAMBERT and _lambert(problem, cell[PREY], cell[DURATION], work, out):
        return True
    return _integrate(problem, cell, work, out)
