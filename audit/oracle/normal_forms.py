"""What is born at a bifurcation, measured on the small orbits themselves and not by a formula."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from audit.oracle import steady
from audit.oracle.averages import harmonics
from audit.oracle.kernels import Array
from audit.oracle.orbits import Orbit, ReturnMap, closed, differences, gauss_newton
from audit.oracle.system import System


class Coefficient(NamedTuple):
    """`value` and `error` are for densities in shares, and `factor` turns them into given units."""

    value: float
    error: float
    factor: float

    @property
    def sign(self) -> int:
        return int(np.sign(self.value)) if abs(self.value) > 3 * self.error + 1e-4 else 0


def _with_parameter_free(
    returns: ReturnMap, name: str, point: Array, size: Callable[[ReturnMap, Array, Array], float]
) -> Orbit | None:
    """The orbit for which `size` of the map, the point and the extremes vanishes."""
    value = returns.system.values[name]

    def at(unknowns: Array) -> ReturnMap:
        return dataclasses.replace(
            returns, system=returns.system.at({name: value * (1 + unknowns[-1])})
        )

    def residual(unknowns: Array) -> Array | None:
        there, x = at(unknowns), unknowns[:-1]
        run = there.run(x)
        return None if run is None else np.r_[run.end[there.free] - x, size(there, x, run.bounds)]

    unknowns, miss = gauss_newton(residual, np.r_[point, 0.0], 3e-11)
    there = at(unknowns)
    return Orbit(there, unknowns[:-1], there.run(unknowns[:-1])) if miss < 2e-8 else None


def _critical_wave(system: System, u: Array, frequency: float) -> Array:
    members = np.flatnonzero(~system.absent(u))
    part = system.linear_part(u, members)
    matrix, wave = part[:, :-1], np.zeros(len(system.with_memory(u)), complex)
    if system.lag and members[0] == 0:
        matrix = steady.with_memory(matrix, part[:, -1], system.lag)
        members = np.r_[members, system.size : len(wave)]
    values, vectors = np.linalg.eig(matrix)
    wave[members] = vectors[:, np.argmin(np.abs(values - 1j * frequency))]
    return wave


def _coefficient_at(
    system: System, name: str, u: Array, frequency: float, amplitude: float, units: Array
) -> tuple[float, float]:
    wave = _critical_wave(system, u, frequency)
    index = int(np.argmax(np.abs(wave[: system.size])))
    start = system.with_memory(u) + amplitude * (wave / wave[index]).imag
    returns = ReturnMap(system, start, 1, index, 4 * math.pi / frequency)
    orbit = _with_parameter_free(
        returns,
        name,
        start[returns.free],
        lambda _, __, bounds: np.ptp(bounds[:, index]) / 2 - amplitude,
    )
    if orbit is None or (rest := steady.refined(orbit.system, u)) is None:
        return math.nan, math.nan
    roots = steady.spectrum(orbit.system, rest).inner
    growth = roots[np.argmin(np.abs(roots - 1j * frequency))].real
    (first,) = harmonics(orbit.system, orbit.path, [1 / orbit.period])
    sizes = np.where(system.signed, 1.0, system.state(u) + 1e-300)
    return tuple(-growth / (frequency * np.linalg.norm(first * x) ** 2) for x in (1 / sizes, units))


def lyapunov_coefficient(
    system: System, name: str, u: Array, frequency: float, units: Array
) -> Coefficient:
    """On a small cycle of radius r, the steady state's growth rate is -l1 ω r².

    See Kuznetsov (2004), Elements of Applied Bifurcation Theory, section 3.5. Two sizes give the
    error, and smaller ones are tried in case a kink lies near.
    """
    best = Coefficient(math.nan, math.inf, math.nan)
    for amplitude in (0.02, 0.003):
        wide, narrow = (
            _coefficient_at(system, name, u, frequency, x, units)
            for x in (amplitude, amplitude / 2)
        )
        error = abs(wide[0] - narrow[0]) + 2e-8 / amplitude**2 / frequency
        if error < best.error:
            best = Coefficient((4 * narrow[0] - wide[0]) / 3, error, narrow[1] / (narrow[0] or 1))
        if best.error < 0.03 * abs(best.value):
            break
    return best


def doubling_is_supercritical(orbit: Orbit, name: str) -> bool | None:
    """Whether the doubled orbit lies on the side where the single one has lost its stability."""
    values, vectors = np.linalg.eig(orbit.jacobian)
    way = vectors[:, np.argmin(np.abs(values + 1))].real
    once = orbit.returns
    twice = dataclasses.replace(once, turns=2 * once.turns, patience=2 * once.patience)
    # Far down a cascade all is small, so the split shrinks until the multiplier changes little.
    for split in (3e-3, 3e-4, 3e-5):

        def size(there: ReturnMap, x: Array, _: Array, split: float = split) -> float:
            gap = once.gap(x, there.system)
            return math.nan if gap is None else way @ gap + 2 * split

        doubled = _with_parameter_free(twice, name, orbit.point + split * way, size)
        single = doubled and closed(dataclasses.replace(once, system=doubled.system), orbit.point)
        if single:
            before, after = (x.inner[np.argmin(np.abs(x.inner + 1))].real for x in (orbit, single))
            if abs(after - before) < 0.1:
                return None if abs(after - before) < 1e-6 else bool(after < before)
    return None


def kind_of_crossing(
    residual: Callable[[Array, float], Array | None], point: Array, slopes: Array
) -> str | None:
    """Where `slopes` is singular: a fold, or else a transcritical point or a pitchfork.

    `residual` takes a point, and the share by which the parameter is raised.
    """
    left, _, right = np.linalg.svd(slopes)
    by_parameter = differences(lambda x: residual(point, x[0]), np.zeros(1), 1e-5)
    sides = [residual(point + side * 3e-3 * right[-1], 0.0) for side in (1, -1, 0)]
    if by_parameter is None or any(side is None for side in sides):
        return None
    if abs(left[:, -1] @ by_parameter[:, 0]) > 1e-5 + 1e-4 * np.linalg.norm(by_parameter):
        return "fold"
    bend = left[:, -1] @ (sides[0] + sides[1] - 2 * sides[2]) / 3e-3**2
    return "transcritical" if abs(bend) > 1e-3 else "pitchfork"


def quadratic_coefficient(system: System, u: Array) -> float:
    """At a fold, the curvature of the rates along the direction that neither grows nor shrinks."""
    present, rates = ~system.absent(u), system.rates_on_face(u)
    slopes = differences(rates, u[present], 1e-5)
    left, _, right = np.linalg.svd(slopes)
    sides = sum(rates(u[present] + side * 1e-3 * right[-1]) for side in (1, -1))
    return float(left[:, -1] @ (sides - 2 * rates(u[present])) / 1e-6)
