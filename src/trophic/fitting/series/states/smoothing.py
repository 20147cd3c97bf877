"""The states given all measurements, by an iterated extended smoother.

Backward, the likelihood of all later measurements is kept as exp(b.x - x.Px/2), for the model that
is linear about a reference path. Forward, that gives the next reference path and its covariance.
The same function guides the particles.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2, Reals3
from trophic.fitting.series.states.lanes import (
    ALIVE,
    END,
    INDEX,
    JUMP,
    KIND,
    LANES,
    LINK,
    NOISE,
    OBSERVE,
    SLOPE,
    START,
    STATE,
    WEIGHT,
)
from trophic.fitting.series.states.running import Program, apply

_DIFFERENCE = 1e-6
# In one round the path moves by no more than this many units.
_LARGEST_MOVE = 0.7


class Guide(NamedTuple):
    """P and b before each operation, and after the last."""

    precision: Reals3
    shift: Reals2


class Path(NamedTuple):
    """Before each operation: the state and its covariance. Then the operation's linear form.

    That is x -> offset + slopes.x for a move. For noise, the offset's first entry is its variance.
    For a measurement, the offset holds the score and the weight, and the slopes its link's.
    """

    states: Reals2
    covariance: Reals3
    offsets: Reals2
    slopes: Reals3


@subroutine
def _linearise(program: Program, block: Array, units: Array, path: Path) -> None:
    n, step = len(units), math.inf
    for k in range(len(program.operations)):
        operation, x = program.operations[k], path.states[k]
        offset, slopes, kind = path.offsets[k], path.slopes[k], operation[KIND]
        if kind == NOISE:
            spread = block[STATE + 2 * n + int(operation[INDEX]), n]
            offset[0] = spread * spread * (operation[END] - operation[START])
            continue
        for lane in range(LANES):
            block[ALIVE, lane] = lane <= n
            for i in range(n):
                block[STATE + i, lane] = x[i] + (_DIFFERENCE * units[i] if lane == i else 0.0)
        step, _ = apply(program, k, block, step)
        for i in range(n if kind <= JUMP else 1 if kind == OBSERVE else 0):
            row = STATE + i if kind <= JUMP else LINK
            offset[i] = block[row, n]
            for j in range(n):
                slopes[i, j] = (block[row, j] - block[row, n]) / (_DIFFERENCE * units[j])
                offset[i] -= slopes[i, j] * x[j]
        if kind == OBSERVE:
            offset[0] = block[SLOPE, n] + block[WEIGHT, n] * (block[LINK, n] - offset[0])
            offset[1] = block[WEIGHT, n]


@subroutine
def _sandwich(slopes: Array, middle: Array, transposed: bool, half: Array, out: Array) -> None:
    """A M A', or A' M A."""
    n = len(middle)
    for i in range(n):
        for j in range(n):
            half[i, j] = 0.0
            for m in range(n):
                half[i, j] += (slopes[m, i] if transposed else slopes[i, m]) * middle[m, j]
    for i in range(n):
        for j in range(i + 1):
            value = 0.0
            for m in range(n):
                value += half[i, m] * (slopes[m, j] if transposed else slopes[j, m])
            out[i, j] = out[j, i] = value


@subroutine
def _backward(operations: Array, path: Path, guide: Guide, work: Array) -> None:
    n = path.states.shape[1]
    for k in range(len(operations) - 1, -1, -1):
        kind, offset, slopes = operations[k, KIND], path.offsets[k], path.slopes[k]
        later, pull = guide.precision[k + 1], guide.shift[k + 1]
        precision, shift = guide.precision[k], guide.shift[k]
        if kind <= JUMP:
            _sandwich(slopes, later, True, work[0], precision)
            for i in range(n):
                shift[i] = 0.0
                for j in range(n):
                    shift[i] += slopes[j, i] * pull[j] - work[0, i, j] * offset[j]
            continue
        own = int(operations[k, INDEX]) if kind == NOISE else -1
        kept = 1 / (1 + offset[0] * max(later[own, own], 0.0)) if kind == NOISE else 1.0
        for i in range(n):
            shift[i] = pull[i] * (kept if i == own else 1.0)
            if kind == OBSERVE:
                shift[i] += slopes[0, i] * offset[0]
            elif kind == NOISE and i != own:
                shift[i] -= offset[0] * kept * later[i, own] * pull[own]
            for j in range(n):
                precision[i, j] = later[i, j]
                if kind == OBSERVE:
                    precision[i, j] += offset[1] * slopes[0, i] * slopes[0, j]
                elif own in (i, j):  # as a product, so that nothing cancels
                    precision[i, j] *= kept
                elif kind == NOISE:
                    precision[i, j] -= offset[0] * kept * later[i, own] * later[own, j]


@subroutine
def _forward(operations: Array, units: Array, path: Path, guide: Guide, work: Array) -> float:
    n, x, following, largest = len(units), work[2, 0], work[3, 0], 0.0
    for i in range(n):
        x[i] = path.states[0, i]
    for k in range(len(operations)):
        kind, own, gain = operations[k, KIND], int(operations[k, INDEX]), 0.0
        for i in range(n):
            following[i] = path.offsets[k, i] if kind <= JUMP else 0.0
            for j in range(n):
                work[1, i, j] = path.slopes[k, i, j] if kind <= JUMP else 1.0 if i == j else 0.0
        if kind == NOISE:
            variance, row = path.offsets[k, 0], guide.precision[k + 1, own]
            gain = variance / (1 + variance * max(row[own], 0.0))
            following[own] = gain * guide.shift[k + 1, own]
            for j in range(n):
                work[1, own, j] -= gain * row[j]
        _sandwich(work[1], path.covariance[k], False, work[0], path.covariance[k + 1])
        if kind == NOISE:
            path.covariance[k + 1, own, own] += gain
        for i in range(n):
            for j in range(n):
                following[i] += work[1, i, j] * x[j]
        for i in range(n):
            x[i] = following[i]
            move = (x[i] - path.states[k + 1, i]) / units[i]
            largest = max(largest, abs(move)) if move == move else math.inf
            path.states[k + 1, i] += units[i] * min(max(move, -_LARGEST_MOVE), _LARGEST_MOVE)
    return largest


@kernel
def smooth(
    program: Program, block: Reals2, units: Reals, path: Path, guide: Guide, work: Reals3
) -> float:
    """One round. Returns how many units the path wanted to move, at most."""
    _linearise(program, block, units, path)
    _backward(program.operations, path, guide, work)
    return _forward(program.operations, units, path, guide, work)


@kernel
def steer(operations: Reals2, path: Path, guide: Guide, work: Reals3) -> None:
    """The guide alone, from the path's linear forms."""
    _backward(operations, path, guide, work)
