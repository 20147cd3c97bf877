"""Guesses at a cycle of a flow, from where a run comes back to a section (Poincaré's method)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles import tolerances as tol
from trophic.dynamics.cycles.shooting import Shot, cycle_through, scales_for
from trophic.engine.flow import Flow, Run, Section
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import UNDERFLOW

# Steps for one turn, and after which no further turn is begun
_MOST_STEPS, _ENOUGH_STEPS = 20_000, 6000
_MOST_GUESSES, _FEW_TURNS = 2, 4


def section_run(flow: Flow, state: Array, scales: Array, refine: int = 0) -> Run:
    """A run that stops each time it is back on the plane across the flow at its start."""
    section = Section(state, flow.velocity(state) / scales**2)
    return Run(flow, state, section=section, extremes=True, refine=refine)


def allowed_gap(gap: float, turns: int) -> float:
    """The largest gap at the next return that still suggests a stable cycle.

    In chaos the gap grows. On a torus it stays, and long returns abound, so theirs must shrink.
    """
    return gap * (1.3 if turns <= _FEW_TURNS else 0.7)


def _returns_within(run: Run, scales: Array, distance: float) -> bool:
    again = section_run(run.flow, run.state, scales)
    while again.advance(1.3 * run.t, _MOST_STEPS) == Stop.SECTION:
        gap = np.abs((again.state - run.state) / scales).max()
        if again.t > 0.7 * run.t and gap < distance:
            return True
    return False


def was_held_up(flow: Flow, extremes: Array) -> bool:
    """Whether densities that only feed each other, as stages do, underflow within some extremes."""
    low, high = extremes
    lost = flow.field.plain & (low <= UNDERFLOW) & (high > 1e6 * UNDERFLOW)
    return bool(lost.any()) and not flow.velocity(np.where(lost, 0.0, high))[lost].any()


def near_returns(
    flow: Flow, state: Array, peak: Array, duration: float, patience: int
) -> Iterator[tuple[Array, float, float, bool]]:
    """A state further on, a time after which it is nearly back, the gap against its size, and
    whether it `was_held_up` on the way.

    `patience` multiplies the caps on steps and crossings. The state may lie in a trough, far below
    the `peak` that its run has had.
    """
    ahead = Run(flow, state, extremes=True)
    ahead.advance(duration / 3, 2000 * patience)
    state, scales = ahead.state, scales_for(flow, np.array([*ahead.extremes, tol.TROUGH * peak]))
    size = (np.ptp(ahead.extremes, axis=0) / scales).max()
    run, guesses, least = section_run(flow, state, scales), 0, tol.NEAR_RETURN * size
    deep = flow.field.plain & (state > 0) & (state < tol.SHALLOW_TROUGH * scales)
    for turns in range(1, tol.MOST_TURNS * patience if size > tol.SMALLEST_SWING else 0):
        is_done = guesses == _MOST_GUESSES or run.steps > _ENOUGH_STEPS * patience
        if is_done or run.advance(duration, _MOST_STEPS * patience) != Stop.SECTION:
            return
        gaps, extremes = np.abs(run.state - state) / scales, run.extremes
        # A slow variable that only drifts is close to where it was, but has not come back.
        drifts = gaps > 0.3 * (extremes[1] - extremes[0]) / scales + tol.CLOSED_RETURN * size
        # Two troughs differ, though both are tiny beside the peak, unless their depth was lost.
        if deep.any() and extremes[0, deep].min() > UNDERFLOW:
            depths = np.log(np.array([state, run.state])[:, deep] / scales[deep])
            gaps[deep] = size * np.abs(depths[1] / depths[0] - 1)
        if (gap := gaps.max()) <= least and not drifts.any() and run.steps >= 3:
            guesses, least = guesses + 1, gap / 4
            is_closed = gap <= tol.CLOSED_RETURN * size
            if is_closed or _returns_within(run, scales, allowed_gap(gap, turns)):
                # The swing of a tiny orbit may be noise, so it never counts as closed.
                gap = gap / size if size > 1e3 * tol.SMALLEST_SWING else tol.NEAR_RETURN
                yield state, run.t, gap, was_held_up(flow, extremes)


def once_round(shot: Shot) -> Shot:
    """The cycle that a shot may have gone round several times."""
    for turns, gap in shot.repeat_gaps.items():
        if gap < tol.REPEATS:
            return once_round(cycle_through(shot.flow, shot.mesh.nodes[0], shot.period / turns))
    return shot


def keeps_volumes(flow: Flow, state: Array, period: float) -> bool:
    """Whether volumes are the same after a period, as in a family of closed orbits."""
    run = Run(flow, state, tangents=np.zeros((flow.size, 0)))
    return run.advance(period) == Stop.END and abs(run.divergence) < 1e-6
