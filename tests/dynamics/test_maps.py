import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import trophic

LOGISTIC = trophic.parse("x(t+1) = r*x*(1 - x); r = 3.2; x(0) = 0.3")
BEVERTON_HOLT = trophic.parse("N(t+1) = R*N(t)/(1 + (R - 1)*N(t)/K); R = 2; K = 50; N(0) = 3")


def beverton_holt(t, R=2.0, K=50.0, start=3.0):
    return K * start / (start + (K - start) * R ** -np.asarray(t, float))


@pytest.mark.slow
@given(st.floats(1.1, 9), st.floats(1e-9, 1e9))
def test_a_run_has_its_closed_form_in_any_units(R, K):
    run = trophic.simulate(BEVERTON_HOLT.with_values({"R": R, "K": K, "N(0)": K / 9}), until=12)
    assert run.t.tolist() == list(range(13))
    assert run.values["N"] == pytest.approx(beverton_holt(run.t, R, K, K / 9), rel=1e-11)


def test_earlier_and_later_values_are_read_as_meant():
    text = "A(t+1) = A(t) + A(t-1); B(t+1) = 2*A(t+1); A(0) = 1"
    model = trophic.parse(text)
    final = trophic.simulate(model, until=5).final
    assert (final["A"], final["B"]) == pytest.approx((13, 26))
    assert trophic.simulate(trophic.parse(model.text), until=5).final == final


def test_a_two_cycle_has_its_closed_form():
    result, r = trophic.analyze(LOGISTIC), 3.2
    (cycle,) = result.cycles
    points = (r + 1 + np.array([-1, 1]) * math.sqrt((r - 3) * (r + 1))) / (2 * r)
    assert (cycle.period, cycle.stable, result.status) == (2, True, "computed")
    assert [cycle.min["x"], cycle.max["x"]] == pytest.approx(points, rel=1e-9)
    assert cycle.multipliers == pytest.approx([4 + 2 * r - r**2])
    assert [s.state["x"] for s in result.steady_states] == pytest.approx([0, 1 - 1 / r])
    assert not any(s.stable for s in result.steady_states)


@pytest.mark.slow
def test_henons_map_has_its_published_exponent():
    text = "x(t+1) = 1 - 1.4*x^2 + y; y(t+1) = 0.3*x; signed x, y; x(0) = 0; y(0) = 0"
    (attractor,) = trophic.analyze(trophic.parse(text)).attractors
    assert attractor.lyapunov_exponent == pytest.approx(0.419, abs=0.02)


def test_an_overshoot_is_not_called_growth_without_bound():
    text = "R(t+1) = R*exp(1 - R - C); C(t+1) = C*exp(R - 0.5); R(0) = 9000"
    assert "overshoots" in (notes := " ".join(trophic.analyze(trophic.parse(text)).notes))
    assert "without bound" not in notes
    assert "without bound" in " ".join(trophic.analyze(trophic.parse("N(t+1) = 2*N")).notes)


def test_a_sweep_takes_whole_steps():
    found = trophic.sweep(BEVERTON_HOLT, {"R": [1.2, 1.5, 3]}, until=7).to_frame()
    assert list(found.N) == pytest.approx(beverton_holt(7, found.R.to_numpy()))
    regimes = trophic.sweep(LOGISTIC, {"r": [0.5, 2.5, 3.2, 3.9]}, measure="regime").to_frame()
    assert list(regimes.regime[1:]) == ["steady", "cycling", "irregular"]


@pytest.mark.slow
def test_calibrate_recovers_planted_values():
    t = np.arange(12)
    counts = beverton_holt(t, 1.7, 80, 2) * np.random.default_rng(0).lognormal(0, 0.005, 12)
    found = trophic.calibrate(BEVERTON_HOLT, {"t": t, "n": counts}, time="t", observe={"N": "n"})
    assert found.estimates == pytest.approx({"R": 1.7, "K": 80, "N(0)": 2}, rel=0.02)


def test_the_cobweb_joins_the_steps():
    lines = {line.get_label(): line for line in trophic.analyze(LOGISTIC).plot().axes[0].lines}
    x, y = lines["next value"].get_data()
    inside = (x > 0) & (x < 1)
    assert y[inside] == pytest.approx(3.2 * x[inside] * (1 - x[inside]))
    fixed = brentq(lambda u: 3.2 * u * (1 - u) - u, 0.1, 1)
    assert np.interp(fixed, x, y) == pytest.approx(fixed, abs=1e-3)


@pytest.mark.parametrize("text", ["N(t+1) = N*P; P' = -P", "N(t+1) = N; when N > 1: N = 0"])
def test_steps_do_not_mix_with_continuous_time(text):
    with pytest.raises(trophic.InputError, match=r"map|step"):
        trophic.parse(text)


@pytest.mark.parametrize("call", [trophic.theory, trophic.ensemble])
def test_what_needs_rates_refuses_a_map(call):
    with pytest.raises(trophic.InputError, match="map"):
        call(LOGISTIC)


def test_a_residual_is_a_share_of_the_terms_that_cancel_in_an_exponent():
    ricker = trophic.parse("N(t+1) = N*exp(r*(1 - N/K) - E); r = 1.3; K = 7.7; E = 0.31")
    inner = trophic.analyze(ricker).steady_states[-1]
    assert inner.state["N"] == pytest.approx(7.7 * (1 - 0.31 / 1.3))
    assert inner.residual < 1e-14
