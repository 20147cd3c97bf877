"""Periodic orbits of a forced model: the points that its stroboscopic map brings back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles.shooting import scales_for
from trophic.dynamics.cycles.traces import growth_when_rare
from trophic.engine.coordinates import is_absent
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop

_MAX_STEPS = 400_000
_NEWTON_STEPS = 25


@dataclass(frozen=True)
class StroboscopicMap:
    """The states at whole multiples of the forcing `period`, late in the run from the start."""

    period: float
    values: Mapping[str, Array]


@dataclass(frozen=True)
class ForcedOrbit:
    """`images` are its working states at the multiples of the forcing period.

    `inner` are the multipliers among the species on it, and `outer` those of the `invaders` and
    the other absent species.
    """

    path: Array
    extremes: Array
    images: Array
    inner: Array
    outer: Array
    invaders: Array
    residual: float

    @property
    def multipliers(self) -> Array:
        return np.concatenate([self.inner, self.outer])

    def is_at_rest(self, flow: Flow, sizes: Array) -> bool:
        low, high = flow.field.to_natural(self.extremes)
        return bool((high - low <= 1e-9 * np.abs(high) + 1e-12 * sizes * flow.field.signed).all())

    @property
    def attracts_its_own(self) -> bool:
        """Whether it is stable among the species that it has."""
        return bool((np.abs(self.inner) < 1).all())

    @property
    def stable(self) -> bool:
        return bool((np.abs(self.multipliers) < 1).all())


def images_of(flow: Flow, state: Array, period: float, count: int) -> Array:
    """The next `count` images of a state; fewer if the run fails."""
    run = Run(flow, state, times=period * np.arange(1, count + 1))
    Schedule(run).advance(count * period, _MAX_STEPS)
    return run.samples()[:, 1:]


def units_at(flow: Flow, states: Array) -> Array:
    """Units for telling states apart. Two troughs differ even if both are tiny beside the peak."""
    plain = flow.field.plain & (states[-1] > 0)
    return np.where(plain, states[-1], scales_for(flow, states))


def _once_round(flow: Flow, state: Array, moving: Array, duration: float) -> Run | None:
    run = Run(flow, state, tangents=np.eye(flow.size)[:, moving], extremes=True)
    stop = Schedule(run).advance(duration, _MAX_STEPS // 10)
    return run if stop == Stop.END and np.isfinite(run.extended).all() else None


def _solve(flow: Flow, state: Array, duration: float) -> tuple[Array, Run, float] | None:
    """Damped Newton steps, until the orbit closes. Densities move by factors."""
    field, best = flow.field, None
    change = np.zeros(flow.size)
    for _ in range(_NEWTON_STEPS):
        run = _once_round(flow, state, ~is_absent(state), duration)
        error = math.inf
        if run is not None and not is_absent(run.extremes[1])[is_absent(state)].all():
            return None
        if run is not None:
            free = ~flow.field.is_zero(run.extremes[1])
            factors = field.plain & (state > 0) & (run.state > 0)
            units = np.where(factors, state, scales_for(flow, run.extremes))
            gap = np.where(factors, np.log(run.state / state), (run.state - state) / units)[free]
            error = float(np.abs(gap).max(initial=0.0))
        if best is not None and not error < best[2]:
            if best[2] < 1e-8 or np.abs(change).max() < 1e-3 * min(best[2], 1.0):
                break
            change /= 3
        elif run is None:
            return None
        else:
            best, base_units, base_factors = (state, run, error), units, factors
            if error < 30 * flow.rtol:
                break
            slopes = run.tangents[np.ix_(free, free[~is_absent(state)])] * units[free]
            slopes /= np.where(factors, run.state, units)[free, None]
            change = np.zeros(flow.size)
            change[free] = np.linalg.lstsq(slopes - np.eye(len(gap)), -gap, rcond=1e-12)[0]
            change /= max(1.0, np.abs(change).max() / 2)
        state = np.where(base_factors, best[0] * np.exp(change), best[0] + change * base_units)
        state = np.where(field.logarithmic | field.signed, state, np.maximum(state, 0.0))
    return best if best is not None and best[2] < 1e-8 else None


def _outer_multipliers(flow: Flow, state: Array, run: Run, duration: float) -> tuple[Array, Array]:
    """Those of the absent species, and which of them invade. Stages invade together."""
    absent = is_absent(state)
    growth = growth_when_rare(flow, state, (0.0, duration))[absent]
    growth = np.exp(np.nan_to_num(growth, nan=700.0).clip(-700, 700))
    stages = flow.field.is_zero(run.extremes[1]) & ~absent
    together = np.linalg.eigvals(run.tangents[np.ix_(stages, stages[~absent])])
    invaders = stages & (np.abs(together) >= 1).any()
    invaders[absent] = growth >= 1
    return np.concatenate([growth, together]), invaders


def orbit_near(flow: Flow, state: Array, period: float, turns: int) -> ForcedOrbit | None:
    """The orbit of `turns` periods, or of a divisor of that, that Newton's method reaches."""
    # A pulse may bring in a species that the guess lacks.
    state = (
        next(iter(images_of(flow, state, period, 1)), state) if is_absent(state).any() else state
    )
    solved = _solve(flow, state, turns * period)
    if solved is None:
        return None
    state, run, residual = solved
    # The witness: a plain run, which also shows whether it is back sooner.
    images = images_of(flow, state, period, turns)
    returns = np.abs((images - state) / units_at(flow, np.array([*run.extremes, state])))
    closed = returns.max(axis=1) < 1e-6
    if len(images) < turns or not closed[-1]:
        return None
    if closed[:-1].any():
        return orbit_near(flow, state, period, int(np.argmax(closed)) + 1)
    free = ~flow.field.is_zero(run.extremes[1])
    inner = np.linalg.eigvals(run.tangents[np.ix_(free, free[~is_absent(state)])])
    path = Run(flow, state, refine=16, extremes=True)
    Schedule(path).advance(turns * period)
    outer, invaders = _outer_multipliers(flow, state, run, turns * period)
    return ForcedOrbit(path.samples(), path.extremes, images, inner, outer, invaders, residual)
