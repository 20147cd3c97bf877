"""Predictions at a covariate's value or over its range, and those that rest on extrapolation."""

import numpy as np
import pytest

import trophic

VALUES = {"r": 0.5, "K": 30, "e": 0.1, "m": 0.5}
N = np.tile([2, 4, 8, 16, 32, 64], 12)
TEMP = np.repeat([10.0, 15, 20, 25], 18)


def fitted(rate, **options):
    eaten = np.random.default_rng(1).poisson(20 * rate)
    data = {"N0": N, "eaten": eaten, "temp": TEMP, "room": np.where(TEMP > 17, "warm", "cold")}
    return trophic.fit(data, prey="N0", eaten="eaten", duration=20, replaced=True, **options)


@pytest.fixture(scope="module")
def warming():
    a = 0.7 * np.exp(0.12 * (TEMP - 17.5))
    return fitted(a * N / (1 + a * 0.1 * N), responses="holling2", effect="a=temp")


def hopf_capacity(a, h):
    return (VALUES["e"] + VALUES["m"] * h) / (a * h * (VALUES["e"] - VALUES["m"] * h))


def test_a_value_gives_the_closed_form_threshold(warming):
    own = warming.fits[0].estimates
    result = trophic.predict(warming, VALUES, at={"temp": 30}, bootstrap=5)
    a = own["a"] * np.exp(own["a:temp"] * 12.5)
    assert result.forecasts[0].threshold == pytest.approx(hopf_capacity(a, own["h"]), rel=1e-5)
    assert any("from 10 to 25" in note for note in result.notes)
    assert any(
        "temp = 17.5" in note for note in trophic.predict(warming, VALUES, bootstrap=1).notes
    )


@pytest.mark.slow
def test_a_range_gives_the_temperature_at_which_cycles_start(warming):
    own = warming.fits[0].estimates
    result = trophic.predict(warming, VALUES, at={"temp": "5:25"}, bootstrap=40)
    invades, cycles = result.forecasts[0].trend.changes
    needed = [0.5 / (30 * (0.1 - 0.5 * own["h"])), hopf_capacity(1, own["h"]) / 30]
    exact = 17.5 + np.log(np.array(needed) / own["a"]) / own["a:temp"]
    assert [invades.value, cycles.value] == pytest.approx(exact, abs=1e-4)
    assert (invades.below, cycles.below, cycles.above) == ("extinction", "stable", "cycles")
    assert cycles.interval[0] < 17.5 + np.log(1 / 0.7) / 0.12 < cycles.interval[1]
    assert f"above {cycles.value:.4g}" in str(result)
    assert len(result.plot().axes) == 3


def test_a_model_that_knows_the_covariate_shares_it(warming):
    text = "N' = N*(1 - N/K) - f(N)*P; P' = (0.1*f(N) - 0.02*temp)*P; f(N) = N; K = 30; temp = 1"
    result = trophic.predict(warming, model=trophic.parse(text), at={"temp": 20}, bootstrap=1)
    assert result.forecasts[0].model.parameters["temp"] == 20


def test_a_level_is_chosen_by_name():
    fits = fitted(
        np.where(TEMP > 17, 2, 0.6) * N / (1 + 0.1 * N), responses="holling2", effect="a,h=room"
    )
    own, result = (
        fits.fits[0].estimates,
        trophic.predict(fits, VALUES, at={"room": "warm"}, bootstrap=1),
    )
    a, h = (own[name] * np.exp(own[f"{name}:room=warm"]) for name in "ah")
    assert result.forecasts[0].threshold == pytest.approx(hopf_capacity(a, h), rel=1e-5)
    with pytest.raises(trophic.InputError, match="no level of room"):
        trophic.predict(fits, VALUES, at={"room": "hot"})


@pytest.mark.parametrize("at", [{"temp": "9:3"}, {"temp": "warm"}, {"size": 1}])
def test_bad_conditions_are_refused(warming, at):
    with pytest.raises(trophic.InputError):
        trophic.predict(warming, VALUES, at=at)


@pytest.mark.slow
def test_an_extinction_that_rests_on_a_negative_exponent_does_not_lead():
    fits = fitted(2 * N**0.6 / (1 + 0.1 * N**0.6), responses="hill")
    result = trophic.predict(fits, {**VALUES, "K": 60, "m": 0.3}, bootstrap=10)
    (forecast,) = result.forecasts
    assert fits.fits[0].estimates["q"] < 0
    assert (forecast.outcome, forecast.extrapolated, forecast.lowest_density) == (
        "extinction",
        True,
        2,
    )
    assert forecast.supported_shares["extinction"] < 0.2 < 0.8 < forecast.shares["extinction"]
    assert str(result).splitlines()[1].startswith("The trials cannot decide")
    assert "extrapolation" in result.notes[0]
