"""The audits of `scale` and `curve`: a slice of each, and spoilt answers."""

import pytest

from audit.judges.curve import Curve
from audit.verdicts import Outcome, examine
from tests.audit.planted import planted
from tests.audit.spoiling import answered, faults, never_met, spoilt, unnoticed

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("row", "count"), [("scale", 6), ("curve", 20)])
def test_a_slice_is_right(row, count):
    assert {examine(row, seed).outcome for seed in range(count)} == {Outcome.RIGHT}


def test_every_claim_of_a_scaling_can_be_caught_out():
    case, answer = answered("scale", 2)
    spoilers = {
        "*.text": lambda text: f"{text}*2",
        "variables.*": lambda name: f"{name}2",
        "removed": lambda names: names[1:],
        "error": lambda _: 0.01,
    }
    no_claim = {"original": "repeats the question", "*.latex": "typesets the text"}
    named = {"scales": 1, "groups": 1, "variables": 1}
    missed, keys = unnoticed([(case, answer)], named, spoilers, no_claim)
    assert missed == set()
    assert never_met("JSON of scale", keys, no_claim) == set()
    assert faults(case, spoilt(answer, ("model",), answer["model"].replace("/dt = ", "/dt = 2*")))


def test_every_claim_of_a_curve_can_be_caught_out():
    rates, flags = (
        {"N": "N*(4 - N) - 5*N*step(N - L)"},
        ("dN/dt", "--vary=N=0.10137:3.141592653589793"),
    )
    case, answer = planted(Curve, rates, {"L": 1}, *flags, thresholds=[("N", "L")])
    spoilers = dict.fromkeys(
        ["variable", "curves.name", "curves.formula"], lambda text: f"2*{text}"
    )
    missed, keys = unnoticed([(case, answer)], {"values": 1}, spoilers)
    assert missed == set()
    assert never_met("JSON of curve", keys) == set()
    assert "curves.breaks" in keys
    assert faults(case, spoilt(answer, ("curves", 0, "y"), []))
