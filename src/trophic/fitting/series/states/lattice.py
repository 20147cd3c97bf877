"""The likelihood of one variable on a lattice, whatever its shape (the point-mass filter).

The lattice is finer than the noise and than any measurement, so its sums are integrals to many
digits. It keeps only the nodes that have mass.
"""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2
from trophic.fitting.series.states.lanes import (
    ALIVE,
    END,
    KIND,
    LANES,
    LOGLIK,
    NOISE,
    OBSERVE,
    START,
    STATE,
)
from trophic.fitting.series.states.running import Program, apply

# Rows of the work array, which has a column for each node
_PLACE, _MASS, _NEXT, LATTICE_ROWS = range(4)
MOST_NODES = 1500
# In standard deviations of the noise: the widest spacing, and how far mass spreads
_SPACING, _TAILS = 0.9, 6.5
_NO_MASS = 1e-10
# In powers of e. A deeper crash is as good as this one.
_DEEPEST = 20.0


@subroutine
def _spread(work: Array, count: int, noise: float, spacing: float) -> int:
    """Onto a new lattice. Returns its number of nodes, or 0 if they would be too many."""
    low, high, step = math.inf, -math.inf, spacing / noise
    for k in range(count):
        low, high = min(low, work[_PLACE, k]), max(high, work[_PLACE, k])
    low = max(low, high - _DEEPEST)
    if not (high - low) / spacing + 2 * _TAILS / step + 5 < work.shape[1]:
        return 0
    half = int(_TAILS / step) + 1
    first = float(np.floor(low / spacing)) - half
    size, bend = int(high / spacing - first) + half + 1, math.exp(-step * step)
    for j in range(size):
        work[_NEXT, j] = 0.0
    for k in range(count):
        centre = max(work[_PLACE, k], low) / spacing - first
        begin = max(int(centre) - half, 0)
        z = (begin - centre) * step
        # From node to node, a bell curve changes by a ratio that itself has a constant ratio.
        mass = work[_MASS, k] * math.exp(-z * z / 2) * step / math.sqrt(2 * math.pi)
        ratio = math.exp(-step * (z + step / 2))
        for j in range(begin, min(begin + 2 * half + 1, size)):
            work[_NEXT, j] += mass
            mass, ratio = mass * ratio, ratio * bend
    for j in range(size):
        work[_PLACE, j], work[_MASS, j] = (first + j) * spacing, work[_NEXT, j]
    return size


@subroutine
def _weigh(work: Array, count: int) -> tuple[float, int]:
    """By the log densities in `_NEXT`. Returns the log-likelihood, and how many nodes are left."""
    top, whole, kept = -math.inf, 0.0, 0
    for k in range(count):
        top = max(top, work[_NEXT, k])
    for k in range(count):
        work[_MASS, k] *= math.exp(work[_NEXT, k] - top)
        whole += work[_MASS, k]
    for k in range(count):
        if work[_MASS, k] > _NO_MASS * whole:
            work[_PLACE, kept], work[_MASS, kept] = work[_PLACE, k], work[_MASS, k] / whole
            kept += 1
    return (top + math.log(whole), kept) if kept else (math.nan, 0)


@kernel
def on_lattice(program: Program, block: Reals2, work: Reals2, widest: float, total: Reals) -> int:
    """For a map whose noise is the same at all states, and whose lanes all hold the same values.

    Adds the log-likelihood to `total`, or NaN if it needs too many nodes. Returns their number.
    """
    count, visited = 1, 0
    work[_PLACE, 0], work[_MASS, 0] = block[STATE, 0], 1.0
    for k in range(len(program.operations)):
        operation, visited = program.operations[k], visited + count
        if operation[KIND] == NOISE:
            noise = abs(block[STATE + 2, 0]) * math.sqrt(operation[END] - operation[START])
            if noise > 0:
                count = _spread(work, count, noise, min(_SPACING * noise, widest))
        else:
            row, into = (LOGLIK, _NEXT) if operation[KIND] == OBSERVE else (STATE, _PLACE)
            for first in range(0, count, LANES):
                for lane in range(LANES):
                    block[STATE, lane] = work[_PLACE, min(first + lane, count - 1)]
                    block[ALIVE, lane] = 1.0
                apply(program, k, block, math.inf)
                for lane in range(min(LANES, count - first)):
                    work[into, first + lane] = block[row, lane]
            if operation[KIND] == OBSERVE:
                term, count = _weigh(work, count)
                total[0] += term
        if count == 0:
            total[0] = math.nan
            break
    return visited
