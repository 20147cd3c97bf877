"""What a trajectory's windows show: that it is still, repeats, closes in, escapes or vanishes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.invariant_sets import InvariantSet, admitting, overlap
from trophic.dynamics.attractors.outcomes import OF_STOP, RunOutcome
from trophic.dynamics.attractors.system import DynamicalSystem
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.cycles.shooting import scales_for
from trophic.engine.diagnosis import explain
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import ABSENT, LARGEST, UNDERFLOW
from trophic.model.algebra.expression import names_in
from trophic.model.model import anatomy
from trophic.model.system import System

# E-folds below its peak, at which a species is on its way out if it still falls, and in any case
_FALLEN, _LONG_GONE = 5.0, 25.0


def is_still(trajectory: Trajectory, state: Array) -> bool:
    """Whether the species that a state holds have stopped moving in the run."""
    flow, extremes = trajectory.flow, trajectory.windows[-1].extremes
    present = ~flow.field.is_zero(state)
    # A stiff stretch may be too brief to show movement, and the last may be one long step.
    has_window = trajectory.is_timed or trajectory.run.stop == Stop.STEP_LIMIT
    room = tol.STILL * scales_for(flow, extremes) - (extremes[1] - extremes[0]) * has_window
    if not trajectory.is_timed and all(room[present] > 0):
        room -= 1e-3 * np.abs(flow.velocity(trajectory.state)) * trajectory.time
    return all(room[present] > 0)


def repeats(trajectory: Trajectory) -> bool:
    """Whether the extremes have stopped changing, as they do on a closed orbit."""
    before, last = (window.extremes for window in trajectory.windows[-2:])
    return overlap(trajectory.flow, last, before) > tol.REPEATING


def survivors(trajectory: Trajectory) -> Array:
    """The state without the species that are falling away."""
    field, state = trajectory.flow.field, trajectory.state
    if (
        field.all_logarithms
        and max(trajectory.peak - trajectory.windows[-1].extremes[1]) <= _FALLEN
    ):
        return state.copy()
    # A frequency's peak is the extreme that is furthest from the face that it is now nearer to.
    face = field.nearest_face(state)
    earlier, latest = (
        field.rarity(np.where(face > 0, x.extremes[0], x.extremes[1]))
        for x in trajectory.windows[-2:]
    )
    fall = np.where(face > 0, 0.0, field.rarity(trajectory.peak)) - latest
    gone = ~field.signed & (fall > _FALLEN) & ((latest < earlier - 0.5) | (fall > _LONG_GONE))
    gone &= field.rarity(state) < latest + (fall > _LONG_GONE)
    rest = np.where(gone, face, state)
    return np.where(gone & (trajectory.flow.velocity(rest) != 0), state, rest)


def closing_in(trajectory: Trajectory, system: DynamicalSystem) -> InvariantSet | None:
    """The weakly attracting set that a run approaches, at about its linear rate."""
    last = trajectory.windows[-tol.TREND_WINDOWS :]
    stable = (x for x in admitting(system.sets, trajectory.state) if x.rate < 0)
    if not (latest := {x: x.gap(last[-1].extremes) for x in stable}):
        return None
    nearest = min(latest, key=latest.__getitem__)
    gaps = [*(nearest.gap(window.extremes) for window in last[:-1]), latest[nearest]]
    if not gaps[2] * (1 + tol.STILL) < gaps[1] < gaps[0]:
        return None
    if system.knows_all_cycles:
        low, high = last[-1].extremes
        circles = (low <= nearest.extremes[1]) & (nearest.extremes[0] <= high)
        return nearest if circles.all() else None
    expected = (1 - tol.SAME_TREND) * nearest.rate * (last[2].time - last[0].time)
    size = float(np.ptp(nearest.extremes / nearest.units, axis=0).max())
    is_near = gaps[2] < (0.1 * min(size, 3.0) if size else 0.5)
    return nearest if is_near and math.log(gaps[2] / gaps[0] + 1e-300) < expected else None


@lru_cache(maxsize=16)
def _dependence(system: System) -> Array:
    named = [names_in([rate]) for rate in system.rates]
    return np.array([[name in names for name in system.variables] for names in named])


def _rises(trajectory: Trajectory) -> Array:
    """The species that grow. With seasons or pulses, only whole periods tell."""
    flow, state, drift = trajectory.flow, trajectory.state, trajectory.windows[-1].drift
    velocity, lifted = flow.velocity(state), flow.field.plain & (state <= UNDERFLOW)
    growth = drift if trajectory.period else velocity
    if not state[lifted].any():
        return np.asarray((drift > 0) | (growth > 0))
    # A species must not seem to live on a density that is only held above zero.
    return np.asarray(flow.velocity(np.where(lifted, 0.0, state)) + (growth - velocity) > 0)


def _vanishing(trajectory: Trajectory, smallest: Array) -> Array:
    """The species that are gone for good, where the equations divide by densities.

    An orbit may dive at such a point and come back when the ratio of two rare species turns.
    So each must fall at a steady rate, and none be overtaken by one that it depends on.
    """
    field, state, windows = trajectory.flow.field, trajectory.state, trajectory.windows
    shares = np.where(field.signed, 1.0, field.to_natural(state) / smallest)
    velocity, zero, rare = trajectory.flow.velocity(state), field.is_zero(state), shares < tol.RARE
    if trajectory.run.stop == Stop.STEP_VANISHED:
        return np.asarray((shares < tol.COLLAPSED) & ~(field.logarithmic & (velocity > 0)))
    depends, heights = _dependence(anatomy(trajectory.flow.model).system), field.rarity(state)
    if (field.plain & ~zero & (shares < tol.VANISHED)).any():
        # Plain densities underflow soon after this, and their ratios with them.
        zero = zero | ((shares < tol.VANISHED) & ~(field.logarithmic & _rises(trajectory)))
    if not trajectory.is_timed and trajectory.run.stop != Stop.STEP_LIMIT:
        before, last = windows[-1].drift, velocity  # it fell so evenly that steps grew without end
        before = np.where(before < 0, last, before)
    elif len(windows) >= tol.TREND_WINDOWS and rare.any():
        times = np.array([window.time for window in windows[-2:]] + [trajectory.time])
        tops = field.rarity(np.array([*(window.extremes[1] for window in windows[-2:]), state]))
        before, last = np.diff(tops, axis=0) / np.diff(times)[:, None]
    else:
        return np.asarray(zero & rare)
    steady = (last < 0) & (np.abs(last / before - 1) < tol.SAME_TREND)
    gaps, closing = heights - heights[:, None], last - last[:, None]
    turns = depends & rare & ~zero & (gaps * closing < 0) & (np.abs(closing) > 0.05 * np.abs(last))
    return np.asarray(rare & (zero | (steady & ~turns.any(axis=1))))


def _singular_limit(trajectory: Trajectory, system: DynamicalSystem) -> InvariantSet | None:
    """The set on which species vanish where no invasion rate tells, once the rest has settled."""
    field, stop = trajectory.flow.field, trajectory.run.stop
    collapses = stop == Stop.STEP_VANISHED and not trajectory.is_timed
    if not anatomy(system.flow.model).divides_by_densities or (
        trajectory.has_failed and not collapses
    ):
        return None
    gone = _vanishing(trajectory, system.sizes.smallest)
    state = np.where(gone, field.nearest_face(trajectory.state), trajectory.state)
    if gone.any() and is_still(trajectory, state):
        return system.limit_at(field.to_natural(state), may_add=trajectory.lacks_none)
    for known in system.sets if gone.sum() > 1 and trajectory.lacks_none else ():
        if (known.absent == gone).all() and np.ptp(known.extremes, axis=0).any():
            # Their fall only counts if it was seen while the rest was already there.
            gaps = np.abs(trajectory.windows[-1].extremes - known.extremes) / known.units
            if gaps[:, ~gone].max() < 0.2 and known.bears(state[None]):
                return known
    return None


def _troughs_deepen(trajectory: Trajectory) -> bool:
    """Whether species keep coming back from ever deeper troughs, beyond those of any cycle."""
    field, windows = trajectory.flow.field, trajectory.windows
    living = field.logarithmic & ~field.is_zero(trajectory.state)
    lowest = field.rarity(windows[-1].extremes)[:, living].min(initial=0)
    if min(lowest, -max(trajectory.troughs, default=0)) > tol.BEYOND_CYCLES:
        return False
    returned = (w.extremes[:, living & (w.extremes[1] > tol.DEEP / 3)] for w in windows)
    for seen in ([np.abs(x).max(initial=0.0) for x in returned], trajectory.troughs):
        depths = [-tol.WAITING]
        for depth in seen:
            depths += [depth] if depth > 1.5 * depths[-1] else []
        if len(depths) > tol.TREND_WINDOWS:
            return True
    return False


def end_deepening(trajectory: Trajectory, system: DynamicalSystem) -> None:
    trajectory.outcome = system.loop_approached(trajectory, is_suspect=True)
    if trajectory.outcome is None:
        trajectory.end(RunOutcome.DEEPENING)


def _overshoots(trajectory: Trajectory, index: int) -> bool:
    """Whether a density that has left the floats would come down again.

    A map's next step may lower it. In a flow, a species that gains on it may catch up.
    """
    flow, state, field = trajectory.flow, trajectory.state, trajectory.flow.field
    if field.is_map:
        falls = flow.velocity(np.minimum(state, math.log(LARGEST)))[index] < 0
        return bool(field.logarithmic[index] and falls)
    if trajectory.run.stop != Stop.LEFT_BOUNDS or trajectory.has_past or field.signed[index]:
        return False
    rates = flow.velocity(state) / np.where(field.plain, state, 1.0)
    gains = (rates > (1 + tol.SAME_TREND) * rates[index]) & ~field.signed
    level = np.minimum(field.to_natural(state), LARGEST**0.25)
    caught_up = field.to_working(np.where(gains, level[index] / tol.RARE, level))
    return bool(gains.any() and rates[index] > 0 > flow.velocity(caught_up)[index])


def end_unbounded(trajectory: Trajectory, index: int) -> None:
    name = trajectory.flow.model.variables[index]
    if _overshoots(trajectory, index):
        return trajectory.end(RunOutcome.OVERSHOT)
    trajectory.end(RunOutcome.UNBOUNDED, f"From some starts, {name} grows without bound.")


def _escaping(trajectory: Trajectory, largest: Array) -> int | None:
    """The variable that grows without bound."""
    natural, run = trajectory.flow.field.to_natural, trajectory.run
    sizes = np.abs(natural(run.state)) / largest
    index, first = (
        int(np.argmax(sizes)),
        (np.abs(natural(trajectory.start)) / largest).max(initial=1.0),
    )
    rising = run.state[index] in trajectory.windows[-1].extremes[:, index]
    rising &= run.stop != Stop.NEGATIVE  # then it is another variable that ends the run
    fails = run.stop == Stop.LEFT_BOUNDS or (rising and sizes[index] > tol.ESCAPING)
    has_escaped = sizes[index] > tol.ESCAPED * first and not _is_overtaken(trajectory, index)
    return index if (trajectory.has_failed and fails) or has_escaped else None


def _is_overtaken(trajectory: Trajectory, index: int) -> bool:
    """Whether a density would fall again, if all of them went on at their present rates."""
    flow, state, field = trajectory.flow, trajectory.state, trajectory.flow.field
    plain = field.plain & (state > 0)
    if trajectory.has_failed or trajectory.is_timed or not (field.logarithmic | plain)[index]:
        return False
    with np.errstate(all="ignore"):
        logs = np.where(plain, np.log(state), state)
        rates = flow.velocity(state) / np.where(plain, state, 1.0) * (field.logarithmic | plain)
        rises = np.linspace(0, math.log(LARGEST) - logs[index], 64)[:, None]
        ahead = logs + rises * rates / rates[index]
        falls = flow.velocity(np.where(plain, np.exp(ahead), ahead))[:, index] < 0
    return bool(rates[index] <= 0 or falls.any())


def _is_ordinary(trajectory: Trajectory, system: DynamicalSystem) -> bool:
    """Whether a run has only paused, with no variable far out or deep down. Most runs are so."""
    pause = Stop.END if trajectory.is_timed else Stop.STEP_LIMIT
    if trajectory.run.stop != pause or trajectory.troughs or not system.ordinary_bounds:
        return False
    rows = zip(*trajectory.windows[-1].extremes.tolist(), *system.ordinary_bounds, strict=True)
    return all(high <= most and (least <= low or high == ABSENT) for low, high, least, most in rows)


def classify(trajectory: Trajectory, system: DynamicalSystem) -> None:
    """Give a run that is on no known set its outcome, if its last window shows one."""
    run = trajectory.run
    if _is_ordinary(trajectory, system):
        return None
    if (index := _escaping(trajectory, system.sizes.largest)) is not None:
        if trajectory.has_past and len(trajectory.windows) == 1:
            # A rise that lasts only a few lags may be an overshoot that is not yet felt.
            return trajectory.end(RunOutcome.UNSETTLED)
        return end_unbounded(trajectory, index)
    found = _singular_limit(trajectory, system) or system.loop_approached(trajectory, False)
    if found:
        trajectory.outcome = found
    elif _troughs_deepen(trajectory):
        end_deepening(trajectory, system)
    elif _is_stranded(trajectory):
        trajectory.end(RunOutcome.OVERSHOT)
    elif _only_lost_time(trajectory):
        run.rewind()
        run.restart(run.state.copy())
    elif trajectory.has_failed:
        words = f"From some starts: {explain(trajectory.schedule)}"
        trajectory.end(OF_STOP.get(run.stop, RunOutcome.UNSETTLED), words)
    elif run.stop == Stop.END and not trajectory.is_timed:
        system.classify_rest(trajectory)


def _is_stranded(trajectory: Trajectory) -> bool:
    """Whether a map has thrown a density so deep that rounding hides its steps back."""
    flow, state = trajectory.flow, trajectory.state
    deep = flow.field.is_map & flow.field.logarithmic & ~flow.field.is_zero(state) & (state < 0)
    deep &= trajectory.windows[-1].start == state
    return bool(deep.any() and (deep & (state < tol.DEEP) & (flow.velocity(state) > 0)).any())


def _only_lost_time(trajectory: Trajectory) -> bool:
    """After a very long wait, the clock is too coarse for what comes next."""
    run = trajectory.run
    if run.stop != Stop.STEP_VANISHED or trajectory.is_timed or run.t == 0:
        return False
    is_defined = np.isfinite(trajectory.flow.velocity(run.state)).all()
    return bool(is_defined) and len(trajectory.windows) <= 2 * tol.FIRST_IRREGULAR


def is_explained(trajectory: Trajectory, state: Array, sets: Sequence[InvariantSet]) -> bool:
    """Whether a run is passing a known set or making for one, so that it hides nothing new.

    `state` is that of its survivors.
    """
    zero = trajectory.flow.field.is_zero(state).tobytes()
    alike = [x for x in sets if x.absent.tobytes() == zero and not x.singular]
    if trajectory.since_jump < 2 or any(
        x.invaders.any() and x.bears(state[None])[0] for x in alike
    ):
        return True
    before, last = (window.extremes for window in trajectory.windows[-2:])
    stable = (x for x in admitting(sets, trajectory.state) if x.rate < 0)
    if any(x.gap(last) < 0.9 * x.gap(before) for x in stable):
        return True
    return not repeats(trajectory) and _roams_over(trajectory, last, alike)


def _roams_over(trajectory: Trajectory, extremes: Array, sets: Sequence[InvariantSet]) -> bool:
    irregular = (x for x in sets if len(x.points) > 1 and x.rate == 0)
    return any(overlap(trajectory.flow, x.extremes, extremes) > tol.SAME_SET for x in irregular)


def is_in_transit(trajectory: Trajectory, state: Array) -> bool:
    """Whether the survivors' last two windows have little in common."""
    before, last = (window.extremes for window in trajectory.windows[-2:])
    last = np.where(trajectory.flow.field.is_zero(state), state, last)
    return overlap(trajectory.flow, last, before) < tol.ALIKE


def is_stationary(trajectory: Trajectory, state: Array, sets: Sequence[InvariantSet]) -> bool:
    """Whether the survivors keep moving over one set, and not over one that is known."""
    flow, zero = trajectory.flow, trajectory.flow.field.is_zero(state)
    last = np.where(zero, state, trajectory.windows[-1].extremes)
    alike = [x for x in admitting(sets, trajectory.state) if (x.absent == zero).all()]
    moves = np.ptp(last / scales_for(flow, last), axis=0).max() > tol.MOVING
    if (~zero).sum() + trajectory.is_timed < 2 or _roams_over(trajectory, last, alike):
        return False
    return bool(moves) and not is_in_transit(trajectory, state)
