"""Runs through `every` pulses, in the kernel and event by event, against closed forms."""

import math

import numpy as np
import pytest

import trophic
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop

# An event that never comes makes the schedule apply the others one by one.
both_ways = pytest.mark.parametrize("further", ["", "\nat t = 1000: N = N"])


def logistic_with_harvests(start, share, interval, until):
    level, count = start, int(until / interval)
    for time in [interval] * count:
        level = share / (1 + (1 / level - 1) * math.exp(-time))
    return 1 / (1 + (1 / level - 1) * math.exp(count * interval - until))


@both_ways
def test_tangents_cross_pulses_whose_size_and_interval_vary(further):
    model = trophic.parse("N' = N*(1 - N); s = 0.6; T = 0.7\nevery T: N = s*N" + further)
    flow, values = Flow(model, ["s", "T"], 1e-12), np.array([0.2, 0.6, 0.7])
    run = Run(flow, np.log(values[:1]), tangents=np.eye(1, 3))
    schedule = Schedule(run)
    assert schedule.advance(5.0) == Stop.END
    assert [t for t, _ in schedule.fired] == pytest.approx(0.7 * np.arange(1, 8))
    assert math.exp(run.state[0]) == pytest.approx(logistic_with_harvests(*values, 5.0), 1e-10)
    slopes = [
        math.log(
            logistic_with_harvests(*values + h, 5.0) / logistic_with_harvests(*values - h, 5.0)
        )
        / 2e-6
        for h in 1e-6 * np.eye(3)
    ]
    assert run.tangents[0] == pytest.approx(np.multiply(slopes, [0.2, 1, 1]), 1e-6)
    assert run.divergence == pytest.approx(math.log(run.tangents[0, 0]))


@both_ways
def test_a_pulse_that_mixes_two_stages_changes_volumes_by_its_determinant(further):
    text = "J' = 1 - J; N' = J - 2*N\nevery 1: J = 0.5*J + 3*N, N = 0.25*J + 0.5*N"
    run = Run(Flow(trophic.parse(text + further)), np.ones(2), tangents=np.eye(2))
    Schedule(run).advance(3.0)
    assert run.divergence == pytest.approx(3 * (-3 + math.log(0.5)))
    assert abs(np.linalg.det(run.tangents)) == pytest.approx(math.exp(run.divergence), 1e-6)


@both_ways
def test_samples_show_the_state_after_each_of_two_pulses(further):
    model = trophic.parse("N' = 0*N\nevery 1: N = N + 1\nevery 1.5: N = 2*N" + further)
    flow = Flow(model)
    run = Run(flow, flow.field.to_working(np.ones(1)), times=np.array([1, 1.25, 1.5, 3]))
    Schedule(run).advance(3.0)
    assert flow.field.to_natural(run.samples()[:, 1:])[:, 0] == pytest.approx([2, 2, 4, 12])


@both_ways
def test_a_pulse_that_takes_more_than_there_is_stops_the_run(further):
    flow = Flow(trophic.parse("N' = -0.1*N\nevery 1: N = N - 0.4" + further))
    schedule = Schedule(run := Run(flow, flow.field.to_working(np.ones(1))))
    assert (schedule.advance(9.0), schedule.refused, run.t) == (Stop.NEGATIVE, 0, 3)


def test_a_path_through_many_pulses_keeps_both_sides_of_each():
    flow = Flow(trophic.parse("N' = N\nevery 0.01: N = N*exp(-0.01)"))
    Schedule(run := Run(flow, np.zeros(1), refine=3)).advance(20.0)
    times, levels = run.samples().T
    jumps = np.flatnonzero(np.diff(times) == 0)
    assert len(jumps) == 2000
    assert levels[jumps] - levels[jumps + 1] == pytest.approx(0.01)
