"""Finding the highest peak of a trial likelihood, with no starting values from the user."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Point
from trophic.progress import advance

_ROUGH = 1e-4
# Peaks within this of the best are climbed again finely, since the order may change.
_CLOSE = 0.05


def _library_starts(surface: TrialSurface, random: np.random.Generator, count: int) -> Array:
    """Curves of every shape that pass near the middle of the data."""
    s, names = surface.scales, surface.coordinates.names
    fed = surface.trials.fed

    def between(low: float, high: float) -> Array:
        return np.exp(random.uniform(math.log(low), math.log(high), count))

    least = fed.prey.min()
    least_eaten_at = fed.prey[fed.eaten > 0].min(initial=s.most_prey)
    refuge = s.most_prey if surface.design.background else least_eaten_at
    drawn = {
        "h": between(0.03, 1.5) / s.rate,
        "top": between(0.7, 30) * s.rate,
        "half": between(0.1 * least, 10 * s.most_prey),
        "q": between(0.4, 5) - 1,
        "m": random.uniform(-0.5, 2, count),
        "g": between(0.03 * least, 10 * s.most_prey),
        "k": random.uniform(0, 1, count) ** 2 * refuge,
        "b": between(0.01 / s.most_prey**2, 10 / s.prey**2),
        "c": (between(0.5, 100) - 1) / (s.most_others or 1),
    }
    values = np.column_stack([drawn.get(name, np.ones(count)) for name in names])
    if "a" in names:
        unsaturated = values * np.array([1e-9 if name == "h" else 1 for name in names])
        rate = surface.curve.rate(s.prey, unsaturated, s.predators, s.others)
        values[:, names.index("a")] = (
            s.rate * between(0.3, 30) / np.maximum(rate, 1e-3 * rate.max())
        )
    return values


def _formula_starts(surface: TrialSurface, random: np.random.Generator, count: int) -> Array:
    """A parameter's unit is unknown, so try products of powers of the trials' own scales."""
    s, shape = surface.scales, (count, len(surface.coordinates.names))
    logs = random.normal(0, 1, shape)
    logs += random.choice([-1, 0, 0, 1], shape) * math.log(s.rate)
    logs += random.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2], shape) * math.log(s.prey)
    logs += random.choice([-1, 0, 0, 0, 0, 1], shape) * math.log(s.predators)
    values: Array = np.exp(logs)
    for i, item in enumerate(surface.coordinates.items):
        low, high = item.limits
        values[:, i] *= random.choice([-1, 1], count) if low < 0 else 1
        if high - low < math.inf:
            outside = (values[:, i] < low) | (values[:, i] > high)
            values[outside, i] = random.uniform(low, high, outside.sum())
    # Keep those whose rates come nearest to the rates seen.
    fed = surface.trials.fed[np.linspace(0, len(surface.trials.fed) - 1, 12).astype(int)]
    seen = (np.abs(fed.eaten) + 0.1 * s.eaten) / (fed.predators * fed.duration)
    misfit = np.zeros(count)
    for prey, predators, rate in zip(fed.prey, fed.predators, seen, strict=True):
        with np.errstate(all="ignore"):
            ratio = surface.curve.rate(prey, values, predators, predators) / rate
            misfit += np.log(np.maximum(ratio, 0) + 1e-3) ** 2
    return values[np.argsort(misfit)[: count // 20]]


def _starts(surface: TrialSurface, random: np.random.Generator, count: int) -> Array:
    s, box = surface.scales, surface.coordinates
    if surface.curve.from_library:
        values = _library_starts(surface, random, count)
    else:
        values = _formula_starts(surface, random, 20 * count)
    common = {
        "mortality": random.uniform(0.01, 0.5, count) / s.duration,
        "growth": random.uniform(0, 2, count) / s.duration,
        "capacity": s.most_prey * np.exp(random.uniform(-1, 3, count)),
        "rho": 0.1,
        "dispersion": 0.2,
        "sigma": 0.5 * box.items[-1].scale,
    }
    for i, name in enumerate(box.names):
        values[:, i] = common.get(name, values[:, i])
    return box.working(values)


def _across_kinks(surface: TrialSurface, peak: Point) -> Point:
    """Gradients stall on a kink. A simplex needs none, and can slide along it."""
    from scipy.optimize import minimize

    box = surface.coordinates
    for size in (0.05, 0.002):
        simplex = peak.u + size * np.eye(len(peak.u) + 1, len(peak.u))
        found = minimize(
            lambda u: min(-surface.at(box.clip(u)).loglik, 1e300),
            peak.u,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-10},
        )
        peak = max(peak, surface.climb(box.clip(found.x)), key=lambda point: point.loglik)
    return peak


def _is_stalled(surface: TrialSurface, peak: Point) -> bool:
    box = surface.coordinates
    inside = (peak.u > box.lower) & (peak.u < box.upper)
    return bool((peak.gradient**2 > 1e-6 * np.diag(peak.curvature) + 1e-10)[inside].any())


def highest_peak(surface: TrialSurface) -> Point:
    """Screen many starts, climb from the best, then hop from the highest peak to its neighbours.

    The random numbers are fixed, so the answer is too. Its log-likelihood is -inf if no
    parameters can explain the data.
    """
    curve, box, random = surface.curve, surface.coordinates, np.random.default_rng(1)
    rugged = curve.has_kinks or not curve.from_library
    climbs = len(curve.parameters) * (8 if rugged else 2 if surface.is_integrated else 4)
    climbs += 4 * bool(surface.design.background)
    screened = [surface.at(u, _ROUGH) for u in _starts(surface, random, 6 * climbs)]
    screened.sort(key=lambda point: -point.loglik)
    peaks: list[Point] = []
    # Half are the best starts. The others are spread wider, to lie on other hills.
    for start in [*screened[: climbs // 2], *screened[climbs // 2 :: 6][: climbs // 2]]:
        advance(f"Fitting {curve.name}")
        peaks.append(surface.climb(start.u, tolerance=_ROUGH))
    peaks.sort(key=lambda point: -point.loglik)
    if peaks[0].loglik == -math.inf:
        return peaks[0]
    if rugged or peaks[-1].loglik < peaks[0].loglik - _CLOSE:
        for hop in range(climbs * (1 + rugged)):
            advance(f"Fitting {curve.name}")
            jump = random.normal(0, (0.1, 0.4, 1.5)[hop % 3], len(box.names))
            peaks.append(surface.climb(box.clip(peaks[0].u + jump), tolerance=_ROUGH))
            peaks.sort(key=lambda point: -point.loglik)
    finalists = [peaks[0]]
    for peak in peaks[1:]:
        distinct = all(np.abs(peak.u - other.u).max() > 0.05 for other in finalists)
        if distinct and peak.loglik > peaks[0].loglik - _CLOSE and len(finalists) < 4:
            finalists.append(peak)
    finished = [surface.climb(peak.u) for peak in finalists]
    finished = [_across_kinks(surface, p) if _is_stalled(surface, p) else p for p in finished]
    return max(finished, key=lambda point: point.loglik)
