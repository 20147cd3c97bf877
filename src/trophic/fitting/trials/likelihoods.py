"""The error models of feeding trials: log-likelihoods with exact gradients."""

from __future__ import annotations

import math
from typing import Any

from trophic.arrays import Array
from trophic.engine.compiling.kernel import subroutine
from trophic.fitting.coordinates import LOGARITHMIC, OFFSET, SCALE
from trophic.fitting.trials.depletion import (
    END_ROW,
    FIRST_FREE_ROW,
    PREY,
    REPLACED,
    VALUES,
    solve_cell,
)

BINOMIAL, BETA_BINOMIAL, POISSON, NEGATIVE_BINOMIAL, LOGNORMAL, NORMAL = range(6)
# Rows of the observations. WEIGHT is how often a bootstrap draw holds the trial.
OBSERVED, WEIGHT, SPREAD, CONSTANT = range(4)
_STRETCH = FIRST_FREE_ROW
FIRST_ROW_LEFT = _STRETCH + 1

_STIRLING_FROM = 15.0
_LARGEST_HAZARD = 300.0


@subroutine
def _log1p_excess(y: float) -> float:
    """log(1 + y) - y, without cancellation."""
    if abs(y) < 1e-3:
        return y * y * (-1 / 2 + y * (1 / 3 + y * (-1 / 4 + y / 5)))
    return math.log1p(y) - y


@subroutine
def _stirling(a: float) -> tuple[float, float]:
    """The tail of Stirling's series for log gamma, and its derivative."""
    s = 1 / (a * a)
    tail = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680))) / a
    return tail, -s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))


@subroutine
def _rising(z: float, count: float) -> tuple[float, float]:
    """The sum of log(1 + j*z) over j < count, and z times its derivative.

    Differences of log gamma would lose every digit as z, the overdispersion, goes to 0.
    """
    value = slope = j = 0.0
    while j < count and (count < 4 or 1 + j * z < _STIRLING_FROM * z):
        if j:
            value += math.log1p(j * z)
            slope += j * z / (1 + j * z)
        j += 1
    if j < count:
        a, n = 1 / z + j, count - j
        (tail, tail_slope), (end, end_slope) = _stirling(a), _stirling(a + n)
        excess = _log1p_excess(n / a)
        value += a * excess + (n - 0.5) * math.log1p(n / a) + end - tail
        value += n * math.log1p(j * z)
        slope += (n * j / a) - (excess + 0.5 * n / (a * (a + n)) + end_slope - tail_slope) / z
    return value, slope


@subroutine
def _centre(problem: Any, offered: float, x: float) -> tuple[float, float]:
    """What the error model is about (a hazard, a mean or its logarithm), and its slope in x."""
    replaced = problem.method == REPLACED
    if problem.errors <= BETA_BINOMIAL:
        return (-math.log1p(-x), 1 / (1 - x)) if replaced else (x, 1.0)
    if problem.survivors:
        if problem.errors == LOGNORMAL:
            return math.log(offered) - x, -1.0
        return offered * math.exp(-x), -offered * math.exp(-x)
    mean = offered * (x if replaced else -math.expm1(-x))
    slope = offered * (1.0 if replaced else math.exp(-x))
    return (math.log(mean), slope / mean) if problem.errors == LOGNORMAL else (mean, slope)


@subroutine
def _row(
    errors: int, offered: float, y: float, centre: float, extra: float, p: float, log_p: float
) -> tuple[float, float, float, float, float]:
    """The log-likelihood; its slope and a curvature by the centre; the same by `extra`."""
    if errors >= LOGNORMAL:
        z = (y - centre) / extra
        value = -0.5 * z * z - math.log(extra)
        return value, z / extra, extra**-2, (z * z - 1) / extra, (z * z + 1) / extra**2
    if errors == POISSON:
        return y * log_p - centre, y / p - 1, y / p / p, 0.0, 0.0
    if errors == NEGATIVE_BINOMIAL:
        rise, rise_slope = _rising(extra, y)
        load = extra * centre
        value = y * log_p + rise - (y + 1 / extra) * math.log1p(load)
        by_extra = rise_slope / extra + _log1p_excess(load) / extra**2
        by_extra += centre * (centre - y) / (1 + load)
        return value, (y / p - 1) / (1 + load), y / p / p / (1 + load), by_extra, by_extra**2
    spared, odds = offered - y, (1 - p) / p
    value, slope, curvature = y * log_p - spared * centre, y * odds - spared, y * odds / p
    if errors == BINOMIAL:
        return value, slope, curvature, 0.0, 0.0
    spread, x = extra / (1 - extra), min(centre, _LARGEST_HAZARD)
    eaten, eaten_slope = _rising(spread / p, y)
    left, left_slope = _rising(spread * math.exp(x), spared)
    both, both_slope = _rising(spread, offered)
    value += eaten + left - both + max(spared - 1, 0.0) * (centre - x)
    slope += left_slope - eaten_slope * odds
    by_extra = (eaten_slope + left_slope - both_slope) / (extra * (1 - extra))
    return value, slope, curvature / (1 + (offered - 1) * extra), by_extra, by_extra**2


@subroutine
def log_likelihood(problem: Any, arrays: Any, u: Array, gradient: Array, curvature: Array) -> float:
    """Also writes the gradient in u, and a positive stand-in for minus the Hessian."""
    cells, rows, coordinates, outcomes, work = arrays
    size, curve, errors = len(gradient), problem.curve, problem.errors
    for j in range(size):
        grown = math.exp(u[j]) if coordinates[LOGARITHMIC, j] else 1.0
        work[_STRETCH, j] = coordinates[SCALE, j] * grown
        work[VALUES, j] = coordinates[OFFSET, j] + work[_STRETCH, j] * (
            1.0 if coordinates[LOGARITHMIC, j] else u[j]
        )
        gradient[j] = 0.0
        for k in range(size):
            curvature[j, k] = 0.0
    extra = work[VALUES, curve] if size > curve else 1.0
    total = by_extra = extra_curvature = 0.0
    first = 0
    for c in range(len(cells)):
        offered, out = cells[c, PREY], outcomes[c]
        if not solve_cell(problem, cells[c], work, out):
            out[0] = math.nan
        centre, stretch = _centre(problem, offered, out[0])
        p = -math.expm1(-centre) if errors <= BETA_BINOMIAL else centre
        log_p = -math.inf if p == 0 else math.log(p) if errors < LOGNORMAL else 0.0
        p, slope, bend = max(p, 1e-150), 0.0, 0.0
        for i in range(first, int(cells[c, END_ROW])):
            weight, y, spread = rows[WEIGHT, i], rows[OBSERVED, i], rows[SPREAD, i]
            if weight:
                log_here = 0.0 if y == 0 and log_p < 0 else log_p
                terms = _row(errors, offered, y, centre, extra * spread, p, log_here)
                total += weight * (terms[0] + rows[CONSTANT, i])
                slope += weight * terms[1]
                bend += weight * terms[2]
                by_extra += weight * terms[3] * spread
                extra_curvature += weight * terms[4] * spread**2
        first = int(cells[c, END_ROW])
        if errors < LOGNORMAL:
            # Far from the data, keep a step from changing the centre by more than its size.
            one_prey = 1 / offered if errors <= BETA_BINOMIAL else 1.0
            bend = max(bend, abs(slope) / (centre + one_prey))
        for j in range(curve):
            change = stretch * out[1 + j] * work[_STRETCH, j]
            gradient[j] += slope * change
            for k in range(curve):
                curvature[j, k] += bend * change * (stretch * out[1 + k] * work[_STRETCH, k])
    if size > curve:
        gradient[curve] = by_extra * work[_STRETCH, curve]
        curvature[curve, curve] = extra_curvature * work[_STRETCH, curve] ** 2
    for j in range(size):
        if not abs(gradient[j]) + curvature[j, j] < 1e150:
            return -math.inf
    return total if total < math.inf else -math.inf
