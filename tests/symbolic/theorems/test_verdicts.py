import numpy as np
import pytest

import trophic
from trophic.model.model import anatomy
from trophic.symbolic.budget import Budget
from trophic.symbolic.constants import exact_values
from trophic.symbolic.theorems.structure import recognise
from trophic.symbolic.theorems.verdict import judge

SEARCH = "N' = N*(1 - N/K) - f(N)*P; P' = (f(N) - m)*P; f(x) = x^2/(x^2 + x + g); m = f(n); "
RESPONSES = {
    "holling2": "holling2(x, a, h)",
    "sigmoid": "holling3(x, a, h)",
    "variable-search": "variable_search(x, a, h, g)",
    "type-1": "holling1(x, a, h)",
    "ivlev": "ivlev(x, a, h)",
    "refuge": "shifted(x, a, h, g)",
    "beddington": "beddington(x, y, a, h, g)",
}


def judged(model, **values):
    if isinstance(model, str):
        model = trophic.parse(model) if "=" in model else trophic.load(model)
    model = model.with_values(values)
    rates = list(anatomy(model).system.rates)
    return judge(recognise(model, rates).with_values(exact_values(model)), rates, Budget(60))


def applied(judgement):
    return {theorem.name for theorem in judgement.theorems if theorem.applies}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "verdict", "theorem"),
    [
        ("n = 3.5; g = 1/7; K = 7", "globally-stable", "dulac"),
        ("n = 3.5; g = 1/7; K = 12", "unique-cycle", "kuang-freedman"),
        ("n = 5; g = 1/7; K = 7", "globally-stable", "dulac"),
        ("n = 1/4; g = 1/7; K = 7", "globally-stable", "dulac"),
        ("n = 0.15; g = 1/15; K = 3", "globally-stable", "dulac"),
        ("n = 0.15; g = 1/15; K = 5", "globally-stable", "dulac"),
        ("n = 1; g = 1/15; K = 5", "unique-cycle", "kuang-freedman"),
        ("n = 1; g = 0.75; K = 5", "globally-stable", "harrison"),
        ("n = 7; g = 1/7; K = 7", "consumer-extinct", "extinction"),
    ],
)
def test_the_cases_of_dalziel_and_others(values, verdict, theorem):
    judgement = judged(SEARCH + values)
    assert judgement.verdict == verdict and theorem in applied(judgement)


@pytest.mark.parametrize(
    ("capacity", "verdict"),
    [
        (3, "consumer-extinct"),
        (3 + 1e-9, "globally-stable"),
        (5, "globally-stable"),
        (7, "globally-stable"),
        (7 + 1e-9, "unique-cycle"),
        (1e6, "unique-cycle"),
    ],
)
def test_holling_2_is_decided_even_on_its_thresholds(capacity, verdict):
    assert judged("rosenzweig-macarthur", K=capacity).verdict == verdict


def test_no_break_even_density_means_extinction_even_without_a_capacity():
    assert judged("rosenzweig-macarthur", m=1).verdict == "consumer-extinct"
    assert judged("N' = N - f*P; P' = (f - 1.5)*P; f = N/(1 + N)").verdict == "consumer-extinct"


@pytest.mark.parametrize("beta", [0.19, 0.36, 0.75])
def test_type_1_is_globally_stable_up_to_the_bound_of_seo_and_kot(beta):
    bound = round(4 + 4 * (1 - beta) ** 0.5, 12)
    assert "harrison" in applied(judged("laissez-faire", beta=beta, gamma=bound))
    assert judged("laissez-faire", beta=beta, gamma=bound + 1e-9).verdict == "undecided"


def test_leslie_with_a_kink():
    assert judged("leslie-type-1", A=1, B=2, gamma=6).verdict == "globally-stable"
    assert judged("leslie-type-1", A=1, B=0.18, gamma=9).verdict == "globally-stable"
    assert judged("leslie-type-1", A=0.05, B=1.4, gamma=10.5).verdict == "undecided"


@pytest.mark.parametrize(
    "text",
    [
        "y' = 0.3*x*y/(1 + x) - 0.225*y; x' = x - x^2/K - x*y/(1 + x); K = 1",
        "I' = (S*I - 0.75*I*(1 + S))/(1 + S); S' = (S*(1 - S/K)*(1 + S) - S*I)/(1 + S); K = 1",
        "N' = N*(1 - N/(1e9*K)) - 1e3*P/(1 + 1e9/N); P' = P*(1e-3/(1 + 1e9/N) - 75e-5); K = 1",
        "N + P -> (1 + c) P : 1/(1 + N); P -> : 0.375; N' += N - N^2/K; c = 0.5; K = 1",
    ],
)
def test_names_order_scale_and_spelling_do_not_matter(text):
    verdicts = [judged(text, K=capacity).verdict for capacity in (2, 6.9, 7.1)]
    assert verdicts == ["consumer-extinct", "globally-stable", "unique-cycle"]


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        ("tanh-response", "alpha"),
        ("laissez-faire", "alpha"),
        ("type-1-allee", "recovers"),
        ("ratio-dependent", "recovers"),
        ("N' = N*(1 - N) - sqrt(N)*P; P' = (sqrt(N) - 0.9)*P", "recovers"),
        ("N' = N*(1 - N/6) - f*P; P' = (f - 0.25)*P; f = if(N < 2, N/3, 1)", "continuous"),
        ("N' = N*(1 - N/9) - f*P; P' = (f - 0.4)*P; f = N/(1 + N^2)", "invade"),
    ],
)
def test_a_model_with_other_outcomes_is_left_undecided(model, failing):
    judgement = judged(model)
    unmet = [
        h.statement for t in judgement.theorems[-2:] for h in t.hypotheses if h.outcome != "holds"
    ]
    assert judgement.verdict == "undecided" and any(failing in statement for statement in unmet)


@pytest.mark.slow
@pytest.mark.parametrize("name", RESPONSES)
def test_a_verdict_never_contradicts_analyze(name):
    base = trophic.parse(
        f"y' = (c*f - m)*y; x' = r*x*(1 - x/K) - f*y; f = {RESPONSES[name]}\n"
        "r = 1; K = 1; a = 1; h = 1; g = 1; c = 1; m = 1"
    )
    random, decided = np.random.default_rng(4), set()
    for _ in range(15):
        values = {key: 10 ** random.uniform(-0.5, 0.5) for key in "rahc"}
        values["K"] = 10 ** random.uniform(0, 1.2) / (values["a"] * values["h"])
        values["g"] = 10 ** random.uniform(-2, 0)
        values["m"] = values["c"] / values["h"] * random.uniform(0.15, 1.02)
        verdict = judged(base, **values).verdict
        decided.add(verdict)
        if verdict != "undecided":
            analysis = trophic.analyze(base.with_values(values))
            stable = [state.state["y"] > 0 for state in analysis.steady_states if state.stable]
            assert (stable, [cycle.stable for cycle in analysis.cycles]) == {
                "consumer-extinct": ([False], []),
                "globally-stable": ([True], []),
                "unique-cycle": ([], [True]),
            }[verdict], values
    assert "globally-stable" in decided
    if name in ("holling2", "variable-search"):
        assert decided == {"consumer-extinct", "globally-stable", "unique-cycle"}
