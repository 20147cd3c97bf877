"""Where runs end. A steady state or a cycle is refined, and counts only if it attracts."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.oracle import precise, steady
from audit.oracle.kernels import ESCAPED, FINISHED, GONE, NEGATIVE, Array
from audit.oracle.orbits import (
    Orbit,
    ReturnMap,
    closed,
    on_section,
    repelling_cycle_round,
    successive_returns,
)
from audit.oracle.system import LOOSE, Run, System

STEADY, CYCLE, IRREGULAR, LOOP = "steady state", "cycle", "irregular", "heteroclinic"
ATTRACTORS = (STEADY, CYCLE, IRREGULAR, LOOP)
# A closed orbit among others, or a steady state on a line of them
NEUTRAL, ON_A_LINE = "neutral orbit", "neutral state"
UNBOUNDED, BELOW_ZERO, UNKNOWN = "escape", "fall below zero", "unknown"

STEPS = 200_000
_RARE = 20  # a species that stays below exp(-20) may be dying out
_LOOP_DEPTH = 3e4
_LONGEST_WINDOW = 1e14


@dataclass(frozen=True, eq=False)
class Fate:
    """`low` and `high` are states, and `u` is a point of it in coordinates."""

    kind: str
    low: Array
    high: Array
    u: Array
    signed: Array
    orbit: Orbit | None = None

    @property
    def present(self) -> Array:
        return (self.high > 0) | self.signed

    def _sizes(self) -> Array:
        return np.where(self.signed, 1.0, self.high)

    def _has_species(self, high: Array) -> bool:
        return bool((self.present == ((high > 0) | self.signed)).all())

    def matches(self, low: Array, high: Array, tolerance: float) -> bool:
        """Whether another set has the same species and the same extremes."""
        gaps = np.abs([self.low - low, self.high - high])
        return self._has_species(high) and bool((gaps <= tolerance * self._sizes()).all())

    def overlaps(self, low: Array, high: Array, share: float = 0.5) -> bool:
        shared = np.minimum(self.high, high) - np.maximum(self.low, low)
        width = np.maximum(self.high - self.low, high - low)
        enough = shared >= share * width - 1e-5 * self._sizes()
        return self._has_species(high) and bool(enough.all())

    def __str__(self) -> str:
        low, high = (np.array2string(x, precision=5) for x in (self.low, self.high))
        return f"{self.kind} at {high}" if low == high else f"{self.kind} from {low} to {high}"


def _depths(system: System, bounds: Array) -> Array:
    """How near each variable came to being common: 0 if it was, or if it is signed."""
    from_one = np.where(system.frequency, bounds[0], 0)
    return np.where(system.signed, 0, np.maximum(-bounds[1], from_one).clip(0))


def _without(system: System, u: Array, dying: Array) -> Array:
    u = u.copy()
    u[: system.size][dying] = np.copysign(GONE, u[: system.size][dying])
    return u


def _out_of_the_trough(system: System, start: Array, run: Run, rare: Array) -> Array:
    """Steps of a map cannot grow longer. Rare logarithms move in lines, on average."""
    rise, size = run.end - start, system.size
    rising = rare & (rise[:size] > 0) & (run.end[:size] < -1e4)
    is_even = run.steps > 4000 or np.abs(rise[: system.size][~rare]).max(initial=0) < 1e-9
    if not (system.made.is_map and rising.any() and is_even):
        return run.end
    ahead = (rise > 0) & rare
    return run.end + rare * rise * max(0.0, ((-300 - run.end[ahead]) / rise[ahead]).min())


class LongRun:
    """Remembers the attractors that it has found, so that a later run stops when it is on one."""

    def __init__(self, system: System) -> None:
        self.system, self.known = system, list[Fate]()
        # Irregular motion needs three dimensions, of which forcing gives one.
        self._room = 9 if system.lag or system.made.is_map else int(system.is_forced)
        self._room -= bool(system.made.total)
        # Chaos comes near to repeating again and again, and each such try is costly.
        self._tries_left = 3 if system.lag else 60

    def _fate(self, kind: str, bounds: Array, u: Array, orbit: Orbit | None = None) -> Fate:
        return Fate(kind, *self.system.state(bounds), u, self.system.signed, orbit)

    def _kept(self, fate: Fate) -> Fate:
        twins = (
            x for x in self.known if x.kind == fate.kind and x.matches(fate.low, fate.high, 1e-5)
        )
        if (twin := next(twins, None)) is None:
            self.known.append(fate)
        return twin or fate

    def _at_rest(self, u: Array, dying: Array, doomed: Array) -> Fate | None:
        system, rest = self.system, steady.refined(self.system, u)
        if rest is None or not steady.same(rest, u[: system.size], 1e-2):
            return None
        spectrum = steady.spectrum(system, rest)
        rates = [x[0].real for members, x in spectrum.outer if (dying & ~doomed)[members].any()]
        growth = spectrum.inner.real.max(initial=-math.inf)
        if max(rates, default=-1) > -1e-9 or growth > 1e-8:
            return None
        if growth > -1e-8:
            is_still = steady.same(rest, u[: system.size]) and np.abs(spectrum.inner).min() < 1e-7
            return self._fate(ON_A_LINE, np.array([rest, rest]), u) if is_still else None
        return self._kept(self._fate(STEADY, np.array([rest, rest]), system.with_memory(rest)))

    def _periodic(self, u: Array, run: Run, dying: Array, doomed: Array) -> Fate | None:
        system, best, tries = (
            self.system,
            0.05 * min(1.0, np.ptp(run.bounds, axis=0)[~dying].max(initial=0) + 1e-2),
            0,
        )
        if (once := on_section(system, u, run.time / 2)) is None:
            return None
        for turns, _, apart in successive_returns(once, run.time / 2):
            if apart > (best if self._tries_left > 0 else 1e-4) or (tries := tries + 1) > 3:
                continue
            best, returns = apart / 3, dataclasses.replace(once, turns=turns)
            orbit = closed(returns)
            self._tries_left -= not (orbit and np.abs(orbit.inner).max(initial=0) < 1.01)
            if orbit is None or (orbit.swing < 1e-3 and not system.period):
                continue
            growth = np.log(np.abs(orbit.inner).max(initial=1e-300) + 1e-300)
            rates = [x[0].real for members, x in orbit.invasion if (dying & ~doomed)[members].any()]
            if max(rates, default=-1) > -1e-9 or not growth < 1e-5:
                continue
            if growth > -1e-5:
                if apart < 1e-8 and orbit.swing > 1e-2:
                    return self._fate(NEUTRAL, orbit.run.bounds, orbit.u, orbit)
                continue
            kind = CYCLE if orbit.swing > 1e-7 else STEADY
            fate = self._kept(self._fate(kind, orbit.run.bounds, orbit.u, orbit))
            return fate if _is_near(returns, orbit) else None
        return None

    def _identified(self, before: Run, run: Run, dying: Array, doomed: Array) -> Fate | None:
        system, u = self.system, _without(self.system, run.end, dying)
        if dying.any() and precise.has_inflow(system, system.state(u), dying):
            return None
        bounds = np.where(dying, u[: system.size], run.bounds)
        seen, swing = self._fate(UNKNOWN, bounds, u), np.ptp(bounds, axis=0).max()
        for fate in self.known:
            if fate.kind == IRREGULAR:
                returns = (np.abs(run.end) < np.abs(before.end))[: system.size][dying].any()
                is_long = run.steps > STEPS / 50 and not returns
                if is_long and fate.overlaps(seen.low, seen.high, 0.8):
                    return fate
            elif fate.matches(
                seen.low, seen.high, 1e-2 if fate.kind == STEADY else 2e-3
            ) and not self._invaded(fate, dying):
                return fate
        if swing < 0.05 and not system.is_forced and (fate := self._at_rest(u, dying, doomed)):
            return fate
        alike = (x.overlaps(seen.low, seen.high, 0.7) for x in self.known if x.kind != STEADY)
        if run.steps < STEPS / 10 and any(alike):
            return None  # one more window is likely to show that it is that attractor
        earlier = np.ptp(before.bounds, axis=0)[~dying].max(initial=0)
        lasts = swing > 1e-3 and (swing > 0.9 * earlier or run.steps > STEPS / 10)
        return self._periodic(u, run, dying, doomed) if lasts or system.period else None

    def _invaded(self, fate: Fate, dying: Array) -> bool:
        if not dying.any():
            return False
        outer = fate.orbit.invasion if fate.orbit else steady.spectrum(self.system, fate.u).outer
        return any(x[0].real > 0 for members, x in outer if dying[members].any())

    def fate(self, start: Array, steps: int = STEPS) -> Fate:
        """From a start in coordinates, in windows that double, until `steps` are used up."""
        system, unit, u = self.system, self.system.period or 1.0, start
        length, before, recoveries = unit * math.ceil(32 / unit), None, []
        while True:
            run = system.run(u, length, LOOSE, most=2 * steps + STEPS)
            if run.stop != FINISHED:
                kind = {ESCAPED: UNBOUNDED, NEGATIVE: BELOW_ZERO}.get(run.stop, UNKNOWN)
                return self._fate(kind, run.bounds, run.end)
            depths, absent = _depths(system, run.bounds), system.absent(run.end)
            dying = (depths > _RARE) & ~absent
            # Rare species can doom each other, as under ratio dependence, though each could invade.
            sinks = np.abs(run.end[: system.size]) > np.abs(u[: system.size]) + 1
            doomed = dying & sinks & (depths > 300) & (length > 8e3 and dying.sum() > 1)
            run = run._replace(bounds=np.where(absent, run.end[: system.size], run.bounds))
            if before is not None:
                for dropped in [dying, dying & False][
                    : 1 + bool(dying.any() and depths[dying].max() < 30)
                ]:
                    if fate := self._identified(before, run, dropped, doomed):
                        return fate
            deepest = np.abs(run.bounds)[:, ~dying & ~absent & ~system.signed].max(initial=0)
            if deepest > 1.3 * max(recoveries, default=_RARE):
                recoveries.append(deepest)
            if len(recoveries) > 3 and deepest > _LOOP_DEPTH:
                return self._loop(run)
            if before is not None and (
                (steps := steps - run.steps) < run.steps or length > _LONGEST_WINDOW
            ):
                return self._unsettled(before, run, dying & sinks)
            u, length, before = _out_of_the_trough(system, u, run, dying), 2 * length, run

    def _loop(self, run: Run) -> Fate:
        """Troughs that deepen without end. The extremes take in some more passages."""
        more = self.system.run(run.end, 30 * run.time, LOOSE)
        bounds = np.array(
            [np.minimum(run.bounds, more.bounds)[0], np.maximum(run.bounds, more.bounds)[1]]
        )
        fate = self._fate(LOOP, bounds, run.end)
        return next((x for x in self.known if x.kind == LOOP), None) or self._kept(fate)

    def _unsettled(self, before: Run, run: Run, dying: Array) -> Fate:
        u = _without(self.system, run.end, dying)
        first, last = (
            self._fate(UNKNOWN, np.where(dying, u[: len(dying)], x.bounds), u)
            for x in (before, run)
        )
        dimensions = (~self.system.absent(u)).sum() + self._room
        moves = ((last.high - last.low) > 1e-3 * last._sizes()).any()
        stays = (np.abs(last.high - last.low) > 0.995 * np.abs(first.high - first.low)).any()
        is_waiting = ((_depths(self.system, run.bounds) > 300) & ~self.system.absent(u)).any()
        # With a delay, the return map of a long cycle may fail to close, though each turn is alike.
        repeats = self.system.lag and np.allclose(*(x.bounds[:, ~dying] for x in (before, run)))
        if (
            dimensions > 2
            and not repeats
            and not is_waiting
            and moves
            and stays
            and last.overlaps(first.low, first.high, 0.85)
        ):
            twins = (
                x for x in self.known if x.kind == IRREGULAR and x.overlaps(last.low, last.high)
            )
            return next(twins, None) or self._kept(dataclasses.replace(last, kind=IRREGULAR))
        return last

    def scattered(self, face: Array, count: int, steps: int = STEPS) -> list[Fate]:
        """From starts over several decades, and from starts where one species is rare."""
        system, random = self.system, np.random.default_rng(2)
        starts = [*random.uniform(math.log(3e-3), math.log(8), (count, system.size))]
        near = random.uniform(-2, 1, (system.size, system.size))
        starts += [*np.where(np.eye(system.size), -14, near)[(face == 0) & ~system.signed]]
        found: list[Fate] = []
        for start in starts:
            u = np.where(system.signed | system.frequency, 0.6 * (start + 1.9), start)
            u = np.where(face == 0, u, face)
            if system.made.total:
                u = system.coordinates(system.on_level(system.state(u)))
            if sum(fate.kind == UNKNOWN for fate in found) < 3:
                found.append(self.fate(system.with_memory(u), steps))
        return found

    @cached_property
    def fates(self) -> list[Fate]:
        size = self.system.size
        return self.scattered(np.zeros(size), 6 if self.system.lag else min(20, 8 * size))

    @cached_property
    def steady_states(self) -> list[Array]:
        return steady.steady_states(self.system)

    @cached_property
    def repelling_cycles(self) -> list[Orbit]:
        """In the plane, the first cycle round each stable state of both species."""
        system = self.system
        if system.size != 2 or system.period or system.lag:
            return []
        inner = [u for u in self.steady_states if not system.absent(u).any()]
        stable = [u for u in inner if steady.spectrum(system, u).growth < 0]
        found = [orbit for u in stable if (orbit := repelling_cycle_round(system, u))]
        return [*{round(math.log(orbit.period), 4): orbit for orbit in found}.values()]

    @cached_property
    def attractors(self) -> list[Fate]:
        """Where the runs end, and any stable steady state that none of them reaches."""
        found = [*dict.fromkeys(fate for fate in self.fates if fate.kind in ATTRACTORS)]
        for u in self.steady_states:
            if steady.spectrum(self.system, u).growth < -1e-7 and not self.system.is_forced:
                found.append(
                    self._kept(self._fate(STEADY, np.array([u, u]), self.system.with_memory(u)))
                )
        found += [x for x in self.known if x.orbit and x.orbit.growth < -1e-5]
        return [*dict.fromkeys(found)]


def _is_near(returns: ReturnMap, orbit: Orbit) -> bool:
    start = returns.base[returns.free]
    reach = 0.02 * min(1.0, orbit.swing + 0.05) * (1 + 0.02 * np.abs(start))
    return bool((np.abs(orbit.point - start) < reach).all())
