"""Process noise, forecasts and posteriors of time series. The audit has the exact filters."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trophic
from trophic import InputError
from trophic.fitting.series import witness
from trophic.fitting.series.errors import terms
from trophic.progress import Listener, listening

pytestmark = pytest.mark.slow

ONE = {"time": "t", "observe": {"N": "n"}}
GROWTH = trophic.parse("N' = r*N; r = 0.1")
T = np.array([0.0, 0, 2, 4, 5, 5, 7, 8, 9, 9, 13, 14, 15, 17, 18, 18, 21, 22, 26, 26])
RANDOM = np.random.default_rng(3)
STEPS = np.diff(T, prepend=0)
WALK = 3 + 0.1 * T + np.cumsum(0.5 * np.sqrt(STEPS) * RANDOM.normal(size=len(T)))
WANDERING = {"t": T, "n": np.exp(WALK + 0.3 * (-1) ** np.arange(len(T)))}
STEADY = {"t": T, "n": np.exp(3 + 0.1 * T + 0.2 * RANDOM.normal(size=len(T)))}


def joint_law(estimates, t):
    """Of log N, which is Brownian motion with a drift."""
    r, start, noise, _ = estimates.values()
    return math.log(start) + (r - noise**2 / 2) * t, noise**2 * np.minimum.outer(t, t)


@pytest.fixture(scope="module")
def walk():
    drift = {"drift": "r - noise(N)^2/2", "variance": "noise(N)^2"}
    return trophic.calibrate(GROWTH, WANDERING, **ONE, process_noise=True, derive=drift)


def test_the_likelihood_is_that_of_a_joint_normal_distribution(walk):
    (mean, covariance), logs = joint_law(walk.estimates, T), np.log(WANDERING["n"])
    law = stats.multivariate_normal(mean, covariance + walk.sigma["N"] ** 2 * np.eye(len(T)))
    assert walk.loglik == pytest.approx(law.logpdf(logs) - logs.sum(), abs=1e-3)
    assert walk.process_noise.particle_loglik == pytest.approx(walk.loglik, abs=0.01)
    assert (walk.status, walk.process_noise.p < 0.05) == ("computed", True)
    low, high = walk.derived_intervals["drift"]
    assert walk.derived["drift"] == pytest.approx((mean[-1] - mean[0]) / T[-1])
    assert low < 0.1 < high


def test_a_derived_value_shares_the_adjusted_ends(walk):
    ends = np.square(walk.intervals["noise(N)"])
    assert walk.derived_intervals["variance"] == pytest.approx(ends, rel=2e-3)


def test_a_species_with_no_scatter_of_its_own_has_a_finite_likelihood():
    """Its start can equal its first measurement, while all later scatter comes from the other."""
    model = trophic.parse(
        "N' = -N*log(N); P' = P*log(N/P); noise N = s*N; noise P = q*P; s = 0.5; q = 0"
    )
    data = {"t": np.arange(12.0), "p": np.exp(np.random.default_rng(0).normal(0, 0.2, 12))}
    heights = [
        trophic.calibrate(
            model,
            data,
            time="t",
            observe={"P": "p"},
            process_noise=True,
            fixed=["q", "N(0)"],
            bounds={"sigma(P)": (0, most)},
        ).process_noise.filter_loglik
        for most in (1e-3, 1e-5)
    ]
    assert heights[0] == pytest.approx(heights[1], abs=0.01)


@pytest.mark.parametrize(
    ("miss", "error", "agrees"), [(0.4, 0.1, True), (0.7, 0.2, False), (0.1, 0.4, False)]
)
def test_unsteady_particles_earn_no_allowance(miss, error, agrees):
    misses = np.array([0.0, miss, 0.0])
    check = witness.Check(np.zeros((3, 1)), misses, misses, np.array([0.05, error, 0.05]))
    assert check.agrees == agrees


def test_states_between_measurements_are_conditional_means(walk):
    t = np.array([2, 3.3, 10.5, 26])
    mean, covariance = joint_law(walk.estimates, np.r_[t, T])
    gain = covariance[:4, 4:] @ np.linalg.inv(
        covariance[4:, 4:] + walk.sigma["N"] ** 2 * np.eye(20)
    )
    table = pickle.loads(pickle.dumps(walk)).predict({"t": t})
    centre = mean[:4] + gain @ (np.log(WANDERING["n"]) - mean[4:])
    assert list(table.fitted) == pytest.approx(np.exp(centre), rel=1e-5)
    # The uncertainty of the estimates adds a little.
    ratios = np.log(table.high / table.fitted) / np.sqrt(
        np.diag(covariance[:4, :4] - gain @ covariance[4:, :4])
    )
    assert ((ratios > 1.959) & (ratios < 2.4)).all()
    with pytest.raises(InputError, match="forecast=27"):
        walk.predict({"t": [27]})


def test_the_saved_model_has_the_noise(walk):
    paths = trophic.ensemble(walk.model, 4, replicates=400).paths("N")[:, -1]
    assert np.log(paths).std() == pytest.approx(2 * walk.estimates["noise(N)"], rel=0.12)


def test_no_noise_is_found_where_there_is_none():
    found = trophic.calibrate(GROWTH, STEADY, **ONE, process_noise=True)
    assert found.process_noise.p > 0.05
    assert "no clear evidence of process noise" in " ".join(found.notes)


def test_correlated_residuals_suggest_noise():
    t = np.arange(60.0)
    data = {"t": t, "n": np.exp(0.1 * t + np.random.default_rng(0).normal(0, 0.2, 60).cumsum())}
    assert "pass --process-noise" in " ".join(trophic.calibrate(GROWTH, data, **ONE).notes)


def test_particles_that_disagree_make_it_incomplete(monkeypatch):
    honest = witness.ParticleFilter.logliks

    def biased(self, u, *others):
        return honest(self, u, *others) + 5 * math.sin(1e4 * u.sum())

    monkeypatch.setattr(witness.ParticleFilter, "logliks", biased)
    found = trophic.calibrate(GROWTH, WANDERING, **ONE, process_noise=True)
    assert (found.status, "particle filter differs" in found.notes[0]) == ("incomplete", True)


def test_a_regression_has_students_posterior_and_forecast():
    """With priors that are flat in the slope, the intercept and log sigma."""
    model, logs = trophic.parse("N' = r*N; r = 0.1 in [-1, 1]"), np.log(STEADY["n"])
    found = trophic.calibrate(model, STEADY, **ONE, posterior=True, forecast=60, derive="twice=2*r")
    line, freedom = stats.linregress(T, logs), len(T) - 2
    slope, ours = stats.t(freedom, line.slope, line.stderr), found.posterior["r"]
    assert slope.cdf([ours.low, ours.high]) == pytest.approx([0.025, 0.975], abs=0.007)
    assert list(found.draws.twice) == list(2 * found.draws.r)
    spread = ((T - T.mean()) ** 2).sum()
    for row in found.forecast[::11]:
        width = line.stderr * math.sqrt(spread * (1 + 1 / len(T)) + (row.t - T.mean()) ** 2)
        law = stats.t(freedom, line.intercept + line.slope * row.t, width)
        assert law.cdf(np.log([row.low, row.high])) == pytest.approx([0.025, 0.975], abs=0.012)
    assert found.covariance["r"]["r"] == pytest.approx(line.stderr**2 * freedom / len(T), 1e-3)
    (row,) = found.predict({"t": [40]}).itertuples()
    assert (row.fitted, row.extrapolated) == (
        pytest.approx(math.exp(line.intercept + 40 * line.slope)),
        True,
    )
    assert math.log(row.high / row.fitted) == pytest.approx(
        1.96 * line.stderr * math.sqrt((spread / 20 + (40 - T.mean()) ** 2) * freedom / 20), 1e-3
    )


def test_with_known_values_a_forecast_is_the_conditional_normal_distribution():
    known = {"r": 0.2, "N(0)": 20.0, "noise(N)": 0.1, "sigma(N)": 0.6}
    prior = {name: f"lognormal({x},0.001)" for name, x in known.items()}
    found = trophic.calibrate(
        GROWTH, WANDERING, **ONE, process_noise=True, prior=prior, forecast=31
    )
    ahead = [row.t for row in found.forecast]
    (mean, covariance), k = joint_law(known, np.r_[ahead, T]), len(ahead)
    covariance += known["sigma(N)"] ** 2 * np.eye(len(mean))
    gain = covariance[:k, k:] @ np.linalg.inv(covariance[k:, k:])
    centres = mean[:k] + gain @ (np.log(WANDERING["n"]) - mean[k:])
    widths = np.sqrt(np.diag(covariance[:k, :k] - gain @ covariance[k:, :k]))
    ends = np.log([[row.low, row.high] for row in found.forecast])
    shares = stats.norm.cdf((ends.T - centres) / widths)
    assert shares.T == pytest.approx(np.tile([0.025, 0.975], (k, 1)), abs=0.006)


def test_a_prior_settles_what_the_data_do_not():
    model = trophic.parse("N' = b*c*N; b = 1; c = 0.1")
    found = trophic.calibrate(model, STEADY, **ONE, prior={"b": "lognormal(2,0.1)"})
    assert (found.estimates["b"], found.flags) == (pytest.approx(2, rel=1e-4), {})
    loose = trophic.calibrate(model, STEADY, **ONE, posterior=True)
    assert (loose.status, loose.posterior, "not proper" in loose.notes[0]) == (
        "incomplete",
        None,
        True,
    )


def test_the_command_forecasts_counts_with_zeros_from_rows(command, model_file, tmp_path):
    counts = [3, 1, 0, 2, 5, 9, 4, 1, 0, 0, 2, 3, 8, 12, 6, 7, 2, 1, 3, 0, 1, 4, 6, 11, 5, 2]
    pd.DataFrame({"N": counts}).to_csv(tmp_path / "counts.csv", index=False)
    model = model_file("N(t+1) = N*exp(r*(1 - N/K)); r = 0.5; K = 4")
    outs = [x for name in ("a.svg", "a.xlsx") for x in ("--out", tmp_path / name)]
    words = "--time row --observe N --process-noise --holdout 22 --forecast 28 --json".split()
    shown = command("calibrate", model, tmp_path / "counts.csv", *words, *outs).json
    assert (shown["errors"], shown["holdout"]["count"]) == ("negative-binomial", 4)
    assert [(x["t"], x["low"], x["high"] % 1) for x in shown["forecast"]] == [
        (t, 0, 0) for t in range(22, 29)
    ]
    assert "under wide priors" in " ".join(shown["notes"])
    assert "new measurement" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert len(pd.read_excel(tmp_path / "a.xlsx", "forecast")) == 7


def test_pulses_are_followed_with_noise():
    model = trophic.parse("N' = r*N; every 5: N = keep*N; r = 0.1; keep = 0.7")
    data = {"t": T, "n": WANDERING["n"] * 0.2 ** (T // 5)}
    found = trophic.calibrate(model, data, **ONE, process_noise=True)
    r, keep, *others = found.estimates.values()
    mean, covariance = joint_law(dict(enumerate([r, *others])), T)
    law = stats.multivariate_normal(
        mean + T // 5 * math.log(keep), covariance + others[-1] ** 2 * np.eye(20)
    )
    assert found.loglik == pytest.approx(
        law.logpdf(np.log(data["n"])) - np.log(data["n"]).sum(), abs=1e-3
    )


def test_several_dated_series_are_predicted_on_their_own_dates():
    days = pd.Timestamp("2024-03-01") + pd.to_timedelta([*range(5), *range(10, 15)], "D")
    data = {
        "t": days,
        "n": np.outer([2, 7], np.exp(0.1 * np.arange(5))).ravel(),
        "jar": [*"AAAAABBBBB"],
    }
    found = trophic.calibrate(GROWTH, data, **ONE, by="jar")
    assert list(found.predict({"t": ["2024-03-21"]}).fitted) == pytest.approx(
        [2 * math.e**2, 7 * math.e]
    )
    assert list(found.predict({"t": [0], "jar": ["B"]}).fitted) == pytest.approx([7])
    for table, words in [({"t": [-1]}, "before the series A"), ({"t": [1], "jar": ["C"]}, "'C'")]:
        with pytest.raises(InputError, match=words):
            found.predict(table)


def test_a_map_with_a_lag_starts_from_a_constant_history():
    n = [8.0, 8.0]
    for _ in range(19):
        n.append(n[-1] * math.exp(0.7 * (1 - n[-2] / 90)))
    model = trophic.parse("N(t+1) = N*exp(r*(1 - N(t-1)/K)); r = 0.4; K = 100")
    found = trophic.calibrate(model, {"n": n[1:]}, time="row", observe={"N": "n"})
    assert found.estimates == pytest.approx({"r": 0.7, "K": 90, "N(0)": 8}, rel=1e-5)


def test_the_noise_alone_may_be_free():
    found = trophic.calibrate(GROWTH, WANDERING, **ONE, process_noise=True, free=["noise(N)"])
    logs = np.log(WANDERING["n"])
    plain = stats.norm.logpdf(misses := logs - 0.1 * T, misses.mean(), misses.std()).sum()
    assert found.process_noise.loglik_without == pytest.approx(plain - logs.sum())


def test_it_says_how_far_it_is():
    class Heard(Listener):
        def advance(self, activity, fraction):
            furthest[activity] = max(furthest.get(activity, 0), fraction or 0)

    furthest = {}
    with listening(Heard()):
        trophic.calibrate(GROWTH, STEADY, **ONE)
    assert min(furthest[x] for x in ("Searching for the best fit", "Finding intervals")) >= 0.5


@pytest.mark.parametrize("size", [1e-7, 0.02, 0.5, 30])
def test_negative_binomial_errors_are_scipys(size):
    y, mean = np.array([0.0, 1, 7, 400]), np.array([0.3, 5, 5, 380])
    true = stats.nbinom.logpmf(y, 1 / size, 1 / (1 + size * mean))
    assert terms("negative-binomial", y, mean, np.array(size))[0] == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"forecast": 5}, "write --forecast 31"),
        ({"forecast": 1e9}, "100 times the length"),
        ({"holdout": 99}, "holds nothing out"),
        ({"holdout": 0.5}, "leaves too little"),
        ({"prior": "q=normal(1,1)"}, "no estimated parameter 'q'"),
        ({"prior": "r=uniform(-2,-1)"}, "allows no value of r"),
        ({"derive": "x=q"}, "no estimate 'q'"),
        ({"process_noise": True, "fixed": ["noise(N)"]}, "no value to keep"),
        (
            {"process_noise": True, "model": trophic.parse("N' = N; when N > 9: N = 1")},
            "known times",
        ),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(InputError, match=words):
        trophic.calibrate(**{"model": GROWTH, "data": STEADY, **ONE, **change})
