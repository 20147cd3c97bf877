"""Random effects, against closed forms, brute-force integrals and planted answers."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import trophic

pytestmark = pytest.mark.slow

COLUMNS = {"prey": "N0", "eaten": "eaten", "responses": "holling2", "errors": "binomial"}


def share_eaten(n, a, h):
    return 1 - special.wrightomega(np.log(a * h * n) + a * (h * n - 1)).real / (a * h * n)


def simulated(seed, sd=(0.6, 0.4), r=-0.5, count=30, densities=(4, 8, 16, 32, 64, 128)):
    random = np.random.default_rng(seed)
    covariance = np.outer(sd, sd) * [[1, r], [r, 1]]
    own = [1.2, 0.04] * np.exp(random.multivariate_normal([0, 0], covariance, count))
    n, who = np.tile(densities, count), np.repeat(np.arange(count), len(densities))
    eaten = random.binomial(n, share_eaten(n, *own[who].T))
    return {"N0": n, "eaten": eaten, "ID": [f"fish {i}" for i in who]}, own


def by_brute_force(data, a, h, sd_a, sd_h, r):
    z = np.linspace(-6, 6, 121)
    first, second = (x.ravel()[:, None] for x in np.meshgrid(z, z))
    weights = (stats.norm.pdf(first) * stats.norm.pdf(second)).ravel() * 0.01
    own = a * np.exp(sd_a * first), h * np.exp(sd_h * (r * first + np.sqrt(1 - r * r) * second))
    size = len(set(data["N0"]))
    share = share_eaten(data["N0"][:size], *own).clip(1e-300, 1 - 1e-16)
    logs = (
        stats.binom.logpmf(eaten, data["N0"][:size], share).sum(axis=1)
        for eaten in data["eaten"].reshape(-1, size)
    )
    return sum(special.logsumexp(one, b=weights) for one in logs)


def test_the_likelihood_is_the_integral_and_the_estimates_are_its_peak():
    data, own = simulated(1)
    result = trophic.fit(data, **COLUMNS, random="ID")
    fit, random = result.fits[0], result.fits[0].random
    x = np.array([*fit.estimates.values(), *random.sd.values(), random.correlation["a"]["h"]])
    top = by_brute_force(data, *x)
    assert fit.loglik == pytest.approx(top, abs=0.01)
    for step in np.vstack([np.eye(5), -np.eye(5)]):
        assert by_brute_force(data, *x * (1 + 0.02 * step)) < top
    for name, planted in {"sd(a)": 0.6, "sd(h)": 0.4, "correlation(a, h)": -0.5}.items():
        assert random.intervals[name][0] < planted < random.intervals[name][1]
    found = np.array([list(one.values()) for one in random.groups.values()])
    assert list(random.groups)[:2] == ["fish 0", "fish 1"]
    assert all(np.corrcoef(np.log(found[:, i]), np.log(own[:, i]))[0, 1] > 0.8 for i in (0, 1))
    assert fit.tests[0].p < 1e-10
    assert result.status == "computed"
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert len(result.plot().axes[0].lines) > 30


def test_a_linear_mixed_model_has_its_closed_form():
    """With replaced prey and lognormal errors, log(eaten/N) is a one-way analysis of variance."""
    random, groups, size = np.random.default_rng(2), 12, 5
    y = 0.3 + random.normal(0, 0.5, (groups, 1)) + random.normal(0, 0.25, (groups, size))
    n = np.tile([2.0, 4, 8, 16, 32], groups)
    data = {"N0": n, "eaten": n * np.exp(y.ravel()), "ID": np.repeat(np.arange(groups), size)}
    options = {**COLUMNS, "responses": "linear", "errors": "lognormal"}
    fit = trophic.fit(data, **options, replaced=True, random="ID").fits[0]
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var() - within / size
    assert fit.estimates == pytest.approx({"a": np.exp(y.mean()), "sigma": within**0.5}, rel=1e-4)
    assert fit.random.sd["a"] == pytest.approx(between**0.5, rel=1e-4)
    shrunk = between / (between + within / size) * (y.mean(axis=1) - y.mean())
    own = [one["a"] for one in fit.random.groups.values()]
    assert own == pytest.approx(np.exp(y.mean() + shrunk), rel=1e-4)

    def profile(sd):
        def cost(x):
            covariance = sd**2 + np.exp(2 * x[0]) * np.eye(size)
            return -stats.multivariate_normal.logpdf(y - y.mean(), cov=covariance).sum()

        return -optimize.minimize(cost, [-1.0]).fun - np.log(data["eaten"]).sum()

    assert profile(fit.random.sd["a"]) == pytest.approx(fit.loglik, abs=1e-6)
    for end in fit.random.intervals["sd(a)"]:
        assert fit.loglik - profile(end) == pytest.approx(fit._estimation.quantile**2 / 2, abs=5e-3)


def test_identical_individuals_have_no_spread():
    n = np.tile([4, 8, 16, 32, 64], 8)
    data = {"N0": n, "eaten": np.round(n * share_eaten(n, 1.2, 0.04)), "ID": np.arange(40) // 5}
    fit = trophic.fit(data, **COLUMNS, random="ID").fits[0]
    pooled = trophic.fit(data, **COLUMNS).fits[0]
    assert max(fit.random.sd.values()) < 1e-2
    assert fit.random.flags["sd(a)"] == "lower-bound"
    assert fit.loglik == pytest.approx(pooled.loglik, abs=1e-4)
    assert fit.tests[0].p > 0.99


def test_few_trials_for_each_call_for_a_finer_rule():
    data, _ = simulated(4, sd=(1.0, 0.8), count=20, densities=(5, 20, 80))
    fit = trophic.fit(data, **COLUMNS, random="ID").fits[0]
    x = [*fit.estimates.values(), *fit.random.sd.values(), fit.random.correlation["a"]["h"]]
    assert fit.random.nodes > 5
    assert fit.loglik == pytest.approx(by_brute_force(data, *x), abs=0.02)


def test_the_bootstrap_draws_whole_individuals():
    data, _ = simulated(5, count=25)
    fit = trophic.fit(data, **COLUMNS, random="a=ID", bootstrap=100).fits[0]
    assert list(fit.random.sd) == ["a"]
    width, profile = (np.diff(np.log(x["a"]))[0] for x in (fit.bootstrap_intervals, fit.intervals))
    assert width == pytest.approx(profile, rel=0.35)


def test_a_table_that_looks_like_repeated_measures_is_said_to():
    data, _ = simulated(1)
    assert any("--random ID" in note for note in trophic.fit(data, **COLUMNS).notes)
    data["tank"] = data.pop("ID")
    assert any("--random tank" in note for note in trophic.fit(data, **COLUMNS).notes)
    data["tank"] = np.random.default_rng(0).permutation(data["tank"])
    assert not any("--random" in note for note in trophic.fit(data, **COLUMNS).notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"random": "ID", "where": "ID=fish 1"}, "3 individuals or more"),
        ({"random": "q=ID", "responses": "hill"}, "cannot vary lognormally"),
        ({"random": "ID", "responses": "u*N/(v + w*N + x*N^2)"}, "At most 3"),
        ({"random": "z=ID"}, "no parameter of the response 'z'"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(trophic.InputError, match=words):
        trophic.fit(simulated(1, count=4)[0], **{**COLUMNS, **options})
