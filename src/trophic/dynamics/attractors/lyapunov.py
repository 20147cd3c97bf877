"""The largest Lyapunov exponent, by following one tangent vector (Benettin and others 1980)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.cycles.traces import TRACE_DEPTH, each_alone, with_traces
from trophic.engine.coordinates import is_absent
from trophic.engine.events import Schedule
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy

_BLOCKS, _RENORMALISATIONS_PER_BLOCK = 10, 40
# Shear alone stretches a vector by about so many e-folds, which is a bias in a finite run.
_SHEAR = 6.0
_FEW = 1e-120


@dataclass(frozen=True)
class LyapunovEstimate:
    """The exponent with its standard error, the mean divergence, and each block's extremes."""

    exponent: float
    error: float
    divergence: float
    extremes: Array


def _mean_growth(trajectory: Trajectory, start: Array, duration: float) -> Array:
    """That of the traces in a start. Stages do not factor out, so they are scaled down together."""
    riding = np.abs(start) == TRACE_DEPTH
    stages, run, growth = start == _FEW, trajectory.run_from(start), np.zeros(len(start))
    schedule, parts = Schedule(run), _BLOCKS * (_RENORMALISATIONS_PER_BLOCK if stages.any() else 4)
    for _ in range(parts):
        if schedule.advance(run.t + duration / parts, 8_000_000 // parts) != Stop.END:
            return np.where(riding | stages, math.inf, -math.inf)
        factor = run.state[stages].max(initial=1e-300) / _FEW
        growth += np.where(riding, TRACE_DEPTH - np.abs(run.state), math.log(factor))
        run.scale(np.flatnonzero(stages), 1 / factor)
        run.restart(np.where(riding, start, run.state))
    return np.where(riding | stages, growth / duration, -math.inf)


def invasion_rates(trajectory: Trajectory, duration: float) -> Array:
    """The mean growth rate when rare of each absent species, and -inf for the others."""
    flow, state = trajectory.flow, trajectory.state
    stages, rates = flow.field.is_zero(state) & flow.field.plain, np.full(len(state), -math.inf)
    starts = [np.where(stages, _FEW, with_traces(flow, state))]
    if anatomy(flow.model).is_rough_at_zero:
        alone, rates[is_absent(state)] = each_alone(flow, state)
        starts += [*alone[np.isfinite(rates[is_absent(state)])]]
    for start in (start for start in starts if (start != state).any()):
        rates = np.where(start != state, _mean_growth(trajectory, start, duration), rates)
    return rates


def _mean_and_error(rates: list[float], block: float) -> tuple[float, float]:
    scatter = float(np.std(rates, ddof=1)) / math.sqrt(len(rates))
    return float(np.mean(rates)), math.hypot(scatter, _SHEAR / (block * len(rates)))


def largest_exponent(
    trajectory: Trajectory, duration: float, scales: Array, may_stop: bool = False
) -> LyapunovEstimate | None:
    """The average over a `duration` from where a trajectory is. None if the run fails.

    It `may_stop` once the exponent is plainly positive.
    """
    n, present = trajectory.flow.size, ~trajectory.flow.field.is_zero(trajectory.state)
    direction = np.random.default_rng(0).normal(size=n) * present * scales
    run, tangent = trajectory.run_from(trajectory.state, direction), slice(n, 2 * n)
    schedule, rates, extremes, block = Schedule(run), [], [], duration / _BLOCKS
    # A run that was slow in a trough may wake up, and must not then take all day.
    most_steps = (20_000 if trajectory.is_timed else 3000) * _RENORMALISATIONS_PER_BLOCK
    parts = _RENORMALISATIONS_PER_BLOCK
    # The first block only lets the vector turn into the most unstable direction.
    for count in range(_BLOCKS + 1):
        changes = []
        run.forget_extremes()
        for _ in range(parts):
            stop = schedule.advance(run.t + block / parts, most_steps // parts)
            length = float(np.linalg.norm(run.extended[tangent] / scales))
            if stop != Stop.END or not 0 < length < math.inf:
                return None
            run.scale(tangent, 1 / length)
            changes.append(math.log(length))
        rates.append(sum(changes) / block)
        is_mild = max(abs(sum(changes)), 2 * max(map(abs, changes))) < tol.MILD
        parts = tol.FEW_RENORMALISATIONS if is_mild else _RENORMALISATIONS_PER_BLOCK
        extremes.append(run.extremes[:, :n])
        if len(rates) > 2 and max(rates[-2:]) * block < -3 * _SHEAR:  # it plainly contracts
            return LyapunovEstimate(rates[-1], 0.0, math.nan, np.array(extremes))
        if may_stop and count >= tol.FEWEST_BLOCKS:
            mean, error = _mean_and_error(rates[1:], block)
            if mean > 2 * tol.SIGNIFICANT * error:
                break
    divergence = -math.inf if trajectory.has_past else run.divergence / (block * len(rates))
    return LyapunovEstimate(*_mean_and_error(rates[1:], block), divergence, np.array(extremes[1:]))
