"""The interval Newton operator of Hansen and Sengupta.

It keeps every root of a box. If it maps a box strictly into itself, the box holds exactly one
(Neumaier, Interval Methods for Systems of Equations, chapter 5).
"""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import subroutine
from trophic.engine.intervals import arithmetic as iv
from trophic.engine.intervals.tape import forward, read

EXCLUDED, UNIQUE, NEARLY_LINEAR, UNDECIDED = range(4)

# Rows of the scratch array, which has the shape (MATRIX + n, n, 2).
BOX, TRIAL, IMAGE, CENTRE, AT_CENTRE, MATRIX = range(6)


@subroutine
def _invert_midpoint(slots: Array, jacobian: Array, scratch: Array) -> bool:
    """Gauss-Jordan elimination: the matrix is in MATRIX[..., 0], its inverse goes to [..., 1]."""
    a = scratch[MATRIX:]
    n = len(a)
    for i in range(n):
        size = plain = 0.0
        for j in range(n):
            low, high = read(slots, jacobian[i * n + j])
            a[i, j, 0] = (low + high) / 2
            size += abs(a[i, j, 0]) * (scratch[TRIAL, j, 1] - scratch[TRIAL, j, 0])
            plain += abs(a[i, j, 0])
        # Rows are scaled by what they contribute over the box, unless the box is flat for them.
        size = max(size, 1e-100 * plain)
        for j in range(n):
            a[i, j, 0] /= size
            a[i, j, 1] = 1 / size if i == j else 0.0
    for k in range(n):
        best = k
        for i in range(k, n):
            best = i if abs(a[i, k, 0]) > abs(a[best, k, 0]) else best
        pivot = a[best, k, 0]
        if not 0 < abs(pivot) < math.inf:
            return False
        for j in range(n):
            for half in range(2):
                a[best, j, half], a[k, j, half] = a[k, j, half], a[best, j, half] / pivot
        for i in range(n):
            factor = a[i, k, 0]
            for j in range(n if i != k else 0):
                a[i, j, 0] -= factor * a[k, j, 0]
                a[i, j, 1] -= factor * a[k, j, 1]
    return True


@subroutine
def _offset(scratch: Array, j: int) -> iv.Interval:
    return iv.add(read(scratch[TRIAL], j), iv.negate(read(scratch[CENTRE], j)))


@subroutine
def newton(problem: Any, slots: Array, scratch: Array) -> int:
    """Apply the operator to the row TRIAL, narrowing it. Its image goes to the row IMAGE.

    Afterwards the slots hold the Jacobian over the box.
    """
    code, first, stop, equations, jacobian = problem
    n = len(equations)
    for i in range(n):
        centre = (scratch[TRIAL, i, 0] + scratch[TRIAL, i, 1]) / 2
        slots[i, 0] = slots[i, 1] = scratch[CENTRE, i, 0] = scratch[CENTRE, i, 1] = centre
    forward(code, first, stop, slots)
    for i in range(n):
        scratch[AT_CENTRE, i, 0], scratch[AT_CENTRE, i, 1] = read(slots, equations[i])
    for i in range(n):
        slots[i, 0], slots[i, 1] = read(scratch[TRIAL], i)
    forward(code, first, len(code), slots)
    regular = True
    for i in range(n):
        value = read(scratch[AT_CENTRE], i)
        for j in range(n):
            value = iv.add(
                value, iv.multiply(read(slots, jacobian[i * n + j]), _offset(scratch, j))
            )
        # The mean value theorem needs a function that is bounded on the box.
        if not (
            value[1] - value[0] < math.inf
            and slots[equations[i], 1] - slots[equations[i], 0] < math.inf
        ):
            regular = False
        elif value[0] > 0 or value[1] < 0:
            return EXCLUDED
    if not (regular and _invert_midpoint(slots, jacobian, scratch)):
        return UNDECIDED
    inside = nearly_linear = True
    for i in range(n):
        rest = diagonal = (0.0, 0.0)
        for j in range(n):
            entry = (0.0, 0.0)
            for k in range(n):
                weight = (scratch[MATRIX + i, k, 1], scratch[MATRIX + i, k, 1])
                entry = iv.add(entry, iv.multiply(weight, read(slots, jacobian[k * n + j])))
                if k == j:
                    rest = iv.add(rest, iv.multiply(weight, read(scratch[AT_CENTRE], k)))
            if i == j:
                diagonal = entry
            else:
                rest = iv.add(rest, iv.multiply(entry, _offset(scratch, j)))
        image = iv.WHOLE_LINE
        if diagonal[0] > 0 and rest[0] <= rest[1]:
            image = iv.add(read(scratch[CENTRE], i), iv.negate(iv.divide(rest, diagonal)))
        scratch[IMAGE, i, 0], scratch[IMAGE, i, 1] = image
        inside &= scratch[TRIAL, i, 0] < image[0] and image[1] < scratch[TRIAL, i, 1]
        nearly_linear &= diagonal[1] - diagonal[0] < 0.2 and image[1] - image[0] < math.inf
        scratch[TRIAL, i, 0], scratch[TRIAL, i, 1] = iv.meet(read(scratch[TRIAL], i), image)
        if not scratch[TRIAL, i, 0] <= scratch[TRIAL, i, 1]:
            return EXCLUDED
    return UNIQUE if inside else NEARLY_LINEAR if nearly_linear else UNDECIDED
