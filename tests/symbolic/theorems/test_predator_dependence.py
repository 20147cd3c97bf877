import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophic

pytestmark = pytest.mark.slow

BEDDINGTON = "N' = N*(1 - N) - g*P; P' = (0.1*g - 0.05)*P; g = N/(0.1 + N + {}*P)"


def applied(result):
    return {theorem.name for theorem in result.theorems if theorem.applies}


@pytest.mark.parametrize(
    ("w", "verdict"), [(1, "globally-stable"), (0.53, "globally-stable"), (0.48, "unique-cycle")]
)
def test_beddington_is_decided_on_both_sides_of_its_hopf_point(w, verdict):
    def rates(_, u):
        g = u[0] / (0.1 + u[0] + w * u[1])
        return u[0] * (1 - u[0]) - g * u[1], (0.1 * g - 0.05) * u[1]

    late = solve_ivp(rates, (0, 6000), [1, 0.01], "LSODA", np.arange(5500, 6000), rtol=1e-9).y
    assert trophic.theory(trophic.parse(BEDDINGTON.format(w))).verdict == verdict
    assert (np.ptp(late[0]) > 0.01) == (verdict == "unique-cycle")


@pytest.mark.parametrize(
    "text",
    [
        "N' = N*(1 - N) - N*P/(0.6 + N); P' = P*(0.5 - P/N)",
        "N' = N*(1 - N) - N*P/(0.5 + N); P' = P*(0.5 - 2*P/(N + 0.2))",
        "N' = N*(1 - N/2) - g*P; P' = (g - 0.3)*P; g = N/((1 + N)*(1 + 0.5*P))",
    ],
)
def test_holling_tanner_and_its_kin(text):
    assert trophic.theory(trophic.parse(text)).verdict == "globally-stable"


def test_no_multiplier_is_found_where_there_is_a_cycle():
    model = trophic.parse("N' = N*(1 - N) - N*P/(0.1 + N); P' = P*(0.1 - 0.1*P/N)")
    assert trophic.analyze(model).cycles
    assert "dulac-family" not in applied(result := trophic.theory(model))
    assert result.verdict != "globally-stable"


def test_type_one_below_its_bound_has_a_lyapunov_function():
    result = trophic.theory(trophic.load("laissez-faire", {"gamma": 5}))
    assert result.verdict == "globally-stable"
    assert "lyapunov function" in result.formulas


def test_the_buffer_is_where_the_minimum_goes_with_endless_enrichment():
    model = trophic.load("variable-search", {"g": 0.3, "a": 2})
    rich = trophic.theory(model.with_values({"K": 1e7})).nullcline_extrema[0]
    assert trophic.theory(model).to_dict()["buffer"] == pytest.approx(rich, rel=1e-5)
