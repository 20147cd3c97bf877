import math

import numpy as np
import pytest

import trophic
from trophic.bifurcation.delays.steady import DelaySteadyBranches
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.searches import Search
from trophic.dynamics.delays.lasting import steady_equations

pytestmark = pytest.mark.slow

HUTCHINSON = "N' = r*N*(1 - delay(N, tau)/K); r = 1; K = 10; tau = 1"


def diagram(text, status="computed", **vary):
    result = trophic.bifurcate(trophic.parse(text), vary)
    assert result.status == status, result.notes
    return result


def hopf_points(text, name, low, high):
    """Without the cycles, which are slow to follow where they crash far."""
    model, span = trophic.parse(text), ParameterRange(name, low, high)
    found = Exploration([DelaySteadyBranches(model, steady_equations(model), span)], Search(model))
    found.explore()
    return sorted(special.point[-1] for special in found.special_points)


def places(result, kind="hopf"):
    return [next(iter(p.parameters.values())) for p in result.points if p.kind == kind]


def test_hutchinson_loses_stability_at_half_pi(command, model_file):
    outcome = command("bifurcate", model_file(HUTCHINSON), "--vary", "tau=0:3", "--json")
    (point,) = outcome.json["points"]
    assert (point["kind"], point["criticality"]) == ("hopf", "supercritical")
    assert point["parameters"]["tau"] == pytest.approx(math.pi / 2, rel=1e-11)
    assert point["period"] == pytest.approx(2 * math.pi, rel=1e-11)
    before, after = outcome.json["intervals"]
    assert before["high"] == after["low"] == point["parameters"]["tau"]
    assert after["regime"]["description"] == "a stable cycle"


@pytest.mark.parametrize("name", ["tau", "r"])
def test_every_later_crossing_is_found(name):
    expected = math.pi / 2 + 2 * math.pi * np.arange(10)
    assert hopf_points(HUTCHINSON, name, 0.01, 60) == pytest.approx(expected, rel=1e-10)


def test_the_lyapunov_coefficient_predicts_the_amplitude():
    # Wright's equation has the amplitude sqrt(40 (r - pi/2)/(3 pi - 2)).
    (point,) = diagram("x' = -r*delay(x, 1)*(1 + x); r = 1; x in [-0.5, 1]", r=(1, 2)).points
    drift = (math.pi / 2) / (1 + math.pi**2 / 4)
    squared = -4 * drift / (point.lyapunov_coefficient * math.pi / 2)
    assert squared == pytest.approx(40 / (3 * math.pi - 2), rel=1e-9)


@pytest.mark.parametrize(
    ("cubic", "kind"), [(1, "subcritical"), (-1, "supercritical"), (0, "degenerate")]
)
def test_planted_criticality(cubic, kind):
    text = f"x' = -delay(x, tau) + {cubic}*x^3; tau = 1; x in [-0.5, 0.5]"
    points = trophic.bifurcate(trophic.parse(text), {"tau": (1.4, 1.7)}, starts=1).points
    assert [p.criticality for p in points if p.kind == "hopf"] == [kind]


def test_a_moving_steady_state_of_nicholsons_blowflies():
    result = diagram("N' = p*delay(N, 2)*exp(-delay(N, 2)) - N; p = 2", p=(0.5, 30))
    assert places(result, "transcritical") == pytest.approx([1])
    (p,) = places(result)
    slope = 1 - math.log(p)
    assert 2 * math.sqrt(slope**2 - 1) == pytest.approx(math.acos(1 / slope), rel=1e-10)


def test_stability_is_lost_and_regained_in_the_catalogue_model():
    model = trophic.load("type-1-delay", {"gamma": 8})
    damping, stiffness = 1.3 / 8, 2 * 0.65 * (1 - 1.3 / 8)
    slow, fast = (np.array([-1, 1]) * damping + math.sqrt(damping**2 + 4 * stiffness)) / 2
    expected = [math.pi / 2 / fast, math.pi / 2, 1.5 * math.pi / slow]  # the second is x's alone
    assert hopf_points(model.text, "tau", 0, 6) == pytest.approx(expected, rel=1e-10)


def test_a_hopf_point_without_the_delay_is_not_kept():
    text = "x' = a*x - y - x^3; y' = delay(x, 0.2); a = 0; x in [-1, 1]; y in [-1, 1]"
    (a,) = places(diagram(text, a=(-1, 1)))
    frequency = 1.0
    for _ in range(30):
        frequency = math.sqrt(math.cos(0.2 * frequency))
    assert a == pytest.approx(-math.sin(0.2 * frequency) / frequency, rel=1e-9)


def test_roots_jump_at_a_kink():
    result = diagram("x' = a - max(delay(x, 1), 3*delay(x, 1) - 2); a = 1; x in [-5, 5]", a=(0, 2))
    assert [(p.kind, p.parameters["a"]) for p in result.points] == [
        ("discontinuous-hopf", pytest.approx(1))
    ]


def test_a_conserved_total_is_held():
    text = "N' = N*delay(F, tau) - N; F' = N - N*delay(F, tau); N(0) = 1; F(0) = 2; tau = 1"
    (point,) = diagram(text, "incomplete", tau=(0, 2)).points
    assert (point.parameters["tau"], point.criticality) == (
        pytest.approx(math.pi / 4),
        "supercritical",
    )


def test_refusals():
    with pytest.raises(trophic.InputError, match="zero or more"):
        diagram(HUTCHINSON, tau=(-1, 2))


def test_a_hopf_curve_in_two_parameters():
    result = trophic.bifurcate(trophic.parse(HUTCHINSON), {"r": (0.5, 1.5), "tau": (0.5, 1.5)})
    (curve,) = (branch for branch in result.branches if branch.kind == "hopf")
    assert curve.parameters["r"] * curve.parameters["tau"] == pytest.approx(math.pi / 2, rel=1e-8)


def test_mackey_and_glass_double_their_period_twice_and_no_cycle_is_counted_twice():
    result = diagram("x' = 2*delay(x, 2)/(1 + delay(x, 2)^n) - x; n = 5; x(0) = 0.5", n=(4, 8.7))
    assert [point.criticality for point in result.points] == ["supercritical"] * 3
    assert all(len(interval.regime.attractors) == 1 for interval in result.intervals)


def test_a_cycle_with_a_delay_ends_on_a_homoclinic_orbit():
    """The method of steps keeps cycling just below it, and comes to rest just above."""
    rate = "0.6*N*(3/(1 + (N(t - 2.5)/3.4)^2) - 1) - 2*L*N^2/(L^2/9 + N^2)"
    (point,) = diagram(f"N' = {rate}; L = 0.15", L=(0.1, 0.4)).points
    h, lag = 0.01, 250
    level = point.parameters["L"] * np.array([0.995, 1.005])

    def slope(x, past):
        return 0.6 * x * (3 / (1 + (past / 3.4) ** 2) - 1) - 2 * level * x**2 / (
            level**2 / 9 + x**2
        )

    run = [np.full(2, 4.0)] * (lag + 1)
    for _ in range(20_000):
        first = slope(run[-1], run[-lag - 1])
        run.append(run[-1] + h / 2 * (first + slope(run[-1] + h * first, run[-lag])))
    assert point.kind == "homoclinic"
    assert list(np.ptp(run[-4000:], axis=0) > 1) == [True, False]
