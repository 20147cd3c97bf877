"""A particle filter in the lanes, guided by the smoother.

Noise is drawn towards all later measurements, and the weights undo that exactly (the twisted
filter of Whiteley & Lee 2014). So the likelihood's estimate is unbiased however poor the guide,
and it needs few particles even where measurements are precise.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Of, Reals2, Reals3
from trophic.engine.random_numbers import normal, start_stream, uniform
from trophic.fitting.series.states.lanes import (
    ALIVE,
    END,
    INDEX,
    KIND,
    LANES,
    LINK,
    LOGLIK,
    NOISE,
    OBSERVE,
    PREDICT,
    SLOT,
    START,
    STATE,
)
from trophic.fitting.series.states.running import Program, apply
from trophic.fitting.series.states.smoothing import Guide

# Rows of the work array, which has a column for each particle. Copies of the states follow.
LOG_WEIGHT, _LOOKAHEAD, _SHARE, WORK_ROWS = range(4)
# Particles are resampled once their effective number is below this share.
_EFFECTIVE = 0.8
RandomState = Annotated[Array, Of(np.dtype(np.uint64), 1)]


@subroutine
def _shake(
    operation: Array, row: Array, shift: Array, block: Array, weights: Array, random: Array
) -> None:
    n, own, span = len(row), int(operation[INDEX]), operation[END] - operation[START]
    spread, variance, gain, root, constant = math.nan, 0.0, 0.0, 0.0, 0.0
    for lane in range(LANES):
        if block[STATE + 2 * n + own, lane] != spread:
            spread = block[STATE + 2 * n + own, lane]
            variance, kept = spread * spread * span, 1.0
            if row[own] > 0:
                kept = 1 / (1 + variance * row[own])
            gain, constant = variance * kept, 0.5 * math.log(kept) if kept < 1 else 0.0
            root = math.sqrt(gain)
        if variance > 0:
            pull, z = shift[own], normal(random)
            for j in range(n):
                pull -= row[j] * block[STATE + j, lane]
            change = gain * pull + root * z
            block[STATE + own, lane] += change
            weights[lane] += constant + 0.5 * (z * z - change * change / variance)


@subroutine
def _resample(memory: Array, precision: Array, shift: Array, work: Array, random: Array) -> None:
    """Systematically, by what each particle promises.

    A survivor keeps its place, and so its random numbers. Estimates at nearby values then err
    alike, and their difference is precise.
    """
    n, count, top = len(shift), work.shape[1], -math.inf
    for p in range(count):
        promise = 0.0
        for i in range(n):
            x = work[WORK_ROWS + i, p] = memory[p // LANES, STATE + i, p % LANES]
            promise += x * (shift[i] - 0.5 * precision[i, i] * x)
            for j in range(i):
                promise -= x * precision[i, j] * work[WORK_ROWS + j, p]
        share = work[LOG_WEIGHT, p] + promise
        work[_LOOKAHEAD, p], work[_SHARE, p] = promise, share if share < math.inf else -math.inf
        top = max(top, work[_SHARE, p])
    mass = squares = 0.0
    for p in range(count):
        work[_SHARE, p] = math.exp(work[_SHARE, p] - top)
        mass, squares = mass + work[_SHARE, p], squares + work[_SHARE, p] ** 2
    offset = uniform(random)  # drawn in any case, to keep the streams of all values in step
    if not mass * mass < _EFFECTIVE * count * squares:
        return
    level, reached, before = top + math.log(mass / count), 0.0, 0.0
    for p in range(count):
        reached += work[_SHARE, p]
        so_far = float(np.ceil(reached / mass * count - offset))
        work[_SHARE, p], before = so_far - before, so_far
    donor = 0
    for p in range(count):
        parent = p
        if work[_SHARE, p] < 1:
            while work[_SHARE, donor] < 2 and donor < count - 1:
                donor += 1
            parent = donor
            work[_SHARE, donor] -= 1
        work[LOG_WEIGHT, p] = level - work[_LOOKAHEAD, parent]
        memory[p // LANES, ALIVE, p % LANES] = 1.0
        for i in range(n):
            memory[p // LANES, STATE + i, p % LANES] = work[WORK_ROWS + i, parent]


@kernel
def follow_particles(
    program: Program,
    guide: Guide,
    memory: Reals3,
    work: Reals2,
    links: Reals2,
    random: RandomState,
    stream: tuple[int, int],
    first: int,
    last: int,
) -> None:
    """Through the operations from `first` up to `last`. Predictions go to the rows of `links`."""
    operations = program.operations
    if first == 0:
        start_stream(random, stream[0], stream[1])
    while first < last:
        end = first + 1  # of the stretch up to the last measurement of one time
        while end < last and (
            operations[end - 1, KIND] != OBSERVE or operations[end, KIND] == OBSERVE
        ):
            end += 1
        for b in range(len(memory)):
            block, step = memory[b], math.inf
            weights = work[LOG_WEIGHT, b * LANES : (b + 1) * LANES]
            for k in range(first, end):
                operation = operations[k]
                if operation[KIND] == NOISE:
                    row = guide.precision[k + 1, int(operation[INDEX])]
                    _shake(operation, row, guide.shift[k + 1], block, weights, random)
                    continue
                step, _ = apply(program, k, block, step)
                for lane in range(LANES if operation[KIND] >= OBSERVE else 0):
                    if operation[KIND] == PREDICT:
                        link = block[LINK, lane] if block[ALIVE, lane] else math.nan
                        links[int(operation[SLOT]), b * LANES + lane] = link
                    elif block[ALIVE, lane] and block[LOGLIK, lane] < math.inf:
                        weights[lane] += block[LOGLIK, lane]
                    else:
                        weights[lane] = -math.inf
        if end < len(operations) and operations[end - 1, KIND] == OBSERVE:
            _resample(memory, guide.precision[end], guide.shift[end], work, random)
        first = end
