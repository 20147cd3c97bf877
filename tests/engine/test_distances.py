"""Distances to a path and between ranges, against plane geometry."""

import numpy as np
import pytest

from trophic.engine.distances import are_near, shared_range

PATH = np.array([[0.0, 0.0, -1e300], [2.0, 0.0, -1e300], [2.0, 4.0, -1e300]])
WEIGHTS = np.array([1.0, 0.5, 0.0])
ANYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


@pytest.mark.parametrize(
    ("state", "to_chords", "to_corners"),
    [
        ((1, 1), 0.5, 1.25**0.5),
        ((-3, 8), 5.0, 5.0),
        ((5, 12), 5.0, 5.0),
        ((2.5, 2), 0.5, 1.25**0.5),
    ],
)
def test_distance_to_a_path(state, to_chords, to_corners):
    states = np.array([[*state, 7.0]])
    for distance, joined in ((to_chords, True), (to_corners, False)):
        assert are_near(states, ANYWHERE, PATH, WEIGHTS, 1.001 * distance, joined).all()
        assert not are_near(states, ANYWHERE, PATH, WEIGHTS, 0.999 * distance, joined).any()


@pytest.mark.parametrize("path", [PATH, PATH[:1]])
def test_only_states_inside_the_box_are_near(path):
    box = np.array([[-1, -1, -np.inf], [1, 1, -5.0]])
    states = np.array([[1, -1, -1e300], [0, 0, -5], [0, 0, -4], [1.1, 0, -9], [0, np.nan, -9]])
    assert are_near(states, box, path, WEIGHTS, 10.0, True).tolist() == [1, 1, 0, 0, 0]


def test_narrow_and_skipped_ranges_do_not_count():
    own, other = np.array([[0, 0, 0], [4, 1e-9, 1]]), np.array([[1, 5, 5], [3, 5, 6]])
    assert shared_range(own, other, np.full(3, 1e-6), np.array([False, False, True])) == 0.5
