"""How objections become the outcomes that the audit counts."""

import re
from pathlib import Path

import pytest

import audit
from audit import verdicts
from audit.__main__ import passes
from audit.claims import false, missing, unjudged
from audit.verdicts import Outcome, Verdict, outcome_of

FALSE, MISSING, UNJUDGED = false("a", "b"), missing("a", "b"), unjudged("a", "b")


@pytest.mark.parametrize(
    ("objections", "admits_gap", "outcome"),
    [
        ([], False, Outcome.RIGHT),
        ([UNJUDGED], False, Outcome.UNJUDGED),
        ([UNJUDGED, MISSING], False, Outcome.WRONG),
        ([FALSE], False, Outcome.WRONG),
        ([MISSING, UNJUDGED], True, Outcome.INCOMPLETE),
        ([MISSING, FALSE], True, Outcome.FALSE_CLAIM),
    ],
)
def test_an_incomplete_answer_may_leave_out_but_not_misstate(objections, admits_gap, outcome):
    assert outcome_of(objections, admits_gap)[0] is outcome


@pytest.mark.parametrize(
    ("outcome", "most"),
    [(Outcome.WRONG, 0), (Outcome.FALSE_CLAIM, 0), (Outcome.INCOMPLETE, 5), (Outcome.UNJUDGED, 5)],
)
def test_a_row_passes_up_to_its_allowance(outcome, most):
    def row(count):
        return [Verdict(k, outcome if k < count else Outcome.RIGHT, (), 0) for k in range(100)]

    assert [passes(row(count)) for count in (most, most + 1)] == [True, False]


def test_a_crash_is_wrong(monkeypatch):
    monkeypatch.setattr(verdicts, "ask", lambda *_: 1 / 0)
    assert verdicts.examine("curve", 0).outcome is Outcome.WRONG


def test_only_the_module_that_asks_imports_trophic():
    files = Path(audit.__file__).parent.rglob("*.py")
    pattern = re.compile(r"^\s*(import|from) trophic\b", re.M)
    assert {x.name for x in files if pattern.search(x.read_text("utf-8"))} == {"asking.py"}
