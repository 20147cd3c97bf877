"""Means, coefficients of variation and phase lags along a path."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array

BATCHES = 10
# Anything with fewer turns in a path is a trend. A standard error needs so many windows.
_FEWEST_TURNS, _FEWEST_WINDOWS = 2, 3
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
# Of so many harmonics, one is as strong as the strongest if it has this share of its amplitude.
_HARMONICS, _AS_STRONG = 16, 0.992
# A swing below this share of a variable's size is no oscillation.
_STILL = 1e-7


class Averages(NamedTuple):
    """An entry for each column. A lag is NaN for what does not oscillate."""

    mean: Array
    cv: Array
    lag: Array


def _weights(times: Array, in_steps: bool) -> Array:
    """By Boole's rule, since a path has four evenly spaced samples in each step, or a multiple."""
    weights = np.zeros(len(times))
    starts = np.flatnonzero((gaps := np.diff(times)) > 0)
    fours = starts[: len(starts) // 4 * 4].reshape(-1, 4)
    if in_steps:
        weights[starts] = gaps[starts]
    elif fours.size == len(starts) and np.allclose(
        gaps[fours], gaps[fours[:, :1]], 1e-3, 1e-12 * times[-1]
    ):
        rows = np.column_stack([fours, fours[:, -1] + 1])
        np.add.at(weights, rows, gaps[fours].sum(axis=1, keepdims=True) * _BOOLE)
    else:
        np.add.at(weights, np.r_[starts, starts + 1], np.tile(gaps[starts] / 2, 2))
    return weights


def _moments(weights: Array, values: Array) -> tuple[Array, Array]:
    mean = weights @ values / weights.sum()
    size = np.abs(values).max(axis=0) + 1e-300
    spread = size * np.sqrt(weights @ ((values - mean) / size) ** 2 / weights.sum())
    return mean, np.where(spread > _STILL * size, spread, 0.0)


def _lags(crossed: Array, moves: Array) -> Array:
    """In turns. One that is within rounding of a whole turn is exactly 0."""
    turns = np.angle(crossed) / (2 * math.pi) % 1
    return np.where(moves, turns * (np.abs(turns - 0.5) < 0.5 - 1e-7), math.nan)


def on_cycle(times: Array, values: Array, in_steps: bool) -> Averages:
    """Lags are of the harmonic that is strongest in the first column that oscillates."""
    weights, period = _weights(times, in_steps), times[-1] - times[0]
    mean, spread = _moments(weights, values)
    count = min(_HARMONICS, max(round(period) // 2, 1)) if in_steps else _HARMONICS
    waves = np.exp(-2j * math.pi * np.outer(np.arange(1, count + 1), times) / period)
    parts, first = waves * weights @ (values - mean) / weights.sum(), np.argmax(spread > 0)
    # A narrow spike has all harmonics alike, and the lowest of those means most.
    strengths = np.abs(parts[:, first])
    strongest = parts[np.argmax(strengths >= _AS_STRONG * strengths.max())]
    moves = (spread > 0) & (np.abs(strongest) > 1e-5 * spread)
    phases = strongest / (np.abs(strongest) + 1e-300)
    # The mean of a cycle that is its own mirror image is zero, but for rounding.
    cv = np.where(np.abs(mean) < _STILL * spread, math.inf, spread / np.abs(mean))
    return Averages(mean, cv, _lags(phases[first] * phases.conj(), moves))


def _main_frequency(times: Array, values: Array, in_steps: bool) -> tuple[float, int]:
    """The frequency, and how many half-overlapping windows of two turns the path holds."""
    even = times if in_steps else np.linspace(times[0], times[-1], len(times))
    series = np.interp(even, times, values)
    power = np.abs(np.fft.rfft((series - series.mean()) * np.hanning(len(even))))
    least = min(_FEWEST_TURNS, len(power) - 1)
    turns = least + int(np.argmax(power[least:]))
    windows = min(max(turns - 1, _FEWEST_WINDOWS), BATCHES)
    return float(np.fft.rfftfreq(len(even), even[1] - even[0])[turns]), windows


def on_irregular(times: Array, values: Array, in_steps: bool) -> tuple[Averages, Averages]:
    """The measures, and their standard errors from how much they vary between equal stretches.

    Lags are those of the cross-spectrum at the strongest frequency (Welch 1967).
    """
    weights, place = _weights(times, in_steps), (times - times[0]) / (times[-1] - times[0])
    # A part of a turn at either end is a bias that like stretches cannot show, so the ends fade.
    taper = np.sin(2 * math.pi * np.minimum(place, 1 - place).clip(0, 0.25)) ** 2
    mean, spread = _moments(weights * taper, values)
    first, moves = int(np.argmax(spread > 0)), spread > 0
    frequency, count = _main_frequency(times, values[:, first], in_steps)
    within = (place * (count + 1) - np.arange(count)[:, None]).clip(0, 2)
    waves = np.exp(-2j * math.pi * frequency * times) * np.sin(math.pi / 2 * within) ** 2
    scaled = (values - mean) / (spread + 1e-300)
    means, squares = np.zeros((2, BATCHES, len(mean)))
    for k in range(BATCHES):
        own = weights * (np.floor(place * BATCHES) == k)
        means[k], squares[k] = own @ scaled / own.sum(), own @ scaled**2 / own.sum()
    parts = weights * waves @ scaled
    crossed = parts[:, [first]] * parts.conj()
    whole, cv = crossed.sum(axis=0), spread / np.abs(mean)
    # Each is linear in the batches' means, to first order.
    changes = [
        means * spread,
        cv * (squares / 2 - means * spread / mean),
        (crossed / (whole + 1e-300)).imag * count / (2 * math.pi),
    ]
    errors = [np.std(x, axis=0, ddof=1) / math.sqrt(len(x)) for x in changes]
    lags = _lags(whole, moves)
    # The faded ends count for less, which widens the errors.
    loss = math.sqrt(weights @ taper**2 * weights.sum()) / (weights @ taper)
    uncertainty = Averages(loss * errors[0], loss * errors[1], errors[2] + 0 * lags)
    return Averages(mean, cv, lags), uncertainty
