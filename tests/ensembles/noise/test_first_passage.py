"""Falls to a level, against the backward Kolmogorov equation and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import trophic
from audit.ensembles import chains
from trophic.ensembles.noise.stochastic import Stochastic


def backward_equation(drift, noise, level, until):
    build = chains.diffusion if level else chains.diffusion_from_zero
    chain = build(drift, noise, chains.density_grid(level or 1e-9, 1, 100, 1), 1)
    return chains.first_passage(chain, chain.states[:, 0] <= level, until, 100)[-1]


def replicates(text, until, count, level, step=math.inf):
    """Without the second run that `ensemble` checks by, so that the first steps must be right."""
    runs = Stochastic(trophic.parse(text), np.array([0.0, until]), {"N": level}, None, 0, step)
    paths, falls, outcomes = runs.run(np.arange(count), np.zeros(1, np.uint8))
    assert not outcomes.any()
    return paths[:, -1, 0], falls[:, 0]


def assert_chance(happened, exact):
    assert 0.03 < exact < 0.97
    assert stats.binomtest(int(happened.sum()), len(happened), exact).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "level"), [(1.25, 1e-6), (1, 0.01), (2, 0)])
def test_the_backward_equation_gives_the_closed_form(strength, level):
    shape = 2 / strength**2

    def transform(s):
        return mpmath.hyperu(s, shape, shape) / mpmath.hyperu(s, shape, shape * level + 1e-30) / s

    exact = float(mpmath.invertlaplace(transform, 5, method="stehfest", degree=16))
    found = backward_equation(lambda x: 1 - x, lambda x: strength * np.sqrt(x), level, 5)
    assert found == pytest.approx(exact, abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strength", "power", "level", "step"),
    [
        (0.5, 0.5, 0.3, math.inf),
        (1.0, 0.5, 0.01, math.inf),
        (1.0, 0.5, 0.01, 0.004),
        (1.2, 0.5, 1e-4, math.inf),
        (1.35, 0.5, 1e-6, math.inf),
        (1.35, 0.5, 1e-6, 0.004),
        (1.5, 0.5, 1e-10, math.inf),
        (1.5, 0.5, 0, 0.004),
        (2.0, 0.5, 0, math.inf),
        (1.8, 0.75, 0.02, math.inf),
        (0.8, 0.25, 1e-6, 0.004),
        (0.6, 0, 0, math.inf),
    ],
)
def test_first_passage_over_noise_level_and_step(strength, power, level, step):
    exact = backward_equation(lambda x: 1 - x, lambda x: strength * x**power, level, 5)
    text = f"N' = 1 - N; noise N = s*N^p; s = {strength}; p = {power}"
    assert_chance(replicates(text, 5, 1000, level, step)[1] <= 5, exact)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["sqrt(2.25*N)", "1.5*N/sqrt(N)", "N*sqrt(2.25/N)"])
def test_a_root_is_known_however_it_is_written(noise):
    exact = backward_equation(lambda x: 1 - x, lambda x: 1.5 * np.sqrt(x), 0, 3)
    assert_chance(replicates(f"N' = 1 - N; noise N = {noise}", 3, 500, 0)[1] <= 3, exact)


@pytest.mark.slow
def test_a_long_run_with_square_root_noise_and_the_usual_level():
    result = trophic.ensemble(trophic.parse("N' = 1 - N; noise N = 1.25*sqrt(N)"), 50, points=2)
    assert result.status == "computed"
    assert_chance(result.extinction_times("N") <= 50, 0.2959)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["sqrt(2*N)", "3*N^0.75"])
def test_an_inflow_that_outweighs_the_noise_bars_zero(noise):
    ends, falls = replicates(f"N' = 1.001 - N; noise N = {noise}", 5, 200, 0)
    assert np.isinf(falls).all()
    assert ends.min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("power", [0, 0.25, 0.5, 0.75])
def test_noise_alone_ends_on_zero_at_the_time_of_a_bessel_process(power):
    ends, falls = replicates(f"N' = 0; noise N = N^p; p = {power}", 4, 1000, 0)
    assert_chance(ends == 0, stats.gamma(0.5 / (1 - power)).sf(1 / (8 * (1 - power) ** 2)))
    np.testing.assert_array_equal(ends == 0, falls <= 4)


@pytest.mark.slow
def test_constant_noise_with_an_inflow_sticks_at_zero_and_does_not_leap_from_it():
    """In the long run the speed measure gives the law: an atom 1/f(0), and 2 exp(2x - x^2)."""
    ends, _ = replicates("N' = 1 - N; noise N = 1", 6, 2000, 0)
    body = stats.norm(1, math.sqrt(0.5))
    mass = 2 * math.e * math.sqrt(math.pi)
    assert_chance(ends > 0.3, mass * body.sf(0.3) / (1 + mass * body.sf(0)))


@pytest.mark.slow
def test_an_event_sees_the_falls_between_ordinary_steps():
    text = "N' = (1 - N)*step(N - 0.001); noise N = 1.1*sqrt(N); when N < 0.01: N = 0"
    exact = backward_equation(lambda x: 1 - x, lambda x: 1.1 * np.sqrt(x), 0.01, 10)
    assert_chance(replicates(text, 10, 2000, 0)[0] == 0, exact)
