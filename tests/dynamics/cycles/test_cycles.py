import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import trophic


def rings(growth):
    return trophic.parse(
        f"x' = x*g - y; y' = y*g + x; q = x^2 + y^2; g = {growth}; x in [-4, 4]; y in [-4, 4]"
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.integers(2, 30), min_size=1, max_size=4, unique=True))
def test_planted_nested_cycles(tenths):
    radii = sorted(k / 10 for k in tenths)
    result = trophic.analyze(rings("0.2*" + "*".join(f"({r}^2 - q)/({r}^2 + q)" for r in radii)))
    assert [cycle.max["x"] for cycle in result.cycles] == pytest.approx(radii, rel=1e-6)
    assert [cycle.stable for cycle in result.cycles] == [k % 2 == 0 for k in range(len(radii))]
    assert [cycle.period for cycle in result.cycles] == pytest.approx([2 * math.pi] * len(radii))


@pytest.mark.parametrize("rate", [1e-4, 0.3, -0.3, -8])
def test_the_multiplier_of_a_planted_cycle(rate):
    (cycle,) = trophic.analyze(rings(f"{rate}*2*(1 - q)/(1 + q)")).cycles
    assert math.log(abs(np.prod(cycle.multipliers))) == pytest.approx(-4 * math.pi * rate, rel=1e-6)


# From AUTO-07p and SciPy's DOP853 in log coordinates; the type I models from SciPy alone.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("rosenzweig-macarthur", {}, [(40.154732489, True)]),
        ("rosenzweig-macarthur", {"K": 5}, []),
        ("rosenzweig-macarthur", {"K": 300}, [(1005.1128, True)]),
        ("beddington", {"K": 10}, [(299.97694557, True)]),
        ("tanh-response", {}, [(24.677889598, False), (110.44738305, True)]),
        ("laissez-faire", {}, [(7.281649, False), (11.530779, True)]),
        ("laissez-faire", {"beta": 0.65}, []),
        ("leslie-type-1", {}, [(34.693611, False), (28.30005, True)]),
        ("algae-zooplankton", {}, [(56.891503, True)]),
        ("lotka-volterra-neutral", {}, []),
    ],
)
def test_known_periods(name, values, expected):
    cycles = trophic.analyze(trophic.load(name, values)).cycles
    assert [(c.period, c.stable) for c in cycles] == [
        (pytest.approx(p, rel=2e-7), s) for p, s in expected
    ]


def test_true_extremes_in_a_trough():
    (cycle,) = trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": 300})).cycles
    assert cycle.min == pytest.approx({"N": 3.837947e-105, "P": 3.141052e-79}, rel=1e-5, abs=0)
    (deeper,) = trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": 1000})).cycles
    assert deeper.log10_min["N"] < -308


@pytest.mark.slow
@pytest.mark.parametrize(("values", "count"), [({"beta": 0.6778}, 0), ({"beta": 0.67783}, 2)])
def test_two_cycles_are_told_apart_next_to_their_fold(values, count):
    assert len(trophic.analyze(trophic.load("laissez-faire", values)).cycles) == count


@pytest.mark.slow
def test_a_cycle_in_three_species_closes_under_scipy():
    result = trophic.analyze(trophic.load("food-chain", {"b1": 2.2}))
    boundary, cycle = result.cycles

    def rates(_, s):
        x, y, z = s
        low, high = 5 * x * y / (1 + 2.2 * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - low, low - high - 0.4 * y, high - 0.01 * z]

    start = list(cycle.state.values())
    end = solve_ivp(rates, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert end == pytest.approx(start, rel=1e-8)
    assert (cycle.period, cycle.max["z"]) == pytest.approx((57.792302819, 12.9981854))
    assert (cycle.stable, boundary.stable, boundary.max["z"]) == (True, False, 0)


@pytest.mark.slow
def test_a_cycle_is_not_listed_again_at_a_multiple_of_its_period():
    cycles = trophic.analyze(trophic.load("food-chain", {"b1": 2.115})).cycles
    assert [round(cycle.period) for cycle in cycles if cycle.stable] == [55]


@pytest.mark.slow
def test_the_lyapunov_exponent_of_lorenz():
    text = (
        "x' = 10(y - x); y' = x(28 - z) - y; z' = x y - 8/3*z; x in [-30, 30]; "
        "y in [-30, 30]; z in [-1, 60]"
    )
    (attractor,) = trophic.analyze(trophic.parse(text)).attractors
    assert attractor.kind == "irregular"
    assert attractor.lyapunov_exponent == pytest.approx(0.9056, abs=0.02)


@pytest.mark.slow
def test_a_loop_of_saddles_is_no_attracting_state():
    text = "x' = x(1 - x - 0.8y - 1.4z); y' = y(1 - y - 0.8z - 1.4x); z' = z(1 - z - 0.8x - 1.4y)"
    result = trophic.analyze(trophic.parse(text))
    assert ([one.kind for one in result.attractors], result.cycles) == (["heteroclinic"], ())


@pytest.mark.slow
def test_a_centre_has_closed_orbits_and_says_so():
    result = trophic.analyze("lotka-volterra-neutral")
    assert result.closed_orbits
    assert "structurally unstable" in " ".join(str(result).split())


def test_a_closed_ecosystem_is_planar():
    text = (
        "N' = 0.1P + 0.2Z - N P/(1 + N); P' = N P/(1 + N) - 0.1P - P Z/(1 + P); "
        "Z' = P Z/(1 + P) - 0.2Z"
    )
    model = trophic.parse(text)
    (cycle,) = trophic.analyze(model).cycles
    start = {f"{name}(0)": value for name, value in cycle.state.items()}
    once = trophic.simulate(model.with_values(start), cycle.period)
    assert once.final == pytest.approx(cycle.state, rel=1e-7)
    assert once.min == pytest.approx(cycle.min, rel=1e-6)


def test_sinusoidal_forcing():
    result = trophic.analyze(trophic.parse("x' = 2 - x + sin(t)"))
    (cycle,) = result.cycles
    assert (cycle.period, cycle.max["x"]) == pytest.approx((2 * math.pi, 2 + math.sqrt(0.5)))
    assert cycle.multipliers == pytest.approx([math.exp(-2 * math.pi)])
    assert result.stroboscopic_map.values["x"][-1] == pytest.approx(1.5)


def test_periodic_harvest():
    result = trophic.analyze(trophic.parse("N' = N*(1 - N); every 1: N = N/2"))
    (cycle,), (empty,) = result.cycles, result.steady_states
    assert cycle.min["N"] == pytest.approx((math.e / 2 - 1) / (math.e - 1))
    assert (empty.state, empty.stable) == ({"N": 0}, False)


@pytest.mark.parametrize("text", ["x' = t - x", "x' = sin(t) + sin(sqrt(2)*t) + 2 - x"])
def test_other_dependence_on_time_points_to_simulate(text):
    with pytest.raises(trophic.InputError, match="simulate"):
        trophic.analyze(trophic.parse(text))


def test_events_that_are_left_out_are_named():
    result = trophic.analyze(trophic.parse("N' = N*(1 - N); when N > 0.5: N = 0.1"))
    assert result.status == "incomplete"
    assert "'when'" in result.notes[0]


def test_the_return_map_of_a_planted_cycle():
    result = trophic.return_map(rings("0.1*(1 - q)"), "x", up_to=2, points=20)
    exact = 1 / np.sqrt(1 + (1 / result.start**2 - 1) * math.exp(-0.4 * math.pi))
    assert result.end == pytest.approx(exact, rel=1e-8)
    (fixed,) = result.fixed_points
    assert (fixed.value, fixed.slope) == pytest.approx((1, math.exp(-0.4 * math.pi)))


def test_signed_variables_that_keep_their_sign_reach_deep_troughs():
    text = trophic.load("rosenzweig-macarthur", {"K": 300}).text + "signed N, P"
    result = trophic.analyze(trophic.parse(text))
    assert result.steady_states_complete
    assert [cycle.period for cycle in result.cycles] == pytest.approx([1005.1128])


def test_a_deep_cycle_of_stages_that_do_not_factor_out():
    model = trophic.parse(
        "x' = x(1 - x/4.677) - f A; J' = f A - 0.368J; A' = 0.101J - 0.072A\n"
        "f = monod(x, 1.77, 0.236)"
    )
    (cycle,) = trophic.analyze(model).cycles
    assert cycle.min == pytest.approx(trophic.simulate(model, 3000).min, rel=1e-3, abs=0)
    assert cycle.min["J"] < 1e-30


def test_the_return_map_of_a_frequency_is_in_its_own_units():
    text = "x' = x(1 - x)(1 - 2n); n' = n(1 - n)(3x - 1.35 - 0.3n); x in [0, 1]; n in [0, 1]"
    result = trophic.return_map(trophic.parse(text), "x", up_to=0.9, points=4)

    def rates(_, s):
        x, n = s
        return [x * (1 - x) * (1 - 2 * n), n * (1 - n) * (3 * x - 1.35 - 0.3 * n)]

    run = solve_ivp(rates, (0, 30), [0.9, 0.5], events=lambda _, s: s[1] - 0.5, rtol=1e-10)
    later = run.y_events[0][run.t_events[0] > 1, 0]
    assert (result.start[-1], result.end[-1]) == pytest.approx((0.9, later[1]), rel=1e-5)


def test_a_cycle_that_repels_too_strongly_for_any_return_outside_it():
    """Outside it the harvest empties the predator. SciPy reaches it backwards in time."""
    text = """
    C' = 0.46*R*sqrt(C) - 0.05*C - 0.009*C^2 - 0.0367
    R' = 0.484*R*(1 - R/5.94) - 0.49*R*sqrt(C)
    """

    def backwards(_, state):
        c, r = state
        eaten = r * math.sqrt(abs(c))
        growth = 0.46 * eaten - 0.05 * c - 0.009 * c * c - 0.0367
        return [-growth, 0.49 * eaten - 0.484 * r * (1 - r / 5.94)]

    late = np.linspace(1400, 1500, 20_000)
    run = solve_ivp(backwards, (0, 1500), [1.5, 0.3], "LSODA", late, rtol=1e-9, atol=1e-12)
    (cycle,) = trophic.analyze(trophic.parse(text)).cycles
    assert not cycle.stable
    assert [*cycle.max.values()] == pytest.approx(run.y.max(axis=1), rel=1e-3)
