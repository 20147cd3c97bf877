import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic.dynamics.steady.balance import Balance
from trophic.dynamics.steady.region import scattered_states
from trophic.dynamics.steady.roots import find_roots
from trophic.dynamics.steady.states import find_steady_states


def states(result):
    return np.array(sorted(tuple(steady.state.values()) for steady in result.steady_states))


def coexistence(name, values=None):
    result = trophic.analyze(trophic.load(name, values))
    assert result.steady_states_complete
    (steady,) = [s for s in result.steady_states if all(s.state.values())]
    return steady, result.model.parameters


# The closed forms of de Boer's text, and of Huisman & De Boer 1997
_CLOSED_FORMS = {
    "closed-nutrient": lambda b, h, R_T, c, delta: [(R_T - h * delta / (b - delta)) / c],
    "chemostat": lambda s, w, a, c, delta: [delta / (c * a), s * c / delta - w / a],
    "chemostat-monod": lambda s, w, a, h, c, delta: [
        R := h * delta / (c * a - delta),
        c / delta * (s - w * R),
    ],
    "lotka-volterra": lambda r, K, a, c, delta: [
        delta / (c * a),
        r / a * (1 - delta / (c * a * K)),
    ],
    "lotka-volterra-theta": lambda r, K, m, a, c, delta: [
        R := delta / (c * a),
        r / a * (1 - (R / K) ** m),
    ],
    "lotka-volterra-saturated-birth": lambda r, K, a, beta, h, delta: [
        R := h * delta / (beta - delta),
        r / a * (1 - R / K),
    ],
    "lotka-volterra-neutral": lambda r, a, c, delta: [delta / (c * a), r / a],
    "rosenzweig-macarthur": lambda r, K, a, h, m: [
        N := h / (a / m - 1),
        r / a * (1 - N / K) * (h + N),
    ],
    "sigmoid": lambda r, K, a, h, c, delta: [
        R := h / math.sqrt(c * a / delta - 1),
        c * r * R * (1 - R / K) / delta,
    ],
    "refuge": lambda r, K, k, a, h, c, delta: [
        R := k + h / (c * a / delta - 1),
        c * r * R * (1 - R / K) / delta,
    ],
    "ratio-dependent": lambda r, K, b, h, c, m: [
        N := K * (1 - b / (r * h) + m / (c * r * h)),
        N * (c * b / m - 1) / h,
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", _CLOSED_FORMS)
@pytest.mark.parametrize("seed", [0, 1])
def test_closed_forms(name, seed):
    random = np.random.default_rng(seed)
    values = {k: v * random.uniform(0.96, 1.04) for k, v in trophic.load(name).parameters.items()}
    steady, _ = coexistence(name, values)
    assert list(steady.state.values()) == pytest.approx(_CLOSED_FORMS[name](**values), rel=1e-11)
    assert steady.status == "proved"


def test_enriching_a_chemostat_raises_only_the_consumer():
    poor, rich = (coexistence("chemostat", {"s": s})[0] for s in (1, 3))
    assert poor.stable and rich.stable
    assert poor.state["R"] == rich.state["R"]
    assert rich.state["N"] > poor.state["N"]


@pytest.mark.slow
def test_lotka_volterra_signs_and_centre():
    assert coexistence("lotka-volterra")[0].sign_pattern == ("--", "+0")
    centre, p = coexistence("lotka-volterra-neutral")
    frequency = math.sqrt(p["delta"] * p["r"])
    assert (centre.kind, centre.stable) == ("centre", False)
    assert centre.eigenvalues == pytest.approx((frequency * 1j, -frequency * 1j))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prey", "predator", "stable"),
    [(0.1, 0, True), (-0.1, 0, False), (0, 0.1, True), (0, -0.1, False)],
)
def test_slanted_nullclines_decide_by_the_trace(prey, predator, stable):
    assert (
        coexistence("lotka-volterra-slanted", {"epsilon_R": prey, "epsilon_N": predator})[0].stable
        is stable
    )


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1, 100, 1e6])
def test_limited_predation_and_ratio_dependence_ignore_enrichment(capacity):
    assert coexistence("beddington", {"b": 0.85, "w": 1, "K": capacity})[0].stable
    assert coexistence("ratio-dependent", {"K": capacity})[0].stable


@pytest.mark.slow
def test_handling_scheme_has_the_holling_balance():
    steady, p = coexistence("handling-scheme")
    prey, searching, handling = steady.state.values()
    half = (p["k3"] + p["m"]) / p["k2"]
    assert handling == pytest.approx(prey * (searching + handling) / (half + prey))


@pytest.mark.slow
def test_a_stiff_scheme_is_still_proved():
    steady, p = coexistence("complex-scheme")
    assert steady.state["H"] == pytest.approx(p["k2"] * steady.state["C"] / (p["k3"] + p["m"]))


def test_neutrophil_threshold_is_a_ray():
    p = trophic.load("neutrophils").parameters
    rho = p["r"] - p["delta"]
    result = trophic.analyze(trophic.load("neutrophils", {"beta": 0, "s": 0, "N": 2e6}))
    gain = p["alpha"] - rho * p["eta"]
    assert states(result)[:, 0] == pytest.approx(
        [0, gain / (rho * p["gamma"]) * (2e6 - rho / gain)]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = (x - 1)*(x - 1.00001)*(2 - x)", [[1], [1.00001], [2]]),
        ("x' = x^2 - 2.00001*x + 1.00001", [[1], [1.00001]]),
        ("x' = 1e-9 - x; y' = 1e21*x - y", [[1e-9, 1e12]]),
        ("x' = sin(x); x in [-4, 7]", [[-math.pi], [0], [math.pi], [2 * math.pi]]),
        (
            "x' = v; v' = -v - sin(x); x in [-4, 4]; v in [-9, 9]",
            [[-math.pi, 0], [0, 0], [math.pi, 0]],
        ),
        ("x' = exp(-x) - x", [[0.5671432904097838]]),
        ("x' = x*log(5/x)", [[0], [5]]),
        ("x' = if(x > 1, 2 - x, 0.5 - x)", [[0.5], [2]]),
        ("x' = if(x > 1, 1 - x, 1)", []),
        ("x' = 1/(x - 1) - 1", [[2]]),
        ("x' = 1 - abs(x - 3)", [[2], [4]]),
        ("N' = N*(1 - N/5) - P/(1 + 1/N); P' = P/(1 + 1/N) - P/2", [[0, 0], [1, 1.6], [5, 0]]),
    ],
)
def test_hard_cases_are_complete(text, expected):
    result = trophic.analyze(trophic.parse(text))
    assert result.steady_states_complete
    # A state beyond a stated range is listed too, if some run ends on it.
    low, high = np.array(list(result.region.values())).T
    within = [state for state in states(result) if ((low <= state) & (state <= high)).all()]
    assert np.array(within) == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.slow
@given(st.lists(st.integers(-40, 60), min_size=1, max_size=5, unique=True))
def test_planted_roots_over_many_decades(exponents):
    roots = sorted(10 ** (k / 5) for k in exponents)
    found = find_roots(trophic.parse("x' = " + "*".join(f"(x/{root} - 1)" for root in roots)))
    assert not found.doubt
    assert [root.state[0] for root in found.roots] == pytest.approx(roots, rel=1e-12)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_every_feasible_community_of_a_random_competition_model(seed):
    matrix = np.random.default_rng(seed).uniform(0.1, 1.5, (3, 3))
    rows = [" ".join(f"- {a}*x{j}" for j, a in enumerate(row)) for row in matrix.tolist()]
    found = find_roots(
        trophic.parse(";".join(f"x{i}' = x{i}*(1 {row})" for i, row in enumerate(rows)))
    )
    expected = [np.zeros(3)]
    for code in range(1, 8):
        kept, state = np.array([code & 1, code & 2, code & 4], bool), np.zeros(3)
        state[kept] = np.linalg.solve(matrix[np.ix_(kept, kept)], np.ones(kept.sum()))
        expected += [state] * bool((state[kept] > 0).all())
    assert not found.doubt
    assert np.array(sorted(tuple(r.state) for r in found.roots)) == pytest.approx(
        np.array(sorted(map(tuple, expected)))
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["bazykin", "sigmoid-grazing", "food-chain", "two-predators", "type-1-allee", "tanh-response"],
)
def test_newton_from_many_starts_finds_nothing_more(name):
    random, base = np.random.default_rng(1), trophic.load(name)
    for seed in range(8):
        model = base.with_values({k: random.uniform(*base.ranges[k]) for k in base.parameters})
        found = find_roots(model)
        listed = np.array([root.state for root in found.roots])
        reached = Balance(model).polish(
            scattered_states(model, found.region, 30, seed), found.region.floors
        )
        assert not found.doubt
        assert all(np.isclose(listed, x, rtol=1e-6, atol=1e-20).all(axis=1).any() for x in reached)


def test_the_ratio_dependent_origin_is_singular_and_can_attract():
    result = trophic.analyze(trophic.load("ratio-dependent", {"h": 0.6}))
    origin = result.steady_states[0]
    assert (origin.kind, origin.stable, origin.eigenvalues) == ("singular", False, ())
    assert [attractor.index for attractor in result.attractors] == [0]


@pytest.mark.parametrize(
    ("text", "stable"), [("x' = -(x - 1)^2", False), ("x' = -(x - 1)^3", True)]
)
def test_a_multiple_root_is_found_but_not_called_complete(text, stable):
    result = trophic.analyze(trophic.parse(text))
    (steady,) = result.steady_states
    assert (steady.kind, steady.stable, steady.status) == ("degenerate", stable, "computed")
    assert (result.steady_states_complete, result.status) == (False, "incomplete")


@pytest.mark.slow
def test_a_line_of_steady_states():
    result = trophic.analyze(trophic.parse("x' = x*(1 - x - y); y' = 2*y*(1 - x - y)"))
    (family,) = result.steady_state_families
    assert not result.steady_states_complete
    assert [member["x"] + member["y"] for member in family] == pytest.approx([1] * len(family))


def test_a_conserved_total_is_held_at_its_start():
    result = trophic.analyze(trophic.parse("2 A <-> B : 1, 2; A(0) = 6; B(0) = 0"))
    (steady,), (total,) = result.steady_states, result.conserved
    assert steady.state == pytest.approx({"A": 2, "B": 2})
    assert steady.stable
    assert total.weights["B"] / total.weights["A"] == 2
    assert not result.steady_states_complete


def test_a_large_system_is_searched_and_says_so():
    n = 14
    text = ";".join(f"x{i}' = x{i}*(1 - x{i} - 0.25*x{(i + 1) % n})" for i in range(n))
    result = trophic.analyze(trophic.parse(text))
    assert not result.steady_states_complete
    assert "search" in result.notes[0]
    assert [list(s.state.values()) for s in result.steady_states if s.stable] == [
        pytest.approx([0.8] * n)
    ]


def test_an_enzymes_totals_are_sums_of_amounts():
    result = trophic.analyze(trophic.parse("E + S <-> C : 10, 1; C -> E + P : 1"))
    assert {total.formula for total in result.conserved} == {"E + C", "S + C + P"}


@pytest.mark.parametrize(
    ("rate", "words"), [("N", "without bound"), ("N*(1 - N) - 0.3", "reaches zero")]
)
def test_with_no_attractor_the_fate_is_named(rate, words):
    assert words in trophic.analyze(trophic.parse(f"N' = {rate}")).notes[0]


@pytest.mark.parametrize(("help_", "is_stable"), [(0.0, True), (0.5, True), (2.0, False)])
def test_a_predator_exactly_on_its_threshold_dies_out_unless_it_helps_itself(help_, is_stable):
    """With N = 1 - P on the centre manifold, P' = (c - 1) P²."""
    model = trophic.parse(f"N' = N*(1 - N - P); P' = P*(N - 1 + c*P); c = {help_}")
    (state,) = [s for s in find_steady_states(model)[0] if s.state == {"N": 1, "P": 0}]
    assert (state.kind, state.stable) == ("degenerate", is_stable)
