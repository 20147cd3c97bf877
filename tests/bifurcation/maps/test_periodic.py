"""Diagrams of maps, pulses and seasons."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import trophic

pytestmark = pytest.mark.slow

PULSED = "N' = r*N*(1 - N); every T: N = (1 - E)*N; r = 1; E = 0.5; T = 1"


def points(text, **vary):
    result = trophic.bifurcate(trophic.parse(text), vary)
    return [(point.kind, *point.parameters.values()) for point in result.points]


def test_the_logistic_map():
    found = points("x(t+1) = r*x*(1 - x); r = 2; x(0) = 0.3", r=(0.5, 3.5))
    expected = [("transcritical", 1), ("period-doubling", 3), ("period-doubling", 1 + 6**0.5)]
    assert found == [(kind, pytest.approx(r, rel=1e-8)) for kind, r in expected]


def test_a_fold_and_a_torus_point():
    (fold,) = points("x(t+1) = a*x^2/(1 + x^2); a = 3", a=(1, 3))
    assert fold == ("fold", pytest.approx(2, rel=1e-8))
    found = points("N(t+1) = N*exp(r*(1 - N(t-1))); r = 1; N(0) = 0.5", r=(0.5, 1.05))
    assert found == [("torus", pytest.approx(1, rel=1e-8))]


@pytest.mark.parametrize(
    ("vary", "threshold"), [({"E": (0.1, 0.9)}, 1 - math.exp(-1)), ({"T": (0.2, 3)}, math.log(2))]
)
def test_the_size_and_the_period_of_a_pulse_can_be_varied(vary, threshold):
    ((kind, value),) = points(PULSED, **vary)
    assert "transcritical" in kind
    assert value == pytest.approx(threshold, rel=1e-7)


def test_the_curve_on_which_a_harvest_wins():
    result = trophic.bifurcate(trophic.parse(PULSED), {"E": (0.1, 0.9), "r": (0.2, 2)})
    (curve,) = result.branches
    assert 1 - curve.parameters["E"] == pytest.approx(np.exp(-curve.parameters["r"]), rel=1e-6)
    assert len(result.regions.regimes) == 2


def test_a_seasonal_doubling_has_a_multiplier_of_minus_one_under_scipy():
    text = """x' = 2*pi*x*(1 - x) - p*y; y' = (p - 2*pi)*y
    p = 4*pi*x/(0.4*(1 + eps*sin(2*pi*t)) + x); eps = 0.2"""
    found = points(text, eps=(0, 0.35))
    eps = next(value for kind, value in found if kind == "period-doubling")

    def rates(t, u):
        p = 4 * math.pi * u[0] / (0.4 * (1 + eps * math.sin(2 * math.pi * t)) + u[0])
        return 2 * math.pi * u[0] * (1 - u[0]) - p * u[1], (p - 2 * math.pi) * u[1]

    def year(u):
        return solve_ivp(rates, (0, 1), u, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    state = fsolve(lambda u: year(u) - u, [0.4, 0.24], xtol=1e-11)
    slopes = [(year(state + h) - year(state - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert min(np.linalg.eigvals(slopes).real) == pytest.approx(-1, abs=1e-5)


def test_both_fixed_points_that_meet_at_a_kink_are_steady_states():
    model = trophic.parse("N(t+1) = N*exp((N - 0.2)*(1 - N) - 2*max(N - L, 0)/N); L = 0.5")
    branches = trophic.bifurcate(model, {"L": (0.1, 0.6)}).branches
    present = [x for x in branches if x.max["N"].max() > 0]
    assert {x.kind for x in present} == {"steady"}
    assert any(np.allclose(x.max["N"], 0.2) for x in present)


def test_a_population_that_only_pulses_keep_alive_is_followed_in_any_unit():
    """Between pulses it falls to e^-1, so just after one it is K (b/(e - 1) - 1) e."""
    text = "N' = -N; every 1: N = N + b*N/(1 + N/K); b = 3; K = 1e9"
    diagram = trophic.bifurcate(trophic.parse(text), {"K": (1e9, 2e9)})
    (cycles,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert diagram.status == "computed"
    exact = cycles.parameters["K"] * (3 / (math.e - 1) - 1) * math.e
    assert cycles.max["N"] == pytest.approx(exact, rel=1e-6)


@pytest.mark.thorough
def test_an_attractor_without_a_species_is_named_in_every_stretch_however_narrow():
    """Below its Allee threshold y dies out at any L, whatever windows its chaos with x has."""
    text = """
    x(t+1) = x*exp(1.19*(2.41*(1 - (x/1.97)^2.59) - 0.142*y - 0.256*x^2/(L^2 + x^2))); L = 0.1
    y(t+1) = y*exp(1.19*(1.22*(y - 0.0818)*(6.42 - y)/6.42^2 - 0.0597*x))
    x(0) = 0.361; y(0) = 0.672
    """
    diagram = trophic.bifurcate(trophic.parse(text), {"L": (0.0596755, 0.393265)})
    assert diagram.intervals
    assert all("without y" in x.regime.description for x in diagram.intervals)
