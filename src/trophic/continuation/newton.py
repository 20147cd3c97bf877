"""The corrector: Newton's method on the equations, bordered by a plane (Keller 1977)."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.continuation import tolerances
from trophic.continuation.problem import Points, Problem
from trophic.engine.elimination import MEASURES, bordered_steps


def correct(problem: Problem, guesses: Array, normals: Array) -> tuple[Points, Array]:
    """The curve's point in the plane through each guess. Returns which converged, too."""
    points, (count, size) = np.array(guesses, float, order="C"), guesses.shape
    units, planes = np.ascontiguousarray(problem.units(points)), np.empty((count, size))
    planes[:] = normals
    tangents, measures = np.empty((count, size)), np.empty((count, MEASURES))
    scratch, allowed = np.empty(size * (size + 2)), math.inf
    with np.errstate(all="ignore"):
        for iteration in range(tolerances.NEWTON_ITERATIONS):
            values, slopes = map(np.ascontiguousarray, problem.equations(points))
            longest = bordered_steps(
                values, slopes, planes, units, points, tangents, measures, scratch
            )
            diverges = count == 1 and iteration > 1 and longest > allowed
            if diverges or longest <= tolerances.NEGLIGIBLE:
                break
            allowed = max(2 * longest, tolerances.ERRATIC)
        tangents *= units / problem.units(points)
        norms = np.sqrt((tangents**2).sum(axis=1))
        lengths, residuals, determinants = measures.T
        found = Points(points, tangents / norms[:, None], determinants * norms)
    return found, (lengths < tolerances.CONVERGED) & (residuals < tolerances.RESIDUAL) & (norms > 0)


def start_at(problem: Problem, point: Array) -> Points | None:
    """A point on the curve near a guess, with one of its two tangents. None if it is singular."""
    with np.errstate(all="ignore"):
        slopes = problem.equations(point[None])[1][0] * problem.units(point)
        slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True)
    if not np.isfinite(slopes).all():
        return None
    _, strengths, directions = np.linalg.svd(slopes)
    found, converged = correct(problem, point[None], directions[-1:])
    return found if converged[0] and strengths.min(initial=1.0) > tolerances.SINGULAR else None


def between(problem: Problem, pair: Points, share: float) -> Points:
    """The point of the curve a share of the way between two close ones.

    If that cannot be found, it is the point of their chord, with an `orientation` of 0.
    """
    chord = (pair.at[1] - pair.at[0]) / problem.units(pair.at[0])
    guess = pair.at[:1] + share * (pair.at[1] - pair.at[0])
    found, converged = correct(problem, guess, chord[None] / (np.linalg.norm(chord) + 1e-300))
    # Beside a branch point, Newton's method can run off along the other curve.
    moved = np.abs((found.at - guess) / problem.units(guess)).max()
    if converged[0] and moved < np.abs(chord).max() + tolerances.RESIDUAL:
        return found
    return Points(guess, pair.tangents[:1], pair.orientation[:1] * 0)
