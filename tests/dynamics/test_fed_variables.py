"""A variable that a pulse or a lag feeds invades together with those that feed it."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import trophic

# Birth pulses with stage structure, after Tang and Chen (2002)
PULSES = """
dx/dt = -d*x - delta*x; dy/dt = delta*x - d*y
every 1: x = x + b*exp(-(x + y))*y
d = 0.2; delta = 0.4; b = 3
"""


def multipliers_when_rare(b):
    year = np.array([[1, b], [0, 1]]) @ expm(np.array([[-0.6, 0], [0.4, -0.2]]))
    return np.sort(np.linalg.eigvals(year))[::-1]


def test_the_exponents_of_an_empty_state_under_birth_pulses():
    (empty,) = trophic.analyze(trophic.parse(PULSES), starts=2).steady_states
    exponents = np.log(multipliers_when_rare(3))
    assert empty.eigenvalues == pytest.approx(exponents, rel=1e-7)
    assert empty.invasion_rates == pytest.approx(dict.fromkeys("xy", exponents[0]), rel=1e-7)


@pytest.mark.slow
def test_the_threshold_of_birth_pulses():
    (point,) = trophic.bifurcate(trophic.parse(PULSES), {"b": (0.1, 1)}, starts=2).points
    threshold = brentq(lambda b: multipliers_when_rare(b)[0] - 1, 0.1, 1)
    assert (point.kind, point.parameters["b"]) == ("transcritical", pytest.approx(threshold))


def test_a_rare_population_grows_by_its_past_as_well():
    """Fibonacci's rabbits, with crowding."""
    model = trophic.parse("N(t+1) = (N + N(t-1))/(1 + N)")
    empty = trophic.analyze(model).steady_states[0]
    assert empty.invasion_rates == pytest.approx({"N": math.log((1 + math.sqrt(5)) / 2)})


@pytest.mark.slow
def test_the_delayed_logistic_map_has_its_threshold():
    model = trophic.parse("N(t+1) = r*N*(1 - N(t-1)); r = 1.5; N(0) = 0.3")
    diagram = trophic.bifurcate(model, {"r": (0.5, 1.9)})
    assert [(p.kind, p.parameters["r"]) for p in diagram.points] == [
        ("transcritical", pytest.approx(1))
    ]
    assert diagram.intervals[0].regime.description == "extinction"
