"""Climbing the likelihood of feeding trials: scoring steps, then Newton's."""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2, Reals3
from trophic.fitting.ascent import next_radius, trust_step
from trophic.fitting.coordinates import LOWER, UPPER
from trophic.fitting.trials.kernels.likelihoods import (
    FIRST_ROW_LEFT,
    Problems,
    TrialArrays,
    log_likelihood,
)

_STEP, _TRIAL = FIRST_ROW_LEFT, FIRST_ROW_LEFT + 1
WORK_ROWS = _TRIAL + 1
GRADIENT, _TRIAL_GRADIENT, HELD = range(3)
CURVATURE, _TRIAL_CURVATURE, _HESSIAN, _FACTOR = range(4)

_SCORING_STEPS = 6
_DIFFERENCE = 1e-6


@subroutine
def _hessian(problem: Any, arrays: Any, u: Array, fixed: int, vectors: Array, out: Array) -> bool:
    """Minus the Hessian, from differences of the exact gradient."""
    size, trial = len(u), arrays[4][_TRIAL]
    for i in range(size):
        for j in range(size):
            trial[j], out[_HESSIAN, i, j] = u[j], 0.0
        if i == fixed:
            continue
        shift = _DIFFERENCE if u[i] + _DIFFERENCE < arrays[2][UPPER, i] else -_DIFFERENCE
        trial[i] += shift
        moved = vectors[_TRIAL_GRADIENT]
        if log_likelihood(problem, arrays, trial, moved, out[_TRIAL_CURVATURE]) == -math.inf:
            return False
        for j in range(size):
            out[_HESSIAN, i, j] = (vectors[GRADIENT, j] - moved[j]) / shift
    return True


@kernel
def climb(
    problems: Problems,
    arrays: TrialArrays,
    vectors: Reals2,
    matrices: Reals3,
    u: Reals,
    fixed: int,
    iterations: int,
    tolerance: float,
) -> None:
    """Move `u` uphill until a step would gain less than `tolerance`, leaving `fixed` alone."""
    problem, size = problems[0], len(u)
    coordinates, step, trial = arrays[2], arrays[4][_STEP, :size], arrays[4][_TRIAL]
    gradient, held, factor = vectors[GRADIENT], vectors[HELD], matrices[_FACTOR]
    best = log_likelihood(problem, arrays, u, gradient, matrices[CURVATURE])
    radius, accepted, moved, newton = 1.0, 0, True, False
    problem.converged = False
    for _ in range(iterations if best > -math.inf else 0):
        if moved:
            # Scoring is safe from afar but ends slowly. Take turns where Newton's is no better.
            newton = accepted >= _SCORING_STEPS and accepted % 4 != 1
            newton = newton and _hessian(problem, arrays, u, fixed, vectors, matrices)
        matrix = matrices[_HESSIAN if newton else CURVATURE]
        expected = trust_step(matrix, gradient, u, coordinates, fixed, radius, held, factor, step)
        for i in range(size):
            trial[i] = min(max(u[i] + step[i], coordinates[LOWER, i]), coordinates[UPPER, i])
        value = log_likelihood(
            problem, arrays, trial, vectors[_TRIAL_GRADIENT], matrices[_TRIAL_CURVATURE]
        )
        gained, last = value - best, 0 <= expected < tolerance
        moved = gained > (-tolerance if abs(expected) < tolerance else 0.0)
        if moved:
            best, accepted = value, accepted + 1
            for i in range(size):
                u[i], gradient[i] = trial[i], vectors[_TRIAL_GRADIENT, i]
                for j in range(size):
                    matrices[CURVATURE, i, j] = matrices[_TRIAL_CURVATURE, i, j]
        if not (moved and abs(expected) < tolerance):
            radius = next_radius(radius, step, gained, abs(expected))
        if last or radius < 1e-13:
            problem.converged = True
            break
    problem.loglik = best
