"""Small linear systems inside kernels, where a call of LAPACK would cost more than the solving."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2, Reals3

# Columns of what `bordered_steps` measures at each point
LENGTH, RESIDUAL, DETERMINANT, MEASURES = range(4)


@subroutine
def triangulate(a: Array, count: int, candidates: int, size: int, width: int) -> float:
    """Gauss's method with partial pivoting, on `size` rows of a `width` that lie end to end.

    It eliminates the first `count` unknowns, with pivots from the first `candidates` rows, and
    leaves ones on the diagonal. Returns the determinant.
    """
    determinant = 1.0
    for k in range(count):
        top = pivot = k * width
        for row in range(top + width, candidates * width, width):
            pivot = row if abs(a[row + k]) > abs(a[pivot + k]) else pivot
        determinant *= a[pivot + k] if pivot == top else -a[pivot + k]
        # An unknown that no equation holds is left at zero.
        scale = 1 / a[pivot + k] if a[pivot + k] != 0 else 0.0
        for j in range(k, width):
            value = a[pivot + j]
            a[pivot + j] = a[top + j]
            a[top + j] = value * scale
        for row in range(top + width, size * width, width):
            factor = a[row + k]
            for j in range(k + 1, width if factor != 0 else 0):
                a[np.uint64(row + j)] -= factor * a[np.uint64(top + j)]
    return determinant


@subroutine
def eliminate(a: Array, size: int, width: int) -> float:
    """The columns beyond the square become the solutions. Returns the determinant."""
    determinant = triangulate(a, size, size, size, width)
    for j in range(size, width):
        for i in range(size - 2, -1, -1):
            for k in range(i + 1, size):
                a[i * width + j] -= a[i * width + k] * a[k * width + j]
    return determinant


@kernel
def bordered_steps(
    values: Reals2,
    slopes: Reals3,
    normals: Reals2,
    units: Reals2,
    points: Reals2,
    tangents: Reals2,
    measures: Reals2,
    a: Reals,
) -> float:
    """Newton's step for each point, within the plane across its normal, and its tangent.

    All are measured in `units`. Returns the longest finite step. `a` is scratch for the equations,
    with two more columns than rows.
    """
    size, longest = points.shape[1], 0.0
    width, last = size + 2, (size - 1) * (size + 2)
    for row in range(len(points)):
        residual = length = 0.0
        for i in range(size - 1):
            first, largest = i * width, 1e-300
            for j in range(size):
                largest = max(largest, abs(slopes[row, i, j] * units[row, j]))
            for j in range(size):
                a[first + j] = slopes[row, i, j] * units[row, j] / largest
            a[first + size], a[first + size + 1] = -values[row, i] / largest, 0.0
            residual = max(residual, abs(a[first + size]))
        for j in range(size):
            a[last + j] = normals[row, j]
        a[last + size], a[last + size + 1] = 0.0, 1.0
        measures[row, DETERMINANT] = eliminate(a, size, width)
        for j in range(size):
            change, tangents[row, j] = a[j * width + size], a[j * width + size + 1]
            points[row, j] += change * units[row, j]
            length = max(length, abs(change)) if change == change else math.inf
        measures[row, LENGTH], measures[row, RESIDUAL] = length, residual
        longest = max(longest, length) if length < math.inf else longest
    return longest
