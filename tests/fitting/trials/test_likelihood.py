"""The compiled likelihood against SciPy's integrator and distributions."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trophic.fitting.trials.design import Design, Trials
from trophic.fitting.trials.error_models import error_model
from trophic.fitting.trials.responses.formulas import curve_of
from trophic.fitting.trials.surface import Hypothesis, TrialSurface

PREY = np.array([3.0, 3, 10, 10, 40, 200])
PREDATORS = np.array([1.0, 1, 1, 2, 3, 5])
EATEN = np.array([1.0, 3, 4, 6, 21, 77])
A, H = 0.7, 0.06
RESPONSES = {
    "linear": ([A], lambda n, p: A * n),
    "holling1": ([A, H], lambda n, p: np.minimum(A * n, 1 / H)),
    "holling2": ([A, H], lambda n, p: A * n / (1 + A * H * n)),
    "monod": ([9, 4], lambda n, p: 9 * n / (4 + n)),
    "holling3": ([A, H], lambda n, p: A * n * n / (1 + A * H * n * n)),
    "hill": ([A, H, 0.4], lambda n, p: 1 / (H + 1 / (A * n**1.4))),
    "variable-search": ([A, H, 2], lambda n, p: A * n * n / (A * H * n * n + n + 2)),
    "shifted": ([A, H, 1], lambda n, p: A * (n - 1) / (1 + A * H * (n - 1))),
    "ivlev": ([A, H], lambda n, p: -np.expm1(-A * H * n) / H),
    "tanh-response": ([A, H], lambda n, p: np.tanh(A * H * n) / H),
    "monod-haldane": ([A, H, 1e-3], lambda n, p: A * n / (1 + A * H * n + 1e-3 * n * n)),
    "beddington": ([A, H, -0.1], lambda n, p: A * n / (1 + A * H * n - 0.1 * (p - 1))),
    "crowley-martin": ([A, H, 0.3], lambda n, p: A * n / (1 + A * H * n) / (1 + 0.3 * (p - 1))),
    "ratio": ([A, H], lambda n, p: A * n / (p + A * H * n)),
    "arditi-akcakaya": ([A, H, 0.6], lambda n, p: A * n / (p**0.6 + A * H * n)),
    "u*sqrt(N)/(v + P)": ([A, 2], lambda n, p: A * np.sqrt(n) / (2 + p)),
}


def surface_of(response, errors, background="", replaced=False, scale=1):
    prey, eaten = PREY * scale, EATEN * scale
    rows, first = np.arange(6), np.zeros(6, int)
    counts = prey, PREDATORS, np.ones(6), eaten, prey - eaten, prey * np.nan
    trials = Trials(rows, *counts, rows, first, prey[:, None], np.empty((6, 0)), first)
    design = Design(replaced, background, True, True, False)
    return TrialSurface(
        Hypothesis(curve_of(response)), design, error_model(errors, design, trials), trials, {}
    )


def check(surface, values, loglik, rel=1e-9):
    u = surface.coordinates.working(np.array(values, float))
    point = surface.at(u)
    assert point.loglik == pytest.approx(loglik, rel=rel)
    steps = 1e-4 * np.eye(len(u))
    slopes = [(surface.at(u + s).loglik - surface.at(u - s).loglik) / 2e-4 for s in steps]
    assert point.gradient == pytest.approx(slopes, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", RESPONSES)
def test_depletion_and_its_gradient(name, left_after):
    values, f = RESPONSES[name]
    share = 1 - left_after(lambda n, p: p * f(n, p), PREY, PREDATORS) / PREY
    check(surface_of(name, "binomial"), values, stats.binom.logpmf(EATEN, PREY, share).sum())
    replaced = stats.poisson.logpmf(EATEN, PREDATORS * f(PREY, PREDATORS)).sum()
    check(surface_of(name, "poisson", replaced=True), values, replaced)


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("s", [1e-3, 0.2, 0.9])
def test_error_models(s, scale, left_after):
    n, y = PREY * scale, EATEN * scale
    mean = n - left_after(lambda n, p: p * A * n / (1 + A * H / scale * n), n, PREDATORS)
    size = 1 / s - 1
    expected = {
        "beta-binomial": stats.betabinom.logpmf(y, n, size * mean / n, size * (1 - mean / n)),
        "negative-binomial": stats.nbinom.logpmf(y, 1 / s, 1 / (1 + s * mean)),
        "lognormal": stats.lognorm.logpdf(y, s, scale=mean),
        "normal": stats.norm.logpdf(y, mean, s),
    }
    for errors, terms in expected.items():
        check(surface_of("holling2", errors, scale=scale), [A, H / scale, s], terms.sum())


@pytest.mark.parametrize("pair", [("binomial", "beta-binomial"), ("poisson", "negative-binomial")])
def test_overdispersion_vanishes_without_loss_of_digits(pair):
    plain, wide = (surface_of("holling2", errors) for errors in pair)
    u = wide.coordinates.working(np.array([A, H, 0]))
    assert wide.at(u).loglik == pytest.approx(plain.at(u[:2]).loglik, abs=1e-8)


def test_mortality_and_growth(left_after):
    f = RESPONSES["holling2"][1]
    share = 1 - left_after(lambda n, p: p * f(n, p) + 0.2 * n, PREY, PREDATORS) / PREY
    loglik = stats.binom.logpmf(EATEN, PREY, share).sum()
    check(surface_of("holling2", "binomial", "mortality"), [A, H, 0.2], loglik)
    left = left_after(lambda n, p: p * f(n, p) - 40 * n * (1 - n / 90), PREY, PREDATORS)
    loglik = stats.poisson.logpmf(PREY - EATEN, left).sum()
    check(surface_of("holling2", "poisson", "logistic"), [A, H, 40, 90], loglik)


@given(st.floats(-8, 12), st.floats(-6, 3))
def test_lambert_w_does_not_overflow(log_a, log_h):
    surface = surface_of("holling2", "poisson")
    u = surface.coordinates.working(10.0 ** np.array([log_a, log_h]))
    assert not surface.is_integrated
    with mpmath.workdps(60):
        a, h = map(mpmath.mpf, surface.coordinates.values(u).tolist())
        exact = [
            float(n - mpmath.lambertw(a * h * n * mpmath.exp(a * (h * n - p))) / (a * h))
            for n, p in zip(PREY.tolist(), PREDATORS.tolist(), strict=True)
        ]
    assert surface.fitted(u) == pytest.approx(exact, rel=1e-11)
