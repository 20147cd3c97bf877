"""Likelihoods of populations with noise of their own, and a population with a delay.

The filters are exact: Kalman's where log N is linear, and a fine grid of log N for counts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from audit.statistics.likelihood import Array

_GRID, _MOST_NODES, _PIECES_OF_A_DELAY = 160, 1500, 24


class Steps(NamedTuple):
    """From each row to the next, (x, y) becomes (xx*x + xy*y + shift, yy*y) plus normal noise."""

    xx: Array
    xy: Array
    yy: Array
    shift: Array
    noise_xx: Array
    noise_xy: Array
    noise_yy: Array


def _faded(rate: Array, span: Array) -> Array:
    """The integral of exp(-rate*u) over the span."""
    return np.asarray(-np.expm1(-rate * span) / rate)


def relaxing(t: Array, supply: Array, b: Array, s: Array, k: Array, q: Array) -> Steps:
    """For dx = (supply - b x + y) dt + s dW and dy = -k y dt + q dV. The supply runs straight."""
    h, gap = np.diff(t), b - k
    level = _faded(b, h)
    with np.errstate(invalid="ignore"):
        ramp = np.where(b * h > 1e-4, (h - level) / (b * h), h / 2 - b * h * h / 6)
    shift = supply[:, :-1] * level + np.diff(supply) * ramp
    slow, mixed, fast = (_faded(rate, h) for rate in (2 * k, b + k, 2 * b))
    parts = np.exp(-b * h), (np.exp(-k * h) - np.exp(-b * h)) / gap, np.exp(-k * h), shift
    noise_xx = s * s * fast + q * q * (slow - 2 * mixed + fast) / gap**2
    return Steps(*np.broadcast_arrays(*parts, noise_xx, q * q * (slow - mixed) / gap, q * q * slow))


@njit(cache=True, error_model="numpy")
def kalman(steps: Array, starts: Array, seen: Array, errors: Array) -> Array:
    """The mean and variance of x at each row, given the rows before. y starts at 0."""
    found = np.empty((2, *errors.shape))
    for p in range(len(starts)):
        x, y, xx, xy, yy = starts[p], 0.0, 0.0, 0.0, 0.0
        for i in range(len(seen)):
            if i:
                f, g, h, shift, noise_xx, noise_xy, noise_yy = steps[:, p, i - 1]
                x, y = f * x + g * y + shift, h * y
                xx = f * f * xx + 2 * f * g * xy + g * g * yy + noise_xx
                xy, yy = f * h * xy + g * h * yy + noise_xy, h * h * yy + noise_yy
            found[0, p, i], found[1, p, i] = x, xx
            if not math.isnan(seen[i]):
                whole, miss = xx + errors[p, i], seen[i] - x
                x, y, yy = x + xx * miss / whole, y + xy * miss / whole, yy - xy * xy / whole
                xx, xy = xx * errors[p, i] / whole, xy * errors[p, i] / whole
    return found


@njit(cache=True, error_model="numpy")
def kalman_of_two(moves: Array, noises: Array, starts: Array, seen: Array, errors: Array) -> Array:
    """The mean and variance of each measurement of x and then y, given those before it.

    From each row to the next, the state is multiplied by a matrix and gets noise of a covariance.
    """
    found = np.empty((2, *errors.shape))
    for p in range(len(starts)):
        x, y, xx, xy, yy = starts[p, 0], starts[p, 1], 0.0, 0.0, 0.0
        for i in range(errors.shape[1]):
            if i:
                (a, b), (c, d), noise = moves[p, i - 1, 0], moves[p, i - 1, 1], noises[p, i - 1]
                x, y, xx, xy, yy = (
                    a * x + b * y,
                    c * x + d * y,
                    a * a * xx + 2 * a * b * xy + b * b * yy + noise[0, 0],
                    a * c * xx + (a * d + b * c) * xy + b * d * yy + noise[0, 1],
                    c * c * xx + 2 * c * d * xy + d * d * yy + noise[1, 1],
                )
            for j in range(2):
                whole, miss = xx + errors[p, i, j], seen[p, i, j] - x
                found[0, p, i, j], found[1, p, i, j] = x, whole
                if not math.isnan(miss):
                    x, y, yy = x + xx * miss / whole, y + xy * miss / whole, yy - xy * xy / whole
                    xx, xy = xx * errors[p, i, j] / whole, xy * errors[p, i, j] / whole
                x, y, xx, yy = y, x, yy, xx
    return found


def joint(steps: Steps, start: float) -> tuple[Array, Array]:
    """The mean and covariance of x, y, x, y and so on at all rows, for the first of the values."""
    size = 2 * steps.xx.shape[1] + 2
    mean, covariance = np.zeros(size), np.zeros((size, size))
    mean[0] = start
    for i, (f, g, h, shift, xx, xy, yy) in enumerate(np.array(steps)[:, 0].T):
        move, old, new = (
            np.array([[f, g], [0, h]]),
            slice(2 * i, 2 * i + 2),
            slice(2 * i + 2, 2 * i + 4),
        )
        mean[new] = move @ mean[old] + [shift, 0]
        covariance[new] = move @ covariance[old]
        covariance[:, new] = covariance[new].T.copy()
        covariance[new, new] = move @ covariance[old, old] @ move.T + [[xx, xy], [xy, yy]]
    return mean, covariance


@njit(cache=True, error_model="numpy", inline="always")
def _count_density(count: float, x: float, dispersion: float) -> float:
    """Its logarithm, without the part that is the same for all x."""
    return count * x - (count + 1 / dispersion) * math.log1p(dispersion * math.exp(x))


@njit(cache=True, error_model="numpy", fastmath=True)
def ricker_counts(rows: Array, counts: Array, low: float, high: float) -> Array:
    """Each count's `_count_density` given those before, for rows of r, K, N(0), noise, dispersion.

    Then come the mean and the variance of log N, given the same. The grid holds log N from `low`
    to `high`, and must be finer than the noise.
    """
    found, grid = np.zeros((3, len(rows), len(counts))), np.linspace(low, high, _GRID)
    spacing, moves = grid[1] - grid[0], np.empty((_GRID + 1, _GRID))
    for p, (r, capacity, start, noise, dispersion) in enumerate(rows):
        for i in range(_GRID + 1):
            x = grid[i] if i < _GRID else math.log(start)
            centre = x + r * (1 - math.exp(x) / capacity)
            for j in range(_GRID):
                z = (grid[j] - centre) / noise
                moves[i, j] = math.exp(-z * z / 2) * spacing / noise if abs(z) < 9 else 0.0
        moves /= math.sqrt(2 * math.pi)
        found[0, p, 0] = _count_density(counts[0], math.log(start), dispersion)
        found[1, p, 0], shares = math.log(start), moves[_GRID].copy()
        crowding = np.log1p(dispersion * np.exp(grid))
        for i in range(1, len(counts)):
            mass = shares.sum() + 1e-300
            found[1, p, i] = shares @ grid / mass
            found[2, p, i] = shares @ (grid - found[1, p, i]) ** 2 / mass
            heights = counts[i] * grid - (counts[i] + 1 / dispersion) * crowding
            top = heights.max()
            shares *= np.exp(heights - top)
            whole = shares.sum() + 1e-300
            found[0, p, i], shares = top + math.log(whole), (shares / whole) @ moves[:_GRID]
    return found


@njit(cache=True, error_model="numpy")
def faint_ricker_counts(rows: Array, counts: Array) -> Array:
    """As `ricker_counts`, on a lattice that is as fine as the noise and goes where the mass is.

    It is NaN from where that would take too many nodes.
    """
    found = np.full((3, len(rows), len(counts)), math.nan)
    for p, (r, capacity, start, noise, dispersion) in enumerate(rows):
        x, shares, spacing = np.full(1, math.log(start)), np.ones(1), noise / 1.1
        for i, count in enumerate(counts):
            found[1, p, i] = (shares * x).sum()
            found[2, p, i] = (shares * (x - found[1, p, i]) ** 2).sum()
            heights = count * x - (count + 1 / dispersion) * np.log1p(dispersion * np.exp(x))
            shares = shares * np.exp(heights - heights.max())
            found[0, p, i], kept = (
                heights.max() + np.log(shares.sum()),
                shares > 1e-12 * shares.max(),
            )
            x, shares = x[kept], shares[kept]
            centres = (x + r * (1 - np.exp(x) / capacity)) / spacing
            if not (len(x) and centres.max() - centres.min() < _MOST_NODES):
                break
            first = np.floor(centres.min()) - 9
            following = np.zeros(int(centres.max() - first) + 11)
            for k in range(len(x)):
                nearest = int(centres[k] - first)
                for j in range(nearest - 8, nearest + 10):
                    z = (first + j - centres[k]) * spacing / noise
                    following[j] += shares[k] * math.exp(-z * z / 2)
            x, shares = spacing * (first + np.arange(len(following))), following / following.sum()
    return found


def ricker(r: Array, capacity: Array, start: Array, count: int) -> Array:
    """log N with no noise, for columns of values."""
    x = [np.log(start)]
    while len(x) < count:
        x.append(x[-1] + r * (1 - np.exp(x[-1]) / capacity))
    return np.hstack(x)


@njit(cache=True, error_model="numpy")
def hutchinson(rows: Array, times: Array) -> Array:
    """log N for rows of r, K, the delay and N(0), by Simpson's rule on cubic pieces."""
    found, m = np.full((len(rows), len(times)), math.nan), _PIECES_OF_A_DELAY
    for p, (r, capacity, delay, start) in enumerate(rows):
        if not times[-1] * m < 20_000 * delay:
            continue
        h = delay / m
        count = int(times[-1] / h) + 2
        x, slope = np.full(count, math.log(start)), np.full(count, r * (1 - start / capacity))
        for i in range(1, count):
            middle, end, j = x[0], x[0], i - m
            if j > 0:
                middle, end = (x[j - 1] + x[j]) / 2 + h * (slope[j - 1] - slope[j]) / 8, x[j]
            slope[i] = r * (1 - math.exp(end) / capacity)
            x[i] = (
                x[i - 1]
                + h * (slope[i - 1] + 4 * r * (1 - math.exp(middle) / capacity) + slope[i]) / 6
            )
        for k, t in enumerate(times):
            i = int(t / h)
            u = t / h - i
            bend = (1 - 2 * u) * (x[i] - x[i + 1]) + h * ((1 - u) * slope[i] - u * slope[i + 1])
            found[p, k] = (1 - u) * x[i] + u * x[i + 1] + u * (1 - u) * bend
    return found
