from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophic
from trophic.model.algebra.calculus import evaluate
from trophic.model.model import anatomy

ENZYME = """
E + S <-> C : k1, kb; C -> E : k2; total Et = E + C; fast C
k1 = 10; kb = 5; k2 = 1; E(0) = 0.1; S(0) = 5; C(0) = 0
"""
TWO_PREY = """
A + P -> F : a1; B + P -> G : a2; F -> (1 + c) P : k3; G -> (1 + c) P : k3
P -> : m; F -> : m; G -> : m; A' += A*(1 - A/2); B' += 2*B*(1 - B/2)
total Pt = P + F + G; fast F, G; a1 = 2; a2 = 3; k3 = 10; c = 0.3; m = 0.5
"""
STATES = [(20.0, 0.1), (0.3, 4.0), (1e-12, 1e-9), (1e-9, 50.0)]


@cache
def derive(model, **values):
    return trophic.derive(
        (trophic.parse(model) if "=" in model else trophic.load(model)).with_values(values)
    )


def rates(reduction, **state):
    model = trophic.parse(reduction.model.text)
    found = evaluate(anatomy(model).system.rates, {**model.parameters, **state})
    return dict(zip(model.variables, found, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), STATES)
def test_the_three_reductions_of_the_complex_scheme(n, p):
    result = derive("complex-scheme")
    r, capacity, k1, kb, k2, k3, c, m = result.model.parameters.values()
    km, w = (kb + k2) / k1, (k3 + m) / (k3 + m + k2)
    with mpmath.workdps(60):
        middle = mpmath.mpf(w) * p + n + mpmath.mpf(w) * km
        exact = float((middle - mpmath.sqrt(middle**2 - 4 * mpmath.mpf(w) * p * n)) / 2)
    pade = w * n * p / (n + w * p + w * km)
    for name, held, subtracted in (
        ("qss", exact, exact),
        ("pade", pade, pade),
        ("minimal", pade, 0),
    ):
        expected = {
            "Nt": r * (n - subtracted) * (1 - (n - subtracted) / capacity) - k2 * held,
            "Pt": -m * (p - subtracted) + c * k2 * k3 * held / (k3 + m),
        }
        assert rates(result[name], Nt=n, Pt=p) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.slow
def test_the_steps_give_the_reason_for_the_root_and_name_beddington():
    result = derive("complex-scheme")
    assert any("larger root would make N negative" in step.text for step in result["qss"].steps)
    (response,) = result["minimal"].responses
    assert (response.name, response.resource, response.consumer) == ("beddington", "Nt", "Pt")
    texts = [response.parameters[name].text for name in ("top", "half", "interference")]
    assert texts == ["top = k2*w", "half = k_m*w", "interference = w"]


@pytest.mark.slow
def test_the_minimal_model_fails_for_algae():
    result = derive("algae-zooplankton")
    assert [one.outcome for one in result.reductions] == ["cycles"] * 3 + ["settles"]
    assert [one.agrees for one in result.reductions] == [True, True, True, False]
    assert result.held_in_complexes["Nt"] > 0.8
    assert abs(result["qss"].period_error) < 0.002 < 0.2 < result["pade"].period_error
    assert result["qss"].state_error < 1e-9 and result["qss"].trajectory_error < 0.1
    assert "The minimal model fails" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(("handling", "w"), [(8760, 0.93), (730, 0.18)])
def test_every_model_serves_for_voles(handling, w):
    result = derive("vole-weasel", k3=handling)
    assert result.model.definitions["w"] == pytest.approx(w, abs=0.005)
    assert [(one.outcome, one.agrees) for one in result.reductions] == [("cycles", True)] * 4
    assert result.held_in_complexes["Nt"] < 0.1


@pytest.mark.slow
def test_handling_gives_holling_2():
    result = derive("handling-scheme")
    (response,) = result["qss"].responses
    assert response.name == "holling2"
    assert response.parameters["half"].value == pytest.approx((10 + 0.25) / 10)
    assert [one.same_as for one in result.reductions] == [None, None, "qss", "qss"]


@pytest.mark.slow
def test_the_trajectory_error_matches_scipy():
    result = derive("handling-scheme")

    def full(t, y):
        n, p, h = y
        return n * (1 - n / 4) - 10 * n * p, 10.5 * h - 10 * n * p - p / 4, 10 * n * p - 10.25 * h

    def reduced(t, y):
        h = y[0] * y[1] / (1.025 + y[0])
        return y[0] * (1 - y[0] / 4) - 10.25 * h, 0.5 * h - y[1] / 4

    options = {"t_eval": np.linspace(0, result.horizon, 3001), "rtol": 1e-10, "atol": 1e-14}
    n, p, h = solve_ivp(full, (0, result.horizon), [1, 0.1, 0], "LSODA", **options).y
    approximate = solve_ivp(reduced, (0, result.horizon), [1, 0.1], "LSODA", **options).y
    gaps = np.abs(approximate - [n, p + h]).max(axis=1) / [n.max(), (p + h).max()]
    assert result["qss"].trajectory_error == pytest.approx(gaps.max(), rel=1e-4)
    assert result.held_in_complexes["Pt"] == pytest.approx((h / (p + h)).max(), rel=1e-2)


@pytest.mark.slow
def test_leaving_the_complex_out_of_the_prey_total_gives_holling_2():
    text = trophic.load("complex-scheme").text.replace("total Nt = N + C", "")
    (response,) = derive(text)["qss"].responses
    values = derive(text).model.definitions
    assert response.name == "holling2"
    assert response.parameters["half"].value == pytest.approx(values["w"] * values["k_m"])


@pytest.mark.slow
def test_michaelis_menten():
    reduction = derive(ENZYME)["qss"]
    assert reduction.model.variables == ("S",) and reduction.model.parameters["Et"] == 0.1
    assert rates(reduction, S=2) == pytest.approx({"S": -0.1 * 2 / (0.6 + 2)})
    assert (reduction.responses[0].name, reduction.agrees) == ("monod", True)


@pytest.mark.slow
def test_the_total_qssa_beats_michaelis_menten_where_enzyme_abounds():
    rich = {"E(0)": 5}
    total = derive(ENZYME + "total St = S + C; rare C", **rich)
    exact = (7.6 - np.sqrt(7.6**2 - 4 * 5 * 2)) / 2
    assert rates(total["qss"], St=2) == pytest.approx({"St": -exact})
    assert rates(total["pade"], St=2) == pytest.approx({"St": -2 * 5 / (0.6 + 2 + 5)})
    assert total["qss"].trajectory_error < derive(ENZYME, **rich)["qss"].trajectory_error / 5


@pytest.mark.slow
def test_several_prey_give_the_response_of_a_food_web():
    reduction = derive(TWO_PREY)["qss"]
    web = trophic.food_web([[2, 3]], {"r": [1, 2], "K": 2, "k3": 10, "c": 0.3, "m": 0.5})
    expected = evaluate(
        anatomy(web).system.rates, {**web.parameters, "N1": 0.7, "N2": 1.3, "P1": 0.4}
    )
    assert list(rates(reduction, A=0.7, B=1.3, Pt=0.4).values()) == pytest.approx(expected)
    assert [(r.name, r.parameters["a"].value) for r in reduction.responses] == [
        ("holling2", pytest.approx(2)),
        ("holling2", pytest.approx(3)),
    ]


@pytest.mark.slow
def test_a_death_that_cancels_is_not_dropped_from_the_minimal_model():
    scheme = "X + Y <-> Z : 9, 5; Z -> 2 Y : 1; Y -> : m; Z -> X : m; X' += X*(1 - X); m = 0.2\n"
    reduction = derive(scheme + "total U = X + Z; total V = Y + Z; fast Z; rare Z")["minimal"]
    held = 0.5 * 0.3 / (6.2 / 9 + 0.5 + 0.3)
    assert rates(reduction, U=0.5, V=0.3)["V"] == pytest.approx(held - 0.2 * 0.3)


@pytest.mark.slow
def test_a_scheme_with_no_closed_form_is_explained():
    result = derive(ENZYME.replace("E + S", "E + 2 S") + "total St = S + 2*C; rare C")
    assert [one.name for one in result.reductions] == ["full", "pade", "minimal"]
    assert result.status == "incomplete" and "degree 3" in result.notes[0]
    with pytest.raises(trophic.InputError, match="no reduction 'qss'"):
        result["qss"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ENZYME.replace("fast C", ""), "fast C"),
        (ENZYME.replace("Et = E + C", "Et = E*C"), "sum of species"),
        (ENZYME.replace("Et = E + C", "Et = 2*C"), "no slow species"),
        (ENZYME + "rare S", "rare but not fast"),
        (ENZYME + "fast E, S", "Every species is fast"),
        (ENZYME + "every 1: S = S + 1", "events"),
        ("A <-> B : 1, 2; total T = A + B; fast B", "nothing changes slowly"),
    ],
)
def test_bad_schemes_are_refused(text, words):
    with pytest.raises(trophic.InputError, match=words):
        trophic.derive(trophic.parse(text))


def test_elementary_rates_reproduce_the_algae():
    found = trophic.elementary_rates(
        max_intake=0.4,
        half_saturation=0.6,
        efficiency=0.6,
        death_rate=0.15,
        handling_time=1 / 1440,
        escape_odds=90,
    )
    algae = trophic.load("algae-zooplankton")
    known = {**algae.parameters, **algae.definitions}
    assert found == pytest.approx({name: known[name] for name in found}, rel=1e-12)
    assert found["k1"] == pytest.approx(60.7, abs=0.05)
    scheme = trophic.load("complex-scheme", found).definitions
    assert (scheme["w"] * found["k2"], scheme["w"] * scheme["k_m"]) == pytest.approx((0.4, 0.6))


def test_handling_that_is_too_slow_for_the_intake_is_refused():
    values = {"half_saturation": 5, "efficiency": 0.1, "death_rate": 1, "escape_odds": 1}
    with pytest.raises(trophic.InputError, match=r"handling_time below 0\.00166"):
        trophic.elementary_rates(max_intake=600, handling_time=1 / 365, **values)
