"""Climbing a likelihood inside bounds: scoring steps, then Newton's, in a trust region."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.kernel import kernel, subroutine
from trophic.fitting.likelihoods import FIRST_ROW_LEFT, LOWER, UPPER, log_likelihood

PROBLEM = np.dtype(
    [(name, "i8") for name in "address curve method errors survivors kinked converged".split()]
    + [("rtol", "f8"), ("loglik", "f8")]
)
_STEP, _TRIAL = FIRST_ROW_LEFT, FIRST_ROW_LEFT + 1
WORK_ROWS = _TRIAL + 1
GRADIENT, _TRIAL_GRADIENT, HELD = range(3)
CURVATURE, _TRIAL_CURVATURE, _HESSIAN, _FACTOR = range(4)

LARGEST_RADIUS = 3.0
_SCORING_STEPS = 6
_DIFFERENCE = 1e-6


@subroutine
def _solve(
    matrix: Array, damping: float, gradient: Array, held: Array, factor: Array, step: Array
) -> bool:
    """By Cholesky's method, over the coordinates not held. False unless positive definite."""
    size = len(gradient)
    for i in range(size):
        for j in range(i + 1):
            value = 0.0 if held[i] or held[j] else 0.5 * (matrix[i, j] + matrix[j, i])
            if i == j:
                value += 1.0 if held[i] else damping + 1e-14 * abs(value)
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if i == j and not value > 0:
                return False
            factor[i, j] = math.sqrt(value) if i == j else value / factor[j, j]
        value = 0.0 if held[i] else gradient[i]
        for k in range(i):
            value -= factor[i, k] * step[k]
        step[i] = value / factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
    return True


@kernel
def trust_step(
    matrix: Array,
    gradient: Array,
    u: Array,
    coordinates: Array,
    fixed: int,
    radius: float,
    held: Array,
    factor: Array,
    step: Array,
) -> float:
    """Write a step within the bounds, no part of it above `radius`. Returns the gain expected."""
    size, steepest = len(gradient), 0.0
    for i in range(size):
        wall = u[i] <= coordinates[LOWER, i] if gradient[i] < 0 else u[i] >= coordinates[UPPER, i]
        held[i] = wall or i == fixed
        steepest = max(steepest, 0.0 if held[i] else abs(gradient[i]))
    damping, gain = 1e-13 * steepest / radius + 1e-200, 0.0
    for _ in range(200):
        longest, blocked, gain = math.inf, False, 0.0
        if _solve(matrix, damping, gradient, held, factor, step):
            longest = 0.0
            for i in range(size):
                longest = max(longest, abs(step[i]))
                room = coordinates[LOWER if step[i] < 0 else UPPER, i] - u[i]
                if step[i] != 0 and room == 0:
                    held[i], blocked = True, True
        if longest > radius:
            damping *= 4
        elif not blocked:
            share = 1.0
            for i in range(size):
                room = coordinates[LOWER if step[i] < 0 else UPPER, i] - u[i]
                if abs(step[i]) > abs(room):
                    share = min(share, room / step[i])
            for i in range(size):
                gain += 0.5 * gradient[i] * step[i]
                step[i] *= share * (1 + 1e-12)
            # A step cut short at a bound gains little, but is not the last.
            return max(gain * share * (2 - share), 0.0) if share == 1 else -gain * share
    for i in range(size):
        step[i] = 0.0
    return 0.0


@kernel
def next_radius(radius: float, step: Array, gained: float, expected: float) -> float:
    longest = 0.0
    for part in step:
        longest = max(longest, abs(part))
    if gained > 0.5 * expected:
        return min(LARGEST_RADIUS, max(radius, 3 * longest))
    return radius if gained > 0.1 * expected else longest / 3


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
    problems: Array,
    arrays: Any,
    vectors: Array,
    matrices: Array,
    u: Array,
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
