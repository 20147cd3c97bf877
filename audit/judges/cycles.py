"""The claims that an answer makes of a cycle."""

from __future__ import annotations

import math

import numpy as np

from audit.claims import Answer, false, unjudged
from audit.judges.comparing import (
    Objections,
    as_complex,
    expect,
    expect_equal,
    multipliers_differ,
    shown,
    turns_apart,
)
from audit.judges.model_case import ModelCase
from audit.judges.steady_states import invasion_claims
from audit.oracle import averages
from audit.oracle.fates import LongRun
from audit.oracle.kernels import Array
from audit.oracle.orbits import Orbit, closed, orbit_through, orbits_within
from audit.oracle.system import System

# Past this multiplier, one run round an orbit cannot find it, unless it can go backward.
WILDEST = 1e4


def has_extremes(orbit: Orbit, extremes: Array) -> bool:
    """NaN extremes are not compared. The oracle is coarser with a delay, a jump or stiffness."""
    system, own = orbit.system, orbit.extremes
    tolerance = 1e-3 if system.lag or system.made.thresholds or system.made.is_stiff else 3e-5
    sizes = np.where(system.signed, 1.0, own[1])
    return not (np.abs(own - extremes) > tolerance * (own[1] - own[0] + 0.1 * sizes)).any()


def is_unforced(orbit: Orbit) -> bool:
    """Whether it lies where a forced model's forcing does not act."""
    return orbit.system.is_forced and not orbit.system.period


def is_planar(system: System, high: Array) -> bool:
    present = (high > 0) | system.signed
    return present.sum() == 2 and not (system.period or system.lag or system.made.total)


def located(
    long_run: LongRun, extremes: Array, period: float, attracts: bool, hints: list[Array]
) -> Orbit | None:
    """The orbit with these extremes, whatever its period. `hints` may lie on it or near it."""
    system = long_run.system
    for fate in long_run.known:
        if fate.orbit and has_extremes(fate.orbit, extremes):
            return fate.orbit
    known = np.nan_to_num(extremes, nan=0.0)
    bounds = np.array([system.coordinates(x)[: system.size] for x in known])
    bounds[0, np.isnan(extremes[0]) & system.signed] = (
        -np.abs(bounds[1, np.isnan(extremes[0]) & system.signed]) - 1
    )
    guide = np.where(np.isnan(extremes), math.nan, bounds)
    count = 6 if is_planar(system, extremes[1]) else 2
    for orbit in orbits_within(system, bounds, guide, period, hints, attracts, count):
        if has_extremes(orbit, extremes):
            return orbit
    found = (fate.orbit for fate in (long_run.fates if attracts else ()) if fate.orbit)
    return next((orbit for orbit in found if has_extremes(orbit, extremes)), None)


def _invasion_rates(orbit: Orbit) -> Array:
    """Where the forcing does not act, the invaders still meet every phase of it."""
    if not is_unforced(orbit):
        return orbit.system.invasion_rates(orbit.path)
    forced = orbit.system.forced
    return forced.invasion_rates(forced.run(orbit.u, 300 * orbit.period, 1e-7, rows=300_000).path)


def _growth(orbit: Orbit) -> float:
    if not is_unforced(orbit):
        return orbit.growth
    inner = np.log(np.abs(orbit.inner) + 1e-300)
    return float(np.nanmax([*inner, *_invasion_rates(orbit) * orbit.period]))


def multiplier_claims(
    key: str, said: Array, stable: bool | None, orbit: Orbit, at: str
) -> Objections:
    true = np.r_[1, orbit.inner] if is_unforced(orbit) else orbit.multipliers
    said = said[~np.isnan(said)] if orbit.system.lag else said  # rows are padded with nulls
    if np.isnan(true).any():
        yield unjudged(key, f"the oracle has no multipliers {at}")
        return
    if orbit.system.code.direction < 0:  # the oracle measured the reciprocal, which may be tiny
        said, true = (1 / np.where(np.abs(x) > 1, x, 1 / (x + 1e-300)) for x in (said, true))
    if multipliers_differ(said, true, whole=not (orbit.system.lag or is_unforced(orbit))):
        objection = false if orbit.is_smooth else unjudged
        yield objection(key, f"{shown(said)} for {shown(true[:8])} {at}")
    elif stable is not None and abs(growth := _growth(orbit)) > 1e-4:
        yield from expect_equal(f"{key.split('.')[0]}.stable", stable, growth < 0, at)


def measure_claims(case: ModelCase, key: str, entry: Answer, orbit: Orbit, at: str) -> Objections:
    """The mean, cv, lag and invasion rates of a cycle, or of the attractor that it is."""
    system, path = orbit.system, orbit.path
    mean, cv = averages.moments(system, path)
    moves = np.ptp(orbit.extremes, axis=0) > 1e-4 * np.abs(orbit.extremes).max(axis=0)
    yield from expect(
        f"{key}.mean", case.plain(entry["mean"]), mean, 1e-3, 1e-5 * system.signed, at
    )
    varies = (np.abs(mean) > 1e-3) | (~system.signed & (mean > 0))
    yield from expect(f"{key}.cv", case.ordered(entry["cv"])[varies], cv[varies], 2e-3, 1e-5, at)
    if entry["lag"]:
        said = case.ordered(entry["lag"])
        lags = averages.lags_on_cycle(system, path, case.index(next(iter(entry["lag"]))))
        if not any(not (turns_apart(said, row)[moves] > 2e-3).any() for row in lags):
            yield false(f"{key}.lag", f"{shown(said)} for {shown(lags)} {at}")
    elif moves.any():
        yield false(f"{key}.lag", f"nothing is said to oscillate {at}")
    if entry["invasion_rates"]:
        rates, error = _invasion_rates(orbit), 0.02 if is_unforced(orbit) else 1e-5
        yield from invasion_claims(
            case, f"{key}.invasion_rates", entry["invasion_rates"], rates, error, at
        )


def _lies_on(orbit: Orbit, state: Array) -> bool:
    """Under forcing, it must do so at a whole number of periods."""
    system = orbit.system
    _, times, states = system.columns(orbit.path)
    sizes = np.abs(orbit.extremes).max(axis=0) + 1e-300
    points = (states - state) / sizes
    if system.period:
        whole = turns_apart(times / system.period, 0) < 1e-9
        return bool(
            np.abs(np.r_[points[whole], [(system.state(orbit.u) - state) / sizes]])
            .max(axis=1)
            .min()
            < 1e-3
        )
    sides = np.diff(points, axis=0)
    along = (-(points[:-1] * sides).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-300)).clip(0, 1)
    return bool(np.abs(points[:-1] + along[:, None] * sides).max(axis=1).min() < 2e-3)


def period_elasticity(orbit: Orbit, parameter: str) -> float:
    """By a difference of fourth order, since beside a homoclinic orbit it bends within a step."""
    returns, value, periods = orbit.returns, orbit.system.values[parameter], []
    for side in (1, -1, 0.5, -0.5):
        there = orbit.system.at({parameter: value * (1 + side * 1e-5)})
        moved = closed(
            type(returns)(there, orbit.u, returns.turns, returns.index, returns.patience)
        )
        periods.append(moved.period if moved else math.nan)
    return float(np.dot(periods, [-1, 1, 8, -8])) / (6e-5 * orbit.period)


def orbit_of(case: ModelCase, entry: Answer) -> Orbit | None:
    system, extremes, state = case.system, case.extremes(entry), case.plain(entry["state"])
    period, u = entry["period"] / case.disguise.time, system.coordinates(state)
    if system.is_forced and turns_apart(period / system.period, 0) > 1e-6:
        orbit = orbit_through(system.unforced(), u, period)
        is_unmoved = orbit and np.allclose(
            system.run(orbit.u, 7 * orbit.period).end, orbit.u, 0, 1e-3
        )
        if is_unmoved and has_extremes(orbit, extremes):
            return orbit
    if not system.lag and ((state > 0) == (extremes[1] > 0))[~system.signed].all():
        backward = is_planar(system, extremes[1]) and not entry["stable"]
        for way in [system.backward(), system][1 - backward :]:
            orbit = orbit_through(way, u, period)
            if orbit and has_extremes(orbit, extremes):
                return orbit
    return located(case.long_run, extremes, period, entry["stable"], [])


def cycle_claims(case: ModelCase, entry: Answer, orbit: Orbit | None) -> Objections:
    extremes, said = case.extremes(entry), as_complex(entry["multipliers"])
    at = f"on the cycle up to {shown(extremes[1])}"
    if orbit is None:
        is_wild = not np.abs(said).max(initial=0) < WILDEST and not is_planar(
            case.system, extremes[1]
        )
        yield (unjudged if is_wild else false)("cycles", f"no orbit closes {at}")
        return
    yield from expect(
        "cycles.period", entry["period"] / case.disguise.time, orbit.period, 1e-4, at=at
    )
    yield from multiplier_claims("cycles.multipliers", said, entry["stable"], orbit, at)
    yield from expect("cycles.residual", entry["residual"], 0, 0, 1e-4, at)
    logarithmic = ~(case.system.signed | case.system.frequency | case.system.absent(orbit.u))
    lowest = (case.ordered(entry["log10_min"]) - np.log10(case.units)) * math.log(10)
    true = orbit.run.bounds[0]
    # The manual gives a null for a trough that no number can hold, where a density is no factor.
    logarithmic &= ~(np.isnan(lowest) & (true - orbit.run.bounds[1] < math.log(1e-270)))
    yield from expect("cycles.log10_min", lowest[logarithmic], true[logarithmic], 1e-3, 2e-3, at)
    if not _lies_on(orbit, case.plain(entry["state"])):
        yield false("cycles.state", f"it does not lie {at}")
    yield from measure_claims(case, "cycles", entry, orbit, at)
    for parameter, value in (entry["elasticities"] or {}).get("period", {}).items():
        if value is not None and parameter in case.made.values:
            true = period_elasticity(orbit, parameter)
            yield from expect(
                "cycles.elasticities", value, true, 5e-3, 2e-3, f"to {parameter} {at}"
            )
