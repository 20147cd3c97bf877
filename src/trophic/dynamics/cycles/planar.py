"""All cycles of a planar model, as the fixed points of return maps.

A cycle surrounds a steady state that is no saddle, and so crosses a ray from it. Orbits cannot
cross, so the map on that ray is increasing: no fixed point lies between a point and its image.
That clears most of the ray. Where the map is close to the identity, it is sampled until a cubic
through values and slopes can be trusted.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles import tolerances as tol
from trophic.dynamics.cycles.rays import Ray, Return, best_ray
from trophic.dynamics.cycles.shooting import NoCycle, Shot, cycle_through
from trophic.dynamics.steady.states import SteadyState
from trophic.engine.flow import Flow
from trophic.progress import advance


@dataclass
class RayScan:
    """The samples of one return map, in order, and what they show."""

    ray: Ray
    steady: SteadyState
    samples: list[Return] = field(default_factory=list)
    cycles: list[Shot] = field(default_factory=list)
    fixed: list[Return] = field(default_factory=list)
    finished: bool = True

    @property
    def neutral(self) -> bool:
        """Whether a band of orbits closes, as around a centre."""
        closed = [
            s
            for s in self.samples
            if s.start > 0.02 and not s.sign and abs(s.slope - 1) < tol.NEUTRAL_SLOPE
        ]
        return len(closed) >= 3 and closed[-1].start > 1.5 * closed[0].start


def _cubic_keeps_its_sign(a: Return, b: Return, sign: int) -> bool:
    width = b.start - a.start
    rise_a, rise_b = (a.slope - 1) * width, (b.slope - 1) * width
    # One cubic is trusted over a long stretch only if the map is all but linear there.
    linear = abs(a.gain / a.start - b.gain / b.start) < 0.2 * abs(a.gain / a.start)
    if b.start > 1.45 * a.start and not linear:
        return False
    dips = sign * rise_a < 0 < sign * rise_b
    floor = 0.8 * min(abs(a.gain), abs(b.gain)) if dips else 0.0
    misfit = abs(b.gain - a.gain - (rise_a + rise_b) / 2)
    for x in (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95):
        y = 1 - x
        value = y * y * (a.gain * (1 + 2 * x) + rise_a * x) + x * x * (
            b.gain * (1 + 2 * y) - rise_b * y
        )
        if not sign * value > floor + 6 * misfit * x * y:
            return False
    return True


def _next_sample(a: Return, b: Return) -> float | None:
    """Where to look between two samples, or None if no cycle can hide there."""
    low = a.end if a.sign > 0 else a.start
    high = b.end if b.sign < 0 else b.start
    if high - low < tol.RESOLUTION * max(b.start, 0.1) or b.start < tol.NEAREST:
        return None
    if a.fate or b.fate:
        if a.fate == b.fate or (a.fate and b.fate and high - low < 1e-3 * high):
            return None
    elif not (a.sign or b.sign):
        if min(abs(a.slope - 1), abs(b.slope - 1)) < 1e-4:
            return None
    elif a.sign * b.sign >= 0 and _cubic_keeps_its_sign(a, b, a.sign or b.sign):
        return None
    return (low + high) / 2


def _fixed_point(ray: Ray, inner: Return, outer: Return) -> tuple[Return, bool]:
    """Safeguarded Newton iteration, in the direction of time in which the cycle attracts."""
    backward = inner.sign < 0 or outer.sign > 0
    low, high = inner.start, outer.start
    guess = (low + high) / 2
    for _ in range(60):
        (sample,) = ray.follow([guess], backward)
        if sample.fate:
            (sample,) = ray.follow([guess], not backward)
            outward = sample.sign < 0
            if sample.fate or not sample.sign:
                return sample, not backward
            guess = math.nan
        else:
            if not sample.sign:
                break
            outward = sample.sign > 0
            guess -= sample.gain / (sample.slope - 1) if sample.slope != 1 else math.nan
        low, high = (sample.start, high) if outward else (low, sample.start)
        if high - low < 1e-13:
            break
        if not low < guess < high:
            guess = (
                sample.end if low < sample.end < high and sample.slope < 0.1 else (low + high) / 2
            )
    return sample, backward


def _add_cycle(scan: RayScan, inner: Return, outer: Return) -> None:
    ray = scan.ray
    point, backward = _fixed_point(ray, inner, outer)
    if point.fate or abs(point.gain) > tol.FIXED * point.noise or not point.time < math.inf:
        # The map jumps here, as it does at a saddle's stable manifold.
        bisect.insort(scan.samples, Return(point.start, math.nan, fate=(-2,)), key=_position)
        return
    slope = 1 / max(point.slope, 1e-100) if backward else point.slope
    fixed = Return(point.start, point.start, slope, point.time, point.noise)
    bisect.insort(scan.samples, fixed, key=_position)
    scan.fixed.append(fixed)
    try:
        state = ray.states(np.array([point.start]))[0]
        scan.cycles.append(cycle_through(ray.flow, state, point.time, backward))
    except NoCycle:
        scan.finished = False


def _position(sample: Return) -> float:
    return sample.start


def _unexplained_change(scan: RayScan) -> tuple[Return, Return] | None:
    """Two samples of opposite sign with no known fixed point or gap between them."""
    telling = [s for s in scan.samples if s.sign or s.fate or any(s is x for x in scan.fixed)]
    return next(((a, b) for a, b in itertools.pairwise(telling) if a.sign * b.sign < 0), None)


def _cycles_at_borders(scan: RayScan) -> None:
    """A cycle can repel so strongly that no orbit on one side of it comes back even once.

    Orbits then move away from where they stop returning, and backwards in time they stay there.
    """
    for a, b in [*itertools.pairwise(scan.samples)]:
        if b.start > tol.NEAREST and ((a.sign < 0 and b.fate) or (a.fate and b.sign > 0)):
            (back,) = scan.ray.follow([a.start if b.fate else b.start], backward=True)
            if abs(back.gain) < tol.FIXED * back.noise:
                _add_cycle(scan, a, b)


def scan_ray(ray: Ray, steady: SteadyState) -> RayScan:
    scan = RayScan(ray, steady)
    distances = np.geomspace(tol.NEAREST / 2, ray.length, tol.FIRST_SAMPLES).tolist()
    scan.samples = ray.follow(distances)
    if "spiral" in steady.kind:
        # The eigenvalues give the map so near the centre that integration would be all noise.
        rate = steady.eigenvalues[0]
        growth = math.exp(min(2 * math.pi * rate.real / rate.imag, 10.0))
        scan.samples.insert(0, Return(1e-9, 1e-9 * growth, growth))
    cleared: set[tuple[float, float]] = set()
    while len(scan.samples) < tol.MOST_SAMPLES:
        advance("Searching for cycles")
        if change := _unexplained_change(scan):
            _add_cycle(scan, *change)
            continue
        wanted = []
        for a, b in itertools.pairwise(scan.samples):
            if (a.start, b.start) not in cleared:
                cleared.add((a.start, b.start))
                wanted.append(_next_sample(a, b))
        if not (new := [distance for distance in wanted if distance is not None]):
            _cycles_at_borders(scan)
            return scan
        scan.samples = sorted([*scan.samples, *ray.follow(new)], key=_position)
    scan.finished = False
    return scan


def may_be_encircled(flow: Flow, steady: SteadyState) -> bool:
    state = flow.field.to_working(np.array(list(steady.state.values())))
    return steady.kind != "saddle" and not flow.field.is_zero(state).any()


def scan_plane(flow: Flow, steady_states: Sequence[SteadyState], scales: Array) -> list[RayScan]:
    return [
        scan_ray(best_ray(flow, np.array(list(steady.state.values())), scales), steady)
        for steady in steady_states
        if may_be_encircled(flow, steady)
    ]


def cycles_in(scans: Sequence[RayScan]) -> list[Shot]:
    """Each once, though one that surrounds several steady states crosses several rays."""
    shots = [shot for scan in scans for shot in scan.cycles]
    return [shot for k, shot in enumerate(shots) if not any(map(shot.same_as, shots[:k]))]
