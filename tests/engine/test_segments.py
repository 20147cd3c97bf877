"""Against x' = -y, y' = x, whose runs turn at the rate 1."""

import math

import numpy as np
import pytest

from trophic import parse
from trophic.engine.flow import Flow
from trophic.engine.segments import Segments
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.segments import MEASURES, STOP, TIME

TURN = 2 * math.pi
ROTATION = "x' = -y; y' = x; signed x, y"


def returns(flow, angles, durations, **options):
    """To the half plane in which y rises through zero."""
    starts = np.zeros((len(angles), flow.size))
    starts[:, :2] = np.column_stack([np.cos(angles), np.sin(angles)])
    plane = np.eye(flow.size)[None, :2].copy()
    runs = Segments(flow, np.ones(flow.size))
    return runs.follow(flow, starts, plane, np.array(durations, float), 10**6, **options)


def test_each_run_takes_its_first_crossing_if_none_is_expected():
    rows, extremes = returns(Flow(parse(ROTATION)), [1, 2, 6], [math.inf] * 3)
    assert rows[:, TIME] == pytest.approx(TURN - np.array([1, 2, 6]))
    assert extremes == pytest.approx(np.array([[-1, -1], [1, math.sin(math.pi / 2)]]))
    for row in rows:
        cos, sin = math.cos(row[TIME]), math.sin(row[TIME])
        assert row[MEASURES:] == pytest.approx([0, 1, 1, 0, cos, sin, -sin, cos, 0], abs=1e-8)


def test_a_long_run_carries_on_after_its_pauses_to_the_crossing_that_is_expected():
    rows, _ = returns(Flow(parse(ROTATION)), [1, 1], [3000 * TURN, 2 * TURN - 1])
    assert rows[0, TIME] == pytest.approx(3000 * TURN, rel=0.03)
    assert (rows[:, TIME] + 1) / TURN == pytest.approx(np.round(rows[:, TIME] / TURN))
    assert rows[1, TIME] == pytest.approx(2 * TURN - 1)


def test_a_run_that_turns_stiff_gets_its_jacobian():
    rows, _ = returns(Flow(parse(f"{ROTATION}; z' = 1e7*(x - z); signed z")), [1, 2], [5, 4])
    assert rows[:, TIME] == pytest.approx([TURN - 1, TURN - 2])
    assert rows[:, MEASURES + 5] == pytest.approx(1, abs=1e-6)


def test_a_run_that_never_crosses_says_how_it_stopped():
    flow = Flow(parse("x' = -x; y' = 1 - y; signed x, y"))
    rows, _ = returns(flow, [1, -1], [math.inf] * 2, longest=50.0)
    assert rows[:, STOP].tolist() == [Stop.END, Stop.SECTION]
    assert rows[:, TIME] == pytest.approx([50, math.log(1 + math.sin(1))])
