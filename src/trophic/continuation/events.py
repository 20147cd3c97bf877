"""The zeros of test functions along a curve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from trophic.arrays import Array
from trophic.continuation import tolerances
from trophic.continuation.newton import between
from trophic.continuation.problem import Points, Problem, joined
from trophic.continuation.scalar_roots import bracketed_root, negative_dip

Test = Callable[[Points], Array]


def locate(problem: Problem, pair: Points, test: Test) -> tuple[Points, Array]:
    """The zero of a test between two points, and the uncertainty of each coordinate."""
    at_zero, at_one = test(pair).tolist()
    share, error = 0.0 if abs(at_zero) < abs(at_one) else 1.0, tolerances.TEST_NOISE

    def value(x: float) -> float:
        return float(test(between(problem, pair, x))[0])

    if at_zero * at_one < 0:
        share, error = bracketed_root(value, at_zero, at_one, tolerances.ZERO_LOCATION)
    found = between(problem, pair, share)
    rounding = tolerances.MARGIN_ROUNDING * problem.units(found.at[0])
    return found, error * np.abs(pair.at[1] - pair.at[0]) + rounding


def brackets(
    problem: Problem, points: Points, values: Array, test: Test
) -> list[tuple[int, Points]]:
    """Pairs of points between which a test changes sign, each with the row that it follows.

    A test that dips through zero and back between neighbours gives two pairs.
    """
    rows = np.flatnonzero(np.abs(values) > tolerances.TEST_NOISE)
    sizes, signs = np.abs(values[rows]), np.sign(values[rows])
    found = [(rows[k], points[rows[k : k + 2]]) for k in np.flatnonzero(signs[1:] != signs[:-1])]
    before, middle, after = sizes[:-2], sizes[1:-1], sizes[2:]
    # Only a dip to well below its neighbours can hide a parabola that reaches zero.
    suspect = (middle < before) & (middle <= after) & (3 * middle < before + after)
    for k in np.flatnonzero(suspect & (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1])):
        pair = points[rows[[k, k + 2]]]

        def height(share: float, pair: Points = pair, sign: float = signs[k]) -> float:
            return float(sign * test(between(problem, pair, share))[0]) + tolerances.MARGIN_ROUNDING

        if (share := negative_dip(height)) is not None:
            bottom = between(problem, pair, share)
            found += [
                (rows[k], joined([pair[:1], bottom])),
                (rows[k + 1], joined([bottom, pair[1:]])),
            ]
    return found
