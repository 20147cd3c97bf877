import math

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.special import lambertw

import trophic


def hutchinson(r, steps=400, lags=150):
    """Simpson's rule on the logarithm, whose rate is known a whole lag ahead."""
    past, pieces = np.full(steps + 1, -0.5), []
    for _ in range(lags):
        past = past[-1] + cumulative_simpson(r * (1 - np.exp(past)), dx=1 / steps, initial=0)
        pieces.append(past[:-1])
    u = np.concatenate(pieces)[-40 * steps :]
    rises = np.flatnonzero((u[:-1] < 0) & (u[1:] >= 0))
    return np.diff(rises - u[rises] / (u[rises + 1] - u[rises])).mean() / steps, np.exp(u)


def test_hutchinsons_cycle_against_the_method_of_steps():
    result = trophic.analyze(trophic.parse("N' = 2*N*(1 - delay(N, 1)); N(0) = 0.5"))
    (cycle,), (period, N) = result.cycles, hutchinson(2)
    assert (result.status, cycle.stable) == ("computed", True)
    assert cycle.period == pytest.approx(period, rel=1e-6)
    assert (cycle.min["N"], cycle.max["N"]) == pytest.approx((N.min(), N.max()), rel=1e-5)


@pytest.mark.slow
def test_a_planted_cycle_keeps_its_multiplier():
    # On the unit circle the delayed radius is 1, and a small excess decays as u' = -u(t - 1)/4.
    text = """g = (1 - delay(x, 1)^2 - delay(y, 1)^2)/8; x' = g*x - y; y' = g*y + x
    signed x, y; x(0) = 0.5; y(0) = 0"""
    (cycle,) = trophic.analyze(trophic.parse(text)).cycles
    assert (cycle.period, cycle.max["x"]) == pytest.approx((2 * math.pi, 1), rel=1e-7)
    expected = math.exp(2 * math.pi * lambertw(-0.25).real)
    assert cycle.multipliers[:2] == pytest.approx([1, expected], rel=1e-5)


def test_runs_that_escape_are_named():
    result = trophic.analyze(trophic.parse("N' = delay(N, 1)"))
    assert result.attractors == ()
    assert any("grows without bound" in note for note in result.notes)
