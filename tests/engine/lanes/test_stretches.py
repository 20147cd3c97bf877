"""Stretches of runs in lanes, with their extremes, against closed forms."""

import math

import numpy as np
import pytest

from trophic import parse
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow
from trophic.engine.lanes.batch import carry, fits_in_lanes, stretches
from trophic.engine.stepping.driver import Stop

pytestmark = pytest.mark.slow  # lanes are compiled


def test_extremes_are_those_of_the_conserved_orbit():
    flow = Flow(parse("x' = x*(1 - y); y' = y*(x - 1)"), rtol=1e-10)
    starts = np.column_stack([np.linspace(0.1, 2, 20), np.zeros(20)])
    by_time = stretches([flow] * 20, starts, np.full(20, 30.0), 10_000)
    by_steps = stretches([flow] * 20, starts, np.full(20, 1e4), 300)
    for (u, _), first, second in zip(starts, by_time, by_steps, strict=True):
        assert (first.stop, first.duration) == (Stop.END, 30.0)
        assert (second.stop, second.steps) == (Stop.STEP_LIMIT, 301)
        for low, high in (first.extremes, second.extremes):
            assert (low < 0).all()
            assert high == pytest.approx(u, abs=1e-7)
            assert np.exp(low) - low == pytest.approx(math.exp(u) - u, abs=1e-7)


def test_runs_that_escape_or_are_stiff_are_left_out():
    model = parse("x' = x*(r*x - s*(x - 1)); r = 1; s = 1")
    flows = [Flow(model.with_values({"r": r, "s": s})) for r, s in ((2, 1), (1, 1e5), (0.1, 0.2))]
    found = stretches(flows, np.zeros((3, 1)), np.full(3, 5.0), 2000)
    assert [x is not None for x in found] == [False, False, True]


@pytest.mark.parametrize(
    ("rate", "fits"),
    [
        ("1/(1 + 0.5*sin(t) + x)", True),
        ("exp(0.3*cos(t))", True),
        ("1/(1 + 0.9999*sin(t))", False),
        ("exp(200*(cos(t) - 1))", False),
        ("(0.6 + 0.4*sin(t))^50", False),
        ("exp(-(t - 5)^2)", False),
    ],
)
def test_seasons_fit_in_lanes_and_pulses_do_not(rate, fits):
    assert fits_in_lanes(Flow(parse(f"x' = x*({rate} - x)"))) == fits


def test_the_number_of_cores_changes_no_bit(monkeypatch):
    flow = Flow(parse("x' = x*(1 - y); y' = y*(x - 1)"), rtol=1e-8)
    starts, ends = np.column_stack([np.linspace(0.1, 2, 200), np.zeros(200)]), []
    for cores in (1, 3):
        monkeypatch.setattr("trophic.engine.lanes.batch.usable_cores", lambda cores=cores: cores)
        found = stretches([flow] * 200, starts, np.full(200, 30.0), 10_000)
        ends.append(np.array([[one.end, *one.extremes] for one in found]))
    assert (ends[0] == ends[1]).all()


def test_long_work_gives_the_logarithms_of_common_rare_and_absent_species():
    flow = Flow(parse("x' = x*(1 - x); y' = -y*(1 + 0*x)"), rtol=1e-9)
    starts = np.array([[-3, 0], [-3, 0], [-3, -2000], [-3, ABSENT]])
    durations = np.array([5.0, 90.0, 5.0, 5.0])
    ends, followed = carry([flow] * 4, starts, durations, 10_000, is_long=True)
    assert followed.all()
    assert ends[:, 0] == pytest.approx(-np.log1p(np.expm1(3) * np.exp(-durations)), abs=1e-7)
    assert ends[:, 1] == pytest.approx([-5, -90, -2005, ABSENT], rel=1e-7)
