import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime

import trophic

CHAIN = "R' = 2 + sin(t) - R - ivlev(R, a, 1)*C; C' = (min(R, 3) - a)*C; a = 0.5"


@pytest.mark.slow
def test_scipy_follows_the_same_trajectory():
    model, times = trophic.parse(CHAIN), [0.5, 3, 7.25]
    theirs = solve_ivp(
        model.rates, (0, 8), [2, 0.1], "Radau", times, jac=model.jacobian, rtol=1e-10, atol=1e-12
    )
    ours = trophic.simulate(model, start=[2, 0.1], times=times)
    assert ours.t.tolist() == times
    assert np.array([*ours.values.values()]) == pytest.approx(theirs.y, rel=1e-7)
    assert trophic.simulate(ours.model, **ours.settings).final == ours.final


def test_the_jacobian_is_the_slope_of_the_rates():
    model, state = trophic.parse(CHAIN).with_values(a=0.7), np.array([1.3, 0.4])
    slopes = approx_fprime(state, lambda y: model.rates(2.0, y))
    assert model.jacobian(2.0, state) == pytest.approx(slopes, abs=1e-6)
    assert model.rates(0, np.ones((2, 5))).shape == (2, 5)


def test_what_a_function_cannot_hold_is_said():
    with pytest.raises(trophic.InputError, match="has delays"):
        trophic.parse("N' = -N(t - 1)").jacobian(0, [1])
    with pytest.warns(UserWarning, match="events"):
        assert trophic.parse("N' = -N; every 1: N = 2").rates(0, [3]) == [-3]
    with pytest.raises(trophic.InputError, match="each of 2"):
        trophic.parse(CHAIN).rates(0, [1])


def test_equations_in_sympy():
    n, r, k, t = sp.symbols("N r K t")
    equations = trophic.parse("N' = r*N*(1 - N/K); r = 1; K = 5").to_sympy()
    assert sp.solve(equations[n], n) == [0, k]
    assert trophic.parse("N(t+1) = r*N; r = 2").to_sympy() == {n: r * n}
    assert trophic.parse("N' = -N(t - r); r = 2").to_sympy() == {n: -sp.Function("N")(t - r)}


@pytest.mark.parametrize(
    ("text", "times", "values"),
    [
        ("N' = -N", [1, 2], 4 * np.exp([-1, -2])),
        ("N(t+1) = N/2", [0, 3], [4, 0.5]),
        ("N' = -N(t - 1)/2", [0.5, 1], [3, 2]),
        ("N' = 0; at t = 1: N = 9", [2], [9]),
    ],
)
def test_chosen_starts_and_times(text, times, values):
    run = trophic.simulate(trophic.parse(text), start={"N": 4}, times=times)
    assert run.values["N"] == pytest.approx(values)


@pytest.mark.parametrize(
    "options",
    [
        {"times": [2, 1]},
        {"times": []},
        {"times": [1], "until": 5},
        {"start": [1, 2]},
        {"start": {"r": 1}},
    ],
)
def test_bad_starts_and_times(options):
    with pytest.raises(trophic.InputError):
        trophic.simulate(trophic.parse("N' = -r*N; r = 1"), **options)
