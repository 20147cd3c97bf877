"""Continuation on curves whose every feature is known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.continuation.arclength import End, Stop
from trophic.continuation.arcs import passes_through, trace
from trophic.continuation.events import brackets, locate
from trophic.continuation.newton import correct, start_at


class Curve:
    """Its Jacobian comes from complex steps."""

    def __init__(self, equations, size=2, half_width=3.0, margins=lambda *x: []):
        self._equations, self._margins = equations, margins
        self.bounds = half_width * np.array([-np.ones(size), np.ones(size)])

    def equations(self, points):
        steps = 1e-30j * np.eye(points.shape[1])
        slopes = [np.imag(self._equations(*(points + step).T)) / 1e-30 for step in steps]
        return np.transpose(self._equations(*points.T)), np.transpose(slopes, (2, 1, 0))

    def units(self, points):
        return np.ones_like(points)

    def margins(self, points):
        return np.reshape(self._margins(*points.T), (-1, len(points))).T


def arc_of(curve, *start, **options):
    return trace(curve, start_at(curve, np.array(start, float)), **options)


def zeros(curve, arc, test):
    pairs = brackets(curve, arc.points, test(arc.points), test)
    return np.array(sorted(locate(curve, pair, test)[0].at[0].tolist() for _, pair in pairs))


def turning(points):
    return points.tangents[:, -1]


@given(st.floats(0.05, 2.5), st.floats(0, 6.28))
def test_a_circle_closes_after_one_turn_and_has_two_folds(radius, angle):
    circle = Curve(lambda x, p: [x * x + p * p - radius**2])
    arc = arc_of(circle, radius * math.cos(angle), radius * math.sin(angle))
    x, p = arc.points.at.T
    assert arc.ends == (End(Stop.CLOSED),) * 2
    assert np.hypot(x, p) == pytest.approx(radius, rel=1e-9)
    assert abs(np.diff(np.unwrap(np.arctan2(p, x))).sum()) == pytest.approx(2 * math.pi)
    assert sorted(zeros(circle, arc, turning)[:, 1]) == pytest.approx([-radius, radius])


@pytest.mark.parametrize("width", [1.0, 1e-2, 1e-4])
def test_both_folds_beside_a_cusp_are_found_however_close(width):
    s_shape = Curve(lambda x, p: [p + 3 * width * x - x**3])
    arc = arc_of(s_shape, 1.3, 1.3**3 - 3.9 * width)
    folds = np.array([[-1, 2 * width], [1, -2 * width]]) * math.sqrt(width)
    assert zeros(s_shape, arc, turning) == pytest.approx(folds, rel=1e-6)
    assert sorted(arc.points.at[[0, -1], 1]) == pytest.approx([-3, 3], abs=1e-12)
    assert arc.ends == (End(Stop.BOUND, 1),) * 2


def test_the_curve_of_folds_goes_through_the_cusp():
    folds = Curve(lambda x, a, b: [a + b * x - x**3, b - 3 * x * x], size=3)
    arc = arc_of(folds, 0.5, -0.25, 0.75)
    _, a, b = arc.points.at.T
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
    assert zeros(folds, arc, turning) == pytest.approx(np.zeros((1, 3)), abs=1e-9)


@pytest.mark.parametrize("form", [lambda x, p: [x * (p - x)], lambda x, p: [x * (p - x * x)]])
def test_a_branch_point_is_passed_straight_and_shows_in_the_orientation(form):
    arc = arc_of(Curve(form), 0, -1.1)
    x, p = arc.points.at.T
    assert np.abs(x).max() < 1e-12
    assert len(set(np.sign(arc.points.orientation * p)[np.abs(p) > 1e-3])) == 1


def test_a_curve_that_passes_close_by_is_not_jumped_to():
    imperfect = Curve(lambda x, p: [x * (p - x) + 1e-5])
    arc = arc_of(imperfect, 1e-5, -1)
    assert (arc.points.at[:, 0] > 0).all()
    assert passes_through(imperfect, arc, np.array([1 + math.sqrt(1 + 1e-5), 2]))
    assert not passes_through(imperfect, arc, np.array([1 - math.sqrt(1 + 1e-5), 2]))


def test_an_arc_ends_exactly_on_the_first_margin_that_it_leaves():
    line = Curve(lambda x, p: [x - 2 * p], margins=lambda x, p: [1.001 - x, 1 - x, p + 0.7])
    arc = arc_of(line, 0, 0)
    ends = dict(zip(arc.ends, arc.points.at[[0, -1], 1], strict=True))
    assert ends == pytest.approx({End(Stop.MARGIN, 1): 0.5, End(Stop.MARGIN, 2): -0.7})


def test_a_stall_and_a_cap_are_failures_and_no_ends_of_the_curve():
    ending = Curve(lambda x, p: [np.where(p.real < 1, x - p, np.nan)])
    arc = arc_of(ending, 0, 0)
    assert [end.stop for end in arc.ends if end.failed] == [Stop.STALLED]
    assert arc.points.at[:, 1].max() == pytest.approx(1, abs=1e-7)
    assert arc_of(ending, 0, 0, most=2).ends == (End(Stop.TOO_LONG),) * 2


def test_newtons_method_says_which_guesses_have_no_solution():
    circle = Curve(lambda x, p: [x * x + p * p - 1])
    found, converged = correct(circle, np.array([[0.9, 0.6], [0.5, 1.5]]), np.eye(2)[[1, 1]])
    assert converged.tolist() == [True, False]
    assert found.at[0] == pytest.approx([0.8, 0.6])
    assert start_at(Curve(lambda x, p: [x * p]), np.zeros(2)) is None
