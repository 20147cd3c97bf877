"""Several prey depleted together, against SciPy's integrator."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import trophic

COLUMNS = {"prey": ["N1", "N2"], "eaten": ["E1", "E2"], "errors": "binomial"}
OFFERED = np.array([*itertools.product([0, 10, 30, 90], repeat=2)][1:] * 4, float)


def rates(n, a, h, s=0.0, q=0.0):
    n = np.maximum(n, 0)
    met = np.where(n > 0, a * n ** (1 + q) * (np.maximum(n, 1e-300) / n.sum()) ** s, 0)
    return met / (1 + met @ h)


def shares(offered, *values, mortality=0.0, **shape):
    def left(start):
        loss = lambda _, n: -rates(n, *values, **shape) - mortality * n  # noqa: E731
        return solve_ivp(loss, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]

    distinct, where = np.unique(offered, axis=0, return_inverse=True)
    return (1 - np.array([left(row) for row in distinct]) / np.maximum(distinct, 1))[where] * (
        offered > 0
    )


def table(eaten, offered=OFFERED):
    return {
        f"{k}{i + 1}": x for k, part in (("N", offered), ("E", eaten)) for i, x in enumerate(part.T)
    }


def simulated(a=(0.6, 1.4), **shape):
    share = shares(OFFERED, np.array(a), np.array([0.02, 0.05]), **shape)
    return np.random.default_rng(1).binomial(OFFERED.astype(int), share)


@pytest.mark.parametrize(
    ("name", "shape"), [("holling2", {}), ("switching", {"s": 0.8}), ("hill", {"q": 0.4})]
)
@pytest.mark.slow
def test_the_likelihood_agrees_with_scipy_and_the_planted_values_are_found(name, shape):
    eaten = simulated(**shape)
    fit = trophic.fit(table(eaten), **COLUMNS, responses=name).fits[0]
    x = np.array(list(fit.estimates.values()))

    def loglik(x):
        share = shares(OFFERED, x[:2], x[2:4], **dict(zip(shape, x[4:], strict=True)))
        return stats.binom.logpmf(eaten, OFFERED, share).sum()

    assert fit.loglik == pytest.approx(loglik(x), abs=1e-6)
    assert all(
        loglik(x * (1 + 0.003 * step)) < fit.loglik for step in [*np.eye(len(x)), *-np.eye(len(x))]
    )
    planted = np.array([0.6, 1.4, 0.02, 0.05, *shape.values()])
    assert (np.abs(x - planted) < 3 * np.array(list(fit.standard_errors.values()))).all()
    assert fit.trials == len(OFFERED)
    assert fit.derived["preference[2]"] == pytest.approx(x[1] / x[:2].sum())
    assert fit.derived["maximum_rate[1]"] == pytest.approx(1 / x[2], rel=1e-6)


@pytest.mark.slow
def test_preference_and_switching_are_found_only_where_they_are():
    def p_values(eaten):
        tests = trophic.fit(table(eaten), **COLUMNS, responses="switching").fits[0].tests
        return {test.parameter: test.p for test in tests}

    assert max(p_values(simulated(s=0.8)).values()) < 1e-3
    assert min(p_values(simulated(a=(1, 1))).values()) > 0.05


@pytest.mark.slow
def test_three_kinds_with_mortality_are_fitted_exactly():
    offered = np.array([*itertools.product([5, 40], repeat=3)] * 2, float)
    a, h, mortality = np.array([[0.5, 1, 2], [0.03, 0.02, 0.06], [0.1, 0.3, 0.2]])
    fed = np.arange(16) < 8
    lost = np.where(fed[:, None], shares(offered, a, h, mortality=mortality), -np.expm1(-mortality))
    noise = 1 + 1e-6 * np.random.default_rng(0).normal(size=offered.shape)
    data = {**table(offered * lost * noise, offered), "P": 1 * fed}
    options = {"prey": "N1,N2,N3", "eaten": "E1,E2,E3", "predators": "P", "mortality": True}
    fit = trophic.fit(data, **options, responses="holling2").fits[0]
    assert list(fit.estimates.values())[:9] == pytest.approx([*a, *h, *mortality], rel=1e-3)


def test_replaced_prey_are_eaten_at_a_steady_rate():
    mean = np.array([rates(row, np.array([0.6, 1.4]), np.array([0.02, 0.05])) for row in OFFERED])
    eaten = np.random.default_rng(2).poisson(mean)
    options = {**COLUMNS, "errors": "poisson", "responses": "holling2"}
    result = trophic.fit(table(eaten), **options, replaced=True, bootstrap=20)
    x = np.array(list(result.fits[0].estimates.values()))
    expected = stats.poisson.logpmf(eaten, [rates(row, x[:2], x[2:]) for row in OFFERED]).sum()
    assert result.fits[0].loglik == pytest.approx(expected, abs=1e-8)
    assert len(result.plot().axes) == 2
    with pytest.raises(trophic.InputError, match="one kind of prey"):
        trophic.predict(result, {"r": 1, "K": 1, "e": 1, "m": 1})


@pytest.mark.parametrize(
    ("options", "words"),
    [({"eaten": "E1"}, "in pairs"), ({"responses": "ivlev"}, "no form for several prey")],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(trophic.InputError, match=words):
        trophic.fit(table(simulated()), **{**COLUMNS, **options})
