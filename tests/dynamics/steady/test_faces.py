"""Steady states where a density is zero and the equations divide by it, or take its root."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic


def listed(text):
    result = trophic.analyze(trophic.parse(text))
    states = sorted((tuple(s.state.values()), s.stable) for s in result.steady_states)
    return result, np.array([state for state, _ in states]), [stable for _, stable in states]


@pytest.mark.parametrize(
    ("growth", "level"),
    [
        ("min(1, 0.5/N)", 1),
        ("2*(1 - exp(-N))/N", 2),
        ("3*tanh(N)/N", 3),
        ("2/(1 + N) + 1/(1 + 1/N)", 2),
        ("1.5*log(1 + N)/N", 1.5),
    ],
)
def test_a_state_behind_a_division_by_the_absent_species(growth, level):
    result, states, stable = listed(f"N' = N*(1 - N) - 2*N*P; P' = P*({growth} - P)")
    (index,) = np.flatnonzero(np.isclose(states, [0, level]).all(axis=1))
    assert stable[index]
    assert pytest.approx({"N": 0, "P": level}) in [a.max for a in result.attractors]


def test_zero_is_not_listed_where_the_rate_does_not_vanish():
    _, states, stable = listed("N' = N*(1 - N/10 - 1/N); N(0) = 5")
    assert states.ravel() == pytest.approx([5 - math.sqrt(15), 5 + math.sqrt(15)])
    assert stable == [False, True]


@pytest.mark.slow
@given(st.integers(-6, 3), st.integers(1, 8))
def test_a_degenerate_zero_attracts_however_near_the_threshold_is(low, gap):
    threshold, capacity = 10.0**low, 10.0 ** (low + gap)
    model = trophic.parse("N' = N^2*(N/A - 1)*(1 - N/K); A = 1; K = 2")
    result = trophic.analyze(model.with_values({"A": threshold, "K": capacity}))
    found = sorted((s.state["N"], s.stable) for s in result.steady_states)
    assert [stable for _, stable in found] == [True, False, True]
    assert [level for level, _ in found] == pytest.approx([0, threshold, capacity])


@pytest.mark.parametrize("supply", [1e18, 1e24])
def test_a_state_beyond_the_usual_region_is_found(supply):
    result, states, stable = listed(f"N' = {supply} - 0.001*N")
    assert (states.ravel(), stable) == (pytest.approx([1e3 * supply]), [True])
    assert not any("without bound" in note for note in result.notes)


@pytest.mark.slow
def test_deeply_nested_functions_are_not_multiplied_out():
    text = "f(u) = u/(1 + u) + u/(2 + u); x' = x*(1 - " + "f(" * 10 + "x" + ")" * 11
    _, states, stable = listed(text)
    # Ten rounds of f stay below 1: its fixed point is (√5 - 1)/2, and it starts below 2.
    assert (states.tolist(), stable) == ([[0]], [False])


@pytest.mark.parametrize("power", ["C^(-0.5)", "C^(-0.9)", "C^(-0.99)", "1/C^m"])
@pytest.mark.parametrize("supply", [1, 4e10])
def test_a_root_that_vanishes_slowly_keeps_its_boundary_state(power, supply):
    eaten = f"(R*{power})*C"
    model = trophic.parse(f"C' = {eaten}/K - C; R' = K - R - {eaten}; m = 0.8; K = {supply}")
    states = [list(steady.state.values()) for steady in trophic.analyze(model).steady_states]
    assert len(states) == 2
    assert states[0] == pytest.approx([0, supply], rel=1e-12)


@pytest.mark.slow
def test_guessed_units_do_not_hide_that_a_ratio_has_no_jacobian():
    """R grows at 38 when it is alone, so the state that lacks it is not stable."""
    text = """
    eaten = 99*R/(C + 0.23*R); C' = C*(0.64*eaten - 23.6 - 177000*C)
    R' = 45.8*R*(1 - R/4e-5) - 64400*R*S - eaten*C
    S' = 60*S*(1 - S/1.2e-4) - 9.3e6*S*R - 6e-5
    """
    states = trophic.analyze(trophic.parse(text)).steady_states
    assert {(x.kind, x.stable) for x in states if x.state["R"] == 0} == {("singular", False)}


def test_a_small_power_of_an_absent_density_leaves_a_jacobian():
    text = "f = R/(C^0.2 + 1e-4*R); R' = R*(1 - R) - f*C; C' = C*(2e-5*f - 0.3); Z' = -Z"
    states = trophic.analyze(trophic.parse(text), starts=1).steady_states
    (alone,) = [steady for steady in states if steady.state["R"] == 1]
    assert alone.kind == "stable node"
    assert alone.eigenvalues == pytest.approx([-0.1, -1, -1], rel=1e-5)
