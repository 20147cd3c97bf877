"""One step up a likelihood, inside bounds and a trust region."""

from __future__ import annotations

import math

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2
from trophic.fitting.coordinates import LOWER, UPPER

LARGEST_RADIUS = 3.0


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
    matrix: Reals2,
    gradient: Reals,
    u: Reals,
    coordinates: Reals2,
    fixed: int,
    radius: float,
    held: Reals,
    factor: Reals2,
    step: Reals,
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
def next_radius(radius: float, step: Reals, gained: float, expected: float) -> float:
    longest = 0.0
    for part in step:
        longest = max(longest, abs(part))
    if gained > 0.5 * expected:
        return min(LARGEST_RADIUS, max(radius, 3 * longest))
    return radius if gained > 0.1 * expected else longest / 3
