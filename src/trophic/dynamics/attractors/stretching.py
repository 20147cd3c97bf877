"""The largest Lyapunov exponent, by following one tangent vector (Benettin's method)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.targets import is_zero
from trophic.dynamics.cycles.shooting import TRACE, with_traces
from trophic.engine.events import Schedule
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy

_BLOCKS = 10
_SHEAR = 6.0
_FEW = 1e-120
_RENORMALISATIONS_PER_BLOCK = 40


@dataclass(frozen=True)
class Stretching:
    """The exponent with its standard error, the mean divergence, and each block's extremes.

    Attributes:
        invasion: The mean growth rate when rare of each absent species; -inf for the others.
        end: The last state.
    """

    exponent: float
    error: float
    divergence: float
    extremes: Array
    invasion: Array
    end: Array


def _invasion(flow: Flow, state: Array, t: float, duration: float, stages: Array) -> Array:
    """The growth rates of absent species that ride along as traces, which grow without limit.

    `stages` do not factor out, so they are kept small by scaling them down together.
    """
    absent = state == ABSENT
    if not (absent | stages).any():
        return np.zeros(flow.size)
    start, endless = with_traces(flow, state)
    absent, growth = absent & (endless == 0), 1e100 * endless
    run = Run(flow, np.where(stages, _FEW, start), t)
    schedule = Schedule(run)
    parts = _RENORMALISATIONS_PER_BLOCK if stages.any() else 4
    for _ in range(parts):
        if schedule.advance(run.t + duration / parts, 800_000 // parts) != Stop.END:
            return np.where(absent | stages, 1e300, 0.0)
        factor = run.state[stages].max(initial=1e-300) / _FEW
        growth += np.where(absent, run.state - TRACE, stages * math.log(factor))
        run.restart(np.where(absent, TRACE, run.state / np.where(stages, factor, 1.0)))
    return growth / duration


def largest_exponent(
    flow: Flow, state: Array, t: float, duration: float, scales: Array
) -> Stretching:
    """Average over `duration`. The exponent is NaN if the run fails on the way."""
    absent, stages = state == ABSENT, is_zero(flow, state) & (state != ABSENT)
    direction = np.random.default_rng(0).normal(size=(flow.size, 1)) * ~(absent | stages)[:, None]
    invasion = np.where(absent | stages, 0.0, -math.inf)
    rates, extremes, divergence = [], [], 0.0
    interval = duration / _BLOCKS / _RENORMALISATIONS_PER_BLOCK
    # A run that was slow in a trough may wake up, and must not then take all day.
    system = anatomy(flow.model).system
    most_steps = 20_000 if system.depends_on_time or system.events else 3000
    # The first block only lets the vector turn into the most unstable direction.
    for _ in range(_BLOCKS + 1):
        run = Run(flow, state, t, tangents=direction * scales[:, None], extremes=True)
        invasion += _invasion(flow, state, t, duration / _BLOCKS, stages) / (_BLOCKS + 1)
        schedule, growth = Schedule(run), 0.0
        for _ in range(_RENORMALISATIONS_PER_BLOCK):
            stop = schedule.advance(run.t + interval, most_steps)
            length = float(np.linalg.norm(run.tangents[:, 0] / scales))
            if stop != Stop.END or not 0 < length < math.inf:
                return Stretching(math.nan, math.nan, math.nan, run.extremes[None], invasion, state)
            run.tangents[:] /= length
            growth += math.log(length)
        rates.append(growth / (run.t - t))
        if len(rates) > 2 and max(rates[-2:]) * (run.t - t) < -3 * _SHEAR:  # it plainly contracts
            return Stretching(rates[-1], 0.0, math.nan, run.extremes[None], invasion, state)
        divergence += run.divergence / (run.t - t) / (_BLOCKS + 1)
        extremes.append(run.extremes)
        state, t, direction = run.state, run.t, run.tangents / scales[:, None]
    # Shear alone stretches a vector by some e-folds, which is a bias in so long a run.
    error = math.hypot(float(np.std(rates[1:], ddof=1)) / math.sqrt(_BLOCKS), _SHEAR / duration)
    return Stretching(
        float(np.mean(rates[1:])), error, divergence, np.array(extremes[1:]), invasion, state
    )
