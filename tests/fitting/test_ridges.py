"""Beside a ridge, the other parameters have the uncertainty of the model without that ridge."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import trophic

ONE = {"time": "t", "observe": {"N": "n"}}
T = np.arange(14.0)


def assert_alike(found, simpler, names):
    """The cut-off depends on the number of parameters, unless the errors are counts."""
    assert found.status == "computed"
    for name in names:
        assert found.standard_errors[name] == pytest.approx(simpler.standard_errors[name], rel=5e-3)
        assert found.intervals[name] == pytest.approx(simpler.intervals[name], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "lowest"), [("b*c", 0), ("(b - c)", 0.3)])
def test_a_flat_parameter_has_no_finite_end(rate, lowest):
    data = {"t": T, "n": np.random.default_rng(0).poisson(300 / (1 + 20 * np.exp(-T / 2)))}
    text = "N' = {}*N - d*N^2; d = 0.01; b = 2; c = 1"
    options = ONE | {"errors": "poisson"}
    derive = {"rate": rate, "ratio": "b/c", "both": "b + c"}
    found = trophic.calibrate(trophic.parse(text.format(rate)), data, **options, derive=derive)
    simpler = trophic.calibrate(trophic.parse(text.format("b")), data, **options)
    ends = found.derived_intervals
    assert ends["rate"] == pytest.approx(simpler.intervals["b"], rel=2e-3)
    assert ends["ratio"] == pytest.approx((1 if lowest else 0, np.inf), rel=1e-4)
    assert ends["both"][1] == np.inf
    assert found.flags == {"b": "ridge", "c": "ridge"}
    assert found.intervals["c"] == (0, np.inf)
    low = simpler.intervals["b"][0] if lowest else 0
    assert found.intervals["b"] == pytest.approx((low, np.inf), rel=2e-3)
    assert_alike(found, simpler, ["d", "N(0)"])


@pytest.mark.slow
def test_a_ridge_to_infinity_leaves_other_ends_finite():
    def rates(_, x):
        intake = 0.005 * abs(x[0]) ** 1.15  # it speeds up, so the best saturation is none
        return [x[0] * (0.6 - x[0] / 900) - intake * x[1], x[1] * (intake - 0.8)]

    t = np.arange(21.0)
    n, p = np.random.default_rng(1).poisson(
        solve_ivp(rates, (0, 20), [40, 15], t_eval=t, rtol=1e-8).y
    )
    options = {"time": "t", "observe": {"N": "n", "P": "p"}, "errors": "poisson"}
    limit = trophic.parse("N' = r*N*(1 - N/K) - c*N*P; P' = (c*N - m)*P; r=1; K=99; c=0.1; m=1")
    found, simpler = (
        trophic.calibrate(model, {"t": t, "n": n, "p": p}, **options)
        for model in ("rosenzweig-macarthur", limit)
    )
    assert found.flags == {"a": "infinite", "h": "infinite"}
    for name in ("r", "K", "m", "N(0)", "P(0)"):
        assert found.standard_errors[name] == pytest.approx(simpler.standard_errors[name], rel=5e-3)
        # Some saturation is allowed too, which can only widen an interval, and not by much.
        (low, high), (inner_low, inner_high) = found.intervals[name], simpler.intervals[name]
        assert 0.7 * inner_low < low < 1.001 * inner_low
        assert 0.999 * inner_high < high < 1.4 * inner_high


def test_standard_errors_beside_a_slope_that_acts_on_nothing():
    offered, x = np.tile([5, 10, 20, 40], 9), np.repeat([-1.0, 0, 1], 12)
    eaten = np.tile([0, 1, 4, 30, 1, 5, 12, 14, 2, 2, 9, 22], 3)
    data = {"N": offered, "x": x, "eaten": eaten}
    options = {"prey": "N", "eaten": "eaten", "errors": "beta-binomial"}
    (found,) = trophic.fit(data, **options, responses="holling2", effect="h=x").fits
    assert found.flags == {"h": "lower-bound", "h:x": "ridge"}

    def cost(values):
        p, size = -np.expm1(-values[0]), 1 / values[1] - 1
        return -stats.betabinom.logpmf(eaten, offered, p * size, (1 - p) * size).sum()

    best, steps = np.array([found.estimates["a"], found.estimates["rho"]]), 1e-4 * np.eye(2)
    hessian = [
        [
            cost(best + i + j) - cost(best + i - j) - cost(best - i + j) + cost(best - i - j)
            for i in steps
        ]
        for j in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    assert [found.standard_errors[k] for k in ("a", "rho")] == pytest.approx(expected, rel=1e-3)


def test_a_standard_error_beside_an_attack_rate_that_is_all_but_infinite():
    eaten = [3, 2, 3, 7, 5, 2, 3, 6, 6, 2, 3, 6, 3, 3, 2, 2, 2, 4]
    data = {"N": [3, 7, 14, 31, 67, 146] * 3, "eaten": eaten}
    options = {"prey": "N", "eaten": "eaten", "errors": "binomial"}
    (found,) = trophic.fit(data, **options, responses="monod").fits
    # The predator eats `top`, whatever it is offered, unless that is all.
    n, y, top = np.array(data["N"]), np.array(eaten), found.estimates["top"]
    information = (y / top**2 + (n - y) / (n - top) ** 2)[n > top].sum()
    assert found.standard_errors["top"] == pytest.approx(information**-0.5, rel=5e-3)


def test_a_derived_interval_is_that_of_the_same_value_as_a_parameter():
    offered = np.tile([3, 6, 12, 25, 50], 3)
    eaten = np.random.default_rng(0).poisson(offered / (1 + offered / 12))
    options = {"prey": "N", "eaten": "eaten", "replaced": True, "errors": "poisson"}
    (found,) = trophic.fit({"N": offered, "eaten": eaten}, **options, responses="holling2").fits

    def profile(half):
        shape = offered / (half + offered)
        return stats.poisson.logpmf(eaten, shape * eaten.sum() / shape.sum()).sum()

    middle, floor = found.derived["half_saturation"], found.loglik - stats.chi2.ppf(0.95, 1) / 2
    ends = [optimize.brentq(lambda x: profile(x) - floor, middle, far) for far in (0.01, 1e4)]
    assert found.derived_intervals["half_saturation"] == pytest.approx(ends, rel=2e-3)
