"""The rows with process noise, posteriors and forecasts: a slice, and proof that they can fail."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from audit import coverage
from audit.statistics import filters, two_species
from tests.audit.spoiling import answered, unnoticed

pytestmark = pytest.mark.slow
answered = cache(answered)

NAMED = ["estimates", "standard_errors", "intervals", "flags", "posterior", "sigma", "hidden"]
NOT_CLAIMS = {
    "starts*": "counts the work",
    "*.ess": "is held against an autoregression in the tests of the sampler",
    "process_noise.particle_error": "sets the allowance of the particles' value",
    "process_noise.disagreement": "describes the witness",
    "holdout.rows.log_score": "is within chance of a quarter; their mean is judged",
}


def other(text):
    return f"{text}2"


def test_every_claim_is_judged():
    named = dict.fromkeys([*NAMED, "observed", "fitted", "residuals"], 1) | {"covariance": 2}
    spoilers = {
        "flags.*": ["lower-bound", "infinite"],
        "series.model": lambda text: text.replace("\nb = ", "\nb = 1"),
        "process_noise.parameters": lambda names: [*names, "b"],
        **dict.fromkeys(["errors", "*.variable"], other),
    }
    cases = [answered("calibrate-posterior", 6), answered("calibrate-noise", 4)]
    missed, changed = unnoticed(cases, named, spoilers, NOT_CLAIMS)
    assert not missed
    assert {"posterior.*.high", "forecast.low", "holdout.coverage", "series.hidden.*"} <= changed


def test_an_end_that_balances_on_a_repelling_steady_state_is_not_believed():
    _, answer = answered("calibrate-counts", 2200007)
    assert (answer["status"], answer["intervals"]["r"][1]) == ("incomplete", None)
    assert answer["lost_ends"]["r"][1] > answer["estimates"]["r"]


@pytest.mark.thorough
def test_two_species_are_right_and_wrong_ends_are_noticed():
    case, answer = answered("calibrate-two-species", 0)
    assert (answer["status"], list(case.judge(answer))) == ("computed", [])
    low, high = answer["intervals"]["e"]
    spoilt = answer | {"intervals": answer["intervals"] | {"e": [1.02 * low, high]}}
    assert [objection.key for objection in case.judge(spoilt)] == ["intervals"]


def test_the_oracle_of_two_species_is_a_joint_normal_distribution():
    rates, variances = np.array([[-0.2, -0.6], [0.7, -0.3]]), np.array([0.09, 0.04])
    moves, noises = two_species.relaxing_together(rates[None], variances[None], np.array([1.7]))
    # Van Loan's (1978) block exponential
    blocks = expm(1.7 * np.block([[-rates, np.diag(variances)], [0 * rates, rates.T]]))
    assert moves[0, 0] == pytest.approx(blocks[2:, 2:].T, abs=1e-7)
    assert noises[0, 0] == pytest.approx(blocks[2:, 2:].T @ blocks[:2, 2:], abs=1e-7)
    data = two_species.TwoSpecies(0).data
    values, logs = {k: np.array([[x]]) for k, x in data.truth.items()}, np.log(data.values).ravel()
    (mean, root, errors), seen = data.joint(values), ~np.isnan(logs)
    law = stats.multivariate_normal(mean[seen], root[seen] @ root[seen].T + np.diag(errors[seen]))
    assert data.terms(values).sum() == pytest.approx(law.logpdf(logs[seen]) - logs[seen].sum())


def test_every_claim_of_a_ranking_is_judged():
    spoilers = dict.fromkeys(["models.name", "models.status"], other)
    missed, _ = unnoticed([answered("compare", 0)], {}, spoilers, {"*.description": "words"})
    assert not missed


@pytest.mark.parametrize(
    ("row", "seed"),
    [
        ("calibrate-posterior", 1600010),  # the profile of N(0) has a hill at a larger sigma
        ("calibrate-noise", 1500002),  # rates are far faster at an interval's end than at the peak
        ("calibrate-counts", 0),  # the particles must correct the Gaussian filter
        ("calibrate-counts", 1700002),  # the filter overrates one end, and the smoother swings
        ("calibrate-counts", 9),  # a hill that one end finds is the best at another too
        *(
            pytest.param(*case, marks=pytest.mark.thorough)
            for case in [
                ("calibrate-noise", 1800000),  # the profile of N(0) has a hill at a middling sigma
                ("calibrate-noise", 1800005),  # only the adjusted profile reaches no noise
                ("calibrate-counts", 2200004),  # faint noise fits best with a fast rate
                ("calibrate-counts", 2300009),  # the fit with no noise is on another hill
                ("calibrate-counts", 2400005),  # an end lies where another hill takes over
                ("calibrate-counts", 2400008),  # the best fit at an end has a faint noise
                ("calibrate-counts", 2700002),  # at an end, a large start fits best
                ("calibrate-counts", 2700007),  # only the exact filter sees the highest hill
                ("calibrate-counts", 1700005),  # the best fit at an end has no noise
            ]
        ),
        ("calibrate-delays", 3),
        ("calibrate-delays", 1),
        ("fit-posterior", 0),
    ],
)
def test_a_slice_of_each_row_is_right(row, seed):
    case, answer = answered(row, seed)
    assert (answer["status"], list(case.judge(answer))) == ("computed", [])


def test_the_oracle_of_a_faint_noise_averages_over_paths():
    random, values = np.random.default_rng(0), [1.99, 6.0, 3.0, 0.03, 0.2]
    counts, (r, capacity, start, noise, dispersion) = random.poisson(6.0, 20), values
    n, chances = np.full(50_000, start), 1.0
    for count in counts:
        chances *= stats.nbinom.pmf(count, 1 / dispersion, 1 / (1 + dispersion * n))
        n *= np.exp(r * (1 - n / capacity) + noise * random.normal(size=len(n)))
    ways = stats.nbinom.logpmf(counts, 1 / dispersion, 1 / (1 + dispersion))
    ways += (counts + 1 / dispersion) * np.log1p(dispersion)
    found = filters.faint_ricker_counts(np.array([values]), 1.0 * counts)[0]
    assert (found + ways).sum() == pytest.approx(np.log(chances.mean()), abs=0.02)


def test_the_oracles_steps_solve_the_equations_of_the_moments():
    b, s, k, q = 0.7, 0.3, 0.2, 0.5

    def rates(t, v):
        x, _, xx, xy, yy = v
        return [
            1 + t - b * x + v[1],
            -k * v[1],
            2 * (xy - b * xx) + s * s,
            yy - (b + k) * xy,
            q * q - 2 * k * yy,
        ]

    t = np.array([0, 1.0, 3])
    mean, covariance = filters.joint(
        filters.relaxing(t, 1 + t[None], *np.reshape([b, s, k, q], (4, 1, 1))), 2.0
    )
    true = solve_ivp(rates, (0, 3), [2, 0, 0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert [*mean[-2:], *covariance[-2, -2:], covariance[-1, -1]] == pytest.approx(true, abs=1e-8)


def test_coverage_fails_narrow_intervals_and_posteriors():
    z = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    for width, passes in ((1.0, True), (0.5, False)):
        trials = [
            ("computed", {"a": abs(x) < 1.96 * width}, {"b": stats.norm.cdf(x / width)}) for x in z
        ]
        assert [row[-1] for row in coverage.summary(trials)] == [passes, passes]
