"""The oracle against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from audit.models.disguises import disguised
from audit.models.families import FAMILIES, member
from audit.oracle import formulas, precise, steady
from audit.oracle.averages import Wandering, moments
from audit.oracle.bifurcations import steady_points
from audit.oracle.fates import LongRun
from audit.oracle.normal_forms import doubling_is_supercritical, lyapunov_coefficient
from audit.oracle.orbits import resting_orbit
from audit.oracle.system import System
from tests.audit.planted import community

pytestmark = pytest.mark.slow

ROSENZWEIG = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - 0.75*P"}


def system(*parts, **options):
    return System(community(*parts, **options))


def test_a_cycle_is_scipys():
    def field(_, u):
        N, P = u
        return [N * (1 - N / 9) - N * P / (1 + N), N * P / (1 + N) - 0.75 * P]

    (fate,) = LongRun(system(ROSENZWEIG, {"K": 9})).attractors
    times = np.linspace(900, 900 + fate.orbit.period, 20001)
    run = solve_ivp(field, (0, times[-1]), [1, 1], "DOP853", times, rtol=1e-11, atol=1e-13).y
    assert run[:, -1] == pytest.approx(run[:, 0], rel=1e-6)
    assert fate.matches(run.min(axis=1), run.max(axis=1), 1e-6)
    mean, cv = moments(fate.orbit.system, fate.orbit.path)
    assert [*mean, *cv] == pytest.approx([*run.mean(1), *run.std(1) / run.mean(1)], rel=1e-3)
    # Liouville's formula
    N, P = run
    divergence = 1 - 2 * N / 9 - P / (1 + N) ** 2 + N / (1 + N) - 0.75
    assert fate.orbit.growth == pytest.approx(np.trapezoid(divergence, times), rel=1e-4)


def test_a_stiff_run_is_scipys_and_takes_few_steps():
    rates = {"x": "1 - x*y", "y": "1e5*(x - y)"}
    exact = solve_ivp(
        lambda _, u: [1 - u[0] * u[1], 1e5 * (u[0] - u[1])], (0, 2), [0.1, 3], "Radau", rtol=1e-10
    )
    run = system(rates).run(np.log([0.1, 3]), 2, 1e-8)
    assert np.exp(run.end) == pytest.approx(exact.y[:, -1], rel=1e-5)
    assert run.steps < 3000


def test_a_ratio_is_right_in_a_trough_of_any_depth():
    model = system({"H": "H - P", "P": "-2*P^2/H"})
    assert model.rates(np.array([-5000, -5000 + math.log(3)])) == pytest.approx([-2, -6])


def test_a_frequency_comes_back_from_nearer_to_one_than_rounding():
    model = system({"x": "x*(1 - x)*(100 - 2*t)"}, frequencies={"x"})
    assert model.state(model.run(np.array([1.0]), 100).end) == pytest.approx(1 / (1 + math.exp(-1)))


def test_a_state_slides_on_two_thresholds():
    rates = {"x": "1 - 3*step(x - L)*x", "y": "x - 9*step(y - M)*y"}
    model = system(rates, {"L": 0.8, "M": 0.3}, thresholds=[("x", "L"), ("y", "M")])
    (fate,) = LongRun(model).attractors
    assert fate.high == pytest.approx([0.8, 0.3], abs=1e-5)


def test_hutchinsons_roots_and_hopf_point():
    model = system({"N": "r*N*(1 - past)"}, {"r": 1.2, "tau": 1.0}, lag="tau")
    roots = steady.spectrum(model, np.zeros(1)).inner
    assert roots[[0, 2]] == pytest.approx([lambertw(-1.2, 0), lambertw(-1.2, 1)], rel=1e-8)
    (point,) = steady_points(model, "r", (1, 2))
    assert (point.kinds, point.value) == (("hopf",), pytest.approx(math.pi / 2))
    # The amplitude is sqrt(40 (r - pi/2)/(3 pi - 2)): Hassard, Kazarinoff and Wan (1981)
    (fate,) = LongRun(model.at({"r": math.pi / 2 + 0.002})).attractors
    amplitude = math.sqrt(40 * 0.002 / (3 * math.pi - 2))
    assert (fate.high - fate.low) / 2 == pytest.approx(amplitude, rel=0.01)


def test_a_birth_pulse_has_the_exponent_of_its_matrices():
    model = system(
        {"J": "-0.6*J", "A": "0.4*J - 0.2*A"}, {"T": 1}, period="T", pulse={"J": "J + 30*A"}
    )
    a, b = math.exp(-0.6), math.exp(-0.2)
    year = np.array([[1, 30], [0, 1]]) @ [[a, 0], [b - a, b]]
    exponents = steady.spectrum(model, model.coordinates(np.zeros(2))).whole
    assert exponents == pytest.approx(sorted(np.log(np.linalg.eigvals(year)))[::-1], rel=1e-4)


def test_the_steady_bifurcations_have_their_closed_forms():
    found = steady_points(system(ROSENZWEIG, {"K": 5}), "K", (1, 20))
    assert {x.kinds[0]: x.value for x in found} == pytest.approx(
        {"transcritical": 3, "hopf": 7}, 1e-5
    )
    (fold,) = steady_points(system({"N": "N*(1 - N) - H"}, {"H": 0.1}), "H", (0.05, 0.4))
    assert (fold.kinds[0], fold.value) == ("fold", pytest.approx(0.25))


@pytest.mark.parametrize("cubic", [-0.7, 0.3])
def test_a_planted_lyapunov_coefficient_is_measured(cubic):
    growth = f"(m - 1 + {cubic}*(x^2 + y^2))"
    model = system(
        {"x": f"{growth}*x - 2*y", "y": f"{growth}*y + 2*x"}, {"m": 1}, signed={"x", "y"}
    )
    found = lyapunov_coefficient(model, "m", np.zeros(2), 2.0, np.ones(2))
    # With an eigenvector of unit length, x^2 + y^2 is twice |z|^2. The frequency is 2.
    assert found.value * found.factor == pytest.approx(cubic, rel=1e-3)


@pytest.mark.parametrize("cubic", [-1, 1])
def test_a_planted_doubling_is_told(cubic):
    rule = f"1 - r*(x - 1) + {cubic}*(x - 1)*(x - 1)*(x - 1)"
    model = system({"x": rule}, {"r": 1}, gives_next=True)
    assert doubling_is_supercritical(resting_orbit(model, np.zeros(1)), "r") == (cubic > 0)


def test_the_logistic_map_has_the_exponent_and_the_moments_of_chaos():
    model = system({"x": "3.999999*x*(1 - x)"}, gives_next=True)
    run = Wandering(model, np.log([0.3]))
    assert run.lyapunov_exponent().value == pytest.approx(math.log(2), abs=0.02)
    assert [x.value[0] for x in run.moments()] == pytest.approx([0.5, math.sqrt(0.5)], abs=0.02)


@pytest.mark.parametrize(("b", "kind"), [(1.3, "heteroclinic"), (1.1, "steady state")])
def test_may_and_leonards_loop_attracts_just_when_they_say(b, kind):
    rates = {x: f"{x}*(1 - {x} - 0.8*{y} - {b}*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    assert [fate.kind for fate in LongRun(system(rates)).attractors] == [kind]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_disguise_changes_only_the_units(family):
    for seed in range(12):
        disguise = disguised(member(family, seed), seed)
        made, units = disguise.made, disguise.units
        given = {k: x * units[k] for k, x in (made.values | made.start).items()}
        jumping = made.is_map
        plain = precise.rates(System(made), System(made).start, jumping=jumping)
        for name, rate in zip(made.variables, plain, strict=True):
            if name not in made.earlier and "Z" not in made.variables:
                formula = made.next_value(name) if jumping else made.rate(name)
                value = formulas.exact(formula, given) * disguise.time / units[name]
                assert float(value) == pytest.approx(float(rate), rel=1e-9)
