"""How many prey go in one trial, with exact derivatives by the parameters.

The unknown is the hazard x = log(offered/left), which obeys dx/dt = G(N), the loss per head.
The compiled function gives G, dG/dx and dG/d(parameter) from N, P and the other predators.
"""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import call_compiled, subroutine
from trophic.engine.stepping.dop853_tableau import COUPLING, ERROR_WEIGHTS

# Columns of a cell: one combination of prey, predators and duration.
PREY, PREDATORS, OTHERS, DURATION, END_ROW = range(5)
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
    work[INPUTS, PREY] = prey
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
def _slope(problem: Any, offered: float, y: Array, work: Array, out: Array) -> float:
    """The rates of x and of its derivatives. Returns dG/dx."""
    left, loss = math.exp(-y[0]), work[_LOSS]
    _loss(problem, offered * (left + _REMNANT), work, loss)
    feedback = float(loss[1] * left / (left + _REMNANT))
    out[0] = loss[0]
    for j in range(problem.curve):
        out[1 + j] = feedback * y[1 + j] + loss[2 + j]
    return feedback


@subroutine
def _error(problem: Any, h: float, y: Array, work: Array) -> float:
    """A step's error as a share of that allowed."""
    fifth = third = 0.0
    for i in range(problem.curve + 1):
        fifth_here = third_here = 0.0
        for stage in range(_LAST_STAGE + 1):
            fifth_here += ERROR_WEIGHTS[0, stage] * work[stage, i]
            third_here += ERROR_WEIGHTS[1, stage] * work[stage, i]
        size = max(abs(y[0]), abs(work[_TRIAL, 0])) + 1e-30
        if i:
            natural = size / (abs(work[VALUES, i - 1]) + 1e-300)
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
def _integrate(problem: Any, offered: float, duration: float, work: Array, y: Array) -> bool:
    """Dormand and Prince's method of order 8, on x and its derivatives."""
    size, trial = problem.curve + 1, work[_TRIAL]
    for i in range(size):
        y[i] = 0.0
    feedback = _slope(problem, offered, y, work, work[0])
    if not math.isfinite(work[0, 0]):
        return False
    remaining, h = duration, 0.25 / (abs(work[0, 0]) + abs(feedback) + 1e-300)
    for _ in range(_MAX_STEPS):
        if abs(work[0, 0]) < -feedback * abs(y[0]) * 100 * problem.rtol:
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
            later = _slope(problem, offered, trial, work, work[stage])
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
    """Write the hazard and its derivatives; with replacement, the number eaten per prey."""
    work[INPUTS, PREDATORS], work[INPUTS, OTHERS] = cell[PREDATORS], cell[OTHERS]
    offered, duration = cell[PREY], cell[DURATION]
    if problem.method == REPLACED:
        _loss(problem, offered, work, work[_LOSS])
        out[0] = duration * work[_LOSS, 0]
        for j in range(problem.curve):
            out[1 + j] = duration * work[_LOSS, 2 + j]
        return True
    if problem.method == LAMBERT and _lambert(problem, offered, duration, work, out):
        return True
    return _integrate(problem, offered, duration, work, out)
