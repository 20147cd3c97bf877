import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.engine.elimination import DETERMINANT, LENGTH, MEASURES, bordered_steps


def stepped(values, slopes, normals):
    count, size = normals.shape
    points, tangents = np.zeros((2, count, size))
    measures, scratch = np.empty((count, MEASURES)), np.empty(size * (size + 2))
    longest = bordered_steps(
        values, slopes, normals, np.ones((count, size)), points, tangents, measures, scratch
    )
    return points, tangents, measures, longest


@given(st.integers(1, 7), st.integers(0, 1000))
def test_steps_and_tangents_are_those_of_lapack(size, seed):
    random = np.random.default_rng(seed)
    whole, values = random.normal(size=(3, size, size)), random.normal(size=(3, size - 1))
    points, tangents, measures, longest = stepped(values, whole[:, :-1].copy(), whole[:, -1].copy())
    inverse = np.linalg.inv(whole)
    assert points == pytest.approx(-(inverse[:, :, :-1] @ values[..., None])[..., 0], 1e-7, 1e-9)
    assert tangents == pytest.approx(inverse[:, :, -1], 1e-7, 1e-9)
    assert (np.sign(measures[:, DETERMINANT]) == np.sign(np.linalg.det(whole))).all()
    assert longest == np.abs(points).max()


def test_a_point_whose_equations_are_undefined_does_not_hold_up_the_others():
    slopes, normals = np.array([[[2.0, 0.0]], [[np.nan, 1.0]]]), np.array([[0.0, 1.0]] * 2)
    _, _, measures, longest = stepped(np.ones((2, 1)), slopes, normals)
    assert (measures[:, LENGTH].tolist(), longest) == ([0.5, np.inf], 0.5)
