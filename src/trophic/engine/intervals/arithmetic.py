"""Interval arithmetic with outward rounding, for kernels.

An interval is a pair (low, high), and NaN ends mean that it is empty. A function is applied to
the part of an interval that lies in its domain. The C library's functions are trusted to four
units in the last place.
"""

from __future__ import annotations

import math

from trophic.engine.compiling.kernel import subroutine

Interval = tuple[float, float]

EMPTY = (math.nan, math.nan)
WHOLE_LINE = (-math.inf, math.inf)
_ULP = 2.3e-16
_LIBRARY_ERROR = 1.2e-15
_TINY = 1e-300
_HUGE = 1e308


@subroutine
def widen(low: float, high: float, share: float) -> Interval:
    """Move both ends outwards by a share of their size. An exact zero stays."""
    if low != 0:
        low = _HUGE if low > _HUGE else low - (abs(low) * share + _TINY)
    if high != 0:
        high = -_HUGE if high < -_HUGE else high + (abs(high) * share + _TINY)
    return low, high


@subroutine
def meet(x: Interval, y: Interval) -> Interval:
    if not (x[0] <= y[1] and y[0] <= x[1]):
        return EMPTY
    return max(x[0], y[0]), min(x[1], y[1])


@subroutine
def hull(x: Interval, y: Interval) -> Interval:
    if not (x[0] <= x[1] and y[0] <= y[1]):
        return x if x[0] <= x[1] else y
    return min(x[0], y[0]), max(x[1], y[1])


@subroutine
def negate(x: Interval) -> Interval:
    return -x[1], -x[0]


@subroutine
def add(x: Interval, y: Interval) -> Interval:
    low, high = x[0] + y[0], x[1] + y[1]
    # Exact sums stay exact, so that the exponent 1 + q can be seen to be whole.
    if low == high and low - x[0] == y[0] and low - y[0] == x[0] and x[0] == x[1] and y[0] == y[1]:
        return low, high
    return widen(low, high, _ULP)


@subroutine
def _product(a: float, b: float) -> float:
    if a == 0 or b == 0:
        return 0.0
    value = a * b
    return value if abs(value) > _TINY else math.copysign(_TINY, value)


@subroutine
def multiply(x: Interval, y: Interval) -> Interval:
    if not (x[0] <= x[1] and y[0] <= y[1]):
        return EMPTY
    a, b = _product(x[0], y[0]), _product(x[0], y[1])
    c, d = _product(x[1], y[0]), _product(x[1], y[1])
    return widen(min(min(a, b), min(c, d)), max(max(a, b), max(c, d)), _ULP)


@subroutine
def reciprocal(x: Interval) -> Interval:
    if x[0] == 0 and x[1] == 0:
        return EMPTY
    if x[0] < 0 < x[1]:
        return WHOLE_LINE
    return widen(1 / x[1] if x[1] != 0 else -math.inf, 1 / x[0] if x[0] != 0 else math.inf, _ULP)


@subroutine
def divide(x: Interval, y: Interval) -> Interval:
    return multiply(x, reciprocal(y))


@subroutine
def _power_of_non_negative(low: float, high: float, exponent: Interval) -> Interval:
    a, b = low ** exponent[0], low ** exponent[1]
    c, d = high ** exponent[0], high ** exponent[1]
    top = max(max(a, b), max(c, d))
    top = max(top, _TINY) if high > 0 else top
    low, high = widen(min(min(a, b), min(c, d)), top, _LIBRARY_ERROR)
    return max(low, 0.0), high


@subroutine
def power(x: Interval, exponent: Interval) -> Interval:
    if not (x[0] <= x[1] and exponent[0] <= exponent[1]):
        return EMPTY
    result = _power_of_non_negative(max(x[0], 0.0), x[1], exponent) if x[1] >= 0 else EMPTY
    if x[0] >= 0:
        return result
    if exponent[0] == exponent[1] and exponent[0] % 1 == 0:
        mirrored = _power_of_non_negative(max(-x[1], 0.0), -x[0], exponent)
        return hull(result, negate(mirrored) if exponent[0] % 2 else mirrored)
    # An exponent that may or may not be whole says nothing about a negative base.
    return WHOLE_LINE if exponent[1] // 1 >= exponent[0] else result


@subroutine
def exp(x: Interval) -> Interval:
    if not x[0] <= x[1]:
        return EMPTY
    low, high = widen(math.exp(x[0]), max(math.exp(x[1]), _TINY), _LIBRARY_ERROR)
    return max(low, 0.0), high


@subroutine
def expm1(x: Interval) -> Interval:
    return meet(widen(math.expm1(x[0]), math.expm1(x[1]), _LIBRARY_ERROR), (-1.0, math.inf))


@subroutine
def log(x: Interval) -> Interval:
    if not x[1] > 0:
        return EMPTY
    return widen(math.log(x[0]) if x[0] > 0 else -math.inf, math.log(x[1]), _LIBRARY_ERROR)


@subroutine
def log1p(x: Interval) -> Interval:
    if not x[1] > -1:
        return EMPTY
    return widen(math.log1p(x[0]) if x[0] > -1 else -math.inf, math.log1p(x[1]), _LIBRARY_ERROR)


@subroutine
def tanh(x: Interval) -> Interval:
    return meet(widen(math.tanh(x[0]), math.tanh(x[1]), _LIBRARY_ERROR), (-1.0, 1.0))


@subroutine
def atan(x: Interval) -> Interval:
    return widen(math.atan(x[0]), math.atan(x[1]), _LIBRARY_ERROR)


@subroutine
def _may_hold(x: Interval, phase: float) -> bool:
    """Whether x may hold 2 pi (phase + k) for a whole k."""
    slack = 1e-15 * (1 + abs(x[0]) + abs(x[1]))
    return (x[1] / (2 * math.pi) - phase + slack) // 1 >= x[0] / (2 * math.pi) - phase - slack


@subroutine
def sinusoid(x: Interval, is_sine: bool) -> Interval:
    if not x[1] - x[0] < 7:
        return (-1.0, 1.0) if x[0] <= x[1] else EMPTY
    a, b = (math.sin(x[0]), math.sin(x[1])) if is_sine else (math.cos(x[0]), math.cos(x[1]))
    low, high = widen(min(a, b), max(a, b), _LIBRARY_ERROR)
    peak = 0.25 if is_sine else 0.0
    return -1.0 if _may_hold(x, peak + 0.5) else low, 1.0 if _may_hold(x, peak) else high
