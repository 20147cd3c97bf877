"""A fitted model starts at t = 0, and must do what the fit did from its first measurement."""

import numpy as np
import pytest

import trophic
from trophic.fitting.series.clock import starting_at

MODELS = {
    "season": "N' = (1 + sin(2 pi t/11))*N*(1 - N)",
    "notation": "dN(t)/dt = g(t) - N(t)*s(t); s(t) = 2 + cos(t); g(t) = sin(t)^2/(1 + N(t))",
    "switch": "N' = K - N; K = if(t < 1903, 1, 4 + t/1000)",
    "dose": "N' = -N/9; at t = 1800: N = 9; at t = 1900 + 2: N = N + t/1000",
    "dose at the start": "N' = -N/9; at t = 1900: N = 2*N",
    "pulses in step": "N' = 1; every 2: N = N/2",
    "pulses out of step": "N' = 1; every T: N = N/2; T = 3",
    "quick pulses": "N' = 0; every 9/10: N = N + 1",
    "condition": "N' = 1; when t > 1904.5: N = 0.1",
    "indices": "index i = 1..2; N[i]' = sin(t + i) + 2 - N[i]; every 7: N[i] = N[i] + i",
    "map": "N(t+1) = (2 + sin(t))*N(t)*exp(-N(t))",
}


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_the_moved_model_carries_on_from_the_start(text):
    model = trophic.parse(text)
    # Events at the start itself are still to come, but `every` does not fire there.
    before = trophic.simulate(model, 1900 - 1e-9 * ("at t = 1900:" in text)).final
    moved = starting_at(model.with_values({f"{k}(0)": x for k, x in before.items()}), 1900)
    for time in (2, 11):
        expected = trophic.simulate(model, 1900 + time).final
        assert trophic.simulate(trophic.parse(moved.text), time).final == pytest.approx(
            expected, 1e-5
        )


def test_pulses_do_not_come_before_time_zero():
    moved = starting_at(trophic.parse("N' = 0; every 2: N = N + 1; until 7"), -5)
    assert trophic.simulate(moved).final["N"] == pytest.approx(1 + 3)


def test_a_model_with_no_clock_keeps_its_text():
    model = trophic.parse("N' = 1 - N(t); when N > 2: N = 1")
    assert starting_at(model, 1900).text == model.text


def test_each_series_gets_a_model_with_its_own_start():
    t = np.r_[np.arange(3.0, 12), np.arange(20.5, 30)]
    first = np.where(t < 15, 3, 20.5)
    data = {"t": t, "n": 5 * np.exp(0.7 * (np.sin(t) - np.sin(first))), "jar": first}
    model = trophic.parse("N' = s*cos(t)*N; s = 1")
    found = trophic.calibrate(model, data, time="t", observe={"N": "n"}, by="jar")
    assert found.model == found.series[0].model
    for one in found.series:
        again = trophic.simulate(one.model, one.t[-1] - one.t[0])
        assert again.final["N"] == pytest.approx(one.observed["N"][-1], rel=1e-5)
    assert "counts t from the first measurement, at 3, 20.5" in " ".join(found.notes)
