"""The equations behind the simulated data, solved for many values at once.

The method is the embedded Runge-Kutta pair of Cash and Karp (1990).
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from audit.statistics.likelihood import Array

# Feeding trials. The state is the hazard, log(offered/left).
HILL, VARIABLE_SEARCH, IVLEV, TANH, HALDANE = range(5)
# Time series. The state holds the logarithms of the densities.
LOGISTIC, INFLOW, PREDATION = range(5, 8)
SEASON = 12.0

_A = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0],
        [3 / 10, -9 / 10, 6 / 5, 0, 0],
        [-11 / 54, 5 / 2, -70 / 27, 35 / 27, 0],
        [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    ]
)
_C = _A.sum(axis=1)
_B = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
_E = _B - np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])
_TOLERANCE, _MOST_STEPS, _ALL_EATEN = 1e-9, 600, 45.0


@njit(cache=True, error_model="numpy", inline="always")
def _risk(kind: int, prey: float, a: float, h: float, shape: float) -> float:
    """f(N)/N."""
    if kind == HILL:
        attack = a * prey**shape if shape else a
        return attack / (1 + attack * h * prey)
    if kind == VARIABLE_SEARCH:
        return a * prey / (a * h * prey * prey + prey + shape)
    if kind == HALDANE:
        return a / (1 + a * h * prey + shape * prey * prey)
    load = a * h * prey + 1e-200
    return a * (-math.expm1(-load) if kind == IVLEV else math.tanh(load)) / load


@njit(cache=True, error_model="numpy", inline="always")
def _rates(kind: int, t: float, x: float, y: float, p: Array) -> tuple[float, float]:
    if kind < LOGISTIC:  # a, h, shape, mortality, offered, predators
        return p[5] * _risk(kind, p[4] * math.exp(-x), p[0], p[1], p[2]) + p[3], 0.0
    if kind == LOGISTIC:  # growth, crowding, seasonality
        season = p[2] * math.sin(2 * math.pi * t / SEASON) if p[2] else 0.0
        return p[0] * (1 + season) - p[1] * math.exp(x), 0.0
    if kind == INFLOW:  # supply, loss
        return p[0] * math.exp(-x) - p[1], 0.0
    prey = math.exp(x)  # growth, crowding, attack, birth, saturation, death
    hunger = 1 / (1 + p[4] * prey)
    return p[0] - p[1] * prey - p[2] * hunger * math.exp(y), p[3] * hunger * prey - p[5]


@njit(cache=True, error_model="numpy")
def _advance(
    kind: int, x: float, y: float, p: Array, t: float, end: float, k: Array
) -> tuple[float, float]:
    """The state at `end`, or NaN if that takes too many steps."""
    step, floor = (end - t) / 4, 1e-200 if kind < LOGISTIC else 1.0
    for _ in range(_MOST_STEPS):
        if t >= end or (kind < LOGISTIC and x > _ALL_EATEN):
            return x, y
        step = min(step, end - t)
        dx = dy = miss_x = miss_y = 0.0
        for i in range(6):
            u, v = x, y
            for j in range(i):
                u, v = u + step * _A[i, j] * k[j, 0], v + step * _A[i, j] * k[j, 1]
            k[i, 0], k[i, 1] = _rates(kind, t + _C[i] * step, u, v, p)
            dx, dy = dx + _B[i] * k[i, 0], dy + _B[i] * k[i, 1]
            miss_x, miss_y = miss_x + _E[i] * k[i, 0], miss_y + _E[i] * k[i, 1]
        size = floor if kind >= LOGISTIC else floor + abs(x) + abs(step * k[0, 0])
        error = step * (abs(miss_x) + abs(miss_y)) / (_TOLERANCE * size)
        if error <= 1:
            x, y, t = x + step * dx, y + step * dy, end if step == end - t else t + step
        step *= min(4.0, max(0.1, 0.85 * (error + 1e-9) ** -0.2)) if error < 1e300 else 0.1
    return math.nan, math.nan


@njit(cache=True, error_model="numpy")
def hazards(kind: int, rows: Array, replaced: bool) -> Array:
    """For rows of a, h, shape, mortality, offered, predators and duration.

    With prey that are replaced, it is the number eaten over the number offered.
    """
    found, k = np.empty(len(rows)), np.empty((6, 2))
    for i, p in enumerate(rows):
        if replaced:
            found[i] = p[6] * _rates(kind, 0.0, 0.0, 0.0, p)[0]
        elif kind == HILL and p[2] == 0 and p[3] == 0:
            # Rogers' equation is concave, so Newton's method rises to its root from 0.
            x, load, total = 0.0, p[0] * p[1] * p[4], p[0] * p[5] * p[6]
            for _ in range(100):
                change = (total - x + load * math.expm1(-x)) / (1 + load * math.exp(-x))
                x += change
                if not change > 1e-9 * x:
                    break
            found[i] = x
        else:
            found[i] = _advance(kind, 0.0, 0.0, p, 0.0, p[6], k)[0]
    return np.minimum(found, math.inf if replaced else _ALL_EATEN)


@njit(cache=True, error_model="numpy")
def trajectories(kind: int, starts: Array, rates: Array, times: Array, pulses: Array) -> Array:
    """Densities for each row of starts, at each of the times.

    `rates[row, i]` holds on the way to time i. `pulses[row, i]` multiply the first density there,
    and then add to it.
    """
    found, k = np.full((len(starts), len(times), 2), math.nan), np.empty((6, 2))
    for row in range(len(starts)):
        x, y = math.log(starts[row, 0]), math.log(starts[row, 1])
        for i in range(len(times)):
            x, y = _advance(kind, x, y, rates[row, i], times[max(i - 1, 0)], times[i], k)
            if math.isnan(x):
                break
            x += math.log(pulses[row, i, 0] + pulses[row, i, 1] * math.exp(min(-x, 700.0)))
            found[row, i, 0], found[row, i, 1] = math.exp(x), math.exp(y)
    return found
