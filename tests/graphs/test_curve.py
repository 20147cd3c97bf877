import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic


def test_a_response_at_several_values():
    result = trophic.curve("holling2", {"N": (0, 8)}, values={"a": 2, "h": [0.5, 1]}, points=5)
    frame, n = result.to_frame(), np.arange(0, 9, 2)
    assert list(frame) == ["N", "h = 0.5", "h = 1"]
    assert frame["h = 0.5"].tolist() == pytest.approx(2 * n / (1 + n))
    assert result.notes == ()
    assert [text.get_text() for text in result.plot().axes[0].get_legend().texts] == [*frame][1:]
    assert trophic.curve(**result.settings).to_dict() == result.to_dict()


@pytest.mark.slow
def test_a_models_function_definition_and_rate(command):
    def drawn(*words):
        return command("curve", "rosenzweig-macarthur", *words, "--points", 3, "--json").json

    assert drawn("f", "--vary", "N=0:2")["curves"][0]["y"] == pytest.approx([0, 1 / 2, 2 / 3])
    assert drawn("R0", "--vary", "m=1:3")["curves"][0]["y"] == pytest.approx([1, 1 / 2, 1 / 3])
    rate = drawn("dN/dt", "--vary", "N=0:12", "--set", "P=0")
    assert rate["curves"][0]["y"] == pytest.approx([0, 3, 0])
    assert rate["notes"] == []


def test_a_built_in_function_by_its_name():
    assert trophic.curve("sqrt", {"u": (1, 9)}, points=2).curves[0].y.tolist() == [1, 3]


def test_every_guess_is_named():
    notes = " ".join(trophic.curve("a*N/(h + N)", values={"h": 2}).notes)
    assert "N runs from 0 to 10" in notes
    assert "a = 1" in notes


@given(st.floats(0.3, 9.7), st.sampled_from(["1/(x - c)", "step(x - c) + x/9", "1/(x - c)^2"]))
def test_a_planted_pole_or_jump_is_found_and_not_drawn_across(place, formula):
    result = trophic.curve(formula, {"x": (0, 10)}, values={"c": place}, points=97)
    (graph,) = result.curves
    if np.abs(result.x - place).min() > 1e-6:
        assert graph.breaks == pytest.approx([place], abs=1e-6)


@pytest.mark.parametrize(
    "formula", ["tanh(1000*(x - 3.01))", "sqrt(x)", "abs(x - 2.01)", "exp(9*x)"]
)
def test_what_is_only_steep_is_no_jump(formula):
    assert trophic.curve(formula, {"x": (0, 10)}).curves[0].breaks == ()


def test_where_there_is_no_value(command):
    answer = command("curve", "sqrt(x - 1)", "--vary", "x=0:2", "--points", 3, "--json").json
    assert answer["curves"][0]["y"] == [None, 0, 1]
    assert "no value at x = 0" in answer["notes"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["holing2"], "Did you mean 'holling2'"),
        (["aN/(h + N)"], "a*N/(h + N)"),
        (["a*b"], "what goes on the axis"),
        (["N; y' = 1"], "one formula"),
        (["N", "--set", "k=2"], "'k'"),
        (["N", "--vary", "N=0:1", "--set", "N=2"], "on the axis"),
        (["N", "--vary", "N=3:1"], "low and a high"),
        (["N", "--vary", "N=0:1:log"], "above zero"),
        (["__import__('os')"], "line 1"),
        (["rosenzweig-macarthur"], "Name what to draw"),
    ],
)
def test_bad_input(command, words, said):
    outcome = command("curve", *words)
    assert (outcome.code, said in outcome.err) == (2, True), outcome.err
