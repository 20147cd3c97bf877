"""Finding the highest peak of a trial likelihood, with no starting values from the user."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.fitting.likelihood import Point
from trophic.fitting.trials.individuals import MixedSurface
from trophic.fitting.trials.responses.curves import stem
from trophic.fitting.trials.responses.formulas import slopes_in
from trophic.fitting.trials.surface import TrialSurface
from trophic.progress import advance

_ROUGH = 1e-4
# Peaks within this of the best are climbed again finely, since the order may change.
_CLOSE = 0.05


def _library_starts(surface: TrialSurface, random: np.random.Generator, count: int) -> Array:
    """Curves of every shape that pass near the middle of the data."""
    s, curve = surface.scales, surface.curve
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
    if "a" in curve.alone.parameters:
        unsaturated = drawn | {"a": np.ones(count), "h": 1e-9 * drawn["h"]}
        values = np.column_stack([unsaturated[name] for name in curve.alone.parameters])
        rate = curve.alone.rate(s.prey, values, s.predators, s.others)
        drawn["a"] = s.rate * between(0.3, 30) / np.maximum(rate, 1e-3 * rate.max())
    drawn["s"] = np.maximum(drawn["q"] / 2, -0.2)
    values = np.ones((count, len(surface.coordinates.names)))
    for i, name in enumerate(curve.parameters):
        values[:, i] = drawn[stem(name)] * (between(0.5, 2) if name != stem(name) else 1)
    return values


def _formula_starts(surface: TrialSurface, random: np.random.Generator, count: int) -> Array:
    """A parameter's unit is unknown, so try products of powers of the trials' own scales."""
    s, shape = surface.scales, (count, len(surface.coordinates.names))
    logs = random.normal(0, 1, shape)
    logs += random.choice([-1, 0, 0, 1], shape) * math.log(s.rate)
    logs += random.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2], shape) * math.log(s.prey)
    logs += random.choice([-1, 0, 0, 0, 0, 1], shape) * math.log(s.predators)
    curve, columns = surface.curve, surface.columns_of(surface.trials.fed.covariates)
    for size in np.abs(columns).mean(axis=0):
        logs += random.choice([-1, 0, 0, 0, 0, 1], shape) * math.log(size or 1)
    values: Array = np.exp(logs)
    for i, item in enumerate(surface.coordinates.items):
        low, high = item.limits
        values[:, i] *= random.choice([-1, 1], count) if low < 0 else 1
        if item.name in slopes_in(curve):
            values[:, i] = item.scale * random.normal(0, 1, count) * random.choice([0, 1], count)
        if high - low < math.inf:
            outside = (values[:, i] < low) | (values[:, i] > high)
            values[outside, i] = random.uniform(low, high, outside.sum())
    # Keep those whose rates come nearest to the rates seen.
    fed = surface.trials.fed[np.linspace(0, len(surface.trials.fed) - 1, 12).astype(int)]
    seen = (np.abs(fed.eaten) + 0.1 * s.eaten) / (fed.predators * fed.duration)
    misfit = np.zeros(count)
    columns = surface.columns_of(fed.covariates)
    for prey, predators, own, rate in zip(fed.prey, fed.predators, columns, seen, strict=True):
        with np.errstate(all="ignore"):
            ratio = curve.rate(prey, values, predators, predators, own) / rate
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
        values[:, i] = 0.0 if ":" in name else common.get(stem(name), values[:, i])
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
    climbs += 4 * bool(surface.design.background) + 2 * bool(surface.effects)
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


def carried_over(source: TrialSurface, u: Array, target: TrialSurface, missing: Array) -> Array:
    """A point on one surface as a start on another. What it lacks is taken from `missing`."""
    known = dict(zip(source.coordinates.names, source.coordinates.values(u).tolist(), strict=True))
    box = target.coordinates
    pairs = zip(box.names, box.values(missing).tolist(), strict=True)
    values = [known.get(n, x if ":" in n else known.get(stem(n), x)) for n, x in pairs]
    return box.working(np.array(values))


def highest_mixed_peak(surface: MixedSurface, pooled: TrialSurface, peak: Point) -> Point:
    """Climb from the peak that ignores individuals, with small and large spreads round it."""
    box, size = surface.coordinates, len(surface.hypothesis.varying)
    start = carried_over(pooled, peak.u, surface, np.zeros(len(box.names)))
    peaks = []
    for sd, correlation in ((0.5, 0.0), (0.15, 0.4), (1.0, -0.4)):
        start[surface.spreads] = correlation
        start[surface.spreads][:size] = sd
        peaks.append(surface.climb(start, tolerance=_ROUGH))
        # No slope leads back from a pooled estimate that has run off to 0 or infinity.
        far = np.array([item.logarithmic and not item.closed[0] for item in box.items])
        start = np.where(far & (np.abs(start) > 12), 2 * np.sign(start), start)
    best = surface.climb(max(peaks, key=lambda point: point.loglik).u)
    while best.loglik > -math.inf and surface.refined([best.u]):
        best = surface.climb(best.u)
    return best
