"""Against the whole matrix, solved by LAPACK."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.dynamics.cycles.profiles import DEGREE, GAUSS_POINTS, local_basis
from trophic.engine.condensation import periodic_step

BASIS = np.array(local_basis(tuple(GAUSS_POINTS)))


def whole_step(widths, slopes, residuals, border):
    (points, n, _), scalars = slopes.shape, len(border)
    by_nodes = np.zeros((points, n, points, n))
    for point in range(points):
        k, inner = divmod(point, DEGREE)
        for node in range(DEGREE + 1):
            value, slope = BASIS[:, inner, node]
            block = slope / widths[k] * np.eye(n) - value * slopes[point, :, :n]
            by_nodes[point, :, (k * DEGREE + node) % points] += block
    top = np.hstack([by_nodes.reshape(points * n, -1), -slopes[:, :, n:].reshape(-1, scalars)])
    right = np.eye(points * n + scalars, 1 + scalars, 1 - points * n)
    right[:, 0] = -np.r_[residuals.ravel(), border[:, -1]]
    return np.linalg.solve(np.vstack([top, border[:, :-1]]), right)


def problem(seed, n, intervals, scalars):
    random, points = np.random.default_rng(seed), DEGREE * intervals
    shapes = (points, n, n + scalars), (points, n), (scalars, points * n + scalars + 1)
    return random.dirichlet(np.full(intervals, 5)), *(random.normal(size=x) for x in shapes)


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 6), st.integers(1, 3))
def test_the_step_is_that_of_the_whole_matrix(seed, n, intervals, scalars):
    widths, *rest = problem(seed, n, intervals, scalars)
    found, true = periodic_step(BASIS, widths, np.ones(n), *rest), whole_step(widths, *rest)
    assert found == pytest.approx(true, abs=1e-8 * np.abs(true).max())


def test_errors_that_grow_by_e_to_the_200_round_the_orbit_lose_no_digits():
    widths, slopes, residuals, border = problem(0, 2, 100, 1)
    slopes[:, :, :2] = [[-30, 200], [200, -30]]
    found = periodic_step(BASIS, widths, np.ones(2), slopes, residuals, border)
    assert found == pytest.approx(whole_step(widths, slopes, residuals, border), abs=1e-9)
