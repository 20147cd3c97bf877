"""Periodic orbits of a forced model: the points that its stroboscopic map brings back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles import tolerances as tol
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.shooting import scales_for
from trophic.dynamics.cycles.traces import growth_when_rare
from trophic.engine.coordinates import is_absent
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop

_MAX_STEPS = 400_000


@dataclass(frozen=True)
class StroboscopicMap:
    """The states at whole multiples of the forcing `period`, late in the run from the start."""

    period: float
    values: Mapping[str, Array]


@dataclass(frozen=True)
class ForcedOrbit(PeriodicOrbit):
    """`images` are its working states at the multiples of the forcing period, after `start`.

    It has no trivial multiplier. `outer` are those of the `invaders` and the other absent species.
    """

    flow: Flow
    start: Array
    period: float
    extremes: Array
    images: Array
    multipliers: Array
    outer: Array
    invaders: Array
    residual: float

    def path(self, refine: int = 16) -> Array:
        run = Run(self.flow, self.start, refine=min(refine, 40))  # it may last many periods
        Schedule(run).advance(self.period)
        return run.samples()

    @property
    def spectrum(self) -> Array:
        return np.concatenate([self.multipliers, self.outer])

    def is_at_rest(self, sizes: Array) -> bool:
        low, high = self.flow.field.to_natural(self.extremes)
        floors = 1e-3 * sizes * self.flow.field.signed
        return bool((high - low <= tol.AT_REST * (np.abs(high) + floors)).all())

    @property
    def attracts_its_own(self) -> bool:
        """Whether it is stable among the species that it has."""
        return bool((np.abs(self.multipliers) < 1).all())

    @property
    def stable(self) -> bool:
        return self.attracts_its_own and not self.invaders.any()


def images_of(flow: Flow, state: Array, period: float, count: int) -> Array:
    """The next `count` images of a state; fewer if the run fails."""
    run = Run(flow, state, times=period * np.arange(1, count + 1))
    Schedule(run).advance(count * period, _MAX_STEPS)
    return run.samples()[:, 1:]


def units_at(flow: Flow, states: Array) -> Array:
    """Units for telling states apart. Two troughs differ even if both are tiny beside the peak."""
    plain = flow.field.plain & (states[-1] > 0)
    return np.where(plain, states[-1], scales_for(flow, states))


class _Shot:
    """A run with tangents over some periods. Its `residual` is infinite if it fails.

    The `gap` between its ends is in `units`, and is the logarithm of a ratio for a density.
    """

    def __init__(self, flow: Flow, state: Array, duration: float) -> None:
        self.state, self.absent, self.residual = state, is_absent(state), math.inf
        self.run = run = Run(
            flow, state, tangents=flow.onto_thresholds(state)[:, ~self.absent], extremes=True
        )
        stop = Schedule(run).advance(duration, _MAX_STEPS // 10)
        stays_out = is_absent(run.extremes[1])[self.absent].all()
        if stop == Stop.END and stays_out and np.isfinite(run.extended).all():
            self.free = ~flow.field.is_zero(run.extremes[1])
            self.ratios = flow.field.plain & (state > 0) & (run.state > 0)
            self.units = np.where(self.ratios, state, scales_for(flow, run.extremes))
            gap = np.where(self.ratios, np.log(run.state / state), (run.state - state) / self.units)
            self.gap = gap[self.free]
            self.residual = float(np.abs(self.gap).max(initial=0.0))

    def monodromy(self, chosen: Array) -> Array:
        return np.asarray(self.run.tangents[chosen][:, chosen[~self.absent]])

    def multipliers(self, chosen: Array) -> Array:
        return np.linalg.eigvals(self.monodromy(chosen)) if chosen.any() else np.empty(0)

    def newton_step(self) -> Array:
        slopes = self.monodromy(self.free) * self.units[self.free]
        slopes /= np.where(self.ratios, self.run.state, self.units)[self.free, None]
        step = np.zeros(len(self.state))
        step[self.free] = np.linalg.lstsq(slopes - np.eye(len(slopes)), -self.gap, rcond=1e-12)[0]
        return np.asarray(step / max(1.0, np.abs(step).max() / 2))

    def moved(self, step: Array) -> Array:
        state = np.where(self.ratios, self.state * np.exp(step), self.state + step * self.units)
        return np.where(self.run.flow.field.plain, np.maximum(state, 0.0), state)


def _converge(flow: Flow, state: Array, duration: float, goal: float) -> _Shot:
    """Newton's method with backtracking. Returns the shot that came nearest to closing."""
    best, step = _Shot(flow, state, duration), None
    for _ in range(tol.FORCED_ITERATIONS - 1):
        if not goal <= best.residual < math.inf:
            break
        step = best.newton_step() if step is None else step / 3
        if (trial := _Shot(flow, best.moved(step), duration)).residual < best.residual:
            best, step = trial, None
        elif best.residual < tol.FORCED_RESIDUAL or np.abs(step).max() < 1e-3 * min(
            best.residual, 1
        ):
            break
    return best


@np.errstate(all="ignore")
def orbit_near(flow: Flow, state: Array, period: float, turns: int) -> ForcedOrbit | None:
    """The orbit of `turns` periods, or of a divisor of that, that Newton's method reaches."""
    if is_absent(state).any():  # a pulse may bring in a species that the guess lacks
        state = next(iter(images_of(flow, state, period, 1)), state)
    duration = turns * period
    # Most guesses at long orbits fail, so they are tried with fewer digits first.
    if turns > 2 and not flow.field.is_map:
        rough = _converge(flow.with_tolerance(tol.ROUGH_RTOL), state, duration, tol.NEARLY_CLOSED)
        if not rough.residual < tol.FAR:
            return None
        state = rough.state
    shot = _converge(flow, state, duration, 30 * flow.rtol)
    if not shot.residual < tol.FORCED_RESIDUAL:
        return None
    # The witness: a plain run, which also shows whether it is back sooner.
    state, extremes = shot.state, shot.run.extremes
    images = images_of(flow, state, period, turns)
    returns = np.abs((images - state) / units_at(flow, np.array([*extremes, state])))
    closed = returns.max(axis=1) < tol.FORCED_CLOSES
    if len(images) < turns or not closed[-1]:
        return None
    if closed[:-1].any():
        return orbit_near(flow, state, period, int(np.argmax(closed)) + 1)
    # An absent logarithm invades alone. Stages, which are none, invade together.
    growth = growth_when_rare(flow, state, (0.0, duration))[shot.absent]
    alone, stages = (
        np.exp(np.nan_to_num(growth, nan=700.0).clip(-700, 700)),
        ~(shot.free | shot.absent),
    )
    inner, together = shot.multipliers(shot.free), shot.multipliers(stages)
    invaders, outer = stages & (np.abs(together) >= 1).any(), np.concatenate([alone, together])
    invaders[shot.absent] = alone >= 1
    return ForcedOrbit(
        flow, state, duration, extremes, images, inner, outer, invaders, shot.residual
    )
