import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import trophic

# A cycle of radius sqrt(mu) about (2, 2) with the period 2 pi/w; a steady state if mu < 0.
HOPF = """
x' = mu*(x - 2) - w*(y - 2) - (x - 2)*((x - 2)^2 + (y - 2)^2)
y' = w*(x - 2) + mu*(y - 2) - (y - 2)*((x - 2)^2 + (y - 2)^2)
mu = 1; w = 1; x(0) = 2.5; y(0) = 2
"""
# An event that never fires takes a model out of the lanes.
both_engines = pytest.mark.parametrize(
    "extra", ["", "\nat t = -1: {0} = 0"], ids=["lanes", "alone"]
)


def table(text, vary, measure, extra="", **options):
    model = trophic.parse(text) if "=" in text else trophic.load(text)
    model = trophic.parse(model.text + extra.format(model.variables[0]))
    return trophic.sweep(model, vary, measure=measure, **options).to_frame()


@pytest.mark.slow
@both_engines
def test_the_planted_cycle(extra):
    vary = {"mu": [-0.3, 0.04, 1], "w": [0.7]}
    periods = table(HOPF, vary, "period", extra)
    assert list(periods.regime) == ["steady", "cycling", "cycling"]
    np.testing.assert_allclose(periods.period, [np.nan, *[2 * np.pi / 0.7] * 2], rtol=1e-7)
    extremes = table(HOPF, vary, "extremes", extra)
    np.testing.assert_allclose(extremes.x_max, [2, 2.2, 3], rtol=1e-7)
    np.testing.assert_allclose(extremes.y_min, [2, 1.8, 1], rtol=1e-7)
    orbit = table(HOPF, vary, "orbit", extra)
    np.testing.assert_allclose(orbit[orbit.variable == "y"].peak, [2, 2.2, 3], rtol=1e-7)
    exponents = table(HOPF, vary, "lyapunov", extra).lyapunov
    np.testing.assert_allclose(exponents, [-0.3, 0, 0], atol=1e-4)


@pytest.mark.slow
def test_the_regime_map_agrees_with_the_closed_form():
    vary = {"K": np.linspace(0.5, 30, 31), "m": np.linspace(0.21, 0.97, 17)}
    found = table("rosenzweig-macarthur", vary, "regime")
    invades = found.m / (1 - found.m)
    settled = found.status == "ok"
    expected = np.where(found.K > 1 + 2 * invades, "cycling", "steady")
    assert (found.regime == expected)[settled].all()
    assert (found.persists == np.where(found.K > invades, "N, P", "N"))[settled].all()
    distance = np.minimum(abs(found.K / invades - 1), abs(found.K / (1 + 2 * invades) - 1))
    assert (distance[~settled] < 0.01).all()


@pytest.mark.slow
def test_the_regime_map_agrees_with_the_curves_of_bifurcate():
    diagram = trophic.bifurcate("beddington", {"K": (0.05, 3), "w": (0.05, 0.9)})
    regions = diagram.regions
    rows, columns = (np.arange(0, len(axis), len(axis) // 16) for axis in (regions.y, regions.x))
    found = table("beddington", {"w": regions.y[rows], "K": regions.x[columns]}, "regime")
    expected = []
    for label in regions.labels[np.ix_(rows, columns)].ravel():
        (attractor,) = regions.regimes[label].attractors
        expected.append((", ".join(attractor.present), attractor.kind == "cycle"))
    pairs = zip(found.persists, found.regime == "cycling", found.status, expected, strict=True)
    assert all((who, cycles) == wanted for who, cycles, status, wanted in pairs if status == "ok")
    assert len(set(expected)) == 3
    assert (found.status == "ok").mean() > 0.98


@pytest.mark.slow
def test_a_point_on_a_bifurcation_is_marked_and_a_short_run_does_not_guess():
    result = trophic.sweep("rosenzweig-macarthur", {"K": [3, 5, 7]}, measure="regime")
    assert list(result.to_frame().status) == ["unsettled", "ok", "unsettled"]
    assert result.status == "incomplete"
    assert "2 of 3 points had not settled" in result.notes[0]
    short = table("rosenzweig-macarthur", {"K": [2.99, 6.9, 7.02, 1000]}, "regime", until=1000)
    assert set(short.status) == {"unsettled"}


def test_troughs_beyond_the_range_of_doubles_are_not_extinction():
    found = table("rosenzweig-macarthur", {"K": [100, 1000]}, "regime")
    assert list(found.persists + ": " + found.regime) == ["N, P: cycling"] * 2


@pytest.mark.slow
def test_periods_and_extremes_agree_with_analyze():
    vary = {"K": [8, 12, 40]}
    periods = table("rosenzweig-macarthur", vary, "period").period
    extremes = table("rosenzweig-macarthur", vary, "extremes")
    for i, K in enumerate(vary["K"]):
        (cycle,) = trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": K})).cycles
        assert periods[i] == pytest.approx(cycle.period, rel=1e-6)
        assert extremes.N_min[i] == pytest.approx(cycle.min["N"], rel=1e-5)
        assert extremes.P_max[i] == pytest.approx(cycle.max["P"], rel=1e-6)


@pytest.mark.slow
def test_the_food_chain_doubles_its_period_on_the_way_to_chaos():
    orbit = table("food-chain", {"b1": [2.0, 2.2, 2.3, 2.39, 3.0]}, "orbit")
    top = orbit[orbit.variable == "z"].groupby("b1")
    assert list(top.size()) == [1, 1, 2, 4, 64]
    assert list(top.regime.first()) == ["steady", "cycling", "cycling", "cycling", "irregular"]


@pytest.mark.slow
@both_engines
def test_the_lorenz_exponent(extra):
    text = "x' = 10*(y - x)\ny' = x*(r - z) - y\nz' = x*y - 8/3*z\nr = 28\nsigned x, y, z"
    found = table(text, {"r": [0.5, 28]}, "lyapunov", extra, until=2000)
    assert list(found.regime) == ["steady", "irregular"]
    assert found.lyapunov[0] == pytest.approx((-11 + math.sqrt(101)) / 2, abs=1e-3)
    assert found.lyapunov[1] == pytest.approx(0.9056, abs=0.02)


@pytest.mark.slow
@both_engines
def test_a_dying_predator_sets_the_exponent(extra):
    found = table("rosenzweig-macarthur", {"K": [2, 5]}, "lyapunov", extra)
    np.testing.assert_allclose(found.lyapunov, [2 / 3 - 3 / 4, -0.15], atol=1e-3)


@pytest.mark.slow
def test_two_rhythms_have_a_common_period_only_if_they_are_commensurate():
    text = "x' = 2 + cos(2*t) - x\ny' = 2 + cos(w*t) - y\nw = 1"
    found = table(text, {"w": [2, 3, math.sqrt(2)]}, "period")
    np.testing.assert_allclose(found.period, [np.pi, 2 * np.pi, np.nan], rtol=1e-6)
    assert found.regime[2] == "irregular"


@pytest.mark.slow
def test_events_kinks_and_starting_values():
    diluted = table("N' = r*N*(1 - N)\nevery 2: N = N/2\nr = 1", {"r": [0.2, 1]}, "extremes")
    low = (0.5 - math.exp(-2)) / (1 - math.exp(-2))
    np.testing.assert_allclose(diluted[["N_min", "N_max"]], [[0, 0], [low, 2 * low]], rtol=1e-7)
    bistable = table("laissez-faire", {"x(0)": [1.7, 6], "y(0)": [1.575]}, "regime")
    assert list(bistable.regime) == ["steady", "cycling"]


def test_a_late_event_is_waited_for():
    text = "N' = N*(1 - N)\nat t = late: N = 0\nlate = 1"
    found = table(text, {"late": [3000, 1e6]}, "regime")
    assert (found.persists[0], found.status[1]) == ("none", "unsettled")


@pytest.mark.slow
def test_densities_that_are_not_logarithms_can_die_out():
    found = table("handling-scheme", {"K": [0.3, 1.5]}, "regime")
    assert list(found.persists) == ["N", "N, P, H"]


def test_hutchinsons_equation_cycles_beyond_a_quarter_turn():
    text = "N' = N*(1 - delay(N, tau))\ntau = 1; N(0) = 0.5"
    found = table(text, {"tau": [1.4, 1.6]}, "period")
    assert list(found.regime) == ["steady", "cycling"]
    assert found.period[1] == pytest.approx(4 * 1.6, rel=0.01)


@pytest.mark.slow
def test_a_kink_under_a_delay_does_not_blur_the_cycle():
    found = table("type-1-delay", {"alpha": [3.7875], "tau": [-1, 0, 2]}, "regime", until=1000)
    assert list(found.regime) == ["failed", "steady", "cycling"]


@pytest.mark.slow
def test_a_trough_lost_in_rounding_error_is_not_called_chaos():
    found = table("vole-weasel", {"K": [75, 135]}, "period", until=500)
    assert list(found.regime) == ["cycling", "cycling"]
    # The period grows almost in proportion to K.
    assert found.period[1] == pytest.approx(33.2, rel=0.01)


@pytest.mark.slow
@both_engines
@settings(max_examples=10)
@given(st.floats(0.2, 20), st.floats(1e-40, 0.9))
def test_the_time_to_decay_to_a_threshold(extra, d, level):
    found = table("N' = -d*N\nd = 1", {"d": [d, -1e-3]}, "threshold", extra, below={"N": level})
    np.testing.assert_allclose(found.time, [-math.log(level) / d, np.inf], rtol=1e-7)


@both_engines
def test_a_threshold_that_is_only_grazed(extra):
    text = "x' = y\ny' = -x\nx(0) = 1; y(0) = 0\nsigned x, y"
    found = table(text, {"x(0)": [-2, 0.9999, 1.0001]}, "threshold", extra, below={"x": -1})
    np.testing.assert_allclose(found.time, [0, np.inf, math.acos(-1 / 1.0001)], rtol=1e-6)


def test_the_first_of_two_thresholds_matches_scipy():
    def rates(_, x):
        return [x[0] * (1 - x[0] / 20 - x[1] / (1 + x[0])), x[1] * (x[0] / (1 + x[0]) - 0.75)]

    events = [lambda _, x: x[0] - 1e-9, lambda _, x: x[1] - 0.01]
    peer = solve_ivp(rates, (0, 60), [1, 1], "DOP853", events=events, rtol=1e-11, atol=1e-20)
    found = table("rosenzweig-macarthur", {"K": [20]}, "threshold", below={"N": 1e-9, "P": 0.01})
    assert found.time[0] == pytest.approx(np.concatenate(peer.t_events).min(), rel=1e-7)


def test_a_map_that_climbs_out_of_a_deep_trough_has_not_died_out():
    """The first step takes it down to exp(-1500), and 3000 more bring it back."""
    model = trophic.parse("N(t+1) = N*exp(r*(1 - N)); r = 0.5; N(0) = 3000")
    found = trophic.sweep(model, {"r": [0.5]}, measure="extremes").to_frame()
    assert (found.status[0], found.N_min[0]) == ("ok", pytest.approx(1))


def test_a_species_that_rests_at_its_capacity_between_dips_is_cycling():
    """B's cycle does not feel A, which only follows it."""
    text = """
    A' = 2*A*(1 - A) - 0.1*A*B; B' = B*(0.9 - 0.2*B - 2.8*C/(1 + 2.6*B))
    C' = C*(1.6*B/(1 + 2.6*B) - m); m = 0.07
    """
    model = trophic.parse(text)
    rows = trophic.sweep(model, {"m": [0.06, 0.07, 0.08]}, measure="regime").to_dict()["rows"]
    assert [row["regime"] for row in rows] == ["cycling"] * 3


def test_the_exponent_of_a_cycle_that_attracts_very_strongly():
    """The equation is linear, so a gap shrinks at the rate r, and by half at each pulse."""
    model = trophic.parse("R' = r*(1 - R); r = 2; every 20: R = R/2")
    (row,) = trophic.sweep(model, {"r": [2]}, measure="lyapunov").to_dict()["rows"]
    assert row["lyapunov"] == pytest.approx(-2 + np.log(0.5) / 20, rel=1e-3)
