"""The bifurcations of steady states along a parameter.

Branches are followed in short steps from many searches. A point lies wherever the number of
growing directions changes, and is placed by bisection, so no test function is needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from audit.oracle import precise, steady
from audit.oracle.kernels import Array
from audit.oracle.orbits import differences, gauss_newton
from audit.oracle.system import System

_SEARCHES = 7
_LONGEST_STEP = 0.12
# In a branch's own measure of length, the whole range counts as this much.
_RANGE = 8.0


class SteadyPoint(NamedTuple):
    """`kinds` are the names that it may have."""

    kinds: tuple[str, ...]
    value: float
    u: Array


def critical(spectrum: Array) -> complex:
    """The eigenvalue that is nearest to the imaginary axis."""
    return complex(spectrum[np.argmin(np.abs(spectrum.real))]) if len(spectrum) else complex(np.inf)


def is_on_a_kink(system: System, state: Array, reach: float = 1e-4) -> bool:
    """Whether the Jacobians on the two sides differ, and by no less on coming closer."""
    present, gaps = np.flatnonzero(state), []
    for distance in (reach, 10 * reach):
        above, below = (precise.one_sided_jacobian(system, state, x, distance) for x in (1, -1))
        gap = (above - below)[np.ix_(present, present)] * state[present] / state[present, None]
        gaps.append(np.abs(gap).max(initial=0))
    return bool(gaps[0] > max(0.3 * gaps[1], 1e-6))


class _Branches:
    """Those of one face. A point holds the coordinates that are present, then the parameter's."""

    def __init__(self, system: System, name: str, ends: tuple[float, float], face: Array) -> None:
        self.system, self.name, self.ends, self.face = system, name, ends, face
        self.present, self.visited = ~system.absent(face), list[Array]()
        self.margin = 1e-6 if system.made.thresholds else 1e-8

    def value(self, point: Array) -> float:
        return self.ends[0] + (self.ends[1] - self.ends[0]) * point[-1] / _RANGE

    def placed(self, point: Array) -> tuple[System, Array]:
        u = self.face.copy()
        u[self.present] = point[:-1]
        return self.system.at({self.name: self.value(point)}), u

    def rates(self, point: Array) -> Array:
        system, u = self.placed(point)
        return system.rates(u)[self.present]

    def tangent(self, point: Array, before: Array) -> Array:
        slopes = differences(self.rates, point, 1e-8, self.rates(point))
        way = np.linalg.svd(np.nan_to_num(slopes))[2][-1] if len(slopes) else np.ones(1)
        return way if way @ before >= 0 else -way

    def corrected(self, guess: Array, way: Array) -> Array | None:
        def residual(point: Array) -> Array:
            return np.r_[self.rates(point), way @ (point - guess)]

        point, miss = gauss_newton(residual, guess, 1e-12, 1e-8)
        return point if miss < 1e-9 else None

    def growing(self, point: Array) -> tuple[int, ...]:
        spectrum = steady.spectrum(*self.placed(point))
        invades = spectrum.invasion_rates(self.system.size) > self.margin
        return int((spectrum.inner.real > self.margin).sum()), *invades.tolist()

    def is_visited(self, point: Array) -> bool:
        for points in self.visited:
            sides = np.diff(points, axis=0)
            along = ((point - points[:-1]) * sides).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-300)
            gaps = points[:-1] + along.clip(0, 1)[:, None] * sides - point
            if np.abs(gaps).max(axis=1).min(initial=1) < 3e-3:
                return True
        return False

    def follow(self, start: Array, way: Array) -> Iterator[SteadyPoint]:
        points, step, growing = [start], _LONGEST_STEP / 4, self.growing(start)
        while step > 1e-7 and len(points) < 600 and -1e-9 <= points[-1][-1] <= _RANGE + 1e-9:
            guess = points[-1] + step * way
            point = self.corrected(guess, way)
            turned = way if point is None else self.tangent(point, way)
            # A corner does not go away in a shorter step.
            if point is None or (np.linalg.norm(point - guess) > 0.15 * step and step > 1e-4):
                step /= 3
                continue
            now = self.growing(point)
            if now != growing:
                yield from self._between(points[-1], point, growing, now, way[-1] * turned[-1] < 0)
            points.append(point)
            depth = np.abs(point[:-1]).max(initial=0)
            way, growing = turned, now
            step = min(1.7 * step, _LONGEST_STEP * (1 + 8 * (depth > 7 and abs(way[-1]) < 0.01)))
            if depth > 16 or (len(points) > 20 and np.linalg.norm(point - start) < step / 2):
                break
        self.visited.append(np.array(points))

    def _between(
        self, a: Array, b: Array, before: tuple, after: tuple, turns: bool
    ) -> Iterator[SteadyPoint]:
        if np.linalg.norm(b - a) < 1e-7:
            yield from self._classified(a, before, after, turns)
        elif (middle := self.corrected((a + b) / 2, (b - a) / np.linalg.norm(b - a))) is not None:
            if np.linalg.norm(middle - (a + b) / 2) < 0.5 * np.linalg.norm(b - a):
                now = self.growing(middle)
                yield from self._between(a, middle, before, now, turns) if now != before else ()
                yield from self._between(middle, b, now, after, turns) if now != after else ()

    def _classified(
        self, point: Array, before: tuple, after: tuple, turns: bool
    ) -> Iterator[SteadyPoint]:
        (system, u), value = self.placed(point), self.value(point)
        state, spectrum = system.state(u), steady.spectrum(system, u)
        if steady.sliding_variables(system, state) or not 1e-3 < point[-1] < _RANGE - 1e-3:
            return
        if is_on_a_kink(system, state):
            yield SteadyPoint(("border-collision", "discontinuous-hopf"), value, u)
        elif before[1:] != after[1:]:
            if abs(critical(spectrum.whole)) < 1e-4 and precise.jacobian(system, state) is not None:
                yield SteadyPoint(("transcritical", "pitchfork"), value, u)
        elif abs((root := critical(spectrum.inner)).real) < 1e-4:
            if abs(root.imag) < 1e-4:
                # An eigenvalue fades with a density. Any point there is found from the face.
                if ((0 < state) & (state < 1e-5) & ~system.signed).any():
                    return
                if steady.lies_in_a_continuum(system, u):  # no branches meet there
                    return
                yield SteadyPoint(
                    ("fold", "pitchfork") if turns else ("pitchfork", "transcritical"), value, u
                )
            elif not system.period:
                yield SteadyPoint(("hopf",), value, u)
            else:
                flips = abs(root.imag) * system.period > np.pi - 1e-4
                yield SteadyPoint(("period-doubling" if flips else "torus",), value, u)


def steady_points(system: System, name: str, ends: tuple[float, float]) -> list[SteadyPoint]:

    faces, found = dict[bytes, _Branches](), list[SteadyPoint]()
    for k, share in enumerate(np.linspace(0.002, 0.998, _SEARCHES)):
        there = system.at({name: ends[0] + share * (ends[1] - ends[0])})
        for u in steady.steady_states(there, 5, k):
            absent = there.absent(u)
            branches = faces.setdefault(
                (u * absent + 0.0).tobytes(), _Branches(system, name, ends, u)
            )
            start = np.r_[u[~absent], share * _RANGE]
            is_isolated = np.abs(steady.spectrum(there, u).inner).min(initial=1) > 1e-6
            if is_isolated and not branches.is_visited(start):
                way = branches.tangent(start, np.eye(len(start))[-1])
                found += [*branches.follow(start, way), *branches.follow(start, -way)]
    return found


def relocated(system: System, name: str, u: Array, root: complex) -> float | None:
    """The value nearby at which a steady state's eigenvalue near `root` lies on the axis."""
    value = system.values[name]
    branches = _Branches(system, name, (0.0, value * _RANGE), u)

    def residual(point: Array) -> Array:
        values = steady.spectrum(*branches.placed(point)).whole
        return np.r_[branches.rates(point), values[np.argmin(np.abs(values - root))].real]

    point, miss = gauss_newton(residual, np.r_[u[branches.present], 1.0], 1e-11, 1e-5)
    return branches.value(point) if miss < 10 * branches.margin else None
