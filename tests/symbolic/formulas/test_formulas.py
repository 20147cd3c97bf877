from functools import cache

import numpy as np
import pytest
import sympy as sp

import trophic
from trophic.dynamics.steady.states import find_steady_states
from trophic.model.model import anatomy
from trophic.symbolic.constants import exact_values
from trophic.symbolic.theorems.nullclines import exact_nullcline
from trophic.symbolic.theorems.structure import recognise
from trophic.symbolic.threshold_search import nearby_thresholds

pytestmark = pytest.mark.slow


@cache
def theory(name, **values):
    return trophic.theory(trophic.load(name, values))


def shape(name, **values):
    model = trophic.load(name, values)
    pair = recognise(model, list(anatomy(model).system.rates))
    return exact_nullcline(pair.with_values(exact_values(model))).shape


def assert_equal(formula, expected):
    """As functions: at several random values near 1 of every name in either."""
    names = sorted({s.name for s in formula.sympy.free_symbols})
    wanted = sp.parse_expr(expected, {name: sp.Symbol(name) for name in [*names, "N", "beta"]})
    random = np.random.default_rng(0)
    for _ in range(3):
        values = {
            name: random.uniform(0.8, 1.2) for name in {*names, *map(str, wanted.free_symbols)}
        }
        values |= {name: 0.2 * values[name] for name in ("m", "delta") if name in values}
        got, want = (
            complex(e.xreplace({s: values[s.name] for s in e.free_symbols}))
            for e in (formula.sympy, wanted)
        )
        assert got == pytest.approx(want, rel=1e-9, abs=1e-12), formula.text
    assert formula.closed_form


MONOD = "(h*delta/(c*a - delta))"
HOLLING = "(h/(a/m - 1))"
SEARCH = "(a*N**2/(a*h*N**2 + N + g))"


@pytest.mark.parametrize(
    ("model", "key", "expected"),
    [
        ("closed-nutrient", "N alone: N", "(R_T - h*delta/(b - delta))/c"),
        ("chemostat", "R alone: R0 of N", "c*a*s/(delta*w)"),
        ("chemostat", "break-even", "delta/(c*a)"),
        ("chemostat", "coexistence: N", "s*c/delta - w/a"),
        ("chemostat-monod", "R0 at saturation", "c*a/delta"),
        ("chemostat-monod", "R alone: R0 of N", "c*a*s/(delta*(w*h + s))"),
        ("chemostat-monod", "break-even", MONOD),
        ("chemostat-monod", "coexistence: N", f"c/delta*(s - w*{MONOD})"),
        ("lotka-volterra", "R alone: R0 of N", "c*a*K/delta"),
        ("lotka-volterra", "coexistence: R", "K/(c*a*K/delta)"),
        ("lotka-volterra", "coexistence: N", "r/a*(1 - delta/(c*a*K))"),
        ("lotka-volterra-theta", "nullcline of R", "r/a*(1 - (R/K)**m)"),
        ("lotka-volterra-saturated-birth", "nullcline of N", "h*delta/(beta - delta)"),
        ("lotka-volterra-neutral", "coexistence: determinant", "delta*r"),
        ("lotka-volterra-neutral", "coexistence: trace", "0"),
        ("lotka-volterra-slanted", "nullcline of N", "(c*a*R/delta - 1)/epsilon_N"),
        ("rosenzweig-macarthur", "break-even", HOLLING),
        ("rosenzweig-macarthur", "R0 at saturation", "a/m"),
        ("rosenzweig-macarthur", "nullcline maximum", "(K - h)/2"),
        ("rosenzweig-macarthur", "transcritical: K", HOLLING),
        ("rosenzweig-macarthur", "hopf: K", f"h + 2*{HOLLING}"),
        ("rosenzweig-macarthur", "bound", "K*(r + m)**2/(4*r*m)"),
        ("rosenzweig-macarthur", "coexistence: trace", f"m*r*(K - h - 2*{HOLLING})/(a*K)"),
        ("rosenzweig-macarthur", "N alone: invasion rate of P", "a*K/(h + K) - m"),
        ("sigmoid", "break-even", "h/sqrt(c*a/delta - 1)"),
        ("refuge", "break-even", f"k + {MONOD}"),
        ("beddington", "nullcline of P", "((c*b/m - 1)*N - h)/w"),
        ("ratio-dependent", "coexistence: N", "K*(1 - b/(r*h) + m/(c*r*h))"),
        ("variable-search", "nullcline inflection", "(K*g/(a*h))**(1/3)"),
        (
            "variable-search",
            "hopf quantity",
            f"-2*r*{SEARCH}*(2*(a*h/K)*(N + 3*g) + g/N**2)/(a*N*(N + 2*g))",
        ),
        ("tanh-response", "break-even", "atanh(m/top)/b"),
        ("laissez-faire", "coexistence: x", "2*beta"),
    ],
)
def test_the_formulas_of_the_literature(model, key, expected):
    assert_equal(theory(model).formulas[key], expected)


@pytest.mark.parametrize(
    ("model", "key", "text"),
    [
        ("rosenzweig-macarthur", "hopf: K", "K = h + 2*N_star = h*(a + m)/(a - m)"),
        ("rosenzweig-macarthur", "nullcline maximum", "N = (K - h)/2"),
        ("rosenzweig-macarthur", "nullcline of N", "P = r*(h + N)*(1 - N/K)/a"),
        ("rosenzweig-macarthur", "coexistence: exists", "K > N_star and a > m"),
        ("sigmoid", "break-even", "R_star = h*sqrt(delta/(a*c - delta))"),
        ("chemostat-monod", "coexistence: N", "N_star = c*(s - w*R_star)/delta"),
    ],
)
def test_formulas_look_like_a_textbooks(model, key, text):
    assert theory(model).formulas[key].text.startswith(text)


def test_latex():
    latex = theory("chemostat").formulas["break-even"].latex
    assert latex == r"R^{*} = \frac{\delta}{a\,c}"


@pytest.mark.parametrize("model", ["beddington", "refuge", "variable-search", "leslie-type-1"])
def test_every_symbolic_state_and_jacobian_matches_the_numerical_one(model):
    result = theory(model)
    steady = next(s for s in result.steady_states if min(s.state.values()) > 0)
    for name, value in steady.state.items():
        formula = result.formulas[f"coexistence: {name}"]
        assert formula.closed_form and formula.value == pytest.approx(value)
    assert result.formulas["coexistence: exists"].value is True
    jacobian = result.formulas["coexistence: jacobian"]
    assert jacobian.closed_form and np.allclose(jacobian.value, steady.jacobian)
    assert result.formulas["coexistence: trace"].value == pytest.approx(np.trace(steady.jacobian))


def test_a_state_that_does_not_exist_says_what_it_would_take():
    condition = theory("rosenzweig-macarthur", K=2).formulas["coexistence: exists"]
    values = {"a": 1, "h": 1, "m": 0.75, "K": 3.01}
    assert condition.value is False
    assert condition.sympy.subs({s: values[s.name] for s in condition.sympy.free_symbols})


def test_lotka_volterra_has_the_usual_signs():
    jacobian = theory("lotka-volterra").formulas["coexistence: jacobian"].value
    assert np.sign(jacobian).tolist() == [[-1, -1], [1, 0]]


@pytest.mark.parametrize(("exponent", "bend"), [(2, -1), (0.37, 1)])
def test_theta_logistic_growth_bends_the_nullcline_and_stays_stable(exponent, bend):
    result = theory("lotka-volterra-theta", m=exponent)
    heights = np.interp([0.5, 1, 1.5], result.curves["density"], result.curves["nullcline"])
    assert np.sign(np.diff(heights, 2)) == bend and result.verdict == "globally-stable"


def test_saturating_birth_on_saturating_uptake_is_again_monod():
    model = trophic.parse(
        "R' = R*(1 - R/K) - f*N; N' = (c*f/(H + f) - delta)*N; f = a*R/(h + R)\n"
        "K = 3; c = 1; H = 1; a = 2; h = 1; delta = 0.2"
    )
    gain = trophic.theory(model).formulas["gain"]
    assert_equal(gain, "c*a/(H + a)*R/(h*H/(H + a) + R) - delta")


def test_the_neutral_model_conserves_its_quantity():
    result = theory("lotka-volterra-neutral")
    assert result.neutral and result.verdict == "undecided"
    assert "structurally unstable" in " ".join(str(result).split())
    quantity, run = (
        result.formulas["conserved quantity"].sympy,
        trophic.simulate(result.model, 30, points=9),
    )
    levels = [
        float(
            quantity.subs(
                {s: {**result.model.parameters, **row}[s.name] for s in quantity.free_symbols}
            )
        )
        for row in run.to_frame().to_dict("records")
    ]
    assert levels[0] > 0.1 and np.ptp(levels) < 1e-8


def test_the_trace_decides_for_slanted_nullclines():
    assert theory("lotka-volterra-slanted").verdict == "globally-stable"
    unstable = theory("lotka-volterra-slanted", epsilon_R=-0.2)
    assert unstable.verdict == "undecided" and unstable.formulas["coexistence: trace"].value > 0


def test_the_sigmoid_nullcline_turns_exactly_when_h_is_small():
    limit = 10 / (3 * 3**0.5)
    assert shape("sigmoid", h=limit * (1 + 1e-9)) == "falling"
    assert shape("sigmoid", h=limit * (1 - 1e-9)) == "dipped and humped"
    assert theory("refuge").nullcline.shape == "dipped and humped"
    hopf = [
        t.value for t in theory("sigmoid").thresholds if (t.parameter, t.kind) == ("delta", "hopf")
    ]
    extrema = np.array(theory("sigmoid").nullcline_extrema)
    assert sorted(hopf) == pytest.approx(0.5 * extrema**2 / (1 + extrema**2), rel=1e-9)


def test_the_extrema_and_hopf_points_of_variable_search():
    result = theory("variable-search")
    roots = np.sort(np.roots([-2 / 7, 6 / 7, 0, -1 / 7]))[1:]
    assert result.nullcline_extrema == pytest.approx(roots, rel=1e-12)
    assert [e.criticality for e in result.nullcline.extrema] == ["supercritical"] * 2
    deaths = [result.formulas[key].value for key in ("hopf: m", "hopf: m 2")]
    assert sorted(deaths) == pytest.approx([0.2505, 0.7373], abs=5e-5)
    assert shape("variable-search", K=2, g=0.5) == "falling"


def test_the_tanh_response_has_a_subcritical_hopf_point():
    assert theory("tanh-response").nullcline.extrema[0].criticality == "subcritical"


def test_beddington_is_limited_or_humped():
    limited = theory("beddington", b=0.85, w=1)
    assert limited.nullcline.shape == "limited predation"
    assert_equal(limited.formulas["nullcline asymptote"], "K*(1 - b/(w*r))")
    assert theory("beddington").nullcline.shape == "humped"


def test_structures_are_recognised():
    names = ("refuge", "leslie-type-1", "lotka-volterra-slanted", "beddington", "closed-nutrient")
    structures = ["gause", "leslie", "self-limiting", "predator-dependent", "general"]
    assert [theory(name).structure for name in names] == structures


def test_the_neutrophil_threshold_is_a_ray():
    formulas = theory("neutrophils", beta=0, s=0).formulas
    rho = "(r - delta)"
    assert_equal(formulas["transcritical: N"], f"{rho}/(alpha - {rho}*eta)")
    ray = f"(alpha - {rho}*eta)/({rho}*gamma)*(N - {rho}/(alpha - {rho}*eta))"
    assert_equal(formulas["B alone: B"], ray)


def test_a_cubic_is_given_as_numbers_with_its_folds():
    result = theory("sigmoid-grazing")
    states = [result.formulas[f"R alone{suffix}: R"] for suffix in ("", " 2", " 3")]
    assert not any(state.closed_form for state in states)
    assert [s.value for s in states] == pytest.approx(np.sort(np.roots([-0.1, 1, -2.3, 1])))
    turns = np.sort(np.roots([-0.2, 1, 0, -1]))[1:]
    folds = sorted(t.value for t in result.thresholds if (t.parameter, t.kind) == ("N", "fold"))
    assert folds == pytest.approx((1 - turns / 10) * (1 + turns**2) / turns)


def thresholds_of(text, name):
    model = trophic.parse(text)
    states = [x for x in find_steady_states(model)[0] if any(x.state.values())]
    return [x for x in nearby_thresholds(model, states[-1:]) if x.parameter == name]


@pytest.mark.parametrize("size", [6.43e-7, 1.0, 350.0])
def test_an_allee_threshold_that_passes_the_capacity_exchanges_stability_with_it(size):
    text = f"R' = 0.212*(R^2*(K + A) - R^3 - A*K*R)/K^2; K = {size}; A = {size / 122}"
    (found,) = thresholds_of(text, "A")
    assert (found.kind, found.value) == ("transcritical", pytest.approx(size, rel=1e-6))


def test_a_predator_that_leaves_too_steeply_to_follow_makes_no_fold():
    text = "R' = R*(1 - R/K) - f*C; C' = (f - m)*C; f = tanh(h*R)/h; h = 1; m = 1/3; K = 5.2"
    ends = [x for x in thresholds_of(text, "h") if x.kind != "hopf"]
    assert [(x.kind, x.species) for x in ends] == [("transcritical", ("R",))]
    assert ends[0].value == pytest.approx(3)


def test_the_thresholds_of_leslie_with_a_kink():
    found = {t.kind: t.value for t in theory("leslie-type-1").thresholds if t.parameter == "B"}
    assert found == pytest.approx({"discontinuous-hopf": 1 - 2 / 10, "hopf": (0.1 + 1) / 2})


def test_the_lyapunov_level_set_lies_in_the_basin():
    result = theory("laissez-faire")
    x, y = result.basin.outline["x"], result.basin.outline["y"]
    assert x.max() == pytest.approx(4 - np.sqrt(16 - 8 * 1.575))
    below = x < 2
    level = 2 * (x - 1.7 - 1.7 * np.log(x / 1.7)) + y - 1.575 - 1.575 * np.log(y / 1.575)
    assert level[below] == pytest.approx(result.basin.level, rel=1e-5)
    for i in range(0, len(x), len(x) // 6):
        run = trophic.simulate(result.model.with_values({"x(0)": x[i], "y(0)": y[i]}), 300)
        assert run.final == pytest.approx(result.basin.state)
