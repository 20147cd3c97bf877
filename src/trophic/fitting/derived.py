"""The profile-likelihood interval of a derived value: its range over the confidence region."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import Coordinates
from trophic.fitting.likelihood import Point
from trophic.fitting.uncertainty import Estimation

_DIFFERENCE, _MAX_ROUNDS, _MAX_STARTS = 1e-5, 5, 8
# A point counts as within the region if its log-likelihood is this near the cut-off.
_SLACK = 2e-3
# As a share of half the interval: how far a value may depart from its tangent plane
_LINEAR = 0.25

# A number for each row of coordinates
Values = Callable[[Array], Array]


@dataclass(frozen=True)
class ConfidenceRegion:
    """All the coordinates that fit above the cut-off. The other fields are an `Estimation`'s."""

    coordinates: Coordinates
    at: Callable[[Array], Point]
    peak: Point
    covariance: Array
    quantile: float
    edges: Sequence[Array]
    extremes: Sequence[Array]
    halfway: Sequence[Array]
    reach: Array
    depths: Sequence[float] = ()

    @property
    def points(self) -> Array:
        """The peak, and then the ends of the profiles."""
        return np.array([self.peak.u, *self.edges, *self.extremes])


def region_of(
    coordinates: Coordinates, at: Callable[[Array], Point], found: Estimation
) -> ConfidenceRegion:
    ends = found.edges, found.extremes, found.halfway, found.reach, found.depths
    return ConfidenceRegion(coordinates, at, found.peak, found.covariance, found.quantile, *ends)


def joint_region(first: ConfidenceRegion, second: ConfidenceRegion) -> ConfidenceRegion:
    """Of two fits to independent data, with the first one's coordinates first."""
    from scipy.linalg import block_diag

    def joined(a: Point, b: Point) -> Point:
        gradient, curvature = np.r_[a.gradient, b.gradient], block_diag(a.curvature, b.curvature)
        return Point(np.r_[a.u, b.u], a.loglik + b.loglik, gradient, curvature)

    def beside_a_peak(own: Sequence[Array], other: Sequence[Array]) -> list[Array]:
        return [*(np.r_[u, second.peak.u] for u in own), *(np.r_[first.peak.u, u] for u in other)]

    size = len(first.peak.u)
    return ConfidenceRegion(
        Coordinates([*first.coordinates.items, *second.coordinates.items]),
        lambda u: joined(first.at(u[:size]), second.at(u[size:])),
        joined(first.peak, second.peak),
        block_diag(first.covariance, second.covariance),
        max(first.quantile, second.quantile),
        beside_a_peak(first.edges, second.edges),
        beside_a_peak(first.extremes, second.extremes),
        beside_a_peak(first.halfway, second.halfway),
        np.hstack([first.reach, second.reach]),
    )


def _logarithm(region: ConfidenceRegion, value: Values, u: Array) -> tuple[float, Array]:
    """Of the value, with its gradient."""
    steps = np.where(u + _DIFFERENCE < region.coordinates.upper, _DIFFERENCE, -_DIFFERENCE)
    values = value(np.vstack([u, u + np.diag(steps)]))
    logs = np.log(np.nan_to_num(values).clip(1e-300, 1e300))
    return float(logs[0]), (logs[1:] - logs[0]) / steps


def _advanced(
    region: ConfidenceRegion, value: Values, start: Array, sign: int, free: Array
) -> tuple[Array, bool]:
    """A point of the confidence region where a derived value is less or greater, by SLSQP.

    Only the `free` coordinates move. With the point comes whether the search converged.
    """
    from scipy.optimize import minimize

    box, floor = region.coordinates, region.peak.loglik - region.quantile**2 / 2
    # In these axes the region is nearly round, however strongly the estimates are correlated.
    strengths, turns = np.linalg.eigh(region.at(start).curvature[np.ix_(free, free)])
    axes = np.eye(len(start))[:, free] @ turns / np.sqrt(1 + np.abs(strengths))
    first, slopes = _logarithm(region, value, start)
    size = min(float(np.linalg.norm(slopes @ axes)), 1.0) or 1.0

    @lru_cache(maxsize=1)
    def at(x: tuple[float, ...]) -> Point:
        return region.at(box.clip(start + axes @ x))

    tried: list[tuple[float, Point]] = []

    def cost(x: Array) -> tuple[float, Array]:
        point = at(tuple(x))
        logarithm, slopes = _logarithm(region, value, point.u)
        tried.append((sign * logarithm, point))
        # The value, or its reciprocal, stays smooth where it reaches 0. Its logarithm does not.
        ratio = math.exp(min(sign * (first - logarithm), 30.0))
        return ratio / size, -sign * ratio * slopes @ axes / size

    def room(x: Array) -> Array:
        u, height = start + axes @ x, max(at(tuple(x)).loglik - floor, -1e6)
        return np.hstack([height, (u - box.lower)[free], (box.upper - u)[free]])

    def room_slopes(x: Array) -> Array:
        return np.vstack([at(tuple(x)).gradient @ axes, axes[free], -axes[free]])

    inside, options = (
        {"type": "ineq", "fun": room, "jac": room_slopes},
        {"ftol": 1e-4, "maxiter": 30},
    )
    last = minimize(cost, 0 * strengths, (), "SLSQP", True, constraints=inside, options=options)
    within = [pair for pair in tried if pair[1].loglik > floor - _SLACK]
    inner, outer = max(within or tried[:1], key=lambda pair: pair[0])[1].u, tried[-1][1]
    # If it gave up outside the region, the way there still leads to the rim.
    ahead = outer.u
    for _ in range(0 if outer.loglik > floor - _SLACK else 10):
        middle = (inner + ahead) / 2
        inner, ahead = (middle, ahead) if region.at(middle).loglik > floor else (inner, middle)
    return inner, bool(last.success)


def _furthest(region: ConfidenceRegion, value: Values, u: Array, sign: int) -> float:
    """The least or greatest of a derived value in the confidence region, sought from `u`.

    That is the end of its profile-likelihood interval.
    """
    box, (best, slopes) = region.coordinates, _logarithm(region, value, u)
    for _ in range(_MAX_ROUNDS):
        # A root such as that of b in Monod and Haldane's maximum has no finite slope on its floor,
        # which derails the search. So a parameter that is best on its floor is first held there.
        free = (u > box.lower + _DIFFERENCE) | (sign * slopes >= 0)
        gain, converged = 0.0, False
        for moving in [free] * bool(free.any() and not free.all()) + [np.ones_like(free)]:
            further, converged = _advanced(region, value, u, sign, moving)
            logarithm, slopes_there = _logarithm(region, value, further)
            if sign * (logarithm - best) > 0:
                gain += sign * (logarithm - best)
                u, best, slopes = further, logarithm, slopes_there
        if gain < 1e-3 or (converged and gain < 1 and not region.extremes):
            break
    return float(value(u[None])[0])


def _is_nearly_linear(
    region: ConfidenceRegion, value: Values, points: Array, values: Array
) -> bool:
    """Whether the slopes at the peak foretell the value at the ends of the profiles."""
    usual, slopes = _logarithm(region, value, region.peak.u)
    misses = np.log(values.clip(1e-300, 1e300)) - usual - (points - region.peak.u) @ slopes
    width = region.quantile * math.sqrt(max(slopes @ region.covariance @ slopes, 0.0))
    return bool(np.abs(misses).max() < _LINEAR * width)


def positive_range(region: ConfidenceRegion, value: Values) -> tuple[float, float]:
    """Of a value that is never negative.

    Each end is sought from the end of a profile that is furthest its way. Unless the value is
    nearly linear over a closed region, there may be several local ends. Then the peak and the
    opposite tip of the region are starts too, and all the others if those disagree. An open region
    has long arms, so the search also starts half way along each. Where profiles are adjusted, the
    first of those starts lends its cut-off.
    """
    points = region.points
    values = value(points)

    def end(sign: int) -> float:
        best = int(np.argmax(sign * values))
        here, usual = (np.abs(_logarithm(region, value, points[k])[1]) > 1e-6 for k in (best, 0))
        # On a limit a formula may take another form, and so seem to follow one parameter.
        follows_one = np.count_nonzero(here | usual) <= 1 and not region.extremes
        if not 0 < values[best] < math.inf:
            return float(values[best])
        is_linear = not region.extremes and _is_nearly_linear(region, value, points, values)
        if follows_one and (is_linear or _is_monotone(value, points, best, sign)):
            return float(values[best])  # its ends are those of a parameter's profile
        first, own = {best}, region
        if 0 < best <= len(region.depths):
            own = replace(region, quantile=region.depths[best - 1])
        if not is_linear:
            first |= {0, int(np.argmax(np.linalg.norm(points - points[best], axis=1)))}
        furthest = [_furthest(own, value, points[k], sign) for k in sorted(first)]
        if region.extremes:
            furthest += [_furthest(own, value, u, sign) for u in region.halfway]
        if not math.isclose(min(furthest), max(furthest), rel_tol=1e-3):
            others = np.delete(points, list(first), axis=0)[:_MAX_STARTS]
            furthest += [_furthest(own, value, u, sign) for u in others]
        return max(furthest) if sign > 0 else min(furthest)

    return end(-1), end(1)


def _is_monotone(value: Values, points: Array, best: int, sign: int) -> bool:
    """Whether nothing on the way from the peak to the other points goes beyond the best of them."""
    between = points[0] + np.linspace(0, 1, 9)[:, None, None] * (points - points[0])
    seen = sign * value(np.vstack([points[best], *between]))
    return bool((seen <= seen[0] + 1e-9 * abs(seen[0])).all())


def signed_range(region: ConfidenceRegion, value: Values) -> tuple[float, float]:
    """Of a value of either sign, by way of a positive one that rises with it."""
    sizes = np.abs(value(region.points))
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    size = float(np.median(sizes)) if len(sizes) else 1.0
    with np.errstate(divide="ignore", over="ignore"):
        ends = positive_range(region, lambda u: np.exp(np.arcsinh(value(u) / size)))
        low, high = (size * np.sinh(np.log(ends))).tolist()
    return low, high
