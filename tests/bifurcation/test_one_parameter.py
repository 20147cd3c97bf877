import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trophic

PLANE = "; x in [-3, 3]; y in [-3, 3]; p = 0"


def diagram(text, low, high):
    result = trophic.bifurcate(trophic.parse(text), {"p": (low, high)})
    assert result.status == "computed", result.notes
    return result


def rotating(growth, low, high, frequency=1):
    return diagram(
        f"x' = g*x - w*y; y' = w*x + g*y; q = x^2 + y^2; g = {growth}; w = {frequency}{PLANE}",
        low,
        high,
    )


def points(result):
    return [(point.kind, *point.parameters.values()) for point in result.points]


def near(*expected, rel=1e-8):
    return [(kind, pytest.approx(value, rel=rel, abs=1e-9)) for kind, value in expected]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.floats(-0.5, 0.5), st.floats(0.1, 2), st.sampled_from([-1, 1]), st.floats(0.2, 5))
def test_a_planted_hopf_normal_form(place, size, sign, frequency):
    result = rotating(f"p - ({place}) + ({sign * size})*q", -1, 1, frequency)
    (hopf,) = result.points
    assert points(result) == near(("hopf", place))
    assert hopf.lyapunov_coefficient == pytest.approx(2 * sign * size / frequency)
    assert hopf.criticality == ("supercritical" if sign < 0 else "subcritical")
    cycles = result.branches[-1]
    squared_radius = np.abs(cycles.parameters["p"] - place) / size
    assert cycles.max["x"] ** 2 == pytest.approx(squared_radius, rel=2e-6, abs=1e-7 / size)
    assert cycles.max["x"] == pytest.approx(np.sqrt(squared_radius), abs=2e-6)
    assert cycles.period == pytest.approx(2 * math.pi / frequency)
    assert (cycles.stable == (sign < 0)).all()


@pytest.mark.slow
def test_quadratic_terms_enter_the_lyapunov_coefficient():
    # Guckenheimer and Holmes's planar formula gives a = -1/4 here, and l1 = 2a.
    result = diagram(f"x' = p*x - y + x^2; y' = x + p*y + x^2{PLANE}", -0.05, 0.05)
    assert result.points[0].lyapunov_coefficient == pytest.approx(-0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "expected", "branches"),
    [
        ("p - 0.25 - x^2", [("fold", 0.25)], 1),
        ("(p - 0.25)*x - x^2", [("transcritical", 0.25)], 2),
        ("(x - p)*(x + p - 0.5)", [("transcritical", 0.25)], 2),
        ("(p - 0.25)*x - x^3", [("pitchfork", 0.25)], 2),
        ("p*x - x^3 + 1e-4", [("fold", 3 * 5e-5 ** (2 / 3))], 2),
        ("1e-6 - (x - 2)^2 - (p - 0.4)^2", [("fold", 0.399), ("fold", 0.401)], 1),
        ("p - 0.5 + 0.01*x - x^3", [("fold", 0.5 + s * 2 * (0.01 / 3) ** 1.5) for s in (-1, 1)], 1),
        ("p - 0.25 - abs(x)", [("border-collision", 0.25)], 1),
    ],
)
def test_planted_points_of_steady_states(equation, expected, branches):
    result = diagram(f"x' = {equation}; x in [-3, 3]; p = 0", -1, 1)
    assert points(result) == near(*expected)
    assert len(result.branches) == branches


def test_a_neutral_saddle_is_no_hopf_point():
    assert points(diagram(f"x' = p*x + y; y' = x{PLANE}", -1, 1)) == []


def test_hopf_points_close_together_are_joined_by_one_branch():
    result = rotating("(p - 0.5)*(0.501 - p) - q", 0, 1)
    assert points(result) == near(("hopf", 0.5), ("hopf", 0.501))
    assert [b.ends for b in result.branches if b.kind == "cycle"] == [
        ("it shrinks onto a Hopf point",) * 2
    ]
    assert [i.regime.description for i in result.intervals][1] == "a stable cycle"


def test_a_planted_cyclic_fold():
    assert points(rotating("p + q - q^2", -1, 1)) == near(("cyclic-fold", -0.25), ("hopf", 0))


@pytest.mark.slow
def test_a_closed_loop_of_cycles():
    result = rotating("0.2*(0.25 - (q - 1)^2 - p^2)", -1, 1)
    assert points(result) == near(("cyclic-fold", -0.5), ("cyclic-fold", 0.5))
    assert result.branches[-1].ends == ("it closes on itself",) * 2


@pytest.mark.slow
def test_a_planted_torus_point():
    text = (
        "x' = g*x - y; y' = g*y + x; g = 1 - x^2 - y^2; u' = k*u - 0.37*v; v' = k*v + 0.37*u\n"
        f"k = p - 1 + 0.7*(x^2 + y^2) - u^2 - v^2; u in [-2, 2]; v in [-2, 2]{PLANE}"
    )
    assert ("torus", pytest.approx(0.3)) in points(
        trophic.bifurcate(trophic.parse(text), {"p": (0, 0.6)})
    )


@pytest.mark.slow
def test_a_species_invades_a_planted_cycle():
    result = diagram(
        f"x' = g*x - y; y' = g*y + x; g = 1 - x^2 - y^2; z' = z*(p + x^2 - z){PLANE}", -0.9, -0.1
    )
    assert points(result) == near(("cycle-transcritical", -0.5))
    assert [i.regime.description for i in result.intervals] == [
        "a cycle without z",
        "a stable cycle",
    ]


@pytest.mark.slow
def test_a_planted_homoclinic_orbit():
    # The level H = p of the energy attracts, and H = 0 is the saddle's loop.
    text = f"x' = y; y' = x - x^2 - y*(H - p); H = y^2/2 - x^2/2 + x^3/3{PLANE}"
    assert points(diagram(text, -0.3, 0.1)) == near(("hopf", -1 / 6), ("homoclinic", 0))


@pytest.mark.slow
def test_a_cycle_that_ends_on_a_fold():
    text = f"x' = x*g - y*(p - x); y' = y*g + x*(p - x); g = 1 - x^2 - y^2{PLANE}"
    assert sorted(points(diagram(text, 0.5, 2))) == near(("fold", 1), ("homoclinic", 1))


@pytest.mark.slow
def test_a_heteroclinic_loop_under_an_allee_effect():
    text = "N' = N*(N - 0.2)*(1 - N) - N*P; P' = P*(N - p); p = 0.7"
    value = next(v for kind, v in points(diagram(text, 0.3, 0.9)) if kind == "heteroclinic")
    counts = [
        len(trophic.analyze(trophic.parse(text).with_values({"p": value + d})).cycles)
        for d in (-1e-5, 1e-5)
    ]
    assert counts == [0, 1]


@pytest.mark.slow
def test_a_canard_explosion_is_followed_through():
    result = diagram("x' = 20*(x - x^3/3 - y); y' = x - p" + PLANE, 0.5, 1.2)
    assert points(result) == near(("hopf", 1))
    assert len(result.branches) == 2


# From AUTO-07p, checked by shooting in SciPy; the type I models from SciPy return maps.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "vary", "expected"),
    [
        ("rosenzweig-macarthur", {}, {"K": (1, 20)}, [("transcritical", 3), ("hopf", 7)]),
        (
            "variable-search",
            {},
            {"m": (0.02, 0.95)},
            [("hopf", 0.2504618775), ("hopf", 0.7372569478), ("transcritical", 0.8727735369)],
        ),
        ("beddington", {}, {"w": (0, 2)}, [("hopf", 0.5082110341)]),
        (
            "tanh-response",
            {},
            {"K": (0.02, 12)},
            [
                ("transcritical", 0.0684836191),
                ("cyclic-fold", 2.6444088641),
                ("hopf", 10.1160096502),
            ],
        ),
        ("laissez-faire", {}, {"beta": (0.1, 0.9)}, [("cyclic-fold", 0.6778249)]),
        ("laissez-faire", {"beta": 0.7}, {"gamma": (5, 12)}, [("cyclic-fold", 7.917982)]),
        (
            "laissez-faire",
            {"beta": 0.7},
            {"alpha": (0.05, 15)},
            [("cyclic-fold", 0.1858043), ("cyclic-fold", 10.757615)],
        ),
    ],
)
def test_known_diagrams(name, values, vary, expected):
    assert points(trophic.bifurcate(trophic.load(name, values), vary)) == near(*expected, rel=2e-7)


@pytest.mark.slow
def test_the_food_chain_doubles_its_period():
    found = points(trophic.bifurcate("food-chain", {"b1": (2, 2.385)}))
    assert found == near(
        ("hopf", 2.1137865206), ("period-doubling", 2.2908832197), ("period-doubling", 2.3780024258)
    )


@pytest.mark.slow
def test_the_kink_of_leslies_model():
    result = trophic.bifurcate("leslie-type-1", {"B": (0.3, 1.3)})
    assert points(result) == near(
        ("hopf", 0.55), ("discontinuous-hopf", 0.8), ("cyclic-fold", 1.0643114), rel=1e-7
    )
    hopf, kink, _ = result.points
    # Beyond the kink the model is Lotka-Volterra in x and y/x, so its orbits are neutral.
    assert (hopf.lyapunov_coefficient, hopf.criticality) == (0, "supercritical")
    assert kink.border.before == pytest.approx(np.array([[0.6, -1], [0.08, -0.1]]))
    assert kink.border.after == pytest.approx(np.array([[-0.2, -1], [0.08, -0.1]]))
    assert kink.border.hopf_at == pytest.approx(1 - (0.1 - 0.8 + 1) / 0.8)
    assert kink.criticality == "subcritical"
    assert result.plot(kind="eigenvalues").axes[0].get_xlabel() == "real part"


@pytest.mark.slow
def test_a_harmless_crossing():
    result = trophic.bifurcate(trophic.load("leslie-type-1", {"A": 1}), {"B": (0.6, 0.95)})
    assert points(result) == near(("border-collision", 0.8))
    assert len(result.intervals) == 1


@pytest.mark.slow
def test_a_stiff_scheme():
    result = trophic.bifurcate("complex-scheme", {"K": (5, 40)})
    (_, invasion), (_, hopf) = points(result)
    assert result.status == "computed"
    assert invasion == pytest.approx(trophic.analyze("complex-scheme").steady_states[-1].state["N"])
    there = trophic.analyze(trophic.load("complex-scheme", {"K": hopf})).steady_states[-1]
    assert there.eigenvalues[0].real == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_the_period_keeps_six_digits_to_a_trough_of_1e_105():
    cycles = trophic.bifurcate("rosenzweig-macarthur", {"K": (1, 300)}).branches[-1]
    assert (cycles.parameters["K"][-1], cycles.period[-1]) == pytest.approx(
        (300, 1005.11284), rel=5e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("sigmoid", "delta"),
        ("sigmoid-grazing", "N"),
        ("refuge", "K"),
        ("bazykin", "delta"),
        ("tanh-response", "m"),
        ("type-1-allee", "theta"),
        ("ratio-dependent", "h"),
        ("neutrophils", "N"),
    ],
)
def test_the_diagram_agrees_with_analyze(name, parameter):
    model = trophic.load(name)
    result = trophic.bifurcate(model, parameter)
    assert result.status == "computed"
    assert all(values.min() >= 0 for branch in result.branches for values in branch.min.values())
    for value in np.random.default_rng(0).uniform(*model.ranges[parameter], 6):
        analysis = trophic.analyze(model.with_values({parameter: value}))
        expected = [("steady", s.stable) for s in analysis.steady_states] + [
            ("cycle", c.stable) for c in analysis.cycles
        ]
        crossed = [
            (b.kind, bool(b.stable[k] and b.stable[k + 1]))
            for b in result.branches
            for k in np.flatnonzero(np.diff(b.parameters[parameter] <= value))
        ]
        assert Counter(crossed) == Counter(expected)


def test_intervals_are_named_in_plain_words():
    text = str(trophic.bifurcate("rosenzweig-macarthur", "K"))
    assert "3 < K < 7: stable coexistence" in text
    assert "7 < K < 20: a stable cycle" in text


@pytest.mark.parametrize(
    ("text", "vary", "words"),
    [
        ("N' = N*(p - N); when N > 1: N = 0.1; p = 1", {"p": (0, 2)}, "'when' events"),
        ("N' = p - N + exp(-t); p = 2", {"p": (1, 2)}, "common period"),
        ("N' = 3 - N + sin(t) + sin(p*t); p = 2", {"p": (1, 2)}, "common period"),
        ("N' = p - N; p = 2", {"N(0)": (1, 2)}, "no conserved total"),
        ("N' = p - N; p = 2", {"P": (1, 2)}, "Did you mean 'p'"),
        ("N' = p - N; p = 2", {"N": (1, 2)}, "no parameter"),
        ("N' = p - N; p = 2", "p", "needs a range"),
        ("N' = p - N; p = 2", {"p": (1, 1)}, "empty"),
        ("N' = 1 - N; p = 2", {"p": (1, 2)}, "does not appear"),
        ("N' = p - N; p = 2", {}, "one parameter or two"),
    ],
)
def test_refusals(text, vary, words):
    with pytest.raises(trophic.InputError, match=words):
        trophic.bifurcate(trophic.parse(text), vary)


@pytest.mark.slow
def test_a_branch_never_turns_back_without_a_fold():
    text = "N' = N(1 - N/7.22) - f P; P' = (0.892f - p)P; f = tanh_response(N, 2.04, 0.415); p = 1"
    cycles = [b.parameters["p"] for b in diagram(text, 0.02, 1).branches if b.kind == "cycle"]
    assert len(cycles) == 2
    assert all(len(set(np.sign(np.diff(values)))) == 1 for values in cycles)


def test_a_start_that_sets_a_total_can_be_varied():
    text = "F' = d*N - a*F*N; N' = a*F*N - d*N; a = 2; d = 3; F(0) = 5; N(0) = 0.25"
    (point,) = trophic.bifurcate(trophic.parse(text), {"F(0)": (0.1, 10)}).points
    assert (point.kind, point.parameters) == ("transcritical", {"F(0)": pytest.approx(1.25)})
