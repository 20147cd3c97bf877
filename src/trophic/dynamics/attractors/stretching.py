"""The largest Lyapunov exponent, by following one tangent vector (Benettin's method)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.engine.events import Schedule
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop

_BLOCKS = 10
_RENORMALISATIONS_PER_BLOCK = 40


@dataclass(frozen=True)
class Stretching:
    """The exponent with its standard error, the mean divergence, and each block's extremes."""

    exponent: float
    error: float
    divergence: float
    extremes: Array


def largest_exponent(
    flow: Flow, state: Array, t: float, duration: float, scales: Array
) -> Stretching:
    """Average over `duration`. The exponent is NaN if the run fails on the way."""
    direction = np.random.default_rng(0).normal(size=(flow.size, 1)) * (state != ABSENT)[:, None]
    rates, extremes, divergence = [], [], 0.0
    interval = duration / _BLOCKS / _RENORMALISATIONS_PER_BLOCK
    # The first block only lets the vector turn into the most unstable direction.
    for _ in range(_BLOCKS + 1):
        run = Run(flow, state, t, tangents=direction * scales[:, None], extremes=True)
        schedule, growth = Schedule(run), 0.0
        for _ in range(_RENORMALISATIONS_PER_BLOCK):
            stop = schedule.advance(run.t + interval, 20_000)
            length = float(np.linalg.norm(run.tangents[:, 0] / scales))
            if stop != Stop.END or not 0 < length < math.inf:
                return Stretching(math.nan, math.nan, math.nan, run.extremes[None])
            run.tangents[:] /= length
            growth += math.log(length)
        rates.append(growth / (run.t - t))
        divergence += run.divergence / (run.t - t) / (_BLOCKS + 1)
        extremes.append(run.extremes)
        state, t, direction = run.state, run.t, run.tangents / scales[:, None]
    error = float(np.std(rates[1:], ddof=1)) / math.sqrt(_BLOCKS)
    return Stretching(float(np.mean(rates[1:])), error, divergence, np.array(extremes[1:]))
