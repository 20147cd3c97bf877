"""The sign of a polynomial in two variables on a rectangle, in exact arithmetic.

A polynomial lies between its least and greatest Bernstein coefficients, and these close in on it
as the rectangle is halved.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from trophic.arrays import Array

_MOST_BOXES = 6000


def _to_bernstein(degree: int) -> Array:
    shares = [
        [Fraction(math.comb(i, k), math.comb(degree, k)) for k in range(degree + 1)]
        for i in range(degree + 1)
    ]
    return np.array(shares, object)


def _halves(coefficients: Array) -> list[Array]:
    """De Casteljau's rule along the first axis, scaled so that whole numbers stay whole."""
    rows, left, right = coefficients, [], []
    while len(rows):
        left.append(rows[0] * 2 ** (len(rows) - 1))
        right.append(rows[-1] * 2 ** (len(rows) - 1))
        rows = rows[:-1] + rows[1:]
    return [np.array(left, object), np.array(right[::-1], object)]


def is_never_positive(
    terms: Mapping[tuple[int, int], Fraction], ends: tuple[Fraction, Fraction]
) -> bool:
    """Whether that is shown from 0 to the two ends. `terms` are coefficients by their powers."""
    degrees = [max(powers[axis] for powers in terms) for axis in (0, 1)]
    plain = np.zeros([degree + 1 for degree in degrees], object)
    for (i, j), coefficient in terms.items():
        plain[i, j] = coefficient * ends[0] ** i * ends[1] ** j
    exact = _to_bernstein(degrees[0]) @ plain @ _to_bernstein(degrees[1]).T
    common = math.lcm(*(Fraction(value).denominator for value in exact.flat))
    boxes = [np.array([[int(value * common) for value in row] for row in exact], object)]
    for _ in range(_MOST_BOXES):
        box = boxes.pop()
        # The coefficients at the corners are values of the polynomial.
        if max(box[0, 0], box[0, -1], box[-1, 0], box[-1, -1]) > 0:
            return False
        if box.max() > 0:
            boxes += [half.T for half in _halves(box)]
        if not boxes:
            return True
    return False
