"""Every root of one smooth factor in an interval: exactly, or by interval arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from sympy import ZZ
from sympy.polys.rootisolation import dup_isolate_real_roots_sqf

from trophic.arrays import Array
from trophic.model.algebra.calculus import derivative
from trophic.model.algebra.expression import Expr, number, symbol
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.signs.algebra import as_fraction, vanishes_at
from trophic.symbolic.signs.enclosure import Enclosure, outward
from trophic.symbolic.signs.points import Point, exactly, simplest_between

_RELATIVE_WIDTH = Fraction(1, 2**70)
_HIGHEST_CONTACT = 8
# The order given to a factor that grows without bound at an end, as a logarithm does
_UNBOUNDED = Fraction(-1, 10**9)
_MOST_BOXES = 200_000
_MOST_LEVELS = 200
_TOO_CLOSE = "interval arithmetic cannot separate it from zero"


@dataclass(frozen=True)
class Roots:
    """Simple roots in an open interval, and how the factor leaves the interval's low end.

    There it is `first_sign` times a positive number times the distance to the power `order`.
    """

    points: list[Point]
    first_sign: int
    order: Fraction


def _sign(coefficients: tuple[int, ...], x: Fraction) -> int:
    value, scale = 0, 1
    for coefficient in coefficients:
        value, scale = value * x.numerator + coefficient * scale, scale * x.denominator
    return (value > 0) - (value < 0)


@lru_cache(maxsize=1024)
def _real_roots(coefficients: tuple[int, ...]) -> list[tuple[Fraction, Fraction]]:
    if len(coefficients) == 2:
        return [(Fraction(-coefficients[1], coefficients[0]),) * 2]
    roots = []
    for ends in dup_isolate_real_roots_sqf([ZZ(c) for c in coefficients], ZZ, fast=True):
        low, high = map(as_fraction, ends)
        at_low = _sign(coefficients, low)
        while high - low > _RELATIVE_WIDTH * min(abs(low), abs(high)):
            middle = (low + high) / 2
            low, high = (middle, high) if _sign(coefficients, middle) == at_low else (low, middle)
        roots.append((low, high))
    return roots


def polynomial_roots(
    coefficients: tuple[int, ...], source: Expr, low: Point, high: Point | None
) -> Roots:
    """Of an irreducible polynomial, whose coefficients start with the highest power."""
    inside, above, order = [], 0, 0
    for ends in _real_roots(coefficients):
        root = Point(*ends, source)
        if any(end and root.overlaps(end) and not root.is_same(end) for end in (low, high)):
            raise UnfinishedError("two roots are too close to tell apart")
        order += root.is_same(low)
        above += low.is_below(root)
        if low.is_below(root) and (high is None or root.is_below(high)):
            inside.append(root)
    return Roots(inside, (1 if coefficients[0] > 0 else -1) * (-1) ** above, Fraction(order))


def _leave(factor: Expr, name: str, end: Point, reach: float) -> tuple[float, Fraction]:
    """A point near an end with no root up to it, and the order of the zero at that end.

    If the first k - 1 derivatives are exactly zero at the end and the next keeps its sign, then by
    Taylor's theorem so does the factor. This is how a condition that touches zero is proved.
    """
    outer = outward(*end.ends)[reach < 0]
    at_end = {symbol(name): number(end.low)}
    order = 0
    while end.exact and order < _HIGHEST_CONTACT and vanishes_at(factor, at_end):
        factor, order = derivative(factor, name), order + 1
    others = float(end) + reach * 0.5 ** np.arange(900)
    others = others[np.abs(others - outer) > 8 * math.ulp(outer)]
    (least,), (most,) = Enclosure([factor], name)(
        np.minimum(outer, others), np.maximum(outer, others)
    )
    signed = (least > 0) | (most < 0)
    bounded = signed & np.isfinite(least) & np.isfinite(most)
    if bounded.any():
        return float(others[np.argmax(bounded)]), Fraction(order)
    if order or not signed.any():
        raise UnfinishedError(_TOO_CLOSE)
    return float(others[np.argmax(signed)]), _UNBOUNDED


def _monotone_stretches(both: Enclosure, start: float, stop: float) -> list[list[float]]:
    """Outside these the factor is not zero, and in each its slope keeps one sign."""
    edges = np.linspace(start, stop, 33)
    lows, highs = edges[:-1], edges[1:]
    monotone: list[tuple[float, float]] = []
    for _ in range(_MOST_LEVELS):
        (least, slope_least), (most, slope_most) = both(lows, highs)
        middles = np.where(highs > 8 * lows, np.sqrt(lows) * np.sqrt(highs), (lows + highs) / 2)
        centre_least, centre_most = (ends[0] for ends in both(middles, middles))
        # The mean value theorem, with a margin that covers the rounding of these few operations
        with np.errstate(invalid="ignore", over="ignore"):
            steepest = np.maximum(np.abs(slope_least), np.abs(slope_most))
            change = steepest * np.maximum(highs - middles, middles - lows) * 1.000001 + 1e-300
        clear = (least > 0) | (most < 0) | (centre_least > change) | (centre_most < -change)
        steady = ~clear & ((slope_least > 0) | (slope_most < 0)) & np.isfinite(steepest)
        monotone += zip(lows[steady].tolist(), highs[steady].tolist(), strict=True)
        left = ~clear & ~steady
        if not left.any():
            break
        if left.sum() > _MOST_BOXES or (middles[left] == lows[left]).any():
            raise UnfinishedError(_TOO_CLOSE)
        lows, highs = np.append(lows[left], middles[left]), np.append(middles[left], highs[left])
    else:
        raise UnfinishedError(_TOO_CLOSE)
    stretches: list[list[float]] = []
    for low, high in sorted(monotone):
        if stretches and stretches[-1][1] == low:
            stretches[-1][1] = high
        else:
            stretches.append([low, high])
    return stretches


def _signs_at(factor: Enclosure, points: Array) -> Array:
    signs: Array = factor.signs(points, points)[0]
    return signs


def _root_in(factor: Expr, name: str, low: float, high: float) -> Point | None:
    enclosure = Enclosure([factor], name)
    first, last = _signs_at(enclosure, np.array([low, high]))
    if not first or not last:
        raise UnfinishedError(_TOO_CLOSE)
    if first == last:
        return None
    while True:
        points = np.linspace(low, high, 65)
        signs = _signs_at(enclosure, points)
        narrower = points[signs == first].max(initial=low), points[signs == last].min(initial=high)
        if narrower == (low, high):
            break
        low, high = map(float, narrower)
    guess = simplest_between(Fraction(low), Fraction(high))
    if vanishes_at(factor, {symbol(name): number(guess)}):
        return exactly(guess)
    return Point(Fraction(low), Fraction(high))


def _last_change(forms: list[Expr], name: str, start: float) -> float:
    """A point beyond which one of the forms, which share their sign, is never zero."""
    starts = (abs(start) + 1) * 2.0 ** np.arange(1, 200)
    signs = Enclosure(forms, name).signs(starts, np.full_like(starts, np.inf)).any(axis=0)
    if not signs.any():
        raise UnfinishedError("interval arithmetic cannot bound it at high densities")
    return float(starts[np.flatnonzero(signs)[0]])


def interval_roots(factor: Expr, far: Expr, name: str, low: Point, high: Point | None) -> Roots:
    """Of any smooth factor. `far` has the same sign, and is scaled to stay bounded far out."""
    stop = _last_change([factor, far], name, float(low)) if high is None else float(high)
    reach = (stop - float(low)) / 4
    start, order = _leave(factor, name, low, reach)
    if high is not None:
        stop = _leave(factor, name, high, -reach)[0]
    stretches = _monotone_stretches(
        Enclosure([factor, derivative(factor, name)], name), start, stop
    )
    found = [_root_in(factor, name, *stretch) for stretch in stretches]
    points = [root for root in found if root]
    # Just past an end that it touches, the factor may be too small to show its sign.
    probes = np.linspace(start, outward(*points[0].ends)[0] if points else stop, 17)
    signs = _signs_at(Enclosure([factor], name), probes)
    if not signs.any():
        raise UnfinishedError(_TOO_CLOSE)
    return Roots(points, int(signs[np.flatnonzero(signs)[0]]), order)
