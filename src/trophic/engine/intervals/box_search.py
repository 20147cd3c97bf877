"""Every root of a smooth system in a box, by branch and prune.

A box is narrowed by constraint propagation and by interval Newton steps, and split when neither
helps. It is dropped only once it is proved to hold no root or exactly one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Integers, Integers2, Reals, Reals2, Reals3
from trophic.engine.intervals import arithmetic as iv
from trophic.engine.intervals.newton import (
    AT_CENTRE,
    BOX,
    EXCLUDED,
    IMAGE,
    MATRIX,
    NEARLY_LINEAR,
    TRIAL,
    UNDECIDED,
    UNIQUE,
    newton,
)
from trophic.engine.intervals.tape import FIXED, Tape, backward, forward, narrow, read
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import Expr
from trophic.progress import advance

_MOST_ROOTS = 500
_MOST_UNRESOLVED = 200
_DEPTH = 1500
_BOXES_PER_CALL = 5000
_SMALLEST_WIDTH = 1e-11
_NOISY_WIDTH = 1e-6
_PENDING, _FOUND, _UNRESOLVED = range(3)


@dataclass(frozen=True)
class Roots:
    """Each of `proved` encloses one root. Unless `finished`, more may lie anywhere."""

    proved: Array
    unresolved: Array
    finished: bool


class BoxSearch:
    """The roots of as many `equations` as unknowns, where all of `non_negative` are so.

    `implied` are further equations that hold at every root, and help to prune.
    """

    def __init__(
        self,
        equations: Sequence[Expr],
        unknowns: Sequence[str],
        parameters: Sequence[str],
        non_negative: Sequence[Expr] = (),
        implied: Sequence[Expr] = (),
    ) -> None:
        slopes = [entry for row in jacobian(equations, unknowns) for entry in row]
        self._tape = Tape([[*equations, *implied, *non_negative], slopes], unknowns, parameters)
        self._ceilings = np.array(
            [0.0] * (len(equations) + len(implied)) + [math.inf] * len(non_negative)
        )

    def solve(self, box: Array, floors: Array, parameters: Array, most_boxes: int) -> Roots:
        """Search a box of the shape (n, 2). Sizes below its `floors` count as zero."""
        tape, n = self._tape, len(box)
        constraints, slopes = tape.outputs
        slots = tape.slots(parameters)
        stack, found = np.empty((_DEPTH, n, 2)), np.empty((_MOST_ROOTS, n + 1, 2))
        stack[0] = box
        counts = np.array([1, 0, 0])
        work = (np.zeros((MATRIX + n, n, 2)), np.zeros(len(slots), np.int64))
        stop = max(tape.first, int(constraints.max()) + 1)
        program = (tape.code, tape.first, stop, constraints, self._ceilings, slopes, slots)
        while counts[_PENDING] and most_boxes > 0:
            batch = min(most_boxes, _BOXES_PER_CALL)
            most_boxes -= batch
            if not _search(*program, floors, stack, found, counts, *work, batch):
                break
            advance("Searching for steady states")
        found = found[: counts[_FOUND]]
        proved = found[:, n, 0] == 1
        return Roots(found[proved, :n], found[~proved, :n], not counts[_PENDING])


@subroutine
def _breadth(box: Array, j: int, floor: float) -> float:
    """Relative width for a narrow interval, and the logarithm of the ratio for a wide one."""
    low, high = read(box, j)
    return math.log1p((high - low) / (max(max(low, -high), 0.0) + floor))


@subroutine
def _size(box: Array, floors: Array) -> float:
    total = 0.0
    for j in range(len(box)):
        total += math.log(_breadth(box, j, floors[j]) + 1e-17)
    return total


@subroutine
def _propagate(problem: Any, pruning: Any, slots: Array, box: Array) -> bool:
    code, first, stop, _, _ = problem
    constraints, ceilings, live = pruning
    for j in range(len(box)):
        slots[j, 0], slots[j, 1] = read(box, j)
    forward(code, first, stop, slots)
    for i in range(stop):
        live[i] = FIXED if len(box) <= i < first else 0
    for k in range(len(constraints)):
        if not narrow(slots, live, constraints[k], (0.0, ceilings[k])):
            return False
    if not backward(code, first, stop, slots, live):
        return False
    for j in range(len(box)):
        box[j, 0], box[j, 1] = read(slots, j)
    return True


@subroutine
def _verify(problem: Any, slots: Array, scratch: Array, floors: Array) -> int:
    """Newton steps on a slightly inflated box, so that a root on its edge can be proved too."""
    n, source = len(floors), BOX
    outcome = UNDECIDED
    for attempt in range(5):
        for j in range(n):
            low, high = read(scratch[source], j)
            margin = (high - low) * (0.5 if attempt else 0.05)
            below, above = margin, margin
            if attempt == 0:
                below, above = min(margin, 0.01 * abs(low)), min(margin, 0.01 * abs(high))
            scratch[TRIAL, j, 0] = low - below - 1e-14 * abs(low) - 1e-14 * floors[j]
            scratch[TRIAL, j, 1] = high + above + 1e-14 * abs(high) + 1e-14 * floors[j]
        outcome, source = newton(problem, slots, scratch), IMAGE
        for j in range(n):
            low, high = iv.meet(read(scratch[BOX], j), read(scratch[TRIAL], j))
            scratch[BOX, j, 0], scratch[BOX, j, 1] = low, high
            if not low <= high:
                return EXCLUDED
        if outcome != NEARLY_LINEAR:
            break
    return outcome


@subroutine
def _best_cut(problem: Any, slots: Array, scratch: Array, floors: Array) -> int:
    """The unknown to split: one that is wide and moves the equations much. -1 if none is wide."""
    jacobian, box, n = problem[4], scratch[BOX], len(floors)
    least_breadth = _NOISY_WIDTH
    for i in range(n):
        if not scratch[AT_CENTRE, i, 0] <= 0 <= scratch[AT_CENTRE, i, 1]:
            least_breadth = _SMALLEST_WIDTH
    best, best_score = -1, 0.0
    for j in range(n):
        share = 0.0
        for i in range(n):
            total = own = 0.0
            for k in range(n):
                low, high = read(slots, jacobian[i * n + k])
                smear = max(abs(low), abs(high)) * (box[k, 1] - box[k, 0])
                total, own = total + smear, smear if k == j else own
            share += own / total if 0 < total < math.inf else 1.0
        breadth = _breadth(box, j, floors[j])
        if breadth > least_breadth and (share + 0.01) * breadth > best_score:
            best, best_score = j, (share + 0.01) * breadth
    return best


@kernel
def _search(
    code: Integers2,
    first: int,
    stop: int,
    constraints: Integers,
    ceilings: Reals,
    jacobian: Integers,
    slots: Reals2,
    floors: Reals,
    stack: Reals3,
    found: Reals3,
    counts: Integers,
    scratch: Reals3,
    live: Integers,
    most_boxes: int,
) -> bool:
    """Work through up to `most_boxes` of the stack. False if there is no room to go on."""
    n, box = len(floors), scratch[BOX]
    problem = (code, first, stop, constraints[:n], jacobian)
    pruning = (constraints, ceilings, live)
    for _ in range(most_boxes):
        top = counts[_PENDING] - 1
        if top < 0:
            break
        if (
            top + 2 > _DEPTH
            or counts[_FOUND] == _MOST_ROOTS
            or counts[_UNRESOLVED] > _MOST_UNRESOLVED
        ):
            return False
        for j in range(n):
            box[j, 0], box[j, 1] = read(stack[top], j)
        outcome, size = UNDECIDED, _size(box, floors)
        for turn in range(40):
            if not _propagate(problem, pruning, slots, box):
                outcome = EXCLUDED
                break
            if turn > 35 or _size(box, floors) > size - 0.1:
                outcome = _verify(problem, slots, scratch, floors)
                if outcome <= UNIQUE or _size(box, floors) > size - 0.4:
                    break
            size = _size(box, floors)
        counts[_PENDING] = top
        if outcome == UNIQUE:
            for _ in range(60):
                size = _size(scratch[TRIAL], floors)
                newton(problem, slots, scratch)
                if not _size(scratch[TRIAL], floors) < size - 0.01:
                    break
            for j in range(n):
                box[j, 0], box[j, 1] = read(scratch[TRIAL], j)
            outcome = UNIQUE if _propagate(problem, pruning, slots, box) else EXCLUDED
        if outcome == EXCLUDED:
            continue
        cut = -1 if outcome == UNIQUE else _best_cut(problem, slots, scratch, floors)
        if cut < 0:
            row = found[counts[_FOUND]]
            for j in range(n):
                row[j, 0], row[j, 1] = read(box, j)
            row[n, 0] = outcome == UNIQUE
            counts[_FOUND] += 1
            counts[_UNRESOLVED] += outcome != UNIQUE
            continue
        for j in range(n):
            stack[top, j, 0], stack[top, j, 1] = read(box, j)
            stack[top + 1, j, 0], stack[top + 1, j, 1] = read(box, j)
        low, high = read(box, cut)
        # Off centre, so that round numbers are seldom cut through.
        middle = low + 0.49 * (high - low)
        if low >= 0 and high > 4 * (low + floors[cut]):
            middle = math.sqrt((low + floors[cut]) * high) * 1.03
        stack[top, cut, 0] = stack[top + 1, cut, 1] = middle
        counts[_PENDING] = top + 2
    return True
