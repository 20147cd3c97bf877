"""The part of state space that a figure shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.invariants import with_bounds_kept
from trophic.errors import InputError
from trophic.model.model import Model, anatomy
from trophic.model.values import finite_number

_DECADES_FOR_LOG = 6


@dataclass(frozen=True)
class Window:
    """Limits, a row per axis, and a map to the unit square in which figures are worked out."""

    limits: Array
    log: Array

    def _straight(self, values: Array) -> Array:
        return np.where(self.log, np.log(np.maximum(values, 1e-320)), values)

    def to_unit(self, values: Array) -> Array:
        low, high = self._straight(self.limits.T)
        return np.asarray((self._straight(values) - low) / (high - low))

    def from_unit(self, shares: Array) -> Array:
        low, high = self._straight(self.limits.T)
        straight = low + shares * (high - low)
        return np.asarray(np.where(self.log, np.exp(np.clip(straight, -740, 700)), straight))

    def stretch(self, values: Array) -> Array:
        """The change in each variable per unit of the square, at these values."""
        low, high = self._straight(self.limits.T)
        return np.asarray(np.where(self.log, values, 1.0) * (high - low))


def _automatic_limits(values: Array, signed: bool, log: bool) -> tuple[float, float]:
    if log:
        positive = np.log10(values[values > 1e-300]) if (values > 1e-300).any() else np.zeros(1)
        span = max(float(np.ptp(positive)), 2.0)
        return 10 ** (positive.max() - 1.1 * span), 10 ** (positive.max() + 0.1 * span)
    high, low = float(values.max(initial=0.0)), float(values.min(initial=0.0))
    margin = 0.15 * (high - low) or 1.0
    return low - margin if signed else 0.0, high + margin


def choose_window(
    model: Model,
    names: Sequence[str],
    features: Array,
    log: bool | None,
    limits: Mapping[str, tuple[float, float]],
) -> Window:
    """A window that holds the `features`, a row of values of `names` each."""
    signed = np.array([anatomy(model).signed[model.variables.index(name)] for name in names])
    if log is None:
        positive = np.where(features > 0, features, np.nan)
        spans = [np.ptp(np.log10(c[np.isfinite(c)])) for c in positive.T if np.isfinite(c).any()]
        given_zero = any(low <= 0 for low, _ in limits.values())
        log = max(spans, default=0) > _DECADES_FOR_LOG and not given_zero
    logarithmic = ~signed & log
    rows, ranges = [], with_bounds_kept(model).ranges
    for i, name in enumerate(names):
        low, high = _automatic_limits(features[:, i], signed[i], logarithmic[i])
        if name in limits:
            low, high = (finite_number(end, f"A limit of {name}") for end in limits[name])
            if low >= high or (logarithmic[i] and low <= 0):
                above = ", both above zero on a log axis" if logarithmic[i] else ""
                raise InputError(f"Give the limits of {name} as a low and a high one{above}.")
        elif stated := anatomy(model).windows.get(name) or ranges.get(name):
            stated_low, high = stated
            low = min(low, high / 100) if logarithmic[i] and stated_low <= 0 else stated_low
        rows.append((low, high))
    return Window(np.array(rows), logarithmic)
