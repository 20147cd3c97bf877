"""Periodic orbits, as fixed points of a return map whose Jacobian is from finite differences."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.oracle.kernels import CROSSED, FINISHED, GONE, Array
from audit.oracle.system import RESTORING, TIGHT, Run, System

MOST_TURNS = 64
_MOST_STEPS = 60_000


def _units(u: Array) -> Array:
    return 1 + 0.02 * np.abs(u)


@dataclass(frozen=True)
class ReturnMap:
    """From `base` through `turns` periods of forcing, or `turns` rises of the variable `index`.

    No run takes longer than `patience`. A point of the map holds the coordinates that are `free`.
    """

    system: System
    base: Array
    turns: int
    index: int = -1
    patience: float = math.inf

    @cached_property
    def free(self) -> Array:
        free = np.abs(self.base) < -GONE
        free[self.system.size :] &= free[0]
        free[self.index] &= self.index < 0
        return free

    def placed(self, point: Array) -> Array:
        u = self.base.copy()
        u[self.free] = point
        return u

    def run(self, point: Array, system: System | None = None, **options: float) -> Run | None:
        system, u = system or self.system, self.placed(point)
        tolerance = 100 * TIGHT if system.lag else TIGHT
        if system.period:
            duration, section = self.turns * system.period, (0, 0.0, 0)
        else:
            duration, section = self.patience, (self.index, u[self.index], self.turns)
        most = _MOST_STEPS // (6 if system.lag else 1)  # a memory has many more derivatives
        run = system.run(u, duration, tolerance, most=most, section=section, **options)
        arrived = run.stop == (FINISHED if system.period else CROSSED)
        return run if arrived and (np.abs(run.end[self.free]) < -GONE).all() else None

    def gap(self, point: Array, system: System | None = None) -> Array | None:
        run = self.run(point, system)
        return None if run is None else run.end[self.free] - point


def differences(
    function: Callable[[Array], Array | None], x: Array, step: float, value: Array | None = None
) -> Array | None:
    """The Jacobian: by forward differences from a known `value`, and otherwise by central ones."""
    columns = []
    for move in step * np.eye(len(x)):
        ahead, behind = function(x + move), function(x - move) if value is None else value
        if ahead is None or behind is None:
            return None
        columns.append((ahead - behind) / (step if value is not None else 2 * step))
    return np.array(columns).T.reshape(-1, len(x)) if columns else np.empty((0, 0))


def gauss_newton(
    function: Callable[[Array], Array | None], x: Array, goal: float, step: float = 1e-6
) -> tuple[Array, float]:
    """The best point that was met, and its largest residual. Old Jacobians serve while they can."""
    value, slopes = function(x), None
    for _ in range(25):
        if value is None or (size := np.linalg.norm(value)) < goal:
            break
        is_fresh = slopes is None
        slopes = differences(function, x, step, value) if is_fresh else slopes
        if slopes is None or not np.isfinite(slopes).all():
            break
        move = np.linalg.lstsq(slopes, -value, rcond=1e-9)[0]
        move /= max(1.0, np.abs(move / _units(5 * x)).max())
        for share in (1, 0.3, 0.05)[: 3 if is_fresh else 1]:
            trial = function(x + share * move)
            if improved := trial is not None and np.linalg.norm(trial) < (1 - share / 10) * size:
                x, value = x + share * move, trial
                break
        if is_fresh and not improved:
            break
        slopes = slopes if np.linalg.norm(value) < 0.1 * size else None
    return x, math.inf if value is None else float(np.abs(value).max(initial=0))


@dataclass(frozen=True)
class Orbit:
    """A fixed `point` of a return map. Under forcing it may be at rest."""

    returns: ReturnMap
    point: Array
    run: Run

    @property
    def system(self) -> System:
        return self.returns.system

    @property
    def u(self) -> Array:
        return self.returns.placed(self.point)

    @property
    def period(self) -> float:
        return self.run.time

    @property
    def extremes(self) -> Array:
        return self.system.state(self.run.bounds)

    @property
    def swing(self) -> float:
        return float(np.ptp(self.run.bounds, axis=0).max())

    @cached_property
    def path(self) -> Array:
        """Forward in time, also if the orbit was found by running backward."""
        run = self.returns.run(self.point, longest=self.period / 150, rows=2 * _MOST_STEPS + 999)
        path = run.path.copy()
        if self.system.code.direction < 0:
            path = path[::-1].copy()
            path[:, 1] = self.period - path[:, 1]
        return path

    @cached_property
    def jacobian(self) -> Array:
        """Of the return map. NaN where the neighbours of the orbit do not come back."""
        size = len(self.point)
        step = 1e-4 * min(1.0, max(self.swing, 0.03)) * (1 if self.system.code.flows else 0.01)
        while step > 1e-8:
            slopes = differences(self.returns.gap, self.point, step)
            if slopes is not None and np.abs(slopes).max(initial=0) * step < 2e-3:
                return slopes + np.eye(size)
            step /= 10
        return np.full((size, size), math.nan)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the Jacobian is much the same nearby. It is not if the orbit grazes a kink."""
        step = (
            1e-4 * min(1.0, max(self.swing, 0.03)) / max(1.0, np.abs(self.jacobian).max(initial=0))
        )
        for side in (1, -1):
            slopes = differences(self.returns.gap, self.point + side * 3 * step, step / 10)
            if slopes is None or not np.allclose(
                slopes + np.eye(len(slopes)), self.jacobian, 0.05, 0.02
            ):
                return False
        return True

    @cached_property
    def inner(self) -> Array:
        """The multipliers of the variables that are present, without the one that must be 1."""
        if not np.isfinite(self.jacobian).all():
            return np.full(len(self.point), complex(math.nan))
        values = np.linalg.eigvals(self.jacobian).astype(complex)
        if self.system.made.total:
            values = np.delete(values, np.argmin(abs(values - math.exp(-RESTORING * self.period))))
        values = 1 / (values + 1e-300) if self.system.code.direction < 0 else values
        return values[np.argsort(-np.abs(values))]

    @cached_property
    def invasion(self) -> list[tuple[Array, Array]]:
        return self.system.invasion(self.path) if self.system.absent(self.u).any() else []

    @property
    def multipliers(self) -> Array:
        """All, as trophic lists them: with the trivial one, and those of the absent species."""
        logs = [np.minimum(x.real, 700) + 1j * x.imag for _, x in self.invasion]
        values = np.concatenate([[1.0] * (not self.system.period), self.inner, *map(np.exp, logs)])
        return values[np.argsort(-np.abs(values))]

    @property
    def growth(self) -> float:
        """The logarithm of the largest multiplier that is not trivial."""
        inner = np.log(np.abs(self.inner) + 1e-300)
        return float(np.max([-math.inf, *inner, *(x[0].real for _, x in self.invasion)]))


def resting_orbit(system: System, u: Array) -> Orbit | None:
    """A state that a map or forcing leaves at rest, as an orbit of one turn."""
    returns = ReturnMap(system, u, 1)
    run = returns.run(u[returns.free])
    return run and Orbit(returns, u[returns.free], run)


def on_section(system: System, u: Array, duration: float) -> ReturnMap | None:
    """For a run from `u`: at one turn, and without forcing from where it first meets a section."""
    if system.period:
        return ReturnMap(system, u, 1)
    run = system.run(u, duration, 1e-8, most=_MOST_STEPS)
    swings = np.ptp(run.bounds, axis=0)
    index = int(np.argmax(np.minimum(swings, 3) + 1e-9 * run.bounds[1].clip(-50, 50)))
    top, bottom = run.bounds[1, index], run.bounds[0, index]
    level = top - min(swings[index] / 2, 1.5)
    if system.frequency[index]:
        level = min(level, max(0.0, bottom + 1.5), (top + bottom) / 2 if bottom > -3 else level)
    run = system.run(u, 1.5 * duration, most=_MOST_STEPS, section=(index, level, 1))
    if run.stop != CROSSED or not swings[index] > 1e-7:
        return None
    run.end[index] = level
    return ReturnMap(system, run.end, 1, index, 3 * duration)


def successive_returns(once: ReturnMap, longest: float) -> Iterator[tuple[int, float, float]]:
    """The turns so far, their time, and how far the state then is from the first."""
    first = point = once.base[once.free]
    time = 0.0
    for turns in range(1, MOST_TURNS + 1):
        if time > longest or (run := once.run(point)) is None:
            return
        point, time = run.end[once.free], time + run.time
        yield turns, time, float(np.abs((point - first) / _units(first)).max(initial=0))


def closed(returns: ReturnMap, point: Array | None = None) -> Orbit | None:
    """The orbit that Newton's method finds, with the least period that it has."""
    point = returns.base[returns.free] if point is None else point
    point, gap = gauss_newton(returns.gap, point, 1e-10 * _units(point).max(initial=1))
    run = returns.run(point)
    if run is None or gap > 1e-6 * _units(point).max(initial=1):
        return None
    once = ReturnMap(returns.system, returns.placed(point), 1, returns.index, returns.patience)
    for turns, _, apart in successive_returns(once, 0.55 * run.time * (returns.turns > 1) - 1e-9):
        if turns < returns.turns and returns.turns % turns == 0 and apart < 1e-7 + 10 * gap:
            return closed(ReturnMap(once.system, once.base, turns, once.index, once.patience))
    return Orbit(returns, point, run)


def with_period(system: System, u: Array, period: float) -> ReturnMap | None:
    """The return map whose time from near `u` is nearest to a period."""
    if system.period:
        return ReturnMap(system, u, max(1, round(period / system.period)))
    if (once := on_section(system, u, period)) is None:
        return None
    times = {turns: time for turns, time, _ in successive_returns(once, 0.97 * period)}
    turns = min(times, key=lambda k: abs(times[k] - period), default=0)
    return ReturnMap(system, once.base, turns, once.index, once.patience) if turns else None


def orbit_through(system: System, u: Array, period: float) -> Orbit | None:
    returns = with_period(system, u, period)
    return closed(returns) if returns else None


def _fitted(returns: ReturnMap, bounds: Array) -> Orbit | None:
    """Newton's method, led by the extremes that the orbit should have. NaN ones are not known."""
    known = np.isfinite(bounds) & (np.abs(bounds) < np.where(returns.system.frequency, 15, 600))

    def misses(point: Array) -> Array | None:
        if (run := returns.run(point)) is None:
            return None
        gap = (run.end[returns.free] - point) / _units(point)
        return np.r_[gap, ((run.bounds - bounds) / _units(5 * bounds))[known]]

    point, miss = gauss_newton(
        misses, returns.base[returns.free], 1e-7 if returns.system.code.flows else 1e-12
    )
    return closed(returns, point) if miss < 0.02 else None


def starts_within(system: System, bounds: Array, count: int) -> Iterator[Array]:
    """Seeded states in a box. Without forcing, each is at a peak of one variable, on its top."""
    random, high = np.random.default_rng(5), bounds[1]
    low = np.where(bounds[0] > GONE, bounds[0], np.where(high > GONE, high - 4, GONE))
    moving = np.flatnonzero(np.abs(low) < -GONE)
    high = np.where(np.abs(low) < -GONE, np.minimum(high, 40), high)
    for k in range(count):
        u = high - (high - low) * random.random(system.size) ** (1 + k % 3)
        if system.code.flows and not (system.period or system.lag) and len(moving) > 1:
            peak, others = moving[k % len(moving)], np.delete(moving, k % len(moving))
            u[peak] = high[peak]

            def rate(rest: Array, u: Array = u, peak: int = peak, others: Array = others) -> Array:
                u[others] = rest
                return system.rates(u)[[peak]]

            u[others] = gauss_newton(rate, u[others], 1e-12)[0]
        yield system.with_memory(u)


def _best_starts(system: System, box: Array, bounds: Array, period: float) -> list[Array]:
    """Of many in a box, those that come back nearest and have the likeliest extremes."""

    def miss(u: Array) -> float:
        run = system.run(u, period, 1e-5, most=2000)
        gaps = np.array([run.end - u, *(run.bounds - bounds)]) / (np.ptp(box, axis=0) + 1e-3)
        return float(np.nansum(np.abs(gaps).clip(0, 3))) if run.stop == FINISHED else math.inf

    return sorted(starts_within(system, box, 100 * system.size), key=miss)[:5]


def orbits_within(
    system: System,
    box: Array,
    bounds: Array,
    period: float,
    hints: list[Array],
    attracts: bool,
    count: int,
) -> Iterator[Orbit]:
    """Orbits that are found in a box, when one with these `bounds` and this period is sought.

    In the plane, a cycle that repels is sought backward in time.
    """
    present = int((np.abs(box) < -GONE).any(axis=0).sum()) - bool(system.made.total)
    is_planar = present == 2 and not (system.period or system.lag or system.made.total)
    ways = [system, system.backward()][:: 1 if attracts else -1] if is_planar else [system]
    for k, u in enumerate([*hints, *starts_within(system, box, count)]):
        for way in ways[: 2 if k < 2 + len(hints) else 1]:
            if attracts and not is_planar and k >= len(hints):
                u = way.run(u, 12 * period, 1e-8, most=_MOST_STEPS).end
            returns = with_period(way, u, period)
            if returns and (orbit := _fitted(returns, bounds)):
                yield orbit
    # A small basin, or a saddle's orbit, needs a start that is close already.
    for u in () if is_planar or system.lag else _best_starts(system, box, bounds, period):
        returns = with_period(system, u, period)
        if returns and (orbit := _fitted(returns, bounds)):
            yield orbit


def repelling_cycle_round(system: System, u: Array) -> Orbit | None:
    """In the plane, the cycle that a run backward in time from beside a stable state ends on."""
    backward, start = system.backward(), u + 1e-2 * (np.abs(u) < -GONE)
    for length in (100, 400, 1600):
        run = backward.run(start, length, 1e-7, most=_MOST_STEPS // 3)
        if run.stop != FINISHED or np.abs(run.bounds[:, ~system.absent(u)]).max() > 30:
            return None
        start, once = run.end, on_section(backward, run.end, length / 2)
        if once and (orbit := closed(once)) and orbit.swing > 1e-2 and abs(orbit.inner[0]) > 1.001:
            return orbit
    return None
