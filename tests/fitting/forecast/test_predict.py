import math

import numpy as np
import pandas as pd
import pytest

import trophic
from trophic import InputError
from trophic.fitting.forecast.outcomes import outcome_and_threshold

VALUES = {"r": 0.5, "K": 20, "e": 0.05, "m": 0.25}
PREY = "N' = N*(1 - N/K) - f*P; P' = (f - m)*P; "


@pytest.fixture(scope="module")
def fitted(examples):
    data = pd.read_csv(examples / "feeding-trials.csv", comment="#").query("water == 'cold'")
    return lambda *names, **more: trophic.fit(
        data, prey="offered", eaten="eaten", responses=names, **more
    )


@pytest.mark.parametrize(
    ("text", "outcome", "threshold"),
    [
        ("f = N/(1 + N); m = 0.75; K = 2", "extinction", 7),
        ("f = N/(1 + N); m = 0.75; K = 6.99", "stable", 7),
        ("f = N/(1 + N); m = 0.75; K = 7.01", "cycles", 7),
        ("f = N/(1 + N); m = 0.75; K = 1000", "cycles", 7),
        ("f = N/(1 + N); m = 1.1; K = 9", "extinction", math.nan),
        ("f = N; m = 0.5; K = 90", "stable", math.inf),
        ("f = N^2/(1 + N^2); m = 0.4; K = 90", "stable", math.inf),
        ("f = N^2/(1 + N^2); m = 0.8; K = 3", "stable", 16 / 3),
        ("f = min(N/2, 1); m = 0.7; K = 8", "depends-on-start", math.inf),
        ("f = min(N/2, 1); m = 0.7; K = 7.8", "stable", math.inf),
        ("f = N/(0.2*P + N); m = 0.3; K = 5", "extinction", math.nan),
        ("f = sqrt(N); m = 0.5; K = 5", "extinction", 0.75),
    ],
)
def test_known_outcomes_and_thresholds(text, outcome, threshold):
    found = outcome_and_threshold(trophic.parse(PREY + text), "K")
    assert found == (outcome, pytest.approx(threshold, rel=1e-5, nan_ok=True))


def test_two_attractors_are_both_seen():
    assert outcome_and_threshold(trophic.load("tanh-response"), None)[0] == "depends-on-start"


@pytest.mark.slow
def test_draws_follow_the_closed_form_of_holling2(fitted):
    fits = fitted("holling2", bootstrap=60, seed=3)
    one = fits.fits[0]
    a, h = np.vstack([list(one.estimates.values()), one._surface.coordinates.values(one._draws)]).T[
        :2
    ]
    break_even = 0.25 / (a * (0.05 - 0.25 * h))
    hopf = 1 / (a * h) + 2 * break_even
    found = trophic.predict(fits, {**VALUES, "K": 48}, bootstrap=60, seed=3).forecasts[0]
    assert found.threshold == pytest.approx(hopf[0], rel=1e-5)
    assert found.threshold_interval == pytest.approx(np.sort(hopf[1:])[[1, 58]], rel=1e-5)
    assert 0 < found.shares["cycles"] == (hopf[1:] < 48).mean() < 1
    assert found.shares["stable"] == pytest.approx(1 - found.shares["cycles"])


@pytest.mark.slow
def test_responses_that_fit_alike_can_disagree(fitted):
    fits = fitted("holling2", "ivlev", "tanh-response", "linear")
    result = trophic.predict(fits, {**VALUES, "K": 55}, within=10, bootstrap=5)
    outcomes = {one.response: one.outcome for one in result.forecasts}
    assert outcomes.keys() == {"holling2", "ivlev", "tanh-response"}
    assert (outcomes["holling2"], outcomes["tanh-response"]) == ("cycles", "stable")
    assert not result.responses_agree
    assert "disagree" in result.notes[0]


def test_a_model_of_ones_own_keeps_its_names(fitted):
    text = "R' = s - w*R - f(R)*C; C' = (a*f(R) - h)*C; f(x) = x; s = 30; w = 1; a = 0.05; h = 0.25"
    fits = fitted("holling2")
    found = trophic.predict(fits, model=trophic.parse(text), enrich="s", bootstrap=3).forecasts[0]
    assert (found.outcome, found.threshold_kind) == ("stable", "always-stable")
    assert found.model.parameters["a"] == 0.05
    assert found.model.parameters["f_a"] == fits.fits[0].estimates["a"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"values": {"r": 1, "K": 2}}, r"e \(efficiency\), m"),
        ({"values": {**VALUES, "e": 0}}, "above zero"),
        ({"values": None, "model": "chemostat"}, r"define and use a response f\(N\)"),
        ({"values": None, "model": trophic.parse("N' = t - f(N); f(x) = x")}, "steady states"),
        ({"enrich": "k"}, "Did you mean 'K'"),
        ({"fits": "trials.csv"}, "result of trophic.fit"),
    ],
)
def test_bad_input(fitted, change, words):
    with pytest.raises(InputError, match=words):
        trophic.predict(**{"fits": fitted("holling2"), "values": VALUES, **change})


@pytest.mark.slow
def test_the_command_goes_from_table_to_figure(command, examples, tmp_path):
    settings = [part for name, value in VALUES.items() for part in ("--set", f"{name}={value}")]
    shown = command(
        *("predict", examples / "feeding-trials.csv", "--prey", "offered", "--eaten", "eaten"),
        *("--by", "water", "--response", "holling2", *settings, "--bootstrap", 5, "--json"),
        *(
            "--out",
            tmp_path / "p.html",
            "--out",
            tmp_path / "p.csv",
            "--save",
            tmp_path / "p.model",
        ),
    ).json
    assert [one["group"] for one in shown["forecasts"]] == ["cold", "warm"]
    assert sum(shown["forecasts"][0]["shares"].values()) == pytest.approx(1)
    assert trophic.load(tmp_path / "p-warm-holling2.model").parameters["K"] == 20
    assert len(pd.read_csv(tmp_path / "p.csv")) == 2
    assert "<img" in (tmp_path / "p.html").read_text(encoding="utf-8")
