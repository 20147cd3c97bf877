"""Against the unit circle, on which r' = rate*r*(1 - r^2) and the angle grows at the rate 1."""

import math

import numpy as np
import pytest

import trophic
from trophic.dynamics.cycles.cycle import closes
from trophic.dynamics.cycles.near_returns import once_round
from trophic.dynamics.cycles.shooting import (
    Mesh,
    NoCycle,
    Shooter,
    converge,
    cycle_through,
)
from trophic.dynamics.cycles.stroboscope import orbit_near
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.engine.flow import Flow

TURN = 2 * math.pi


def circle(rate, more="", varied=()):
    text = f"g = a*(1 - x^2 - y^2); x' = g*x - w*y; y' = g*y + w*x; signed x, y; a = {rate}; w = 1"
    return Flow(trophic.parse(f"{text}\n{more}"), varied, CYCLE_RTOL)


def ring(count, radius, turns=1, others=()):
    angles = turns * TURN * np.arange(count) / count
    nodes = [[radius * math.cos(x), radius * math.sin(x), *others] for x in angles]
    return Mesh(np.array(nodes), np.full(count, turns * TURN / count), np.ones(2 + len(others)))


@pytest.mark.parametrize(("rate", "count"), [(0.2, 1), (0.2, 3), (-3, 24)])
def test_newtons_method_reaches_the_circle_even_if_it_repels_strongly(rate, count):
    shot = converge(circle(rate), ring(count, 1.01))
    assert np.hypot(*shot.mesh.nodes.T) == pytest.approx(1, abs=1e-8)
    assert shot.extremes == pytest.approx(np.array([[-1, -1], [1, 1]]), abs=1e-8)
    assert shot.period == pytest.approx(TURN, rel=1e-9)
    assert np.log(shot.spectrum.real) == pytest.approx([0, -2 * rate * TURN], rel=1e-7)
    assert (shot.stable, closes(shot)) == (rate > 0, True)


def test_a_guess_that_is_on_no_cycle_does_not_close():
    flow, mesh = circle(0.01), ring(1, 1.01)
    assert not closes(Shooter(flow, mesh).shoot(flow, mesh))


def test_the_multipliers_of_a_third_variable_and_of_an_invader():
    flow = circle(0.1, "z' = 0.3*(x - z); signed z; P' = P*(x^2 - 0.4)")
    shot = cycle_through(flow, flow.field.to_working(np.array([1.02, 0, 0.1, 0])), TURN)
    assert np.log(shot.spectrum.real) / TURN == pytest.approx([0, -0.2, -0.3, 0.1], abs=1e-8)
    assert not shot.stable


def test_the_derivative_of_the_period_by_a_parameter():
    flow, mesh = circle(0.2, varied=["w"]), ring(2, 1)
    (shooter := Shooter(flow, mesh)).shoot(flow, mesh)
    matrix, period = shooter.matrix[:-1], shooter.lengthening
    moves = -np.linalg.solve(matrix[:, :-1], matrix[:, -1])
    assert period[:-1] @ moves + period[-1] == pytest.approx(-TURN, rel=1e-8)


@pytest.mark.parametrize("turns", [2, 3])
def test_an_orbit_that_goes_round_several_times_is_cut_to_one(turns):
    flow = circle(0.1, "z' = -z; signed z")
    once, several = (converge(flow, ring(5, 1, k, [0])) for k in (1, turns))
    assert (once.half_way_gap, once.odd_way_gap) == pytest.approx((1, math.sin(TURN / 7) / 2))
    assert (several.half_way_gap if turns == 2 else several.odd_way_gap) < 1e-8
    assert once_round(several).same_as(once)
    assert not several.same_as(once)


def test_a_spiral_has_no_cycle():
    flow = Flow(trophic.parse("x' = -0.1x - y; y' = x - 0.1y; signed x, y"), rtol=CYCLE_RTOL)
    with pytest.raises(NoCycle):
        converge(flow, ring(1, 1))


def test_a_forced_orbit_is_found_from_afar_with_its_shortest_period():
    flow = Flow(trophic.parse("N' = N*(1 - N); every 1: N = N/2"), rtol=CYCLE_RTOL)
    orbit = orbit_near(flow, np.log([30.0]), 1.0, 4)
    assert orbit.period == 1
    assert np.exp(orbit.images[0]) == pytest.approx([(math.e / 2 - 1) / (math.e - 1)], rel=1e-9)
    assert orbit.spectrum == pytest.approx([2 / math.e], rel=1e-8)
