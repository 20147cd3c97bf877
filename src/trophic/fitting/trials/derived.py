"""What follows from a fit's parameters: maximum rate, half-saturation and preference."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.fitting.likelihood import Point
from trophic.fitting.trials.responses.curves import of_kind
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Estimation

_DIFFERENCE, _MAX_ROUNDS, _MAX_STARTS = 1e-5, 5, 8
# A point counts as within the region if its log-likelihood is this near the cut-off.
_SLACK = 2e-3
# As a share of half the interval: how far a value may depart from its tangent plane
_LINEAR = 0.25


def derived_names(surface: TrialSurface) -> list[str]:
    kinds = surface.curve.kinds
    names = ("maximum_rate", "half_saturation", "preference")[: 2 + (kinds > 1)]
    return [of_kind(name, kind, kinds) for name in names for kind in range(kinds)]


def derived_values(surface: TrialSurface, u: Array) -> Array:
    """A row for each row of coordinates. Each kind is offered alone, at typical covariates."""
    curve, others = surface.curve, 0.0 if surface.design.individuals else 1.0
    columns = surface.columns_of(np.full(len(surface.design.covariates), math.nan))
    box, found = surface.coordinates, list[Array]()
    # Not quite on a floor, where a formula may be 0/0, but too near for even a root to differ
    values = box.reported(u) + 1e-30 * box.at_margin(u) * box.stretch(u)
    for kind in range(curve.kinds):
        parts = np.array_split(values[:, curve.positions(kind)], 1 + len(u) // 2000)
        pairs = [curve.alone.saturation(x, surface.scales.prey, others, columns) for x in parts]
        found.append(np.concatenate(pairs, axis=1))
    table: Array = np.transpose(found, (2, 1, 0)).reshape(len(u), -1)
    if curve.kinds == 1:
        return table
    # Chesson's index: a kind's share of the diet where all are equally common
    attack = values[:, : curve.kinds]
    return np.hstack([table, attack / attack.sum(axis=1, keepdims=True)])


def _logarithm(surface: TrialSurface, u: Array, column: int) -> tuple[float, Array]:
    """Of one derived value, with its gradient."""
    steps = np.where(u + _DIFFERENCE < surface.coordinates.upper, _DIFFERENCE, -_DIFFERENCE)
    values = derived_values(surface, np.vstack([u, u + np.diag(steps)]))[:, column]
    logs = np.log(np.nan_to_num(values).clip(1e-300, 1e300))
    return float(logs[0]), (logs[1:] - logs[0]) / steps


def _advanced(
    surface: TrialSurface, found: Estimation, start: Array, column: int, sign: int, free: Array
) -> tuple[Array, bool]:
    """A point of the confidence region where a derived value is less or greater, by SLSQP.

    Only the `free` coordinates move. With the point comes whether the search converged.
    """
    from scipy.optimize import minimize

    box, floor = surface.coordinates, found.peak.loglik - found.quantile**2 / 2
    # In these axes the region is nearly round, however strongly the estimates are correlated.
    strengths, turns = np.linalg.eigh(surface.at(start, 1e-8).curvature[np.ix_(free, free)])
    axes = np.eye(len(start))[:, free] @ turns / np.sqrt(1 + np.abs(strengths))
    first, slopes = _logarithm(surface, start, column)
    size = min(float(np.linalg.norm(slopes @ axes)), 1.0) or 1.0

    @lru_cache(maxsize=1)
    def at(x: tuple[float, ...]) -> Point:
        return surface.at(box.clip(start + axes @ x), 1e-8)

    tried: list[tuple[float, Point]] = []

    def cost(x: Array) -> tuple[float, Array]:
        point = at(tuple(x))
        logarithm, slopes = _logarithm(surface, point.u, column)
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
        inner, ahead = (
            (middle, ahead) if surface.at(middle, 1e-8).loglik > floor else (inner, middle)
        )
    return inner, bool(last.success)


def _furthest(surface: TrialSurface, found: Estimation, u: Array, column: int, sign: int) -> float:
    """The least or greatest of a derived value in the confidence region, sought from `u`.

    That is the end of its profile-likelihood interval.
    """
    box, (best, slopes) = surface.coordinates, _logarithm(surface, u, column)
    for _ in range(_MAX_ROUNDS):
        # A root such as that of b in Monod and Haldane's maximum has no finite slope on its floor,
        # which derails the search. So a parameter that is best on its floor is first held there.
        free = (u > box.lower + _DIFFERENCE) | (sign * slopes >= 0)
        gain, converged = 0.0, False
        for moving in [free] * bool(free.any() and not free.all()) + [np.ones_like(free)]:
            further, converged = _advanced(surface, found, u, column, sign, moving)
            logarithm, slopes_there = _logarithm(surface, further, column)
            if sign * (logarithm - best) > 0:
                gain += sign * (logarithm - best)
                u, best, slopes = further, logarithm, slopes_there
        if gain < 1e-3 or (converged and gain < 1 and not found.extremes):
            break
    return float(derived_values(surface, u[None])[0, column])


def _is_nearly_linear(
    surface: TrialSurface, found: Estimation, points: Array, values: Array, column: int
) -> bool:
    """Whether the slopes at the peak foretell the value at the ends of the profiles."""
    usual, slopes = _logarithm(surface, found.peak.u, column)
    misses = np.log(values.clip(1e-300, 1e300)) - usual - (points - found.peak.u) @ slopes
    width = found.quantile * math.sqrt(max(slopes @ found.covariance @ slopes, 0.0))
    return bool(np.abs(misses).max() < _LINEAR * width)


def derived_with_intervals(surface: TrialSurface, found: Estimation) -> tuple[Array, Array]:
    """The derived values, and for each its range over the confidence region.

    Each end is sought from the end of a profile that is furthest its way. Unless the value is
    nearly linear over a closed region, there may be several local ends. Then the peak and the
    opposite tip of the region are starts too, and all the others if those disagree. An open region
    has long arms, so the search also starts half way along each.
    """
    points = np.array([found.peak.u, *found.edges, *found.extremes])
    table = derived_values(surface, points)
    ends = np.empty((table.shape[1], 2))
    for (column, values), (side, sign) in itertools.product(enumerate(table.T), enumerate((-1, 1))):
        ends[column, side] = values[best := int(np.argmax(sign * values))]
        here, usual = (np.abs(_logarithm(surface, points[k], column)[1]) > 1e-6 for k in (best, 0))
        # On a limit a formula may take another form, and so seem to follow one parameter.
        follows_one = np.count_nonzero(here | usual) <= 1 and not found.extremes
        if not 0 < values[best] < math.inf or follows_one:
            continue  # it is at its limit, or its ends are those of a parameter's profile
        first = {best}
        if found.extremes or not _is_nearly_linear(surface, found, points, values, column):
            first |= {0, int(np.argmax(np.linalg.norm(points - points[best], axis=1)))}
        furthest = [_furthest(surface, found, points[k], column, sign) for k in sorted(first)]
        if found.extremes:
            furthest += [_furthest(surface, found, u, column, sign) for u in found.halfway]
        if not math.isclose(min(furthest), max(furthest), rel_tol=1e-3):
            others = np.delete(points, list(first), axis=0)[:_MAX_STARTS]
            furthest += [_furthest(surface, found, u, column, sign) for u in others]
        ends[column, side] = max(furthest) if side else min(furthest)
    return table[0], ends
