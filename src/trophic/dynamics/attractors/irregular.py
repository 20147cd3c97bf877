"""Irregular motion, which must be earned: it neither contracts nor settles, and it attracts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.scouts import Scout, advance_all
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.attractors.stretching import Stretching, largest_exponent
from trophic.dynamics.attractors.targets import Target, is_zero
from trophic.dynamics.cycles.shooting import scales_for
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy

MEASURED_STEPS = 40_000
_PATH_STEPS = 5000
_COPIES = 8
_LEAST_CONTRACTION = 20.0  # e-folds of volume while it is measured


@dataclass(frozen=True)
class Irregular:
    """`path` has rows of the time and the working state."""

    stretching: Stretching
    path: Array

    @property
    def extremes(self) -> Array:
        blocks = self.stretching.extremes
        return np.array([blocks[:, 0].min(axis=0), blocks[:, 1].max(axis=0)])


def overlap(flow: Flow, own: Array, other: Array) -> float:
    """The least share of its range that a variable has in common between two pairs of extremes."""
    shared = np.minimum(own[1], other[1]) - np.maximum(own[0], other[0])
    widths = np.maximum(own[1] - own[0], other[1] - other[0])
    moving = ~is_zero(flow, own[1]) & (widths > 1e-5 * scales_for(flow, own))
    return float((shared[moving] / widths[moving]).min(initial=1.0))


def _can_fold(flow: Flow) -> bool:
    """Whether two states can be taken to one, which a flow never does."""
    return flow.field.is_map or bool(anatomy(flow.model).system.events)


def _has_room(flow: Flow, state: Array, period: float | None) -> bool:
    """Poincaré and Bendixson leave none in the plane. Time is a dimension, and pulses can fold."""
    moving = int((~is_zero(flow, state)).sum())
    return moving + bool(period) + _can_fold(flow) >= 3


def _copies(flow: Flow, found: Irregular, period: float | None, kick: float) -> list[Scout]:
    """Runs from states along the path, moved in turn out from its centre and in."""
    rows = found.path
    if period:
        run = Run(flow, rows[0, 1:], times=period * np.arange(1, 5 * _COPIES))
        Schedule(run).advance(5 * _COPIES * period)
        rows = run.samples()
    states = rows[np.linspace(0, len(rows) - 1, _COPIES).astype(int), 1:]
    factors = 1 + kick * (-1.0) ** np.arange(_COPIES)[:, None]
    centre, plain = states.mean(axis=0), ~(flow.field.logarithmic | flow.field.signed)
    moved = centre + factors * (states - centre)
    states = np.where(
        is_zero(flow, states), states, np.where(plain, np.maximum(moved, states / 2), moved)
    )
    return [Scout(flow, state, period) for state in flow.field.to_natural(states)]


def _late_extremes(
    copies: list[Scout], targets: Sequence[Target], share: float, worth: int
) -> list[Array]:
    """Those of each run after a long time. None at all if any fails, or ends on a target."""
    for steps in (300, MEASURED_STEPS // 2):
        advance_all(copies, steps, targets, worth=worth)
        states = np.array([copy.state for copy in copies])
        stopped = any(copy.run.stop not in (Stop.END, Stop.STEP_LIMIT) for copy in copies)
        if stopped or any(target.holds(states).any() for target in targets):
            return []
    for copy in copies:
        copy.advance(int(_PATH_STEPS * share))
    return [copy.windows[-1].extremes for copy in copies]


def irregular_set(
    flow: Flow,
    scout: Scout,
    state: Array,
    regular: Sequence[Target],
    effort: float,
    steps_worth_lanes: int,
) -> tuple[Irregular | None, bool]:
    """The irregular attractor that a state is on, if any; and whether its motion is neutral."""
    share = min(max(effort, 0.4), 1.0)
    duration, period = scout.pace * MEASURED_STEPS * share, scout.period
    if period:
        most = 100 if flow.field.is_map else 5
        duration = period * 400 * max(1, min(round(duration / period / 400), most))
    units = scales_for(flow, scout.windows[-1].extremes)
    stretching = largest_exponent(flow, state, 0.0, duration, units)
    margin = 3 * stretching.error
    if not stretching.exponent > -margin:
        return None, False
    if abs(stretching.divergence) * duration < 1e-3:
        return None, overlap(flow, stretching.extremes[0], stretching.extremes[-1]) > 0
    chaotic = stretching.exponent > margin
    contracts = stretching.divergence * duration < -_LEAST_CONTRACTION
    if not (_has_room(flow, state, period) and (contracts or (chaotic and _can_fold(flow)))):
        return None, False
    run = Run(flow, stretching.end, refine=4)
    Schedule(run).advance(duration, _PATH_STEPS)
    found = Irregular(stretching, run.samples())
    if np.ptp(found.extremes / units, axis=0).max() < 1e-3:
        return None, False
    # Chaos may be a long transient, which some copies leave. Without stretching it may be a slow
    # spiral, on which copies that are pushed off keep an amplitude of their own.
    late = _late_extremes(
        _copies(flow, found, period, 1e-6 if chaotic else 0.08), regular, share, steps_worth_lanes
    )
    stays = all(overlap(flow, found.extremes, seen) > (0.5 if chaotic else 0.85) for seen in late)
    agree = chaotic or all(overlap(flow, late[0], seen) > 0.97 for seen in late)
    return found if late and stays and agree else None, False


def irregular_target(flow: Flow, found: Irregular, sizes: Sizes, invaders: Array) -> Target:
    units = np.ptp(found.extremes, axis=0) + 1e-3 * scales_for(flow, found.extremes)
    points = found.path[:: 1 if flow.field.is_map else 2, 1:]
    return Target(found, flow, sizes, points, found.extremes, units, 0.1, 0.0, invaders)
