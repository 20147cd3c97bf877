"""The error models of feeding trials: log-likelihoods with exact gradients."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import inlined, kernel, subroutine
from trophic.engine.compiling.signatures import Integers, Integers2, Of, Reals2, Reals3
from trophic.fitting.coordinates import LOGARITHMIC, OFFSET, SCALE
from trophic.fitting.trials.kernels.depletion import (
    DURATION,
    END_ROW,
    FIRST_FREE_ROW,
    KIND,
    PREY,
    REPLACED,
    VALUES,
    solve_cell,
)

BINOMIAL, BETA_BINOMIAL, POISSON, NEGATIVE_BINOMIAL, LOGNORMAL, NORMAL = range(6)
# Rows of the observations. WEIGHT is how often a bootstrap draw holds the trial.
OBSERVED, WEIGHT, SPREAD, CONSTANT = range(4)
# Columns of a link: a slope, the parameter that it acts on, and whether it adds or multiplies.
SLOPE, TARGET, ADDS = range(3)
_STRETCH, _PLAIN, _FACTOR, _SOLUTION, FIRST_ROW_LEFT = range(FIRST_FREE_ROW, FIRST_FREE_ROW + 5)

_STIRLING_FROM = 15.0
_LARGEST_HAZARD = 300.0

_WHOLE = "address curve kinds inputs first last method errors survivors kinked converged"
PROBLEM = np.dtype([*((name, "i8") for name in _WHOLE.split()), ("rtol", "f8"), ("loglik", "f8")])
Problems = Annotated[Array, Of(PROBLEM, 1)]
# Cells, trials, coordinates, each cell's outcome, scratch space, and the effects' links
TrialArrays = tuple[Reals2, Reals2, Reals2, Reals2, Reals2, Integers2]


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
def _repeats(cells: Array, c: int) -> bool:
    """Whether a cell is the same trial as the one before, for another kind of prey."""
    for i in range(DURATION, cells.shape[1]):
        if cells[c, i] != cells[c - 1, i]:
            return False
    return True


@inlined
def _hazard(problem: Any, arrays: Any, c: int, size: int) -> None:
    """Write a cell's outcome: its hazard, and the gradient of that in u."""
    cells, _, _, outcomes, work, links = arrays
    curve, out, solution = problem.curve, outcomes[c], work[_SOLUTION]
    terms = PREY + problem.inputs - curve
    if problem.kinds == 1 or c == problem.first or not _repeats(cells, c):
        for j in range(curve):
            work[VALUES, j], work[_FACTOR, j] = work[_PLAIN, j], 1.0
        for i in range(len(links)):
            slope, target = links[i, SLOPE], links[i, TARGET]
            change = work[_PLAIN, slope] * cells[c, terms + slope]
            if links[i, ADDS]:
                work[VALUES, target] += change
            elif change:
                factor = math.exp(change)
                work[VALUES, target] *= factor
                work[_FACTOR, target] *= factor
        if not solve_cell(problem, cells[c], work, solution):
            for k in range(problem.kinds):
                solution[k * (curve + 1)] = math.nan
    at = int(cells[c, KIND]) * (curve + 1)
    out[0] = solution[at]
    for j in range(size):
        out[1 + j] = solution[at + 1 + j] * work[_FACTOR, j] * work[_STRETCH, j] if j < curve else 0
    for i in range(len(links)):
        slope, target = links[i, SLOPE], links[i, TARGET]
        pull = solution[at + 1 + target] * (1.0 if links[i, ADDS] else work[VALUES, target])
        out[1 + slope] += pull * cells[c, terms + slope] * work[_STRETCH, slope]


@subroutine
def log_likelihood(problem: Any, arrays: Any, u: Array, gradient: Array, curvature: Array) -> float:
    """Of the cells from `problem.first` up to `problem.last`.

    Also writes the gradient in u, and a positive stand-in for minus the Hessian. The coordinates
    are the curve's parameters, the slopes of the effects, and the error model's own parameter.
    """
    cells, rows, coordinates, outcomes, work, _ = arrays
    size, errors = len(gradient), problem.errors
    of_mean = outcomes.shape[1] - 1
    for j in range(size):
        grown = math.exp(u[j]) if coordinates[LOGARITHMIC, j] else 1.0
        work[_STRETCH, j] = coordinates[SCALE, j] * grown
        work[_PLAIN, j] = coordinates[OFFSET, j] + work[_STRETCH, j] * (
            1.0 if coordinates[LOGARITHMIC, j] else u[j]
        )
        gradient[j] = 0.0
        for k in range(size):
            curvature[j, k] = 0.0
    extra = work[_PLAIN, of_mean] if size > of_mean else 1.0
    total = by_extra = extra_curvature = 0.0
    first = int(cells[problem.first - 1, END_ROW]) if problem.first else 0
    for c in range(problem.first, problem.last):
        _hazard(problem, arrays, c, of_mean)
        offered, out = cells[c, PREY + int(cells[c, KIND])], outcomes[c]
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
        for j in range(of_mean):
            change = stretch * out[1 + j]
            if change != 0:
                gradient[j] += slope * change
                for k in range(of_mean):
                    curvature[j, k] += bend * change * (stretch * out[1 + k])
    if size > of_mean:
        gradient[of_mean] = by_extra * work[_STRETCH, of_mean]
        curvature[of_mean, of_mean] = extra_curvature * work[_STRETCH, of_mean] ** 2
    for j in range(size):
        if not abs(gradient[j]) + curvature[j, j] < 1e150:
            return -math.inf
    return total if total < math.inf else -math.inf


@kernel
def by_individual(
    problems: Problems,
    arrays: TrialArrays,
    ends: Integers,
    points: Reals3,
    values: Reals2,
    gradients: Reals3,
    curvatures: Reals3,
) -> None:
    """Each individual's likelihood at each of its points, and the curvature at its first.

    The cells of individual i run from `ends[i]` up to `ends[i + 1]`.
    """
    problem = problems[0]
    for i in range(len(points)):
        problem.first, problem.last = ends[i], ends[i + 1]
        for k in range(points.shape[1] - 1, -1, -1):
            u, gradient = points[i, k], gradients[i, k]
            values[i, k] = log_likelihood(problem, arrays, u, gradient, curvatures[i])
