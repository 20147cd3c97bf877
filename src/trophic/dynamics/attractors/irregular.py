"""Irregular motion: a run that neither contracts nor settles, on a set that attracts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.invariant_sets import InvariantSet, overlap
from trophic.dynamics.attractors.lyapunov import LyapunovEstimate, invasion_rates, largest_exponent
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.system import DynamicalSystem
from trophic.dynamics.attractors.trajectory import Batch, Trajectory, advance_all, take_windows
from trophic.dynamics.cycles.shooting import scales_for
from trophic.engine.events import Schedule
from trophic.model.model import anatomy

_COPIES, _MOST_PATIENCE = 8, 8.0
# How far copies are pushed off, and how much of its range each must then share with the set.
# Chaos spreads any push by itself. Without stretching, the copies must also agree with each other.
_CHAOTIC, _QUASI_PERIODIC, _AGREEMENT = (1e-6, tol.ALIKE), (0.08, 0.85), 0.97


@dataclass(frozen=True, eq=False)
class Irregular:
    """`path` has rows of the time and the working state. `states` lie on it at whole periods."""

    lyapunov: LyapunovEstimate
    path: Array
    states: Array

    @property
    def is_chaotic(self) -> bool:
        return self.lyapunov.exponent > tol.SIGNIFICANT * self.lyapunov.error

    @property
    def extremes(self) -> Array:
        blocks = self.lyapunov.extremes
        return np.array([blocks[:, 0].min(axis=0), blocks[:, 1].max(axis=0)])


def _can_fold(trajectory: Trajectory) -> bool:
    """Whether two states can be taken to one, which a flow never does."""
    return trajectory.flow.field.is_map or bool(anatomy(trajectory.flow.model).system.events)


def has_room(trajectory: Trajectory, state: Array) -> bool:
    """Irregular motion needs three dimensions (Poincaré and Bendixson).

    Forcing adds one, folding stands in for another, and a delay gives endlessly many.
    """
    moving = int((~trajectory.flow.field.is_zero(state)).sum())
    others = bool(trajectory.period) + _can_fold(trajectory) + 2 * trajectory.has_past
    return moving + others >= 3


def _copies(walker: Trajectory, push: float, share: float) -> tuple[Array, list[Trajectory]]:
    """States further along a trajectory, and runs from them that are moved in turn out and in."""
    field, forks = walker.flow.field, []
    for _ in range(_COPIES):
        walker.advance(int(tol.PATH_STEPS * min(share, 1.0)) // _COPIES)
        forks.append(walker.fork(walker.state))
    states = np.array([fork.state for fork in forks])
    centre, factors = states.mean(axis=0), 1 + push * (-1.0) ** np.arange(_COPIES)[:, None]
    moved = centre + factors * (states - centre)
    moved = np.where(field.plain, np.maximum(moved, states / 2), moved)
    moved = np.where(field.is_zero(states), states, moved)
    return states, [fork.fork(state) for fork, state in zip(forks, moved, strict=True)]


def _drifts(estimate: LyapunovEstimate) -> bool:
    """Whether some variable's swing grows or shrinks from each block to the next."""
    swings = np.ptp(estimate.extremes, axis=1)
    changes = np.diff(swings, axis=0) / (swings[0] + 1e-300)
    return bool(((changes > tol.STILL).all(axis=0) | (changes < -tol.STILL).all(axis=0)).any())


def _turns(found: Irregular) -> int:
    """How often the path rises through the middle of its range, in the busiest variable."""
    above = found.path[:, 1:] > found.extremes.mean(axis=0)
    return int((above[1:] > above[:-1]).sum(axis=0).max())


def _stay(copies: list[Trajectory], system: DynamicalSystem, share: float) -> bool:
    """Whether none of them fails or ends on a regular set, in a long time."""
    regular, window = system.regular_sets, int(tol.PATH_STEPS * min(share, 1.0))
    for steps in (300, int(tol.MEASURED_STEPS * share / 2 / copies[0].step_cost)):
        advance_all([Batch(copies, steps, regular)], system.scope.repeated)
        if any(x.has_failed or any(system.has_reached(x, y) for y in regular) for x in copies):
            return False
    # A last window, which holds none of the way there
    take_windows(copies, window, system.scope.repeated)
    return True


def watching_time(trajectory: Trajectory, system: DynamicalSystem) -> float:
    """In multiples of the usual. A run that has been slow to settle is watched for longer."""
    elapsed = trajectory.time / trajectory.time_per_step / tol.MEASURED_STEPS
    return min(max(system.scope.patience, elapsed / 2), _MOST_PATIENCE)


def _path(trajectory: Trajectory, duration: float) -> Array:
    run = trajectory.run_from(trajectory.state, refine=4)
    Schedule(run).advance(run.t + duration, tol.PATH_STEPS)
    return run.samples()


def irregular_set(
    system: DynamicalSystem, trajectory: Trajectory, state: Array
) -> InvariantSet | RunOutcome | None:
    """The irregular set that a trajectory is on, without the species that `state` lacks.

    If it keeps volumes, it is a neutral orbit.
    """
    flow, period, walker = system.flow, trajectory.period, trajectory.fork(state)
    share = watching_time(trajectory, system)
    duration = trajectory.time_per_step * tol.MEASURED_STEPS * share
    if period:  # each renormalisation comes at a whole period
        most = 100 * _MOST_PATIENCE if flow.field.is_map else 5 * max(share, 1.0)
        duration = period * 400 * max(1, round(min(duration / period / 400, most)))
    scales = scales_for(flow, trajectory.windows[-1].extremes)
    estimate = largest_exponent(walker, duration, scales, may_stop=system.scope.repeated)
    if estimate is None or not estimate.exponent > -tol.SIGNIFICANT * estimate.error:
        return None
    if abs(estimate.divergence) * duration < tol.NEUTRAL_VOLUME:
        is_bounded = overlap(flow, estimate.extremes[0], estimate.extremes[-1]) > 0
        # Without the species that it depends on, the last one may just collapse or stand still.
        low, high = estimate.extremes[-1]
        moves = (~flow.field.is_zero(low) & ((high - low) / scales > tol.MOVING)).any()
        return RunOutcome.NEUTRAL if is_bounded and moves else None
    chaotic = estimate.exponent > tol.SIGNIFICANT * estimate.error
    contracts = estimate.divergence * duration < -tol.LEAST_CONTRACTION
    if not (has_room(walker, state) and (contracts or (chaotic and _can_fold(walker)))):
        return None
    if not chaotic and _drifts(estimate):
        return None
    # Chaos may be a long transient, which some copies leave. Without stretching it may be a slow
    # spiral, on which copies that are pushed off keep an amplitude of their own.
    push, shared = _CHAOTIC if chaotic else _QUASI_PERIODIC
    states, copies = _copies(walker, push, share)
    found = Irregular(estimate, _path(walker, duration), states)
    ranges = np.ptp(found.extremes, axis=0)
    if (ranges / scales).max() < tol.MOVING or not (chaotic or _turns(found) >= tol.FEWEST_TURNS):
        return None
    if not _stay(copies, system, share):
        return None
    late = [copy.windows[-1].extremes for copy in copies]
    if not all(overlap(flow, found.extremes, seen) > shared for seen in late):
        return None
    units = ranges + tol.MOVING * scales_for(flow, found.extremes)
    points = found.path[:: 1 if flow.field.is_map else 2, 1:]
    invaders = invasion_rates(walker, duration) >= 0
    new = InvariantSet(
        found, flow, system.sizes, points, found.extremes, units, tol.NEAR_IRREGULAR, 0.0, invaders
    )
    if chaotic:
        return new
    # A slow drift of phases keeps its extremes too, but it never returns, or it ends on a cycle.
    returns = new.bears(np.array([copy.state for copy in copies])).mean() > tol.ALIKE
    agree = all(overlap(flow, late[0], seen) > _AGREEMENT for seen in late)
    copies[0].searches = 2  # so that a closed orbit which cannot be refined is told of
    is_cycle = system.refine(copies[0], copies[0].state) or copies[0].outcome
    return new if returns and agree and not is_cycle else None
