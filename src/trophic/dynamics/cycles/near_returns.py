"""Guesses at a cycle of a flow, from where a run comes back to a section (Poincaré's method)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles.shooting import Shot, cycle_through, scales_for
from trophic.engine.flow import Flow, Run, Section
from trophic.engine.stepping.driver import Stop

_MOST_CROSSINGS, _MOST_STEPS, _MOST_GUESSES, _FEW_TURNS = 64, 20_000, 2, 4
# As shares of the orbit's size: a return is worth a try, and one needs no second return.
_NEAR, _CLOSED = 0.1, 1e-4
# A smaller orbit than this is rounding noise.
_SMALLEST = 1e-6


def _section_run(flow: Flow, state: Array, scales: Array) -> Run:
    return Run(flow, state, section=Section(state, flow.velocity(state) / scales**2), extremes=True)


def allowed_gap(gap: float, turns: int) -> float:
    """That of the next return, if there is to be a stable cycle. In chaos the gap grows.

    On a torus it stays the same, and long returns abound. So a long one must plainly shrink.
    """
    return gap * (1.3 if turns <= _FEW_TURNS else 0.7)


def _returns_within(run: Run, scales: Array, distance: float) -> bool:
    again = _section_run(run.flow, run.state, scales)
    while again.advance(1.3 * run.t, _MOST_STEPS) == Stop.SECTION:
        gap = np.abs((again.state - run.state) / scales).max()
        if again.t > 0.7 * run.t and gap < distance:
            return True
    return False


def near_returns(
    flow: Flow, state: Array, duration: float, patience: int
) -> Iterator[tuple[Array, float, float]]:
    """A state further on, a time after which it is nearly back, and the gap against its size.

    `patience` multiplies the caps on steps and crossings.
    """
    ahead = Run(flow, state, extremes=True)
    ahead.advance(duration / 3, 2000 * patience)
    state, scales = ahead.state, scales_for(flow, ahead.extremes)
    size = (np.ptp(ahead.extremes, axis=0) / scales).max()
    run, guesses, least = _section_run(flow, state, scales), 0, _NEAR * size
    for turns in range(1, _MOST_CROSSINGS * patience if size > _SMALLEST else 0):
        if (
            guesses == _MOST_GUESSES
            or run.advance(duration, _MOST_STEPS * patience) != Stop.SECTION
        ):
            return
        gaps = np.abs(run.state - state) / scales
        # A slow variable that only drifts is close to where it was, but has not come back.
        drifts = gaps > 0.3 * np.ptp(run.extremes, axis=0) / scales + _CLOSED * size
        if gaps.max() <= least and not drifts.any() and run.steps >= 3:
            guesses, least = guesses + 1, gaps.max() / 4
            if gaps.max() <= _CLOSED * size or _returns_within(
                run, scales, allowed_gap(gaps.max(), turns)
            ):
                # The swing of a tiny orbit may be noise, so it never counts as closed.
                yield state, run.t, gaps.max() / size if size > 1e3 * _SMALLEST else _NEAR


def once_round(shot: Shot) -> Shot:
    """The cycle that a shot may have gone round several times."""
    start = shot.mesh.nodes[0]
    run = Run(shot.flow, start, times=shot.period / np.arange(_MOST_CROSSINGS, 1, -1))
    run.advance(shot.period / 2)
    for t, *state in run.samples().tolist():
        if np.abs((state - start) / shot.mesh.scales).max() < 1e-5 * shot.amplitude:
            return once_round(cycle_through(shot.flow, start, t))
    return shot


def keeps_volumes(flow: Flow, state: Array, period: float) -> bool:
    """As every orbit of a family of closed ones does."""
    run = Run(flow, state, tangents=np.zeros((flow.size, 0)))
    return run.advance(period) == Stop.END and abs(run.divergence) < 1e-6
