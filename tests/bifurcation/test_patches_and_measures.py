"""Symmetric bifurcations, measures along branches, and the elasticities of thresholds."""

import numpy as np
import pytest

import trophic


@pytest.mark.slow
def test_a_double_eigenvalue_on_a_ring_is_found_once():
    """The mode k of x = 1 grows at the rate -1 + 2 c (1 - cos(2 pi k/n))."""
    model = trophic.parse(
        "index i = 1..3 ring; x[i]' = x[i]*((1 - x[i]^3)/3 - c*(x[i-1] - 2*x[i] + x[i+1])); c = 0"
    )
    diagram = trophic.bifurcate(model, {"c": (0.1, 0.36)})
    uniform = [p for p in diagram.points if np.allclose(list(p.state.values()), 1, atol=1e-3)]
    assert [(p.kind, p.multiplicity, p.breaks_symmetry) for p in uniform] == [
        ("pitchfork", 2, True)
    ]
    assert uniform[0].parameters["c"] == pytest.approx(1 / 3, abs=uniform[0].precision)
    assert "the symmetry breaks" in str(diagram)
    places = [
        (p.kind, round(p.parameters["c"], 6), *sorted(np.round([*p.state.values()], 3)))
        for p in diagram.points
    ]
    assert len(set(places)) == len(places)


@pytest.mark.slow
def test_two_pairs_that_cross_at_once_are_found():
    text = "index i = 1..2; x[i]' = p*x[i] - y[i] - x[i]^3; y[i]' = x[i]; p = 0; signed x, y"
    diagram = trophic.bifurcate(trophic.parse(text), {"p": (-0.5, 0.2)}, time_limit=15)
    (hopf,) = [point for point in diagram.points if point.kind == "hopf"]
    assert (hopf.multiplicity, hopf.period) == (2, pytest.approx(2 * np.pi))
    assert hopf.parameters["p"] == pytest.approx(0, abs=1e-6)


def test_elasticities_of_an_invasion_threshold_and_a_hopf_point():
    """They lie at K = h m/(a - m) and K = h (a + m)/(a - m), with a = 1 and m = 3/4."""
    invasion, hopf = trophic.bifurcate(
        "rosenzweig-macarthur", {"K": (1, 9)}, sensitivity=True
    ).points
    assert invasion.elasticities == pytest.approx({"r": 0, "a": -4, "h": 1, "m": 4}, abs=1e-7)
    assert hopf.elasticities == pytest.approx(
        {"r": 0, "a": 4 / 7 - 4, "h": 1, "m": 3 / 7 + 3}, abs=1e-7
    )


@pytest.mark.slow
def test_elasticities_of_a_fold_and_of_a_doubling():
    harvest = trophic.parse("N' = r*N*(1 - N/K) - H; r = 2; K = 3; H = 1")
    (fold,) = trophic.bifurcate(harvest, {"H": (1, 2)}, sensitivity=True).points
    assert fold.elasticities == pytest.approx({"r": 1, "K": 1}, abs=1e-6)
    ricker = trophic.parse("N(t+1) = N*exp(r*(1 - N^q)); r = 1; q = 2")
    (doubling,) = trophic.bifurcate(ricker, {"r": (0.5, 1.1)}, sensitivity=True).points
    assert doubling.elasticities == pytest.approx({"q": -1}, abs=1e-6)


@pytest.mark.slow
def test_measures_along_the_branches():
    model = trophic.load("rosenzweig-macarthur")
    diagram = trophic.bifurcate(model, {"K": (1, 12)}, measure="cv")
    cycles = next(branch for branch in diagram.branches if branch.kind == "cycle")
    last = np.argmax(cycles.parameters["K"])
    assert cycles.measures["P"][last] == pytest.approx(
        trophic.analyze(model.with_values(K=12)).cycles[0].cv["P"], rel=1e-5
    )
    assert "coefficient of variation" in diagram.plot().axes[0].get_ylabel()
    assert "N_cv" in diagram.to_frame()
    invading = trophic.bifurcate(model, {"K": (1, 5)}, measure="invasion")
    alone = next(b for b in invading.branches if b.max["N"].any() and not b.max["P"].any())
    capacity = alone.parameters["K"]
    assert alone.measures["P"] == pytest.approx(capacity / (1 + capacity) - 0.75, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "vary", "measure"), [("ricker", "r", "cv"), ("bazykin", "K", "size")]
)
def test_a_measure_that_does_not_apply_is_refused(model, vary, measure):
    with pytest.raises(trophic.InputError):
        trophic.bifurcate(model, vary, measure=measure)


@pytest.mark.slow
def test_variables_that_are_equal_by_chance_have_no_symmetry_to_break():
    """y follows x, so the two are equal at every steady state."""
    model = trophic.parse("x' = x*(r - x^2) - y; y' = 0.3*(x - y); r = 1; signed x; signed y")
    points = trophic.bifurcate(model, {"r": (1.2, 1.5)}).points
    (hopf, *_) = (p for p in points if p.kind == "hopf")
    assert hopf.parameters["r"] == pytest.approx(1.35)  # the trace is 3 - 2 r - 0.3
    assert not any(p.breaks_symmetry for p in points if p.kind == "hopf")


@pytest.mark.slow
def test_a_branch_of_pulsed_cycles_is_drawn_once():
    text = "A' = r*A*(1 - A/1.65) - 0.159*A*B; B' = 0.763*B*(1 - B/5.38) - 0.156*A*B; r = 1"
    model = trophic.parse(f"{text}; every 3.39: B = 0.634*B")
    diagram = trophic.bifurcate(model, {"r": (0.2877845845893238, 4.39353061109042)})
    assert [len(x.regime.attractors) for x in diagram.intervals] == [1, 1]


def test_the_threshold_of_a_consumer_with_stages_moves_with_its_resource():
    """It invades where e K = m (g + d)/g, so m has the elasticity 1 to K."""
    text = """
    R' = R*(1 - R/K) - R*A; J' = e*R*A - (g + d)*J; A' = g*J - m*A
    K = 1.2; e = 0.5; g = 1; d = 0.25; m = 0.3
    """
    (point,) = trophic.bifurcate(trophic.parse(text), {"m": (0.35, 0.8)}, sensitivity=True).points
    assert point.elasticities == pytest.approx({"K": 1, "e": 1, "g": 0.2, "d": -0.2})
