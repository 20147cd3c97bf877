"""The control of the step, on a line, and the search for a zero within one step."""

import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq

from trophic.continuation.arclength import Continuation, End, StepControl, StepFailed, Stop
from trophic.continuation.scalar_roots import bracketed_root, negative_dip

CONTROL = StepControl(first=0.1, longest=0.5, shortest=1e-7, most_steps=1000)


class Line(Continuation):
    """From 0 to a bound at 3. No step passes the `wall`, or is longer than `most`."""

    def __init__(self, control=CONTROL, wall=math.inf, most=math.inf):
        super().__init__(0.0, control)
        self.wall, self.most = wall, most

    def reach(self):
        return 3 - self.here, 7

    def room(self, bound):
        return 3 - self.here

    def step(self, length, bound):
        if self.here + length > self.wall or length > self.most:
            raise StepFailed("a wall")
        return self.here + length, 2 * length


def test_steps_grow_to_their_limit_and_land_on_the_bound():
    steps = list(line := Line())
    assert [step.length for step in steps[:4]] == pytest.approx([0.1, 0.2, 0.4, 0.5])
    assert min(step.length for step in steps) > 0.05
    assert (line.here, line.end) == (3, End(Stop.BOUND, 7))


@given(st.floats(0.01, 2.99))
def test_a_stall_is_within_a_few_shortest_steps_of_its_cause(wall):
    list(line := Line(wall=wall))
    assert line.end == End(Stop.STALLED, cause="a wall")
    assert 0 <= wall - line.here < 3e-7


def test_a_stall_beside_a_bound_may_count_as_reaching_it():
    ends = []
    for allowed in (0.0, 1e-3):
        list(line := Line(CONTROL._replace(as_good_as_reached=allowed), wall=2.9999))
        ends.append(line.end.stop)
    assert ends == [Stop.STALLED, Stop.BOUND]


def test_dear_steps_do_not_crawl():
    cheap, dear = Line(most=1e-4), Line(CONTROL._replace(may_crawl=False), most=1e-4)
    assert (len(list(cheap)), cheap.end.stop) == (1000, Stop.TOO_LONG)
    assert len(list(dear)) < 40
    assert dear.end.stop is Stop.STALLED


@example(0.0625, 30.0)
@given(st.floats(0.01, 0.99), st.floats(0.1, 30))
def test_a_root_is_scipys(place, steepness):
    def function(x):
        return math.expm1(steepness * (x - place))

    root, _ = bracketed_root(function, function(0), function(1), 1e-12)
    assert root == pytest.approx(brentq(function, 0, 1, xtol=1e-14), abs=1e-7)


def test_a_failure_within_a_step_is_owned_in_the_error():
    assert bracketed_root(lambda x: math.nan, -1.0, 1.0, 1e-12) == (0.5, 1.0)


@given(st.floats(0.1, 0.9))
def test_a_narrow_dip_is_found_and_a_shallow_one_is_not(place):
    assert negative_dip(lambda x: (x - place) ** 2 - 1e-6) == pytest.approx(place, abs=1e-3)
    assert negative_dip(lambda x: (x - place) ** 2 + 1e-6) is None
