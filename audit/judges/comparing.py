"""Holding an answer's numbers against the oracle's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from audit.claims import Objection, false, unjudged
from audit.oracle.kernels import Array

Objections = Iterator[Objection]


def shown(value: Any) -> str:
    return np.array2string(np.asarray(value), precision=6, max_line_width=1000).replace("\n", "")


def expect(
    key: str, said: Any, true: Any, rtol: float, atol: Any = 0.0, at: str = ""
) -> Objections:
    """A null agrees with an infinite value alone. Where the oracle has NaN, it does not know."""
    said, true = np.array(said, float), np.array(true, float)
    if said.shape != true.shape:
        yield false(key, f"{shown(said)} for {shown(true)} {at}")
        return
    with np.errstate(invalid="ignore"):
        agrees = np.abs(said - true) <= atol + rtol * np.abs(true)
        vast = (np.abs(true) > 1e20) & ~(said * np.sign(true) < 1e10)
    if not (np.where(np.abs(true) > 1e20, vast, agrees) | np.isnan(true)).all():
        yield false(key, f"{shown(said)} for {shown(true)} {at}")
    elif (np.isnan(true) & ~np.isnan(said)).any():
        yield unjudged(key, f"the oracle has {shown(true)} {at}")


def expect_equal(key: str, said: Any, true: Any, at: str = "") -> Objections:
    if said != true:
        yield false(key, f"{said!r} for {true!r} {at}")


def as_complex(pairs: Sequence[Any]) -> Array:
    """From JSON's [real, imaginary], or from plain numbers. A null becomes NaN."""
    numbers = np.array(pairs, float)
    return numbers @ [1, 1j] if numbers.ndim > 1 else numbers.astype(complex)


def unmatched(said: Array, true: Array, rtol: float, atol: float) -> bool:
    """Whether some that are said have no partner of their own among the true ones."""
    if len(said) > len(true) or np.isnan(said).any():
        return True
    misses = np.abs(said[:, None] - true) > atol + rtol * np.abs(true)
    return bool(misses[linear_sum_assignment(misses)].any())


def multipliers_differ(said: Array, true: Array, whole: bool = True) -> bool:
    """Beside a large multiplier, the small ones are mostly rounding. Those are left out."""
    said, true = (np.where(np.abs(x) > 1e100, 1e100, x) for x in (said, true))
    floor = 2e-3 + 2e-5 * min(np.abs(true).max(initial=0), 1e4)
    if whole and len(said) != len(true):
        return True
    leading = true[np.abs(true) > np.abs(said).min(initial=1e300) * 1.01 + floor]
    return unmatched(said, true, 1e-2, floor) or unmatched(leading, said, 1e-2, floor)


def turns_apart(first: Array, second: Array) -> Array:
    return np.abs((first - second + 0.5) % 1 - 0.5)
