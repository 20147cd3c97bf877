"""Steady states, by Newton's method from many guesses on every face, and their eigenvalues."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from audit.oracle import kernels, precise
from audit.oracle.kernels import GONE, Array
from audit.oracle.machine_code import JUMP_WIDTH
from audit.oracle.orbits import differences, gauss_newton, resting_orbit
from audit.oracle.system import MEMORY, RESTORING, System


class Spectrum(NamedTuple):
    """Eigenvalues, or the logarithms of a map's multipliers, with the largest real part first.

    `inner` are those of the variables that are present. `outer` has each absent group's own.
    """

    inner: Array
    outer: list[tuple[Array, Array]]

    @property
    def whole(self) -> Array:
        return in_order(np.concatenate([self.inner, *(values for _, values in self.outer)]))

    def invasion_rates(self, size: int) -> Array:
        """NaN for the variables that are present."""
        rates = np.full(size, math.nan)
        for members, values in self.outer:
            rates[members] = values[0].real
        return rates

    @property
    def growth(self) -> float:
        return float(self.whole.real.max(initial=-math.inf))


def in_order(values: Array) -> Array:
    return values[np.lexsort((-values.imag, -values.real))]


@functools.cache
def _memory() -> tuple[Array, Array]:
    i, j = np.indices((MEMORY, MEMORY))
    signs = np.where(i < j, -1.0, (-1.0) ** (i - j + 1))
    return (2 * i + 1) * signs, (2 * i[:, 0] + 1) * (-1.0) ** i[:, 0]


def with_memory(present: Array, past: Array, lag: float) -> Array:
    """The Jacobian of the variables and the memory of the first of them."""
    n, (fading, input_) = len(present), _memory()
    matrix = np.zeros((n + MEMORY, n + MEMORY))
    matrix[:n, :n], matrix[:n, n:] = present, past[:, None]
    matrix[n:, 0], matrix[n:, n:] = input_ / lag, fading / lag
    return matrix


def characteristic_roots(present: Array, past: Array, lag: float) -> Array:
    """The Padé approximant's, refined by Newton's method on p(z) + q(z) exp(-z lag)."""
    whole = present.copy()
    whole[:, 0] += past
    p = np.poly(present)
    q = np.poly(whole) - p
    z = np.linalg.eigvals(with_memory(present, past, lag)).astype(complex)
    z = z[np.abs(z) * lag < 1.6 * MEMORY]
    with np.errstate(all="ignore"):
        for _ in range(6):
            wave, late = np.exp(-z * lag), np.polyval(q, z)
            slope = (
                np.polyval(np.polyder(p), z) + (np.polyval(np.polyder(q), z) - lag * late) * wave
            )
            z = z - (step := np.nan_to_num((np.polyval(p, z) + late * wave) / slope))
    z = z[np.abs(step) < 1e-6 * (1 + np.abs(z))]
    return z[~np.tril(np.abs(z[:, None] - z) < 1e-7 * np.abs(z), -1).any(axis=1)]


def sliding_variables(system: System, state: Array) -> list[int]:
    return [
        system.names.index(name)
        for name, level in system.made.thresholds
        if abs(state[system.names.index(name)] - system.values[level]) < 300 * JUMP_WIDTH
    ]


def _eigenvalues(system: System, u: Array, members: Array) -> Array:
    part = np.clip(np.nan_to_num(system.linear_part(u, members)), -1e100, 1e100)
    if np.abs(part[:, -1]).max(initial=0) > 1e-9 and members[0] == 0:
        return in_order(characteristic_roots(part[:, :-1], part[:, -1], system.lag))
    values = (np.linalg.eigvals(part[:, :-1]) if len(part) > 1 else part[:, 0]).astype(complex)
    return in_order(np.log(values + 1e-300) if system.made.is_map else values)


def spectrum(system: System, u: Array) -> Spectrum:
    """On a threshold or with a conserved total, it is that of the motion which is left free.

    Under forcing it holds the Floquet exponents.
    """
    if system.is_forced:
        if (orbit := resting_orbit(system, u)) is None:
            return Spectrum(np.array([complex(math.nan)]), [])
        outer = [(members, logs / system.period) for members, logs in orbit.invasion]
        free = len(orbit.inner) - len(sliding_variables(system, system.state(u)))
        return Spectrum(np.log(orbit.inner[:free] + 1e-300) / system.period, outer)
    inner = _eigenvalues(system, u, np.flatnonzero(~system.absent(u)))
    if system.made.total and len(inner):
        inner = np.delete(inner, np.argmin(np.abs(inner + RESTORING)))
    if system.made.thresholds:
        inner = inner[: len(inner) - len(sliding_variables(system, system.state(u)))]
    return Spectrum(inner, [(x, _eigenvalues(system, u, x)) for x in system.groups(u)])


def refined(system: System, u: Array) -> Array | None:
    """The steady state that Newton's method finds on the face of `u`."""
    u = u[: system.size].copy()
    return u if kernels.newton(system.code, u) else None


def face_holds(system: System, u: Array) -> bool:
    """Whether nothing flows into the absent variables."""
    parts = (system.linear_part(u, members) for members in system.groups(u))
    if not system.made.is_map and all(np.abs(part).max() < 1e8 for part in parts):
        return True
    return bool(precise.imbalance(system, system.state(u)) < 1e-6)


def faces(system: System) -> Iterator[Array]:
    """Each as coordinates that are 0 for the variables that are present."""
    pairs = zip(system.signed, system.frequency, strict=True)
    choices = [[0.0] if signed else [0.0, GONE, -GONE][: 2 + share] for signed, share in pairs]
    return map(np.array, itertools.product(*choices))


def same(first: Array, second: Array, tolerance: float = 1e-6) -> bool:
    return bool(np.abs(first - second).max() < tolerance)


def steady_states(system: System, guesses: int = 12, seed: int = 3) -> list[Array]:
    """In coordinates. There are `guesses` for each variable that is present on each face."""
    random, found, leaking = np.random.default_rng(seed), list[Array](), list[Array]()
    levels = [(system.names.index(x), system.values[k]) for x, k in system.made.thresholds]
    for face in faces(system):
        starts = random.uniform(-5, 2.5, (1 + guesses * int((face == 0).sum()), system.size))
        starts = np.where(system.signed | system.frequency, 0.7 * (starts + 1.25), starts)
        starts[2::3] -= 7 * random.random(starts[2::3].shape) ** 2 * ~system.signed
        for i, level in levels:
            starts[random.random(len(starts)) < 0.4, i] = math.log(level)
        own: list[Array] = []
        for start in np.where(face == 0, starts, face):
            u = refined(system, start)
            if u is not None and not any(same(u, other) for other in own):
                own.append(u)
        for u in own:
            (found if face_holds(system, u) else leaking).append(u)
    # A small inflow or quota leaves a state just off the face that it spoils.
    for u, depth in itertools.product(leaking, (-7.0, -13.0)):
        absent = np.flatnonzero(u == GONE)
        for raised in (absent, *absent[:, None]):
            near = refined(system, np.where(np.isin(np.arange(len(u)), raised), depth, u))
            if near is not None and not any(same(near, other) for other in found):
                found += [near] * face_holds(system, near)
    # A rate that merely fades as its density does is no balance.
    found = [u for u in found if np.abs(u[~system.absent(u)]).max(initial=0) < 30]
    if system.is_forced:  # most balance at one moment only
        later = 0.382 * system.period
        return [u for u in found if precise.imbalance(system, system.state(u), later) < 1e-10]
    return [u for u in found if not (system.made.total and system.absent(u).all())]


def lies_in_a_continuum(system: System, u: Array) -> bool:
    """Whether there are steady states on both sides of one, at the same values of all else."""
    present, rates = ~system.absent(u), system.rates_on_face(u)
    if system.is_forced or not present.any():
        return False
    way = np.linalg.svd(np.nan_to_num(differences(rates, u[present], 1e-6)))[2][-1]
    misses = [
        gauss_newton(lambda x, at=guess: np.r_[rates(x), way @ (x - at)], guess, 1e-13)[1]
        for guess in (u[present] + 0.03 * way, u[present] - 0.03 * way)
    ]
    return max(misses) < 1e-10
