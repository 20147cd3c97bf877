"""Roots and dips of a costly function of one variable."""

from __future__ import annotations

import math
from collections.abc import Callable

_GOLDEN = (math.sqrt(5) - 1) / 2


def bracketed_root(
    function: Callable[[float], float], at_zero: float, at_one: float, tolerance: float
) -> tuple[float, float]:
    """A root in [0, 1] by the Anderson-Bjorck method, and how far off it may be.

    The function may give NaN, which ends the search early.
    """
    old, new, at_old, at_new = 0.0, 1.0, at_zero, at_one
    for iteration in range(60):
        trial = (old * at_new - new * at_old) / (at_new - at_old)
        # Beside a very steep end a step is tiny too, but the function has not fallen.
        is_stuck = abs(trial - new) < tolerance and 2 * abs(at_new) > min(abs(at_zero), abs(at_one))
        is_slow = iteration > 8 and iteration % 2
        if is_slow or (is_stuck and 0 < iteration <= 8):
            trial = (old + new) / 2
        if iteration and min(abs(trial - new), abs(old - new)) < tolerance:
            return trial, abs(trial - new)
        value = function(trial)
        if value == 0:
            return trial, 0.0
        if math.isnan(value):
            return trial, abs(old - new)
        if (value > 0) == (at_new > 0):
            shrink = 1 - value / at_new
            at_old *= shrink if shrink > 0.1 else 0.5
        else:
            old, at_old = new, at_new
        new, at_new = trial, value
    return new, abs(old - new)


def negative_dip(function: Callable[[float], float]) -> float | None:
    """A place in [0, 1] where a function with one minimum is negative, if there is one."""
    low, high, inner = 0.0, 1.0, _GOLDEN
    least = function(inner)
    for _ in range(16):
        if least < 0:
            return inner
        trial = low + high - inner
        value = function(trial)
        if value < least:
            inner, trial, least = trial, inner, value
        low, high = (trial, high) if trial < inner else (low, trial)
    return None
